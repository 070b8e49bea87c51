"""Judges a solved slab: its errors in time and in each subdomain, as shares of what it is allowed."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from gwrm._marching.gauge import Gauge, mode_sizes, space_tails, time_tail
from gwrm._marching.refinement import shape_of
from gwrm._marching.solving import Solved
from gwrm._spectral.chebyshev import Mesh, derivative
from gwrm._spectral.slab import Slab
from gwrm._types import Array

END_ERROR = 300  # a Radau slab whose relative tail is e passes on about END_ERROR * e^2 (from its Padé error)
STALLED = 0.02  # of the allowed error, from a stalled iteration: up to 0.3, but of random sign


@dataclass(frozen=True)
class Rules:
    """What the error control needs to know of a run."""

    degree: int  # in time
    closure: str = "radau"
    rough: bool = False  # a jump moves through space
    care: float = 1.0  # scales what a slab may pass on; 0 iterates down to rounding errors
    margin: float = 1.0  # scales the error allowed in space
    eased: bool = False  # jumps in the data have to be eased in
    periodic: bool = False  # along the last axis
    abrupt: bool = False  # the equations may jump at unforeseen times
    diffusing: Array = field(default_factory=lambda: np.zeros(0, int))  # these can have an initial layer


class Verdict(NamedTuple):
    """`time` and `space` are 1 where the slab just meets its share of the tolerance."""

    time: float
    space: list[Array]  # for each mesh axis: (moment, subdomain)
    views: Array  # the snapshots that `space` comes from
    aim: Array  # (component,): the error that counts as 1 in space
    within: Array  # (component,): the estimated error on the slab,
    carried: Array  # and the part of it that later slabs inherit
    modes: Array  # (component, time mode, cell): see `mode_sizes`, here as shares of the allowed error
    precision: float  # the allowed error, relative to the size of the field


def judge(solved: Solved, gauge: Gauge, rules: Rules, budget: float, weights: Array | None) -> Verdict:
    """The slab may pass on the share `budget` of the tolerance. `weights` scale the cells' errors."""
    allowed = solved.allowed
    # The first snapshot is the state as it came, which no refinement can change.
    series, views = solved.slab.series[: gauge.count], solved.views[: gauge.count, 1:]
    if weights is not None:
        series, views = series * weights, views * weights
    modes = mode_sizes(series) / allowed[:, None, None]
    in_time, in_space = time_tail(modes.max(2)), space_tails(views, allowed)

    # At a loose tolerance, or after many slabs, what a slab passes on matters more than its own error.
    precision = float((allowed / np.maximum(solved.sizes, allowed)).min())
    margin = time_margin = min(1.0, (budget * max(rules.care, 0.03) / (END_ERROR * precision)) ** 0.5)
    margin = min(margin, rules.margin)
    passed_on = np.minimum(END_ERROR * precision * in_time, 1)
    if rules.closure != "radau":
        time_margin = min(margin, 10 * budget)
    if rules.closure != "radau" or rules.rough:  # the slab's end is then little better than its inside
        passed_on = np.maximum(passed_on, 0.1)
    left = rules.care * budget + STALLED * solved.stalled * min(1, rules.care + 1e-9 / precision)
    return Verdict(
        time=float(in_time.max()) / time_margin,
        space=[tail.max(0) / margin for tail in in_space],
        views=views,
        aim=allowed * margin,
        within=sum((tail.max((1, 2)) for tail in in_space), in_time) * allowed,
        carried=(passed_on * in_time + left) * allowed,
        modes=modes,
        precision=precision,
    )


def as_layer(verdict: Verdict) -> Verdict:
    """The verdict on a slab of an initial layer, which only has to hand on a fair state.

    Galerkin's method gets the smooth part of that right to the square of the tails, and the rest decays.
    """
    slack = max(0.03 / verdict.precision**0.5, 1)
    return verdict._replace(
        space=[tail[-1:] / slack for tail in verdict.space],
        views=verdict.views[:, -1:],
        aim=verdict.aim * slack,
        within=0 * verdict.within,
        carried=0 * verdict.carried,
    )


def within_widths(verdict: Verdict, mesh: Mesh, widest: list[Array]) -> Verdict:
    """A subdomain's width counts as an error: over its limit it is split, and over half never merged."""
    excess = [(np.diff(edges) / limit) ** 4 for edges, limit in zip(mesh, widest, strict=True)]
    return verdict._replace(
        space=[np.maximum(a, np.minimum(b, 1e3)) for a, b in zip(verdict.space, excess, strict=True)]
    )


def is_thin(verdict: Verdict, slab: Slab, rules: Rules) -> bool:
    """Whether the error in time keeps to a thin layer. A transient that fills the domain is not one."""
    tails = time_tail(verdict.modes[rules.diffusing]).max(0)
    volumes = reduce(np.multiply.outer, (np.diff(edges) / np.ptp(edges) for edges in slab.mesh)).ravel()
    return bool(volumes @ (tails > max(100, 0.1 * tails.max())) < 0.3)


def hidden_switch(previous: Slab, slab: Slab, gauge: Gauge, aim: Array) -> float:
    """The error of a switch before the slab's first node, which shows only as a change of slope."""
    modes = slab.series.shape[1]
    slopes, ratio = derivative(modes), (slab.end - slab.start) / (previous.end - previous.start)
    before = previous.in_time(slopes.sum(0)[None] * ratio)
    after = slab.in_time((-1.0) ** np.arange(modes)[None] @ slopes)
    change = after - shape_of(slab.mesh, after).carry(before, previous.mesh)
    # The first node lies about 3 / K^2 into [-1, 1]. A longer slab magnifies the earlier slope's own error.
    return float((gauge.sizes(change) / aim).max() / (modes**2 * max(1, ratio / 2)))
