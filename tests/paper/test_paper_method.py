"""solve(method="paper") on users' models."""

import _thread
import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.models.paper_models import assignment, flow, infeasible_flow, matching
from benchmarks.support import checker
from circuitlp import Problem, paper, solve, verify
from circuitlp._paper import descent

inf = np.inf


def referee(model):
    """The minimising optimum by HiGHS, or None if there is no feasible point."""
    unit = (np.abs(model.c).max() or 1.0) * (-1 if model.maximize else 1)
    rows = LinearConstraint(model.A, model.row_lower, model.row_upper) if model.A.shape[0] else None
    answer = milp(model.c / unit, constraints=rows, bounds=Bounds(model.lower, model.upper))
    return answer.fun * abs(unit) if answer.status == 0 else None


def assert_promise_kept(model, result, delta):
    """The three inequalities of docs/paper.md, recomputed."""
    assert result.status == "optimal"
    sense, proof, activity = -1 if model.maximize else 1, result.certificate, model.A @ result.x
    c, y = sense * model.c, sense * result.y
    z, used = c - model.A.T @ y, y != 0
    dual = y[used] @ np.where(y > 0, model.row_lower, model.row_upper)[used] + z @ np.where(
        z > 0, proof.lower, proof.upper
    )
    violation = np.abs(activity - np.clip(activity, model.row_lower, model.row_upper)).sum()

    assert checker.inside_box(model, result.x)
    assert violation <= delta * abs(model.A).sum(axis=0).max(initial=0)
    assert c @ result.x - dual <= delta * np.abs(c).max(initial=0)
    assert checker.errors(model, result.x, result.y).columns <= 1e-12
    np.testing.assert_array_equal(proof.pi, y)
    assert paper.check_result(model, result)
    assert verify(model, result)


def random_model(seed):
    """Every kind of row, shifted and implied bounds, small and large units; one in four has its sides moved."""
    rng = np.random.default_rng(seed)
    m, n, unit = rng.integers(1, 6), rng.integers(2, 10), rng.choice([1, 1, 1e-3, 10])
    A = unit * rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7)
    lower = rng.integers(-3, 2, n).astype(float)
    upper = lower + rng.integers(0, 6, n)
    activity = A @ rng.uniform(lower, upper) + (seed % 4 == 0) * unit * rng.normal(size=m) * 10
    row_lower, row_upper = (
        activity - unit * rng.choice([0, 0, 1, inf], m),
        activity + unit * rng.choice([0, 0, 1, inf], m),
    )
    A[0, :2], A[0, 0] = unit, -2 * unit
    row_lower[0] = row_upper[0] = A[0] @ upper
    lower[0], upper[0] = -inf, inf
    costs = rng.integers(-5, 6, n) * rng.choice([1, 1e-9, 1e7])
    return Problem(costs, A, row_lower, row_upper, lower, upper, offset=3, maximize=bool(seed % 2))


@pytest.mark.parametrize("seed", range(40))
def test_general_models_agree_with_highs(seed):
    model, delta = random_model(seed), [1e-3, 1e-8][seed % 3 == 0]
    result, optimum = solve(model, method="paper", tol=delta), referee(model)
    if optimum is None:
        assert result.status == "infeasible"
        assert checker.proves_infeasible(model, result.ray)
    else:
        assert_promise_kept(model, result, delta)
        assert (-1 if model.maximize else 1) * model.c @ result.x <= optimum + delta * np.abs(model.c).max()


@pytest.mark.parametrize("model", [flow(100, 500), assignment(20, 25), matching(100, 500)], ids=repr)
def test_models_of_500_columns(model):
    result = solve(model, method="paper", tol=1e-4)
    assert_promise_kept(model, result, 1e-4)
    assert abs(result.objective) == pytest.approx(abs(referee(model)), abs=1e-4 * 100)


def test_infeasible_flow():
    model = infeasible_flow(100, 500)
    result = solve(model, method="paper", tol=1e-4)
    assert result.status == "infeasible"
    assert checker.proves_infeasible(model, result.ray)


@pytest.mark.parametrize(
    ("model", "objective"),
    [
        (Problem([2, -5], None, [], [], 1, 4), -18),
        (Problem([], np.zeros((2, 0)), -1, 0, offset=7), 7),
        (Problem([], None, [], []), 0),
        (Problem([0, 0], [[1, 1]], 1, 1), 0),
        (Problem([1, -1], [[0, 0]], 0, 0, 0, 1), -1),
        (Problem([1, -1], [[1, 1]], -inf, inf, 0, 1), -1),
        (Problem([1, 2], [[1, 1]], 5, 5, [2, 3], [2, 3]), 8),
        (Problem([1, 2], [[1e-30, 1e-30]], 1e-30, inf, 0, 1), 1),
        (Problem([1e300, 2e300], [[1, 1]], 1, inf, 0, 1), 1e300),
    ],
    ids=["no rows", "no columns", "empty", "no cost", "zero matrix", "free row", "all fixed", "tiny A", "huge c"],
)
def test_degenerate_shapes(model, objective):
    result = solve(model, method="paper", tol=1e-6)
    assert_promise_kept(model, result, 1e-6)
    assert result.objective == pytest.approx(objective)


@pytest.mark.parametrize(
    "model",
    [
        Problem([], np.zeros((1, 0)), 1, 2),
        Problem([1, 1], [[0, 0], [1, 1]], [2, 1], [2, 1]),
        Problem([1, 1], [[1, 1]], -inf, -1),
        Problem([1, 1], [[1, 1]], 2.000001, inf, 0, 1),
        Problem([1, 1], [[1, 0], [-1, 1], [0, 1]], [-inf, -inf, 2], [1, 0, inf]),
    ],
    ids=["no columns", "zero row", "implied bounds cross", "barely", "through two implied bounds"],
)
def test_infeasible_models_carry_a_ray(model):
    result = solve(model, method="paper", tol=1e-8)
    assert result.status == "infeasible"
    assert checker.proves_infeasible(model, result.ray)


def test_implied_bounds_are_listed_and_leave_the_duals_to_the_rows():
    model = Problem([0, 1], [[2, 0], [-3, 1]], None, [4, 1], maximize=True)
    result = solve(model, method="paper")
    assert result.certificate.implied.tolist() == [[0, 0, 1], [1, 1, 1]]
    assert result.certificate.upper == pytest.approx([2, 7])
    assert result.y == pytest.approx([1.5, 1])


@pytest.mark.parametrize(
    ("model", "delta"),
    [
        (flow(6, 12), 1e-15),
        (flow(6, 12), 1e-300),
        (Problem([1, 2], [[1, 3]], 1e-200, 1e-200, 0, 1e-200), 1e-300),
        (Problem([1, 2], [[1, 3]], 1, 1, -1e15, 1e15), 1e-6),
        (Problem([1, 2], [[1, 3]], 1, 1, -1e300, 1e300), 1e-6),
    ],
)
def test_a_delta_beyond_float64_is_reported(model, delta):
    result = solve(model, method="paper", tol=delta)
    assert result.status == "numerical_error"
    assert "cannot be certified in float64" in result.message
    assert result.certificate is None and checker.inside_box(model, result.x)
    assert all(level.kappa == 1 and level.depth < 30 for level in result.trace)


def test_a_stall_ends_the_solve(monkeypatch):
    monkeypatch.setattr(descent, "PATIENCE", 20)
    result = solve(flow(15, 50), method="paper")
    assert result.status == "numerical_error"
    assert "did not halve its error" in result.message


def test_trace_accounts_for_every_step_and_column():
    model = flow(15, 50)
    result = pickle.loads(pickle.dumps(solve(model, method="paper", tol=1e-4)))
    levels = [level for level in result.trace if level.phase == 2]
    assert sum(level.steps for level in result.trace) == result.steps
    assert [level.routine for level in result.trace] == ["Feasible", "GetPrimalDualPair", "Dual-Certificate"]
    assert levels[0].floored and levels[0].cost_norm == model.c.max()
    assert levels[0].tau == pytest.approx(
        referee(Problem(paper.round_cost(model.c), model.A, model.row_lower, model.row_upper, 0, model.upper))
    )
    lower, upper = (
        np.concatenate([getattr(level, side) for level in levels]) for side in ("fixed_lower", "fixed_upper")
    )
    assert len(lower) and len(upper) and len({*lower, *upper}) == len(lower) + len(upper) < levels[0].columns == 50
    assert (result.x[lower] == 0).all() and (result.x[upper] == model.upper[upper]).all()


def test_check_result_trusts_nothing():
    model = assignment(3, 4)
    result = solve(model, method="paper", tol=1e-6)
    forged = replace(result.certificate, pi=np.zeros(7), lower=result.x, upper=result.x)
    assert paper.check_result(model, result)
    assert not paper.check_result(model, replace(result, certificate=forged))
    assert not paper.check_result(model, replace(result, x=0.99 * result.x))
    assert not paper.check_result(model, replace(result, x=result.x - 1e-12))
    assert not paper.check_result(model, replace(result, x=np.full(12, 0.25)))
    with pytest.raises(ValueError, match="no certificate"):
        paper.check_result(model, replace(result, certificate=None))


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_steps": 0}, "step_limit"),
        ({"max_steps": 1001}, "step_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda progress: True}, "interrupted"),
    ],
)
def test_limits_end_the_solve_with_a_point(limit, status):
    model = flow(100, 500)
    result = solve(model, method="paper", **limit)
    assert result.status == status
    assert result.steps == limit.get("max_steps", result.steps) == sum(level.steps for level in result.trace)
    assert checker.inside_box(model, result.x)


def test_a_level_cut_short_offers_its_point():
    model = flow(100, 500)
    result = solve(model, method="paper", max_steps=4000)
    assert [level.phase for level in result.trace] == [1, 2]
    assert result.objective == pytest.approx(referee(model), rel=0.01)


def test_ctrl_c_inside_a_run_keeps_the_point(ctrl_c):
    model, timer = flow(3000, 30_000), threading.Timer(0.1, _thread.interrupt_main)

    def after_phase_one(progress):
        if progress.round == 1:
            timer.start()

    try:
        result = solve(model, method="paper", tol=1e-4, time_limit=20, callback=after_phase_one)
    finally:
        timer.cancel()
    assert result.status == "interrupted"
    assert checker.inside_box(model, result.x)
    assert result.trace[-1].phase == 2
    assert sum(level.steps for level in result.trace) == result.steps
