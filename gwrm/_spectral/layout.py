"""How the spatial unknowns are numbered. This depends on the counts of subdomains, not on their edges.

The *shared* vector holds each unknown once, one component after another. The *local* vector holds each
component's (subdomain, mode, ...) array in turn, so edge values appear in it more than once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gwrm._equations.model import Kind
from gwrm._types import Array


def numbering(kind: Kind, cells: int, modes: int, periodic: bool) -> Array:
    """(subdomain, mode) -> unknown, along one axis."""
    if kind is Kind.CONSTANT:
        return np.zeros((1, 1), int)
    if kind is Kind.BROKEN:
        return np.arange(cells * modes).reshape(cells, modes)
    index: Array = (modes - 1) * np.arange(cells)[:, None] + np.array([0, modes - 1, *range(1, modes - 1)])
    return index % (cells * (modes - 1)) if periodic else index


@dataclass(frozen=True)
class Elements:
    """The unknowns of each cell of the mesh, all components together."""

    unknowns: Array  # (cell, row)
    interior: Array  # (row,): whether the cell has the unknown to itself


class Layout:
    def __init__(
        self, kinds: tuple[tuple[Kind, ...], ...], shape: tuple[int, ...], periodic: tuple[bool, ...]
    ) -> None:
        """`shape` is (subdomains, modes) for each space axis in turn."""
        self.kinds, self.shape, self.periodic = kinds, shape, periodic
        self.cells, self.modes = shape[::2], shape[1::2]
        self.indices: list[Array] = []  # each component's local array of unknowns
        self.shared: list[slice] = []
        self.local: list[slice] = []
        self.size = self.local_size = 0
        for own in kinds:
            index = np.zeros((), int)
            for arguments in zip(own, self.cells, self.modes, periodic, strict=True):
                line = numbering(*arguments)
                index = np.add.outer(index * (line.max() + 1), line)
            self.indices.append(index + self.size)
            self.shared.append(slice(self.size, self.size + int(index.max()) + 1))
            self.local.append(slice(self.local_size, self.local_size + index.size))
            self.size, self.local_size = self.shared[-1].stop, self.local[-1].stop
        self.component_modes = tuple(index.shape[1::2] for index in self.indices)
        self.gather = np.concatenate([index.ravel() for index in self.indices])
        self.pick = np.empty(self.size, int)  # a local place of each unknown
        self.pick[self.gather] = np.arange(self.local_size)
        self.component = np.repeat(np.arange(len(kinds)), [part.stop - part.start for part in self.shared])
        self._scatters: dict[int, Array] = {}

    def view(self, local: Array, component: int) -> Array:
        return local[..., self.local[component]].reshape(local.shape[:-1] + self.indices[component].shape)

    def scatter(self, local: Array) -> Array:
        """Add up the local entries of each unknown. The result is flat."""
        count = local.size // self.local_size
        if count not in self._scatters:
            self._scatters[count] = (self.size * np.arange(count)[:, None] + self.gather).ravel()
        return np.bincount(self._scatters[count], local.ravel(), count * self.size)

    @cached_property
    def elements(self) -> Elements:
        blocks, interior, dimensions = [], [], len(self.cells)
        for index, own in zip(self.indices, self.kinds, strict=True):
            by_cell = index.transpose([*range(0, 2 * dimensions, 2), *range(1, 2 * dimensions, 2)])
            by_cell = np.broadcast_to(by_cell, self.cells + index.shape[1::2])
            blocks.append(by_cell.reshape(int(np.prod(self.cells)), -1))
            inside = np.ones((), bool)
            for kind, modes in zip(own, index.shape[1::2], strict=True):
                inside = np.logical_and.outer(inside, (np.arange(modes) >= 2) | (kind is Kind.BROKEN))
            interior.append(inside.ravel())
        return Elements(np.hstack(blocks), np.concatenate(interior))

    @cached_property
    def by_position(self) -> Array:
        """The unknowns in the order of the subdomains, which makes the Jacobian banded.

        A periodic axis is folded in two, so that its ends meet. Scalars come last.
        """
        keys = np.zeros((len(self.cells) + 1, self.size))
        for index, own in zip(self.indices, self.kinds, strict=True):
            for axis, kind in enumerate(own):
                cells, modes = index.shape[2 * axis : 2 * axis + 2]
                place = np.arange(cells)[:, None] + np.array([0, 1, *[0.5] * modes])[:modes]
                if kind is not Kind.CONTINUOUS:
                    place = np.arange(cells)[:, None] + (0.5 if kind is Kind.BROKEN else np.inf)
                if self.periodic[axis] and kind is not Kind.CONSTANT:
                    place = np.minimum(place, cells - place)
                keys[-1 - axis, index] = place.reshape(place.shape + (1, 1) * (len(own) - 1 - axis))
        return np.lexsort(keys)


@lru_cache(maxsize=64)
def _small_layout(*arguments: tuple[object, ...]) -> Layout:
    return Layout(*arguments)  # type: ignore[arg-type]


def make_layout(
    kinds: tuple[tuple[Kind, ...], ...], shape: tuple[int, ...], periodic: tuple[bool, ...]
) -> Layout:
    """An adaptive mesh comes back to the same few sizes, so the small ones are kept."""
    return (_small_layout if len(kinds) * math.prod(shape) < 3000 else Layout)(kinds, shape, periodic)
