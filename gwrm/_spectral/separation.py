"""Solves the scaffold's spatial systems on a rectangle, approximately, by fast diagonalisation.

Along each axis we take the eigenvectors of the 1D diffusion operator, with its coefficient averaged over
the other axis. In their tensor product every term of the Jacobian is replaced by its diagonal. That is
exact for separable diffusion, waves and constant reactions (Lynch, Rice and Thomas, Numer. Math. 6, 1964),
and otherwise a preconditioner. A steady drift is included where the eigenvectors stay well
conditioned. A solve is four matrix products, and no 2D matrix is ever formed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gwrm._equations.model import Place, Test
from gwrm._spectral.elements import Entry, Linearisation
from gwrm._spectral.grid import Grid
from gwrm._spectral.layout import Layout
from gwrm._spectral.line import Line
from gwrm._types import Array


def separate(
    layout: Layout, linearisation: Linearisation, rates: Array, members: int
) -> Callable[[Array], Array]:
    """Components with the same basis and the same fixed sides are solved together; the rest are uncoupled."""
    fixed: list[set[Place | None]] = [set() for _ in layout.kinds]
    fixed_diagonal = np.full((len(rates), members, layout.size), np.inf, complex)
    repeats = np.bincount(layout.gather)
    for grid, entries in linearisation:
        for term in grid.part.terms if grid.part.strong else ():
            fixed[term.equation].add(grid.part.place)
            own = [e for e in entries if e.term == term and e.slot.component == term.equation]
            if not own or any(any(e.slot.orders[1:]) for e in own):
                raise np.linalg.LinAlgError("a condition that replaces a row does not fix a value")
            side = _side(grid, term.equation)
            factor = sum(rates[:, None] ** e.slot.orders[0] * e.values[0].mean((1, 2, 3, 4)) for e in own)
            fixed_diagonal[..., side] = np.asarray(factor)[..., None] * repeats[side]

    groups: dict[Any, list[int]] = {}
    for component, kinds in enumerate(layout.kinds):
        groups.setdefault((kinds, frozenset(fixed[component])), []).append(component)
    blocks = [
        _Block(layout, linearisation, part, lines, rates, members)
        for group in groups.values()
        for part, lines in _bases(linearisation, group)
    ]
    fixed_inverse = np.where(np.isinf(fixed_diagonal), 0, 1 / fixed_diagonal)

    def solve(right: Array) -> Array:
        stacked = right.reshape(fixed_inverse.shape)
        result: Array = stacked * fixed_inverse
        for block in blocks:
            block.add(stacked, result)
        return result.reshape(right.shape)

    return solve


def _side(grid: Grid, component: int) -> Array:
    axis = int(np.flatnonzero(grid.ends)[0])
    last = int(grid.ends[axis] > 0)
    return np.unique(grid.layout.indices[component].take(last, 2 * axis + 1).take(-last, 2 * axis))


def _among(linearisation: Linearisation, group: list[int]) -> list[tuple[Grid, Entry]]:
    return [
        (grid, entry)
        for grid, entries in linearisation
        for entry in entries
        if entry.term.equation in group and entry.slot.component in group and not grid.part.strong
    ]


def _bases(linearisation: Linearisation, group: list[int]) -> list[tuple[list[int], list[Line]]]:
    """One pair of lines for the group. Lines with a drift suit one component, so then each gets its own."""

    def lines(part: list[int], may_drift: bool) -> list[Line]:
        strong = [
            g for g, _ in linearisation if g.part.strong and any(t.equation == part[0] for t in g.part.terms)
        ]
        return [
            Line(linearisation[0][0], part[0], axis, _among(linearisation, part), strong, may_drift)
            for axis in (0, 1)
        ]

    inseparable = any(
        e.term.equation != e.slot.component
        and (e.slot.orders[0] or (Test.SLOPE in e.term.tests and any(e.slot.orders)))
        for _, e in _among(linearisation, group)
    )
    shared = lines(group, not inseparable)
    if len(group) > 1 and any(line.drifting for line in shared):
        return [([component], lines([component], True)) for component in group]
    return [(group, shared)]


class _Block:
    def __init__(
        self,
        layout: Layout,
        linearisation: Linearisation,
        group: list[int],
        lines: list[Line],
        rates: Array,
        members: int,
    ) -> None:
        self._spans = [layout.shared[component] for component in group]
        self._lines = x, y = lines
        diagonal = np.zeros((len(group), len(group), len(rates), members, x.size, y.size), complex)
        for grid, entry in _among(linearisation, group):
            values = y.smoothed(x.smoothed(np.broadcast_to(entry.values[0], (members, *grid.shape))))
            left, right = x.diagonal(grid, entry), y.diagonal(grid, entry)
            term = left.T @ values.reshape(members, len(left), len(right)) @ right
            place = group.index(entry.term.equation), group.index(entry.slot.component)
            diagonal[place] += rates[:, None, None, None] ** entry.slot.orders[0] * term
        for i in range(len(group)):
            # A potential's constant mode is fixed through its mean, which lies outside this block.
            own = diagonal[i, i].reshape(len(rates), members, -1)
            if (
                own.shape[-1] > 1
                and (sizes := np.abs(own[0, 0]))[(order := np.argsort(sizes))[0]] < 1e-6 * sizes[order[1]]
            ):
                own[..., order[0]] = own[..., order[1]]
        self._inverse = _invert(diagonal)

    def add(self, right: Array, result: Array) -> None:
        (x, y), lead = self._lines, right.shape[:2]
        planes = np.stack([right[..., span].reshape(*lead, len(x.trials), -1) for span in self._spans])
        solved = (self._inverse * _sandwich(x.tests.T, planes, y.tests.T)).sum(1)
        for span, plane in zip(self._spans, _sandwich(x.trials, solved, y.trials), strict=True):
            result[..., span] += plane.reshape(*lead, -1)


def _invert(blocks: Array) -> Array:
    """The inverses of many small matrices, whose axes come first."""
    if len(blocks) == 1:
        return 1 / blocks
    if len(blocks) == 2:
        (a, b), (c, d) = blocks
        inverse: Array = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        return inverse
    return np.moveaxis(np.linalg.inv(np.moveaxis(blocks, (0, 1), (-2, -1))), (-2, -1), (0, 1)).copy()


def _sandwich(left: Array, planes: Array, right: Array) -> Array:
    """left @ plane @ right.T for complex planes. A real matrix is applied in real arithmetic."""
    for matrix in (left, right):
        product = matrix @ planes if np.iscomplexobj(matrix) else (matrix @ planes.view(float)).view(complex)
        planes = np.ascontiguousarray(product.swapaxes(-1, -2))
    return planes
