"""One run from a start to an end: marches, watches events, and gathers the slabs into a `Solution`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gwrm._errors import AccuracyWarning, Interrupted, ProblemError, SolveError
from gwrm._marching.events import Detector, Event
from gwrm._marching.first_mesh import fit_start
from gwrm._marching.plan import Plan
from gwrm._marching.settings import MAX_SLABS, SMALLEST_RTOL, Settings
from gwrm._marching.solving import Stats
from gwrm._marching.start import make_marcher
from gwrm._marching.stop import Stop
from gwrm._marching.watch import Watch
from gwrm._problem import Problem
from gwrm._process import keep_heap, one_thread
from gwrm._results.solution import Caveat, Solution
from gwrm._spectral.discretisation import Setup
from gwrm._spectral.slab import Slab
from gwrm._types import Array

MAX_BYTES = 4e9  # of the slabs kept


def make_plan(problem: Problem, t_span: Any, settings: Settings) -> Plan:
    if not isinstance(problem, Problem):
        raise ProblemError(f"The first argument must be a gwrm.Problem; got {type(problem).__name__}.")
    try:
        start, end = map(float, t_span)
    except (TypeError, ValueError):
        start = end = np.nan
    if not np.isfinite(end - start) or start == end:
        raise ProblemError(f"t_span must be two different finite times, (start, end); got {t_span!r}.")
    ranges = problem._ranges.values()
    setup = Setup(
        problem._model,
        problem._known,
        tuple(symbol for symbol, _ in ranges),
        (*((extent.low, extent.high) for _, extent in ranges), *problem.domain.values()),
        tuple(name in problem.periodic for name in problem.domain),
    )
    return Plan(setup, (*problem._ranges, *problem.domain), problem.breakpoints, settings, (start, end))


class Run:
    """`earlier` is a solution to continue. `keep` is how much time, back from the end, the result covers."""

    def __init__(
        self,
        problem: Problem,
        t_span: Any,
        settings: Settings,
        events: Mapping[str, Event],
        earlier: Solution | None = None,
        keep: float | None = None,
    ) -> None:
        self.problem, self.plan, self._keep = problem, make_plan(problem, t_span, settings), keep
        if events and problem._ranges:
            raise ProblemError(
                "An event has a different time for each value in a Range. Give one or the other."
            )
        self._detectors = {
            name: Detector(event, problem._event(event.condition), problem._known)
            for name, event in events.items()
        }
        self._origin = (earlier._asked or earlier.t_span)[0] if earlier else self.plan.t_span[0]
        self._earlier = earlier = earlier if earlier and earlier.t_span[0] != earlier.t_span[1] else None
        self._slabs: list[Slab] = list(earlier._slabs) if earlier else []
        self._bytes = sum(slab.series.nbytes for slab in self._slabs)
        self._crossings = {name: list(earlier.events.get(name, ())) if earlier else [] for name in events}
        state = earlier._slabs[-1].final_state(self.plan.setup.orders) if earlier else None
        try:
            with np.errstate(all="ignore"):
                self._marcher = marcher = make_marcher(
                    self.plan, state, replace(earlier.stats) if earlier else Stats()
                )
        except Stop as stop:
            raise ProblemError(f"The resolution is too fine: {stop}.") from None
        endless = keep is not None or settings.resolution.slabs
        terminal = any(event.terminal for event in events.values())
        marcher.watch = Watch(np.inf if endless else MAX_SLABS, terminal)
        if terminal:
            # The end may lie far beyond the event. A slab that long would dwarf the solution before it.
            marcher.pace.length = max(1e-8 * marcher.pace.length, marcher.pace.layer * bool(self.plan.space))
        if earlier:
            gauge, last = marcher.gauge, earlier._slabs[-1]
            gauge.size = gauge.sizes(marcher.state.values[0][:, None])
            gauge.peak = gauge.glimpsed = earlier._peaks
            gauge.worst = earlier._errors
            for name, detector in self._detectors.items():
                detector.continue_from(last, self._crossings[name])
            marcher.pace.length = max(abs(slab.end - slab.start) for slab in (last, *earlier._slabs[-2:]))

    @property
    def time(self) -> float:
        return self._slabs[-1].end if self._slabs else self.plan.t_span[0]

    def finish(self, observers: Sequence[Callable[[Run], None]] = ()) -> Solution:
        """March to the end, and call each observer after each slab."""
        error: SolveError | Interrupted
        try:
            with np.errstate(all="ignore"), one_thread():
                self._march(observers)
            self._check_tolerance(self._marcher.gauge.peak)
            return self.solution()
        except KeyboardInterrupt:
            error = Interrupted(f"Interrupted at t = {self.time:.10g}. The finished slabs are in .solution.")
        except Stop as stop:
            error = SolveError(f"Stopped at t = {self.time:.10g}: {stop}.")
            doubtful = stop.doubtful * abs(self.time - self.plan.t_span[0])
            end = self.time
            while len(self._slabs) > 1 and abs(end - self._slabs[-1].start) < doubtful:
                self._slabs.pop()
        error.solution = self.solution()
        raise error from None

    def _march(self, observers: Sequence[Callable[[Run], None]]) -> None:
        marcher, settings, (start, end) = self._marcher, self.plan.settings, self.plan.t_span
        if settings.tolerance < SMALLEST_RTOL and not marcher.gauge.atol.all():
            raise Stop(
                f"the tolerance cannot be reached: rounding errors need rtol of at least {SMALLEST_RTOL:g}"
            )
        keep_heap()
        fit_start(marcher, abs(end - start))
        ended = False
        while not (ended or marcher.pace.finished(self.time)):
            slab, ended = self._watch_events(marcher.step())
            self._store(slab)
            if marcher.rules.rough and not settings.is_fixed:  # its errors add up, so stop early
                self._check_tolerance(marcher.gauge.glimpsed)
            for observer in observers:
                observer(self)

    def _watch_events(self, slab: Slab) -> tuple[Slab, bool]:
        """The slab, cut at any terminal event, and whether there was one."""
        found = [
            (time, name) for name, detector in self._detectors.items() for time in detector.crossings(slab)
        ]
        found.sort(key=lambda crossing: abs(crossing[0] - slab.start))
        end = next((time for time, name in found if self._detectors[name].event.terminal), None)
        for time, name in found:
            if end is None or abs(time - slab.start) <= abs(end - slab.start):
                self._crossings[name].append(time)
        if end is None:
            return slab, False
        return slab.cut(end if end != slab.start else float(np.nextafter(end, slab.end))), True

    def _store(self, slab: Slab) -> None:
        self._slabs.append(slab)
        self._bytes += slab.series.nbytes
        while (
            self._keep is not None
            and len(self._slabs) > 1
            and abs(slab.end - self._slabs[0].end) >= self._keep
        ):
            self._bytes -= self._slabs.pop(0).series.nbytes
        if self._bytes > MAX_BYTES:
            raise Stop(f"the solution fills {MAX_BYTES / 1e9:g} GB. Keep only its latest part, with keep=...")

    def _check_tolerance(self, sizes: Array) -> None:
        gauge, settings = self._marcher.gauge, self.plan.settings
        excess = gauge.error() / (gauge.atol + gauge.rtol * sizes + 1e-270)
        if excess.max() <= 10 or (settings.is_fixed and settings.rtol is None and settings.atol is None):
            return
        name = self.problem.fields[self.problem._model.components[int(excess.argmax())].field or 0]
        message = f"the estimated error of {name} is {excess.max():.2g} times the tolerance"
        if self._marcher.rules.rough and not settings.is_fixed:
            raise Stop(f"{message}, because a jump in the equations moves through space. Smooth it with tanh")
        if not settings.is_fixed:
            raise Stop(f"{message}, which rounding errors put out of reach. Loosen rtol or atol")
        warnings.warn(f"At this fixed resolution, {message}.", AccuracyWarning, stacklevel=4)

    def solution(self) -> Solution:
        """The run so far."""
        marcher, state = self._marcher, self._marcher.state
        # With no slab yet, the initial data stand as one of no length.
        slabs = self._slabs or [Slab(self.time, self.time, state.mesh, state.values[0][:, None])]
        caveats = [*self._earlier.caveats] if self._earlier else []
        caveats += [Caveat("an initial layer", {"t": (min(ends), max(ends))}) for ends in marcher.pace.layers]
        caveats += [
            Caveat("a singular corner", dict(zip(self.problem.domain, box, strict=True)))
            for box in marcher.corners.missed
        ]
        return Solution(
            problem=self.problem,
            stats=replace(marcher.stats),
            events={name: np.array(times, float) for name, times in self._crossings.items()},
            caveats=tuple(caveat for i, caveat in enumerate(caveats) if caveat not in caveats[:i]),
            _slabs=tuple(slabs),
            _settings=self.plan.settings,
            _watched={name: detector.event for name, detector in self._detectors.items()},
            _peaks=marcher.gauge.peak,
            _errors=marcher.gauge.error(),
            _asked=(self._origin, self.plan.t_span[1]),
            _keep=self._keep,
        )
