"""The ranges of an optimal basis: by hand, beside HiGHS's, and by moving each number to its ends."""

import sys

import numpy as np
import pytest
from hard_families import FAMILIES, instance
from models import INF, changed, diet

import circuitlp
from benchmarks.support.ranges import KINDS, end_fault, in_other_units, rational_faults
from circuitlp import Problem
from circuitlp._analysis.ranging import lines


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


@pytest.mark.parametrize("name", ["bnl1", "bnl2", "degen3", "truss"])
def test_what_rounding_leaves_of_a_zero_ends_no_range(data, name):
    """Their degenerate bases leave noise at many scales in the solves, and no true entry that HiGHS would drop."""
    pytest.importorskip("highspy")
    from benchmarks.commands.ranges import compare_with_highs

    problem = circuitlp.read(data / "netlib" / f"{name}.mps.gz")
    report = circuitlp.sensitivity(problem, circuitlp.solve(problem, threads=1, vertex=True))
    assert compare_with_highs(problem, report)[1] == 0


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


def rescaled(problem, seed, most=20):
    rng, (m, n) = np.random.default_rng(seed), problem.A.shape
    return in_other_units(problem, *(2.0 ** rng.integers(-most, most + 1, size) for size in (m, n, None)))


@pytest.mark.parametrize("scaled", [False, True], ids=["as given", "in other units"])
@pytest.mark.parametrize("family", FAMILIES)
def test_ranges_are_the_rational_ones_on_hard_models(family, scaled):
    ranged_models = 0
    for seed in range(4):
        problem = rescaled(instance(family, seed), seed) if scaled else instance(family, seed)
        if (result := circuitlp.solve(problem, vertex=True)).basis is not None:
            assert rational_faults(problem, circuitlp.sensitivity(problem, result)) == []
            ranged_models += 1
    assert ranged_models


@pytest.mark.parametrize("power", [-40, -20, 20, 40])
@pytest.mark.parametrize("seed", range(4))
def test_the_unit_of_one_row_or_column_changes_no_other_range(seed, power):
    problem = nondegenerate(seed)
    rows, columns = 2.0 ** (power * (np.arange(5) == seed)), 2.0 ** (power * (np.arange(8) == 7 - seed))
    plain, other = ranged(problem), ranged(in_other_units(problem, rows, columns, 1.0))
    for kind, factors in zip(KINDS, (1 / columns, columns, columns, rows, rows), strict=True):
        before, after = getattr(plain, kind), getattr(other, kind)
        np.testing.assert_allclose([after.low, after.high], factors * [before.low, before.high], rtol=1e-9)
        assert not after.one_sided.any()


@pytest.mark.parametrize(("stages", "kept"), [(45, 0.5), (900, 0.5), (300, 0.25)])
def test_the_far_end_of_a_lossy_chain_ends_a_range(stages, kept):
    """The last stage gets 4 and must have 1, so the feed may fall to a quarter."""
    feed = 4 / kept ** (stages - 1) * np.eye(stages)[0]
    A, last = np.eye(stages) - kept * np.eye(stages, k=-1), np.eye(stages)[-1]
    report = ranged(Problem(np.zeros(stages), A, feed, feed, last), rows=0, columns=[])
    assert report.row_lower.low[0] == pytest.approx(feed[0] / 4)


@pytest.mark.parametrize(("budget", "slack"), [(7e9, 3), (2.0**44, 1), (1e9 + 0.1, 1e-4), (1e-9, 1e-18)])
def test_a_small_slack_beside_a_large_budget_is_no_degeneracy(budget, slack):
    problem = Problem([2, 1], [[1, 1]], None, budget, upper=[budget - slack, INF], maximize=True)
    ranges = ranged(problem).row_upper
    assert (ranges.low[0], ranges.one_sided[0]) == (budget - slack, False)


def test_the_rounding_of_decimals_is_no_slack_and_no_price():
    """0.1 + 0.2 exceeds 0.3 by 3e-17."""
    report = ranged(Problem([1, 1, 1], [[1, 1, -1]], 0, 0, [0.1, 0.2, 0], [1, 1, 0.3 + 1e-16]))
    assert report.lower.one_sided[:2].all()
    report = ranged(Problem([0.1, 0.2, 0.3], [[1, 0, 1], [0, 1, 1]], 1, 1))
    assert report.costs.one_sided.all() and not report.lower.rate.any()


def test_frames_by_name():
    pytest.importorskip("pandas")
    report = ranged(workshop(), columns=["shelves", "chairs"])
    columns, rows = report.to_frame("columns"), report.to_frame("rows")
    assert columns.index.tolist() == ["shelves", "chairs"] and rows.index.tolist() == ["wood", "labour", "paint"]
    assert columns["cost"].loc["chairs"].tolist() == pytest.approx([5, 3, 2, 6, 12, 24, False])
    assert rows["upper", "high"].tolist() == pytest.approx([36, 20 / 3, INF]) and "cost" not in rows
    assert ranged(diet(), rows=[1]).to_frame("rows").index.tolist() == [1]
    assert ranged(workshop(), rows=[]).to_frame("rows").shape == (0, 14)
    with pytest.raises(ValueError, match="kind must be 'columns' or 'rows', not 'costs'"):
        report.to_frame("costs")


def test_a_frame_needs_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="'pandas' extra"):
        ranged(workshop()).to_frame("rows")


def test_names_that_are_no_strings():
    pandas = pytest.importorskip("pandas")
    days, plants = pandas.date_range("2030-01-01", periods=2), [("coal", np.int64(2030)), ("wind", np.int64(2040))]
    report = ranged(changed(diet(), row_names=list(days), column_names=plants))
    assert report.to_frame("rows").index.equals(days)
    assert report.to_frame("columns").loc["wind", ("cost", "value")].tolist() == [3]
    assert [line.name for line in lines(report)][1:3] == ["2030-01-02 00:00:00", "(coal, 2030)"]
    assert "column  (wind, 2040)" in str(report)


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
