"""Puts a marcher together for a plan."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from gwrm._equations.model import Kind
from gwrm._errors import ProblemError
from gwrm._marching.breakpoints import join
from gwrm._marching.dynamics import ModelDynamics
from gwrm._marching.first_mesh import initial_state, make_mesher
from gwrm._marching.gauge import Gauge
from gwrm._marching.marcher import Marcher
from gwrm._marching.pace import Pace
from gwrm._marching.plan import Plan
from gwrm._marching.solving import Stats
from gwrm._marching.verdict import Rules
from gwrm._spectral.slab import State


def make_marcher(plan: Plan, state: State | None, stats: Stats) -> Marcher:
    """A marcher at `state` or, without one, at the initial data; `fit_start` then resolves those."""
    gauge, (mesher, corners, shape) = _gauge(plan), make_mesher(plan, state)
    restart = None if state else partial(initial_state, plan)
    if state is None:
        state = initial_state(plan, shape)
    else:
        state = State(state.time, shape.mesh, shape.carry(state.values, state.mesh))
    dynamics = ModelDynamics(plan, gauge, stats)
    return Marcher(dynamics, _rules(plan), gauge, _pace(plan), stats, state, mesher, corners, restart=restart)


def _pace(plan: Plan) -> Pace:
    slabs, (start, end) = plan.settings.resolution.slabs, plan.t_span
    jumps, stops = plan.edges(0, peaks=not slabs)
    if slabs:
        stops = join(jumps, np.linspace(start, end, slabs + 1), 0.0)
    # A thinner layer needs a finer mesh along every side, which a rectangle can less afford.
    layer = min(max(10 * plan.settings.tolerance, 1e-10), 1e-6) if len(plan.space) < 2 else 1e-4
    return Pace(
        stops=stops[:: 1 if end > start else -1].tolist(),
        degree=plan.time_degree,
        length=abs(end - start) / 8,
        jumps=set(jumps.tolist()),
        fixed=bool(slabs),
        layer=abs(end - start) * layer,
    )


def _rules(plan: Plan) -> Rules:
    settings, model, second_order = plan.settings, plan.setup.model, plan.setup.orders == 2
    # Care costs an ODE little, and oscillators turn errors of amplitude into growing ones of phase.
    care = 0.01 if not plan.space else 0.1 if second_order else 1.0
    diffusing = [
        c.field is not None and c.time_order and Kind.CONTINUOUS in c.kinds for c in model.components
    ]
    return Rules(
        degree=plan.time_degree,
        closure=settings.closure,
        rough=model.rough,
        care=0.0 if settings.resolution.slabs and settings.rtol is None else care,
        margin=0.3 if second_order or model.travelling else 1.0,  # waves keep their errors, and sharpen them
        eased=len(plan.space) == 1 and any(diffusing) and not model.conservative,
        periodic=any(plan.setup.periodic[-1:]),
        abrupt=model.abrupt,
        diffusing=np.flatnonzero(diffusing),
    )


def _gauge(plan: Plan) -> Gauge:
    model, atol = plan.setup.model, plan.settings.atol
    if isinstance(atol, Mapping):
        for name in atol.keys() - model.fields.keys():
            raise ProblemError(f"atol names {name!r}, but the fields are: {', '.join(model.fields)}.")
    each = np.array([atol.get(name) if isinstance(atol, Mapping) else atol for name in model.fields], float)
    fields = np.array([c.field for c in model.components if c.field is not None])
    # Following a small field costs an ODE a few slabs, but a PDE a fine mesh.
    return Gauge(fields, plan.settings.tolerance, each[fields], 1e-2 if plan.space else 1e-6)
