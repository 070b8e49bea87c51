"""Turns tolerances into an allowed error for each field, and coefficient tails into errors.

A field is allowed atol + rtol * size. The promise takes the size over the whole run, but we take it over
the present slab, so that a field that is small now and grows later is not spoiled while it is small.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from gwrm._spectral.chebyshev import along, polynomials, values_on
from gwrm._types import Array

MOMENTS = np.array([-1, -0.4, 0.3, 1])  # where in a slab the field is looked at
TINY = 1e-280
UNWEIGHED = 1e280  # the scale of unknowns that have no say in convergence
ROUNDING = 2e-15  # the tails of a converged series, relative to its size


@cache
def _at_moments(modes: int) -> Array:
    return polynomials(MOMENTS, modes - 1)


def snapshots(series: Array) -> Array:
    """Axes: (component, moment, mesh axes...)."""
    return along(_at_moments(series.shape[1]), series, 1 - series.ndim)


class Gauge:
    """Arrays have an entry for each of the user's components, which come before the helpers."""

    def __init__(self, fields: Array, rtol: float | Array, atol: Array, memory: float) -> None:
        """`fields` says whose each component is, and `atol` is NaN where it follows the field's size.

        Such a field is followed down to `memory` times its largest size so far.
        """
        self.count, self.rtol = len(fields), rtol
        self._fields, self._firsts = fields, np.flatnonzero(np.diff(fields, prepend=-1))
        self.atol, self._memory = np.nan_to_num(atol), memory * np.isnan(atol)
        self.size = np.zeros(self.count)  # on the last slab
        self.peak = np.zeros(self.count)  # on any finished slab
        self.glimpsed = np.zeros(self.count)  # on rejected slabs too: a scale for fields that start at zero
        self.driven = np.zeros(self.count)  # the size that the other fields' terms would give it, uncancelled
        self.worst = np.zeros(self.count)  # the largest error within a slab
        self.carried = np.zeros(self.count)  # the errors that slabs have passed on

    def sizes(self, views: Array) -> Array:
        """The largest value of each component's field, in series with axes (component, any, mesh axes...)."""
        values = values_on(views[: self.count], views.ndim // 2 - 1)
        sizes: Array = np.abs(values).reshape(self.count, -1).max(1)
        return (
            sizes
            if len(self._firsts) == self.count
            else np.maximum.reduceat(sizes, self._firsts)[self._fields]
        )

    def allowed(self, sizes: Array) -> Array:
        return self.targets(sizes, 1.0)[0]

    def targets(self, sizes: Array, share: float) -> tuple[Array, Array]:
        """The allowed error, and the `share` of it that the iteration may leave."""
        noise = self.noise(sizes)
        allowed = np.maximum(self.atol + self.rtol * np.maximum(sizes, self._memory * self.glimpsed), noise)
        iteration = np.maximum(share * allowed, noise)
        iteration[sizes == 0] = UNWEIGHED
        return allowed, iteration

    def at_rest(self, sizes: Array) -> Array:
        """Whether a field is only what rounding leaves of the terms that drive it, and so has no size."""
        return np.less(sizes, 1e-10 * self.driven)

    def noise(self, sizes: Array) -> Array:
        noise: Array = ROUNDING * sizes + TINY
        return noise if self.count == 1 else noise + self.driven * np.where(self.at_rest(sizes), 1e-12, 2e-16)

    def glimpse(self, sizes: Array) -> None:
        self.glimpsed = np.maximum(self.glimpsed, sizes)

    def record(self, sizes: Array, within: Array, carried: Array) -> None:
        self.size, self.peak = sizes, np.maximum(self.peak, sizes)
        moving = ~self.at_rest(self.peak)
        self.worst = np.maximum(self.worst, within * moving)
        self.carried = self.carried + carried * moving

    def error(self) -> Array:
        """The estimate for the whole run so far."""
        error: Array = self.worst + self.carried + ROUNDING * self.peak
        return error


def mode_sizes(series: Array) -> Array:
    """Axes: (component, time mode, cell): a bound on what each time mode adds anywhere in the cell."""
    sizes: Array = np.abs(series).sum(tuple(range(3, series.ndim, 2)))
    return sizes.reshape(*series.shape[:2], -1)


def time_tail(sizes: Array) -> Array:
    """From the time modes along axis 1, as shares of the allowed error. The last can vanish by symmetry."""
    if sizes.shape[1] < 5:
        return sizes[:, -1]
    last = np.maximum(sizes[:, -1], sizes[:, -2])
    decay = np.sqrt(np.minimum(last / (np.maximum(sizes[:, -3], sizes[:, -4]) + 1e-2), 0.64))
    # Where they decay slowly, as at a kink, the missing ones add up to more than the last.
    tail: Array = np.maximum(sizes[:, -1], sizes[:, -2] * decay) * np.maximum(decay / (1 - decay), 1)
    return tail


def space_tails(views: Array, allowed: Array) -> list[Array]:
    """Along each mesh axis, the sum of the missing coefficients, if they decay as the last ones do."""
    tails, sizes = [], np.abs(views[: len(allowed)])
    for axis in range(3, sizes.ndim, 2):
        line = sizes
        if sizes.ndim > 4:
            line = line.sum(tuple(i for i in range(3, sizes.ndim, 2) if i != axis), keepdims=True)
            line = line.max(tuple(i for i in range(2, sizes.ndim, 2) if i != axis - 1))
            line = line.reshape(*sizes.shape[:2], *sizes.shape[axis - 1 : axis + 1])
        tail = np.maximum(line[..., -1], line[..., -2])
        if line.shape[-1] > 6:
            decay = (tail / (np.maximum(line[..., -5], line[..., -6]) + allowed[:, None, None])) ** 0.25
            decay = np.minimum(np.maximum(decay, 0.3), 0.85)
            tail = tail * (decay / (1 - decay))
        tails.append(tail / allowed[:, None, None])
    return tails
