"""Solves the scaffold's spatial systems on a rectangle, approximately, by fast diagonalisation.

Along each axis we take the eigenvectors of the 1D diffusion operator, with its coefficient averaged over
the other axis. In their tensor product every term of the Jacobian is replaced by its diagonal. That is
exact for separable diffusion, waves and constant reactions (Lynch, Rice and Thomas, Numer. Math. 6, 1964),
and otherwise a preconditioner. A solve is four matrix products, and no 2D matrix is ever formed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigh

from gwrm._equations.model import Place, Test
from gwrm._spectral import basis
from gwrm._spectral.elements import Entry, Linearisation
from gwrm._spectral.grid import Grid
from gwrm._spectral.layout import Layout, numbering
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
    blocks = [_Block(layout, linearisation, group, rates, members) for group in groups.values()]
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


class _Block:
    def __init__(
        self, layout: Layout, linearisation: Linearisation, group: list[int], rates: Array, members: int
    ) -> None:
        self._spans = [layout.shared[component] for component in group]
        inside = [
            (grid, entry)
            for grid, entries in linearisation
            for entry in entries
            if entry.term.equation in group and entry.slot.component in group and not grid.part.strong
        ]
        strong = [
            g for g, _ in linearisation if g.part.strong and any(t.equation == group[0] for t in g.part.terms)
        ]
        x, y = lines = [_Line(linearisation[0][0], group[0], axis, inside, strong) for axis in (0, 1)]
        self._x, self._y = x.vectors, y.vectors
        shape = (len(rates), members, self._x.shape[1], self._y.shape[1])
        diagonal = np.zeros((*shape, len(group), len(group)), complex)
        for grid, entry in inside:
            left, right = (line.diagonal(grid, entry) for line in lines)
            values = np.broadcast_to(entry.values[0], (members, *grid.shape)).reshape(members, len(left), -1)
            row, column = group.index(entry.term.equation), group.index(entry.slot.component)
            diagonal[..., row, column] += rates[:, None, None, None] ** entry.slot.orders[0] * (
                left.T @ values @ right
            )
        inverse = 1 / diagonal if len(group) == 1 else np.linalg.inv(diagonal)
        self._inverse = np.moveaxis(inverse, (-2, -1), (0, 1)).copy()

    def add(self, right: Array, result: Array) -> None:
        x, y, lead = self._x, self._y, right.shape[:2]
        planes = np.stack([right[..., span].reshape(*lead, len(x), len(y)) for span in self._spans])
        solved = (self._inverse * _sandwich(x.T, planes, y.T)).sum(1)
        for span, plane in zip(self._spans, _sandwich(x, solved, y), strict=True):
            result[..., span] += plane.reshape(*lead, -1)


def _sandwich(left: Array, planes: Array, right: Array) -> Array:
    """left @ plane @ right.T for complex planes, in real arithmetic."""
    half = (left @ planes.view(float)).view(complex)
    whole: Array = (right @ np.ascontiguousarray(half.swapaxes(-1, -2)).view(float)).view(complex)
    return np.ascontiguousarray(whole.swapaxes(-1, -2))


class _Line:
    """The eigenvectors along one axis. They vanish on the sides that are fixed."""

    def __init__(
        self, volume: Grid, component: int, axis: int, entries: list[tuple[Grid, Entry]], strong: list[Grid]
    ) -> None:
        layout = volume.layout
        self._axis, self._modes = axis, volume.modes(component)[axis]
        line = numbering(
            layout.kinds[component][axis], layout.cells[axis], layout.modes[axis], layout.periodic[axis]
        )
        self._line = np.broadcast_to(line, (layout.cells[axis], self._modes))
        free = np.ones(line.max() + 1, bool)
        for grid in (grid for grid in strong if grid.ends[axis]):
            free[line[-1, 1] if grid.ends[axis] > 0 else line[0, 0]] = False
        self.vectors = np.eye(len(free))[:, free]

        plain, inner = (Test.VALUE, Test.VALUE), [entry for grid, entry in entries if grid is volume]
        fluxes = [
            e
            for e in inner
            if e.term.tests[axis] is Test.SLOPE and e.slot.orders[axis + 1] and e.values.any()
        ]
        masses = [e for e in inner if e.term.tests == plain and e.slot.orders[0] and e.values.any()]
        weights = basis.tester(1, volume.counts[axis], 0, Test.VALUE) * self._halves(volume)
        values, slopes = self._sample(volume, 0), self._sample(volume, 1)
        mass = values.T * (weights.ravel() * self._profile(volume, masses)) @ values
        stiffness = slopes.T * (weights.ravel() * self._profile(volume, fluxes)) @ slopes
        for grid, entry in entries if fluxes else ():  # Robin conditions
            if grid.ends[axis] and (entry.term.equation, *entry.slot) == (
                fluxes[0].term.equation,
                fluxes[0].slot.component,
                (0, 0, 0),
            ):
                edge = self._sample(grid, 0)
                stiffness -= np.sign(fluxes[0].values.mean()) * entry.values.mean() * edge.T @ edge
        self.vectors = self.vectors @ eigh(stiffness, mass, check_finite=False)[1]

    def _halves(self, grid: Grid) -> Array:
        return np.reshape(grid.halves[self._axis], (-1, 1))

    def _profile(self, volume: Grid, entries: list[Entry]) -> Any:
        """The size of the first entry, averaged over everything but this axis."""
        if not entries:
            return 1.0
        sizes = np.broadcast_to(np.abs(entries[0].values[0]).mean(0), volume.shape)
        profile = sizes.mean((0, 1) if self._axis else (2, 3)).ravel()
        return np.maximum(profile, 1e-8 * profile.max())

    def _sample(self, grid: Grid, order: int) -> Array:
        """(point, vector)"""
        axis = self._axis
        matrix = basis.sampler(self._modes, grid.counts[axis], grid.ends[axis], order)
        local = matrix @ self.vectors[self._line[grid.cells[axis]]] / self._halves(grid)[..., None] ** order
        return np.reshape(local, (-1, self.vectors.shape[1]))

    def diagonal(self, grid: Grid, entry: Entry) -> Array:
        """(point, vector): what a coefficient at each point adds to the diagonal."""
        axis = self._axis
        trial = self._sample(grid, entry.slot.orders[axis + 1])
        if grid.ends[axis]:
            return np.multiply(self._sample(grid, 0), trial)
        weights = (basis.tester(1, grid.counts[axis], 0, Test.VALUE) * self._halves(grid)).reshape(-1, 1)
        test = -self._sample(grid, 1) if entry.term.tests[axis] is Test.SLOPE else self._sample(grid, 0)
        return np.multiply(weights * test, trial)
