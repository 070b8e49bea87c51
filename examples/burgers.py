"""The viscous Burgers shock of Basdevant et al. (1986), against its exact solution."""

import matplotlib.pyplot as plt
import numpy as np

import gwrm

NU = 0.01 / np.pi


def exact(t, x):
    """The Cole-Hopf solution: a mean of the initial data, weighted by the heat kernel."""
    origins = x[:, None] + np.sqrt(NU * t) * np.linspace(-30, 30, 3001)
    logarithm = -((x[:, None] - origins) ** 2) / (4 * NU * t) - np.cos(np.pi * origins) / (2 * np.pi * NU)
    weights = np.exp(logarithm - logarithm.max(axis=1, keepdims=True))
    return np.average(-np.sin(np.pi * origins), axis=1, weights=weights)


problem = gwrm.Problem(
    equations="u_t + u*u_x = nu*u_xx",
    domain={"x": (-1, 1)},
    initial={"u": "-sin(pi*x)"},
    boundary=["u(x=-1) = 0", "u(x=1) = 0"],
    parameters={"nu": NU},
)
solution = gwrm.solve(problem, (0, 1), rtol=1e-8)
u = solution["u"]

x = np.linspace(-1, 1, 401) ** 3  # crowded around the shock
times = [0.1, 0.3, 0.5, 1.0]
errors = [np.abs(u(t, x) - exact(t, x)) for t in times]
slope = -u.diff("x")(1.6037 / np.pi, 0)
print(solution)
print(f"Error against the exact solution: {np.max(errors):.1e} (tolerance 1e-08)")
print(f"Steepest slope: {slope:.4f} (published: 152.00516)")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for t, error in zip(times, errors, strict=True):
    left.plot(x, u(t, x), label=f"t = {t}")
    right.semilogy(x, error, linewidth=0.8)
right.axhline(1e-8, color="black", linestyle="--", label="tolerance")
left.set(xlabel="x", ylabel="u")
right.set(xlabel="x", ylabel="error", ylim=(1e-14, 1e-7))
left.legend()
right.legend()
figure.savefig("burgers.png", dpi=100)
print("Wrote burgers.png")
