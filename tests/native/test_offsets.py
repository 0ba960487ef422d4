"""Positions in a matrix that pass 2³¹, and the 64-bit index arrays that SciPy then has."""

import mmap
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from circuitlp import Problem, Solver, solve, verify
from circuitlp._model import size
from circuitlp._native import kernels, proof
from circuitlp._presolve import driver

M, N, FIRST = 30, 50, 2**31 + 5


def far(values):
    """An array that ends in `values`, from position FIRST on. The pages before are never touched."""
    try:
        pages = mmap.mmap(-1, (FIRST + len(values)) * values.itemsize, mmap.MAP_PRIVATE | 0x4000)  # MAP_NORESERVE
    except (OSError, OverflowError):
        pytest.skip("the address space is limited")
    array = np.frombuffer(pages, values.dtype)
    array[FIRST:] = values
    return array


@pytest.fixture
def matrices():
    """A small matrix, and the same with its entries beyond 2³¹."""
    if sys.platform != "linux":
        pytest.skip("other systems may set memory aside for untouched pages")
    A = sp.csc_array(sp.random(M, N, 0.2, random_state=0))
    return A, kernels.Matrix(M, A.indptr.astype(np.int64) + FIRST, far(A.indices), far(A.data), 2)


def test_products_read_beyond_32_bits(matrices):
    A, matrix = matrices
    x, y = np.arange(N, dtype=float), np.arange(M, dtype=float)
    np.testing.assert_allclose(matrix.times(x), A @ x)
    np.testing.assert_allclose(kernels.accurate_times(matrix, x), A @ x)
    np.testing.assert_allclose(matrix.transposed_times(y), A.T @ y)
    np.testing.assert_allclose(kernels.row_squares(matrix, x), A.power(2) @ x)


def test_pricing_and_packing_read_beyond_32_bits(matrices):
    A, matrix = matrices
    c, x, y = np.linspace(-1, 1, N), np.full(N, 0.5), np.linspace(0, 1, M)
    activity, _, _, dual, _ = kernels.price(matrix, c, np.zeros(N), np.ones(N), x, y, 1.0)
    np.testing.assert_allclose(activity, A @ x)
    assert dual == pytest.approx(np.minimum(c - A.T @ y, 0).sum())
    packed = kernels.pack(matrix, np.array([40, 3]))
    np.testing.assert_allclose(packed.times(np.array([1.0, 2.0])), A[:, [40, 3]] @ [1, 2])


def test_the_rigorous_bound_reads_beyond_32_bits(matrices):
    A, matrix = matrices
    c, y = np.linspace(-1, 1, N), np.linspace(0, 1, M)
    model = SimpleNamespace(A=matrix, c=c, row_lower=np.ones(M), row_upper=np.ones(M), offset=0.0)
    value, *_ = proof.Prover(model, 1).dual_value(y, np.zeros(N), np.ones(N))
    assert value == pytest.approx(y.sum() + np.minimum(c - A.T @ y, 0).sum())


def test_an_ordinary_matrix_is_read_where_it_lies():
    A = sp.csc_array(sp.random(M, N, 0.2, random_state=0))
    held = Problem(np.ones(N), A, 0, 1).A
    matrix = kernels.Matrix(M, held.indptr, held.indices, held.data, 1)
    assert np.shares_memory(matrix.indices, A.indices)
    assert np.shares_memory(matrix.data, A.data)


@pytest.mark.parametrize("options", [{}, {"vertex": True}, {"vertex": False}, {"presolve": False}])
@pytest.mark.parametrize("piece", [driver.PIECE, 16])
def test_wide_index_arrays_give_the_same_answer(monkeypatch, options, piece):
    def model():
        rng = np.random.default_rng(0)
        A = sp.block_diag([sp.random(6, 9, 0.3, random_state=k) for k in range(60)])
        return Problem(-rng.random(540), A, None, 1, 0, 5)

    monkeypatch.setattr(driver, "PIECE", piece)
    narrow = solve(model(), **options)
    monkeypatch.setattr(size, "MOST_NARROW", 0)
    problem = model()
    assert problem.A.indices.dtype == problem.A.indptr.dtype == np.int64
    wide = solve(problem, **options)
    assert verify(problem, wide)
    assert wide.objective == pytest.approx(narrow.objective)
    assert Solver(problem).solve().objective == pytest.approx(narrow.objective)
