"""Every real root of one equation on an interval, from left to right.

The interval is halved into panels until, on each, a Chebyshev interpolant resolves f and shows it to be
either free of roots or monotone. Then each root is a change of sign between neighbouring samples, however
close the next one is. Halving also ends where f is rounding noise, as at a multiple root, and at the
spacing of floating-point numbers, as at a pole, a jump or a cusp.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._arrays import EPS, Array, as_numbers
from ._system import is_domain_error

_DEGREE = 16
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2  # on [0, 1]
_MAX_PANELS = 200_000

Function = Callable[[Array], Array]


class _Samples(NamedTuple):
    """Flat arrays with one entry for each sample."""

    x: Array
    f: Array
    noise: Array  # |f| up to this counts as zero
    singular: Array  # f is not continuous here, so a change of sign means nothing
    plateau: Array  # f is zero over the whole of a wide panel


def all_roots(f: Callable[..., Any], a: float, b: float, args: Any = (), *, panels: int = 64) -> Array:
    """The real roots of f(x) = 0 in [a, b], ascending, each once whatever its multiplicity.

    Poles and jumps are not roots, and the parts of the interval where f is not defined are skipped.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` is real. It is called with arrays if it accepts them, and otherwise with numbers.
    a, b : float
        The ends of the interval.
    args : tuple
        Further arguments of `f`.
    panels : int
        The search begins with this many panels of 17 samples. Raise it if f has a spike so narrow
        that it leaves no trace on those samples.

    Raises
    ------
    RuntimeError
        If f cannot be resolved, as when its roots accumulate.
    """
    if not -np.inf < a < b < np.inf:
        raise ValueError(f"the interval must be finite with a < b, not ({a}, {b})")
    if not isinstance(panels, (int, np.integer)) or panels < 1:
        raise ValueError(f"panels must be an integer, 1 or more, not {panels!r}")
    edges = np.linspace(float(a), float(b), panels + 1)
    if a < 0 < b:  # halving would take a thousand steps to reach zero
        edges = np.union1d(edges, 0.0)
    with np.errstate(all="ignore"):
        function = _vectorised(f, args if isinstance(args, tuple) else (args,), edges)
        return _roots(function, _sample(function, edges))


def _sample(function: Function, edges: Array) -> _Samples:
    a, b = edges[0], edges[-1]
    left, right, typical = edges[:-1], edges[1:], np.zeros(len(edges) - 1)
    to_series, to_slope = _transforms()
    pieces, count = [], 0
    while left.size:
        count += left.size
        if count > _MAX_PANELS + 4 * len(edges):
            raise RuntimeError(
                f"f cannot be resolved near x = {np.median(left):.6g}: it is noisy or has too many roots"
            )
        width = right - left
        x = left[:, None] + width[:, None] * _NODES  # (panel, node)
        x[:, -1] = right
        values = function(x)
        top = abs(values).max(axis=1)
        typical = np.fmax(typical, np.median(abs(values), axis=1))
        series = values @ to_series
        tail = abs(series[:, -4:]).max(axis=1)
        resolved = tail <= 1e-8 * top
        noisy = ~resolved & (tail <= 1e-5 * typical)
        noisy[noisy] = _is_noise(function, left[noisy], width[noisy], tail[noisy])
        simple = _keeps_sign(series) | _keeps_sign(series @ to_slope) | (top == 0)
        done = ((resolved | noisy) & simple) | (noisy & (top <= 100 * tail)) | np.isnan(values).all(axis=1)
        singular = ~done & (width <= np.maximum(8 * EPS * abs(right), 1e-40 * (b - a)))
        noise = np.where(noisy, 8 * tail, 0.0)
        if singular.any():
            # A cusp is a root if f rises from it to both sides. A pole or a jump does not.
            sides = np.clip(left[singular, None] + 1e8 * width[singular, None] * [-1, 1], a, b)
            heights = np.where((sides > a) & (sides < b), abs(function(sides)), np.nan)
            noise[singular] = 1e-2 * np.nan_to_num(np.fmin(*heights.T))
        done |= singular
        marks = (noise, singular, (top == 0) & (width > 1e-4 * (b - a)))
        pieces.append((x[done].ravel(), values[done].ravel(), *(m[done].repeat(_NODES.size) for m in marks)))
        left, right, typical = left[~done], right[~done], np.tile(typical[~done], 2)
        middle = left + (right - left) / 2
        left, right = np.append(left, middle), np.append(middle, right)
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    # Neighbouring panels share a sample. The copy with more noise speaks for it.
    order = np.lexsort((~columns[3], -columns[2], columns[0]))
    order = order[np.append(True, np.diff(columns[0][order]) > 0)]
    return _Samples(*(column[order] for column in columns))


def _roots(function: Function, samples: _Samples) -> Array:
    x, f, noise, singular, plateau = samples
    size, sign = abs(f), np.sign(f)
    # A root on an end of the interval, as pi is of sin, may have been rounded to just outside.
    for end, inward in ((0, 1), (-1, -1)):
        inside = np.clip(x[[end]] + inward * 4 * EPS * abs(x[end]), x[0], x[-1])
        if not singular[end] and size[end] <= abs(function(inside)[0] - f[end]):
            noise[end] = max(noise[end], size[end])
    low = size <= 10 * noise
    plain = ~low & ~singular
    lower = list(np.flatnonzero(plain[:-1] & plain[1:] & (sign[:-1] * sign[1:] < 0)))
    upper = [index + 1 for index in lower]
    roots = []
    # A stretch of samples that stay near the noise holds at most one root that can be told apart.
    for first, stop in np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2):
        run = slice(first, stop)
        if plateau[run].any():
            warnings.warn(
                f"f is zero or underflows on [{x[first]:.6g}, {x[stop - 1]:.6g}]; no root is listed there",
                RuntimeWarning,
                stacklevel=3,
            )
        elif (
            first > 0
            and stop < x.size
            and sign[first - 1] * sign[stop] < 0
            and not singular[run].any()
            and f[run].all()
        ):
            lower.append(first - 1)
            upper.append(stop)
        elif (size[run] <= noise[run]).any():
            lowest = x[run][size[run] == size[run].min()]
            roots.append(lowest[abs(lowest).argmin() if lowest[0] <= 0 <= lowest[-1] else len(lowest) // 2])
    found = np.sort(np.append(roots, _bisect(function, x[lower], x[upper], sign[lower])))
    distinct: Array = found[np.diff(found, prepend=-np.inf) > 1e3 * EPS * abs(found)]
    return distinct


def _bisect(function: Function, lower: Array, upper: Array, sign: Array) -> Array:
    """Close all brackets together, down to neighbouring floating-point numbers. `sign` is f's at `lower`."""
    while (open_ := (lower < (middle := lower + (upper - lower) / 2)) & (middle < upper)).any():
        index = np.flatnonzero(open_)
        beyond = function(middle[index]) * sign[index] > 0
        lower[index[beyond]], upper[index[~beyond]] = middle[index[beyond]], middle[index[~beyond]]
    return np.where(abs(function(lower)) < abs(function(upper)), lower, upper)


def _keeps_sign(series: Array) -> Array:
    """Whether each Chebyshev series is dominated by its constant term, and so has no zero."""
    dominated: Array = abs(series[:, 0]) > 1.1 * abs(series[:, 1:]).sum(axis=1)
    return dominated


def _is_noise(function: Function, left: Array, width: Array, tail: Array) -> Array:
    """Whether f is as rough, or else exactly flat, on a far finer scale than the panel's."""
    places = np.array([0.21, 0.47, 0.83])[:, None] + 1e-4 * np.array([0, 1, 2, 3, 4])
    values = function(left[:, None, None] + width[:, None, None] * places)
    rough = abs(np.diff(values, 4)[..., 0]) > 0.1 * tail[:, None]
    noisy: Array = (rough | (np.diff(values) == 0).any(axis=-1)).sum(axis=1) >= 2
    return noisy


@functools.cache
def _transforms() -> tuple[Array, Array]:
    """Matrices, applied from the right, from values to Chebyshev coefficients and on to the derivative's."""
    from numpy.polynomial import chebyshev

    return np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE)).T, chebyshev.chebder(
        np.eye(_DEGREE + 1)
    ).T


def _vectorised(f: Callable[..., Any], args: tuple[Any, ...], trial: Array) -> Function:
    """f on arrays of any shape, with NaN wherever it is not finite, not real or not defined."""

    def at(x: float) -> Any:
        try:
            return f(x, *args)
        except (ArithmeticError, ValueError) as error:
            if is_domain_error(error):
                return np.nan
            raise

    try:
        takes_arrays = np.shape(f(trial.copy(), *args)) == trial.shape
    except Exception:  # a real fault will show again when f is called with numbers
        takes_arrays = False

    def function(x: Array) -> Array:
        if not x.size:
            return x
        given = f(x.flatten(), *args) if takes_arrays else [at(float(point)) for point in x.flat]
        values = as_numbers(given, "the function's value")
        if values.size != x.size:
            raise ValueError("all_roots solves one equation, so f must return one number for each x")
        return np.where(np.isfinite(values) & (values.imag == 0), values.real, np.nan).reshape(x.shape)

    if np.isnan(function(np.linspace(trial[0], trial[-1], 1009))).all():
        raise ValueError("f is not finite and real anywhere on the interval")
    return function
