"""What a Solver keeps between solves, and how it chooses between pivots and rounds."""

import pickle
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from models import assert_basic, assert_proved, changed, diet, planted

import circuitlp
from circuitlp import Solver
from circuitlp._simplex.kept import KeptSimplex
from circuitlp._solver import restart

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def solved():
    """A solver after its first solve, which took rounds, pickled."""
    problem = planted(900, 2000, 0)[0]
    solver = Solver(
        changed(problem, lower=np.maximum(problem.lower, -9), upper=np.minimum(problem.upper, 9)), threads=1
    )
    first = solver.solve()
    assert first.steps and first.basis is not None
    return pickle.dumps((solver, first))


@pytest.fixture
def solver(solved):
    return pickle.loads(solved)[0]


@pytest.fixture
def first(solved):
    return pickle.loads(solved)[1]


def shake_costs(solver, size):
    solver.set_objective(solver.problem.c + size * np.random.default_rng(0).normal(size=solver.shape[1]))


def test_no_edit_takes_no_work(solver, first):
    again = solver.solve()
    assert (again.steps, again.pivots) == (0, 0) and again.objective == pytest.approx(first.objective, rel=1e-12)


@pytest.mark.parametrize(
    "edit",
    [
        lambda solver, first: solver.set_costs(np.flatnonzero(first.reduced_costs > 0.1)[:2], -9),
        lambda solver, first: solver.set_bounds(np.argsort(first.reduced_costs)[-8:], -9),
        lambda solver, first: solver.set_row_bounds(0, (solver.problem.A @ first.x)[0] + 0.01, None),
        lambda solver, first: solver.set_coefficients(np.argmax(first.y), np.argmax(first.x), 2),
        lambda solver, first: solver.add_rows(solver.problem.c, solver.problem.c @ first.x + 0.1, None),
        lambda solver, first: solver.add_columns(-99, first.y == first.y.max(), upper=1),
        lambda solver, first: solver.remove_rows(np.argsort(first.y)[-3:]),
    ],
    ids=["costs", "bound", "row bounds", "coefficient", "new row", "new column", "fewer rows"],
)
def test_a_small_edit_takes_pivots_alone(solver, first, edit):
    solver.solve()
    edit(solver, first)
    result = solver.solve()
    assert_proved(solver.problem, result)
    assert_basic(solver.problem, result)
    assert result.steps == 0 and len(result.history) >= 1
    assert abs(result.x[: len(first.x)] - first.x).max() > 1e-3


def test_pivots_that_are_forecast_to_last_hand_over_to_the_rounds(solver):
    shake_costs(solver, 3)
    result = solver.solve()
    assert_proved(solver.problem, result)
    assert result.steps > 0 and result.pivots > 0
    solver.set_costs(0, 1)
    assert_basic(solver.problem, solver.solve())


def test_an_edit_that_is_undone_goes_back_to_the_earlier_basis(solver, first):
    columns = np.argsort(first.reduced_costs)[-8:]
    costs = solver.problem.c[columns]
    solver.set_costs(columns, -1e4)
    there = solver.solve()
    solver.set_costs(columns, costs)
    back = solver.solve()
    assert back.steps == 0 and back.basis == first.basis != there.basis and 2 * back.pivots < there.pivots
    assert back.objective == pytest.approx(first.objective, rel=1e-12)


def test_the_forecast_follows_the_faster_of_pivots_and_removed_infeasibilities():
    assert restart._forecast(restart.Pace(0, 0, 0), restart.Pace(10, 5, 100)) == 200
    assert restart._forecast(restart.Pace(10, 5, 100), restart.Pace(20, 10, 20)) == 2.5


def test_without_a_vertex_there_are_no_pivots(solver):
    shake_costs(solver, 1e-3)
    result = solver.solve(vertex=False)
    assert_proved(solver.problem, result)
    assert result.pivots == 0 and result.basis is None


@pytest.mark.parametrize(
    ("option", "status"), [({"time_limit": 0}, "time_limit"), ({"callback": lambda progress: True}, "interrupted")]
)
def test_a_solve_goes_on_after_a_stop(solver, option, status):
    shake_costs(solver, 3)
    assert solver.solve(**option).status == status
    assert_proved(solver.problem, solver.solve())


def test_ctrl_c_among_the_pivots_loses_nothing(solver, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    solver.set_costs(0, 5)
    with monkeypatch.context() as patch:
        patch.setattr(KeptSimplex, "pivot", interrupt)
        assert solver.solve().status == "interrupted"
    result = solver.solve()
    assert_proved(solver.problem, result)
    assert result.steps == 0


@pytest.mark.parametrize("has_factors", [False, True])
def test_a_wrong_candidate_of_the_pivots_is_not_passed_on(solver, monkeypatch, has_factors):
    if has_factors:
        solver.solve()
    pivot = KeptSimplex.pivot
    monkeypatch.setattr(KeptSimplex, "pivot", lambda *arguments: replace(pivot(*arguments), y=np.zeros(900)))
    assert_proved(solver.problem, solver.solve())


def test_a_short_re_solve_skips_the_plan_and_reports_all_that_the_plan_would(monkeypatch):
    solver, seen = Solver(changed(diet(), c=[-2, -3], offset=1, maximize=True)), []
    solver.solve()
    solver.solve()
    solver.set_row_bounds(0, 1)
    expected = pickle.loads(pickle.dumps(solver)).solve()
    monkeypatch.setattr(restart, "answer_of", None)
    result = solver.solve(callback=lambda progress: seen.append(progress.point()))
    for name in ("status", "objective", "errors", "bound", "basis", "pivots", "message"):
        assert getattr(result, name) == getattr(expected, name)
    assert np.array_equal([result.x, result.y, result.reduced_costs], [expected.x, expected.y, expected.reduced_costs])
    assert [(stage.name, stage.outcome) for stage in result.stages] == [("kept simplex", "optimal")] and result.pivots
    assert [replace(one, seconds=0) for one in result.history] == [replace(one, seconds=0) for one in expected.history]
    assert np.array_equal(seen, [[result.x, result.y]])


def test_a_callback_cannot_edit_the_model_under_the_solve():
    solver = Solver(diet())
    with pytest.raises(RuntimeError, match="in the middle of a solve"):
        solver.solve(callback=lambda progress: solver.set_costs(0, 1))
    assert solver.solve().objective == pytest.approx(9)


@pytest.mark.parametrize("part", [lambda result: result, lambda result: result.basis], ids=["result", "basis"])
def test_a_start_saves_the_first_solve(solver, first, part):
    result = Solver(solver.problem, start=part(first)).solve()
    assert (result.status, result.steps, result.pivots) == ("optimal", 0, 0)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_bound_is_for_the_model_as_it_was_solved(maximize):
    sense = -1 if maximize else 1
    solver = Solver(changed(diet(), c=sense * diet().c, maximize=maximize))
    solver.solve()
    result, pickled = solver.solve(), pickle.dumps(solver.solve())
    solver.set_row_bounds(0, 40)
    solver.add_columns(-sense, [1, 1])
    solver.solve()
    assert 9 - 1e-9 < sense * result.bound <= 9 and pickle.loads(pickled).bound == result.bound


def test_costs_and_bounds_may_change_their_unit():
    solver = Solver(diet())
    for cost, bound in [(1, 1), (1, 1), (1e-12, 1), (1e-12, 1e-14), (1, 1e-14), (1, 1)]:
        solver.set_objective(cost * diet().c)
        solver.set_row_bounds([0, 1], bound * diet().row_lower, bound * diet().row_upper)
        assert solver.solve().objective == pytest.approx(9 * cost * bound, rel=1e-12, abs=0)


def test_the_papers_method_solves_from_cold():
    solver = Solver(changed(diet(), upper=10), method="paper", tol=1e-3)
    assert solver.solve().objective == pytest.approx(9, abs=0.1)
    solver.set_row_bounds(0, 6)
    assert solver.solve().objective == pytest.approx(14, abs=0.1)


@pytest.mark.parametrize(
    ("name", "line"), [("cutting_stock", "452.25 rolls"), ("repair_infeasible", "table_order_shortfall  13.3333")]
)
def test_examples(name, line, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert line in capsys.readouterr().out.splitlines()


def test_the_sweep_on_dask_agrees_with_cold_solves(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.syspath_prepend(EXAMPLES)
    from scenario_sweep import DEMAND_ROWS, MARKETS, shipping, sweep

    demands, problem = np.random.default_rng(0).uniform(7, 13, (8, MARKETS)), shipping()
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.Client(
        processes=False, protocol="tcp://", n_workers=1, threads_per_worker=2, set_as_default=False, **local
    ) as client:
        costs = sweep(client, demands)
    for demand, cost in zip(demands, costs, strict=True):
        problem.row_lower[DEMAND_ROWS] = demand
        assert cost == pytest.approx(circuitlp.solve(problem).objective, rel=1e-7)
