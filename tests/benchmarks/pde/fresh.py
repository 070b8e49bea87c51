"""One job in a fresh interpreter: `python -m tests.benchmarks.pde.fresh JOB` prints its figures as JSON.

Each job imports what it needs, so that importing counts towards its time.
"""

import importlib
import json
import sys
import time
import timeit
from pathlib import Path


def first_gwrm():
    """The dependencies are timed in the same process, so that the ratio does not suffer from noise."""
    start = time.perf_counter()
    for name in ("numpy", "scipy.linalg", "scipy.optimize", "sympy"):
        importlib.import_module(name)
    floor = time.perf_counter() - start

    import gwrm
    from tests.benchmarks.pde.cases import SHOCK

    solution = gwrm.solve(gwrm.Problem(**SHOCK.arguments), SHOCK.t_span, rtol=1e-8)
    return {"error": lambda: SHOCK.error(solution["u"](*SHOCK.grid)), "dependencies_seconds": lambda: floor}


def first_peer(solver):
    from tests.benchmarks.pde.cases import SHOCK
    from tests.benchmarks.pde.peers.ladders import LADDERS

    prepare, settings = LADDERS[SHOCK.name][solver]
    solve, sample = prepare(SHOCK, *settings[0])
    states = solve()
    return {"error": lambda: SHOCK.error(sample(states))}


def repeated_gwrm(name):
    import gwrm
    from tests.benchmarks.pde.cases import CASES

    case = CASES[name]
    problem = gwrm.Problem(**case.arguments)
    seconds = min(timeit.repeat(lambda: gwrm.solve(problem, case.t_span, rtol=1e-7), number=1, repeat=3))
    return {"solve_seconds": lambda: seconds}


def _peak_megabytes():
    """Read Linux's high-water mark, which unlike `getrusage` leaves out the parent process."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


if __name__ == "__main__":
    start = time.perf_counter()
    untimed = globals()[sys.argv[1]](*sys.argv[2:])
    figures = {"seconds": time.perf_counter() - start}
    if sys.platform == "linux":
        figures["peak_MB"] = _peak_megabytes()
    print(json.dumps(figures | {name: compute() for name, compute in untimed.items()}))
