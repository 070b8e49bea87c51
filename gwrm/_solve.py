"""The front doors `solve` and `resume`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from gwrm._errors import ProblemError
from gwrm._marching.events import Event
from gwrm._marching.settings import Resolution, Settings
from gwrm._problem import Problem
from gwrm._results.solution import Solution
from gwrm._run import Run


def solve(
    problem: Problem,
    t_span: Sequence[float],
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    *,
    resolution: Resolution | None = None,
    parameters: Mapping[str, Any] | None = None,
    events: Mapping[str, str | Event] | None = None,
    keep: float | None = None,
    closure: str = "radau",
    jacobian: str = "scaffold",
    method: str | None = None,
    mA: int | None = None,
) -> Solution:
    """Solve a problem over ``t_span = (start, end)``.

    Parameters
    ----------
    rtol, atol
        The error of each field, anywhere in space and time, aims at ``atol + rtol * max|field|``.
        `rtol` defaults to 1e-6. `atol` is a number, or a dict by field; by default it follows each
        field's own size.
    resolution
        Fixed degrees, subdomains or slabs, in place of the adaptive ones.
    parameters
        New values for some of the problem's parameters.
    events
        name -> text such as ``"y = 0"``, or an `Event`. The times found are in ``solution.events``.
    keep
        Keep only the slabs that cover this much time before the end, so that memory stays flat.
    closure : {"radau", "truncation"}
        How the series in time is closed: damped, or as in the published GWRM.
    jacobian : {"scaffold", "exact"}
        What sir iterates with: the cheap time-diagonalised matrix, or the exact banded Jacobian.
    method, mA
        Passed to `sir.root`. By default each slab is one factorisation, with no damping until that fails.

    Raises
    ------
    ProblemError
        For a mistake in the problem or these arguments.
    SolveError
        If the solve cannot go on. Its ``solution`` is the valid part.
    Interrupted
        On Ctrl-C; a `KeyboardInterrupt` whose ``solution`` holds the finished slabs.
    """
    settings = Settings(
        rtol, atol, Resolution() if resolution is None else resolution, closure, jacobian, method, mA
    )
    if isinstance(problem, Problem):
        problem = problem._with(parameters)
    return Run(problem, t_span, settings, _events(events), keep=keep).finish()


def resume(solution: Solution, t_end: float) -> Solution:
    """Continue a solution to `t_end`, with the same settings and events, and return the whole."""
    start, end = solution.t_span
    if not (t_end - end) * (end - start) >= 0 or t_end == end:
        raise ProblemError(f"t_end must lie beyond the solution's end, {end:.10g}; got {t_end!r}.")
    return Run(solution.problem, (end, t_end), solution._settings, solution._watched, solution).finish()


def _events(events: Any) -> dict[str, Event]:
    if events is not None and not isinstance(events, Mapping):
        raise ProblemError(f"events must be a dict, such as {{'zero': 'y = 0'}}; got {events!r}.")
    return {
        name: event if isinstance(event, Event) else Event(event) for name, event in (events or {}).items()
    }
