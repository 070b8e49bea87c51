"""The spectral systems, the solvers, and the rule for which solver runs at which size."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.sparse.linalg import LinearOperator

import gwrm
import sir

SIZES = (10**3, 10**4, 10**5, 10**6)
BASELINE = "auto, banded exact"

_WALLS = {"domain": {"x": (-1, 1)}, "boundary": ["u(x=-1) = 0", "u(x=1) = 0"]}
PROBLEMS = {  # the problem, and the length of its slab
    "Burgers": ({"equations": "u_t + u*u_x = 0.01/pi*u_xx", "initial": {"u": "-sin(pi*x)"}}, 0.1),
    "nonlinear wave": ({"equations": "u_tt = u_xx - 4*u^3", "initial": {"u": "sin(pi*x)", "u_t": 0}}, 0.2),
}


@functools.lru_cache(maxsize=1)
def assembled(problem, size):
    """One slab of about `size` unknowns, and its root to rounding from a bare chord iteration."""
    keywords, duration = PROBLEMS[problem]
    resolution = gwrm.Resolution(time_degree=5, degree=7, subdomains=round(size / 35), slabs=1)
    system = gwrm.assemble(gwrm.Problem(**keywords, **_WALLS), (0, duration), resolution)
    root, scaffold = system.x0.copy(), system.scaffold(system.x0)
    for _ in range(16):
        correction = scaffold.solve(system.residual(root))
        root -= correction
    assert abs(correction).max() < 1e-11
    return system, root


class Solver(NamedTuple):
    solve: Callable  # (residual, system) -> OptimizeResult
    largest: int  # the last size at which it runs


# sir's keywords for each kind of Jacobian, and the last size at which "auto" runs with it.
_JACOBIANS = {
    "dense exact": (lambda s: {"jac": lambda a: s.jacobian(a).toarray()}, 10**3),
    "dense differenced": (lambda s: {}, 10**3),
    "banded exact": (lambda s: {"jac": s.jacobian, "band": s.band}, 10**6),
    "banded differenced": (lambda s: {"band": s.band}, 10**6),
    "sparse exact": (lambda s: {"jac": s.jacobian}, 10**6),
    "sparse differenced": (lambda s: {"sparsity": s.jacobian(s.x0 + 1e-3)}, 10**5),
    "scaffold": (lambda s: {"jac": s.scaffold}, 10**6),
}
# With mA = 1, R stays at 0.95, and some 400 iterations are needed.
_METHODS = {
    "auto": {},
    "Newton": {"method": "newton"},
    "SIR mA = 1": {"method": "sir", "mA": 1, "options": {"max_iterations": 1000}},
    "SIR mA = 2": {"method": "sir", "mA": 2},
    "SIR mA = 5": {"method": "sir", "mA": 5},
    "SIR always": {"method": "sir"},
}


def _sir(method, jacobian):
    keywords, largest = _JACOBIANS[jacobian]
    if method != "auto":
        quick = jacobian in ("banded exact", "scaffold") and method != "SIR mA = 1"
        largest = min(largest, 10**5 if quick else 10**4)
    return Solver(lambda f, s: sir.root(f, s.x0, **keywords(s), **_METHODS[method]), largest)


def _hybr(f, system):
    return scipy.optimize.root(f, system.x0, jac=lambda a: system.jacobian(a).toarray())


def _krylov(f, system, preconditioned):
    options = {"xatol": 1e-8, "fatol": np.inf}  # like sir, it stops on the correction
    if preconditioned:
        inverse = LinearOperator((system.x0.size,) * 2, system.scaffold(system.x0).solve, dtype=float)
        options["jac_options"] = {"inner_M": inverse}
    return scipy.optimize.root(f, system.x0, method="krylov", options=options)


def _least_squares(f, system):
    return scipy.optimize.least_squares(f, system.x0, system.jacobian, x_scale="jac", gtol=None, max_nfev=50)


SOLVERS = {
    f"{method}, {jacobian}": _sir(method, jacobian) for jacobian in _JACOBIANS for method in _METHODS
} | {
    "SciPy hybr, dense exact": Solver(_hybr, 10**3),
    "SciPy krylov": Solver(functools.partial(_krylov, preconditioned=False), 10**4),
    "SciPy krylov, scaffold": Solver(functools.partial(_krylov, preconditioned=True), 10**6),
    "SciPy least_squares, sparse exact": Solver(_least_squares, 10**4),
}

RUNS = [
    (p, size, name) for p in PROBLEMS for size in SIZES for name, s in SOLVERS.items() if size <= s.largest
]
