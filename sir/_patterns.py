"""Which unknowns can be moved together when the Jacobian is differenced.

Columns that share no row get one colour and cost one evaluation of f (Curtis, Powell and Reid, 1974).
The differences form a compressed matrix with axes (colour, equation).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array
from ._factors import Band


class Pattern(NamedTuple):
    groups: Sequence[Any]  # for each colour, the index of its columns
    column: Array  # (colour, equation): the column of each compressed entry, or N where there is none
    expand: Callable[[Array], Any]  # from the compressed matrix to J
    dense: bool = False
    systems: int = 1  # how many independent ones the unknowns belong to


def block_pattern(blocks: int, size: int) -> Pattern:
    """Independent dense systems. J has axes (system, equation, unknown)."""
    first = np.repeat(np.arange(blocks) * size, size)
    return Pattern(
        [slice(colour, None, size) for colour in range(size)],
        first + np.arange(size)[:, None],
        lambda compressed: compressed.T.reshape(blocks, size, size),
        systems=blocks,
    )


def dense_pattern(size: int) -> Pattern:
    return Pattern(
        range(size), np.broadcast_to(np.arange(size)[:, None], (size, size)), lambda c: c.T, dense=True
    )


def band_pattern(size: int, lower: int, upper: int) -> Pattern:
    width = lower + upper + 1
    colours = range(min(width, size))
    # Column j covers `width` equations from j - upper on, so the columns of one colour tile the equations.
    column = np.full((len(colours), size + 2 * width), size, np.int32)
    for colour in colours:
        tiles = np.repeat(np.arange(colour, size, width, dtype=np.int32), width)
        column[colour, colour : colour + tiles.size] = tiles

    def expand(compressed: Array) -> Band:
        diagonals = np.empty((width, size), compressed.dtype, order="F")
        padded = np.zeros(size + 2 * width, compressed.dtype)
        for colour in colours:
            padded[upper : upper + size] = compressed[colour]
            columns = diagonals.T[colour::width]
            columns[:] = padded[colour : colour + columns.size].reshape(-1, width)
        return Band(diagonals, lower, upper)

    return Pattern([slice(c, None, width) for c in colours], column[:, upper : upper + size], expand)


def sparse_pattern(sparsity: Any, size: int, diagonal: bool) -> Pattern:
    """The entries of `sparsity`, with the whole `diagonal` if asked."""
    from scipy import sparse

    if np.shape(sparsity) != (size, size):
        raise ValueError(f"sparsity has shape {np.shape(sparsity)}, but there are {size} unknowns")
    # Stored zeros count: a Jacobian taken at one point may hold entries that vanish only there.
    structure = sparse.csc_array(sparsity, dtype=bool, copy=True)
    structure.data[:] = True
    if diagonal:
        structure = sparse.csc_array(structure + sparse.identity(size, dtype=bool))
    structure.sum_duplicates()
    rows, starts = structure.indices, structure.indptr
    colours = _colour_greedily(rows.tolist(), starts.tolist())
    columns = np.repeat(np.arange(size), np.diff(starts))
    place = (colours[columns], rows)
    column = np.full((colours.max() + 1, size), size, np.int32)
    column[place] = columns
    return Pattern(
        [np.flatnonzero(colours == colour) for colour in range(len(column))],
        column,
        lambda compressed: sparse.csc_array((compressed[place], rows, starts), shape=(size, size)),
    )


def _colour_greedily(rows: list[int], starts: list[int]) -> Array:
    """Give each column the first colour that none of its rows has seen. A row's colours are a bit set."""
    size = len(starts) - 1
    seen, colours = [0] * size, []
    for column in range(size):
        touched = rows[starts[column] : starts[column + 1]]
        taken = 0
        for row in touched:
            taken |= seen[row]
        free = ~taken & (taken + 1)
        for row in touched:
            seen[row] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours)
