"""Every kind of problem, at default settings, against its known answer."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.special import erfc

import gwrm
from tests.catalogue import LINES, ODES, PLANES, SHOCK, SQUARE, UNIT, Known, problem, walls

EVERYTHING = {**ODES, **LINES, **{f"plane {name}": make for name, make in PLANES.items()}}


@pytest.mark.parametrize("name", EVERYTHING)
def test_error_is_within_ten_tolerances(name):
    known = EVERYTHING[name]()
    solution = known.solve()
    assert known.error(solution) < 10 * known.rtol
    assert solution.error_estimate < 10 * known.rtol


def test_steepest_slope_of_the_shock():
    """Basdevant et al., Computers & Fluids 14 (1986)."""
    u = gwrm.solve(gwrm.Problem(**SHOCK), (0, 0.6), rtol=1e-10)["u"]
    assert -u.diff("x")(1.6037 / np.pi, 0) == pytest.approx(152.00516, abs=2e-5)


def test_robertson_over_eleven_decades():
    """The reference value of the Test Set for IVP Solvers (Mazzia and Magherini, University of Bari)."""
    equations = ["a_t = -0.04*a + 1e4*b*c", "b_t = 0.04*a - 1e4*b*c - 3e7*b^2", "c_t = 3e7*b^2"]
    kinetics = gwrm.Problem(equations, initial={"a": 1, "b": 0, "c": 0})
    solution = gwrm.solve(kinetics, (0, 1e11), rtol=1e-8, atol=1e-22)
    assert solution["a"](1e11) == pytest.approx(2.083340149701255e-8, rel=1e-7, abs=0)
    assert solution["b"](1e11) == pytest.approx(8.333360770334713e-14, rel=1e-7, abs=0)


def test_van_der_pol():
    """The reference value of the same test set."""
    oscillator = gwrm.Problem("1e-6*y_tt = (1 - y^2)*y_t - y", initial={"y": 2, "y_t": 0})
    assert gwrm.solve(oscillator, (0, 2), rtol=1e-8)["y"](2) == pytest.approx(1.706167732170483, rel=1e-7)


def test_front_into_an_unstable_state():
    """Ablowitz and Zeppetella's wave. Errors ahead of it grow by e^40, unless they fall off as it does."""
    front, line = "1/(1 + exp((x - 5*t/sqrt(6))/sqrt(6)))^2", {"x": (-30, 150)}
    known = Known(
        problem("u_t = u_xx + u*(1 - u)", {"u": front}, line, walls("u", front, line)), (0, 40), {"u": front}
    )
    assert known.error(known.solve(rtol=1e-6)) < 1e-5


def test_mesh_follows_a_front_and_coarsens_behind_it():
    solution = LINES["moving front"]().solve(rtol=1e-5)
    for slab in solution._slabs[5::10]:
        (edges,) = slab.mesh
        assert len(edges) < 25
        assert np.diff(edges)[edges.searchsorted(slab.end / 2) - 1] < 0.04  # the front is 0.008 wide


def test_a_start_that_contradicts_the_walls_is_kept_and_flagged():
    solution = LINES["start against the walls"]().solve()
    np.testing.assert_allclose(solution["u"](0, [0, 1e-9, 0.5, 1]), 1, atol=1e-12)
    (layer,) = solution.caveats
    assert layer.region["t"][1] < 1e-6
    with pytest.warns(gwrm.AccuracyWarning, match="initial layer"):
        solution["u"](layer.region["t"][1] / 2, 0.5)


def test_a_fast_transient_is_no_initial_layer():
    arguments = problem("u_t = u_xx - 1e12*(u - 1)", {"u": 2}, UNIT, walls("u_x"))
    solution = gwrm.solve(gwrm.Problem(**arguments), (0, 1))
    assert not solution.caveats
    assert solution["u"](1e-12, 0.3) == pytest.approx(1 + np.exp(-1), rel=1e-5)


def test_corners_that_disagree():
    """Against the series for the steady state, in the middle and just outside the corner's caveat."""
    arguments = problem("u_t = u_xx + u_yy", {"u": 0}, SQUARE, [*walls("u"), "u(y=0) = 0", "u(y=1) = 1"])
    solution = gwrm.solve(gwrm.Problem(**arguments), (0, 2), rtol=1e-4)
    k = np.pi * np.arange(1, 2000, 2)
    for x, y in ((0.5, 0.5), (0.011, 0.989)):
        series = 4 / k * np.sin(k * x) * np.exp(k * (y - 1)) * np.expm1(-2 * k * y) / np.expm1(-2 * k)
        assert solution["u"](2, x, y) == pytest.approx(series.sum(), abs=1e-4)
    with pytest.warns(gwrm.AccuracyWarning, match="corner"):
        solution["u"](2, 1e-3, 1 - 1e-3)


def test_flux_is_continuous_across_a_jump():
    arguments = problem("T_t = diff(where(x < 0.5, 9, 1)*T_x, x)", {"T": "x"}, UNIT, walls("T", "x"))
    slope = gwrm.solve(gwrm.Problem(**arguments), (0, 5), rtol=1e-8)["T"].diff("x")
    np.testing.assert_allclose(slope(5, [0.5 - 1e-9, 0.5 + 1e-9]), [0.2, 1.8], rtol=1e-6)


def test_named_breakpoints_find_what_no_sampling_would():
    arguments = problem(
        "y_t = q(t)", {"y": 0}, parameters={"q": lambda t: 1e9 * ((t > 0.3) & (t < 0.3 + 1e-9))}
    )
    pulsed = gwrm.Problem(**arguments, breakpoints={"t": [0.3, 0.3 + 1e-9]})
    assert gwrm.solve(pulsed, (0, 1))["y"](1) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(("start", "wall"), [("0", 1), ("where(x < 0, 1, 0)", None)])
def test_jumps_with_a_nonlinear_capacity(start, wall):
    """(1 + 3u) u_t = u_xx, against its similarity solution in z = x / sqrt(t)."""
    low = 0 if wall else -12
    z = np.linspace(low, 12, 200)
    profile = solve_bvp(
        lambda z, y: [y[1], -z * (1 + 3 * y[0]) * y[1] / 2],
        lambda left, right: [left[0] - 1, right[0]],
        z,
        [erfc(z) / erfc(low), 0 * z],
        tol=1e-9,
        max_nodes=10**5,
    ).sol
    arguments = problem(
        "(1 + 3*u)*u_t = u_xx", {"u": start}, {"x": (low, 12)}, [f"u(x={low}) = 1", "u(x=12) = 0"]
    )
    u = gwrm.solve(gwrm.Problem(**arguments), (0, 1))["u"]
    for t in (1e-3, 1):
        np.testing.assert_allclose(u(t, z * t**0.5), profile(z)[0], atol=1e-5)
