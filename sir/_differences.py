"""The Jacobian by forward differences, in any units.

The usual step, h = sqrt(eps) max(|x|, 1), presumes that the unknowns are of order one or more. It is
tried first and then checked. Entries that drown in rounding are taken again with longer steps, and
equations that are curved over the step with shorter ones. A well-scaled f pays one evaluation a colour,
and one more where the check for curvature is called for.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ._arrays import EPS, TINY, Array, largest, norm
from ._patterns import Pattern

_RETRIES = 12  # at a factor of 1e4 each, these reach units of 1e-48 and 1e48
_FACTOR = 1e4
_ACCURACY = 1e-3  # the error in a slope at which it is taken again


class Differences:
    """Differences of `f`. `beside(x, h)` is x + h, kept within any bounds."""

    def __init__(
        self,
        f: Callable[[Array], Array],
        beside: Callable[[Array, Array], Array],
        pattern: Pattern,
        step: float,
    ) -> None:
        self._f, self._beside, self._pattern, self._step = f, beside, pattern, step

    @cached_property
    def _entries(self) -> Array:
        """How many compressed entries each column has."""
        column = self._pattern.column
        return np.bincount(column.ravel(), minlength=column.shape[1] + 1)

    def __call__(self, x: Array, f: Array, previous: Array | None) -> Any:
        """J at x, where the residual is f. `previous` is where J was last taken."""
        size = abs(x)
        usual = self._step * np.maximum(size, 1.0)
        # An iteration that moves on the scale of the step, as near a multiple root, needs a shorter one.
        suspicious = previous is not None and self._creeps(abs(x - previous) / usual)
        changes, steps = self._changes(x, f, usual)
        slopes = self._slopes(changes, steps)
        doubtful = suspicious or size[size.argmin()] < _ACCURACY
        errors = self._errors(x, f, changes, steps, slopes) if doubtful else None
        self._lengthen(x, f, usual, changes, slopes)
        if errors is not None:
            self._shorten(x, f, usual, (4 * EPS if suspicious else self._step) * size, errors, slopes)
        return self._pattern.expand(slopes)

    def _creeps(self, moves: Array) -> bool:
        if self._pattern.systems == 1:
            return largest(moves) < 1 / _ACCURACY
        return bool(moves.reshape(self._pattern.systems, -1).max(axis=1).min() < 1 / _ACCURACY)

    def _changes(self, x: Array, f: Array, lengths: Array) -> tuple[Array, Array]:
        """The change of f for each colour, and the steps as rounding and the bounds left them."""
        target = self._beside(x, lengths)
        changes = np.empty(self._pattern.column.shape, x.dtype)
        moved = x.copy()
        for colour, group in enumerate(self._pattern.groups):
            moved[group] = target[group]
            change = np.subtract(self._f(moved), f, changes[colour])
            if not norm(change) < np.inf:  # the edge of f's domain: look the other way
                moved[group] = self._beside(x, -lengths)[group]
                behind = self._f(moved) - f
                if np.isfinite(behind).sum() > np.isfinite(change).sum():
                    change[:], target[group] = behind, moved[group]
            moved[group] = x[group]
        return changes, (target - x).real

    def _spread(self, values: Array, fill: float) -> Array:
        """For each compressed entry, the value that belongs to its column."""
        if self._pattern.dense:
            return values[:, None]
        return np.append(values, fill).take(self._pattern.column)

    def _slopes(self, changes: Array, steps: Array) -> Array:
        slopes: Array = changes / self._spread(steps, np.inf)
        return slopes

    def _errors(self, x: Array, f: Array, changes: Array, steps: Array, slopes: Array) -> Array:
        """For each equation, how badly the differences predict a shorter move of all unknowns at once."""
        shares = 0.2 + 0.4 * (np.arange(1, len(changes) + 1) * 0.618034 % 1)  # unequal, so as not to cancel
        moved = x.copy()
        for share, group in zip(shares, self._pattern.groups, strict=True):
            moved[group] += share * steps[group]
        error = abs(self._f(moved) - f - shares @ changes)
        rounding = 2 * EPS * (4 * abs(f) + (abs(slopes) * self._spread(abs(x), 0.0)).sum(axis=0))
        relative = 4 * np.maximum(error - rounding, 0) / (abs(changes).sum(axis=0) + TINY)
        return np.where(relative < np.inf, relative, np.inf)

    def _shorten(
        self, x: Array, f: Array, lengths: Array, least: Array, errors: Array, slopes: Array
    ) -> None:
        """Give each curved equation the row from the step that suits it best."""
        curved = errors > _ACCURACY
        for _ in range(_RETRIES):
            if not curved.any() or (lengths <= least).all():
                return
            lengths = np.maximum(lengths / _FACTOR, least)
            changes, steps = self._changes(x, f, lengths)
            shorter = self._slopes(changes, steps)
            curved &= changes.any(axis=0)
            latest = self._errors(x, f, changes, steps, shorter)
            # Where no step predicts anything, a shorter one is still nearer to the derivative.
            better = curved & ((latest < errors) | (errors > 1))
            slopes[:, better], errors[better] = shorter[:, better], latest[better]
            curved &= errors > _ACCURACY

    def _lengthen(self, x: Array, f: Array, lengths: Array, changes: Array, slopes: Array) -> None:
        """Replace the rows and the columns in which every change is lost in the rounding of f."""
        column = self._pattern.column
        changes = abs(changes)
        # The terms of an equation are about as large as its change over the relative step.
        noise = EPS / _ACCURACY * (abs(f) + np.add.reduce(changes) / self._step)
        lost = changes <= noise
        for _ in range(_RETRIES):
            if not np.count_nonzero(lost):
                return
            unseen = np.bincount(column[lost], minlength=x.size + 1) == self._entries
            unseen[-1], flat = False, lost.all(axis=0)
            if not (unseen.any() or flat.any()):
                return
            wanted = (unseen[column] | flat) & (column < x.size)
            lengths = lengths * _FACTOR
            moving = np.zeros(x.size, bool)
            moving[column[wanted]] = True
            changes, steps = self._changes(x, f, lengths * moving)
            if not np.isfinite(changes[wanted]).any():
                return
            seen = wanted & (abs(changes) > noise) & np.isfinite(changes)
            slopes[seen] = self._slopes(changes, steps)[seen]
            lost &= ~seen


def directional(
    f: Callable[[Array], Array], beside: Callable[[Array, Array], Array], x: Array, fx: Array, step: float
) -> Callable[[Array], Array]:
    """v -> J v by one difference, for a matrix-free solve. The unknowns are taken to share one unit."""
    length = step * (abs(x).max() or 1.0)
    # A start at or near zero says nothing of the unit, so look for a step that f can feel.
    probe = np.cos(np.arange(x.size))
    for _ in range(_RETRIES):
        felt = abs(f(beside(x, length * probe)) - fx).max() / abs(fx).max()
        if felt < 1e-2 * step:
            length *= 1e2 if felt else _FACTOR
        elif not x.any() and not felt < 0.1:
            length /= _FACTOR
        else:
            break

    def product(v: Array) -> Array:
        if not v.any():
            return np.zeros_like(x)
        h = length / abs(v).max()
        ahead = x + h * v
        moved = beside(x, h * v)
        turned = moved != ahead
        if not turned.any():
            return (f(ahead) - fx) / h
        # The unknowns that a bound turned back are differenced on their own.
        return (f(np.where(turned, x, moved)) - f(np.where(turned, moved, x))) / h

    return product
