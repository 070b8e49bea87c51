"""The matrices and indices that take a part of the model to and from its points.

They depend on the degrees but not on the mesh, so remeshing does not have to find them again.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gwrm._equations.model import Part, Slot, Term, Test
from gwrm._spectral import basis
from gwrm._types import Array

Steps = tuple[tuple[Array, int], ...]  # matrices, each with the array axis that it acts on
Powers = tuple[int, ...]  # of the subdomains' half widths, along each axis
ALL = slice(None)


class Sampler(NamedTuple):
    component: int
    place: tuple[Any, ...]  # in its local array, whose first axis is the time order
    steps: Steps
    powers: Powers


class Tester(NamedTuple):
    equation: int
    place: tuple[Any, ...]
    steps: Steps
    powers: Powers
    summed: tuple[int, ...]  # the subdomain axes along which the equation is a single one


class Coupler(NamedTuple):
    """Takes the derivative of a term in a slot to a block of the cells' matrices."""

    place: tuple[Any, ...]
    steps: Steps
    powers: Powers
    sizes: tuple[tuple[int, int], ...]  # (test modes, trial modes) along each axis


class Stencil:
    def __init__(
        self, part: Part, modes: tuple[tuple[int, ...], ...], counts: tuple[int, ...], cell: int, end: int
    ) -> None:
        """`modes` are each component's, along each axis. The part's place is at edge `end` of `cell`."""
        self.modes, self.counts, self._axes = modes, counts, range(len(counts))
        place = part.place.axis if part.place else None
        self.ends = [end * (axis == place) for axis in self._axes]  # 0 where the part spans the axis
        self.cells = [slice(cell, cell + 1 or None) if end else ALL for end in self.ends]
        limits = np.cumsum([0, *(np.prod(own, dtype=int) for own in modes)]).tolist()
        self._rows = list(map(slice, limits, limits[1:]))
        self.samplers = [self._sampler(slot) for slot in part.slots]
        self.testers = [self._tester(term) for term in part.terms]
        self.couplers = [self._coupler(part.terms[term], part.slots[slot]) for term, slot in part.entries]
        self.replaced = [self._edge_rows(term.equation) for term in part.terms if part.strong]

    def _at(self, axis: int) -> int:
        return 2 * (axis - len(self._axes)) + 1

    def _index(self, component: int, on_edge: list[bool]) -> tuple[Any, ...]:
        """On an edge only one basis function is not zero, so picking it out replaces a product."""
        index: tuple[Any, ...] = (...,)
        for axis, count in enumerate(self.modes[component]):
            row = int(self.ends[axis] > 0)
            index += (
                (self.cells[axis], slice(row, row + 1) if on_edge[axis] else ALL) if count > 1 else (ALL, ALL)
            )
        return index

    def _sampler(self, slot: Slot) -> Sampler:
        modes, orders = self.modes[slot.component], slot.orders[1:]
        on_edge = [bool(self.ends[axis]) and not orders[axis] for axis in self._axes]
        steps = tuple(
            (basis.sampler(modes[axis], self.counts[axis], self.ends[axis], orders[axis]), self._at(axis))
            for axis in self._axes
            if modes[axis] > 1 and not on_edge[axis]
        )
        index = (slot.orders[0], *self._index(slot.component, on_edge))
        return Sampler(slot.component, index, steps, tuple(-max(orders[axis], 0) for axis in self._axes))

    def _tester(self, term: Term) -> Tester:
        modes = self.modes[term.equation]
        steps = tuple(
            (basis.tester(modes[axis], self.counts[axis], 0, term.tests[axis]), self._at(axis))
            for axis in self._axes
            if not self.ends[axis]
        )
        powers = tuple(int(term.tests[axis] is Test.VALUE and not self.ends[axis]) for axis in self._axes)
        summed = tuple(self._at(axis) - 1 for axis in self._axes if modes[axis] == 1 and not self.ends[axis])
        return Tester(
            term.equation, self._index(term.equation, list(map(bool, self.ends))), steps, powers, summed
        )

    def _coupler(self, term: Term, slot: Slot) -> Coupler:
        sizes = tuple(zip(self.modes[term.equation], self.modes[slot.component], strict=True))
        steps = tuple(
            (
                basis.pairs(*sizes[i], self.counts[i], self.ends[i], term.tests[i], slot.orders[i + 1]),
                self._at(i),
            )
            for i in self._axes
        )
        powers = tuple(map(sum, zip(self._tester(term).powers, self._sampler(slot).powers, strict=True)))
        index = (slot.orders[0], ..., *self.cells, self._rows[term.equation], self._rows[slot.component])
        return Coupler(index, steps, powers, sizes)

    def _edge_rows(self, equation: int) -> tuple[Any, ...]:
        """The rows of the cells' matrices that a strong term replaces."""
        span, axis = self._rows[equation], int(np.flatnonzero(self.ends)[0])
        rows = (
            np.arange(span.start, span.stop)
            .reshape(self.modes[equation])
            .take(int(self.ends[axis] > 0), axis)
        )
        return (..., *self.cells, rows if rows.ndim else int(rows), ALL)


make_stencil = lru_cache(maxsize=256)(Stencil)
