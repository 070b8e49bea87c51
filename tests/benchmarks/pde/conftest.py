"""Runs the benchmarks on one thread, collects what they measure, and reports it at the end."""

import pytest
from threadpoolctl import threadpool_limits

from tests.benchmarks.pde import report
from tests.benchmarks.pde.cases import CASES

_POINTS = pytest.StashKey[list]()
_FIGURES = pytest.StashKey[dict]()


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def points(request):
    """The work-precision points measured so far."""
    return request.config.stash.setdefault(_POINTS, [])


@pytest.fixture
def record(request, benchmark):
    """A function that stores named figures with the benchmark, and has them printed."""

    def store(**figures):
        benchmark.extra_info.update(figures)
        request.config.stash.setdefault(_FIGURES, {})[request.node.name] = figures

    return store


def pytest_terminal_summary(terminalreporter, config):
    if figures := config.stash.get(_FIGURES, None):
        terminalreporter.section("other measurements")
        for name, values in figures.items():
            terminalreporter.line(f"{name}: {report.listed(values)}")
    if points := config.stash.get(_POINTS, None):
        # A selection must not replace the published picture.
        whole = not config.option.keyword and {point.problem for point in points} == set(CASES)
        path = config.rootpath / ("docs/images" if whole else ".benchmarks") / "work-precision.png"
        report.draw(points, path)
        if whole:
            report.publish(points, figures or {}, config.rootpath / "docs/performance.md")
        terminalreporter.section("work against precision")
        terminalreporter.line(f"{report.table(points)}\n\nPicture: {path}")
