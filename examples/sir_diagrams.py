"""The paper's convergence diagrams: from which starts does each solver reach x1 = cos x2, x2 = 3 cos x1?

The paper's grid of 61 x 61 starts takes a minute or two: python sir_diagrams.py 61
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize
from matplotlib.colors import LogNorm

import sir


def f(x):
    return np.array([x[0] - np.cos(x[1]), x[1] - 3 * np.cos(x[0])])


SOLVERS = {
    "SIR": lambda x0: sir.root(f, x0, method="sir", options={"max_setbacks": None}),
    "SIR-s": lambda x0: sir.root(f, x0, method="sir-s"),
    "auto": lambda x0: sir.root(f, x0),
    "Newton": lambda x0: sir.root(f, x0, method="newton", options={"max_setbacks": None}),
    "Newton with line search": lambda x0: sir.root(f, x0, method="newton", options={"line_search": True}),
    "SciPy hybr": lambda x0: scipy.optimize.root(f, x0),
}


def cost(result):
    """Evaluations of f, or NaN if the result is not the root."""
    return result.nfev if abs(f(result.x)).max() < 1e-6 else np.nan


side = np.linspace(-5, 5, int(sys.argv[1]) if len(sys.argv) > 1 else 9)
figure, panels = plt.subplots(2, 3, figsize=(11, 7), sharex=True, sharey=True, layout="constrained")
for panel, (name, solve) in zip(panels.flat, SOLVERS.items(), strict=True):
    costs = np.array([[cost(solve([x1, x2])) for x1 in side] for x2 in side])
    title = f"{name}: {np.isfinite(costs).mean():.1%}"
    print(title)
    mesh = panel.pcolormesh(side, side, costs, norm=LogNorm(10, 1000))
    panel.plot(-0.684, 2.325, "r+")
    panel.set(title=title, xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    panel.label_outer()
figure.colorbar(mesh, ax=panels, label="evaluations of f (white: no root reached)")
figure.savefig("sir-diagrams.png", dpi=100)
