"""y' = f(t, y) for a Python function f, as marching sees it. Every entry of y is a real component."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu_solve
from scipy.linalg.lapack import zgetrf
from scipy.sparse.linalg import splu

from gwrm._marching.solving import CHORD, Attempt, Solved, Stats, attempt
from gwrm._spectral.clock import Clock, Scaffold
from gwrm._spectral.slab import Slab, State
from gwrm._types import Array

Function = Callable[[float, Array], Any]
SMALL = 16  # up to this many components, a fresh Jacobian costs less than the iterations that it saves


class FunctionEquations:
    """The unknowns have axes (time mode, component)."""

    def __init__(self, rate: Function, clock: Clock, state: State, end: float) -> None:
        self.state, self.end, self._rate, self._clock = state, end, rate, clock
        self._start, self._times = state.values[0], clock.times(state.time, end).tolist()

    def _nodes(self, unknowns: Array, order: int) -> Array:
        values: Array = self._clock.operators[order].dot(unknowns.reshape(self._clock.degree, -1))
        return values

    def residual(self, unknowns: Array) -> Array:
        residual = self._nodes(unknowns, 1) * (2 / (self.end - self.state.time))
        for row, time, y in zip(residual, self._times, self._nodes(unknowns, 0) + self._start, strict=True):
            row -= self._rate(time, y)
        return residual.ravel()

    def middle(self, unknowns: Array) -> tuple[float, Array]:
        node = len(self._times) // 2 - 1
        return self._times[node], self._start + self._nodes(unknowns, 0)[node]

    def per_unknown(self, per_component: Array, rest: float) -> Array:
        return np.tile(per_component, self._clock.degree)

    def unknowns(self, series: Array) -> Array:
        return series[:, 1:].T.ravel()

    def slab(self, unknowns: Array) -> Slab:
        series = self._clock.series.dot(unknowns.reshape(self._clock.degree, -1))
        series[0] += self._start
        return Slab(self.state.time, self.end, (), series.T.copy())

    def final_state(self, unknowns: Array, slab: Slab) -> State:
        return State(
            self.end, (), (self._start + 2 * unknowns.reshape(self._clock.degree, -1)[::2].sum(0))[None]
        )


class FunctionDynamics:
    def __init__(self, rate: Function, jacobian: Function, clock: Clock, stats: Stats) -> None:
        self._rate, self._jacobian, self._clock, self._stats = rate, jacobian, clock, stats
        self._matrix: Any = None
        self._kept: tuple[float, Scaffold] | None = None  # the slab length that it was made for
        self._stale, self._iterations = True, 0

    def equations(self, state: State, end: float) -> FunctionEquations:
        return FunctionEquations(self._rate, self._clock, state, end)

    def attempts(self, equations: FunctionEquations, persistent: bool) -> Iterator[Attempt]:
        def scaffold(unknowns: Array) -> Scaffold:
            length = equations.end - equations.state.time
            if self._stale:
                self._matrix, self._kept, self._stale = (
                    self._jacobian(*equations.middle(unknowns)),
                    None,
                    False,
                )
            if not self._kept or abs(self._kept[0] / length - 1) > 0.02:
                self._kept = length, self._factor(self._clock.eigenvalues * 2 / length)
            return self._kept[1]

        # The last Jacobian serves until a solve with it has been slow, or fails.
        self._stale |= self._stats.iterations - self._iterations > 6 or equations.state.values.size <= SMALL
        self._iterations = self._stats.iterations
        for _ in range(1 if self._stale else 2):
            yield attempt(equations.residual, scaffold, "newton", 1, CHORD)
            self._stale = True

    def _factor(self, rates: Array) -> Scaffold:
        matrix, size = self._matrix, self._matrix.shape[0]
        self._stats.factorisations += len(rates)
        if sparse.issparse(matrix):
            try:
                whole = splu(
                    sparse.block_diag(
                        [r * sparse.identity(size, format="csc") - matrix for r in rates], format="csc"
                    )
                )
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from None
            return Scaffold(self._clock, lambda right: whole.solve(right.ravel()).reshape(right.shape))
        shifted = rates[:, None, None] * np.eye(size) - matrix
        if size <= SMALL:
            inverse = np.linalg.inv(shifted)
            return Scaffold(self._clock, lambda right: (inverse @ right[..., None])[..., 0])
        factors = [zgetrf(one)[:2] for one in shifted]
        return Scaffold(
            self._clock,
            lambda right: np.array(
                [lu_solve(*pair, check_finite=False) for pair in zip(factors, right, strict=True)]
            ),
        )

    def widest(self, equations: Any, solved: Solved, left: float) -> None:
        """There is no mesh."""

    def inspect(self, equations: Any, unknowns: Array, doubtful: bool) -> None:
        """An ODE is always well posed."""

    def confirm(self, equations: Any, solved: Solved) -> None:
        """Its tails are all there is to judge."""
