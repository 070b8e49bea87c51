"""The paper's methods take the paper's steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sir
from tests.sir.problems import PAPER_ROOT, broyden_jacobian, broyden_tridiagonal, grid_of_starts, paper_phi


def path(phi, x0, **keywords):
    points = []
    sir.fixed_point(phi, x0, callback=lambda x, f: points.append(x), **keywords)
    return np.array(points)


def paper_derivative(x):
    return -np.sin(x[::-1])[:, None] * [[0, 1], [3, 0]]


def test_scalar_iterates_are_those_of_the_matlab_listing():
    listed = [1.949756992044732, 1.455696041843636, 1.142706193165956, 1.045052678910140, 1.030808433105227]
    assert_allclose(path(lambda x: 2 * np.cos(x), 2.0, method="sir")[:5], listed, atol=1e-7)


def test_subiterated_iterates_are_those_of_the_matlab_listing():
    listed = [
        (-2.000153144019862, -2.000342604440545),
        (-2.306635112468956, -2.685976805277184),
        (-0.1625107817438817, 0.006311045012289185),
        (0.09022384078121215, 0.7505204175757556),
    ]
    points = path(paper_phi, [-2, -2], method="sir-s", jac=paper_derivative)
    assert_allclose(points[:4], listed, atol=1e-6)
    assert_allclose(points[-1], PAPER_ROOT, rtol=1e-12)


@pytest.mark.parametrize(
    ("damping", "decay", "mA"), [(0.95, 0.5, 9), (0.6, 0.9, 9), (0.0, 0.5, 9), (0.7, 0.5, 2)]
)
def test_steps_equal_those_with_the_matrix_a_formed(damping, decay, mA):
    x = start = np.array([-0.2, 1.7])
    expected, identity = [], np.eye(2)
    for i in range(4):
        if i < mA:
            a = identity + (damping * decay**i - 1) * np.linalg.inv(identity - paper_derivative(x))
        x = a @ (x - paper_phi(x)) + paper_phi(x)
        expected.append(x)
    options = {"damping": damping, "damping_decay": decay}
    points = path(paper_phi, start, method="sir", jac=paper_derivative, options=options, mA=mA)
    assert_allclose(points[:4], expected, rtol=1e-12)


def test_newton_converges_quadratically():
    errors = abs(path(np.cos, 1.5, method="newton", jac=lambda x: -np.sin(x)) - 0.7390851332151607)
    assert (errors[1:3] < errors[:2] ** 2).all()


def test_subiterations_widen_the_basin():
    starts = grid_of_starts(9).reshape(-1, 2)
    share = {
        m: np.mean([sir.fixed_point(paper_phi, x, method=m).success for x in starts])
        for m in ("sir", "sir-s")
    }
    assert 0.25 < share["sir"] < 0.55
    assert share["sir-s"] > 0.97


@pytest.mark.parametrize("options", [{"max_alpha": 1.01}, {"monotonicity": -1e-3}])
def test_subiteration_constants_steer_the_path(options):
    usual, changed = (path(paper_phi, [3, -4], method="sir-s", options=o) for o in (None, options))
    assert abs(changed[:6] - usual[:6]).max() > 1e-2
    assert_allclose(changed[-1], PAPER_ROOT, rtol=1e-8)


def test_check_points_catch_an_overshoot_that_the_end_of_the_step_hides():
    def first_step(check_points):
        options = {"damping": 0.0, "check_points": check_points, "monotonicity": 0.0}
        return path(lambda x: x - np.cos(x) * 40, 0.15, method="sir-s", options=options)[0]

    assert first_step(1) > 2 * np.pi
    assert 0.15 < first_step(8) < np.pi / 2


def test_ma_counts_factorisations():
    result = sir.root(
        broyden_tridiagonal, -np.ones(50), jac=broyden_jacobian, band=(1, 1), method="sir", mA=5
    )
    assert result.success
    assert result.nlu == result.njev == 5


def test_estimated_rows_of_a_lead_to_the_same_root():
    large = sir.root(broyden_tridiagonal, -np.ones(3000), band=(1, 1), method="sir-s")
    assert large.success
    assert large.x[1500] == pytest.approx(-np.sqrt(0.5), rel=1e-10)
