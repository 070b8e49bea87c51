"""The points at which a part of the model is evaluated, and the maps to and from them.

Values on a grid have axes (time node, member, subdomain, point, ...), with one (subdomain, point) pair
for each space axis. A member is one value of the ranged parameters.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from gwrm._equations.model import COORDINATES, Part
from gwrm._spectral.basis import OVERSAMPLING
from gwrm._spectral.chebyshev import Mesh, along, gauss, stretch
from gwrm._spectral.layout import Layout
from gwrm._spectral.stencil import Powers, make_stencil
from gwrm._types import Array


def spread(array: Array, axis: int, dimensions: int) -> Array:
    """A (subdomain, point) array of one axis, shaped to broadcast over the axes after it."""
    return array.reshape(array.shape + (1, 1) * (dimensions - 1 - axis))


class Grid:
    def __init__(self, part: Part, layout: Layout, edges: Mesh) -> None:
        self.part, self.layout = part, layout
        counts = tuple(modes + OVERSAMPLING for modes in layout.modes)
        self.halves: list[Any] = []  # the subdomains' half widths
        self.coordinates: dict[str, Any] = {}
        self.shape: tuple[int, ...] = ()
        cell = end = 0
        for axis, line in enumerate(edges):
            points: Any
            if part.place and part.place.axis == axis:
                position = part.place.position
                cell = -1 if position == line[-1] else max(int(line.searchsorted(position)) - 1, 0)
                end = 1 if position > line[0] else -1
                width = line[-1] - line[-2] if cell < 0 else line[cell + 1] - line[cell]
                # Just inside, so that 1/r is finite and a coefficient that jumps takes this side's value.
                points = np.float64(position - end * max(1e-15 * abs(position), 1e-30 * width))
                self.shape += (1, 1)
            else:
                width = spread((line[1:] - line[:-1])[:, None], axis, len(edges))
                points = spread(stretch(line, gauss(counts[axis])[0]), axis, len(edges))
                self.shape += (len(line) - 1, counts[axis])
            self.halves.append(width / 2)
            self.coordinates[COORDINATES[axis + 1]] = points
        self.stencil = stencil = make_stencil(part, layout.component_modes, counts, cell, end)
        self.counts, self.cells, self.ends = counts, stencil.cells, stencil.ends
        self._scales: dict[Powers, Any] = {(0,) * len(edges): None}
        self._samplers = [(*sampler[:3], self.scale(sampler.powers)) for sampler in stencil.samplers]
        self._testers = [
            (*tester[:3], self.scale(tester.powers), tester.summed) for tester in stencil.testers
        ]

    def scale(self, powers: Powers) -> Any:
        """The product of the half widths to those powers, or None for 1."""
        if powers not in self._scales:
            factors = (half**power for half, power in zip(self.halves, powers, strict=True) if power)
            # In full, because NumPy broadcasts slowly along a short last axis.
            self._scales[powers] = reduce(np.multiply, factors, np.ones(self.shape))
        return self._scales[powers]

    def sample(self, views: list[Array]) -> list[Array]:
        """The slots' values, from each component's local array with axes (time order, node, member, ...)."""
        values = []
        for component, index, steps, scale in self._samplers:
            value = views[component][index]
            for matrix, axis in steps:
                value = along(matrix, value, axis)
            values.append(value if scale is None else value * scale)
        return values

    def test(self, values: list[Any], views: list[Array]) -> None:
        """Test the terms' values, and put them in each equation's local array."""
        for value, (equation, index, steps, scale, summed) in zip(values, self._testers, strict=True):
            view = views[equation]
            if scale is not None:
                value = value * scale
            if steps and value.shape != (shape := view.shape[:2] + self.shape):
                value = np.broadcast_to(value, shape)
            for matrix, axis in steps:
                value = along(matrix, value, axis)
            if summed:
                value = value.sum(summed, keepdims=True)
            if self.part.strong:
                view[index] = value
            else:
                target = view[index]
                target += value
