"""A model with its parameter values, on a mesh: everything about a slab that does not depend on time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwrm._equations.model import COORDINATES, Model
from gwrm._spectral import basis
from gwrm._spectral.chebyshev import Mesh, along, gauss, modes_of, stretch, to_modes, to_values
from gwrm._spectral.grid import Grid, spread
from gwrm._spectral.layout import make_layout
from gwrm._spectral.slab import State
from gwrm._types import Array


@dataclass(frozen=True)
class Setup:
    """A model and the numbers that it is solved for. The mesh has an axis for each range, then for space."""

    model: Model
    known: Mapping[str, Any]
    ranges: tuple[str, ...]  # their symbols
    bounds: tuple[tuple[float, float], ...]  # of each mesh axis
    periodic: tuple[bool, ...]  # of each space axis

    @property
    def orders(self) -> int:
        """How many time derivatives a state holds, the zeroth included."""
        return max(1, *(component.time_order for component in self.model.components))

    def points(self, mesh: Mesh, modes: tuple[int, ...]) -> dict[str, Array]:
        """The Gauss points of each mesh axis, by the name that programs use."""
        names = (*self.ranges, *COORDINATES[1:])
        return {
            names[axis]: spread(stretch(edges, gauss(count)[0]), axis, len(mesh))
            for axis, (edges, count) in enumerate(zip(mesh, modes, strict=True))
        }

    def initial_state(self, time: float, mesh: Mesh, modes: tuple[int, ...]) -> State:
        shape = [n for edges, count in zip(mesh, modes, strict=True) for n in (len(edges) - 1, count)]
        values = np.zeros((self.orders, len(self.model.components), *shape))
        data = self.model.start({**self.known, **self.points(mesh, modes), COORDINATES[0]: np.float64(time)})
        for slot, value in zip(self.model.start_slots, data, strict=True):
            values[slot.orders[0], slot.component] = value
        return State(time, mesh, modes_of(values, len(mesh)))


class Discretisation:
    """Ranged parameters couple nothing, so each *member*, one Gauss point of theirs, is solved alone."""

    def __init__(self, setup: Setup, mesh: Mesh, shape: tuple[int, ...]) -> None:
        """`shape` is (subdomains, modes) for each mesh axis in turn."""
        self.setup, self.mesh, self.shape = setup, mesh, shape
        model, ranges = setup.model, len(setup.ranges)
        self.edges, self._range_shape = mesh[ranges:], shape[: 2 * ranges]
        self.layout = make_layout(
            tuple(c.kinds for c in model.components), shape[2 * ranges :], setup.periodic
        )
        self.grids = [Grid(part, self.layout, self.edges) for part in model.parts]
        self.members = 1
        self.known = dict(setup.known)
        for name, points in setup.points(mesh[:ranges], self._range_shape[1::2]).items():
            self.known[name] = np.broadcast_to(points, self._range_shape).reshape(
                -1, *(1, 1) * len(self.edges)
            )
            self.members = len(self.known[name])
        self._corners = [tuple(map(slice, index.shape)) for index in self.layout.indices]

    def to_local(self, series: Array) -> Array:
        """From axes (component, any, mesh axes...) to (any, member, local unknown)."""
        space = len(self.layout.shape)
        for axis in range(-1 - space, -1 - len(self.shape), -2):
            series = along(to_values(series.shape[axis]), series, axis)
        lead = (series.shape[1], self.members)
        pieces = []
        for own, corner in zip(series, self._corners, strict=True):
            own = own[(..., *corner)]  # a scalar is held by the lowest mode of any subdomain
            for axis in range(-1, -space, -2):
                own = along(basis.from_chebyshev(own.shape[axis]), own, axis)
            pieces.append(own.reshape(*lead, -1))
        return np.concatenate(pieces, axis=-1)

    def to_series(self, local: Array) -> Array:
        """The inverse of `to_local`."""
        space = len(self.layout.shape)
        series = np.zeros((len(self._corners), *local.shape[:2], *self.layout.shape))
        for component, corner in enumerate(self._corners):
            own = self.layout.view(local, component)
            for axis in range(-1, -space, -2):
                own = along(basis.to_chebyshev(own.shape[axis]), own, axis)
            modes: Any = (cut if i % 2 else slice(None) for i, cut in enumerate(corner))
            series[component][(..., *modes)] = own
        series = series.reshape(series.shape[:2] + self.shape)
        for axis in range(-1 - space, -1 - len(self.shape), -2):
            series = along(to_modes(series.shape[axis]), series, axis)
        return series
