"""Time integrators for the method of lines. Each returns the states at the case's times.

LSODA and DOP853 go through `odeint` and `ode`, whose compiled step loops are quicker than `solve_ivp`.
"""

import warnings

import numpy as np
from scipy import integrate, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

_PROBABLY_STIFF = -4


def lsoda(system, case, tol):
    # LSODA takes no sparse Jacobian, and differences its own if it ever turns to BDF.
    usable = system.jacobian and len(case.places) < 2
    return integrate.odeint(
        system.rate,
        system.start,
        np.r_[0, case.times],
        Dfun=system.jacobian if usable else None,
        ml=system.band,
        mu=system.band,
        mxstep=10**7,
        tfirst=True,
        **_tolerances(case, tol),
    )[1:]


def dop853(system, case, tol):
    solver = integrate.ode(system.rate).set_integrator("dop853", nsteps=10**7, **_tolerances(case, tol))
    solver.set_initial_value(system.start)
    states = []
    # Trial steps may overflow, and the stiffness warning stops the run: neither is a failure.
    with warnings.catch_warnings(action="ignore"):
        for t in case.times:
            solver.integrate(t)
            while solver.get_return_code() == _PROBABLY_STIFF:
                solver.set_initial_value(solver.y, solver.t).integrate(t)
            states.append(solver.y.copy())
    return np.array(states)


def radau(system, case, tol):
    def jacobian(t, y):
        matrix = system.jacobian(t, y)
        if system.band is None:
            return matrix
        return sparse.dia_array((matrix, range(system.band, -system.band - 1, -1)), (len(y), len(y))).tocsc()

    return integrate.solve_ivp(
        system.rate, case.t_span, system.start, "Radau", case.times, jac=jacobian, **_tolerances(case, tol)
    ).y.T


def crank_nicolson(system, case, steps):
    """The trapezoidal rule, with `steps` equal steps between sample times.

    Chord iterations start from an extrapolation, and keep their factorisation while they converge quickly.
    """
    y, states, tol = system.start, [], 1e-4 / steps**3 + 1e-14
    rate = np.asarray(system.rate(0, y))
    for begin, end in zip(np.r_[0, case.times], case.times, strict=False):
        h, last, before = (end - begin) / steps, 0, 0
        solve = _factor(system, begin, y, h / 2)
        for t in np.linspace(begin, end, steps + 1)[1:].tolist():
            known, new = y + h / 2 * rate, y + 2 * last - before
            for iteration in range(1, 30):
                correction = solve(known + h / 2 * np.asarray(system.rate(t, new)) - new)
                new = new + correction
                if abs(correction).max() < tol:
                    break
                if iteration % 3 == 0:
                    solve = _factor(system, t, new, h / 2)
            y, last, before, rate = new, new - y, last, (new - known) * (2 / h)
        states.append(y)
    return np.array(states)


def _factor(system, t, y, weight):
    """Return a function that solves with I - weight J."""
    matrix, band = -weight * system.jacobian(t, y), system.band
    if sparse.issparse(matrix):
        return splu(sparse.csc_array(matrix + sparse.eye_array(len(y))), permc_spec="MMD_AT_PLUS_A").solve
    if band is None:
        lu, pivots, _ = lapack.dgetrf(matrix + np.eye(len(y)))
        return lambda b: lapack.dgetrs(lu, pivots, b)[0]
    matrix[band] += 1
    lu, pivots, _ = lapack.dgbtrf(np.vstack([np.zeros((band, len(y))), matrix]), band, band)
    return lambda b: lapack.dgbtrs(lu, band, band, b, pivots)[0]


def _tolerances(case, tol):
    return {"rtol": tol, "atol": case.options.get("atol", tol)}
