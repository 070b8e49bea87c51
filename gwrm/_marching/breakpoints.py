"""Finds, before the solve, the points that slabs and subdomains must not straddle."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gwrm._equations.model import COORDINATES, Features, Program, Switch
from gwrm._errors import ProblemError
from gwrm._types import Array

MAX_BREAKPOINTS = 200_000
SAMPLES = 4096  # along an axis, in the search for switches
COARSE = 16  # about how many points a slab or subdomain sees
SCAN = {1: (8192, 1), 2: (256, 64), 3: (128, 24)}  # coordinates -> samples along the axis, and across it
MAX_SCANS = {1: 2000, 2: 100, 3: 40}

Bounds = Sequence[tuple[float, float]]  # of time and each space axis


def find_jumps(
    features: Features, known: Mapping[str, Any], axis: int, bounds: Bounds, named: Iterable[float]
) -> Array:
    """The ends of an axis and, in order between them, the named points and the switches of the text."""
    low, high = sorted(bounds[axis])
    found = np.array([point for point in named if low < point < high])
    for switch in features.switches:
        if switch.argument.coordinates == [axis]:
            # Inner switches come first, so a narrow window such as abs(t - 5) < 1e-6 gets a sample.
            samples = np.unique(np.concatenate([np.linspace(low, high, SAMPLES + 1), found]))
            found = np.concatenate([found, _switch_points(switch, known, COORDINATES[axis], samples)])
    return join([low, high], found, 0.0 if axis == 0 else 1e-12 * (high - low))


def join(edges: Any, more: Array, gap: float) -> Array:
    """Add points to edges, leaving out those that only rounding, or less than `gap`, sets apart."""
    line: Array = np.asarray(edges, float)
    if not len(more):
        return line
    more = np.unique(more[(line[0] < more) & (more < line[-1])])
    least = np.maximum(gap, 3e-14 * np.abs(more))
    after = line.searchsorted(more)
    to_edge = np.minimum(more - line[after - 1], line[after] - more)
    new = more[np.minimum(to_edge, np.diff(more, prepend=-np.inf)) > least]
    return np.sort(np.concatenate([line, new])) if len(new) else line


def _switch_points(switch: Switch, known: Mapping[str, Any], name: str, samples: Array) -> Array:
    def argument(points: Array) -> Array:
        values: Array = np.nan_to_num(switch.argument({**known, name: points})[0])
        return values

    def branch(points: Array) -> Array:
        values = argument(points)
        if switch.rule in ("sign", "floor"):
            return np.sign(values) if switch.rule == "sign" else np.floor(values)
        return np.searchsorted(known[switch.rule].function.points, values)

    samples = np.union1d(samples, _extrema(argument, samples))
    branches = branch(samples)
    changes = np.flatnonzero(np.diff(branches))
    low, high = samples[changes], samples[changes + 1]
    # Each bracket is cut in 16, and every piece over which the branch changes is kept.
    for _ in range(26):
        if (high - low <= np.spacing(np.maximum(abs(low), abs(high)))).all():
            break
        if len(low) > MAX_BREAKPOINTS:
            raise ProblemError(
                f"The data have more than {MAX_BREAKPOINTS} jumps or kinks along one coordinate."
            )
        cuts = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 17)
        cuts[:, -1] = high
        rows, columns = np.nonzero(np.diff(branch(cuts)))
        low, high = cuts[rows, columns], cuts[rows, columns + 1]
    # Of the two neighbouring floats, prefer the one that a person would have written.
    rounded = np.array([float(f"{point:.13e}") for point in high])
    exact = np.where(abs(high) < 1e-30 * (samples[-1] - samples[0]), 0, high)
    return np.where((rounded == low) & (exact != 0), low, exact)


def _extrema(function: Callable[[Array], Array], samples: Array) -> Array:
    """The turning points, since a pair of switches may lie close on either side of one."""
    slopes = np.sign(np.diff(function(samples)))
    turns = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    low, high, sign, rows = samples[turns], samples[turns + 2], slopes[turns, None], np.arange(len(turns))
    for _ in range(12 if len(turns) else 0):
        cuts = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 17)
        best = np.clip(np.argmax(sign * function(cuts), axis=1), 1, 15)
        low, high = cuts[rows, best - 1], cuts[rows, best + 1]
    middles: Array = (low + high) / 2
    return middles


def find_peaks(
    features: Features, known: Mapping[str, Any], axis: int, bounds: Bounds, edges: Array
) -> Array:
    """`edges`, halved until no narrow peak or step of the data can hide between a cell's points."""
    for program in features.localised:
        if axis in program.coordinates:
            gap = 1e-9 * (edges[-1] - edges[0]) * bool(axis)
            edges = join(edges, _halvings(program, known, axis, bounds, edges), gap)
    return edges


def _halvings(program: Program, known: Mapping[str, Any], axis: int, bounds: Bounds, edges: Array) -> Array:
    others = [other for other in program.coordinates if other != axis]
    along, across = SCAN[len(others) + 1]
    values = dict(known)
    for i, other in enumerate(others):
        values[COORDINATES[other]] = _inside(*bounds[other], across).reshape(-1, *[1] * (i + 1))
    share = np.arange(along // COARSE) / (along // COARSE)

    cuts: list[float] = []
    overall = 0.0
    pending = deque([(edges[0], edges[-1])])
    for _ in range(MAX_SCANS[len(others) + 1]):
        if not pending:
            break
        low, high = pending.popleft()
        data = program(values | {COORDINATES[axis]: _inside(low, high, along)})[0]
        if np.ndim(data) == 0:
            break
        data = data.reshape(-1, along + 1)
        pieces = data[:, :-1].reshape(len(data), COARSE, -1)
        rise = np.diff(data[:, :: along // COARSE])
        unseen = np.abs(pieces - pieces[..., :1] - rise[..., None] * share).max((1, 2))
        spread = np.abs(data - data[:, :1]).max(1)
        if not spread.max() < np.inf or (not cuts and _has_pole(data)):
            break
        overall = max(overall, np.abs(data).max())
        # A jump that the text shows is an edge already, and a feature that is seen needs none.
        if unseen.max() > max(0.25 * spread.max(), 1e-10 * overall) and high - low > 1e-13 * max(
            abs(low), abs(high), 1e-3 * (edges[-1] - edges[0])
        ):
            known_edges = edges[(low < edges) & (edges < high)]
            middle = known_edges[len(known_edges) // 2] if len(known_edges) else (low + high) / 2
            cuts.append(middle)
            pending += [(low, middle), (middle, high)]
    return np.array(cuts)


def _inside(low: float, high: float, intervals: int) -> Array:
    """Evenly spaced points, with the outermost just inside, since the data may jump at the ends."""
    points = np.linspace(low, high, intervals + 1)
    points[[0, -1]] += np.copysign(
        np.maximum(1e-15 * abs(points[[0, -1]]), 1e-30 * abs(high - low)), [high - low, low - high]
    )
    return points


def _has_pole(data: Array) -> bool:
    """Whether the data are singular at an end, as 1/r is. The solution shows what that needs."""
    sizes = np.abs(data).max(0)
    return any(end > 1e4 * near and far > 1e-2 * near > 0 for end, near, far in (sizes[:3], sizes[:-4:-1]))
