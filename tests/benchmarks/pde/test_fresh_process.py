"""What a new process pays: the first solve of the Burgers shock, and BLAS's default threading."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.benchmarks.pde.peers.ladders import PACKAGES


def fresh(*job, one_thread=True):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    if one_thread:
        environment["OMP_NUM_THREADS"] = "1"
    command = [sys.executable, "-m", "tests.benchmarks.pde.fresh", *job]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[3], env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def quickest(job):
    return min((fresh(job) for _ in range(3)), key=lambda figures: figures["seconds"])


def test_first_solve_gwrm(benchmark, record):
    ours = benchmark.pedantic(quickest, ("first_gwrm",))
    record(**ours, time_ratio=ours["seconds"] / ours["dependencies_seconds"])
    assert ours["error"] < 1e-5


@pytest.mark.parametrize("solver", PACKAGES)
def test_first_solve(benchmark, record, solver):
    pytest.importorskip(PACKAGES[solver])
    figures = benchmark.pedantic(fresh, ("first_peer", solver))
    record(**figures)
    assert figures["error"] < 1e-3


@pytest.mark.parametrize("problem", ["shock", "Burgers-2D"])
def test_default_threads_gwrm(benchmark, record, problem):
    one = fresh("repeated_gwrm", problem)["solve_seconds"]
    default = benchmark.pedantic(fresh, ("repeated_gwrm", problem), {"one_thread": False})["solve_seconds"]
    record(one_thread_seconds=one, default_seconds=default, time_ratio=default / one)
    assert default < 2 * one
