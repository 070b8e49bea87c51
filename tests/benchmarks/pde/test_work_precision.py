"""Time against achieved error, for gwrm and its peers. Select with, say, `-k "shock and (gwrm or LSODA)"`.

Only the solve is timed: not reading equations, compiling them, building a peer's grid, or sampling.
"""

from functools import partial

import numpy as np
import pytest

from tests.benchmarks.pde.cases import CASES
from tests.benchmarks.pde.peers.ladders import LADDERS, PACKAGES
from tests.benchmarks.pde.report import CAP, TARGETS, Point

RTOLS = [(float(f"{rtol:.0e}"),) for rtol in np.logspace(-2, -13, 23)]


def prepare_gwrm(case, rtol):
    import gwrm

    def sample(solution):
        return [solution[name](*case.grid) for name in case.fields]

    return partial(gwrm.solve, gwrm.Problem(**case.arguments), case.t_span, rtol=rtol, **case.options), sample


def rungs():
    for case in CASES.values():
        for solver, (prepare, settings) in {"gwrm": (prepare_gwrm, RTOLS), **LADDERS[case.name]}.items():
            for setting in settings:
                label = "-".join(map(str, setting))
                yield pytest.param(case, solver, prepare, setting, id=f"{case.name}-{solver}-{label}")


@pytest.mark.parametrize(("case", "solver", "prepare", "setting"), list(rungs()))
def test_rung(benchmark, points, case, solver, prepare, setting):
    if solver in PACKAGES:
        pytest.importorskip(PACKAGES[solver])
    below = [point for point in points if (point.problem, point.solver) == (case.name, solver)]
    if below and (below[-1].seconds > CAP or below[-1].error < min(TARGETS)):
        pytest.skip("the ladder has reached the time cap or the last target")

    solve, sample = prepare(case, *setting)
    # Quick solves are repeated; the rung below tells which are quick.
    rounds = int(np.clip(0.4 / below[-1].seconds, 1, 12)) if below else 1 if solver in PACKAGES else 3
    benchmark.group = case.name
    error = case.error(sample(benchmark.pedantic(solve, rounds=rounds)))

    assert np.isfinite(error)
    benchmark.extra_info.update(problem=case.name, solver=solver, error=error)
    if benchmark.enabled:
        points.append(Point(case.name, solver, benchmark.stats["min"], error))
    if solver != "gwrm":
        assert error < 1e-2, "the peer does not converge to the reference"
