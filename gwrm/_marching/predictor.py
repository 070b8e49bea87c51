"""A first guess at a slab, from the low modes of the one before."""

from __future__ import annotations

import numpy as np

from gwrm._spectral.chebyshev import along, gauss, to_modes
from gwrm._types import Array


def extrapolate(series: Array, mode_sizes: Array, ratio: float) -> Array:
    """The series continued over a slab `ratio` times as long, from where it ends.

    T_k grows fast beyond the slab, so the series is cut where its terms stop shrinking there.
    """
    modes = series.shape[1]
    points = 1 + ratio * (gauss(modes)[0] + 1)
    grown = np.cosh(np.arccosh(points)[:, None] * np.arange(modes))
    terms = mode_sizes * grown[-1]
    kept = int(np.maximum(terms[1:-1], terms[2:]).argmin()) + 1 if modes > 2 else 1
    matrix = to_modes(modes) @ (grown - 1)
    matrix[:, kept:] = 0
    matrix[0] += 1
    return along(matrix, series, 1 - series.ndim)
