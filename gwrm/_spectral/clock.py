"""The time direction of a slab.

With tau in [-1, 1], a component is u = u0 + sum of a_k (T_k(tau) - T_k(-1)) for k = 1..K, so its start
holds exactly and the unknowns a_k are its Chebyshev coefficients. The closure is the choice of the K
points at which the residual vanishes:

- "radau": the right Radau points. This is L-stable, and the slab's end is of order 2K - 1.
- "truncation": the zeros of T'_{K+1}. Integrating the equation and dropping T_{K+1}, as the published
  GWRM does, leaves a residual that is a multiple of that polynomial.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from gwrm._types import Array

CLOSURES = ("radau", "truncation")


@dataclass(frozen=True)
class Clock:
    """The operators for one degree K and closure, on [-1, 1]."""

    closure: str
    nodes: Array
    mean: Array  # weights that average over the nodes
    derivative: Array  # (node, node): d/dtau of the polynomial that starts from zero
    operators: Array  # (order, node, unknown): the value and two derivatives at the nodes
    series: Array  # (mode, unknown)
    opening: Array  # (mode,): the polynomial that is 1 at the start and 0 at every node
    fitting: Array  # (unknown, mode): the polynomial from zero that meets a series at the nodes
    closing: Array  # (node,): the end of the polynomial that starts from zero
    eigenvalues: Array  # of `derivative`, one of each conjugate pair
    to_eigen: Array  # (eigenvalue, node)
    from_eigen: Array  # (unknown, eigenvalue); its real part is taken

    @property
    def degree(self) -> int:
        return len(self.nodes)

    def times(self, start: float, end: float) -> Array:
        """The nodes. The last is a few ulps early, so that it does not see a jump at the slab's end."""
        times: Array = start + (end - start) * ((self.nodes + 1) / 2)
        times[-1] -= np.copysign(min(2e-15 * abs(end), 0.01 * abs(end - start)) or 1e-20 * start, end - start)
        return times


@cache
def make_clock(degree: int, closure: str) -> Clock:
    if closure == "radau":
        radau = np.append(np.zeros(degree - 1), [-1, 1])  # P_K - P_{K-1}
        nodes = legendre.legroots(radau).real
        nodes -= legendre.legval(nodes, radau) / legendre.legval(nodes, legendre.legder(radau))
        nodes[-1] = 1
    else:
        nodes = -np.cos(np.pi * np.arange(1, degree + 1) / (degree + 1))
    series = np.vstack([-((-1.0) ** np.arange(1, degree + 1)), np.eye(degree)])
    values = chebyshev.chebvander(nodes, degree) @ series
    slopes = chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(series)
    from_values = np.linalg.inv(values)
    derivative = slopes @ from_values
    eigenvalues, vectors = np.linalg.eig(derivative)
    kept = eigenvalues.imag >= 0
    return Clock(
        closure=closure,
        nodes=nodes,
        mean=np.linalg.solve(legendre.legvander(nodes, degree - 1).T, np.eye(degree)[0]),
        derivative=derivative,
        operators=np.array([values, slopes, derivative @ slopes]),
        series=series,
        opening=np.eye(degree + 1)[0] - series @ from_values.sum(1),
        fitting=from_values @ chebyshev.chebvander(nodes, degree),
        closing=series.sum(0) @ from_values,
        eigenvalues=eigenvalues[kept].astype(complex),
        to_eigen=np.linalg.inv(vectors)[kept].astype(complex),
        from_eigen=(from_values @ vectors[:, kept] * (1 + (eigenvalues[kept].imag > 0))).astype(complex),
    )


class Scaffold:
    """An approximate inverse of a slab's Jacobian, for sir.

    With its coefficients frozen in time, the Jacobian is a sum of A_j (x) D^j, for the time derivative
    D. In D's eigenvectors that is one spatial system, the sum of lambda^j A_j, for each pair of conjugate
    eigenvalues. `solve_modes` solves those, on an array with axes (eigenvalue, spatial unknown).
    """

    def __init__(self, clock: Clock, solve_modes: Callable[[Array], Array]) -> None:
        self._clock, self._solve_modes = clock, solve_modes

    def solve(self, residual: Array) -> Array:
        clock = self._clock
        modes = self._solve_modes(clock.to_eigen.dot(residual.reshape(clock.degree, -1)))
        correction: Array = clock.from_eigen.dot(modes).real.ravel()
        return correction
