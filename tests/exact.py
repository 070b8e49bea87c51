"""Exact solutions of viscous Burgers, u_t + u u_x = nu u_xx, by the Cole-Hopf transform.

With U' = u(0, x) on the whole line, u(t, x) is the mean of u(0, y) under the weight
exp(-U(y) / (2 nu) - (x - y)^2 / (4 nu t)). The weight is positive, so nothing cancels.
"""

import numpy as np

SHOCK_NU = 0.01 / np.pi


def burgers_shock(t, x):
    """Return u for u(0, x) = -sin(pi x) and nu = 0.01 / pi, on [-1, 1] with u = 0 at both ends."""

    def at(t, x):
        # The trapezoidal rule converges geometrically here; beyond |z| = 12 the weight is below e^-44.
        z = np.linspace(-12, 12, 241 + int(240 * np.sqrt(t)))
        phase = np.pi * (x - np.sqrt(4 * SHOCK_NU * t) * z)
        return _mean(-np.sin(phase), -np.cos(phase) / (2 * np.pi * SHOCK_NU) - z**2)

    return np.vectorize(at, otypes=[float])(t, x)[()]


def burgers_parabola(t, x, nu):
    """Return u for u(0, x) = x (1 - x), on [0, 1] with u = 0 at both ends."""
    nodes, weights = np.polynomial.legendre.leggauss(96)

    def at(t, x, nu):
        if t == 0:
            return x * (1 - x)
        # The odd periodic extension of u(0, x) is smooth between integers: one Gauss rule for each piece.
        width = np.sqrt(4 * nu * t)
        reach = np.sqrt(40 + 1 / (12 * nu))
        integers = np.arange(np.ceil(x - reach * width), x + reach * width)
        edges = np.union1d([-reach, 0, reach], (integers - x) / width)
        halves = np.diff(edges)[:, None] / 2
        z = edges[:-1, None] + halves * (nodes + 1)
        y = (x + width * z + 1) % 2 - 1
        exponent = -(y**2 / 2 - abs(y) ** 3 / 3) / (2 * nu) - z**2
        return _mean(y * (1 - abs(y)), exponent, halves * weights)

    return np.vectorize(at, otypes=[float])(t, x, nu)[()]


def _mean(values, exponent, quadrature=1.0):
    weight = quadrature * np.exp(exponent - exponent.max())
    return (values * weight).sum() / weight.sum()
