"""The method of lines: each problem as a system y' = rate(t, y), on a grid chosen for that problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tests.benchmarks.pde import cases
from tests.benchmarks.pde.peers.grids import Elements, Fourier, fastest


@dataclass(frozen=True)
class System:
    """`sample` takes states, (time, unknown), to the case's answer.

    With `band` diagonals on each side, `jacobian` returns them packed as for `solve_banded`.
    """

    start: np.ndarray
    rate: Callable
    sample: Callable
    jacobian: Callable | None = None
    band: int | None = None


def shock(layers, degree):
    """Elements that shrink geometrically towards the shock."""
    right = np.geomspace(0.007, 1, layers)
    grid = Elements(np.r_[-right[::-1], 0, right], degree)
    return _burgers(cases.SHOCK, grid, -np.sin(np.pi * grid.x))


def front(count, degree):
    """Equal elements along the front's path, and long ones outside it."""
    grid = Elements(np.r_[0, 0.14, 0.2, np.linspace(0.23, 0.77, count + 1), 0.8, 0.86, 1], degree)
    return _burgers(cases.FRONT, grid, cases.front(0, grid.x))


def _burgers(case, grid, start):
    n, band = len(start), grid.degree
    diffusion = case.arguments["parameters"]["nu"] * grid.second
    stacked = fastest(sparse.vstack([diffusion, grid.first]))
    rows = np.arange(n) + np.arange(-band, band + 1)[:, None]
    inside, rows = (rows >= 0) & (rows < n), rows % n
    packed_diffusion, packed_first = (m.toarray()[rows, range(n)] * inside for m in (diffusion, grid.first))

    def rate(t, u):
        both = stacked @ u
        return both[:n] - u * both[n:]

    def jacobian(t, u):
        packed = packed_diffusion - u[rows] * packed_first
        packed[band] -= grid.first @ u
        return packed

    return System(start, rate, lambda states: states @ grid.interpolation(*case.places).T, jacobian, band)


def forced_wave(degree):
    """One element; the state is (u, u_t)."""
    grid = Elements([0, 1], degree)
    amplitude, alpha, beta = cases.WAVE.values()
    shape, matrix = np.sin(beta * grid.x), _wave_matrix(grid)
    force = np.r_[0 * shape, amplitude * (beta**2 - alpha**2) * shape]
    return System(
        np.r_[cases.forced_wave(0, grid.x), amplitude * alpha * shape],
        lambda t, y: matrix @ y + np.sin(alpha * t) * force,
        lambda states: states[:, : len(shape)] @ grid.interpolation(*cases.FORCED_WAVE.places).T,
        lambda t, y: matrix,
    )


def sine_gordon(degree):
    """Elements that are shortest under the breather; the state is (u, u_t)."""
    grid = Elements([-10, -5, -2.2, 0, 2.2, 5, 10], degree)
    n, second, matrix = len(grid.x), fastest(grid.second), _wave_matrix(grid)
    inner, height = np.arange(1, n - 1), 4 / 3 / np.cosh(8)

    def rate(t, y):
        acceleration = second @ y[:n] - np.sin(y[:n])
        c = height * np.cos(0.6 * t)  # The ends follow 4 atan(c).
        acceleration[0] = acceleration[-1] = -1.44 * c * (1 + 2 * height**2 - c * c) / (1 + c * c) ** 2
        return np.concatenate([y[n:], acceleration])

    def jacobian(t, y):
        result = matrix.copy()
        result[n + inner, inner] -= np.cos(y[inner])
        return result

    return System(
        np.r_[cases.breather(0, grid.x), np.zeros(n)],
        rate,
        lambda states: states[:, :n] @ grid.interpolation(*cases.SINE_GORDON.places).T,
        jacobian,
    )


def _wave_matrix(grid):
    return sparse.block_array([[None, sparse.eye_array(len(grid.x))], [grid.second, None]]).toarray()


def kdv(size):
    """Fourier collocation with dense matrices, for the implicit integrators."""
    grid = Fourier(cases.KDV.arguments["domain"]["x"], size)
    dispersion, advection = grid.matrix(-(grid.ik**3)), grid.matrix(-3 * grid.ik)

    def rate(t, u):
        return np.fft.irfft(-(grid.ik**3) * np.fft.rfft(u) - 3 * grid.ik * np.fft.rfft(u * u))

    return System(
        cases.soliton(0, grid.x),
        rate,
        lambda states: grid.evaluate(np.fft.rfft(states), *cases.KDV.places),
        lambda t, u: dispersion + 2 * advection * u,
    )


def lorenz():
    def jacobian(t, state):
        x, y, z = state
        return np.array([[-0.25, -2 * y, -2 * z], [y - 4 * z, x - 1, -4 * x], [4 * y + z, 4 * x, x - 1]])

    return _ode(cases.LORENZ, cases.lorenz_rate, jacobian)


def robertson():
    return _ode(cases.ROBERTSON, cases.robertson_rate, cases.robertson_jacobian)


def _ode(case, rate, jacobian):
    start = np.array(list(case.arguments["initial"].values()), dtype=float)
    # Python's floats are several times quicker than NumPy's scalars.
    return System(start, lambda t, y: rate(t, y.tolist()), np.transpose, jacobian)


def plane(count, degree):
    """A tensor product of equal elements; the state has the axes (field, x, y)."""
    grid = Elements(np.linspace(0, 1, count + 1), degree)
    n, (x, y) = len(grid.x), np.meshgrid(grid.x, grid.x, indexing="ij")
    inner = np.pad(np.ones((n - 2, n - 2)), 1).ravel()
    rim = np.flatnonzero(inner == 0)
    rim_phase = np.exp(10 * (y - x)).ravel()[rim]
    first, second = grid.first.toarray(), cases.PLANE_NU * grid.second.toarray()
    identity, mask = sparse.eye_array(n), sparse.diags_array(inner)
    d_x, d_y = mask @ sparse.kron(grid.first, identity), mask @ sparse.kron(identity, grid.first)
    diffusion = mask @ sparse.kronsum(grid.second, grid.second) * cases.PLANE_NU
    stacked = sparse.vstack([diffusion, d_x, d_y], format="csr")

    def rate(t, state):
        if degree > 1:
            w = state.reshape(2, n, n)
            change = (second @ w + w @ second.T - w[0] * (first @ w) - w[1] * (w @ first.T)).reshape(2, -1)
        else:
            u, v = state.reshape(2, -1)
            terms = [(stacked @ w).reshape(3, -1) for w in (u, v)]
            change = np.array([smoothing - u * w_x - v * w_y for smoothing, w_x, w_y in terms])
        # The rim follows the time derivative of its Dirichlet values.
        e = rim_phase * np.exp(-2.5 * t)
        drift = 0.625 * e / (1 + e) ** 2
        change[0, rim], change[1, rim] = -drift, drift
        return change.ravel()

    def jacobian(t, state):
        (u, v), diagonal = state.reshape(2, -1), sparse.diags_array
        transport = diffusion - diagonal(u) @ d_x - diagonal(v) @ d_y
        shear = sparse.block_array([[diagonal(d @ w) for d in (d_x, d_y)] for w in (u, v)])
        return sparse.csc_array(sparse.block_diag([transport, transport]) - shear)

    def sample(states):
        matrix = grid.interpolation(cases.PLANE.places[0])
        return matrix @ states.reshape(-1, 2, n, n).swapaxes(0, 1) @ matrix.T

    return System(cases.plane_front(0, x, y).ravel(), rate, sample, jacobian)
