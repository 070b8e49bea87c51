"""`root` behind the calling convention of `scipy.optimize.fsolve`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import EPS
from ._outcome import Status
from ._root import root

# MINPACK's codes: 1 is success, 2 a limit, and 4 and 5 a lack of progress.
_CODES = {Status.CONVERGED: 1, Status.LIMIT: 2, Status.SINGULAR: 4}


def fsolve(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    fprime: Callable[..., Any] | None = None,
    full_output: bool = False,
    col_deriv: bool = False,
    xtol: float = 1.49012e-8,
    maxfev: int = 0,
    band: tuple[int, int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> Any:
    """Solve func(x) = 0 with the arguments and return values of `scipy.optimize.fsolve`.

    Returns x as a flat array, with a RuntimeWarning if it is not a root. With `full_output` it returns
    ``(x, infodict, ier, mesg)`` and does not warn: ``ier`` is 1 at a root, and ``infodict`` holds
    ``nfev``, ``njev`` and ``fvec``.

    `maxfev` is converted to a number of iterations, so it is approximate. `factor` and `diag` tune
    MINPACK's trust region; they are accepted and have no effect.
    """
    start = np.ravel(x0)
    options: dict[str, Any] = {}
    if maxfev:
        columns = 0 if fprime else start.size if band is None else sum(band) + 1
        options["max_iterations"] = max(1, maxfev // (columns + 1))
    if epsfcn:
        options["difference_step"] = max(epsfcn, EPS) ** 0.5
    jac = (lambda x, *args: np.transpose(fprime(x, *args))) if fprime and col_deriv else fprime
    result = root(
        func, start, args, jac=jac, tol=max(xtol, EPS), options=options, band=None if fprime else band
    )
    if full_output:
        info = {"nfev": result.nfev, "njev": result.njev, "fvec": result.fun}
        return result.x, info, _CODES.get(result.status, 5), result.message
    if not result.success:
        warnings.warn(result.message, RuntimeWarning, stacklevel=2)
    return result.x
