"""Solves one slab's coefficient equations with sir, to a share of the allowed error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, Protocol

import numpy as np

import sir
from gwrm._marching.gauge import UNWEIGHED, Gauge, snapshots
from gwrm._spectral.slab import Slab, State
from gwrm._types import Array

SINGULAR, NOT_FINITE = 2, 4  # sir's statuses


@dataclass
class Stats:
    """The work of a solve.

    Attributes
    ----------
    slabs, rejected : int
        Slabs kept, and tries that were done again shorter or on a finer mesh.
    unknowns, subdomains : int
        The most in any one slab.
    iterations, evaluations, factorisations : int
        SIR iterations, evaluations of a slab's residual, and matrices factored.
    """

    slabs: int = 0
    rejected: int = 0
    unknowns: int = 0
    subdomains: int = 0
    iterations: int = 0
    evaluations: int = 0
    factorisations: int = 0

    def _record(self, slab: Slab, unknowns: int) -> None:
        self.slabs += 1
        self.unknowns = max(self.unknowns, unknowns)
        self.subdomains = max(self.subdomains, math.prod(slab.series.shape[2::2]))


class Equations(Protocol):
    """One slab's equations; see `SlabEquations`."""

    def residual(self, unknowns: Array) -> Array: ...
    def per_unknown(self, per_component: Array, rest: float) -> Array: ...
    def unknowns(self, series: Array) -> Array: ...
    def slab(self, unknowns: Array) -> Slab: ...
    def final_state(self, unknowns: Array, slab: Slab) -> State: ...


# Called with a start and options, it solves the equations one way and returns sir's result.
Attempt = Callable[[Array, dict[str, Any]], Any]


def attempt(
    residual: Any, jac: Any, method: str, mA: int | None, own: dict[str, Any], band: Any = None
) -> Attempt:
    return lambda start, options: sir.root(
        residual, start, method=method, jac=jac, tol=1.0, options=own | options, band=band, mA=mA
    )


CHORD = {"max_iterations": 16, "max_rate": 0.7, "min_rate": 0.15, "final_residual": False}


class Dynamics(Protocol):
    """What is being marched: a compiled model, or a function as SciPy's solvers take one."""

    def equations(self, state: State, end: float) -> Any:
        """The `Equations` of the slab from `state` to `end`."""

    @property
    def attempts(self) -> Callable[[Any, bool], Iterator[Attempt]]:
        """Gives the ways to solve them, cheapest first; the costly ones only if asked to be persistent."""

    def widest(self, equations: Any, solved: Solved, left: float) -> list[Array] | None:
        """For each mesh axis, any limits on the subdomains' widths that their tails do not show."""

    def inspect(self, equations: Any, unknowns: Array, doubtful: bool) -> None:
        """Raise if the problem is ill-posed here. It is `doubtful` if marching is about to stop."""

    def confirm(self, equations: Any, solved: Solved) -> None:
        """Raise if a slab that meets the tolerance is unsound all the same."""


class Failure(Enum):
    NO_ROOT = (
        "the iteration for the coefficients does not converge. The equations may be singular or "
        "contradict their conditions, or the tolerance may be below their rounding errors"
    )
    NOT_FINITE = (
        "the equations give NaN or infinity. Look for a division by zero, an overflow, "
        "or the logarithm or root of a negative number"
    )


class Solved(NamedTuple):
    unknowns: Array
    slab: Slab
    views: Array  # its snapshots
    sizes: Array
    allowed: Array
    iterations: int
    stalled: bool = False  # the iteration stopped short of its share of the tolerance


def solve_slab(
    equations: Equations, root: Attempt, guess: Array, gauge: Gauge, share: float, stats: Stats
) -> Solved | Failure:
    """The allowed error follows the fields' sizes, so a solve that changes those much is taken up again."""

    def call(start: Array, scale: Array, **options: Any) -> Any:
        result = root(start, {**options, "scale": equations.per_unknown(scale, UNWEIGHED)})
        stats.iterations += result.nit
        stats.evaluations += result.nfev
        return result

    if not math.isfinite(guess.sum()):
        return Failure.NOT_FINITE
    scale, iterations = gauge.targets(gauge.size, share)[1], 0
    for _ in range(8):
        result = call(guess, scale)
        guess, iterations = result.x, iterations + result.nit
        slab = equations.slab(guess)
        views = snapshots(slab.series)
        sizes = gauge.sizes(views)
        if not sizes.max() < np.inf or result.status == NOT_FINITE:
            return Failure.NOT_FINITE
        used, (allowed, scale) = scale, gauge.targets(sizes, share)
        if result.success:
            if (used / 4 <= scale).all():
                return Solved(guess, slab, views, sizes, allowed, iterations)
        elif result.status == SINGULAR:
            break
        elif not (scale / 4 > used).any():
            # Rounding can stall the iteration short of its share, and a near miss is not worth a new slab.
            loose = np.maximum(10 * scale, 1e-9 * sizes)
            loose = np.minimum(loose, 0.3 * allowed) if share else loose
            if call(guess, loose, max_iterations=1).success:
                return Solved(guess, slab, views, sizes, allowed, iterations, stalled=bool(share))
            break
    return Failure.NO_ROOT
