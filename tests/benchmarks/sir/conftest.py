"""Runs sir's benchmark on one thread, and publishes it if the run was complete."""

import pytest
from threadpoolctl import threadpool_limits

from tests.benchmarks.sir import report
from tests.benchmarks.sir.cases import RUNS


@pytest.fixture(scope="session")
def measurements(pytestconfig):
    measured = {}
    yield measured
    if len(measured) == len(RUNS):
        report.publish(measured, pytestconfig.rootpath / "docs")


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield
