"""When to stop. The tests judge the undamped correction d = J^-1 f, never the step."""

import math

import numpy as np

from ._arrays import EPS, TINY, Array, as_numbers, largest, norm
from ._evidence import Probe, is_linear, is_rounding, is_valley
from ._factors import Factor, Krylov
from ._outcome import Point
from ._settings import Settings
from ._system import System


class StatedUnits:
    """The caller gave `scale`: stop when the estimated error, in units of it, is within tol.

    The estimate is |d| rate / (1 - rate) (Hairer and Wanner, Solving ODEs II, section IV.8).
    """

    def __init__(self, system: System, settings: Settings) -> None:
        scale = as_numbers(settings.scale, "scale")
        if scale.ndim and scale.shape != system.shape:
            raise ValueError(f"scale has shape {scale.shape}, but x0 has shape {system.shape}")
        self.scale: Array | float = scale.ravel() if scale.ndim else float(scale.real)
        if scale.dtype.kind == "c" or not scale.flat[scale.argmin()] > 0:
            raise ValueError("scale must be positive")
        self._settings = settings
        self.sizes: list[float] = []

    def root(self, point: Point, factor: Factor, correction: Array, accelerated: Array) -> Array | None:
        """The root, if the correction leads to it."""
        sizes = self.sizes
        size = largest(abs(correction) / self.scale)
        sizes.append(size)
        error = size
        if len(sizes) > 1:
            rate = size / (sizes[-2] + TINY)
            if accelerated is not correction:  # single ratios are erratic, and d may understate the error
                rate = max(rate, mean_rate(sizes, self._settings.acceleration))
                size = max(size, largest(abs(accelerated) / self.scale))
            error = size * rate / (1 - rate) if rate < 1 else math.inf
        return point.x - accelerated if error <= self._settings.tol and _solved(factor) else None

    def shortfall(self, rate: float) -> float:
        """The factor by which the correction still has to shrink."""
        return self._settings.tol * (1 - rate) / (rate * self.sizes[-1])

    def settled(self, point: Point) -> bool:
        """Whether the point is a root as it stands."""
        return point.norm == 0


class OwnUnits:
    """No units were given: stop when each unknown is within tol of its own size, and f confirms the root."""

    scale = 1.0

    def __init__(self, system: System, settings: Settings) -> None:
        self._system, self._tol = system, settings.tol
        self._start = abs(system.start.x)
        self._extent = 0.0
        self.sizes: list[float] = []

    def root(self, point: Point, factor: Factor, correction: Array, accelerated: Array) -> Array | None:
        """The root, if the correction leads to it or the point is one already."""
        size, extent = norm(correction), norm(point.x)
        stalled = size <= 16 * EPS * extent or (bool(self.sizes) and size >= self.sizes[-1])
        self.sizes.append(size)
        self._extent = max(self._extent, extent)
        if size <= self._tol * self._extent and _solved(factor):
            root = self._confirmed(point, factor, correction)
            if root is not None:
                return root
        near = size <= 1e-4 * self._extent or point.norm <= 1e-6 * self._system.start.norm
        return point.x if stalled and near and self.settled(point) else None

    def shortfall(self, rate: float) -> float:
        """The factor by which the correction still has to shrink."""
        return self._tol * self._extent / self.sizes[-1]

    def settled(self, point: Point) -> bool:
        """Whether the point is a root as it stands, to within rounding."""
        reach = np.maximum(abs(point.x), np.where(self._start > 0, self._start, 1.0))
        return bool(is_rounding(self._probe(point), point.x, point.f, self._system.start.f, reach, self._tol))

    def _confirmed(self, point: Point, factor: Factor, correction: Array) -> Array | None:
        system, tol = self._system, self._tol
        magnitude, change = abs(point.x), abs(correction)
        scale = magnitude + TINY
        if (change > tol * scale).any():
            scale += self._floor(point, factor, magnitude)
            unsettled = change > tol * scale
            if unsettled.any():
                # No relative test holds on the way to zero, so try zero itself.
                if (magnitude[unsettled] > tol * self._extent).any():
                    return None
                point = system.at(np.where(unsettled, 0, point.x))
                if point.norm == 0:
                    return point.x if self.settled(point) else None
                correction = factor.solve(point.f)
                scale = np.where(unsettled, TINY, scale)
                if not (abs(correction) <= tol * scale).all():
                    return None
        probe, f0 = self._probe(point), system.start.f
        if not is_linear(probe, factor.solve, correction, scale, tol):
            return None
        # That test sees the largest relative correction. An equation that has not fallen may hide behind it.
        fallen = abs(point.f) <= 1e-6 * abs(f0)
        return point.x - correction if is_valley(probe, point.x, point.f, f0, scale, 1e-3, fallen) else None

    def _floor(self, point: Point, factor: Factor, magnitude: Array) -> Array:
        """The size below which an unknown is negligible beside those that determine it.

        That is a small share of Skeel's |J^-1| |J| |x|, sampled here with random signs.
        """
        random = np.random.default_rng(0)
        shift = 1e-7 * magnitude * random.uniform(-1, 1, magnitude.size)
        terms = 1e7 * np.nan_to_num(abs(self._probe(point)(shift) - point.f), posinf=0.0)
        coupled = abs(factor.solve((terms * random.uniform(-1, 1, terms.size)).astype(point.f.dtype)))
        top = largest(magnitude)
        floor: Array = 1e-2 * np.fmin(coupled, top) + EPS * np.minimum(self._start, top)
        return floor

    def _probe(self, point: Point) -> Probe:
        return lambda offset: self._system(self._system.beside(point.x, offset))


def _solved(factor: Factor) -> bool:
    """An unfinished Krylov solve says nothing about the distance to the root."""
    return not isinstance(factor, Krylov) or factor.converged


def mean_rate(sizes: list[float], span: int) -> float:
    """The geometric mean of the last `span` ratios of sizes, or of all there are."""
    span = min(span, len(sizes) - 1)
    return math.pow(sizes[-1] / (sizes[-1 - span] + TINY), 1 / span)


def too_slow(test: StatedUnits | OwnUnits, settings: Settings, damping: Array | float, left: int) -> bool:
    """Whether the corrections contract slower than max_rate, or cannot reach tol in `left` iterations."""
    span = settings.acceleration + 1  # acceleration needs that many iterations to take hold
    if settings.max_rate is None or len(test.sizes) <= span:
        return False
    rate = mean_rate(test.sizes, span)
    damped = damping if isinstance(damping, float) else float(np.max(damping))
    if rate - damped > settings.max_rate * (1 - damped):  # damping alone accounts for a rate of R
        return True
    # Convergence often quickens, so the verdict allows twice the iterations that are left.
    return not damped and 0 < rate < 1 and rate ** (2 * left) > test.shortfall(rate)
