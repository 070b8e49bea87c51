"""Achieved and estimated error against the tolerance, for seeded problems with manufactured solutions."""

import matplotlib.pyplot as plt
import numpy as np
import sympy

import gwrm

t, x = sympy.symbols("t x")
# name -> (equation's left side, the same for SymPy, the derivatives that are given at x = 0 and at x = 1)
KINDS = {
    "Burgers": ("u_t + u*u_x - u_xx/20", lambda u: u.diff(t) + u * u.diff(x) - u.diff(x, 2) / 20, [0], [0]),
    "flux form": ("u_t - diff(u*u_x, x)", lambda u: u.diff(t) - (u * u.diff(x)).diff(x), [0], [0]),
    "advection": ("u_t + u*u_x", lambda u: u.diff(t) + u * u.diff(x), [0], []),
    "sine-Gordon": ("u_tt - u_xx + sin(u)", lambda u: u.diff(t, 2) - u.diff(x, 2) + sympy.sin(u), [0], [1]),
    "KdV": ("u_t + u*u_x + u_xxx", lambda u: u.diff(t) + u * u.diff(x) + u.diff(x, 3), [0], [0, 1]),
    "beam": ("u_tt + u_xxxx", lambda u: u.diff(t, 2) + u.diff(x, 4), [0, 1], [0, 2]),
    "BBM": ("u_t + u*u_x - u_xxt", lambda u: u.diff(t) + u * u.diff(x) - u.diff(x, 2, t), [0], [0]),
}
TOLERANCES = 10.0 ** -np.arange(3, 11)

random = np.random.default_rng(0)
grid = np.meshgrid(np.linspace(0, 2, 41), np.linspace(0, 1, 201))
figure, panels = plt.subplots(1, 2, figsize=(9.5, 4), sharey=True, layout="constrained")
worst = 0.0
for name, (left, operator, *ends) in KINDS.items():
    a, b, c, d = (sympy.Rational(int(n), 2) for n in random.integers(4, 16, 4))
    exact = 3 + sympy.sin(a * x + b * t) + sympy.tanh(c * (x - sympy.cos(d * t / 2) / 3 - sympy.S.Half))
    problem = gwrm.Problem(
        f"{left} = {operator(exact)}",
        {"x": (0, 1)},
        {"u": str(exact)} | ({"u_t": str(exact.diff(t))} if "u_tt" in left else {}),
        [
            f"u{'_' * bool(n)}{'x' * n}(x={end}) = {exact.diff(x, n)}"
            for end, orders in enumerate(ends)
            for n in orders
        ],
    )
    truth = sympy.lambdify((t, x), exact)(*grid)
    solutions = [gwrm.solve(problem, (0, 2), rtol=rtol) for rtol in TOLERANCES]
    errors = np.array([np.abs(s["u"](*grid) - truth).max() / np.abs(truth).max() for s in solutions])
    panels[0].loglog(TOLERANCES, errors, ".-", label=name)
    panels[1].loglog(TOLERANCES, [s.error_estimate for s in solutions], ".-")
    worst = max(worst, (errors / TOLERANCES).max())

for panel, title in zip(panels, ("achieved error", "error_estimate"), strict=True):
    panel.loglog(TOLERANCES, TOLERANCES, "k--", label="rtol")
    panel.loglog(TOLERANCES, 10 * TOLERANCES, "k:", label="10 rtol")
    panel.set(xlabel="rtol", title=title)
panels[0].legend(ncols=2, fontsize="small")
figure.savefig("tolerance.png", dpi=100)
print(f"The error is at most {worst:.1f} times the tolerance")
