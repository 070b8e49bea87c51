"""The marching loop: try a slab, measure its tails, then keep it, shorten it or refine its mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from gwrm._marching.gauge import Gauge, Tails, measure, mode_sizes, snapshots, space_tails, time_tail
from gwrm._marching.pace import REJECT_ABOVE, Pace
from gwrm._marching.predictor import extrapolate
from gwrm._marching.refinement import Box, Mesher, Shape, shape_of
from gwrm._marching.solving import Dynamics, Failure, Solved, Stats, solve_slab
from gwrm._marching.stop import Stop
from gwrm._marching.watch import Watch
from gwrm._spectral.chebyshev import derivative
from gwrm._spectral.slab import Slab, State
from gwrm._types import Array

MAX_TRIES = 150  # of one slab
END_ERROR = 300  # a Radau slab whose relative tail is e passes on about END_ERROR * e^2 (from its Padé error)


@dataclass
class Marcher:
    dynamics: Dynamics
    gauge: Gauge
    pace: Pace
    mesher: Mesher
    stats: Stats
    state: State
    degree: int  # in time
    closure: str = "radau"
    exhaustive: bool = False  # iterate down to rounding errors, because no tolerance applies
    abrupt: bool = False  # the equations may jump at unforeseen times
    diffusing: Array = field(
        default_factory=lambda: np.zeros(0, int)
    )  # components that can have an initial layer
    restart: Callable[[Shape], State] | None = None  # the initial data on another mesh
    corners: set[Box] = field(default_factory=set)  # those in which the tolerance was missed
    watch: Watch = field(default_factory=Watch)
    _previous: Slab | None = None
    _mode_sizes: Array | None = None

    def step(self) -> Slab:
        """The next slab that meets the tolerance."""
        pace, gauge, failures = self.pace, self.gauge, 0
        guess: Slab | None = None
        self.watch.check_progress(pace.stops[-1])
        for tries in range(MAX_TRIES):
            end = pace.next_end(self.state.time)
            equations = self.dynamics.equations(self.state, end)
            start = equations.unknowns(self._guess(end, guess, predict=not failures))
            solved = self._solve(equations, start, persistent=pace.fixed or failures % 3 == 2)
            unknowns = start if isinstance(solved, Failure) else solved.unknowns
            try:
                if not tries and self._previous is None:
                    self.dynamics.inspect(equations, unknowns, doubtful=False)
                if isinstance(solved, Failure):
                    failures, guess = failures + 1, None
                    pace.failed(failures, solved.value)
                else:
                    gauge.glimpsed = np.maximum(gauge.glimpsed, solved.sizes)
                    if (guess := self._judge(equations, solved)) is None:
                        return solved.slab
            except Stop as stop:
                raise self._diagnose(stop, equations, unknowns) from None
            self.stats.rejected += 1
        raise self._diagnose(Stop("no slab length and mesh met the tolerance"), equations, start)

    @property
    def _budget(self) -> float:
        """The share of the tolerance that this slab may pass on. Its sum grows only as the logarithm."""
        return 0.3 / (self.stats.slabs + 10)

    def _guess(self, end: float, rejected: Slab | None, predict: bool) -> Array:
        state, previous = self.state, self._previous
        shape = shape_of(state.mesh, state.values)
        if rejected is not None and abs(end - state.time) <= abs(rejected.end - state.time):
            return shape.carry((rejected if rejected.end == end else rejected.cut(end)).series, rejected.mesh)
        if (
            predict
            and previous is not None
            and self._mode_sizes is not None
            and not self.pace.at_jump(state.time)
        ):
            ratio = (end - state.time) / (previous.end - previous.start)
            return shape.carry(extrapolate(previous.series, self._mode_sizes, ratio), previous.mesh)
        series = np.zeros((state.values.shape[1], self.degree + 1, *state.values.shape[2:]))
        series[:, 0] = state.values[0]
        return series

    def _solve(self, equations: Any, start: Array, persistent: bool) -> Solved | Failure:
        share = 0.0 if self.exhaustive else self._budget
        helpers = self.state.values.shape[1] - self.gauge.count
        failures = []
        for attempt in self.dynamics.attempts(equations, persistent):
            outcome = solve_slab(equations, attempt, start, self.gauge, share, helpers, self.stats)
            if isinstance(outcome, Solved):
                return outcome
            failures.append(outcome)
        return failures[0]

    def _judge(self, equations: Any, solved: Solved) -> Slab | None:
        """Accept the slab, or prepare another try and return the slab as its first guess."""
        slab, pace, gauge = solved.slab, self.pace, self.gauge
        allowed = gauge.allowed(solved.sizes)
        hidden = self.mesher.hidden(slab.mesh)
        mask = reduce(np.multiply, (mask for _, mask in hidden)) if hidden else None
        tails = measure(slab, solved.views, allowed, mask)
        # At a loose tolerance, or after many slabs, what a slab passes on matters more than its own error.
        relative = float((allowed / np.maximum(solved.sizes, allowed)).min())
        margin = min(1.0, (self._budget / (END_ERROR * relative)) ** 0.5)
        time_margin = margin if self.closure == "radau" else min(margin, 10 * self._budget)
        time_error = max(tails.time.max() / time_margin, self._kink(slab, allowed))
        if time_error > REJECT_ABOVE and not pace.fixed:
            if not self._in_layer(slab, allowed):
                pace.too_long(time_error)
                return slab
            tails = Tails(0 * tails.time, [tail[:, -1:] for tail in tails.space])

        # The first snapshot is the state as it came, which no refinement can change.
        errors = [tail[:, -3:].max((0, 1)) / margin for tail in tails.space]
        shape = shape_of(slab.mesh, slab.series)
        if max((error.max() for error in errors), default=0) > REJECT_ABOVE and (
            finer := self.mesher.split(shape, errors, strict=True)
        ):
            self._move(finer)
            return slab

        self.dynamics.inspect(equations, solved.unknowns, doubtful=False)
        in_space = sum((tail[:, -3:].max((1, 2)) for tail in tails.space), np.zeros(gauge.count))
        passed_on = np.minimum(END_ERROR * relative * tails.time, 1) if self.closure == "radau" else 0.1
        carried = passed_on * tails.time + (0 if self.exhaustive else self._budget)
        gauge.record(solved.sizes, (tails.time + in_space) * allowed, carried * allowed)
        for box, inside in hidden:
            if max(tail.max() for tail in space_tails(solved.views * ~inside, allowed)) > REJECT_ABOVE:
                self.corners.add(box)
        self.watch.record(slab.end, solved.sizes)
        self.stats.slabs += 1
        self.stats.unknowns = max(self.stats.unknowns, solved.unknowns.size)
        self.stats.subdomains = max(self.stats.subdomains, int(np.prod(slab.series.shape[2::2])))
        self.state, self.restart = equations.final_state(solved.unknowns, slab), None
        self._previous = slab
        self._mode_sizes = (mode_sizes(slab.series[: gauge.count]).max(2) / allowed[:, None]).max(0)
        growth = pace.accepted(slab.start, slab.end, time_error, solved.iterations)
        if shape.mesh and not pace.finished(slab.end):
            self._adapt(
                shape,
                solved.views if mask is None else solved.views * mask,
                tails,
                allowed * margin,
                margin,
                growth,
            )
        return None

    def _kink(self, slab: Slab, allowed: Array) -> float:
        """The error of a switch that falls before the slab's first node, and so shows only as a change of slope."""
        previous = self._previous
        if not self.abrupt or previous is None or self.pace.at_jump(slab.start):
            return 0.0
        slopes, length = derivative(self.degree + 1), slab.end - slab.start
        before = previous.in_time(slopes.sum(0)[None] * length / (previous.end - previous.start))
        after = slab.in_time((-1.0) ** np.arange(len(slopes))[None] @ slopes)
        change = after - shape_of(slab.mesh, after).carry(before, previous.mesh)
        amplified = 1 + length / (previous.end - previous.start)  # the slopes' own errors
        return float((self.gauge.sizes(change) / allowed).max() / (2 * self.degree**2 * amplified))

    def _in_layer(self, slab: Slab, allowed: Array) -> bool:
        """Whether this is the thin initial layer of data that jump, which no slab length resolves.

        Its error is confined to the layer and damped by the closure. A fast transient that fills the
        domain is not one, and has to be resolved.
        """
        if not len(self.diffusing) or not self.pace.in_layer(slab.start, slab.end):
            return False
        failing = time_tail(mode_sizes(slab.series[self.diffusing])) > allowed[self.diffusing, None]
        volumes = reduce(np.multiply.outer, (np.diff(edges) / np.ptp(edges) for edges in slab.mesh)).ravel()
        errors = space_tails(snapshots(slab.series)[:, -1:], allowed)
        if volumes @ failing.any(0) > 0.3 and not self.mesher.split(
            shape_of(slab.mesh, slab.series),
            [error.max((0, 1)) / REJECT_ABOVE for error in errors],
            strict=False,
        ):
            self.pace.layer /= 10
            return False
        return True

    def _adapt(
        self, shape: Shape, views: Array, tails: Tails, allowed: Array, margin: float, growth: float
    ) -> None:
        """Fit the mesh to the next slab, going by how the tails grew over this one."""
        expected = []
        for tail in tails.space:
            tail = tail.max(0) / margin
            trend = np.minimum(
                np.maximum(tail[-1] / (tail[-3:-1].max(0, initial=0) + 1e-4), 1) ** (3 * growth), 30
            )
            expected.append(np.maximum(tail[-1] * trend, tail[-3:].max(0)))
        coarser = self.mesher.merge(shape, views[:, -3:], expected, allowed)
        finer = self.mesher.split(shape, expected, strict=False) or shape
        mesh = tuple(
            fine
            if coarse is old
            else coarse
            if fine is old
            else np.setdiff1d(fine, np.setdiff1d(old, coarse))
            for old, coarse, fine in zip(shape.mesh, coarser.mesh, finer.mesh, strict=True)
        )
        self._move(Shape(mesh, finer.modes))

    def _move(self, shape: Shape) -> None:
        state = self.state
        moved = self.restart(shape) if self.restart else None
        self.state = moved or replace(state, mesh=shape.mesh, values=shape.carry(state.values, state.mesh))

    def _diagnose(self, stop: Stop, equations: Any, unknowns: Array) -> Stop:
        """Slabs shrink and meshes fill up for a reason; name it if it can be told."""
        if self.watch.sees_blow_up():
            return Stop("the solution blows up: it grows without bound as the slabs shrink", doubtful=1e-4)
        try:
            self.dynamics.inspect(equations, unknowns, doubtful=True)
        except Stop as deeper:
            return deeper
        return stop
