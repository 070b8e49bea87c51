"""sir alone: one equation, a system, a million banded unknowns, a batch, and every root of an equation."""

import numpy as np

import sir

result = sir.root(lambda x: x - 2 * np.cos(x), 2.0)
print(f"x = 2 cos x at {result.x:.12f}, after {result.nit} iterations")

result = sir.fixed_point(lambda x: [np.cos(x[1]), 3 * np.cos(x[0])], [-2, -2], method="sir-s")
print("The paper's system has its root at", result.x)

result = sir.root(lambda x: x**2 + 1, 1.0)
print(f"x^2 + 1 = 0: success is {result.success}. {result.message}")


def broyden(x):
    f = (3 - 2 * x) * x + 1
    f[1:] -= x[:-1]
    f[:-1] -= 2 * x[1:]
    return f


result = sir.root(broyden, -np.ones(1_000_000), band=(1, 1))
print(f"A million unknowns: residual {abs(result.fun).max():.0e} from {result.nlu} factorisations")

mean_anomaly = np.linspace(0, 2 * np.pi, 10_000)[:, None]
result = sir.root_batch(lambda anomaly: anomaly - 0.9 * np.sin(anomaly) - mean_anomaly, mean_anomaly)
print(f"Kepler's equation: {result.message} f was called {result.nfev} times.")

print("tan x = x at", sir.all_roots(lambda x: np.tan(x) - x, 1, 15))
