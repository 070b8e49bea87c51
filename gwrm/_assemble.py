"""The front door `assemble`: one slab's coefficient equations, for any root solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gwrm._errors import ProblemError
from gwrm._marching.first_mesh import fit_start
from gwrm._marching.gauge import snapshots
from gwrm._marching.settings import Resolution, Settings
from gwrm._marching.solving import Solved, Stats
from gwrm._marching.start import make_marcher
from gwrm._marching.stop import Stop
from gwrm._marching.verdict import judge
from gwrm._problem import Problem
from gwrm._results.solution import Solution
from gwrm._run import make_plan
from gwrm._spectral.banded import BandedEquations
from gwrm._spectral.clock import Scaffold
from gwrm._types import Array


class System:
    """The coefficient equations of one slab, ordered by subdomain. Get one from `assemble`.

    Attributes
    ----------
    x0 : array
        A first guess at the coefficients: the initial data, constant in time.
    band : tuple of int
        The numbers of sub- and superdiagonals of the Jacobian.
    """

    def __init__(self, problem: Problem, t_span: Sequence[float], settings: Settings) -> None:
        plan = make_plan(problem, t_span, settings)
        self._problem, self._settings = problem, settings
        try:
            with np.errstate(all="ignore"):
                self._marcher = marcher = make_marcher(plan, None, Stats())
                fit_start(marcher, abs(plan.t_span[1] - plan.t_span[0]))
                self._equations = marcher.dynamics.equations(marcher.state, plan.t_span[1])
        except Stop as stop:
            raise ProblemError(f"The system cannot be assembled: {stop}.") from None
        self._banded = BandedEquations(self._equations)
        self.x0 = np.zeros(len(self._banded.order))
        self.band = self._banded.band

    def _checked(self, a: Any) -> Array:
        if np.shape(a) != self.x0.shape:
            raise ValueError(f"The system has {len(self.x0)} coefficients; got shape {np.shape(a)}.")
        return np.asarray(a, dtype=float)

    def residual(self, a: Array) -> Array:
        """What the coefficients `a` leave of the equations."""
        return self._banded.residual(self._checked(a))

    def jacobian(self, a: Array) -> Any:
        """The residual's exact derivative, as a SciPy sparse array."""
        return self._banded.jacobian(self._checked(a))

    def scaffold(self, a: Array) -> Any:
        """The factored, time-diagonalised approximation to the Jacobian. Pass it as sir's ``jac``."""
        equations, space = self._equations, self._equations.space
        frozen = equations.linearise(self._banded.natural(self._checked(a)), space.grids, frozen=True)
        return _Reordered(
            equations.scaffold(frozen, np.ones(len(space.layout.kinds)), len(space.edges) == 2), self._banded
        )

    def solution(self, a: Array) -> Solution:
        """The fields that the coefficients describe. The error estimate takes them to be a root."""
        slab = self._equations.slab(self._banded.natural(self._checked(a)))
        views, gauge, stats = snapshots(slab.series), self._marcher.gauge, Stats()
        sizes = gauge.sizes(views)
        solved = Solved(a, slab, views, sizes, gauge.allowed(sizes), 0)
        errors = judge(solved, gauge, self._marcher.rules, 1.0, None).within
        stats._record(slab, len(a))
        return Solution(self._problem, stats, {}, (), (slab,), self._settings, {}, solved.sizes, errors)


class _Reordered:
    def __init__(self, scaffold: Scaffold, banded: BandedEquations) -> None:
        self._scaffold, self._banded = scaffold, banded

    def solve(self, residual: Array) -> Array:
        return self._scaffold.solve(self._banded.natural(residual)).take(self._banded.order)


def assemble(
    problem: Problem, t_span: Sequence[float], resolution: Resolution, *, closure: str = "radau"
) -> System:
    """The coefficient equations of a single slab that spans `t_span`; ``resolution.slabs`` is not used."""
    settings = Settings(resolution=resolution, closure=closure)
    return System(problem, t_span, replace(settings, resolution=replace(resolution, slabs=1)))
