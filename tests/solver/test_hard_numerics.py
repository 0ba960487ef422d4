import numpy as np
import pytest
from models import INF, assert_proved, assignment, changed, planted, rounds
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

from benchmarks.models.applications import decision_process
from circuitlp import Problem, read

pytestmark = pytest.mark.parametrize("presolve", [True, False])


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (Problem([2, 1, 0], [[1, 4, 0], [1, 0, 1]], [2, None], [None, 1e12]), 0.5),
        (Problem([-3, -1, 1e12], [[1, 2, 1]], None, 2), -6),
        (Problem([1, 0], [[1e-7, -1], [0, 1]], [0, 50], [0, None]), 5e8),
        (Problem([3, 1], [[1, 2], [-1, -2]], None, [4, -4], 0, [None, 1]), 7),
        (Problem([3e-10, 1e-10], [[1, 1]], 5e-10, None, 0, [None, 2e-10]), 11e-20),
        (Problem([0, 0], np.zeros((2, 2)), 0, 0, -1, 1), 0),
        (Problem([4, 1], [[1, 1]], 7, 7, [3, 0], [3, None]), 16),
    ],
    ids=["idle side", "idle cost", "far optimum", "split equation", "tiny units", "all zero", "nothing to do"],
)
def test_awkward_small_models(problem, objective, presolve, solve):
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=0)


@pytest.mark.parametrize("huge", [1e10, 1e15, 1e30])
@pytest.mark.parametrize("share", [0.2, 0.8])
def test_forbidden_pairs(huge, share, presolve, solve):
    rng = np.random.default_rng(0)
    costs = np.where((rng.random((12, 12)) < share) & ~np.eye(12, dtype=bool), huge, rng.uniform(1, 9, (12, 12)))
    result = solve(assignment(costs), presolve=presolve)
    assert_proved(assignment(costs), result)
    assert result.objective == pytest.approx(costs[linear_sum_assignment(costs)].sum(), rel=1e-7)


@pytest.mark.parametrize("huge", [1e12, 1e30])
@pytest.mark.parametrize("upper", [1, INF])
def test_small_costs_count_beside_a_huge_one_that_must_be_paid(huge, upper, presolve, solve):
    costs = np.random.default_rng(1).uniform(1, 9, (8, 8))
    costs[:3, 2:] = 1000  # three rows share two cheap columns
    expected = np.eye(8)[linear_sum_assignment(costs)[1]]
    problem = assignment(np.where(costs == 1000, huge, costs), upper)
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert_allclose(result.x.reshape(8, 8), expected, atol=1e-6)


def test_near_ties_give_the_exact_vertex(presolve, solve):
    extra = np.random.default_rng(2).integers(0, 50, (30, 30))
    result = solve(assignment(1e13 + extra), vertex=True, presolve=presolve)
    assert result.x @ extra.ravel() == extra[linear_sum_assignment(extra)].sum()


@pytest.mark.parametrize("seed", range(4))
def test_twelve_digits(seed, presolve, solve):
    problem, optimum = planted(50, 120, seed)
    result = solve(problem, tol=1e-12, presolve=presolve)
    assert_proved(problem, result, tol=1e-12)
    assert result.objective == pytest.approx(optimum, rel=1e-10)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("names", [["c"], ["row_lower", "row_upper", "lower", "upper"]], ids=["costs", "bounds"])
@pytest.mark.parametrize("seed", range(3))
def test_units_do_not_change_the_relative_accuracy(seed, names, factor, presolve, solve):
    problem, optimum = planted(30, 70, seed)
    scaled = changed(problem, offset=factor * problem.offset, **{n: factor * getattr(problem, n) for n in names})
    result = solve(scaled, presolve=presolve)
    assert_proved(scaled, result)
    assert result.objective == pytest.approx(factor * optimum, rel=2e-7, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_free_columns_do_not_drag_the_primal_weight_down(seed, presolve):
    """Free columns move by the inverse of the primal weight. If that lowers it further, they run away."""
    problem, misses = decision_process(np.random.default_rng(seed), 300), []
    rounds(problem, presolve=presolve, factor_budget=0, max_steps=3000, callback=lambda p: misses.append(p.errors.rows))
    assert max(misses) < 1e3


@pytest.mark.parametrize("seed", range(3))
def test_rounded_zeros_cost_no_steps(seed, presolve):
    problem, optimum = planted(40, 90, seed)
    rng = np.random.default_rng(seed)
    tiny_entries = 1e-17 * rng.normal(size=problem.A.shape) * (rng.random(problem.A.shape) < 0.05)
    with_tiny_entries = changed(problem, A=problem.A + tiny_entries * (problem.A.toarray() == 0))
    result = rounds(with_tiny_entries, presolve=presolve)
    assert_proved(with_tiny_entries, result)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.steps == rounds(problem, presolve=presolve).steps


@pytest.mark.parametrize("sense", [1, -1], ids=["bounds the optimum", "makes it feasible"])
def test_a_tiny_entry_that_matters_is_kept(sense, presolve, solve):
    """Less its tiny entry, the model is unbounded in one case and infeasible in the other."""
    sides = ([None, 0], [1, 0]) if sense == 1 else ([2, 0], [None, 0])
    problem = Problem([-sense, 0, 0], [[1e-13, 1, 0], [1, 0, -1]], *sides, upper=[None, 1, None])
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(-sense * 1e13, rel=1e-6)


def test_the_working_set_does_not_cycle_on_set_partitioning(data, presolve):
    """Some changes to this model's costs make the first working sets infeasible, so that y runs away."""
    problem = read(data / "large" / "t0331-4l.mps.gz")
    problem.c *= 1 + 0.01 * np.random.default_rng(0).uniform(-1, 1, len(problem.c))
    assert_proved(problem, rounds(problem, presolve=presolve, threads=1, max_steps=1500))
