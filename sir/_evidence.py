"""Evidence that a point is a root, in forms that do not depend on the units of x or f.

A small step is no such evidence: steps also shrink as R nears 1, beside a pole, across a jump and under
a wrong Jacobian. Each function here looks at f itself. The last axis runs over the unknowns or the
equations of one system, and any axes before it over a batch.
"""

from collections.abc import Callable

import numpy as np

from ._arrays import EPS, TINY, Array

Probe = Callable[[Array], Array]  # offset -> f(x + offset)

_FAR = 1e-2  # the share of an unknown's size over which f's variation is measured


def is_linear(
    probe: Probe, solve: Callable[[Array], Array], correction: Array, scale: Array, tol: float
) -> Array:
    """Whether f follows its linear model to far beyond the root that the model predicts, within `tol`.

    This measures the hypothesis of the Newton-Kantorovich theorem along the correction. The relative
    misfit is the rate at which the iteration contracts, so the error is correction / (1 - misfit).
    In one dimension it amounts to a change of sign with the expected slope.
    """
    size = (abs(correction) / scale).max(axis=-1, keepdims=True)
    stretch = np.maximum(64.0, 1e3 * EPS / (size + TINY))  # and far enough to stand clear of rounding
    beyond = probe(-stretch * correction)
    if not np.isfinite(beyond).all():  # the root may lie on the edge of f's domain
        stretch = np.where(np.isfinite(beyond).all(axis=-1, keepdims=True), stretch, -stretch)
        beyond = probe(-stretch * correction)
    misfit = (abs(correction - (correction - solve(beyond)) / stretch) / scale).max(axis=-1) / size[..., 0]
    linear: Array = (misfit < 0.9) & (size[..., 0] <= tol * (1 - misfit))
    return linear


def is_valley(probe: Probe, x: Array, f: Array, f0: Array, scale: Array, depth: float, known: Array) -> Array:
    """Whether every equation, unless `known` to be, is below `depth` times its variation to either side.

    That rules out poles, jumps, and the plateaus where f has underflowed to zero. f0 is f at the start.
    """
    cleared = known | ((f == 0) & (f0 == 0))
    for attempt in range(6):  # in one direction, an equation's terms may happen to cancel
        if cleared.all():
            break
        shares = np.random.default_rng(attempt).uniform(0.2, 1, x.shape[-1])
        offset = np.where(x.real < 0, -_FAR, _FAR) * shares * scale
        outward, inward = abs(probe(offset) - f), abs(probe(-offset) - f)
        cleared |= abs(f) < depth * np.fmin(outward, inward)
        # The edge of a dead zone, as in max(x, 0), is flat on one side but has a real slope on the other.
        cleared |= (f == 0) & (np.fmax(outward, inward) > 1e-8 * abs(f0))
    valley: Array = cleared.all(axis=-1)
    return valley


def is_rounding(probe: Probe, x: Array, f: Array, f0: Array, reach: Array, tol: float) -> Array:
    """Whether every equation is as near zero as floating point can tell.

    Its residual must be comparable to the least change that moving x can cause, and tiny beside its
    variation over `reach`. This needs no Jacobian, so it serves multiple roots and singular systems.
    """
    residual = abs(f)
    cleared = residual == 0
    hopeful = np.isfinite(residual).all(axis=-1)
    move = 8 * EPS * np.maximum(abs(x), EPS * reach)
    random = np.random.default_rng(0)
    while (hopeful & ~cleared.all(axis=-1)).any() and (move < _FAR * reach).any():
        noise = np.zeros(f.shape)
        for attempt in range(4):
            offset = move * random.uniform(0.5, 1, x.shape[-1]) * random.choice([-1, 1], x.shape[-1])
            noise = np.fmax(noise, np.fmax(abs(probe(offset) - f), abs(probe(-offset) - f)))
            # One look settles the usual case, a residual far above the noise.
            margin = 4 if attempt == 3 else 1e6
            hopeful = hopeful & (cleared | (noise == 0) | (residual <= margin * noise)).all(axis=-1)
            if not hopeful.any():
                return np.asarray(hopeful)
        cleared |= noise > 0
        move = np.minimum(16 * move, _FAR * reach)  # an equation that did not stir is on a stair of rounding
    hopeful = hopeful & cleared.all(axis=-1)
    depth = min(max(tol, 1e-8) / _FAR, 1e-2)
    skipped = np.broadcast_to(~hopeful[..., None], f.shape)
    rounding: Array = hopeful & is_valley(probe, x, f, f0, reach, depth, skipped)
    return rounding
