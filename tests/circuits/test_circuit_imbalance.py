import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from circuitlp import Problem, circuit_imbalance, conformal_decomposition
from circuitlp._circuits import listing
from circuitlp._circuits.intervals import has_consecutive_ones
from circuitlp._native.circuits import WIDE_BITS


def fractions(A):
    return np.array([[Fraction(value) for value in row] for row in np.array(A, object).tolist()], object)


def kernel(A):
    """A basis of the kernel, by Gauss-Jordan elimination on fractions."""
    A, pivots = A.copy(), []
    for j in range(A.shape[1]):
        r = len(pivots)
        if len(rows := np.flatnonzero(A[r:, j])):
            A[[r, r + rows[0]]] = A[[r + rows[0], r]]
            row = A[r] / A[r, j]
            A -= np.outer(A[:, j], row)
            A[r] = row
            pivots.append(j)
    return [[Fraction(1), *A[: len(pivots), j]] for j in range(A.shape[1]) if j not in pivots]


def whole_matrix(A, extended):
    A = np.array(A, object)
    return fractions(np.hstack([A, -np.eye(len(A), dtype=int).astype(object)]) if extended else A)


def by_definition(A, extended):
    A = whole_matrix(A, extended)
    kappa = kappa_bar = 1
    for size in range(1, len(A) + 2):
        for columns in itertools.combinations(range(A.shape[1]), size):
            basis = kernel(A[:, columns])
            if len(basis) == 1 and all(basis[0]):
                sizes = [abs(value) for value in basis[0]]
                kappa = max(kappa, max(sizes) / min(sizes))
                kappa_bar = max(kappa_bar, max(sizes) * math.lcm(*(value.denominator for value in sizes)))
    return kappa, kappa_bar


def assert_witnessed(A, extended, found):
    A = whole_matrix(A, extended)
    for circuit in (found.circuit, found.circuit_bar):
        assert not (A @ circuit.astype(object)).any()
        assert len(kernel(A[:, circuit != 0])) == 1
        assert math.gcd(*circuit.tolist()) == 1
    sizes = np.abs(found.circuit[found.circuit != 0]).tolist()
    assert Fraction(max(sizes), min(sizes)) == found.kappa[0]
    assert np.abs(found.circuit_bar).max() == found.kappa_bar[0]


def incidence(tails, heads, sign):
    arcs = np.arange(len(tails))
    return sp.csc_array((np.repeat([1.0, sign], len(arcs)), (np.r_[tails, heads], np.r_[arcs, arcs])))


def random_graph(nodes, arcs, sign):
    rng = np.random.default_rng(0)
    tails = rng.integers(nodes, size=arcs)
    return incidence(tails, (tails + rng.integers(1, nodes, size=arcs)) % nodes, sign)


def intervals(m, n, rng):
    start = rng.integers(m, size=n)
    return ((start <= np.arange(m)[:, None]) & (np.arange(m)[:, None] <= start + rng.integers(m // 3, size=n))) * 1


def test_the_two_measures_differ():
    found = circuit_imbalance([[7, -4, 0], [0, 8, -7]], extended=False)
    assert (found.kappa, found.kappa_bar) == ((2, 2), (8, 8))
    assert np.abs(found.circuit).tolist() == [4, 7, 8]
    found = circuit_imbalance([[4, 7, 8]], extended=False)
    assert str(found) == "kappa = 2, kappa_bar = 8"
    assert circuit_imbalance([4, 7, 8]).kappa == (8, 8)


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize("values", [(0, 1, -1), (0, 0, 1), (0, 0, 1, -1, 2, 3, -6), (0, 0.1, -2.5, 1e9, 1 / 3, 1)])
def test_small_matrices_match_the_definition(values, extended):
    rng = np.random.default_rng(len(values))
    for _ in range(25):
        A = rng.choice(values, (rng.integers(1, 5), rng.integers(1, 5 if extended else 8)))
        kappa, kappa_bar = by_definition(A, extended)
        found = circuit_imbalance(A, extended)
        assert (found.kappa, found.kappa_bar) == ((kappa, kappa), (kappa_bar, kappa_bar))
        if found.circuit is None:
            assert not kernel(whole_matrix(A, extended))
        else:
            assert_witnessed(A, extended, found)
        for effort in (0, 3e-4):
            rough = circuit_imbalance(A, extended, effort=effort)
            assert rough.kappa[0] <= kappa <= rough.kappa[1]
            assert rough.kappa_bar[0] <= kappa_bar <= rough.kappa_bar[1]


@pytest.mark.parametrize(("rows", "extended"), [(10, False), (14, False), (5, True)])
def test_twenty_columns_are_exact(rows, extended):
    A = np.random.default_rng(rows).integers(-9, 10, (rows, 20))
    found = circuit_imbalance(A, extended)
    assert found.exact
    assert_witnessed(A, extended, found)


@pytest.mark.parametrize("size", [2, 9, 300] if WIDE_BITS > 64 else [2, 9])
def test_the_walk_and_the_minors_agree(monkeypatch, size):
    rng = np.random.default_rng(size)
    matrices = [rng.integers(-size, size, (6, 9)) * (rng.random((6, 9)) < rng.uniform(0.3, 1)) / 2 for _ in range(30)]
    with monkeypatch.context() as patch:
        patch.delattr(listing, "supports_by_minors")
        walked = [circuit_imbalance(A) for A in matrices]
    monkeypatch.setattr(listing, "MOST_ROWS", 0)
    for A, found in zip(matrices, walked, strict=True):
        listed = circuit_imbalance(A)
        assert found.exact and (found.kappa, found.kappa_bar) == (listed.kappa, listed.kappa_bar)


def test_a_sparse_matrix_of_twenty_rows_and_columns_is_exact():
    rng = np.random.default_rng(0)
    A = rng.integers(1, 4, (20, 20)) * (rng.random((20, 20)) < 0.14)
    found = circuit_imbalance(A)
    assert found.exact and found.kappa == circuit_imbalance(A.T).kappa
    assert_witnessed(A, True, found)


def test_kappa_is_that_of_the_transpose():
    A = np.random.default_rng(1).integers(-5, 6, (3, 40))
    assert circuit_imbalance(A).kappa == circuit_imbalance(A.T).kappa


def test_repeated_rows_and_separate_blocks_do_not_count():
    A = np.random.default_rng(2).integers(-3, 4, (3, 12))
    large = sp.block_diag([np.vstack([A, -A, A, np.eye(12)])] * 10)
    assert circuit_imbalance(large).kappa_bar == circuit_imbalance(A).kappa_bar


def test_fractions_and_long_integers_are_not_rounded():
    assert circuit_imbalance([[Fraction(1, 10), Fraction(3, 10)]], extended=False).kappa_bar == (3, 3)
    for A in ([[2**60 + 1, 2**60]], np.array([[2**60 + 1, 2**60]]), sp.csr_array([[2**60 + 1, 2**60]])):
        assert circuit_imbalance(A, extended=False).kappa_bar == (2**60 + 1, 2**60 + 1)
    assert str(circuit_imbalance([[1e300, 1e-300]])).startswith("kappa = 1.00000e+600")


@pytest.mark.parametrize("extended", [False, True])
def test_structures_are_recognised(extended):
    rng = np.random.default_rng(3)
    directed = random_graph(2000, 9000, -1)
    band = sp.csc_array(intervals(90, 400, rng))
    for A, name, kappa in [
        (directed, "directed incidence matrix", 1),
        (sp.diags_array(rng.choice([-1.0, 1.0], 2000)) @ directed, "directed incidence matrix", 1),
        (sp.vstack([directed, sp.eye_array(9000)]), "directed incidence matrix with unit rows or columns", 1),
        (directed.T, "transposed directed incidence matrix", 1),
        (incidence(rng.integers(50, size=900), rng.integers(50, 99, size=900), 1), "bipartite incidence matrix", 1),
        (band, "interval matrix", 1),
        (band[rng.permutation(90)], "interval matrix", 1),
        (band[rng.permutation(90)].T, "transposed interval matrix", 1),
        (random_graph(2000, 9000, 1), "undirected incidence matrix", 2),
    ]:
        found = circuit_imbalance(A, extended, effort=0.3)
        assert (found.structure, found.kappa, found.kappa_bar) == (name, (kappa, kappa), (kappa, kappa))


def test_consecutive_ones_match_trying_every_order():
    rng = np.random.default_rng(4)
    orders = np.array(list(itertools.permutations(range(6))))
    answers = []
    for _ in range(600):
        A = (rng.random((6, rng.integers(2, 7))) < rng.uniform(0.3, 0.7)) * 1
        runs = (np.diff(A[orders], axis=1, prepend=0) == 1).sum(axis=1)
        answers.append((runs <= 1).all(axis=1).any())
        assert has_consecutive_ones(sp.csc_array(A)) == answers[-1]
    assert 100 < sum(answers) < 500


@pytest.mark.parametrize("extended", [False, True])
def test_large_matrices_get_bounds_with_a_witness(extended):
    A = np.random.default_rng(5).integers(-4, 5, (15, 200))
    found = circuit_imbalance(A, extended, effort=0.2)
    assert 1000 < found.kappa[0] < found.kappa[1] < math.inf
    assert found.structure is None and "between" in str(found)
    assert_witnessed(A, extended, found)


@pytest.mark.parametrize("A", [np.zeros((0, 3)), np.zeros((3, 0)), np.zeros((2, 2)), Problem([1], [[1]], 0, 1)])
@pytest.mark.parametrize("extended", [False, True])
def test_trivial_kernels_have_imbalance_one(A, extended):
    found = circuit_imbalance(A, extended)
    assert found.kappa == found.kappa_bar == (1, 1)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"A\[0, 1\] is nan"):
        circuit_imbalance([[1, np.nan]])
    with pytest.raises(ValueError, match="effort"):
        circuit_imbalance([[1]], effort=-1)
    with pytest.raises(ValueError, match="row 0 of A @ x is 1"):
        conformal_decomposition([[1, -1]], [2, 1])
    with pytest.raises(ValueError, match="2 columns"):
        conformal_decomposition([[1, -1]], [1])
    with pytest.raises(ValueError, match="effort=0"):
        conformal_decomposition([[1, -1]], [1, 1], effort=0)


@pytest.mark.parametrize("seed", range(20))
def test_a_decomposition_is_conformal_and_made_of_circuits(seed):
    rng = np.random.default_rng(seed)
    x = np.array([Fraction(int(value), 3) for value in [*rng.integers(-4, 5, 11), 3]])
    A = fractions(rng.integers(-2, 3, (4, 12)))
    A[:, -1] -= A @ x
    parts = conformal_decomposition(A, x)
    assert (sum(parts) == x).all()
    for k, part in enumerate(parts):
        assert not (A @ part).any() and (part * x > 0)[part != 0].all()
        assert len(kernel(A[:, part != 0])) == 1
        assert ((part != 0) & (sum(parts[k + 1 :]) == 0)).any()


def test_a_circulation_of_floats_falls_into_cycles():
    A = random_graph(60, 300, -1).toarray()
    x = np.random.default_rng(6).normal(size=300)
    x -= np.linalg.lstsq(A, A @ x, rcond=None)[0]
    parts = conformal_decomposition(A, x)
    np.testing.assert_allclose(sum(parts), x, atol=1e-12)
    assert all(len(set(np.abs(part[part != 0]))) == 1 and (part * x >= 0).all() for part in parts)
    assert conformal_decomposition(A, 0 * x) == []
