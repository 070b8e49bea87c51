"""Sets a run up: its stops in time, its first mesh and state, and the marcher."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gwrm._equations.model import Kind
from gwrm._errors import ProblemError
from gwrm._marching.breakpoints import find_jumps, find_peaks, join
from gwrm._marching.corners import Corners
from gwrm._marching.dynamics import ModelDynamics
from gwrm._marching.gauge import TINY, Gauge, space_tails
from gwrm._marching.marcher import Marcher
from gwrm._marching.pace import Pace
from gwrm._marching.refinement import Mesher, Shape, check_unknowns
from gwrm._marching.settings import Settings
from gwrm._marching.solving import Stats
from gwrm._marching.stop import Stop
from gwrm._marching.verdict import Rules
from gwrm._spectral.discretisation import Setup
from gwrm._spectral.slab import State
from gwrm._types import Array

RANGE_MODES = 8
FIRST_SUBDOMAINS = 4


@dataclass(frozen=True)
class Plan:
    """What is to be marched. `names` are those of the mesh axes; `breakpoints` are the user's, by name."""

    setup: Setup
    names: tuple[str, ...]
    breakpoints: Mapping[str, Sequence[float]]
    settings: Settings
    t_span: tuple[float, float]

    @property
    def space(self) -> range:
        """The mesh axes that are space."""
        return range(len(self.setup.ranges), len(self.names))

    def edges(self, axis: int, start: bool = False, peaks: bool = True) -> tuple[Array, Array]:
        """The jumps along time (0) or a space axis, ends included; and those with edges around narrow peaks."""
        setup, ranges = self.setup, len(self.setup.ranges)
        features = setup.model.start_features if start else setup.model.features
        known = {
            **setup.known,
            **{name: np.mean(ends) for name, ends in zip(setup.ranges, setup.bounds, strict=False)},
        }
        bounds = [(self.t_span[0], self.t_span[not start]), *setup.bounds[ranges:]]
        named = [*self.breakpoints.get(("t", *self.names[ranges:])[axis], ())]
        named += [
            part.place.position for part in setup.model.parts if part.place and part.place.axis == axis - 1
        ]
        jumps = find_jumps(features, known, axis, bounds, named)
        return jumps, find_peaks(features, known, axis, bounds, jumps) if peaks else jumps


def make_marcher(plan: Plan, state: State | None, stats: Stats) -> Marcher:
    """A marcher at `state` or, without one, at the initial data; `fit_start` then resolves those."""
    setup, settings, (start, end) = plan.setup, plan.settings, plan.t_span
    components, dimensions = setup.model.components, len(plan.space)
    gauge = _make_gauge(plan)
    mesher, corners, shape = _make_mesher(plan, state)
    restart = None
    if state is None:
        restart = partial(_initial_state, plan)
        state = restart(shape)

    slabs = settings.resolution.slabs
    jumps, stops = plan.edges(0, peaks=not slabs)
    if slabs:
        stops = join(jumps, np.linspace(start, end, slabs + 1), 0.0)
    span = abs(end - start)
    pace = Pace(
        stops=stops[:: 1 if end > start else -1].tolist(),
        degree=settings.time_degree,
        length=span / 8,
        jumps=set(jumps.tolist()),
        fixed=bool(slabs),
        layer=span
        * float(np.clip(10 * settings.tolerance, *((1e-10, 1e-6) if dimensions < 2 else (1e-5, 1e-4)))),
    )
    diffusing = [c.field is not None and c.time_order and Kind.CONTINUOUS in c.kinds for c in components]
    # More iterations cost an ODE little. A second time derivative magnifies what they leave.
    care = 0.01 if not dimensions else 0.1 if setup.orders == 2 else 1.0
    waves = setup.orders == 2 or setup.model.travelling
    rules = Rules(
        settings.time_degree,
        settings.closure,
        0.0 if slabs and settings.rtol is None else care,
        0.3 if waves else 1.0,  # waves keep their errors, and sharpen them as they steepen
        setup.model.abrupt,
        np.flatnonzero(diffusing),
    )
    dynamics = ModelDynamics(setup, settings, gauge, stats, plan.names[len(setup.ranges) :], end - start)
    return Marcher(dynamics, rules, gauge, pace, stats, state, mesher, corners, restart=restart)


def _make_gauge(plan: Plan) -> Gauge:
    model, atol = plan.setup.model, plan.settings.atol
    if isinstance(atol, Mapping):
        for name in atol.keys() - model.fields.keys():
            raise ProblemError(f"atol names {name!r}, but the fields are: {', '.join(model.fields)}.")
    each = np.array([atol.get(name) if isinstance(atol, Mapping) else atol for name in model.fields], float)
    fields = np.array([c.field for c in model.components if c.field is not None])
    # Following a small field costs an ODE a few slabs, but a PDE a fine mesh.
    return Gauge(fields, plan.settings.tolerance, each[fields], 1e-2 if plan.space else 1e-6)


def _make_mesher(plan: Plan, state: State | None) -> tuple[Mesher, Corners, Shape]:
    setup, settings, ranges = plan.setup, plan.settings, len(plan.setup.ranges)
    asked = settings.resolution.subdomains
    if isinstance(asked, Mapping):
        for name in asked.keys() - set(plan.names[ranges:]):
            raise ProblemError(f"subdomains names {name!r}, which is not a coordinate of the domain.")
    mesh = [np.array(ends) for ends in setup.bounds]
    pinned, adaptive, crossings = list(mesh), [True] * len(mesh), []
    for axis in plan.space:
        wanted = asked.get(plan.names[axis]) if isinstance(asked, Mapping) else asked
        adaptive[axis], (low, high) = wanted is None, setup.bounds[axis]
        jumps, pinned[axis] = plan.edges(axis - ranges + 1, peaks=adaptive[axis])
        crossings.append(jumps[1:-1] if setup.periodic[axis - ranges] else jumps)
        if state is not None:
            continue
        first, peaks = plan.edges(axis - ranges + 1, start=True, peaks=adaptive[axis])
        gap = 1e-12 * (high - low)
        pinned[axis] = join(pinned[axis], first, gap)
        if wanted is not None:
            check_unknowns(isinstance(wanted, int) and wanted * settings.time_degree * settings.degree(9))
            peaks = np.linspace(low, high, wanted + 1) if isinstance(wanted, int) else np.array(wanted)
            if max(abs(peaks[0] - low), abs(peaks[-1] - high)) > gap:
                raise ProblemError(
                    f"The edges in subdomains must run from {low:g} to {high:g}, the domain's ends."
                )
        elif len(mesh) == 1 and len(peaks) == 2:  # a few more subdomains cost less than one rejected slab
            peaks = np.linspace(low, high, FIRST_SUBDOMAINS + 1)
        mesh[axis] = join(pinned[axis], peaks, gap)
    shortest = min((high - low for low, high in setup.bounds[ranges:]), default=0.0)
    corners = Corners(crossings if asked is None else (), shortest, settings.tolerance)
    # Coupled waves on a rectangle need the direct scaffold, whose cost for each unknown goes as degree^4.
    most = 19 if len(plan.space) < 2 else 9 if setup.model.travelling > 1 else 15
    modes = (RANGE_MODES,) * ranges + (settings.degree(most) + 1,) * len(plan.space)
    return Mesher(plan.names, ranges, adaptive, pinned), corners, Shape(tuple(mesh), modes)


def _initial_state(plan: Plan, shape: Shape) -> State:
    size = np.prod([(len(edges) - 1) * modes for edges, modes in zip(shape.mesh, shape.modes, strict=True)])
    check_unknowns(int(size) * len(plan.setup.model.components) * plan.settings.time_degree)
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
        shape = Shape(state.mesh, state.values.shape[3::2])
        errors = [tail.max((0, 1)) for tail in space_tails(views, gauge.allowed(gauge.sizes(views)) + TINY)]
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
