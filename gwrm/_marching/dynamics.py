"""A compiled model as marching sees it: its slabs' equations, and the ways to solve them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gwrm._errors import ProblemError
from gwrm._marching.gauge import Gauge
from gwrm._marching.posedness import entering_waves, short_waves_explode
from gwrm._marching.refinement import check_unknowns
from gwrm._marching.seeds import widest_subdomains
from gwrm._marching.settings import Settings
from gwrm._marching.solving import CHORD, SINGULAR, Attempt, Solved, Stats, attempt
from gwrm._marching.stop import Stop
from gwrm._spectral.banded import BandedEquations
from gwrm._spectral.clock import Scaffold, make_clock
from gwrm._spectral.discretisation import Discretisation, Setup
from gwrm._spectral.elements import Entry, Linearisation
from gwrm._spectral.equations import SlabEquations
from gwrm._spectral.grid import Grid
from gwrm._spectral.slab import State
from gwrm._types import Array

HIGHEST_SCAFFOLD = 20  # beyond this degree in time the eigenvectors are too ill-conditioned
DIRECT_ENTRIES = 6e7  # the most matrix entries that a fallback may form: about 1 GB, complex
FACTORING_COST = 0.004  # of a cell, for each cubed row, in iterations times spatial unknowns
SEPARATED = CHORD | {"acceleration": 8, "max_iterations": 50, "max_rate": 0.9}
# The bound on A in subiterations depends on the units of the equations, which mean nothing here.
PATIENT = {"max_alpha": np.inf, "max_iterations": 40, "final_residual": False}


class ModelDynamics:
    def __init__(
        self, setup: Setup, settings: Settings, gauge: Gauge, stats: Stats, names: Sequence[str], span: float
    ) -> None:
        """`names` are those of the space axes, and `span` is the signed length of the run."""
        self._setup, self._settings, self._gauge, self._stats = setup, settings, gauge, stats
        self._names, self._span = names, span
        self._clock = make_clock(settings.time_degree, settings.closure)
        self._space: Discretisation | None = None
        self._kept: Scaffold | None = None
        self._kept_for: tuple[Discretisation, bool] | None = None
        self._kept_length = 0.0
        self._entries: list[Entry] | None = None  # the present slab's mean Jacobian, if it has been taken
        self._inspected = 0  # the size of the mesh when well-posedness was last tested
        self._wasted = 0.0  # by the separated scaffold, in iterations times spatial unknowns

    def equations(self, state: State, end: float) -> SlabEquations:
        shape, space = state.values.shape[2:], self._space
        if (
            space is None
            or shape != space.shape
            or any(a is not b for a, b in zip(state.mesh, space.mesh, strict=True))
        ):
            check_unknowns(state.values[0].size * self._clock.degree)
            space = self._space = Discretisation(self._setup, state.mesh, shape)
        self._entries = None
        return SlabEquations(space, self._clock, state, end)

    def attempts(self, equations: SlabEquations, persistent: bool) -> Iterator[Attempt]:
        settings, space, degree = self._settings, equations.space, self._clock.degree
        cells, rows = space.layout.elements.unknowns.shape
        plane, entries = len(space.edges) == 2, space.members * cells * rows**2
        only_separated = plane and entries * degree / 2 > DIRECT_ENTRIES
        residual, method = equations.residual, settings.method or "newton"
        chosen = (method, settings.mA, PATIENT | {"max_iterations": 60 if method == "newton" else 500})
        if settings.jacobian == "exact" or degree > HIGHEST_SCAFFOLD:
            yield self._exact(equations, *chosen)
        elif settings.method or settings.mA:
            yield attempt(residual, self._scaffold(equations, only_separated, keep=False), *chosen)
        else:
            # Factoring is dear on a rectangle, so it waits until separation has wasted as much work.
            price = entries * rows * FACTORING_COST * (1 if self._setup.model.linear else 3)
            price *= self._setup.model.travelling < 2  # separation drops the coupling between waves
            if only_separated or (plane and self._wasted < price):
                yield self._separated(equations, price)
            if not plane or (not only_separated and (persistent or self._wasted >= price)):
                chord = CHORD | {"min_rate": 0.0} if self._setup.model.linear else CHORD
                yield attempt(residual, self._scaffold(equations, False), "newton", 1, chord)
        if persistent:
            if degree <= HIGHEST_SCAFFOLD:
                scaffold = self._scaffold(equations, only_separated, keep=False)
                yield attempt(residual, scaffold, "sir", None, PATIENT | {"damping": 0.7, "max_rate": 0.9})
            if entries * degree**2 < DIRECT_ENTRIES / (30 if plane else 1):
                yield self._exact(equations, "auto", None, PATIENT)

    def _separated(self, equations: SlabEquations, price: float) -> Attempt:
        root = attempt(equations.residual, self._scaffold(equations, True), "newton", 1, SEPARATED)
        size = equations.shape[1] * equations.shape[2] + 1000  # the fixed cost of an iteration counts too
        # Each helper can lag an iteration behind, and has no say in convergence, so that has to hold again.
        lag = min(len(self._setup.model.components) - self._gauge.count, 3)

        def counted(start: Array, options: dict[str, Any]) -> Any:
            quiet = iterations = evaluations = 0
            for call in range(20):
                result = root(start, options)
                iterations, evaluations = iterations + result.nit, evaluations + result.nfev
                quiet, start = quiet + 1 if call and result.nit <= 1 else 0, result.x
                if quiet == lag or not result.success:
                    break
            result.update(nit=iterations, nfev=evaluations, success=result.success and quiet == lag)
            self._wasted += (
                price if result.status == SINGULAR else size * max(evaluations - 15 * result.success, 0)
            )
            return result

        return counted

    def _scaffold(
        self, equations: SlabEquations, separated: bool, keep: bool = True
    ) -> Callable[[Array], Scaffold]:
        """It is made once for a slab if `keep`, and for a linear model once for each mesh and slab length."""
        space, length = equations.space, equations.end - equations.state.time
        if not (
            self._setup.model.linear
            and self._kept_for == (space, separated)
            and abs(self._kept_length / length - 1) < 1e-9
        ):
            self._kept, self._kept_for, self._kept_length = None, (space, separated), length

        def scaffold(unknowns: Array) -> Scaffold:
            if not (keep and self._kept):
                self._stats.factorisations += 1
                self._kept = None  # frees its memory first
                frozen = equations.linearise(unknowns, space.grids, frozen=True)
                self._entries = frozen[0][1]
                self._kept = equations.scaffold(frozen, self._units(equations, frozen), separated)
            return self._kept

        return scaffold

    def _units(self, equations: SlabEquations, frozen: Linearisation) -> Array:
        """A typical size of each component. One that has none yet takes it from those that drive it."""
        gauge, units = self._gauge, np.zeros(len(self._setup.model.components))
        if len(units) > 1:
            units[: gauge.count] = gauge.size
            driven = equations.driven_sizes(frozen, units)
            gauge.driven, units = driven[: gauge.count], np.where(units > 1e-10 * driven, units, driven)
        return np.where(units > 0, units, 1)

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

    def widest(self, equations: SlabEquations, solved: Solved, left: float) -> list[Array] | None:
        space, limits = equations.space, []
        for component in self._setup.model.seeded:
            if self._entries is None:
                self._entries = equations.linearise(solved.unknowns, space.grids[:1], frozen=True)[0][1]
            size, allowed = solved.sizes[component], solved.allowed[component]
            end = solved.views[component, -1]
            limits.append(
                widest_subdomains(self._entries, component, end, size, allowed, left, len(space.edges))
            )
        if not (found := [limit for limit in limits if limit]):
            return None
        ranges = [np.array(np.inf)] * len(self._setup.ranges)
        return ranges + [np.min(widths, axis=0) for widths in zip(*found, strict=True)]

    def inspect(self, equations: SlabEquations, unknowns: Array, doubtful: bool) -> None:
        space, model, first = equations.space, self._setup.model, not self._inspected
        lengths = [edges[-1] - edges[0] for edges in space.edges]
        if space.edges and (doubtful or space.layout.size > 8 * self._inspected):
            self._inspected = space.layout.size
            entries = self._classical(equations, unknowns, None)
            for axis, length in enumerate(lengths):
                if short_waves_explode(entries, model.components, axis, length, self._span):
                    raise Stop(
                        f"the problem is ill-posed: the shorter a ripple in {self._names[axis]}, the faster it "
                        "grows, as in the backward heat equation. Check the signs of the highest derivatives, "
                        "and whether a diffusivity has reached zero"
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
        grid = Grid(self._setup.model.classical[place], equations.space.layout, equations.space.edges)
        return equations.linearise(unknowns, [grid], frozen=True)[0][1]
