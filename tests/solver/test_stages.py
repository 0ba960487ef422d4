"""Each stage of the plan has a model that it decides, and a result tells what ran."""

import logging
import threading
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hard_families import instance
from models import assert_proved, assignment, changed, diet, planted, sparse_fit
from part_models import planted_parts, with_a_ray

import circuitlp
from benchmarks.models.generators import flow
from circuitlp import Problem, Solver, _native, solve
from circuitlp._adaptive.plan import Pattern
from circuitlp._model import log
from circuitlp._simplex.pivots import Pivots
from circuitlp._solver.plan import PLAN
from circuitlp.columns import BlockProblem, PairProblem

# A limit on steps keeps a small model from going straight to the simplex method.
BY_ROUNDS = {"max_steps": 10**9}


def path(result):
    return [stage.name for stage in result.stages]


def edited():
    solver = Solver(diet())
    solver.solve()
    solver.set_row_bounds(0, 1)
    return solver.problem, solver.solve()


def solved(problem, **options):
    return problem, solve(problem, **options)


def boxed_diet():
    return changed(diet(), upper=10)


def needs_its_tiny_entry():
    return Problem([-1, 0, 0], [[1e-13, 1, 0], [1, 0, -1]], [None, 0], [1, 0], upper=[None, 1, None])


def must_pay_a_huge_cost():
    costs = np.random.default_rng(1).uniform(1, 9, (8, 8))
    costs[:3, 2:] = 1e30
    return assignment(costs, 1)


def with_an_empty_column(problem):
    """Presolve finds its ray, but no feasible point."""
    A = np.c_[problem.A.toarray(), np.zeros(problem.A.shape[0])]
    return changed(problem, c=[*problem.c, -1], A=A, lower=[*problem.lower, 0], upper=[*problem.upper, np.inf])


def with_a_failing_crossover():
    """No model is known on which the crossover of the presolved model fails by itself."""
    with mock.patch.object(Pivots, "from_point", autospec=True, side_effect=Pivots.from_point) as from_point:
        real = from_point.side_effect
        from_point.side_effect = lambda *given: real(*given) if from_point.call_count > 1 else None
        return solved(planted(200, 400, 0)[0], vertex=True, **BY_ROUNDS)


def without_rays_from_the_rounds():
    """They miss the ray only on larger models."""
    with mock.patch("circuitlp._adaptive.rays.AtHand.improving_ray", return_value=None):
        return solved(with_a_ray(planted_parts(0)[0]).to_problem(), vertex=False, presolve=False)


def first_decided_by(name, family):
    """Which of these hard models need the stage is a matter of rounding."""
    solves = (solved(instance(family, seed), vertex=False) for seed in range(100))
    return next(pair for pair in solves if (pair[1].stages[-1].name, pair[1].stages[-1].outcome) == (name, "optimal"))


DECIDED_BY = {
    "paper": lambda: solved(boxed_diet(), method="paper"),
    "paper crossover": lambda: solved(boxed_diet(), method="paper", vertex=True),
    "kept simplex": edited,
    "warm simplex": lambda: solved(diet(), start=solve(diet()).basis),
    "direct simplex": lambda: solved(diet()),
    "presolve": lambda: solved(changed(diet(), upper=1), vertex=False),
    "presolved simplex": lambda: solved(planted(200, 400, 0)[0]),
    "rounds": lambda: solved(planted(200, 400, 0)[0], vertex=False),
    "racing simplex": lambda: solved(sparse_fit()),
    "crossover": lambda: solved(planted(900, 2000, 0)[0], vertex=True),
    "recession": without_rays_from_the_rounds,
    "patient rounds": lambda: solved(needs_its_tiny_entry(), vertex=False),
    "refinement": lambda: solved(must_pay_a_huge_cost(), vertex=False),
    "feasibility": lambda: solved(with_an_empty_column(planted(200, 400, 0)[0])),
    "final crossover": with_a_failing_crossover,
    "cold simplex": lambda: solved(with_an_empty_column(planted(200, 400, 0)[0]), method="simplex"),
    "polish": lambda: first_decided_by("polish", "fit_in_unix_time"),
    "rescaled rounds": lambda: first_decided_by("rescaled rounds", "big_m_modes"),
    "loosening": lambda: solved(Problem([1], [[1], [1]], [1 + 5e-9, None], [None, 1]), vertex=True),
    "exact": lambda: solved(diet(), exact=True),
}


PREPARING = "load", "cut", "coarse start"


@pytest.mark.parametrize("name", [stage.name for stage in PLAN if stage.name not in PREPARING])
def test_each_stage_decides_a_model(name):
    problem, result = DECIDED_BY[name]()
    assert (result.stages[-1].name, result.stages[-1].outcome) == (name, result.status)
    assert result.status in ("optimal", "infeasible", "unbounded") and circuitlp.verify(problem, result)


def test_a_coarse_start_saves_steps():
    points = np.random.default_rng(0).random((2, 900, 2))
    problem = PairProblem(np.ones(900), np.ones(900), ((points[0, :, None] - points[1]) ** 2).sum(axis=2))
    coarse, plain = solve(problem), solve(problem, start=(np.zeros((900, 900)), None))
    assert (path(coarse), path(plain)) == (["coarse start", "rounds", "crossover"], ["rounds", "crossover"])
    assert coarse.objective == pytest.approx(plain.objective, rel=1e-9) and len(coarse.history) < len(plain.history)


def test_blocks_and_networks_follow_the_same_plan():
    blocks = solve(BlockProblem.from_problem(planted(30, 4000, 0)[0], 3000), vertex=True)
    assert [(stage.name, stage.outcome) for stage in blocks.stages] == [("rounds", "optimal"), ("crossover", "optimal")]
    network = solve(flow(40_000, "grid"))
    assert [stage.outcome for stage in network.stages] == ["done", "handed over", "optimal"]
    assert 0 < sum(stage.seconds for stage in network.stages) <= network.seconds


def test_a_limit_is_the_outcome_of_the_stage_that_met_it():
    result = solve(planted(200, 400, 0)[0], max_steps=3)
    assert [(stage.name, stage.outcome) for stage in result.stages] == [("presolve", "done"), ("rounds", "step_limit")]


@pytest.mark.parametrize("problem", [planted(900, 2000, 0)[0], flow(40_000, "grid")], ids=["general", "network"])
def test_the_simplex_method_takes_no_step(problem):
    result = solve(problem, method="simplex", max_steps=1)
    assert_proved(problem, result)
    assert result.steps == 0 and result.basis is not None and result.method == "simplex"
    with pytest.raises(ValueError, match="vertex must be True or None with method='simplex'"):
        solve(problem, method="simplex", vertex=False)


def test_a_factor_that_runs_out_of_memory_is_told_of(monkeypatch, capsys):
    def no_room(*arguments):
        raise MemoryError

    problem, _ = planted(60, 100, 0)
    presolve, rounds = solve(problem, vertex=False).stages
    assert "of 60 rows" in presolve.detail and rounds.detail.startswith("metric: Cholesky factor of")
    monkeypatch.setattr(_native.kernels, "Factor", no_room)
    detail = solve(problem, vertex=False, verbose=True).stages[-1].detail
    assert detail == "metric: diagonal, since memory ran out for the factor"
    assert {detail, presolve.detail} <= set(capsys.readouterr().out.splitlines())


def test_the_log_goes_on_while_a_kernel_is_busy(monkeypatch, caplog):
    heard, reorder = threading.Event(), Pattern.reorder

    def listen(record):
        if "... ordering" in record.getMessage():
            heard.set()
        return True

    monkeypatch.setattr(log, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(Pattern, "reorder", lambda *given, **named: heard.wait(60) and reorder(*given, **named))
    caplog.handler.addFilter(listen)
    before = threading.active_count()
    with caplog.at_level(logging.INFO, "circuitlp"):
        solve(planted(60, 100, 0)[0], vertex=False)
    assert heard.is_set() and threading.active_count() <= before


def test_costs_that_span_a_wide_range_without_a_gap_are_solved_as_they_are():
    """As in a scenario tree, where they are scaled by probabilities."""
    n = 2000
    costs = np.logspace(-12, 2, n)
    problem = circuitlp.Problem(-costs, sp.eye_array(n) + sp.eye_array(n, k=1) / 2, None, 1)
    result = circuitlp.solve(problem, vertex=False, presolve=False)
    assert [stage.name for stage in result.stages] == ["presolve", "rounds"]
    assert result.objective == pytest.approx(circuitlp.solve(problem, method="simplex").objective, rel=1e-7)
