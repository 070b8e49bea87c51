"""The Jacobian of the spatial terms, as one small dense matrix for each cell of the mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gwrm._equations.model import Slot, Term
from gwrm._spectral.chebyshev import along
from gwrm._spectral.grid import Grid
from gwrm._spectral.layout import Layout
from gwrm._types import Array


class Entry(NamedTuple):
    """The derivative of a term in a slot. `values` has a grid's axes, of length 1 where it is constant."""

    term: Term
    slot: Slot
    values: Array


Linearisation = Sequence[tuple[Grid, list[Entry]]]


def element_matrices(
    layout: Layout, linearisation: Linearisation, lead: tuple[int, int], orders: int
) -> Array:
    """Axes: (time order, time node, member, cell, row, column). `lead` counts the nodes and members."""
    size, dimensions = layout.elements.unknowns.shape[1], len(layout.cells)
    matrices = np.zeros((orders, *lead, *layout.cells, size, size))
    for grid, entries in linearisation:
        for rows in grid.stencil.replaced:
            matrices[rows] = 0
        for (_, _, values), (index, steps, powers, sizes) in zip(entries, grid.stencil.couplers, strict=True):
            block, scale = np.empty(values.shape[:2] + grid.shape), grid.scale(powers)
            np.multiply(values, 1.0 if scale is None else scale, out=block)
            for matrix, axis in steps:
                block = along(matrix, block, axis)
            if dimensions == 2:  # from (cell, row, column) along each axis in turn, to cells, rows, columns
                block = block.reshape(*block.shape[:3], *sizes[0], -1, *sizes[1]).transpose(
                    0, 1, 2, 5, 3, 6, 4, 7
                )
            target = matrices[index]
            target += block.reshape(block.shape[:2] + target.shape[2:])
    return matrices.reshape(orders, *lead, -1, size, size)
