"""Solves the scaffold's spatial systems directly, by static condensation.

The unknowns inside each cell are eliminated by small dense inverses, all in one call. What remains is
the *skeleton*: the edge values, which in 1D form a block tridiagonal matrix, and the scalars, whose dense
rows come last and so cause no fill. The cost is linear in the number of subdomains.
"""

from __future__ import annotations

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from gwrm._spectral.layout import Layout
from gwrm._types import Array

DENSE_SKELETON = 48  # up to this size a dense inverse is quicker than SuperLU's overhead


class _Plan:
    """The index arrays, which depend on the layout alone."""

    def __init__(self, layout: Layout) -> None:
        elements = layout.elements
        self.order = np.argsort(~elements.interior, kind="stable")
        self.inner = elements.unknowns[:, elements.interior]
        outer = elements.unknowns[:, ~elements.interior]
        on_skeleton = np.zeros(layout.size, bool)
        on_skeleton[outer] = True
        self.skeleton = layout.by_position[on_skeleton[layout.by_position]]
        rank = np.zeros(layout.size, int)
        rank[self.skeleton] = np.arange(len(self.skeleton))
        self.outer = rank[outer]  # (cell, row) -> place in the skeleton
        self.restore = np.argsort(np.concatenate([self.inner.ravel(), self.skeleton]))
        self.component = layout.component[elements.unknowns[0, self.order]]


_PLANS: WeakKeyDictionary[Layout, _Plan] = WeakKeyDictionary()


def condense(layout: Layout, matrices: Array, rates: Array, units: Array) -> Callable[[Array], Array]:
    """Factor the sum of rate^j matrices[j] for each rate; see `element_matrices` for their axes.

    `units` holds the components' sizes. Rows are scaled by them, or pivots would follow the user's units.
    """
    plan = _PLANS.get(layout) or _PLANS.setdefault(layout, _Plan(layout))
    cells, inner = plan.inner.shape
    rows, size = len(plan.order), len(plan.skeleton)
    ordered = matrices.take(plan.order, -1).take(plan.order, -2).reshape(len(matrices), -1)
    whole = (rates[:, None] ** np.arange(len(matrices))).dot(ordered).reshape(-1, cells, rows, rows)
    systems = len(whole)  # one for each rate and member

    inverse = _inverse(whole[..., :inner, :inner], units[plan.component[:inner]])
    if not size:
        return lambda right: (inverse[:, 0] @ right.reshape(systems, -1, 1)).reshape(right.shape)
    forward = np.concatenate([inverse, whole[..., inner:, :inner] @ inverse], axis=-2)
    coupled = forward @ whole[..., :inner, inner:]
    backward = np.ascontiguousarray(coupled[..., :inner, :])
    outer = size * np.arange(systems)[:, None, None] + plan.outer  # places in all the skeletons, end to end
    schur = whole[..., inner:, inner:] - coupled[..., inner:, :]
    solve_skeleton = _factor_skeleton(layout, schur, outer, units[layout.component[plan.skeleton]])
    places = outer.ravel()

    def solve(right: Array) -> Array:
        stacked = right.reshape(systems, -1)
        reduced = forward @ stacked.take(plan.inner, 1)[..., None]
        rest = stacked.take(plan.skeleton, 1).ravel()
        np.subtract.at(rest, places, reduced[:, :, inner:].ravel())
        edges = solve_skeleton(rest)
        inside = reduced[:, :, :inner] - backward @ edges.take(outer)[..., None]
        both = np.concatenate([inside.reshape(systems, -1), edges.reshape(systems, -1)], axis=1)
        return both.take(plan.restore, 1).reshape(right.shape)

    return solve


def _inverse(matrices: Array, units: Array) -> Array:
    if not len(units) or units.min() == units.max():
        return np.linalg.inv(matrices)
    scale = 1 / (np.abs(matrices) @ units)
    inverse: Array = np.linalg.inv(matrices * scale[..., None]) * scale[..., None, :]
    return inverse


def _factor_skeleton(layout: Layout, blocks: Array, outer: Array, units: Array) -> Callable[[Array], Array]:
    systems, size = len(blocks), len(units)
    if size <= DENSE_SKELETON:
        dense = np.zeros(systems * size * size, complex)
        np.add.at(dense, (size * outer[..., None] + outer[0, :, None]).ravel(), blocks.ravel())
        inverse = _inverse(dense.reshape(systems, size, size), units)
        return lambda right: (inverse @ right.reshape(systems, size, 1)).ravel()

    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    rows = np.broadcast_to(outer[..., None], blocks.shape).astype(np.int32).ravel()
    columns = np.broadcast_to(outer[..., None, :], blocks.shape).astype(np.int32).ravel()
    scale = 1 / np.bincount(rows, np.abs(blocks).ravel() * units[columns % size])
    matrix = csc_array((blocks.ravel() * scale[rows], (rows, columns)), shape=(systems * size,) * 2)
    try:
        # A low threshold keeps pivots off the dense rows, which would fill the whole factor.
        ordering = "NATURAL" if len(layout.cells) == 1 else "MMD_AT_PLUS_A"
        factors = splu(matrix, permc_spec=ordering, diag_pivot_thresh=0.01)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return lambda right: factors.solve(right * scale)
