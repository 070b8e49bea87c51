"""The mesh that a run begins on, and the initial data on it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gwrm._errors import ProblemError
from gwrm._marching.breakpoints import join
from gwrm._marching.corners import Corners
from gwrm._marching.gauge import space_tails
from gwrm._marching.marcher import Marcher
from gwrm._marching.plan import Plan
from gwrm._marching.refinement import Mesher, Shape, check_unknowns, shape_of
from gwrm._marching.stop import Stop
from gwrm._spectral.slab import State

RANGE_MODES = 8
FIRST_SUBDOMAINS = 4


def make_mesher(plan: Plan, state: State | None) -> tuple[Mesher, Corners, Shape]:
    """The rules for refinement, and the mesh to begin on: that of `state`, or one for the initial data."""
    setup, settings, ranges = plan.setup, plan.settings, len(plan.setup.ranges)
    asked = settings.resolution.subdomains
    if isinstance(asked, Mapping):
        for name in asked.keys() - set(plan.names[ranges:]):
            raise ProblemError(f"subdomains names {name!r}, which is not a coordinate of the domain.")
    mesh = [np.array(ends) for ends in setup.bounds]
    pinned, adaptive, crossings = list(mesh), [True] * len(mesh), []
    if state is not None:
        mesh = list(state.mesh)
    for axis in plan.space:
        wanted = asked.get(plan.names[axis]) if isinstance(asked, Mapping) else asked
        adaptive[axis], (low, high) = wanted is None, setup.bounds[axis]
        jumps, pinned[axis] = plan.edges(axis - ranges + 1, peaks=adaptive[axis])
        crossings.append(jumps[1:-1] if setup.periodic[axis - ranges] else jumps)
        gap = 1e-12 * (high - low)
        if state is not None:  # the data may have peaks that the earlier run never met
            mesh[axis] = join(mesh[axis], pinned[axis], gap)
            continue
        first, peaks = plan.edges(axis - ranges + 1, start=True, peaks=adaptive[axis])
        pinned[axis] = join(pinned[axis], first, gap)
        if wanted is not None:
            check_unknowns(isinstance(wanted, int) and wanted * plan.time_degree * plan.degree)
            peaks = np.linspace(low, high, wanted + 1) if isinstance(wanted, int) else np.array(wanted)
            if max(abs(peaks[0] - low), abs(peaks[-1] - high)) > gap:
                raise ProblemError(
                    f"The edges in subdomains must run from {low:g} to {high:g}, the domain's ends."
                )
        elif len(mesh) == 1 and len(peaks) == 2:  # a few more subdomains cost less than one rejected slab
            peaks = np.linspace(low, high, FIRST_SUBDOMAINS + 1)
        mesh[axis] = join(pinned[axis], peaks, gap)
    shortest = min((high - low for low, high in setup.bounds[ranges:]), default=0.0)
    corners = Corners(crossings if asked is None else (), shortest)
    modes = (RANGE_MODES,) * ranges + (plan.degree + 1,) * len(plan.space)
    if state is not None:
        modes = state.values.shape[3::2]
    return Mesher(plan.names, ranges, adaptive, pinned), corners, Shape(tuple(mesh), modes)


def initial_state(plan: Plan, shape: Shape) -> State:
    size = np.prod([(len(edges) - 1) * modes for edges, modes in zip(shape.mesh, shape.modes, strict=True)])
    check_unknowns(int(size) * len(plan.setup.model.components) * plan.time_degree)
    state = plan.setup.initial_state(plan.t_span[0], shape.mesh, shape.modes)
    for name, components in plan.setup.model.fields.items():
        if not np.isfinite(state.values[:, components]).all():
            raise ProblemError(f"The initial value of {name} is NaN or infinite somewhere in the domain.")
    return state


def fit_start(marcher: Marcher, time_scale: float) -> None:
    """Refine the mesh until it resolves the initial data."""
    gauge, mesher = marcher.gauge, marcher.mesher
    while marcher.restart is not None:
        state = marcher.state
        views = state.values.swapaxes(0, 1)
        gauge.size = gauge.sizes(views[:, :1])
        views = views * (time_scale ** np.arange(views.shape[1])).reshape(-1, *[1] * (views.ndim - 2))
        shape = shape_of(state.mesh, state.values)
        errors = [tail.max((0, 1)) for tail in space_tails(views, gauge.allowed(gauge.sizes(views)))]
        if finer := mesher.split(shape, errors, views.sum(1, keepdims=True), strict=False):
            marcher.state = marcher.restart(finer)
            continue
        # A jump that no edge meets is left in a thin subdomain. What counts then is the amount misplaced.
        for axis, (edges, error) in enumerate(zip(state.mesh, errors, strict=True)):
            if mesher.adaptive[axis] and error @ np.diff(edges) > edges[-1] - edges[0]:
                name, cell = mesher.names[axis], np.argmax(error * np.diff(edges))
                raise Stop(
                    f"the initial data cannot be resolved near {name} = {edges[cell : cell + 2].mean():.6g}. "
                    "They may be noisy, or jump along a curve; smooth them, or loosen the tolerance"
                )
        return
