"""A time-spectral PDE solver: write the equation, give a tolerance, get a function of space and time."""

from gwrm._assemble import assemble
from gwrm._data import Range, Table
from gwrm._errors import AccuracyWarning, Interrupted, ProblemError, SolveError
from gwrm._marching.events import Event
from gwrm._marching.settings import Resolution
from gwrm._problem import Problem
from gwrm._results.field import Field
from gwrm._results.solution import Solution
from gwrm._solve import resume, solve

__all__ = [
    "AccuracyWarning",
    "Event",
    "Field",
    "Interrupted",
    "Problem",
    "ProblemError",
    "Range",
    "Resolution",
    "Solution",
    "SolveError",
    "Table",
    "assemble",
    "resume",
    "solve",
]
