"""The rounds from a centre, on planning models: long chains of storage, joined by capacities."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from models import assert_proved, planted, rounds, shuffled, with_cost_held_to

import circuitlp
from benchmarks.models.energy import sector_coupling, stochastic, storage
from circuitlp import Problem
from circuitlp._adaptive.metric import MetricChoice

grid_expansion = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "grid_expansion.py"))["grid_expansion"]
FAMILIES = {
    "storage": lambda seed: storage(500, 3, seed),
    "stochastic": lambda seed: stochastic(200, 6, seed),
    "sectors": lambda seed: sector_coupling(150, 4, seed),
    "grid": lambda seed: grid_expansion(10, 120, seed),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_planning_models_take_few_rounds_in_any_order(family, seed):
    """Without the centre they take two to five times as many."""
    problem = shuffled(FAMILIES[family](seed), seed)
    result = rounds(problem, threads=1)
    assert_proved(problem, result)
    assert len(result.history) <= 28 and result.stages[-1].name == "rounds"


@pytest.mark.parametrize("share", [0.5, 0.98])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_cost_held_under_the_optimum_is_proved_infeasible(family, share):
    feasible = rounds(problem := FAMILIES[family](0), threads=1)
    held = with_cost_held_to(problem, share * feasible.objective - problem.offset)
    result = rounds(held, threads=1)
    assert_proved(held, result, "infeasible")
    assert len(result.history) <= 4 * len(feasible.history)


def test_columns_end_on_their_bounds():
    problem, _ = planted(200, 400, 0)
    result = rounds(problem, presolve=False)
    held = np.abs(result.reduced_costs) > 0.05
    assert ((result.x == problem.lower) | (result.x == problem.upper))[held].all() and result.history[-1].fixed > 0.5


def test_a_limit_gives_a_late_point_and_not_the_origin():
    problem = grid_expansion(10, 120)
    optimum, stopped = rounds(problem).objective, rounds(problem, max_steps=90)
    assert stopped.status == "step_limit" and stopped.objective == pytest.approx(optimum, rel=0.05)


@pytest.mark.parametrize("shape", [(200, 400), (30, 4000)], ids=["from a centre", "on a face"])
def test_a_factor_that_is_too_small_is_noticed_and_repaired(shape, monkeypatch):
    """The third factor here is of less than the true matrix, and the steps would diverge under it."""
    factor_with, calls = MetricChoice.factor_with, []

    def too_small(metric, lengths, *rest):
        calls.append(None)
        return factor_with(metric, lengths / 3 if len(calls) == 3 else lengths, *rest)

    def parts_too_small(metric, method, *arguments):
        calls.append(None)
        return method(*arguments, -0.01 if len(calls) == 3 else 1e-15, np.inf)

    problem, _ = planted(*shape, 0)
    assert "regularisation" not in rounds(problem).stages[-1].detail
    monkeypatch.setattr(MetricChoice, "factor_with", too_small)
    monkeypatch.setattr(MetricChoice, "factor_parts", parts_too_small)
    result = rounds(problem)
    assert_proved(problem, result)
    assert result.stages[-1].name == "rounds" and "regularisation raised" in result.stages[-1].detail


@pytest.mark.parametrize("big", [1e9, 1e13])
def test_x_does_not_drift_to_the_middle_of_an_idle_box(big):
    problem = Problem([1, -1, 2], [[1, -1, 1], [1, -1, -1]], [3, 1], None, [-big, -big, 0], big)
    result = rounds(problem, presolve=False)
    assert result.objective == pytest.approx(3, abs=1e-7) and np.abs(result.x).max() < big / 100


def test_free_columns_keep_their_step_where_the_optimum_is_the_origin():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(120, 40))
    problem = Problem(A.T @ rng.random(120), A, 0, None, None, None, offset=1)
    result = rounds(problem, presolve=False, tol=1e-11)
    assert_proved(problem, result, tol=1e-11)
    assert result.stages[-1].name == "rounds" and len(result.history) <= 12


def test_duals_that_double_along_a_chain_of_forcing_rows_stay_feasible():
    """x[k] <= x[k - 1] + x[k - 2] from zeros on, so that each dual is the sum of the next two and a cost."""
    n = 120
    A = sp.eye_array(n) - sp.eye_array(n, k=-1) - sp.eye_array(n, k=-2)
    A = sp.vstack([A, np.zeros((n, n))])  # rows that make presolve worth running
    problem = Problem(-np.random.default_rng(0).uniform(1, 9, n), A, None, 0)
    result = rounds(problem)
    assert np.abs(result.y).max() > 1e20 and (result.status, result.objective) == ("optimal", 0)
    assert circuitlp.verify(problem, result, exact=True)


def test_a_dear_factor_of_the_whole_model_waits_only_until_plain_rounds_slow_down(monkeypatch):
    monkeypatch.setattr("circuitlp._adaptive.metric.FIRST_ALLOWANCE", 10)
    monkeypatch.setattr("circuitlp._adaptive.metric.NEGLIGIBLE", 0)
    monkeypatch.setattr("circuitlp._adaptive.metric.ALLOWED_SHARE", 0)
    notes = rounds(FAMILIES["storage"](0)).stages[-1].detail.split("; ")
    assert [note.split()[1] for note in notes] == ["diagonal,", "Cholesky"]
