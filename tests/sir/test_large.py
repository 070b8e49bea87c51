"""Banded, sparse and matrix-free Jacobians."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import sir
from tests.sir.problems import METHODS, broyden_jacobian, broyden_tridiagonal, laplacian


def manufactured(matrix, dtype=float):
    """A cubic system with the matrix's structure, and its root."""
    root = (2 + np.cos(np.arange(matrix.shape[0]))) * (1 + 0.2j if dtype is complex else 1)
    return lambda x: matrix @ (x - root) + x**3 - root**3, root


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [1, 2, 5, 40])
@pytest.mark.parametrize("band", [(0, 0), (1, 1), (2, 0), (0, 3), (4, 2)])
def test_a_band_gives_the_dense_newton_step_for_its_width_in_evaluations(band, size, dtype):
    matrix = np.triu(np.tril(np.random.default_rng(1).uniform(-1, 1, (size, size)), band[1]), -band[0])
    f, root = manufactured(matrix, dtype)
    x0 = np.full(size, 2, dtype)

    def jac(x):
        return matrix + np.diag(3 * x**2)

    def first_step(**keywords):
        seen = []
        sir.root(f, x0, method="newton", band=band, callback=lambda x, _: seen.append(x), **keywords)
        assert_allclose(seen[-1], root, rtol=1e-10)
        return seen[0]

    newton = x0 - np.linalg.solve(jac(x0), f(x0))
    assert_allclose(first_step(), newton, rtol=1e-6)
    assert_allclose(first_step(jac=jac), newton, rtol=1e-12)
    # Each further iteration costs one Jacobian and one residual.
    one, two = (sir.root(f, x0, method="sir", band=band, options={"max_iterations": n}).nfev for n in (1, 2))
    assert two - one == min(sum(band) + 1, size) + 1


@pytest.mark.parametrize("band", [None, (1, 1), (2, 3)])
@pytest.mark.parametrize(
    "kind",
    [f"{f}_{k}" for f in ("csr", "csc", "coo", "dia", "lil", "dok", "bsr") for k in ("array", "matrix")],
)
def test_every_sparse_format(kind, band):
    convert = getattr(scipy.sparse, kind)
    result = sir.root(
        broyden_tridiagonal, -np.ones(30), jac=lambda x: convert(broyden_jacobian(x)), band=band
    )
    assert result.success
    assert result.stage == "sir"
    assert abs(broyden_tridiagonal(result.x)).max() < 1e-8


def test_colouring_needs_few_evaluations():
    matrix = laplacian(40)
    f, root = manufactured(matrix)
    result = sir.root(f, np.ones(1600), sparsity=matrix, method="newton")
    assert_allclose(result.x, root, rtol=1e-9)
    assert result.nfev < 10 * result.njev + 10


@pytest.mark.parametrize("form", ["sparsity", "dense", "sparse", "operator"])
def test_fixed_point_takes_the_derivative_of_phi(form):
    shift = scipy.sparse.csr_array(0.9 * np.roll(np.eye(20), 1, axis=1))
    given = {"dense": shift.toarray(), "sparse": shift, "operator": aslinearoperator(shift)}
    keywords = {"jac": lambda x: given[form]} if form in given else {"sparsity": shift}
    result = sir.fixed_point(lambda x: shift @ x + 1, np.arange(20), method="newton", **keywords)
    assert_allclose(result.x, 10)
    assert result.nit <= 4


@pytest.mark.parametrize("unit", [1, 1e-20, 1e25])
def test_a_preconditioner_cuts_the_krylov_work(unit):
    matrix = laplacian(30)
    f, root = manufactured(matrix)
    lu = splu(matrix)
    counts = []
    for preconditioner in (None, lu, lu.solve, LinearOperator(matrix.shape, lu.solve)):
        result = sir.root(
            lambda x: f(x / unit), np.zeros(900), jac="krylov", options={"preconditioner": preconditioner}
        )
        assert (result.success, result.nlu) == (True, 0)
        assert_allclose(result.x / unit, root, rtol=1e-8)
        counts.append(result.nfev)
    assert max(counts[1:]) < counts[0] / 3


def test_an_unfinished_krylov_solve_is_no_success():
    size = 20_000
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(size, size), format="csr")
    hump = np.sin(np.pi * np.arange(1, size + 1) / (size + 1)) ** 3
    result = sir.root(
        lambda x: line @ (x - 1),
        1 + 1e-2 * hump,
        jac=lambda x: aslinearoperator(line),
        options={"max_iterations": 1},
    )
    assert not result.success


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "keywords", [{"band": (1, 1)}, {"jac": broyden_jacobian}, {}], ids=["band", "sparse", "unstated"]
)
def test_memory_is_linear_in_the_size(keywords, method):
    size = 5000
    sir.root(broyden_tridiagonal, -np.ones(size), method="newton", **keywords)  # imports are not traced
    tracemalloc.start()
    result = sir.root(broyden_tridiagonal, -np.ones(size), method=method, **keywords)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    assert peak < 100 * 8 * size


def test_auto_reuses_the_factorisation():
    result = sir.root(broyden_tridiagonal, -np.ones(1000), band=(1, 1))
    assert result.success
    assert result.nlu <= result.nit / 3


def test_an_ill_conditioned_boundary_value_problem():
    """Bratu's problem, whose residual is tiny long before its error is."""
    size, theta = 50_001, 1.5171645990507543  # theta = sqrt(2) cosh(theta / 4)

    def f(u):
        return np.diff(u, 2, prepend=0, append=0) + np.exp(u) / (size + 1) ** 2

    result = sir.root(f, np.zeros(size), band=(1, 1))
    assert result.success
    assert result.x[size // 2] == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=1e-7)


@pytest.mark.parametrize("keywords", [{"band": (1, 0)}, {"sparsity": np.tri(200) - np.tri(200, k=-2)}])
def test_a_structured_system_leaves_a_singular_start(keywords):
    def f(x):
        return (x - 1) ** 3 + np.append(0, x[:-1] - 2) - 1

    def jac(x):
        return scipy.sparse.diags([1.0, 3 * (x - 1) ** 2], [-1, 0], shape=(200, 200))

    x0 = np.append(np.full(199, 2.5), 1)
    for given in (None, jac):
        assert_allclose(sir.root(f, x0, jac=given, **keywords).x, 2, rtol=1e-8)


@pytest.mark.parametrize(
    "structure",
    [{}, {"band": (0, 1)}, {"sparsity": np.triu(np.ones((5, 5)))}],
    ids=["dense", "band", "sparsity"],
)
def test_jacobian_alone(structure):
    x = np.arange(1.0, 6)
    found = sir.jacobian(lambda x, k: x**2 + k * np.append(x[1:], 0), x, 3, **structure)
    np.testing.assert_allclose(found @ np.eye(5), np.diag(2 * x) + 3 * np.eye(5, k=1), atol=1e-6)
