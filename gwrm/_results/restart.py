"""Gives a loaded solution back what marching needs: a compiled problem, and the helper components."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gwrm._equations.model import Model
from gwrm._errors import ProblemError
from gwrm._results.solution import Solution


def restartable(solution: Solution) -> Solution:
    """The same solution, with its components numbered as its problem's model numbers them."""
    problem, last = solution.problem._with(None), solution._slabs[-1]
    model, own = problem._model, solution._components
    if {name: len(group) for name, group in own.items()} != {n: len(g) for n, g in model.fields.items()}:
        raise ProblemError(
            "The problem's fields are not those that were saved. Do its functions return complex values "
            "where they returned real ones, or the reverse?"
        )
    if own == model.fields and len(last.series) == len(model.components):
        return replace(solution, problem=problem, _numbering=None)

    order = [component for name in model.fields for component in own[name]]
    slabs = list(solution._slabs)
    if order != sorted(order):
        slabs = [replace(slab, series=slab.series[order]) for slab in slabs]
    # A helper with no time derivative is solved for afresh. One that has any is a second derivative in x.
    series = np.zeros((len(model.components), *last.series.shape[1:]))
    series[: len(order)] = last.series[order]
    for helper in range(len(order), len(series)):
        if model.components[helper].time_order:
            curvature = replace(solution[problem.fields[0]], _components=(order[_source(model, helper)],))
            curvature = replace(curvature, coordinates=solution._axes).diff(solution._axes[-1], 2)
            series[helper] = curvature._piece(-1)[1][0]
    slabs[-1] = replace(last, series=series)
    return replace(
        solution,
        problem=problem,
        _slabs=slabs,
        _peaks=solution._peaks[order],
        _errors=solution._errors[order],
        _numbering=None,
    )


def _source(model: Model, helper: int) -> int:
    """The component whose second derivative a helper is: the only other one in the helper's equation."""
    part = model.parts[0]
    used = {part.slots[slot].component for term, slot in part.entries if part.terms[term].equation == helper}
    return min(used)
