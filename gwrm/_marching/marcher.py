"""The marching loop: try a slab, measure its tails, then keep it, shorten it or refine its mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gwrm._marching.corners import Corners
from gwrm._marching.easing import spread_steps
from gwrm._marching.gauge import Gauge
from gwrm._marching.pace import REJECT_ABOVE, Pace
from gwrm._marching.predictor import extrapolate
from gwrm._marching.refinement import Mesher, Shape, shape_of
from gwrm._marching.solving import Dynamics, Failure, Solved, Stats, solve_slab
from gwrm._marching.stop import Stop
from gwrm._marching.verdict import Rules, Verdict, as_layer, hidden_switch, is_thin, judge, within_widths
from gwrm._marching.watch import Watch
from gwrm._spectral.slab import Slab, State
from gwrm._types import Array

MAX_TRIES = 150  # of one slab


@dataclass
class Marcher:
    dynamics: Dynamics
    rules: Rules
    gauge: Gauge
    pace: Pace
    stats: Stats
    state: State
    mesher: Mesher = field(default_factory=Mesher)
    corners: Corners = field(default_factory=Corners)
    watch: Watch = field(default_factory=Watch)
    restart: Callable[[Shape], State] | None = None  # the initial data on another mesh, until they are left
    _previous: tuple[Slab, Verdict] | None = None
    _shape: Shape = field(default_factory=lambda: Shape((), ()))  # the last move's, which knows the way
    _failing: tuple[int, float] = (0, 0.0)  # in the last try: how many subdomains, and the worst one's error

    def step(self) -> Slab:
        """The next slab that meets the tolerance."""
        pace, failures, rejected = self.pace, 0, None
        self.watch.check_progress(pace.stops[-1])
        tries = 0
        while True:
            tries += 1
            end = pace.next_end(self.state.time)
            equations = self.dynamics.equations(self.state, end)
            guess = equations.unknowns(self._guess(end, rejected, predict=not failures))
            solved = self._solve(equations, guess, persistent=pace.fixed or failures in (2, 8))
            unknowns = guess if isinstance(solved, Failure) else solved.unknowns
            try:
                if tries == 1 and self._previous is None:
                    self.dynamics.inspect(equations, unknowns, doubtful=False)
                if isinstance(solved, Failure):
                    failures, rejected = failures + 1, None
                    pace.failed(failures, solved.value)
                elif verdict := self._judge(equations, solved):
                    self.dynamics.confirm(equations, solved)
                    self._accept(equations, solved, verdict)
                    return solved.slab
                else:
                    rejected = solved.slab
                if tries == MAX_TRIES:
                    raise Stop("no slab length and mesh meet the tolerance")
            except Stop as stop:
                raise self._diagnose(stop, equations, unknowns) from None
            self.stats.rejected += 1
            if self.rules.eased and not self.state.easing and pace.meets_layer():
                self._ease()
                failures, rejected = 0, None

    def _ease(self) -> None:
        gauge = self.gauge
        rtol = max(float(np.max(gauge.rtol)), 1e-10)
        state = spread_steps(self.state, gauge.allowed(gauge.size), rtol, self.rules.periodic)
        self.state, self.restart = replace(state, easing=self.pace.ease(rtol)), None

    @property
    def _budget(self) -> float:
        """The share of the tolerance that this slab may pass on. Its sum grows only as the logarithm."""
        return 0.3 / (self.stats.slabs + 10)

    def _guess(self, end: float, rejected: Slab | None, predict: bool) -> Array:
        state = self.state
        shape = self._shape if self._shape.mesh is state.mesh else shape_of(state.mesh, state.values)
        if rejected is not None and abs(end - state.time) <= abs(rejected.end - state.time):
            return shape.carry((rejected if rejected.end == end else rejected.cut(end)).series, rejected.mesh)
        if predict and self._previous and not self.pace.at_jump(state.time):
            slab, verdict = self._previous
            ratio = (end - state.time) / (slab.end - slab.start)
            return shape.carry(extrapolate(slab.series, verdict.modes.max((0, 2)), ratio), slab.mesh)
        series = np.zeros((state.values.shape[1], self.rules.degree + 1, *state.values.shape[2:]))
        series[:, 0] = state.values[0]
        return series

    def _solve(self, equations: Any, guess: Array, persistent: bool) -> Solved | Failure:
        failures, share = [], self.rules.care * self._budget
        for attempt in self.dynamics.attempts(equations, persistent):
            outcome = solve_slab(equations, attempt, guess, self.gauge, share, self.stats)
            if isinstance(outcome, Solved):
                return outcome
            failures.append(outcome)
        return failures[0]

    def _judge(self, equations: Any, solved: Solved) -> Verdict | None:
        """The verdict on a slab that is good enough. Otherwise the next try is made shorter or finer."""
        slab, pace, rules = solved.slab, self.pace, self.rules
        self.gauge.glimpse(solved.sizes)
        verdict = judge(solved, self.gauge, rules, self._budget, self.corners.weights(slab.mesh))
        if rules.abrupt and self._previous and not pace.at_jump(slab.start):
            unseen = hidden_switch(self._previous[0], slab, self.gauge, verdict.aim)
            verdict = verdict._replace(time=max(verdict.time, unseen))

        if pace.is_stuck(verdict.time):
            verdict = verdict._replace(time=min(verdict.time, REJECT_ABOVE))
        too_long = verdict.time > REJECT_ABOVE and not pace.fixed
        # Data that jump have an initial layer that no slab length resolves. The closure damps its error.
        layer = too_long and len(rules.diffusing) > 0 and pace.in_layer(slab.start, slab.end)
        if layer:
            verdict, too_long = as_layer(verdict), False
        elif too_long:
            pace.too_long(verdict.time)
            if verdict.time > 100:  # the tails in space then say little about a shorter slab
                return None
        self.corners.keep_square(slab.mesh, verdict.space)
        if widest := self.dynamics.widest(equations, solved, pace.stops[-1] - slab.end):
            verdict = within_widths(verdict, slab.mesh, widest)
        if self._refine(slab, verdict, too_long) or too_long:
            return None
        if layer and not is_thin(verdict, slab, rules):
            pace.layer /= 10
            pace.too_long(verdict.time)
            return None
        return verdict

    def _refine(self, slab: Slab, verdict: Verdict, shortened: bool) -> bool:
        """Whether the slab has to be tried again for its errors in space."""
        worst = max((tail.max() for tail in verdict.space), default=0.0)
        if worst <= REJECT_ABOVE:
            return False
        errors = [tail[slice(2 if shortened else None)].max(0) for tail in verdict.space]
        before, failing = self._failing, sum(int((error > 1).sum()) for error in errors)
        self._failing = failing, worst
        # Small errors that spread as the mesh is refined are left by the iteration, on too long a slab.
        if (
            failing > 1.4 * before[0] > 2
            and 0.5 * before[1] < worst < 100
            and not (shortened or self.pace.fixed)
        ):
            self.pace.too_long(1e3)
            return True
        finer = self.mesher.split(
            shape_of(slab.mesh, slab.series), errors, verdict.views, strict=not shortened
        )
        if finer:
            self._move(finer)
        return finer is not None

    def _accept(self, equations: Any, solved: Solved, verdict: Verdict) -> None:
        slab = solved.slab
        self.gauge.record(solved.sizes, verdict.within, verdict.carried)
        self.corners.record(slab.mesh, solved.views[:, -1:], verdict.aim)
        self.watch.record(slab.end, solved.sizes)
        self.stats._record(slab, solved.unknowns.size)
        self.state, self.restart = equations.final_state(solved.unknowns, slab), None
        self._previous, self._failing = (slab, verdict), (0, 0.0)
        growth = self.pace.accepted(slab.start, slab.end, verdict.time, solved.iterations)
        if slab.mesh and not self.pace.finished(slab.end):
            shape = shape_of(slab.mesh, slab.series)
            self._move(self.mesher.anticipate(shape, verdict.space, verdict.views, verdict.aim, growth))

    def _move(self, shape: Shape) -> None:
        state, self._shape = self.state, shape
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
