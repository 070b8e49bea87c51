"""The points at which a part of the model is evaluated, and the maps to and from them.

Values on a grid have axes (time node, member, subdomain, point, ...), with one (subdomain, point) pair
for each space axis. A member is one value of the ranged parameters.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gwrm._equations.model import COORDINATES, Part, Slot, Term, Test
from gwrm._spectral import basis
from gwrm._spectral.chebyshev import Mesh, along, gauss, stretch
from gwrm._spectral.layout import Layout
from gwrm._types import Array


def spread(array: Array, axis: int, dimensions: int) -> Array:
    """A (subdomain, point) array of one axis, shaped to broadcast over the axes after it."""
    return array.reshape(array.shape + (1, 1) * (dimensions - 1 - axis))


class Grid:
    def __init__(self, part: Part, layout: Layout, edges: Mesh) -> None:
        self.part, self.layout = part, layout
        self.counts = [modes + basis.OVERSAMPLING for modes in layout.modes]
        self.cells: list[slice] = []
        self.ends: list[int] = []  # on the axis of the part's place, which edge of the subdomain; else 0
        self.halves: list[Any] = []  # the subdomains' half widths
        self.coordinates: dict[str, Any] = {}
        self.shape: tuple[int, ...] = ()
        for axis, line in enumerate(edges):
            if part.place and part.place.axis == axis:
                position = part.place.position
                cell = max(int(line.searchsorted(position)) - 1, 0)
                cells, end, half = (
                    slice(cell, cell + 1),
                    1 if position > line[0] else -1,
                    line[cell + 1] - line[cell],
                )
                # Just inside, so that 1/r is finite and a coefficient that jumps here takes this side's value.
                points = np.float64(position - end * max(1e-15 * abs(position), 1e-30 * half))
                self.shape += (1, 1)
            else:
                cells, end, half = slice(None), 0, spread((line[1:] - line[:-1])[:, None], axis, len(edges))
                points = spread(stretch(line, gauss(self.counts[axis])[0]), axis, len(edges))
                self.shape += (len(line) - 1, self.counts[axis])
            self.cells.append(cells)
            self.ends.append(end)
            self.halves.append(half / 2)
            self.coordinates[COORDINATES[axis + 1]] = points
        self._samplers = [self._sampler(slot) for slot in part.slots]
        self._testers = [self._tester(term) for term in part.terms]

    def modes(self, component: int) -> tuple[int, ...]:
        return self.layout.indices[component].shape[1::2]

    def scale(self, powers: list[int]) -> Any:
        """The product of the half widths to those powers, or None for 1."""
        scale = None
        for half, power in zip(self.halves, powers, strict=True):
            if power:
                factor = half if power == 1 else 1 / half**-power
                scale = factor if scale is None else scale * factor
        return scale

    def test_powers(self, term: Term) -> list[int]:
        return [int(test is Test.VALUE and not end) for test, end in zip(term.tests, self.ends, strict=True)]

    def _index(self, component: int) -> tuple[Any, ...]:
        index: tuple[Any, ...] = (...,)
        for cells, modes in zip(self.cells, self.modes(component), strict=True):
            index += (cells if modes > 1 else slice(None), slice(None))
        return index

    def _sampler(self, slot: Slot) -> tuple[Any, ...]:
        orders, modes = slot.orders[1 : len(self.cells) + 1], self.modes(slot.component)
        matrices = [
            (basis.sampler(*arguments), 2 * (axis - len(modes)) + 1)
            for axis, arguments in enumerate(zip(modes, self.counts, self.ends, orders, strict=True))
            if modes[axis] > 1
        ]
        return (
            slot.component,
            slot.orders[0],
            self._index(slot.component),
            matrices,
            self.scale([-max(n, 0) for n in orders]),
        )

    def _tester(self, term: Term) -> tuple[Any, ...]:
        modes = self.modes(term.equation)
        matrices = [
            (basis.tester(*arguments), 2 * (axis - len(modes)) + 1)
            for axis, arguments in enumerate(zip(modes, self.counts, self.ends, term.tests, strict=True))
        ]
        index = self._index(term.equation)
        if self.part.place and modes[axis := self.part.place.axis] > 1:
            row = slice(0, 1) if self.ends[axis] < 0 else slice(1, 2)  # no other function is nonzero there
            index = (*index[: 2 * axis + 2], row, *index[2 * axis + 3 :])
            del matrices[axis]
        summed = tuple(2 * (axis - len(modes)) for axis, count in enumerate(modes) if count == 1)
        return term.equation, index, matrices, self.scale(self.test_powers(term)), summed

    def sample(self, views: list[Array]) -> list[Array]:
        """The slots' values, from each component's local array with axes (time order, node, member, ...)."""
        values = []
        for component, order, index, matrices, scale in self._samplers:
            value = views[component][order][index]
            for matrix, axis in matrices:
                value = along(matrix, value, axis)
            values.append(value if scale is None else value * scale)
        return values

    def test(self, values: list[Any], views: list[Array]) -> None:
        """Test the terms' values, and put them in each equation's local array."""
        shape, strong = views[0].shape[:2] + self.shape, self.part.strong
        for value, (equation, index, matrices, scale, summed) in zip(values, self._testers, strict=True):
            if scale is not None:
                value = value * scale
            if matrices and value.shape != shape:
                value = np.broadcast_to(value, shape)
            for matrix, axis in matrices:
                value = along(matrix, value, axis)
            if summed:
                value = value.sum(summed, keepdims=True)
            if strong:
                views[equation][index] = value
            else:
                views[equation][index] += value
