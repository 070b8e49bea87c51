"""py-pde's compiled finite differences, as systems for SciPy's integrators.

This is py-pde's own "scipy" solver without its restarts and checks, and it keeps compiling out of the solve.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from tests.benchmarks.pde import cases
from tests.benchmarks.pde.peers.lines import System

_BURGERS = {"u": "nu*laplace(u) - d_dx(u**2)/2"}


def shock(cells):
    return _system(cases.SHOCK, cells, _BURGERS, lambda x: [-np.sin(np.pi * x)], band=1, bc={"value": 0})


def front(cells):
    walls = {"x-": {"value": 1}, "x+": {"value": 0}}
    return _system(cases.FRONT, cells, _BURGERS, lambda x: [cases.front(0, x)], band=1, bc=walls)


def forced_wave(cells):
    amplitude, alpha, beta = cases.WAVE.values()
    rates = {"u": "v", "v": "laplace(u) + sin(alpha*t)*force"}
    profiles = {"force": lambda x: amplitude * (beta**2 - alpha**2) * np.sin(beta * x)}

    def start(x):
        return [cases.forced_wave(0, x), amplitude * alpha * np.sin(beta * x)]

    return _system(cases.FORCED_WAVE, cells, rates, start, profiles=profiles, bc={"value": 0})


def sine_gordon(cells):
    rates, walls = {"u": "v", "v": "laplace(u) - sin(u)"}, {"value_expression": cases.BREATHER}
    return _system(cases.SINE_GORDON, cells, rates, lambda x: [cases.breather(0, x), 0 * x], bc=walls)


def kdv(cells):
    rates = {"u": "-d_dx(3*u**2 + laplace(u))"}
    system = _system(cases.KDV, cells, rates, lambda x: [cases.soliton(0, x)], bc="periodic")
    # An implicit integrator needs the Jacobian of py-pde's stencils, which py-pde does not supply.
    h = np.ptp(cases.KDV.arguments["domain"]["x"]) / cells
    shift = sparse.eye_array(cells, k=1) + sparse.eye_array(cells, k=1 - cells)
    first, second = (shift - shift.T) / (2 * h), (shift + shift.T - 2 * sparse.eye_array(cells)) / h**2
    return replace(system, jacobian=lambda t, u: -(first @ (sparse.diags_array(6 * u) + second)).tocsc())


def plane(cells):
    """Bare operators on ghost cells: as a `pde.PDE`, the moving boundary values take a minute to compile."""
    grid = _grid(cases.PLANE, cells)
    laplace, gradient = (grid.make_operator_no_bc(name, backend="numba") for name in ("laplace", "gradient"))
    centres, walls = grid.axes_coords[0], np.array([[0], [1]])
    padded, slopes = np.zeros((2, cells + 2, cells + 2)), np.empty((2, cells, cells))

    def rate(t, y):
        w = padded[:, 1:-1, 1:-1] = y.reshape(2, cells, cells)
        padded[:, [0, -1], 1:-1] = 2 * cases.plane_front(t, walls, centres) - w[:, [0, -1]]
        padded[:, 1:-1, [0, -1]] = 2 * cases.plane_front(t, centres[:, None], walls.T) - w[:, :, [0, -1]]
        change = np.empty_like(w)
        for values, out in zip(padded, change, strict=True):
            laplace(values, out)
            gradient(values, slopes)
            out *= cases.PLANE_NU
            out -= w[0] * slopes[0] + w[1] * slopes[1]
        return change.ravel()

    return _compiled(cases.PLANE, grid, cases.plane_front(0, centres[:, None], centres), rate)


def _system(case, cells, rates, start, bc, band=None, profiles=None):
    import pde

    grid = _grid(case, cells)
    (x,) = grid.axes_coords
    fields = [pde.ScalarField(grid, values) for values in start(x)]
    state = pde.FieldCollection(fields) if len(fields) > 1 else fields[0]
    constants = {name: pde.ScalarField(grid, profile(x)) for name, profile in (profiles or {}).items()}
    equation = pde.PDE(rates, bc=bc, consts=constants | case.arguments.get("parameters", {}))
    rate, shape = equation.make_pde_rhs(state, backend="numba"), state.data.shape
    return _compiled(case, grid, state.data, lambda t, y: rate(y.reshape(shape), t).ravel(), band)


def _grid(case, cells):
    import pde

    pde.config["backend.numba.multithreading"] = "never"
    ends = list(case.arguments["domain"].values())
    return pde.CartesianGrid(ends, cells, periodic="periodic" in case.arguments)


def _compiled(case, grid, start, rate, band=None):
    # Numba compiles for each memory layout, so this call must pass what an integrator passes.
    rate(0.0, start.flatten())

    def sample(states):
        values = states.reshape(len(states), -1, *grid.shape).swapaxes(0, 1)[: len(case.fields)]
        for axis, (centres, places) in enumerate(zip(grid.axes_coords, case.places, strict=True), start=2):
            values = make_interp_spline(centres, values, axis=axis)(places)
        return values

    return System(start.flatten(), rate, sample, band=band)
