"""The ranges of an optimal basis: by hand, beside HiGHS's, and by moving each number to its ends."""

import numpy as np
import pytest
from models import INF, changed, diet

import circuitlp
from benchmarks.support.ranges import KINDS, end_fault
from circuitlp import Problem


def workshop():
    """The optimum is 21 at (3, 1.5, 0), with prices (0.75, 0.5, 0). A shelf earns 0.25 less than it uses up."""
    names = {"row_names": ["wood", "labour", "paint"], "column_names": ["chairs", "tables", "shelves"]}
    return Problem([5, 4, 1], [[6, 4, 1], [1, 2, 1], [0, 1, 0]], None, [24, 6, 2], maximize=True, **names)


def nondegenerate(seed):
    """Dense and random, with every kind of row and column."""
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(5, 8)), rng.normal(size=8)
    below, above = rng.uniform(0.1, 1, (2, 13))
    below[[0, 8]] = above[[0, 8]] = 0
    below[[1, 2, 9]] = above[[1, 3, 10]] = INF
    lower, upper = np.r_[x, A @ x] - below, np.r_[x, A @ x] + above
    c = A[[0, 3, 4]].T @ rng.normal(size=3) + rng.normal(size=8) * np.isfinite(below + above)[:8]
    c += 0.01 * (A[1] * -1 + A[2] + np.eye(8)[3] - np.eye(8)[2])
    return Problem(
        -c if seed % 2 else c, A, lower[8:], upper[8:], lower[:8], upper[:8], offset=2, maximize=seed % 2 == 1
    )


def ranged(problem, **chosen):
    return circuitlp.sensitivity(problem, circuitlp.solve(problem, vertex=True), **chosen)


def figures(ranges):
    return np.array([ranges.rate, ranges.low, ranges.high, ranges.objective_low, ranges.objective_high]).T


def test_ranges_worked_out_by_hand():
    report = ranged(workshop())
    costs = [[3, 2, 6, 12, 24], [1.5, 3.6, 10, 20.4, 30], [0, -INF, 1.25, 21, 21]]
    np.testing.assert_allclose(figures(report.costs), costs)
    rows = [[0.75, 20, 36, 18, 30], [0.5, 4, 20 / 3, 20, 64 / 3], [0, 1.5, INF, 21, 21]]
    np.testing.assert_allclose(figures(report.row_upper), rows)
    lower = [[0, -INF, 3, 21, 21], [0, -INF, 1.5, 21, 21], [-0.25, -0.8, 2.4, 21.2, 20.4]]
    np.testing.assert_allclose(figures(report.lower), lower)
    np.testing.assert_allclose(report.row_lower.high, [24, 6, 1.5])
    assert not any(getattr(report, kind).one_sided.any() for kind in KINDS)


@pytest.mark.parametrize("seed", range(6))
def test_every_finite_end_holds_just_inside_and_not_outside(seed):
    problem = nondegenerate(seed)
    report = ranged(problem)
    for kind in KINDS:
        for side in ("low", "high"):
            for index in np.flatnonzero(np.isfinite(getattr(getattr(report, kind), side))):
                assert not end_fault(problem, report, kind, index, side), (kind, index, side)


@pytest.mark.parametrize("seed", range(10))
def test_ranges_are_highs(seed):
    pytest.importorskip("highspy")
    from benchmarks.commands.ranges import compare_with_highs

    compared, differing = compare_with_highs(nondegenerate(seed), ranged(nondegenerate(seed)))
    assert compared >= 28 and differing == 0


def test_a_degenerate_price_is_marked_and_holds_on_its_other_side():
    """Three rows meet at (1, 1). Less of any costs 1 for each unit, and more gains nothing."""
    problem = Problem([1, 1], [[1, 0], [0, 1], [1, 1]], None, [1, 1, 2], maximize=True)
    report = ranged(problem)
    ranges = report.row_upper
    assert ranges.one_sided.all()
    for value, rate, low, high in zip(ranges.value, ranges.rate, ranges.low, ranges.high, strict=True):
        assert (rate, low < value, high > value) in [(1, True, False), (0, False, True)]
    assert "only below" in str(report) and "only above" in str(report)


def test_tiny_units_are_not_taken_for_degeneracy():
    report = ranged(changed(workshop(), c=1e-12 * workshop().c, row_upper=1e-13 * workshop().row_upper))
    np.testing.assert_allclose(report.costs.high, [6e-12, 10e-12, 1.25e-12])
    np.testing.assert_allclose(report.row_upper.low, [20e-13, 4e-13, 1.5e-13])
    assert not any(getattr(report, kind).one_sided.any() for kind in KINDS)


def test_equal_bounds_move_together():
    report = ranged(changed(diet(), row_upper=[4, 2]))
    np.testing.assert_allclose(figures(report.row_lower)[0], [2.5, 2, INF, 4, INF])
    np.testing.assert_array_equal(figures(report.row_lower)[0], figures(report.row_upper)[0])
    assert str(report).splitlines()[2].split() == ["row", "row", "0", "fixed", "4", "2.5", "2", "inf", "4", "inf"]


def test_some_rows_and_columns():
    whole, part = ranged(workshop()), ranged(workshop(), rows="labour", columns=[2, "chairs"])
    assert part.row_upper.indices.tolist() == [1] and part.costs.indices.tolist() == [2, 0]
    np.testing.assert_array_equal(figures(part.costs), figures(whole.costs)[[2, 0]])
    np.testing.assert_array_equal(figures(part.row_upper), figures(whole.row_upper)[[1]])


def test_a_result_without_a_basis_gets_one():
    result = circuitlp.solve(workshop(), vertex=False)
    report = circuitlp.sensitivity(workshop(), result)
    assert result.basis is None and report.result.basis is not None
    np.testing.assert_allclose(figures(report.costs), figures(ranged(workshop()).costs))


@pytest.mark.parametrize("problem", [Problem([1], None, [], [], 2, 3), Problem([], np.zeros((1, 0)), -1, 1)])
def test_models_with_no_rows_or_no_columns(problem):
    report = ranged(problem)
    assert report.lower.high.tolist() + report.row_lower.high.tolist() == [3 if len(problem.c) else 0]


@pytest.mark.parametrize(
    ("solved", "message"),
    [
        (changed(workshop(), lower=9), "status is infeasible; circuitlp.conflict says why"),
        (changed(workshop(), c=[1, 9, 1]), "not an optimum of this model"),
        (diet(), "for another model"),
    ],
)
def test_a_result_that_is_no_optimum_of_the_model_is_refused(solved, message):
    with pytest.raises(ValueError, match=message):
        circuitlp.sensitivity(workshop(), circuitlp.solve(solved))
