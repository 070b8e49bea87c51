"""Recovers a viscosity from noisy synthetic data, with one solve over its whole range."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

import gwrm

problem = gwrm.Problem(
    equations="u_t + u*u_x = nu*u_xx",
    domain={"x": (0, 1)},
    initial={"u": "x*(1 - x)"},
    boundary=["u(x=0) = 0", "u(x=1) = 0"],
    parameters={"nu": gwrm.Range(0.01, 0.1)},
)

# The data come from an ordinary solve at nu = 0.037, with noise added.
random, noise = np.random.default_rng(1), 0.003
t, x = random.choice([0.5, 2.0], 120), random.uniform(0, 1, 120)
data = gwrm.solve(problem, (0, 2), parameters={"nu": 0.037})["u"](t, x) + random.normal(0, noise, 120)

u = gwrm.solve(problem, (0, 2))["u"]
sensitivity = u.diff("nu")
fit = least_squares(
    lambda p: u(t, x, nu=p[0]) - data,
    [0.08],
    jac=lambda p: sensitivity(t, x, nu=p[0])[:, None],
    bounds=(0.01, 0.1),
)
nu, spread = fit.x[0], noise / np.linalg.norm(fit.jac)
error = abs(nu - 0.037)
print(f"nu = {nu:.5f} +- {spread:.5f}; the data were made with 0.037")

figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
line = np.linspace(0, 1, 201)
for time, colour in ((0.5, "C0"), (2.0, "C1")):
    ax.fill_between(line, u(time, line, nu=0.1), u(time, line, nu=0.01), color=colour, alpha=0.12)
    ax.plot(x[t == time], data[t == time], ".", color=colour)
    ax.plot(line, u(time, line, nu=nu), color=colour, label=f"t = {time}")
ax.set(xlabel="x", ylabel="u", title=f"fitted nu = {nu:.4f}; shaded: nu from 0.01 to 0.1")
ax.legend()
figure.savefig("fit_viscosity.png", dpi=100)
