"""Piecewise Chebyshev series on a tensor mesh.

A mesh is one array of edges for each axis: the parameter ranges first, then space. The last array
axes of a series on it are (subdomain, mode) for each mesh axis in turn. Any axes before them, such as
component or time mode, are carried along.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from gwrm._types import Array

Mesh = tuple[Array, ...]


def along(matrix: Array, array: Array, axis: int) -> Array:
    """The matrix applied to one axis, counted from the end. For the last axis that is a single product."""
    shape = array.shape
    if axis == -1:
        result: Array = array.reshape(-1, shape[-1]).dot(matrix.T)
        return result.reshape(shape[:-1] + matrix.shape[:1])
    result = matrix @ array.reshape((*shape[: axis + 1], -1))
    return result.reshape(shape[:axis] + matrix.shape[:1] + shape[axis + 1 :])


def mode_axis(mesh: Mesh, axis: int) -> int:
    """Where a mesh axis has its modes, counted from the end. Its subdomains come just before."""
    return 2 * (axis - len(mesh)) + 1


def polynomials(points: Array, degree: int) -> Array:
    """T_0 to T_degree at points of [-1, 1], along a new last axis."""
    angles = np.arccos(np.minimum(np.maximum(points, -1), 1))
    values: Array = np.cos(angles[..., None] * np.arange(degree + 1))
    return values


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights."""
    return legendre.leggauss(count)


@cache
def to_values(modes: int) -> Array:
    """From coefficients to the values at as many Gauss points."""
    return chebyshev.chebvander(gauss(modes)[0], modes - 1)


@cache
def to_modes(modes: int) -> Array:
    return np.linalg.inv(to_values(modes))


@cache
def derivative(modes: int) -> Array:
    """From coefficients to those of the derivative on [-1, 1], keeping their number."""
    return np.pad(chebyshev.chebder(np.eye(modes)), ((0, int(modes > 1)), (0, 0)))


@cache
def integrals(modes: int) -> Array:
    """The integral of each polynomial over [-1, 1]."""
    result: Array = gauss(modes)[1] @ to_values(modes)
    return result


def stretch(edges: Array, reference: Array) -> Array:
    """Points of [-1, 1] in each subdomain, with axes (subdomain, point)."""
    points: Array = edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * ((reference + 1) / 2)
    return points


def locate(edges: Array, points: Array) -> tuple[Array, Array]:
    """The subdomain of each point, and its place there in [-1, 1]."""
    cell = np.searchsorted(edges[1:-1], points, side="right")
    return cell, 2 * (points - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1


def values_on(series: Array, dimensions: int) -> Array:
    """The values at the Gauss points of the last `dimensions` mesh axes."""
    for axis in range(-1, -2 * dimensions, -2):
        series = along(to_values(series.shape[axis]), series, axis)
    return series


def modes_of(values: Array, dimensions: int) -> Array:
    """The inverse of `values_on`."""
    for axis in range(-1, -2 * dimensions, -2):
        values = along(to_modes(values.shape[axis]), values, axis)
    return values


class Transfer:
    """Moves series along one axis from `old` edges to `new` ones.

    Each new subdomain lies in one old one, which loses nothing, or joins two.
    """

    def __init__(self, old: Array, new: Array, modes: int) -> None:
        self._first = first = old.searchsorted(new[:-1], "right") - 1
        self._changed = changed = ((old[first] != new[:-1]) | (old[first + 1] != new[1:])).nonzero()[0]
        left, source = new[changed, None], first[changed, None]
        # The offsets are kept apart from `left`, so that thin subdomains lose no digits.
        offsets = (new[changed + 1, None] - left) * ((gauss(modes)[0] + 1) / 2)
        beyond = offsets > old[source + 1] - left
        cell = source + beyond
        basis = polynomials(2 * (left - old[cell] + offsets) / (old[cell + 1] - old[cell]) - 1, modes - 1)
        shares = [(basis, source[:, 0])]
        if beyond.any():
            shares = [(basis * ~beyond[..., None], source[:, 0]), (basis * beyond[..., None], cell[:, -1])]
        self._shares = [(to_modes(modes) @ values, cells) for values, cells in shares]

    def __call__(self, series: Array, axis: int) -> Array:
        """`axis` is where the modes are, counted from the end."""
        shape = series.shape
        # Axes (subdomain, mode, all the others), so that each subdomain takes one product.
        lines = series.reshape(-1, *shape[axis - 1 :][:2], math.prod(shape[axis:][1:])).transpose(1, 2, 0, 3)
        result = lines.take(self._first, 0)
        parts = [
            matrix @ lines.take(cells, 0).reshape(len(cells), shape[axis], -1)
            for matrix, cells in self._shares
        ]
        result.reshape(len(result), shape[axis], -1)[self._changed] = sum(parts[1:], parts[0])
        return result.transpose(2, 0, 1, 3).reshape((*shape[: axis - 1], len(result), *shape[axis:]))
