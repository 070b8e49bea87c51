"""A compiled model as marching sees it."""

from __future__ import annotations

import operator

import numpy as np

from gwrm._equations.model import Inflow, Place
from gwrm._errors import ProblemError
from gwrm._marching.attempts import Attempts
from gwrm._marching.gauge import Gauge
from gwrm._marching.plan import Plan
from gwrm._marching.posedness import entering_waves, short_waves_explode
from gwrm._marching.refinement import check_unknowns
from gwrm._marching.seeds import widest_subdomains
from gwrm._marching.solving import Solved, Stats
from gwrm._marching.stop import Stop
from gwrm._spectral.chebyshev import integrals
from gwrm._spectral.clock import make_clock
from gwrm._spectral.discretisation import Discretisation
from gwrm._spectral.elements import Entry
from gwrm._spectral.equations import SlabEquations
from gwrm._spectral.grid import Grid
from gwrm._spectral.slab import State
from gwrm._types import Array


class ModelDynamics:
    """See `Dynamics` for what each method is for."""

    def __init__(self, plan: Plan, gauge: Gauge, stats: Stats) -> None:
        self.attempts = Attempts(plan.setup.model, plan.settings, gauge, stats)
        self._setup, self._model, self._gauge = plan.setup, plan.setup.model, gauge
        self._names, self._span = plan.names[plan.space.start :], plan.t_span[1] - plan.t_span[0]
        self._clock = make_clock(plan.time_degree, plan.settings.closure)
        self._space: Discretisation | None = None
        self._inspected = 0  # the size of the mesh when well-posedness was last tested

    def equations(self, state: State, end: float) -> SlabEquations:
        shape, space = state.values.shape[2:], self._space
        if not (space and shape == space.shape and all(map(operator.is_, state.mesh, space.mesh))):
            check_unknowns(state.values[0].size * self._clock.degree)
            space = self._space = Discretisation(self._setup, state.mesh, shape)
        return SlabEquations(space, self._clock, state, end)

    def widest(self, equations: SlabEquations, solved: Solved, left: float) -> list[Array] | None:
        space, limits = equations.space, []
        for component in self._model.seeded:
            equations.frozen = equations.frozen or equations.linearise(solved.unknowns, space.grids[:1], True)
            end, size, allowed = (
                solved.views[component, -1],
                solved.sizes[component],
                solved.allowed[component],
            )
            entries = equations.frozen[0][1]
            limits.append(widest_subdomains(entries, component, end, size, allowed, left, len(space.edges)))
        if not (found := [limit for limit in limits if limit]):
            return None
        ranges = [np.array(np.inf)] * len(self._setup.ranges)
        return ranges + [np.min(widths, axis=0) for widths in zip(*found, strict=True)]

    def inspect(self, equations: SlabEquations, unknowns: Array, doubtful: bool) -> None:
        space, first = equations.space, not self._inspected
        if space.edges and (doubtful or space.layout.size > 8 * self._inspected):
            self._inspected = space.layout.size
            entries = self._classical(equations, unknowns, None)
            for axis, edges in enumerate(space.edges):
                if short_waves_explode(
                    entries, self._model.components, axis, edges[-1] - edges[0], self._span
                ):
                    raise Stop(
                        f"the problem is ill-posed: the shorter a ripple in {self._names[axis]}, the faster "
                        "it grows, as in the backward heat equation. Check the signs of the highest "
                        "derivatives, and whether a diffusivity has reached zero"
                    )
        for inflow in self._model.inflows if first or not self._model.linear else ():
            self._check_inflow(equations, unknowns, inflow, first)

    def confirm(self, equations: SlabEquations, solved: Solved) -> None:
        self.inspect(equations, solved.unknowns, doubtful=False)
        for component in self._model.floating:
            self._check_balance(solved, component)

    def _check_inflow(self, equations: SlabEquations, unknowns: Array, inflow: Inflow, first: bool) -> None:
        (axis, position), edges = inflow.place, equations.space.edges[inflow.place.axis]
        inward = np.sign(self._span) * (1 if position == edges[0] else -1)
        entries = self._classical(equations, unknowns, inflow.place)
        fewest, most = entering_waves(entries, inflow, inward, abs(self._span) / (edges[-1] - edges[0]))
        missing, spare = fewest - inflow.conditions, (inflow.conditions - most) * first
        if max(missing, spare) > 0:
            change = f"{missing} more" if missing > 0 else f"{spare} fewer"
            cause = (
                f"{self._names[axis]}={position:g} needs {change} boundary condition(s): an end takes one "
                "for each wave that enters there, and none for one that leaves"
            )
            raise ProblemError(f"The side {cause}.") if first else Stop(f"the side {cause}")

    def _check_balance(self, solved: Solved, component: int) -> None:
        """A component that is fixed only up to a constant has mean zero, if its equation can be met."""
        mean = solved.views[component]
        for edges in reversed(solved.slab.mesh[len(self._setup.ranges) :]):
            mean = mean @ integrals(mean.shape[-1]) @ np.diff(edges) / (2 * np.ptp(edges))
        if (
            np.abs(mean).max()
            > 10 * self._gauge.allowed(np.maximum(solved.sizes, self._gauge.peak))[component]
        ):
            name = next(name for name, own in self._model.fields.items() if component in own)
            raise Stop(
                f"the equation for {name} has no solution: with periodic or flux conditions on every side, "
                "its source must balance the fluxes"
            )

    def _classical(self, equations: SlabEquations, unknowns: Array, place: Place | None) -> list[Entry]:
        grid = Grid(self._model.classical[place], equations.space.layout, equations.space.edges)
        return equations.linearise(unknowns, [grid], frozen=True)[0][1]
