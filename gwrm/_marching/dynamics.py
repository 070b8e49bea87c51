"""A compiled model as marching sees it: its slabs' equations, and the ways to solve them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gwrm._errors import ProblemError
from gwrm._marching.gauge import Gauge
from gwrm._marching.posedness import entering_waves, short_waves_explode
from gwrm._marching.refinement import check_unknowns
from gwrm._marching.settings import Settings
from gwrm._marching.solving import CHORD, Attempt, Stats, attempt
from gwrm._marching.stop import Stop
from gwrm._spectral.banded import BandedEquations
from gwrm._spectral.clock import Scaffold, make_clock
from gwrm._spectral.discretisation import Discretisation, Setup
from gwrm._spectral.equations import SlabEquations
from gwrm._spectral.grid import Grid
from gwrm._spectral.slab import State
from gwrm._types import Array

HIGHEST_SCAFFOLD = 20  # beyond this degree in time the eigenvectors are too ill-conditioned
DIRECT_ENTRIES = 6e7  # the most matrix entries that a fallback may form: about 1 GB, complex
SEPARATED = CHORD | {"acceleration": 8, "max_iterations": 50, "max_rate": 0.9}
PATIENT = {"max_iterations": 40, "final_residual": False}


class ModelDynamics:
    def __init__(
        self, setup: Setup, settings: Settings, gauge: Gauge, stats: Stats, names: Sequence[str], span: float
    ) -> None:
        """`names` are those of the space axes, and `span` is the signed length of the run."""
        self._setup, self._settings, self._gauge, self._stats = setup, settings, gauge, stats
        self._names, self._span = names, span
        self._clock = make_clock(settings.time_degree, settings.closure)
        self._space: Discretisation | None = None
        self._kept: tuple[Discretisation, float, bool, Scaffold] | None = None
        self._inspected = 0  # the size of the mesh when well-posedness was last tested
        self._separation_failures = 0

    def equations(self, state: State, end: float) -> SlabEquations:
        shape, space = state.values.shape[2:], self._space
        if (
            space is None
            or shape != space.shape
            or any(a is not b for a, b in zip(state.mesh, space.mesh, strict=True))
        ):
            check_unknowns(state.values[0].size * self._clock.degree)
            space = self._space = Discretisation(self._setup, state.mesh, shape)
        return SlabEquations(space, self._clock, state, end)

    def attempts(self, equations: SlabEquations, persistent: bool) -> Iterator[Attempt]:
        settings, space, degree = self._settings, equations.space, self._clock.degree
        cells, rows = space.layout.elements.unknowns.shape
        entries = space.members * cells * rows**2
        plane, direct = len(space.edges) == 2, entries * degree / 2 < DIRECT_ENTRIES
        residual, method = equations.residual, settings.method or "newton"
        chosen = (method, settings.mA, PATIENT | {"max_iterations": 60 if method == "newton" else 500})
        if settings.jacobian == "exact" or degree > HIGHEST_SCAFFOLD:
            yield self._exact(equations, *chosen)
        elif settings.method or settings.mA:
            yield attempt(residual, self._scaffold(equations, plane and not direct, keep=False), *chosen)
        else:
            if plane and (self._separation_failures < 3 or not direct):
                self._separation_failures += 1
                yield attempt(residual, self._scaffold(equations, True), "newton", 1, SEPARATED)
                if not persistent:
                    return
            if direct or not plane:
                yield attempt(residual, self._scaffold(equations, False), "newton", 1, CHORD)
        if persistent:
            if degree <= HIGHEST_SCAFFOLD:
                scaffold = self._scaffold(equations, plane and not direct, keep=False)
                yield attempt(residual, scaffold, "sir", None, PATIENT | {"damping": 0.7, "max_rate": 0.9})
            if entries * degree**2 < DIRECT_ENTRIES / (30 if plane else 1):
                yield self._exact(equations, "auto", None, PATIENT)

    def _scaffold(
        self, equations: SlabEquations, separated: bool, keep: bool = True
    ) -> Callable[[Array], Scaffold]:
        length, space, gauge = equations.end - equations.state.time, equations.space, self._gauge
        if (kept := self._kept) and not (
            self._setup.model.linear
            and kept[0] is space
            and abs(kept[1] / length - 1) < 1e-6
            and kept[2] == separated
        ):
            self._kept = None

        def scaffold(unknowns: Array) -> Scaffold:
            if not (keep and self._kept):
                frozen = equations.linearise(unknowns, space.grids, frozen=True)
                units = np.zeros(len(space.layout.kinds))
                units[: gauge.count] = gauge.size
                if len(units) > 1:
                    driven = equations.driven_sizes(frozen, units)
                    units = np.where(units > 0, units, driven)
                    gauge.noise = (
                        1e-15 * equations.driven_sizes(frozen, units)[: gauge.count] * bool(space.edges)
                    )
                self._stats.factorisations += 1
                self._kept = (
                    space,
                    length,
                    separated,
                    equations.scaffold(frozen, np.where(units > 0, units, 1), separated),
                )
            return self._kept[3]

        return scaffold

    def _exact(self, equations: SlabEquations, method: str, mA: int | None, own: dict[str, Any]) -> Attempt:
        banded = BandedEquations(equations)
        root = attempt(
            banded.residual, banded.jacobian, method, mA, own, banded.band if banded.is_narrow else None
        )

        def reordered(start: Array, options: dict[str, Any]) -> Any:
            result = root(start[banded.order], options | {"scale": options["scale"][banded.order]})
            result.x = banded.natural(result.x)
            self._stats.factorisations += result.nlu
            return result

        return reordered

    def inspect(self, equations: SlabEquations, unknowns: Array, doubtful: bool) -> None:
        space, model, first = equations.space, self._setup.model, not self._inspected
        if not doubtful and self._kept and self._kept[2]:
            self._separation_failures = 0
        lengths = [edges[-1] - edges[0] for edges in space.edges]
        if space.edges and (doubtful or space.layout.size > 4 * self._inspected):
            self._inspected = space.layout.size
            entries = self._classical(equations, unknowns, None)
            for axis, length in enumerate(lengths):
                if short_waves_explode(entries, model.components, axis, length, self._span):
                    raise Stop(
                        f"the problem is ill-posed: the shorter a ripple in {self._names[axis]}, the faster it "
                        "grows, as in the backward heat equation. Check the signs of the highest derivatives"
                    )
        for inflow in model.inflows if first or not model.linear else ():
            axis, position = inflow.place
            inward = np.sign(self._span) * (1 if position == space.edges[axis][0] else -1)
            entries = self._classical(equations, unknowns, inflow.place)
            fewest, most = entering_waves(entries, inflow, inward, abs(self._span) / lengths[axis])
            if inflow.conditions < fewest or (first and inflow.conditions > most):
                change = (
                    fewest - inflow.conditions if inflow.conditions < fewest else most - inflow.conditions
                )
                cause = (
                    f"{self._names[axis]}={position:g} needs {abs(change)} {'more' if change > 0 else 'fewer'} "
                    "boundary condition(s): an end takes one for each wave that enters there, none for one that leaves"
                )
                raise ProblemError(f"The side {cause}.") if first else Stop(f"the side {cause}")

    def _classical(self, equations: SlabEquations, unknowns: Array, place: Any) -> Any:
        grid = Grid(
            replace(self._setup.model.classical, place=place), equations.space.layout, equations.space.edges
        )
        return equations.linearise(unknowns, [grid], frozen=True)[0][1]
