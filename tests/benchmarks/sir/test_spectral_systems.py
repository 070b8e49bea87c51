"""sir and SciPy on one slab of gwrm's coefficient equations, from 1e3 to 1e6 unknowns."""

import contextlib
import ctypes
import re
import time
from pathlib import Path

import pytest

from tests.benchmarks.sir.cases import RUNS, SOLVERS, assembled
from tests.benchmarks.sir.report import Measurement


class OutOfTime(Exception):
    pass


def resident(field):
    """A memory figure of this process in MB, on Linux."""
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def start_watching_memory():
    """Reset the peak of resident memory, if possible. Unlike tracemalloc's, it includes SuperLU's."""
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        return resident("VmRSS")


@pytest.mark.parametrize(("problem", "size", "name"), RUNS)
def test_solve(benchmark, measurements, problem, size, name):
    system, root = assembled(problem, size)
    peer = name.startswith("SciPy")
    times = []  # processor time, which other load on the machine disturbs least

    def run():
        start, evaluations = time.process_time(), 0

        def residual(a):
            nonlocal evaluations
            evaluations += 1
            if peer and time.process_time() - start > 3 + 2e-5 * size:
                raise OutOfTime
            return system.residual(a)

        try:
            result = SOLVERS[name].solve(residual, system)
        except OutOfTime:
            result = None
        times.append(time.process_time() - start)
        return result, evaluations

    benchmark.group = f"{problem}, {size:.0e} unknowns"
    before = start_watching_memory()
    result, evaluations = benchmark.pedantic(run)
    megabytes = None if before is None else max(resident("VmHWM") - before, 0)
    while len(times) < 5 and sum(times) < 0.5:
        run()
    accurate = result is not None and abs(result.x - root).max() < 1e-7
    assert peer or (result.success and accurate), result.message
    measurement = Measurement(
        min(times), megabytes, evaluations, None if peer else result.nlu, result is not None, bool(accurate)
    )
    benchmark.extra_info.update(measurement._asdict())
    measurements[problem, size, name] = measurement
