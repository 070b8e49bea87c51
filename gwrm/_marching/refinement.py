"""Splits and merges subdomains by their coefficient tails."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gwrm._marching.gauge import space_tails
from gwrm._marching.settings import MAX_UNKNOWNS
from gwrm._marching.stop import Stop
from gwrm._spectral.chebyshev import Mesh, Transfer, mode_axis
from gwrm._types import Array

THINNEST = 1e-10  # of the domain's length
MAX_SUBDOMAINS = (20, 20_000, 120)  # along a range, a line, and a side of a rectangle
MAX_RANGE_MODES = 24  # a range gains degree up to here, and only then subdomains
MERGE_BELOW = 0.05  # of the allowed error: far enough under it that a merge is not undone at once
SMALL = 256  # coefficients: on a mesh this small, overheads cost more than spare subdomains do
GRADING = 5  # how much wider than a neighbour a merge may leave a subdomain
LEANING = 0.25  # how far from the middle a subdomain may be cut, towards its detail


@dataclass(frozen=True)
class Shape:
    """A mesh with the number of modes along each axis."""

    mesh: Mesh
    modes: tuple[int, ...]
    _transfers: dict[int, tuple[Array, Transfer]] = field(default_factory=dict)  # the latest, by axis

    def carry(self, series: Array, mesh: Mesh) -> Array:
        """A series on another mesh, moved to this one."""
        for axis, (old, new) in enumerate(zip(mesh, self.mesh, strict=True)):
            place = mode_axis(mesh, axis)
            if missing := self.modes[axis] - series.shape[place]:
                series = np.pad(series, [(0, missing * (i == place)) for i in range(-series.ndim, 0)])
            if old is not new:
                if self._transfers.get(axis, (None,))[0] is not old:
                    self._transfers[axis] = old, Transfer(old, new, self.modes[axis])
                series = self._transfers[axis][1](series, place)
        return series


def shape_of(mesh: Mesh, series: Array) -> Shape:
    return Shape(mesh, series.shape[3::2])


@dataclass(frozen=True)
class Mesher:
    """The rules for one run. Sequences have an entry for each mesh axis.

    `errors` are shares of the allowed error, and `views` are the snapshots that they come from.
    """

    names: Sequence[str] = ()
    ranges: int = 0  # how many of the axes are parameters
    adaptive: Sequence[bool] = ()
    pinned: Sequence[Array] = ()  # edges that are never merged away

    def anticipate(
        self, shape: Shape, errors: Sequence[Array], views: Array, aim: Array, growth: float
    ) -> Shape:
        """The mesh for a next slab `growth` times as long, going by how the errors grew over this one."""
        expected = []
        for error in errors:
            earlier = error[:-1].max(0) if len(error) > 1 else error[-1]
            trend = np.minimum(np.maximum(error[-1] / (earlier + 1e-4), 1) ** (3 * growth), 1e3)
            # An error that stands still is left alone for longer: it is often noise that waves have shed.
            expected.append(np.maximum(error[-1] * trend, earlier) * np.where(trend > 2, 1, 0.5))
        finer = self.split(shape, expected, views, strict=False) or shape
        mesh = list(finer.mesh)
        for axis in range(self.ranges, len(mesh)) if views[:, 0].size > SMALL else ():
            if self.adaptive[axis] and len(
                spare := self._spare_edges(shape.mesh, axis, expected[axis], views, aim)
            ):
                mesh[axis] = np.delete(mesh[axis], mesh[axis].searchsorted(shape.mesh[axis][spare]))
        return Shape(tuple(mesh), finer.modes)

    def split(self, shape: Shape, errors: Sequence[Array], views: Array, strict: bool) -> Shape | None:
        """Split the subdomains whose errors exceed 1, if any. Where that cannot be done, `strict` stops."""
        mesh, modes, changed = list(shape.mesh), list(shape.modes), False
        for axis, (edges, error) in enumerate(zip(shape.mesh, errors, strict=True)):
            if not self.adaptive[axis] or (worst := error.max()) <= 1:
                continue
            if axis < self.ranges and modes[axis] < MAX_RANGE_MODES:
                modes[axis], changed = modes[axis] + 4, True
                continue
            # A subdomain that is far from resolved pollutes the tails of the others.
            chosen = error > max(1, 1e-3 * worst)
            if worst > 1e3:
                chosen[1:] &= error[:-1] < 1e3 + 5 * error[1:]
                chosen[:-1] &= error[1:] < 1e3 + 5 * error[:-1]
            widths = edges[1:] - edges[:-1]
            thin = widths < 2 * THINNEST * (edges[-1] - edges[0])
            most = MAX_SUBDOMAINS[len(mesh) - self.ranges] if axis >= self.ranges else MAX_SUBDOMAINS[0]
            if (chosen & thin).any() or len(widths) + chosen.sum() > most:
                if strict:
                    raise Stop(self._unresolved(axis, edges, error, bool((chosen & thin).any())))
                chosen &= ~thin & (len(widths) + chosen.sum() <= most)
            if chosen.any():
                cuts = edges[:-1] + widths * (0.5 + LEANING * _leaning(views, mode_axis(shape.mesh, axis)))
                mesh[axis], changed = np.sort(np.concatenate([edges, cuts[chosen]])), True
        return Shape(tuple(mesh), tuple(modes)) if changed else None

    def _unresolved(self, axis: int, edges: Array, error: Array, thin: bool) -> str:
        name, cell = self.names[axis], int(error.argmax())
        where = f"{name} = {edges[cell : cell + 2].mean():.6g}"
        if axis < self.ranges:
            return f"the solution depends too sharply on the parameter, near {where}. Narrow its Range"
        if thin:
            return (
                f"a shock, jump or singularity near {where} is thinner than {THINNEST:g} of the domain. "
                "Polynomials cannot follow it; add viscosity, or smooth the data"
            )
        return (
            f"{len(error)} subdomains in {name} do not resolve the solution, least of all near {where}. "
            "It may hold a shock or a jump, or the tolerance may be below its rounding errors"
        )

    def _spare_edges(self, mesh: Mesh, axis: int, error: Array, views: Array, aim: Array) -> Array:
        """The indices of edges without which the snapshots would still be well resolved."""
        edges, pinned, place = mesh[axis], self.pinned[axis], mode_axis(mesh, axis)
        pairs = np.maximum(error[:-1], error[1:])
        if not len(pairs) or pairs.min() >= MERGE_BELOW:
            return np.zeros(0, int)
        # Joining two subdomains raises their tails by about the root of the degree-th power of the widening.
        widths = edges[1:] - edges[:-1]
        joint, power = widths[:-1] + widths[1:], views.shape[place] / 4
        pairs = np.maximum(
            error[:-1] * (joint / widths[:-1]) ** power, error[1:] * (joint / widths[1:]) ** power
        )
        pairs = np.minimum(pairs, 30 * np.maximum(error[:-1], error[1:]))
        pairs[pinned[pinned.searchsorted(edges[1:-1])] == edges[1:-1]] = np.inf
        # A front can arrive from a much finer neighbour sooner than a wide subdomain could be split again.
        beside = np.concatenate([[np.inf], widths, [np.inf]])
        pairs[joint > GRADING * np.minimum(beside[:-3], beside[3:])] = np.inf
        taken: set[int] = set()
        for pair in np.argsort(pairs)[: np.count_nonzero(pairs < MERGE_BELOW)].tolist():
            if pair - 1 not in taken and pair + 1 not in taken:
                taken.add(pair)
        first = np.array(sorted(taken), int)
        if not taken:
            return first
        coarse = np.delete(edges, first + 1)
        joined = Transfer(edges, coarse, views.shape[place])(views, place)
        good = space_tails(joined, aim)[axis].max((0, 1))[first - np.arange(len(first))] < MERGE_BELOW
        if good.any():  # a narrow bump can pass between the points at which a pair is joined
            lost = np.abs(Transfer(coarse, edges, views.shape[place])(joined, place) - views).swapaxes(
                place - 1, 1
            )
            lost = (lost.reshape(len(aim), len(widths), -1).max(2) / aim[:, None]).max(0)
            good &= np.maximum(lost[first], lost[first + 1]) < MERGE_BELOW
        spare: Array = first[good] + 1
        return spare


def _leaning(views: Array, place: int) -> Array:
    """For each subdomain: 1 if its detail lies at its right edge, -1 at its left, and near 0 otherwise.

    The last coefficients keep one sign in the first case, and alternate in the second.
    """
    # (subdomain, all else, mode), from the last snapshot's last modes
    lines = views[:, -1].swapaxes(place, -1)[..., -7:].swapaxes(place - 1, 0)
    lines = lines.reshape(len(lines), -1, lines.shape[-1])
    lines = lines / (np.abs(lines).max() + 1e-300)
    products = lines[..., 1:] * lines[..., :-1]
    leaning: Array = (products.sum(1) / (np.abs(products).sum(1) + 1e-300)).sum(1) / products.shape[-1]
    return leaning


def check_unknowns(count: int) -> None:
    if count > MAX_UNKNOWNS:
        raise Stop(f"a slab would have {count} unknowns, and the limit is {MAX_UNKNOWNS}")
