"""Problems that several of sir's test files share.

The systems are from Moré, Garbow and Hillstrom, ACM TOMS 7, 1981.
"""

import numpy as np
import scipy.sparse

METHODS = ["auto", "sir", "sir-s", "newton"]
PAPER_ROOT = [-0.6843445393724907, 2.324500718865266]


def paper_phi(x):
    return np.cos(x[..., ::-1]) * [1, 3]


def paper_f(x):
    return x - paper_phi(x)


def grid_of_starts(count):
    side = np.linspace(-5, 5, count)
    return np.stack(np.meshgrid(side, side), axis=-1)


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def freudenstein_roth(x):
    u, v = x
    return np.array([u - 13 + ((5 - v) * v - 2) * v, u - 29 + ((v + 1) * v - 14) * v])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, np.sqrt(5) * (c - d), (b - 2 * c) ** 2, np.sqrt(10) * (a - d) ** 2])


def powell_badly_scaled(x):
    return np.array([1e4 * x.prod() - 1, np.exp(-x).sum() - 1.0001])


def helical_valley(x):
    turns = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
    return np.array([10 * x[2] - 100 * turns, 10 * np.hypot(x[0], x[1]) - 10, x[2]])


def brown_almost_linear(x):
    return np.append(x[:-1] + x.sum() - x.size - 1, x.prod() - 1)


def chebyquad(x):
    degrees = range(1, x.size + 1)
    means = [np.polynomial.Chebyshev.basis(k, domain=[0, 1])(x).mean() for k in degrees]
    return np.array(means) - [0 if k % 2 else 1 / (1 - k * k) for k in degrees]


def broyden_tridiagonal(x):
    f = (3 - 2 * x) * x + 1
    f[1:] -= x[:-1]
    f[:-1] -= 2 * x[1:]
    return f


def broyden_jacobian(x):
    return scipy.sparse.diags([-1.0, 3 - 4 * x, -2.0], [-1, 0, 1], shape=(x.size, x.size))


# (f, the standard start)
HARD_SYSTEMS = [
    (rosenbrock, [-1.2, 1]),
    (freudenstein_roth, [0.5, -2]),
    (powell_singular, [3, -1, 0, 1]),
    (powell_badly_scaled, [0, 1]),
    (helical_valley, [-1, 0, 0]),
    (brown_almost_linear, [0.5] * 10),
    (chebyquad, [0.2, 0.4, 0.6, 0.8]),
    (broyden_tridiagonal, [-1] * 10),
]


def laplacian(side):
    """Minus the five-point Laplacian on the unit square."""
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)) * (side + 1) ** 2
    return scipy.sparse.kronsum(line, line, format="csc")
