"""The caller's own approximate factorisation, stated units, acceleration, and `Solver`."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sir
from tests.sir.problems import METHODS, broyden_tridiagonal

TARGET = 2 + np.cos(np.arange(12)).reshape(3, 4)


def chord(rates, target=TARGET, method="newton", **options):
    """Solve x = target from zero, with a factorisation under which each unknown contracts at its rate."""
    factor = SimpleNamespace(solve=lambda r: (1 - rates) * r)
    options = {"scale": 1e-6, **options}
    return sir.root(
        lambda x: x - target, 0 * target, (), method, lambda x: factor, 0.1, options=options, mA=1
    )


@pytest.mark.parametrize("target", [TARGET, TARGET * (1 + 2j)])
@pytest.mark.parametrize("rate", [0.01, 0.5, 0.8])
def test_the_error_is_within_tol_in_the_stated_units_and_not_far_within(rate, target):
    scale = 1e-6 * TARGET**4
    result = chord(rate, target, scale=scale)
    assert (result.success, result.nlu) == (True, 1)
    assert 0.099 * rate < (abs(result.x - target) / scale).max() <= 0.1001


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_stated_units(method):
    result = sir.root(lambda x: x**3 - 8, 3.0, method=method, tol=1, options={"scale": 1e-4, "max_rate": 0.9})
    assert result.success
    assert abs(result.x - 2) < 1e-4


def test_min_rate_guards_against_a_flattering_first_ratio():
    target, rates = np.array([1, 1e-5]), np.array([0, 0.5])
    trusting, wary = (abs(chord(rates, target, min_rate=rate).x - target).max() for rate in (0, 0.5))
    assert wary <= 1e-7 < trusting


def test_solver_does_not_trust_a_stale_factorisation():
    solver = sir.Solver("newton", tol=1, options={"scale": 1e-6})
    solver.root(lambda x: 1e12 * (x - 1), 0.0)
    assert solver.root(lambda x: x - 2, 0.0).x == pytest.approx(2)


def test_the_final_residual_can_be_skipped():
    usual, skipped = chord(0.1), chord(0.1, final_residual=False)
    assert (skipped.x == usual.x).all()
    assert skipped.nfev == usual.nfev - 1 == skipped.nit
    assert_allclose(usual.fun, usual.x - TARGET)
    assert_allclose(skipped.fun, 10 * usual.fun, rtol=1e-6)


@pytest.mark.parametrize("rate", [0.95, -1.5, 0.8])
def test_max_rate_gives_up_at_once(rate):
    result = chord(rate, max_rate=0.9, max_iterations=20)
    assert (result.success, result.status, result.nfev) == (False, 5, 3)


@pytest.mark.parametrize("method", METHODS)
def test_with_max_rate_a_residual_that_is_not_finite_fails_at_once(method):
    options = {"scale": 1e-6, "max_rate": 0.9, "damping": 0, "max_subiterations": 0}
    result = sir.root(lambda x: np.log(x) + 5, 9.0, method=method, jac=lambda x: 1 / x, options=options)
    assert (result.status, result.nfev, result.x) == (4, 2, 9)


@pytest.mark.parametrize("method", METHODS)
def test_jac_may_report_a_singular_matrix(method):
    def jac(x):
        raise np.linalg.LinAlgError

    assert sir.root(lambda x: x - 1, 0.0, method=method, jac=jac).status == 2


@pytest.mark.parametrize("phase", [1, np.exp(0.3j)])
def test_acceleration_shortens_a_slow_iteration(phase):
    target, rates = phase * (2 + np.cos(np.arange(300))), phase * np.linspace(-0.5, 0.85, 300)
    plain, accelerated = (
        chord(rates, target, acceleration=m, max_rate=0.9, max_iterations=150) for m in (0, 4)
    )
    assert plain.success
    assert accelerated.success
    assert accelerated.nit < 0.6 * plain.nit
    assert abs(accelerated.x - target).max() < 2e-7


def test_acceleration_rescues_a_diverging_iteration():
    result = chord(np.array([0.1, -1.5, 0.5, 0.1]), acceleration=4, max_rate=0.9)
    assert result.success
    assert_allclose(result.x, TARGET, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_solver_keeps_its_factorisation_until_it_no_longer_serves(method):
    solver = sir.Solver(method, band=(1, 1))

    def solve(shift, size=100, sign=1):
        result = solver.root(lambda x: sign * broyden_tridiagonal(x) + shift, np.full(size, -0.7))
        assert result.success
        assert abs(sign * broyden_tridiagonal(result.x) + shift).max() < 1e-7
        return result.nlu

    assert solve(0) > 0
    assert solve(0.01) == solve(0.02) == 0
    assert solve(0, sign=-1) > 0
    assert solve(0, sign=-1, size=50) > 0
    solver.reset()
    assert solve(0, sign=-1, size=50) > 0
