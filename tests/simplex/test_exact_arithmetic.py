"""The parts of the exact solve, each against plain fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hard_families import FAMILIES, instance, reference

pytest.importorskip("gmpy2")

from circuitlp import Problem
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import minimising
from circuitlp._simplex.exact import dixon, ratios, tearing
from circuitlp._simplex.exact.linear import substitutions
from circuitlp._simplex.exact.pivoting import pivot_to_optimum
from circuitlp._simplex.exact.vertex import Program, Vertex


def no_limit():
    pass


def as_fraction(ratio):
    return Fraction(int(ratio[0]), int(ratio[1]))


def terms(matrix):
    return [[(j, a) for j, a in enumerate(row) if a] for row in matrix.tolist()]


def random_integers(rng, shape, bits):
    values = [int.from_bytes(rng.bytes(bits // 8), signed=True) for _ in range(np.prod(shape))]
    return np.array(values, object).reshape(shape)


@pytest.mark.parametrize(
    ("size", "density", "bits"), [(1, 1, 8), (2, 1, 2000), (7, 1, 56), (40, 0.04, 56), (40, 0.1, 200), (130, 1, 32)]
)
def test_solves_leave_no_residual(size, density, bits):
    rng = np.random.default_rng(size)
    B = random_integers(rng, (size, size), bits) * (rng.random((size, size)) < density)
    B[np.arange(size), rng.permutation(size)] += 2**bits
    for matrix, solver in zip((B, B.T), substitutions(terms(B.T), no_limit), strict=True):
        for side_bits in (8, 5000):
            b = [(top, 1 + k % 3) for k, top in enumerate(random_integers(rng, (size,), side_bits))]
            z = solver.solve(b)
            common = np.lcm.reduce(np.array([int(bottom) for _, bottom in z], object))
            whole = np.array([int(top) * (common // int(bottom)) for top, bottom in z], object)
            assert [Fraction(total, common) for total in matrix @ whole] == list(map(as_fraction, b))


@pytest.mark.parametrize("seed", range(30))
def test_tearing_and_lifting_agree_on_bands_and_cycles(seed):
    rng = np.random.default_rng(seed)
    size, offsets = rng.integers(4, 30), rng.choice([-2, -1, 1, 2], rng.integers(1, 4), replace=False)
    pattern = sum(np.roll(np.eye(size, dtype=int), k, 1) if seed % 2 else np.eye(size, k=k, dtype=int) for k in offsets)
    rows = terms(random_integers(rng, (size, size), 56) * pattern + 2**57 * np.eye(size, dtype=object))
    b = [(top, 3 ** int(rng.choice([0, 1, 3000]))) for top in random_integers(rng, (size,), 16)]
    torn, lifted = tearing.TornSystem(rows, tearing.tear(rows), no_limit), dixon.IntegerSystem(rows, no_limit)
    assert ratios.fractions(torn.solve(b), no_limit) == ratios.fractions(lifted.solve(b), no_limit)


def test_a_long_chain_does_not_gather_the_scales_of_its_rows():
    """Each row is 2**60 * (2 z[k] - z[k - 1]) = 0, so the answer gains one bit a row."""
    B = 2**60 * (2 * np.eye(200, dtype=object) - np.eye(200, k=-1, dtype=object))
    z = substitutions(terms(B.T), no_limit)[0].solve([(1, 3**3000)] + [(0, 1)] * 199)
    assert z[-1] == (1, 3**3000 * 2**260)


@pytest.mark.parametrize("count", [1, 2, 7, 8, 21])
def test_sums_in_pairs(count):
    values = [((-1) ** k * k, k + 2) for k in range(count)]
    assert as_fraction(ratios.sum_of(values, no_limit)) == sum(map(as_fraction, values))


def test_a_determinant_that_the_prime_divides_is_not_zero():
    p = dixon.PRIMES[0]
    z = dixon.IntegerSystem([[(0, 1), (1, 1)], [(0, 1), (1, 1 + p)]], no_limit).solve([(0, 1), (1, 1)])
    assert list(map(as_fraction, z)) == [Fraction(-1, p), Fraction(1, p)]


@pytest.mark.parametrize("B", [[[1, 2], [2, 4]], [[1, 1], [0, 0]], [[1, 1, 0], [0, 1, 1], [1, 2, 1]]])
def test_singular_matrices_are_told(B):
    with pytest.raises(dixon.Singular):
        substitutions(terms(np.array(B, object).T), no_limit)[0].solve([(1, 1)] * len(B))


def test_long_fractions_come_out_in_lowest_terms():
    common = 3**3000 * 2**70 * 35
    values = [(top, common) for top in (0, 1, -7, 6 * 3**2990, 2**90 + 1, common)] + [(6, 4)]
    found = ratios.fractions(values.copy(), no_limit)
    assert [(f.numerator, f.denominator) for f in found] == [as_fraction(v).as_integer_ratio() for v in values]
    assert all(type(f.numerator) is int and type(f.denominator) is int for f in found)


def test_sizes_beyond_float64_keep_their_sign_and_their_digits():
    assert ratios.approximate((-1, 10**400)) < 0 < ratios.approximate((10**400, 1)) < np.inf
    assert ratios.approximate((1, 3 * 2**2000), 2000) == pytest.approx(1 / 3, rel=1e-15)
    assert ratios.scientific((2, 3 * 10**400)) == "6.67e-401"
    assert ratios.scientific((12_345, 1)) == "1.23e+04"


def pivoted(model):
    m, n = model.A.shape
    start = Vertex(Program(model, no_limit), np.array([0] * n + [1] * m, np.int8))
    return pivot_to_optimum(start, Monitor(Options()))


@pytest.mark.parametrize("family", FAMILIES)
def test_exact_pivots_alone_reach_the_optimum(family):
    for seed in range(2):
        model = minimising(instance(family, seed))
        vertex, truth = pivoted(model), reference(model)
        assert vertex.optimal == (truth.status == "optimal")
        assert bool(vertex.primal_infeasibilities) == (truth.status == "infeasible")
        assert not vertex.optimal or as_fraction(vertex.objective) == truth.objective


@pytest.mark.parametrize("dual", [False, True])
def test_exact_pivots_end_on_beales_cycling_example(dual):
    c, A, b = (
        np.array([-0.75, 20, -0.5, 6]),
        np.array([[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]]),
        [0, 0, 1],
    )
    vertex = pivoted(Problem(b, A.T, -c, None) if dual else Problem(c, A, None, b))
    assert vertex.optimal and as_fraction(vertex.objective) == Fraction(5 if dual else -5, 4)
