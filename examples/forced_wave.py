"""A forced wave with two time scales: resolved in full, and averaged by three long slabs."""

import matplotlib.pyplot as plt
import numpy as np

import gwrm

alpha, beta = 2 * np.pi / 30, 3 * np.pi
problem = gwrm.Problem(
    equations="u_tt = u_xx + A*(beta^2 - alpha^2)*sin(alpha*t)*sin(beta*x)",
    domain={"x": (0, 1)},
    initial={"u": "sin(3*pi*x)", "u_t": "A*alpha*sin(beta*x)"},
    boundary=["u(x=0) = 0", "u(x=1) = 0"],
    parameters={"A": 10, "alpha": alpha, "beta": beta},
)
resolved = gwrm.solve(problem, (0, 30), rtol=1e-8)
# Each of these slabs spans 15 fast periods. The damped closure drops them and keeps the slow response.
averaged = gwrm.solve(problem, (0, 30), resolution=gwrm.Resolution(8, 20, subdomains=1, slabs=3))

t, x = np.linspace(0, 30, 1501), 1 / 6
slow, fast = 10 * np.sin(alpha * t), np.cos(3 * np.pi * t)
error = np.abs(resolved["u"](t, x) - slow - fast).max()
drift = np.abs(averaged["u"](t, x) - slow)[t > 2].max()
print(f"{resolved.stats.slabs} slabs: error {error:.1e}")
print(f"{averaged.stats.slabs} slabs: within {drift:.2f} of the slow part, whose amplitude is 10")

figure, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
ax.plot(t, resolved["u"](t, x), linewidth=0.8, label=f"{resolved.stats.slabs} slabs")
ax.plot(t, averaged["u"](t, x), linewidth=2, label="3 slabs")
ax.set(xlabel="t", ylabel="u(t, 1/6)")
ax.legend()
figure.savefig("forced_wave.png", dpi=100)
