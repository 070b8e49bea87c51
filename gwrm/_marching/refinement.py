"""Splits and merges subdomains by their coefficient tails."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gwrm._marching.gauge import space_tails
from gwrm._marching.settings import MAX_UNKNOWNS
from gwrm._marching.stop import Stop
from gwrm._spectral.chebyshev import Mesh, mode_axis, transfer
from gwrm._types import Array

THINNEST = 1e-10  # of the domain's length
MAX_SUBDOMAINS = {1: 20_000, 2: 120}  # along an axis, by the number of space axes
MAX_RANGE_MODES = 24  # a range gains degree up to here, and only then subdomains
MERGE_BELOW = 0.05  # of the allowed error: far enough under it that a merge is not undone at once

Box = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Shape:
    """A mesh with the number of modes along each axis."""

    mesh: Mesh
    modes: tuple[int, ...]

    def carry(self, series: Array, mesh: Mesh) -> Array:
        """A series on another mesh, moved to this one."""
        for axis, (old, new) in enumerate(zip(mesh, self.mesh, strict=True)):
            place = mode_axis(mesh, axis)
            if missing := self.modes[axis] - series.shape[place]:
                series = np.pad(series, [(0, missing * (i == place)) for i in range(-series.ndim, 0)])
            if old is not new:
                series = transfer(series, old, new, place)
        return series


def shape_of(mesh: Mesh, series: Array) -> Shape:
    return Shape(mesh, series.shape[3::2])


@dataclass(frozen=True)
class Mesher:
    """The rules for one run. Sequences have an entry for each mesh axis."""

    names: Sequence[str]
    ranges: int  # how many of the axes are parameters
    adaptive: Sequence[bool]
    pinned: Sequence[Array]  # edges that are never merged away
    corners: Sequence[Box] = ()  # around the points of a rectangle where the solution may be singular

    def split(self, shape: Shape, errors: Sequence[Array], strict: bool) -> Shape | None:
        """Split the subdomains whose errors exceed 1, if there are any. Where that cannot be done, `strict` stops."""
        mesh, modes = list(shape.mesh), list(shape.modes)
        for axis, (edges, error) in enumerate(zip(shape.mesh, errors, strict=True)):
            if not self.adaptive[axis] or (worst := error.max()) <= 1:
                continue
            if axis < self.ranges and modes[axis] < MAX_RANGE_MODES:
                modes[axis] += 4
                continue
            # A subdomain that is far from resolved pollutes the tails of the others.
            chosen = error > max(1, 1e-3 * worst)
            widths = edges[1:] - edges[:-1]
            thin = widths < 2 * THINNEST * (edges[-1] - edges[0])
            most = MAX_SUBDOMAINS.get(len(mesh) - self.ranges, 1) if axis >= self.ranges else 20
            if (chosen & thin).any() or len(widths) + chosen.sum() > most:
                if strict:
                    raise Stop(self._unresolved(axis, edges, error, bool((chosen & thin).any())))
                chosen &= ~thin & (len(widths) + chosen.sum() <= most)
            if chosen.any():
                mesh[axis] = np.sort(np.concatenate([edges, (edges[:-1] + widths / 2)[chosen]]))
        if all(a is b for a, b in zip(mesh, shape.mesh, strict=True)) and tuple(modes) == shape.modes:
            return None
        return Shape(tuple(mesh), tuple(modes))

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

    def merge(self, shape: Shape, views: Array, errors: Sequence[Array], allowed: Array) -> Shape:
        """Join pairs of neighbours where the snapshots `views` would still be well resolved."""
        mesh = list(shape.mesh)
        for axis in range(self.ranges, len(mesh)):
            edges, quiet = mesh[axis], errors[axis] < MERGE_BELOW / 4
            inner = np.flatnonzero(quiet[:-1] & quiet[1:]) + 1
            if not self.adaptive[axis] or not len(inner):
                continue
            pinned = self.pinned[axis]
            inner = inner[pinned[pinned.searchsorted(edges[inner])] != edges[inner]]
            # Only the two halves of one split are joined, so the mesh stays a forest of binary trees.
            base = pinned.searchsorted(edges[inner]) - 1
            place = (edges[inner] - pinned[base]) / (edges[inner] - edges[inner - 1])
            equal = np.abs((edges[inner + 1] - edges[inner]) / (edges[inner] - edges[inner - 1]) - 1) < 0.1
            inner = inner[equal & (np.rint(place) % 2 == 1)]
            if not len(inner):
                continue
            coarse, at = np.delete(edges, inner), mode_axis(shape.mesh, axis)
            joined = transfer(views[: len(allowed)], edges, coarse, at)
            good = (
                space_tails(joined, allowed)[axis].max((0, 1))[inner - 1 - np.arange(len(inner))]
                < MERGE_BELOW
            )
            if good.any():  # a narrow bump can pass between the points at which a pair is joined
                lost = np.abs(transfer(joined, coarse, edges, at) - views[: len(allowed)])
                lost = np.moveaxis(lost, at - 1, 1).reshape(len(allowed), len(quiet), -1).max(2)
                lost = (lost / allowed[:, None]).max(0)
                good &= np.maximum(lost[inner - 1], lost[inner]) < MERGE_BELOW
                mesh[axis] = np.delete(edges, inner[good]) if good.any() else edges
        return Shape(tuple(mesh), shape.modes)

    def hidden(self, mesh: Mesh) -> list[tuple[Box, Array]]:
        """The corner boxes that hold whole cells, each with a mask that is zero on those cells."""
        found = []
        for box in self.corners:
            x, y = ((low <= e[:-1]) & (e[1:] <= high) for (low, high), e in zip(box, mesh[-2:], strict=True))
            if x.any() and y.any():
                found.append((box, ~np.logical_and.outer(x, y)[:, None, :, None]))
        return found


def corner_boxes(lines: Sequence[Array], lengths: Sequence[float], rtol: float) -> list[Box]:
    """Where sides or jumps cross. An error confined to a box of side h spreads as h squared."""
    side = np.clip(np.sqrt(rtol), 1e-4, 1e-2) * min(lengths)
    return [tuple((centre - side, centre + side) for centre in point) for point in product(*lines)]


def check_unknowns(count: int) -> None:
    if count > MAX_UNKNOWNS:
        raise Stop(f"a slab would have {count} unknowns, and the limit is {MAX_UNKNOWNS}")
