"""The paper's surface |f|^2 / 2, with the path of SIR-s from (-2, -2), past a false valley, to the root."""

import matplotlib.pyplot as plt
import numpy as np

import sir


def f(x):
    return np.array([x[0] - np.cos(x[1]), x[1] - 3 * np.cos(x[0])])


def height(x):
    return (f(x) ** 2).sum(axis=0) / 2


points = [(-2.0, -2.0)]
result = sir.root(f, points[0], method="sir-s", callback=lambda x, _: points.append(x))
print(f"root {result.x} after {result.nit} iterations")
path = np.transpose(points)
grid = np.array(np.meshgrid(np.linspace(-5, 5, 101), np.linspace(-5, 5, 101)))

figure = plt.figure(figsize=(11, 5), layout="constrained")
surface = figure.add_subplot(121, projection="3d", computed_zorder=False)
surface.plot_surface(*grid, height(grid), cmap="viridis", alpha=0.6)
surface.view_init(50, -127)
surface.set(xlabel="$x_1$", ylabel="$x_2$", zlabel="$|f|^2/2$")
plan = figure.add_subplot(122, xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
plan.contour(*grid, height(grid), np.geomspace(0.05, 50, 22), norm="log", linewidths=0.8)
for axes, track in ((surface, np.vstack([path, height(path)])), (plan, path)):
    axes.plot(*track, "k.-", label="SIR-s")
    axes.plot(*track[:, :1], "ro", label="start")
    axes.plot(*track[:, -1:], "bo", label=f"root ({result.x[0]:.3f}, {result.x[1]:.2f})")
plan.legend(loc="lower right")
figure.savefig("sir-surface.png", dpi=100)
