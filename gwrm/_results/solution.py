"""`Solution`: what a solve returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gwrm._marching.events import Event
from gwrm._marching.settings import Settings
from gwrm._marching.solving import Stats
from gwrm._results.field import Field
from gwrm._spectral.slab import Slab
from gwrm._types import Array

if TYPE_CHECKING:
    from gwrm._problem import Problem


@dataclass(frozen=True)
class Caveat:
    """A small region in which the tolerance does not hold. `region` maps coordinates to open intervals."""

    reason: str
    region: dict[str, tuple[float, float]]

    def covers(self, points: Mapping[str, Array]) -> bool:
        if not self.region.keys() <= points.keys():
            return False
        inside = [(low < points[name]) & (points[name] < high) for name, (low, high) in self.region.items()]
        return bool(np.logical_and.reduce(inside).any())

    def __str__(self) -> str:
        region = " and ".join(f"{low:.6g} < {name} < {high:.6g}" for name, (low, high) in self.region.items())
        return f"{self.reason} ({region}), where the tolerance does not hold"


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The fields of a solved problem, by name: ``solution["u"]`` is a `Field`.

    Attributes
    ----------
    problem : Problem
        With the parameter values that were used.
    t_span : tuple of float
        The times that it covers.
    stats : Stats
        Counts of slabs, unknowns, SIR iterations and factorisations.
    error_estimate : float
        The largest estimated error of any field, relative to that field's largest value. It counts the
        errors that are made, not their growth in an unstable problem; see `measure_error`.
    events : dict of str to array
        The times of each event's crossings.
    caveats : tuple
        The initial layers and singular corners in which the tolerance does not hold. Usually empty.
    """

    problem: Problem
    stats: Stats
    events: dict[str, Array]
    caveats: tuple[Caveat, ...]
    _slabs: Sequence[Slab]
    _settings: Settings
    _watched: Mapping[str, Event]
    _peaks: Array  # for each of the fields' real components: its largest value,
    _errors: Array  # and its estimated error

    @property
    def t_span(self) -> tuple[float, float]:
        return float(self._slabs[0].start), float(self._slabs[-1].end)

    @property
    def error_estimate(self) -> float:
        return float((self._errors / np.where(self._peaks > self._errors, self._peaks, np.inf)).max())

    @cached_property
    def _ends(self) -> Array:
        return np.array([slab.end for slab in self._slabs])

    @property
    def _axes(self) -> tuple[str, ...]:
        """The names of time and the mesh axes."""
        return ("t", *self.problem._ranges, *self.problem.domain)

    def _bounds(self, name: str) -> tuple[float, float]:
        ends = self.t_span if name == "t" else self._slabs[0].mesh[self._axes.index(name) - 1]
        return min(ends), max(ends)

    def __getitem__(self, name: str) -> Field:
        problem = self.problem
        if (key := problem._field_name(name)) is None:
            raise KeyError(f"There is no field {name!r}. The fields are: {', '.join(problem.fields)}.")
        space = () if key in problem.scalars else problem.domain
        return Field(key, ("t", *space, *problem._ranges), self, problem._model.fields[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self.problem.fields)

    def __contains__(self, name: object) -> bool:
        return self.problem._field_name(name) is not None
