"""Zabusky and Kruskal's (1965) experiment: a cosine breaks into Korteweg-de Vries solitons."""

import numpy as np

import gwrm

problem = gwrm.Problem(
    equations="u_t + u*u_x + delta^2*u_xxx = 0",
    domain={"x": (0, 2)},
    periodic=["x"],
    initial={"u": "cos(pi*x)"},
    parameters={"delta": 0.022},
)
solution = gwrm.solve(problem, (0, 2), rtol=1e-7)

x = np.linspace(0, 2, 1000, endpoint=False)
error = abs(2 * np.mean(solution["u"](2, x) ** 2) - 1)
print(f"The integral of u^2 has changed by {error:.1e}")
solution.plot().savefig("solitons.png", dpi=100)
