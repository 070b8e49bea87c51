"""The ways to solve a compiled model's slab, cheapest first, and the factorisation that they keep."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gwrm._equations.model import Model
from gwrm._marching.gauge import Gauge
from gwrm._marching.settings import Settings
from gwrm._marching.solving import CHORD, SINGULAR, Attempt, Stats, attempt
from gwrm._spectral.banded import BandedEquations
from gwrm._spectral.clock import Scaffold
from gwrm._spectral.discretisation import Discretisation
from gwrm._spectral.elements import Linearisation
from gwrm._spectral.equations import SlabEquations
from gwrm._types import Array

HIGHEST_SCAFFOLD = 20  # beyond this degree in time the eigenvectors are too ill-conditioned
DIRECT_ENTRIES = 6e7  # the most matrix entries that a fallback may form: about 1 GB, complex
FACTORING_COST = 0.004  # of a cell, for each cubed row, in iterations times spatial unknowns
SEPARATED = CHORD | {"acceleration": 8, "max_iterations": 50, "max_rate": 0.9}
# The bound on A in subiterations depends on the units of the equations, which mean nothing here.
PATIENT = {"max_alpha": np.inf, "max_iterations": 40, "final_residual": False}


class Attempts:
    def __init__(self, model: Model, settings: Settings, gauge: Gauge, stats: Stats) -> None:
        self._model, self._settings, self._gauge, self._stats = model, settings, gauge, stats
        self._kept: Scaffold | None = None
        self._kept_for: tuple[Discretisation, bool] | None = None
        self._kept_length = 0.0
        self._wasted = 0.0  # by the separated scaffold, in iterations times spatial unknowns

    def __call__(self, equations: SlabEquations, persistent: bool) -> Iterator[Attempt]:
        settings, space, degree = self._settings, equations.space, equations.clock.degree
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
            price = entries * rows * FACTORING_COST * (1 if self._model.linear else 3)
            price *= self._model.travelling < 2  # separation drops the coupling between waves
            if only_separated or (plane and self._wasted < price):
                yield self._separated(equations, price)
            if not plane or (not only_separated and (persistent or self._wasted >= price)):
                chord = CHORD | {"min_rate": 0.0} if self._model.linear else CHORD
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
        lag = min(len(self._model.components) - self._gauge.count, 3)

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
            self._model.linear
            and self._kept_for == (space, separated)
            and abs(self._kept_length / length - 1) < 1e-9
        ):
            self._kept, self._kept_for, self._kept_length = None, (space, separated), length

        def scaffold(unknowns: Array) -> Scaffold:
            if not (keep and self._kept):
                self._stats.factorisations += 1
                self._kept = None  # frees its memory first
                frozen = equations.frozen = equations.linearise(unknowns, space.grids, frozen=True)
                self._kept = equations.scaffold(frozen, self._units(equations, frozen), separated)
            return self._kept

        return scaffold

    def _units(self, equations: SlabEquations, frozen: Linearisation) -> Array:
        """A typical size of each component. One that has none yet takes it from those that drive it."""
        gauge, units = self._gauge, np.zeros(len(self._model.components))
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
