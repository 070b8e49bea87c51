"""The Semi-Implicit Root solver's loop, from Scheffel and Lindvall's paper.

The paper's x <- A (x - phi) + phi, with A = I + (R - I) J^-1 and f = x - phi, is

    x <- x - (I - R) J^-1 f(x).

`correction` is J^-1 f, and `damping` is the diagonal of R.
"""

import math

from numpy.linalg import LinAlgError

from ._anderson import Anderson
from ._arrays import TINY, Array, largest, norm
from ._factors import Factor, Krylov
from ._jacobian import Jacobian
from ._outcome import Outcome, Point, Status
from ._settings import Settings
from ._stopping import OwnUnits, StatedUnits, too_slow
from ._subiteration import subiterate
from ._system import System

# "auto" watches the relative misfit of f's linear model.
_UNDAMPED_BELOW = 0.25  # R drops to zero if a whole step would have this misfit
_REUSE_BELOW = 0.15  # the factorisation is kept while the misfit stays below this, or less where J is cheap


def iterate(
    system: System, jacobian: Jacobian, point: Point, settings: Settings, factor: Factor | None = None
) -> Outcome:
    """Iterate from `point`. A `factor` that is given serves until the settings call for a new one."""
    test = (OwnUnits if settings.scale is None else StatedUnits)(system, settings)
    fresh_iterations = settings.fresh_iterations
    if fresh_iterations is None:
        fresh_iterations = 0 if settings.adaptive else settings.max_iterations
    damping: Array | float = float(settings.damping)
    step = point.x  # the listing starts from x_old = 0
    dampings: list[float] = []  # the largest entry of R in each step
    anderson = None
    best, status, progress = point, Status.LIMIT, _Progress(settings.max_setbacks)

    for iteration in range(settings.max_iterations):
        if point.norm == 0:
            break
        # I: a new A for the first mA iterations.
        try:
            if factor is None or iteration < fresh_iterations:
                factor, anderson = jacobian.factor(point), None
            correction = factor.solve(point.f)
        except LinAlgError:
            status = Status.SINGULAR
            break
        accelerated = correction
        if settings.acceleration:
            anderson = anderson or Anderson(settings.acceleration, point.x, test.scale)
            accelerated = anderson(point.x, correction)

        root = test.root(point, factor, correction, accelerated)
        if root is not None:
            return Outcome(Status.CONVERGED, _finish(system, point, root, settings))
        if not test.sizes[-1] < math.inf:
            status = Status.SINGULAR
            break
        if too_slow(test, settings, dampings, settings.max_iterations - iteration - 1):
            status = Status.TOO_SLOW
            break
        if progress.stalled(point.norm, test.sizes[-1]):
            status = Status.NO_ROOT
            break

        # II: the step, with subiterations if it is longer than the last in any unknown.
        if settings.max_subiterations and largest(abs((1 - damping) * correction) - abs(step)) > 0:
            damping = subiterate(system, factor, point.x, correction, damping, settings)
        reached = _leap(system, point, correction) if settings.adaptive and not iteration else None
        if reached is not None:
            damping, step = 0.0, correction
        else:
            undamped = isinstance(damping, float) and damping == 0
            step = accelerated if undamped else (1 - damping) * accelerated
            reached, step = _advance(system, point, step, settings)
        dampings.append(damping if isinstance(damping, float) else largest(damping))
        if reached is None:
            status = Status.NO_ROOT if settings.line_search else Status.NOT_FINITE
            break
        before, point = point, reached
        system.record(point, norm(step))
        if point.norm < best.norm:
            best = point

        # III: R falls towards zero, unless it is frozen in A.
        if settings.adaptive or iteration + 1 < fresh_iterations:
            damping = damping * settings.damping_decay
        if settings.adaptive:
            share, misfit = 1.0, point.norm / before.norm
            if step is not accelerated:  # over a share of the correction, a linear f falls by that share
                share = system.steps[-1] / (norm(accelerated) + TINY)
                misfit = norm(point.f - (1 - share) * before.f) / (share * before.norm + TINY)
            if misfit < _UNDAMPED_BELOW * share:  # the misfit grows in proportion to the step
                damping = 0.0
            if not misfit < min(_REUSE_BELOW, 0.003 * point.x.size) or isinstance(factor, Krylov):
                factor = None

    # A root at which J is singular, or f is all rounding error, can end the loop by any of its exits.
    if status is not Status.TOO_SLOW and test.settled(best):
        return Outcome(Status.CONVERGED, best)
    return Outcome(Status.NO_ROOT if best.norm == 0 else status, best)


def _leap(system: System, point: Point, correction: Array) -> Point | None:
    """The end of a whole step, if the system is large and f falls well over it.

    That saves the damped iteration. With few unknowns f could fall by chance, near some distant root.
    """
    if point.x.size < 1000 or system.bounds is not None:
        return None
    reached = system.at(point.x - correction)
    return reached if reached.norm < _UNDAMPED_BELOW * point.norm else None


def _advance(system: System, point: Point, step: Array, settings: Settings) -> tuple[Point | None, Array]:
    """Take the step, and halve it for as long as f is not finite or a line search is not satisfied."""
    share = 1.0
    for attempt in range(1 if settings.max_rate is not None and not settings.line_search else 40):
        reached = system.at(point.x - step)
        if system.bounds is not None:
            step = point.x - reached.x
        if reached.norm < ((1 - 1e-4 * share) * point.norm if settings.line_search else math.inf):
            return reached, step
        cut = 0.5 if attempt < 10 else 0.05  # a step can be too long by many orders of magnitude
        step, share = cut * step, cut * share
    return None, step


def _finish(system: System, point: Point, root: Array, settings: Settings) -> Point:
    """Apply the last correction, which counts as an iteration."""
    if root is point.x:
        return point
    final = system.at(root) if settings.final_residual else Point(system.clip(root), point.f, point.norm)
    if not final.norm < math.inf:
        return point
    system.record(final, norm(final.x - point.x))
    return final


class _Progress:
    """Counts the iterations that failed to lower the residual, since it or the correction was at a new low.

    Such a setback counts once more for each factor of 10 beyond 100 by which the residual has diverged.
    """

    def __init__(self, max_setbacks: int | None) -> None:
        self._allowed = math.inf if max_setbacks is None else max_setbacks
        self._setbacks = 0
        self._previous = self._least_residual = self._least_correction = math.inf

    def stalled(self, residual: float, correction: float) -> bool:
        if residual > 0.99 * self._previous:
            self._setbacks += max(1, int(math.log10(residual) - math.log10(self._least_residual)) - 1)
        self._previous = residual
        if residual < 0.9 * self._least_residual:
            self._least_residual, self._setbacks = residual, 0
        if correction < 0.9 * self._least_correction:
            self._least_correction, self._setbacks = correction, 0
        return self._setbacks > self._allowed
