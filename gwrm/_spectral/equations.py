"""The coefficient equations of one slab.

The unknowns, flattened, have axes (time mode 1..K, member, spatial unknown), and the residual has
(time node, member, spatial test function). A state may be discontinuous, or contradict the boundary
conditions: the slab's polynomial starts from it unaltered, and is continuous at every time node.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gwrm._equations.model import COORDINATES, Test
from gwrm._spectral.clock import Clock, Scaffold
from gwrm._spectral.condensation import condense
from gwrm._spectral.discretisation import Discretisation
from gwrm._spectral.elements import Entry, Linearisation, element_matrices
from gwrm._spectral.grid import Grid
from gwrm._spectral.separation import separate
from gwrm._spectral.slab import Slab, State
from gwrm._types import Array


class SlabEquations:
    def __init__(self, space: Discretisation, clock: Clock, state: State, end: float) -> None:
        self.space, self.clock, self.state, self.end = space, clock, state, end
        layout, components = space.layout, space.setup.model.components
        self.shape = (clock.degree, space.members, layout.size)
        self.frozen: Linearisation = ()  # the mean Jacobian, once someone has taken it
        self._rate = 2 / (end - state.time)
        self._components = range(len(components))
        self._algebraic = [
            layout.local[i] for i, component in enumerate(components) if not component.time_order
        ]
        self._times = clock.times(state.time, end).reshape(-1, 1, *(1, 1) * len(space.edges))
        self._values = [grid.part.values.bind(self._known(grid)) for grid in space.grids]

        # The value and time derivatives at the nodes are `operators @ unknowns + offsets`. The unknowns are
        # changes from a continuous base, so that a short slab loses no digits of its time derivatives.
        orders = len(state.values) + 1
        self.operators = clock.operators[:orders] * (self._rate ** np.arange(orders))[:, None, None]
        self._start = start = space.to_local(state.values.swapaxes(0, 1))
        self._base = start[0].take(layout.pick, -1).take(layout.gather, -1)
        self._offsets = offsets = np.empty((orders, clock.degree, *self._base.shape))
        offsets[0] = self._base
        for order in range(1, orders):
            change = (offsets[order - 1] - start[order - 1]).reshape(clock.degree, -1)
            offsets[order] = (self._rate * clock.derivative).dot(change).reshape(offsets.shape[1:])
        if state.easing:
            self._ease(*state.easing)

    def _ease(self, first: float, last: float) -> None:
        """Excuse a falling share of what the state misses of its conditions."""
        now, later = ((last - time) / (last - first) for time in (self.state.time, self._times))
        excused = (later / now) ** 4
        sources = self._views(self._offsets)

        def eased(values: Callable[[Any], list[Any]], missed: list[Any]) -> Callable[[Any], list[Any]]:
            return lambda inputs: [a - excused * b for a, b in zip(values(inputs), missed, strict=True)]

        for i, grid in enumerate(self.space.grids):
            if grid.part.strong:
                self._values[i] = eased(self._values[i], self._values[i](grid.sample(sources)))

    def _known(self, grid: Grid) -> dict[str, Any]:
        return {**self.space.known, **grid.coordinates, COORDINATES[0]: self._times}

    def _at_nodes(self, unknowns: Array) -> Array:
        """Axes: (time order, node, member, local unknown)."""
        degree = self.shape[0]
        shared = self.operators.reshape(-1, degree).dot(unknowns.reshape(degree, -1))
        local: Array = shared.reshape(-1, *self.shape).take(self.space.layout.gather, -1)
        local += self._offsets
        return local

    def _views(self, local: Array) -> list[Array]:
        return [self.space.layout.view(local, component) for component in self._components]

    def residual(self, unknowns: Array) -> Array:
        tested = np.zeros(self._offsets.shape[1:])
        sources, targets = self._views(self._at_nodes(unknowns)), self._views(tested)
        for grid, values in zip(self.space.grids, self._values, strict=True):
            grid.test(values(grid.sample(sources)), targets)
        return self.space.layout.scatter(tested)

    def linearise(self, unknowns: Array, grids: list[Grid], frozen: bool) -> Linearisation:
        """The Jacobian's coefficients at each time node or, if `frozen`, their means over the slab."""
        sources, unit = self._views(self._at_nodes(unknowns)), np.ones((1,) * self._times.ndim)
        linearisation = []
        for grid in grids:
            part, entries = grid.part, []
            inputs = grid.sample(sources) if part.slopes.reads_inputs else ()
            for (term, slot), values in zip(
                part.entries, part.slopes.bind(self._known(grid))(inputs), strict=True
            ):
                if getattr(values, "ndim", 0) < unit.ndim:
                    values = values * unit
                elif frozen and len(values) > 1:
                    values = self.clock.mean.dot(values.reshape(len(values), -1)).reshape(
                        1, *values.shape[1:]
                    )
                # Such as the slope of sqrt(u) or |z| at zero. The residual decides what is a solution.
                if not math.isfinite(np.vdot(values, values)):
                    values = np.where(np.isfinite(values), values, 0)
                entries.append(Entry(part.terms[term], part.slots[slot], values))
            linearisation.append((grid, entries))
        return linearisation

    def scaffold(self, frozen: Linearisation, units: Array, separated: bool) -> Scaffold:
        """From the Jacobian's mean coefficients. `units` holds a typical size of each component."""
        layout, members, rates = self.space.layout, self.space.members, self._rate * self.clock.eigenvalues
        if separated:
            return Scaffold(self.clock, separate(layout, frozen, rates, members))
        matrices = element_matrices(layout, frozen, (1, members), len(self.operators))
        return Scaffold(self.clock, condense(layout, matrices, rates, units))

    def driven_sizes(self, frozen: Linearisation, sizes: Array) -> Array:
        """How large each component would be if the other components' terms in its equation did not cancel."""
        own, others = np.zeros((2, len(sizes)))
        wavenumbers = [1 / (edges[-1] - edges[0]) for edges in self.space.edges]
        for term, slot, values in frozen[0][1]:
            if Test.TOP in term.tests:
                continue
            size = np.abs(values).max() * abs(self._rate) ** slot.orders[0]
            for wavenumber, order, test in zip(wavenumbers, slot.orders[1:], term.tests, strict=False):
                size *= wavenumber ** (order + (test is Test.SLOPE))
            if slot.component == term.equation:
                own[term.equation] += size
            else:
                others[term.equation] += size * sizes[slot.component]
        return np.divide(others, own, out=np.zeros_like(own), where=own > 0)

    def per_unknown(self, per_component: Array, rest: float) -> Array:
        """A value for each unknown, from those of the first components and one for the rest."""
        values = np.full(len(self._components), rest)
        values[: len(per_component)] = per_component
        result = np.empty(self.shape)
        result[...] = values[self.space.layout.component]
        return result.ravel()

    def unknowns(self, series: Array) -> Array:
        """The unknowns that meet a series on this slab and mesh at the nodes, whatever its start."""
        local = self.space.to_local(series)
        local[0] -= self._base
        shared = local.take(self.space.layout.pick, -1).reshape(len(local), -1)
        unknowns: Array = self.clock.fitting.dot(shared).ravel()
        return unknowns

    def slab(self, unknowns: Array) -> Slab:
        clock = self.clock
        local = clock.series.dot(unknowns.reshape(clock.degree, -1)).reshape(-1, *self.shape[1:])
        local = local.take(self.space.layout.gather, -1)
        local[0] += self._base
        jump = self._start[0] - self._base
        for span in self._algebraic:  # they have no start, so they are the polynomial of degree K - 1
            jump[:, span] = -local[-1, :, span] / clock.opening[-1]
        local += clock.opening[:, None, None] * jump
        return Slab(self.state.time, self.end, self.space.mesh, self.space.to_series(local))

    def final_state(self, unknowns: Array, slab: Slab) -> State:
        values = slab.series.sum(1)[None]
        if len(self._start) == 2:
            change = (self._at_nodes(unknowns)[1] - self._start[1]).reshape(self.shape[0], -1)
            speed = self._start[1:] + self.clock.closing.dot(change).reshape(self._base.shape)
            values = np.concatenate([values, self.space.to_series(speed).swapaxes(0, 1)])
        easing = self.state.easing
        return State(self.end, self.space.mesh, values, easing if easing and easing[1] != self.end else None)
