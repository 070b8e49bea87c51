"""Many small independent systems at once, with array operations across the batch.

Every row takes SIR's step, x <- x - (1 - R) J^-1 f, and faces the same evidence as in `root`. Subiterations
would hold up the whole batch, so R comes from a trust radius instead. Where det J changes sign, so does
1 - R: the row climbs out of a false valley along the curve on which f keeps its direction (Branin, IBM J.
Res. Dev. 16, 1972). A row that gets nowhere follows that curve the other way, and then tries other starts.
Arrays have axes (row, unknown).
"""

import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import EPS, TINY, Array, as_numbers
from ._differences import Differences
from ._evidence import Candidate
from ._outcome import Status, result_type
from ._patterns import block_pattern
from ._settings import Settings, read_settings
from ._stages import elsewhere

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_OPTIONS = ("damping", "max_iterations", "difference_step")
_ATTEMPTS = 11


def root_batch(
    f: Callable[..., Any],
    starts: ArrayLike,
    args: Any = (),
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> "OptimizeResult":
    """Solve f(x) = 0 from many starts, or for many parameters, at once.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` maps an array of shape (..., n) to one of the same shape, each row on its own. It
        always gets the whole batch, so it may hold parameters that differ from row to row.
    starts : array_like, shape (..., n)
        Equations in one unknown have n = 1.
    args, tol
        As in `root`.
    options : dict
        ``damping`` (R of the first step), ``max_iterations`` (default 1000) and ``difference_step``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` of shape (..., n); ``success``, ``status`` and ``nit`` of shape (...); ``nfev``,
        the number of calls; and a ``message``. A row that failed holds its best iterate.
    """
    if unknown := set(options or ()) - set(_OPTIONS):
        raise ValueError(
            f"unknown option {unknown.pop()!r}. The options of root_batch are {', '.join(_OPTIONS)}"
        )
    settings = read_settings("sir", tol, None, {"max_iterations": 1000, **(options or {})})
    x0 = as_numbers(starts, "starts")
    if not x0.ndim or not x0.shape[-1] or not np.isfinite(x0).all():
        raise ValueError("starts must be finite, and have shape (..., n) for n unknowns")
    with np.errstate(all="ignore"):
        batch = _Batch(f, args if isinstance(args, tuple) else (args,), x0, settings)
        batch.run()
    status = batch.status.reshape(x0.shape[:-1])
    success = status == Status.CONVERGED
    return result_type()(
        x=batch.best.reshape(x0.shape),
        fun=batch.best_f.reshape(x0.shape),
        success=success,
        status=status,
        message=f"{np.count_nonzero(success)} of {status.size} rows reached a root.",
        nit=batch.iterations.reshape(status.shape),
        nfev=batch.evaluations,
    )


class _Batch:
    """The state of every row. A row is at work for as long as its status is LIMIT."""

    def __init__(
        self, f: Callable[..., Any], args: tuple[Any, ...], starts: Array, settings: Settings
    ) -> None:
        self._function, self._args, self._shape, self._settings = f, args, starts.shape, settings
        self.evaluations = 0
        x0 = starts.reshape(-1, starts.shape[-1])
        f0 = self._call(x0.copy())
        kind = np.result_type(x0, f0)
        self.x0, self.f0 = x0.astype(kind), f0.astype(kind)
        self.x, self.f, self.best, self.best_f = (
            self.x0.copy(),
            self.f0.copy(),
            self.x0.copy(),
            self.f0.copy(),
        )
        self.previous = np.full_like(self.x0, np.inf)
        self.status = np.where(np.isfinite(f0).all(axis=1), Status.LIMIT, Status.NOT_FINITE)
        self.iterations, self.attempt = np.zeros(len(x0), int), np.zeros(len(x0), int)
        self.radius, self.orientation = (
            np.zeros(len(x0)),
            np.zeros(len(x0)),
        )  # zero before an attempt's first step
        self.setbacks = np.zeros(len(x0), int)
        self.waiting = np.zeros(len(x0), bool)
        self.least, self.last_size = _size(f0), np.full(len(x0), np.inf)
        self.extent = _size(x0)

    def run(self) -> None:
        """Iterate until no row is at work.

        The evidence costs as many calls of f for one row as for all, so rows wait for it together.
        """
        for sweep in itertools.count(1):
            working = (self.status == Status.LIMIT) & (self.iterations < self._settings.max_iterations)
            if not working.any():
                return
            moving = working & ~self.waiting
            review = sweep % 32 == 0 or not moving.any()
            self._iterate(np.flatnonzero(working if review else moving), review)

    def _iterate(self, rows: Array, review: bool) -> None:
        x, f, tol = self.x[rows], self.f[rows], self._settings.tol
        inverse, sign = self._inverse_jacobians(rows)
        correction = _apply(inverse, f)
        size, residual, extent = _size(correction), _size(f), _size(x)
        stalled = ~(size < self.last_size[rows]) | (size <= 16 * EPS * extent)
        extent = self.extent[rows] = np.maximum(self.extent[rows], extent)
        fallen = residual / (_size(self.f0[rows]) + TINY)
        close = (size <= tol * extent) & (residual > 0) & ((fallen <= tol) | stalled)
        resting = (residual == 0) | (stalled & ((size <= 1e-4 * extent) | (fallen <= 1e-6)))
        self.waiting[rows] = (close | resting) & (not review)

        if review and close.any():
            near = inverse[close]
            found, root = self._candidate(rows[close]).confirm(
                lambda r: _apply(near, r), correction[close], extent[close, None], tol
            )
            self._accept(rows[close][found], root[found])
            self.iterations[rows[close][found]] += 1
        resting &= self.status[rows] == Status.LIMIT
        if review and resting.any():
            found = self._candidate(rows[resting]).is_rounding(tol)
            self._accept(rows[resting][found], x[resting][found])

        going = (self.status[rows] == Status.LIMIT) & ~self.waiting[rows]
        self.last_size[rows[going]] = size[going]
        movable = (size > 0) & (size < np.inf)
        stuck = self._step(rows[going & movable], correction[going & movable], sign[going & movable])
        self._begin_again(np.append(rows[going & ~movable], stuck))

    def _step(self, rows: Array, correction: Array, sign: Array) -> Array:
        """Step if f keeps near its linear model, and adapt the radius. Returns the rows that are stuck."""
        size, before = _size(correction), _size(self.f[rows])
        first = self.radius[rows] == 0
        self.radius[rows[first]] = (1 - self._settings.damping) * size[first]
        self.orientation[rows[first]] = np.where(self.attempt[rows] == 1, -sign, sign)[first]
        length = np.minimum(self.radius[rows], size)
        share = (self.orientation[rows] * sign * length / size)[:, None]  # 1 - R
        x = self.x[rows] - share * correction
        f = self._evaluate(rows, x)
        misfit = _size(f - (1 - share) * self.f[rows]) / before
        # The misfit grows as the square of the step. The next step aims at 0.4.
        self.radius[rows] = length * np.fmin(np.fmax(np.sqrt(0.4 / misfit), 0.1), 4)
        taken = misfit < 1
        self._move(rows[taken], x[taken], f[taken])
        residual = np.where(taken, _size(f), before)
        record = residual < 0.9 * self.least[rows]
        self.least[rows[record]] = residual[record]
        self.setbacks[rows] = np.where(record, 0, self.setbacks[rows] + 1)
        self.iterations[rows] += 1
        stuck: Array = rows[(self.setbacks[rows] > 30) | (residual > 1e2 * self.least[rows])]
        return stuck

    def _begin_again(self, rows: Array) -> None:
        if not rows.size:
            return
        self.attempt[rows] += 1
        self.status[rows[self.attempt[rows] == _ATTEMPTS]] = Status.NO_ROOT
        x, attempts = self.x0[rows], self.attempt[rows]
        for attempt in np.unique(attempts[attempts > 1]):
            these = attempts == attempt
            x[these] = elsewhere(x[these], self.best[rows[these]], attempt - 2)
        self._move(rows, x, self._evaluate(rows, x))
        self.radius[rows] = self.setbacks[rows] = 0
        self.least[rows] = self.last_size[rows] = np.inf

    def _move(self, rows: Array, x: Array, f: Array) -> None:
        self.x[rows], self.f[rows] = x, f
        better = _size(f) < _size(self.best_f[rows])
        self.best[rows[better]], self.best_f[rows[better]] = x[better], f[better]

    def _accept(self, rows: Array, root: Array) -> None:
        f = self._evaluate(rows, root)
        defined = np.isfinite(f).all(axis=1, keepdims=True)
        self.best[rows] = np.where(defined, root, self.x[rows])
        self.best_f[rows] = np.where(defined, f, self.f[rows])
        self.status[rows] = Status.CONVERGED

    def _inverse_jacobians(self, rows: Array) -> tuple[Array, Array]:
        """J^-1 with axes (row, unknown, equation), or NaN where J is singular; and the sign of det J."""
        x, n = self.x[rows], self.x.shape[1]
        differences = Differences(
            lambda flat: self._evaluate(rows, flat.reshape(-1, n)).ravel(),
            np.add,
            block_pattern(len(rows), n),
            self._settings.difference_step,
        )
        jacobians = differences(x.ravel(), self.f[rows].ravel(), self.previous[rows].ravel())
        self.previous[rows] = x
        sizes = _size(jacobians) + TINY
        jacobians = jacobians / sizes[:, :, None]
        sign, logarithm = np.linalg.slogdet(jacobians)
        singular = ~np.isfinite(logarithm)
        jacobians[singular], sizes[singular] = np.eye(n), np.nan
        # As a map of the plane, an analytic function never changes orientation.
        return np.linalg.inv(jacobians) / sizes[:, None, :], abs(sign) if x.dtype.kind == "c" else sign

    def _candidate(self, rows: Array) -> Candidate:
        return Candidate(
            self.x[rows],
            self.f[rows],
            self.x0[rows],
            self.f0[rows],
            lambda x: self._evaluate(rows, x),
            np.add,
        )

    def _evaluate(self, rows: Array, x: Array) -> Array:
        """f for some rows. The others ride along at their starts."""
        if not rows.size:
            return x
        whole = self.x0.copy()
        whole[rows] = x
        f = self._call(whole)[rows]
        return f.astype(x.dtype) if x.dtype.kind == "c" else np.where(f.imag == 0, f.real, np.nan)

    def _call(self, x: Array) -> Array:
        self.evaluations += 1
        f = as_numbers(self._function(x.reshape(self._shape), *self._args), "the function's value")
        if f.shape != self._shape:
            raise ValueError(f"f returned shape {f.shape} for x of shape {self._shape}: they must agree")
        return f.reshape(x.shape)


def _size(vectors: Array) -> Array:
    """The maximum norm over the last axis. NumPy reduces a short axis far faster when it comes first."""
    sizes: Array = np.abs(vectors.T, order="C").max(axis=0).T
    return sizes


def _apply(matrices: Array, vectors: Array) -> Array:
    product: Array = np.einsum("rij,rj->ri", matrices, vectors)
    return product
