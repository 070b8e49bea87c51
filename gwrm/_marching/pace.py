"""Chooses where each slab ends.

The constants gave the least work over the test problems; the optimum is flat to a factor of two in each.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field

from gwrm._marching.stop import Stop

AIM = 0.5  # the share of the allowed error that a slab's length aims at
REJECT_ABOVE = 2.5
LAYER_SLABS = 24  # each damps an initial layer's error at least tenfold


@dataclass
class Pace:
    stops: list[float]  # every time at which a slab must end, in the order they come, from the start
    degree: int
    length: float  # of the next slab, positive
    jumps: set[float] = field(default_factory=set)  # the stops at which the data jump
    fixed: bool = False  # slabs end at the stops and nowhere else
    longest: float = float("inf")
    layer: float = 0.0  # the length of slabs in an initial layer
    layers: list[tuple[float, float]] = field(default_factory=list)  # where the tolerance was not met

    def __post_init__(self) -> None:
        self._sign = 1.0 if self.stops[-1] >= self.stops[0] else -1.0
        self._jump = self.stops[0]  # the latest
        self._time = self.stops[0]
        self._tried, self._rejections, self._rejected_error = 0.0, 0, 0.0
        self._leapt = False  # whether the last slab was one of an initial layer
        self._last: tuple[float, float] | None = None  # length and error

    def finished(self, time: float) -> bool:
        return time == self.stops[-1]

    def at_jump(self, time: float) -> bool:
        return time == self._jump

    def next_end(self, time: float) -> float:
        self._time = time
        stop = self.stops[bisect_right(self.stops, self._sign * time, key=lambda stop: self._sign * stop)]
        left, length = abs(stop - time), min(max(self.length, 2e-14 * abs(time)), self.longest)
        if self.fixed or left <= min(1.1 * length, self.longest):
            self._tried = left
            return stop
        self._tried = left / 2 if left < 2 * length else length
        return time + self._sign * self._tried

    def in_layer(self, start: float, end: float) -> bool:
        return abs(end - start) <= 1.2 * self.layer and abs(start - self._jump) < LAYER_SLABS * self.layer

    def meets_layer(self) -> bool:
        """Whether the first slab after a jump has had to shrink so far that the data must be at odds."""
        span = abs(self.stops[-1] - self.stops[0])
        return (
            self.at_jump(self._time) and self._rejections > 2 and self.length < 1e-4 * span and not self.fixed
        )

    def ease(self, rtol: float) -> tuple[float, float]:
        """Begin again at the latest jump, and return the instant in which it is to be eased in."""
        span, start = abs(self.stops[-1] - self.stops[0]), self._jump
        index = self.stops.index(start) + 1
        instant = min(max(1e-4 * rtol * span, 1e-10 * abs(start)), abs(self.stops[index] - start) / 2)
        self.stops.insert(index, start + self._sign * instant)
        self.length, self.layer = instant / 4, instant / 100
        # Easing delays the jump, which costs a share instant / (t - start) of its size.
        self.layers.append((start, start + self._sign * 0.1 * instant / rtol))
        return start, self.stops[index]

    def is_stuck(self, error: float) -> bool:
        """Whether a small error has stayed as slabs shrank, and so is in the state that they inherit."""
        return self._rejections > 1 and 0.8 * self._rejected_error < error < 3 * REJECT_ABOVE

    def failed(self, failures: int, cause: str) -> None:
        """The slab's equations were not solved, for the `failures`th time."""
        if self.fixed:
            raise Stop(f"{cause}. The slabs may be too long: ask for more, or leave their number out")
        self._shorten((0.5, 0.3, 0.1)[failures - 1] if failures < 4 else 0.03)
        if failures > 24 or self._is_too_short():
            raise Stop(f"on however short a slab, {cause}")

    def too_long(self, error: float) -> None:
        factor, self._rejected_error = (AIM / error) ** (1 / self.degree), error
        # Repeated rejections show a tail that is not yet falling as length^degree.
        self._shorten(max(factor ** (1 + self._rejections), 0.02))
        if self._is_too_short():
            raise Stop(
                "the slabs have shrunk to the rounding of t. The solution or the equations may be singular "
                "here, or the tolerance out of reach"
            )

    def _shorten(self, factor: float) -> None:
        self._rejections += 1
        self.length = self._tried * factor
        if abs(self._time - self._jump) < LAYER_SLABS * self.layer and self._tried > 1.2 * self.layer:
            self.length = max(self.length, self.layer)

    def _is_too_short(self) -> bool:
        return self.length < max(2e-14 * abs(self._time), 1e-150)

    def accepted(self, start: float, end: float, error: float, iterations: int) -> float:
        """Choose the next length, and return its ratio to this one."""
        length, error = abs(end - start), max(error, 1e-12)
        factor = min((AIM / error) ** (1 / self.degree), 1.0 if self._rejections else 5.0)
        leapt = error > REJECT_ABOVE and not self.fixed
        if leapt or self._leapt:  # the slab after a layer still starts from its rough state
            before = self.layers.pop()[1] if self.layers and self.layers[-1][0] == self._jump else end
            self.layers.append((self._jump, max(before, end, key=lambda time: self._sign * time)))
        self._leapt = leapt and end not in self.jumps
        if leapt:
            factor, self._last = 1.0, None
        else:
            # Follow the trend of the errors (Gustafsson, ACM TOMS 20, 1994).
            if self._last and min(error, self._last[1]) > 1e-5:
                trend = length / self._last[0] * (self._last[1] / error) ** (1 / self.degree)
                factor *= min(max(trend, 0.5), 1.4 if length > 0.9 * self._last[0] else 1.0)
            self._last = length, error
        if iterations > 12:
            factor = min(factor, 1.2)
        if 0.95 < factor < 1.15:  # an unchanged length can keep its factorisation
            factor = 1.0
        cut_short = length < 0.99 * self.length and factor > 1
        self.length = max(self.length, length * factor) if cut_short else length * factor
        self._rejections, self._time = 0, end
        if end in self.jumps:
            self._jump, self._last = end, None
        return min(self.length / length, 2.0)
