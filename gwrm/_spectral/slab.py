"""The two values that marching passes on: the state between slabs, and a finished slab."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gwrm._spectral.chebyshev import Mesh, along, derivative, gauss, polynomials, to_modes
from gwrm._types import Array


@dataclass(frozen=True)
class State:
    """`values` has axes (time derivative, component, mesh axes...), with one or two time derivatives.

    Between the two times in `easing`, the conditions that replace rows come into force gradually.
    """

    time: float
    mesh: Mesh
    values: Array
    easing: tuple[float, float] | None = None


@dataclass(frozen=True)
class Slab:
    """`series` has axes (component, time mode, mesh axes...)."""

    start: float
    end: float
    mesh: Mesh
    series: Array

    def in_time(self, matrix: Array) -> Array:
        """The series, with a matrix applied to its time modes."""
        return along(matrix, self.series, 1 - self.series.ndim)

    def cut(self, end: float) -> Slab:
        """The same polynomial on a shorter slab."""
        modes, share = self.series.shape[1], (end - self.start) / (self.end - self.start)
        matrix = to_modes(modes) @ polynomials(share * (gauss(modes)[0] + 1) - 1, modes - 1)
        return Slab(self.start, end, self.mesh, self.in_time(matrix))

    def final_state(self, orders: int) -> State:
        modes = self.series.shape[1]
        rows = np.array([np.ones(modes), derivative(modes).sum(0) * 2 / (self.end - self.start)])
        return State(self.end, self.mesh, self.in_time(rows[:orders]).swapaxes(0, 1))
