"""The Jacobian of the spatial terms, as one small dense matrix for each cell of the mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gwrm._equations.model import Slot, Term
from gwrm._spectral import basis
from gwrm._spectral.chebyshev import along
from gwrm._spectral.grid import Grid
from gwrm._spectral.layout import Layout
from gwrm._types import Array


class Entry(NamedTuple):
    """The derivative of a term in a slot. `values` has every axis of a grid, of length 1 where it is constant."""

    term: Term
    slot: Slot
    values: Array


Linearisation = Sequence[tuple[Grid, list[Entry]]]


def element_matrices(
    layout: Layout, linearisation: Linearisation, lead: tuple[int, int], orders: int
) -> Array:
    """Axes: (time order, time node, member, cell, row, column). `lead` counts the nodes and members."""
    rows, dimensions = layout.elements.rows, len(layout.cells)
    size = rows[-1].stop
    matrices = np.zeros((orders, *lead, *layout.cells, size, size))
    by_cell = [0, 1, *(2 + 3 * axis + i for i in range(3) for axis in range(dimensions))]
    for grid, entries in linearisation:
        cells = (slice(None), slice(None), *grid.cells)
        if grid.part.strong:
            for term in grid.part.terms:
                matrices[(slice(None), *cells, _edge_rows(grid, term.equation))] = 0
        for term, slot, values in entries:
            orders_in_space = slot.orders[1 : dimensions + 1]
            scale = grid.scale(
                [p - max(n, 0) for p, n in zip(grid.test_powers(term), orders_in_space, strict=True)]
            )
            block = np.empty(values.shape[:2] + grid.shape)
            block[...] = values if scale is None else values * scale
            tests, trials = grid.modes(term.equation), grid.modes(slot.component)
            shape = block.shape[:2]
            for axis in range(dimensions):
                sizes = tests[axis], trials[axis]
                pairs = basis.pairs(
                    *sizes, grid.counts[axis], grid.ends[axis], term.tests[axis], orders_in_space[axis]
                )
                block = along(pairs, block, 2 * (axis - dimensions) + 1)
                shape += (grid.shape[2 * axis], *sizes)
            target = matrices[(slot.orders[0], *cells, rows[term.equation], rows[slot.component])]
            target += block.reshape(shape).transpose(by_cell).reshape(shape[:2] + target.shape[2:])
    return matrices.reshape(orders, *lead, -1, size, size)


def _edge_rows(grid: Grid, equation: int) -> Array:
    """The rows of a cell's matrix that a strong part replaces."""
    span = grid.layout.elements.rows[equation]
    rows = np.arange(span.start, span.stop).reshape(grid.modes(equation))
    axis = int(np.flatnonzero(grid.ends)[0])
    edge: Array = rows.take(int(grid.ends[axis] > 0), axis).ravel()
    return edge
