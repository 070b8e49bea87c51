"""A kink and an antikink of the sine-Gordon equation pass through each other."""

import numpy as np

import gwrm

problem = gwrm.Problem(
    equations="u_tt = u_xx - sin(u)",
    domain={"x": (-30, 30)},
    initial={"u": "pair", "u_t": "diff(pair, t)"},
    boundary=["u(x=-30) = pair", "u(x=30) = pair"],
    parameters={"pair": "4*atan(sinh(g*v*t)/(v*cosh(g*x)))", "g": "1/sqrt(1 - v^2)", "v": 0.6},
)
solution = gwrm.solve(problem, (-20, 20), rtol=1e-8)

t, x = np.meshgrid(np.linspace(-20, 20, 81), np.linspace(-30, 30, 241))
exact = 4 * np.arctan(np.sinh(0.75 * t) / (0.6 * np.cosh(1.25 * x)))
error = np.abs(solution["u"](t, x) - exact).max() / (2 * np.pi)
print(f"Error relative to 2 pi: {error:.1e}")
solution.plot().savefig("nonlinear_wave.png", dpi=100)
