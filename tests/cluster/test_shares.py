"""The rounds on a cluster that is simulated in this process, where every exchange can be watched or spoilt."""

import numpy as np
import pytest
import scipy.sparse as sp
from models import assert_basic, assert_proved, changed, planted, shuffled
from numpy.testing import assert_allclose
from part_models import Simulated, planted_parts, sizes_of, taken_apart, with_a_ray, with_cost_held

import circuitlp
from benchmarks.support import checker
from circuitlp import Problem
from circuitlp._cluster.cluster import CHECKPOINT_ROUNDS
from circuitlp._cluster.factors import Standard
from circuitlp._cluster.lines import deal_border
from circuitlp._common.memory import Limit, Limits
from circuitlp.parts import Part, PartProblem


@pytest.fixture
def client(monkeypatch):
    return Simulated(monkeypatch)


def path(result):
    return [stage.name for stage in result.stages]


def assert_solved_there(model, result, optimum):
    whole = model.to_problem()
    assert_proved(whole, result)
    assert path(result) == ["load", "presolve", "rounds"]
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert_allclose(result.reduced_costs, whole.c - whole.A.T @ result.y, atol=1e-9)


@pytest.mark.parametrize(("rows", "outer", "threads"), [(30, 4, 1), (400, 100, 1), (3000, 90, 2)])
def test_a_share_leaves_its_schur_complement(rows, outer, threads):
    rng, n = np.random.default_rng(0), 2 * rows
    band = np.clip(np.arange(n).repeat(4) // 2 + rng.integers(-9, 9, 4 * n), 0, rows - 1), np.arange(n).repeat(4)
    A = sp.csc_array((rng.normal(size=4 * n), band), shape=(rows, n)) + sp.eye_array(rows, n)
    i, j = (np.sort(rng.choice(size, outer, replace=False)) for size in (rows, n))
    A = sp.coo_array(
        A + sp.random_array((rows, n), density=0.05, random_state=rng) @ sp.diags_array(np.isin(range(n), j) * 1.0)
    )
    A.data[np.isin(A.row, i) & np.isin(A.col, j)] = 0
    model = Problem(np.ones(n), A, 1, 1)
    standard = Standard(model, [(i, j)], threads, is_share=True)
    assert standard.plan(None, np.inf, np.inf)
    sweeps, _ = standard.sweeps(np.ones(rows), None, np.zeros(n), np.zeros(rows))
    sweeps.run_as_share("weigh", (0.0, 0.0, 1e-15, True), np.zeros(6 * outer))
    assert sweeps.factorise(np.inf)

    own, A = np.setdiff1d(range(n), j), model.A
    normal = A[:, own] @ sp.diags_array(1 / A[:, own].power(2).sum(axis=0)) @ A[:, own].T
    K = sp.block_array([[normal, A[:, j]], [A[:, j].T, None]], format="csc")
    inner, last = np.setdiff1d(range(rows), i), np.r_[i, rows + np.arange(outer)]
    tie = K[inner, :][:, last].toarray()
    expected = K[last, :][:, last].toarray() - tie.T @ sp.linalg.splu(K[inner, :][:, inner]).solve(tie)
    assert_allclose(sweeps.complement(), expected[np.tril_indices(2 * outer)], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_an_optimum_on_any_number_of_workers(client, seed, presolve):
    client.workers, chained = 1 + seed % 4, seed % 3 == 0
    model, optimum = planted_parts(seed, 7, border=(14, 14) if chained else (5, 6), chained=chained)
    assert_solved_there(model, circuitlp.solve(model, client=client, presolve=presolve), optimum)
    assert not any(team.shares for team in client.teams)


@pytest.mark.parametrize("border", [(0, 0), (0, 3), (3, 0)], ids=str)
def test_a_border_without_rows_or_columns(client, border):
    model, optimum = planted_parts(2, 2, border=border)
    assert_solved_there(model, circuitlp.solve(model, client=client), optimum)


def test_workers_with_threads(client):
    client.workers, client.threads = 2, 2
    model, optimum = planted_parts(4, 60, 120)
    assert_solved_there(model, circuitlp.solve(model, client=client), optimum)


@pytest.mark.parametrize("seed", range(4))
def test_the_errors_of_any_point_are_those_of_the_whole_model(client, seed):
    model, _ = planted_parts(seed, border=(14, 14), chained=seed < 2)
    whole, rng = model.to_problem(), np.random.default_rng(seed)
    start = rng.normal(size=whole.A.shape[1]), rng.normal(size=whole.A.shape[0])
    for result in (
        circuitlp.solve(model, client=client, start=start, **limit) for limit in ({"time_limit": 0}, {"max_steps": 8})
    ):
        assert result.status in ("time_limit", "step_limit") and checker.inside_box(whole, result.x)
        assert_allclose(result.errors, checker.errors(whole, result.x, result.y), rtol=1e-9)
        assert result.objective == pytest.approx(whole.c @ result.x + whole.offset)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_rays(client, seed, presolve):
    model, optimum = planted_parts(seed)
    for variant, status in (with_cost_held(model, optimum), "infeasible"), (with_a_ray(model), "unbounded"):
        result = circuitlp.solve(variant, client=client, presolve=presolve)
        assert_proved(variant.to_problem(), result, status)
        assert "gather" not in path(result)


@pytest.mark.parametrize("seed", range(4))
def test_rays_that_the_rounds_miss(client, seed, monkeypatch):
    for method in ("farkas_ray", "improving_ray"):
        monkeypatch.setattr(f"circuitlp._cluster.rounds.Rounds.{method}", lambda self, move: None)
    model, optimum = planted_parts(seed)
    for variant, status, stage in (
        (with_cost_held(model, optimum), "infeasible", "feasibility"),
        (with_a_ray(model), "unbounded", "recession"),
    ):
        result = circuitlp.solve(variant, client=client)
        assert_proved(variant.to_problem(), result, status)
        assert path(result)[-1] == stage and "gather" not in path(result)


def test_presolve_finds_rays_where_the_part_lives(client):
    model, _ = planted_parts(0)
    short = Part([1, 1], [[1, 1]], 3, None, upper=1, row_names=["demand"])
    for extra, status in (short, "infeasible"), (Part([-1], None, None, None), "unbounded"):
        variant = PartProblem(model.border, [*model.parts, extra])
        result = circuitlp.solve(variant, client=client)
        assert_proved(variant.to_problem(), result, status)
        assert "rounds" not in path(result) and ("'demand'" in result.message) == (status == "infeasible")


def test_crossed_bounds_name_their_part(client):
    model, _ = planted_parts(0)
    result = circuitlp.solve(
        PartProblem(model.border, [*model.parts, Part([1], None, None, None, 2, 1)]), client=client
    )
    assert result.status == "infeasible" and result.message.startswith("in part 6, column 0 has no value")


def test_the_links_between_a_workers_own_periods_stay_with_it():
    """Row t joins periods t and t + 1, and column 0 is in all. Only the rows between workers are left for the root."""
    met = [(np.arange(max(first - 1, 0), min(first + 10, 29)), np.array([0])) for first in (0, 10, 20)]
    A = sp.csc_array(sp.hstack([np.ones((29, 1)), sp.eye_array(29, 1, k=-3)]))
    rows, columns = deal_border(A, met, np.zeros((4, 2), int), hands_down=True)
    assert (list(rows.root), list(columns.root), list(columns.border[0])) == ([9, 19], [0], [0, 1])
    assert [list(outer) for outer in rows.outer] == [[9], [9, 19], [19]]


def test_a_round_exchanges_only_what_is_as_large_as_the_border(client):
    """Its 11 lines make a triangle of 66 numbers, and a share has 480 columns."""
    circuitlp.solve(planted_parts(0, 60)[0], client=client)
    assert max(size for method, size in client.calls if method in ("sweep", "factorise", "hold")) < 8 * 66 + 300


def test_a_worker_may_be_lost_at_any_exchange(monkeypatch):
    model, optimum = planted_parts(3, 12, 20)
    calm = circuitlp.solve(model, client=(client := Simulated(monkeypatch)))
    for fatal in [
        *range(1, 9),
        *range(9, client.exchanges - 4, 17),
        *range(client.exchanges - 4, client.exchanges + 1),
    ]:
        shaky = Simulated(monkeypatch)
        shaky.before_exchange = lambda number, fatal=fatal, shaky=shaky: number == fatal and shaky.lose_a_worker()
        result = circuitlp.solve(model, client=shaky)
        assert_solved_there(model, result, optimum)
        assert shaky.workers == 2 and len(result.history) <= len(calm.history) + CHECKPOINT_ROUNDS + 3


def test_a_cluster_that_keeps_losing_workers_is_given_up(client):
    client.workers, client.before_exchange = 9, lambda number: client.lose_a_worker()
    with pytest.raises(OSError, match="lost a worker 4 times"):
        circuitlp.solve(planted_parts(0)[0], client=client)


@pytest.mark.parametrize("takes_the_workers", [False, True])
def test_ctrl_c_at_any_exchange_leaves_a_measured_point(monkeypatch, takes_the_workers):
    model, _ = planted_parts(3, 12, 20)
    whole, errors = model.to_problem(), []
    circuitlp.solve(model, client=(calm := Simulated(monkeypatch)))
    for moment in [*range(1, 9), *range(9, calm.exchanges - 25, 13)]:
        client = Simulated(monkeypatch)

        def disturb(number, moment=moment, client=client):
            if number == moment:
                raise KeyboardInterrupt
            if number > moment and takes_the_workers:
                client.lose_a_worker()

        client.before_exchange = disturb
        result = circuitlp.solve(model, client=client)
        assert result.status == "interrupted" and not any(team.shares for team in client.teams)
        assert_allclose(result.errors, checker.errors(whole, result.x, result.y), rtol=1e-6, atol=1e-12)
        errors.append(max(result.errors))
    assert errors[-1] < 0.1 * errors[0]


def test_a_start_resumes(client):
    model, optimum = planted_parts(5, 12, 20)
    cold, points = circuitlp.solve(model, client=client), []

    def stop(progress):
        points.append(progress.point())
        return progress.round == len(cold.history) - 2

    paused = circuitlp.solve(model, client=client, callback=stop)
    assert paused.status == "interrupted" and np.array_equal(paused.x, points[-1][0])
    resumed = circuitlp.solve(model, client=client, start=paused)
    assert_solved_there(model, resumed, optimum)
    assert len(resumed.history) < len(cold.history) - 2
    assert len(circuitlp.solve(model, client=client, start=cold).history) <= 2


def test_a_vertex_gathers_the_model(client):
    model, _ = planted_parts(6, 40, 40)
    result = circuitlp.solve(model, client=client, vertex=True)
    assert_proved(model.to_problem(), result)
    assert_basic(model.to_problem(), result)
    assert path(result)[:4] == ["load", "presolve", "rounds", "gather"] and path(result)[-1] == "crossover"


def test_a_model_that_cannot_be_gathered_says_so_before_the_solve(client, monkeypatch):
    limit = Limit(10_000, "a test")
    monkeypatch.setattr("circuitlp._solver.parts.memory_limits", lambda: Limits(limit, limit))
    with pytest.raises(MemoryError, match=r"vertex=True gathers the model, but .* set by a test"):
        circuitlp.solve(planted_parts(0)[0], client=client, vertex=True)
    assert [method for method, _ in client.calls] == ["load", "adopt"]
    with pytest.raises(MemoryError, match="would pass factor_budget; and the whole model needs"):
        circuitlp.solve(planted_parts(0)[0], client=client, factor_budget=0)


def test_without_a_factor_the_model_is_gathered(client):
    model, optimum = planted_parts(0)
    result = circuitlp.solve(model, client=client, factor_budget=0)
    assert "gather" in path(result) and result.objective == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(4))
def test_a_tall_problem_is_cut(client, seed):
    model, optimum = planted_parts(seed, 40, 40, (40, 40) if seed < 2 else (5, 6), chained=seed < 2)
    whole = shuffled(model.to_problem(), seed)
    result = circuitlp.solve(whole, client=client, vertex=seed == 3 or None)
    assert_proved(whole, result)
    assert [(stage.name, stage.outcome) for stage in result.stages[1:3]] == [("cut", "in parts"), ("rounds", "optimal")]
    assert result.objective == pytest.approx(optimum, rel=1e-6) and (result.basis is not None or seed != 3)
    assert [method for method, _ in client.calls].count("load") == 1


def test_a_cut_problem_has_rays_and_survives_a_loss(client):
    model, optimum = planted_parts(1, 40, 40)
    client.before_exchange = lambda number: number == 90 and client.lose_a_worker()
    for variant, status in (
        (model, "optimal"),
        (with_cost_held(model, optimum), "infeasible"),
        (with_a_ray(model), "unbounded"),
    ):
        result = circuitlp.solve(whole := variant.to_problem(), client=client, vertex=False)
        assert_proved(whole, result, status)
        assert result.stages[1].outcome == "in parts"
    assert client.workers == 2


def test_a_model_with_no_useful_cut_says_so(client):
    problem = planted(300, 600, 0, per_column=8)[0]
    result = circuitlp.solve(problem, client=client)
    assert_proved(problem, result)
    assert result.stages[1].outcome == "no useful cut" and "solved in this process" in result.stages[1].detail
    assert client.exchanges == 0


def test_tiny_data_keeps_its_digits(client):
    model, optimum = planted_parts(2)
    whole = model.to_problem()
    tiny = taken_apart(changed(whole, c=1e-9 * whole.c, offset=0.0), *sizes_of(model))
    assert_solved_there(tiny, result := circuitlp.solve(tiny, client=client), 1e-9 * (optimum - 3))
    assert result.objective == pytest.approx(1e-9 * (optimum - 3), rel=1e-6, abs=0)
