"""The corners of a rectangle, and the crossings of jumps in it, where the solution may be singular.

No mesh resolves two sides that disagree. An error confined to a box of side h spreads as h squared, so
refinement stops inside a small box around each such point, and the solution says so.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from gwrm._marching.gauge import space_tails
from gwrm._marching.pace import REJECT_ABOVE
from gwrm._spectral.chebyshev import Mesh
from gwrm._types import Array

Box = tuple[tuple[float, float], ...]


class Corners:
    def __init__(self, lines: Sequence[Array] = (), length: float = 0.0, rtol: float = 0.0) -> None:
        """`lines` holds the sides and jumps along each of two axes; `length` is the shorter side."""
        side = float(np.clip(np.sqrt(rtol), 1e-4, 1e-2)) * length
        points = product(*(line.tolist() for line in lines)) if len(lines) == 2 else ()
        self._boxes = [tuple((centre - side, centre + side) for centre in point) for point in points]
        self.missed: set[Box] = set()  # the boxes in which the tolerance did not hold

    def _cells(self, mesh: Mesh) -> Iterator[tuple[Box, Array]]:
        """The boxes that hold whole cells, each with a mask of those cells."""
        for box in self._boxes:
            x, y = ((low <= e[:-1]) & (e[1:] <= high) for (low, high), e in zip(box, mesh[-2:], strict=True))
            if x.any() and y.any():
                yield box, np.logical_and.outer(x, y)[:, None, :, None]

    def mask(self, mesh: Mesh) -> Array | None:
        """Zero on the cells whose error is not controlled, or None if there are none."""
        masks = [inside for _, inside in self._cells(mesh)]
        return ~np.logical_or.reduce(masks) if masks else None

    def record(self, mesh: Mesh, views: Array, aim: Array) -> None:
        for box, inside in self._cells(mesh):
            if box not in self.missed and any(
                t.max() > REJECT_ABOVE for t in space_tails(views * inside, aim)
            ):
                self.missed.add(box)
