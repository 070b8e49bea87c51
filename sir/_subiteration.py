"""The paper's subiterations, which move R towards 1 in each unknown whose step is not to be trusted.

With G = J^-1 and the step s = (I - R) G f(x), unknown m passes if

    max_n |A_mn| < alpha_max,   where A = I + (R - I) G,   and
    s_m [(I - R) G f(x - k s / K)]_m >= M_c   for k = 1 .. K.
"""

import numpy as np

from ._arrays import EPS, Array, jitter
from ._factors import Factor
from ._settings import Settings
from ._system import System

_EXACT_UP_TO = 64  # unknowns
_PROBES = 8


def subiterate(
    system: System, factor: Factor, x: Array, correction: Array, damping: Array | float, settings: Settings
) -> Array:
    """The R for this step."""
    diagonal, off_diagonal = inverse_entries(factor, x)
    raised = np.full(x.size, damping)
    for _ in range(settings.max_subiterations):
        share = 1 - raised
        step = share * correction
        passed = np.maximum(abs(1 - share * diagonal), share * off_diagonal) < settings.max_alpha
        for k in range(1, settings.check_points + 1):
            if not np.count_nonzero(passed):
                break
            onward = share * factor.solve(system(system.clip(x - k / settings.check_points * step)))
            passed &= (step.conj() * onward).real >= settings.monotonicity
        if np.count_nonzero(passed | (share < 4 * EPS)) == x.size:
            break
        raised = np.where(passed, raised, (3 * raised + 1) / 4)
    return raised


def inverse_entries(factor: Factor, x: Array) -> tuple[Array, Array]:
    """For each row of J^-1, its diagonal entry and the largest magnitude among the others.

    A small system solves for every column. A large one solves for a few sums of columns with random
    signs, which is accurate when the entries decay away from the diagonal and errs upwards otherwise.
    """
    probes = x.size if x.size <= _EXACT_UP_TO else _PROBES
    signs = np.sign(jitter(x.size, 0))
    diagonal, off_diagonal = np.empty_like(x), np.zeros(x.size)
    for probe in range(probes):
        own = slice(probe, None, probes)
        columns = np.zeros_like(x)
        columns[own] = signs[own]
        solved = factor.solve(columns)
        diagonal[own] = solved[own] * signs[own]
        solved[own] = 0
        np.maximum(off_diagonal, abs(solved), out=off_diagonal)
    return diagonal, off_diagonal
