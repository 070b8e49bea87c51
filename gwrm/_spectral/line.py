"""The eigenvectors along one axis of a rectangle, in which `separation` takes the Jacobian's diagonal."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import eigh

from gwrm._equations.model import TOP, Test
from gwrm._spectral import basis
from gwrm._spectral.chebyshev import gauss
from gwrm._spectral.elements import Entry
from gwrm._spectral.grid import Grid
from gwrm._spectral.layout import numbering
from gwrm._types import Array

MAX_CONDITION = 1e5  # of the eigenvectors with a drift; the two axes' conditions multiply


class Line:
    """`trials` and `tests` have axes (unknown, vector). They vanish on the sides that are fixed."""

    def __init__(
        self,
        volume: Grid,
        component: int,
        axis: int,
        entries: list[tuple[Grid, Entry]],
        strong: list[Grid],
        may_drift: bool,
    ) -> None:
        layout = volume.layout
        self._volume, self._axis, self._modes = volume, axis, layout.component_modes[component][axis]
        line = numbering(
            layout.kinds[component][axis], layout.cells[axis], layout.modes[axis], layout.periodic[axis]
        )
        self._line = np.broadcast_to(line, (layout.cells[axis], self._modes))
        free = np.ones(line.max() + 1, bool)
        for grid in (grid for grid in strong if grid.ends[axis]):
            free[line[-1, 1] if grid.ends[axis] > 0 else line[0, 0]] = False
        self.trials = self.tests = np.eye(len(free))[:, free]
        self.size, self.drifting = int(free.sum()), False

        inner = [entry for grid, entry in entries if grid is volume and entry.values.any()]
        flux = next((e for e in inner if e.term.tests[axis] is Test.SLOPE and e.slot.orders[axis + 1]), None)
        mass = next((e for e in inner if set(e.term.tests) == {Test.VALUE} and e.slot.orders[0]), None)
        # Between walls, a drift with diffusion has eigenvectors whose condition is exp(Peclet / 2).
        may_drift &= mass is not None and (flux is None or layout.periodic[axis])
        if not (may_drift and self._with_drift(entries, component)):
            self._without_drift(entries, mass, flux)

    def _without_drift(
        self, entries: list[tuple[Grid, Entry]], mass: Entry | None, flux: Entry | None
    ) -> None:
        volume, axis = self._volume, self._axis
        values, slopes = (self._sample(volume, order, self.trials) for order in (0, 1))
        stiffness = slopes.T * (self._weights(volume) * self._profile(flux)) @ slopes
        for grid, entry in entries:  # Robin conditions
            key = (entry.term.equation, *entry.slot)
            if flux and grid.ends[axis] and key == (flux.term.equation, flux.slot.component, (0, 0, 0)):
                edge = self._sample(grid, 0, self.trials)
                stiffness -= np.sign(flux.values.mean()) * entry.values.mean() * edge.T @ edge
        inertia = values.T * (self._weights(volume) * self._profile(mass)) @ values
        self.trials = self.tests = self.trials @ eigh(stiffness, inertia, check_finite=False)[1]

    def _with_drift(self, entries: list[tuple[Grid, Entry]], component: int) -> bool:
        """Diagonalise the component's own operator with its mean coefficients, if it has a steady drift."""
        volume, axis = self._volume, self._axis
        own = [
            (grid, entry)
            for grid, entry in entries
            if entry.term.equation == entry.slot.component == component
            and not (grid.ends[1 - axis] or entry.slot.orders[0] or entry.slot.orders[2 - axis])
            and entry.term.tests[1 - axis] is Test.VALUE
        ]
        drifts = (
            entry.values
            for grid, entry in own
            if grid is volume and (entry.term.tests[axis] is Test.SLOPE) + entry.slot.orders[axis + 1] == 1
        )
        if not any(abs(values.mean()) > 0.7 * np.abs(values).mean() for values in drifts):
            return False
        values = self._sample(volume, 0, self.trials)
        unit = self.trials @ np.linalg.inv(np.linalg.cholesky(values.T * self._weights(volume) @ values)).T
        operator = sum(
            e.values.mean() * self._tested(g, e, unit).T @ self._sample(g, e.slot.orders[axis + 1], unit)
            for g, e in own
        )
        vectors = np.linalg.eig(operator)[1]
        inverse = np.linalg.inv(vectors)
        if np.abs(inverse).max() < MAX_CONDITION:
            self.trials, self.tests, self.drifting = unit @ vectors, unit @ inverse.T, True
        return self.drifting

    def smoothed(self, values: Array) -> Array:
        """Skewed eigenvectors magnify a coefficient's variation into nonsense, so they get its mean."""
        axes = (2 * self._axis + 1, 2 * self._axis + 2)
        return np.broadcast_to(values.mean(axes, keepdims=True), values.shape) if self.drifting else values

    def diagonal(self, grid: Grid, entry: Entry) -> Array:
        """(point, vector): what a coefficient at each point adds to the diagonal."""
        trial = self._sample(grid, entry.slot.orders[self._axis + 1], self.trials)
        diagonal: Array = self._tested(grid, entry, self.tests) * trial
        return diagonal

    def _profile(self, entry: Entry | None) -> Any:
        """An entry's size, averaged over everything but this axis."""
        if entry is None:
            return 1.0
        sizes = np.broadcast_to(np.abs(entry.values[0]).mean(0), self._volume.shape)
        profile = sizes.mean((0, 1) if self._axis else (2, 3)).ravel()
        return np.maximum(profile, 1e-8 * profile.max())

    def _weights(self, grid: Grid) -> Array:
        return np.outer(grid.halves[self._axis], gauss(grid.counts[self._axis])[1]).ravel()

    def _sample(self, grid: Grid, order: int, vectors: Array) -> Array:
        """(point, vector)"""
        axis = self._axis
        matrix = basis.sampler(self._modes, grid.counts[axis], grid.ends[axis], order)
        local = (
            matrix
            @ vectors[self._line[grid.cells[axis]]]
            / np.reshape(grid.halves[axis], (-1, 1, 1)) ** max(order, 0)
        )
        return np.reshape(local, (-1, self.size))

    def _tested(self, grid: Grid, entry: Entry, vectors: Array) -> Array:
        if grid.ends[self._axis]:
            return self._sample(grid, 0, vectors)
        if entry.term.tests[self._axis] is Test.TOP:
            weights = np.tile(gauss(grid.counts[self._axis])[1] / 2, len(self._line))
            return np.multiply(weights[:, None], self._sample(grid, TOP, vectors))
        order = int(entry.term.tests[self._axis] is Test.SLOPE)
        tested: Array = (-1) ** order * self._weights(grid)[:, None] * self._sample(grid, order, vectors)
        return tested
