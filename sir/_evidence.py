"""Evidence that a point is a root, in forms that do not depend on the units of x or f.

A small step is no such evidence: steps also shrink as R nears 1, beside a pole, across a jump and under
a wrong Jacobian. So the tests here look at f itself. In every array the last axis runs over the unknowns
or the equations of one system, and any axis before it over a batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._arrays import EPS, TINY, Array, jitter

Solve = Callable[[Array], Array]

_STRETCH = 64.0  # how many corrections beyond the root f must still be linear
_FAR = 1e-2  # the share of an unknown's size over which f's variation is measured
_ATTEMPTS = 6  # directions to try, because in any one the terms of an equation may cancel


class Candidate(NamedTuple):
    """A point that may be a root, with the start of the iteration that led to it."""

    x: Array
    f: Array
    x0: Array
    f0: Array
    function: Callable[[Array], Array]
    beside: Callable[[Array, Array], Array]  # x + offset, kept within any bounds

    def confirm(
        self, solve: Solve, correction: Array, extent: Array | float, tol: float, gain: float = 1.0
    ) -> tuple[Array, Array]:
        """Whether the correction leads to a root, to `tol` of each unknown's own size; and that root.

        `extent` is the largest |x| that the iteration has visited. If corrections have been shrinking by
        a steady `gain`, this one may be that much too large, because the test itself yields the next.
        """
        tol *= gain
        size, change = abs(self.x), abs(correction)
        top = size.max(axis=-1, keepdims=True)
        # No floor below can excuse a correction this large, unless its unknown is on the way to zero.
        hopeless = ((change > 1.02 * tol * top) & (size > tol * extent)).any(axis=-1)
        if hopeless.all():
            return ~hopeless, self.x
        scale = size + TINY
        unsettled = change > tol * scale
        if unsettled.any() and (unsettled & (change <= tol * (size + 0.011 * top))).any():
            scale += self._negligible(solve)
            unsettled = change > tol * scale
        if not unsettled.any():
            return self._simple_root(solve, correction, scale, tol, gain)
        # No relative test holds on the way to zero, so try zero itself.
        hopeful: Any = ~(unsettled & (size > tol * extent)).any(axis=-1)
        if not hopeful.any():
            return hopeful, self.x
        x = self.beside(self.x, np.where(unsettled, -self.x, 0))
        zeroed = self._replace(x=x, f=self.function(x.copy()))
        found, root = zeroed._simple_root(solve, solve(zeroed.f), np.where(unsettled, TINY, scale), tol, gain)
        exact: Any = ~zeroed.f.any(axis=-1)
        if exact.any():
            found = found | (exact & zeroed.is_rounding(tol))
        return hopeful & found, np.where(exact[..., None], x, root)

    def probe(self, offset: Array) -> Array:
        return self.function(self.beside(self.x, offset))

    def _simple_root(
        self, solve: Solve, correction: Array, scale: Array, tol: float, gain: float
    ) -> tuple[Array, Array]:
        """Whether f is linear to far beyond the root that the correction predicts, within tol * scale.

        This measures the hypothesis of the Newton-Kantorovich theorem along the correction. The misfit
        is the rate at which the iteration contracts, so the error is correction / (1 - misfit).
        """
        size = (abs(correction) / scale).max(axis=-1, keepdims=True)
        linear = (size > 0) & (size <= tol)
        if not linear.any():
            return linear[..., 0], self.x
        stretch = _STRETCH * np.maximum(1, 16 * EPS / (size + TINY))  # and clear of the rounding of x
        beyond = self.probe(-stretch * correction)
        defined = np.isfinite(beyond).all(axis=-1, keepdims=True)
        if not defined.all():  # the root may lie on the edge of f's domain
            stretch = np.where(defined, stretch, -stretch)
            beyond = self.probe(-stretch * correction)
        following = correction + (solve(beyond) - correction) / stretch
        misfit = (abs(following) / scale).max(axis=-1, keepdims=True) / size
        linear &= (misfit < 0.9) & (size * np.maximum(gain * misfit, 1) <= tol * (1 - misfit))
        # That judges the largest correction. An equation without a root could hide behind it,
        # so each must also change sign nearby.
        crossed, zero = ~linear | _opposite(self.f, beyond), self.f == 0
        for attempt in range(_ATTEMPTS):
            if (crossed | zero if attempt else crossed).all():
                break
            offset = _STRETCH * max(tol, 1e2 * EPS) * scale * jitter(scale.shape[-1], attempt)
            crossed |= _opposite(self.probe(offset), self.probe(-offset))
        simple = linear & (crossed | zero).all(axis=-1, keepdims=True)
        # An f that oscillates within the tolerance can pass all that by chance, but it will not have fallen.
        fallen = crossed & (abs(self.f) <= 1e-4 * abs(self.f0))
        found = simple[..., 0] & self._in_valley(scale, 1e-2, fallen | ~simple)
        return found, self.x - (correction + following if gain > 1 else correction)

    def _negligible(self, solve: Solve) -> Array:
        """The size below which an unknown is negligible beside those that determine it.

        That is a small share of Skeel's |J^-1| |J| |x|, sampled here with random signs. Terms that cancel
        within f leave no trace in J, but their rounding shows in a second difference.
        """
        size, count = abs(self.x), self.x.shape[-1]
        offset = 1e-12 * size * jitter(count, 0)
        ahead, behind = self.probe(offset) - self.f, self.probe(-offset) - self.f
        terms = 1e12 * abs(ahead) + abs(ahead + behind) / EPS
        coupled = abs(solve((np.where(terms < np.inf, terms, 0) * jitter(count, 1)).astype(self.f.dtype)))
        top = size.max(axis=-1, keepdims=True)
        floor: Array = 1e-2 * np.fmin(coupled, top) + EPS * np.minimum(abs(self.x0), top)
        return floor

    def is_rounding(self, tol: float) -> Array:
        """Whether every equation is as near zero as floating point can tell.

        Its residual must be comparable to the least change that moving x can cause, and tiny beside
        its variation further out. This needs no Jacobian, so it serves multiple roots and singular systems.
        """
        size, residual = abs(self.x), abs(self.f)
        hopeful: Any = np.isfinite(residual).all(axis=-1)
        cleared = residual == 0
        margin = 4 * (1 + np.log10(size.shape[-1]))  # among many equations, some will be unlucky
        # An equation that does not stir is on a stair of rounding, so the move grows until it does.
        for share in 8 * EPS * 16.0 ** np.arange(10):
            if not (hopeful & ~cleared.all(axis=-1)).any():
                break
            noise = self._change(share * size, 1)
            if (cleared | (residual <= 1e6 * noise) | (noise == 0)).all(axis=-1).any():
                noise = np.fmax(noise, self._change(share * size, 4))
            hopeful = hopeful & (cleared | (noise == 0) | (residual <= margin * noise)).all(axis=-1)
            cleared |= noise > 0
        # Near x = 0 the stairs come from constants in f, as in sin(x + pi), of order one or of the start.
        for unit in (np.ones(size.shape), abs(self.x0)):
            near_zero = size < 1e-6 * unit
            if (hopeful & near_zero.any(axis=-1)).any():
                move = EPS * unit * near_zero * jitter(size.shape[-1], 0)
                flat = (self.probe(1e-3 * move) == self.f) & (self.probe(-1e-3 * move) == self.f)
                rise = np.fmin(abs(self.probe(64 * move) - self.f), abs(self.probe(-64 * move) - self.f))
                stair = flat & (residual < rise)
                cleared |= stair
                size = np.where(near_zero & stair.any(axis=-1, keepdims=True), unit, size)
        hopeful = hopeful & cleared.all(axis=-1)
        depth = min(max(tol, 1e-6) / _FAR, 1e-2)
        return np.asarray(hopeful & self._in_valley(size, depth, ~hopeful[..., None]))

    def _change(self, move: Array, directions: int) -> Array:
        """The largest change of each equation over some moves of about the given size."""
        change = np.zeros(self.f.shape)
        for direction in range(directions):
            offset = move * jitter(move.shape[-1], directions + direction)
            change = np.fmax(
                change, np.fmax(abs(self.probe(offset) - self.f), abs(self.probe(-offset) - self.f))
            )
        return change

    def _in_valley(self, size: Array, depth: float, known: Array) -> Array:
        """Whether each equation that is not `known` lies below `depth` times its variation to either side.

        That rules out poles, jumps, and the plateaus where f has underflowed or saturated to zero.
        """
        zero = self.f == 0
        cleared = known | (zero & (self.f0 == 0))
        for attempt in range(_ATTEMPTS):
            if cleared.all():
                break
            reach = np.where(size > TINY, size, np.where(self.x0 != 0, abs(self.x0), 1.0))
            offset = np.where(self.x.real < 0, -_FAR, _FAR) * abs(jitter(size.shape[-1], attempt)) * reach
            outward, inward = abs(self.probe(offset) - self.f), abs(self.probe(-offset) - self.f)
            cleared |= abs(self.f) < depth * np.fmin(outward, inward)
            # The edge of a dead zone, as in max(x, 0), is flat on one side but has a real slope on the other.
            cleared |= zero & (np.fmax(outward, inward) > 1e-8 * abs(self.f0))
        return np.asarray(cleared.all(axis=-1))


def _opposite(a: Array, b: Array) -> Array:
    """Whether two values have opposite signs or, if complex, lie more than a right angle apart."""
    opposite: Array = (
        abs(a + b) < abs(a - b) if a.dtype.kind == "c" else ((a < 0) & (b > 0)) | ((a > 0) & (b < 0))
    )
    return opposite
