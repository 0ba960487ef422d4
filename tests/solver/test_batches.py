"""`Solver.solve_many`: each member gets the answer that a solve of its own would, whatever happens to the others."""

import pickle
import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from hard_families import FAMILIES, instance
from models import INF, changed, diet, planted
from numpy.testing import assert_allclose, assert_array_equal

import circuitlp
from benchmarks.models import batches, generators
from benchmarks.support import checker
from circuitlp import Problem, Solver, Status
from circuitlp._model.errors import measure
from circuitlp._simplex import budget
from circuitlp._simplex.kept import Numbers, checker_for
from circuitlp._solver import batch as loop


@pytest.fixture
def alone(monkeypatch):
    """The members that went through the whole plan."""
    members, solve_alone = [], loop.Answers.solve_alone

    def spy(answers, k, at_a_vertex):
        members.append(k)
        return solve_alone(answers, k, at_a_vertex)

    monkeypatch.setattr(loop.Answers, "solve_alone", spy)
    return members


def assert_all_proved(problem, tables, batch):
    for k, status in enumerate(batch.status):
        member, x = changed(problem, **{name: table[k] for name, table in tables.items()}), batch.x[k]
        assert status in ("optimal", "infeasible", "unbounded") and type(status) is Status
        if status == "optimal":
            assert checker.inside_box(member, x) and max(checker.errors(member, x, batch.y[k])) <= 1e-8
            assert batch.objective[k] == pytest.approx(member.c @ x + member.offset, rel=1e-12, abs=1e-12)
            continue
        assert np.isnan(batch.objective[k]) and np.isnan(batch.y[k]).all()
        if status == "unbounded":
            assert checker.proves_unbounded(member, x, batch.rays[k])
        elif k in batch.rays:
            assert checker.proves_infeasible(member, batch.rays[k]) and np.isnan(x).all()
        else:
            assert (member.lower > member.upper).any() or (member.row_lower > member.row_upper).any()


def shaken(problem, count, seed):
    """Tables of all five kinds, in which bounds move, vanish and now and then cross."""
    rng, tables = np.random.default_rng(seed), {}
    for name, outwards in {"c": 0, "lower": -1, "upper": 1, "row_lower": -1, "row_upper": 1}.items():
        numbers = np.tile(getattr(problem, name), (count, 1))
        numbers += rng.integers(-2, 3, numbers.shape) * (rng.random(numbers.shape) < 0.1)
        tables[name] = np.where(rng.random(numbers.shape) < 0.1, outwards * INF, numbers) if outwards else numbers
    return tables


def test_a_sweep_with_known_answers():
    batch = Solver(diet()).solve_many(row_lower=[[4, None], [6, None], [1, None]])
    assert batch.status.tolist() == ["optimal"] * 3 and len(batch) == 3 and "3 optimal" in repr(batch)
    assert_allclose(batch.objective, [9, 14, 2])
    assert_allclose(batch.x, [[3, 1], [4, 2], [1, 0]])
    assert_allclose(batch.y, [[2.5, -0.5], [2.5, -0.5], [2, 0]])


def test_random_members_of_every_status_are_proved_by_the_compiled_loop(alone):
    seen = set()
    for seed in range(25):
        problem = generators.small_lp(seed)
        tables = shaken(problem, 12, seed)
        batch = Solver(problem).solve_many(**tables)
        assert_all_proved(problem, tables, batch)
        seen |= set(batch.status)
    assert seen == {"optimal", "infeasible", "unbounded"} and set(alone) == {0}


@pytest.mark.parametrize("family", [batches.battery(40), batches.recourse(40)], ids=["battery", "recourse"])
def test_members_start_from_their_neighbours(family, alone):
    problem, tables = family
    cold = (solver := Solver(problem)).solve().pivots
    batch = solver.solve_many(**tables)
    assert_all_proved(problem, tables, batch)
    assert not alone and 0 < batch.pivots < 0.6 * cold * len(batch)


def test_flips_answer_a_change_in_all_the_costs_of_boxed_columns():
    """The primal method takes over 50 pivots a day."""
    problem, tables = batches.battery(64, periods=96)
    batch = Solver(problem).solve_many(**tables)
    assert_all_proved(problem, tables, batch)
    assert batch.pivots < 30 * len(batch)


def test_members_in_very_different_units_are_each_solved_in_their_own(alone):
    sizes = 10.0 ** np.array([0, -12, 3, -200, 0, -6, 9, -30, 0])[:, None]
    batch = Solver(diet()).solve_many(
        c=sizes * [2, 3], row_lower=sizes[::-1] * [4, -INF], row_upper=sizes[::-1] * [INF, 2]
    )
    assert_allclose(batch.objective, 9 * (sizes * sizes[::-1]).ravel(), rtol=1e-12)
    assert alone == [0]


def test_no_answer_depends_on_the_threads_or_on_who_is_watching():
    problem, tables = batches.variability(planted(15, 30, 1)[0])
    solver = Solver(problem)
    first = solver.solve_many(**tables, threads=1)
    for options in [{"threads": 2}] * 3 + [{"threads": 2, "callback": lambda progress: None}]:
        batch = solver.solve_many(**tables, **options)
        assert_array_equal(np.c_[batch.x, batch.y], np.c_[first.x, first.y])
        assert batch.pivots == first.pivots


def test_the_solver_and_the_arguments_stay_as_they_are():
    problem, tables = batches.battery(9)
    solver, costs = Solver(problem), tables["c"].copy()
    solver.solve()
    before = pickle.dumps(solver)
    solver.solve_many(**tables, upper=2, start=circuitlp.solve(problem, vertex=True))
    assert pickle.dumps(solver) == before and np.array_equal(tables["c"], costs) and solver.solve().pivots == 0


def test_edits_since_the_last_solve_count():
    solver = Solver(diet())
    solver.solve()
    solver.add_columns(1, [1, 0], upper=1)
    solver.remove_rows(1)
    solver.set_objective(offset=10)
    assert_allclose(solver.solve_many(c=[[2, 3, 1], [5, 3, 9]]).objective, [17, 22])


@pytest.mark.parametrize("form", [list, sp.csr_array, sp.coo_matrix, np.asfortranarray, np.float32, np.int8])
def test_forms_of_a_table(form):
    batch = Solver(diet()).solve_many(c=form([[2, 3], [0, 1], [3, 0]]), lower=[0, 2], upper=9)
    assert_allclose(batch.objective, [10, 2, 0])


def test_batches_and_models_with_nothing_in_them():
    batch = Solver(diet()).solve_many(c=np.zeros((0, 2)))
    assert (batch.status.shape, batch.x.shape, batch.y.shape) == ((0,), (0, 2), (0, 2))
    assert Solver(Problem([], None, [], [], offset=2)).solve_many(c=np.zeros((3, 0))).objective.tolist() == [2] * 3
    batch = Solver(Problem([1], None, [], [])).solve_many(c=[[1], [-1], [2]], lower=[[1], [1], [3]])
    assert batch.status.tolist() == ["optimal", "unbounded", "optimal"] and batch.objective[2] == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "must be two-dimensional"),
        ({"c": [1, 2]}, "must be two-dimensional"),
        ({"c": [[1, 2, 3]]}, r"c has shape \(1, 3\).* 2 columns"),
        ({"c": np.ones((1, 1, 2))}, r"c has shape \(1, 1, 2\)"),
        ({"c": [[1, 2], [3]]}, "c must be an array of real numbers"),
        ({"c": [[1, 2], [3, INF]]}, "c of member 1 is inf for column 1"),
        ({"c": sp.csr_array([[0, 0], [np.nan, 0]])}, "c of member 1 is nan for column 0"),
        ({"row_upper": [[1, np.nan]]}, "row_upper of member 0 is nan for row 1; use inf"),
        ({"c": [[1, 2]], "lower": np.zeros((2, 2))}, "lower has 2 rows, but c has 1"),
        ({"c": [[1, 2]], "lower": [1, 2, 3]}, "length 2"),
        ({"c": [[1, 2]], "tol": 2}, "tol must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Solver(diet()).solve_many(**arguments)


def test_members_that_the_pivots_give_up_go_through_the_whole_plan(monkeypatch, alone):
    problem, tables = batches.recourse(6)
    solver = Solver(problem)
    solver.solve()
    monkeypatch.setattr(budget, "warm_work", lambda model: -INF)
    assert_all_proved(problem, tables, solver.solve_many(**tables))
    assert len(alone) >= 5


def test_an_answer_of_the_pivots_must_pass_on_the_members_own_matrix(monkeypatch, alone):
    """The pivots are given another matrix, and so find optima and rays that are wrong."""
    problem, simplex = changed(diet(), upper=[9, 9]), loop.Simplex
    monkeypatch.setattr(loop, "Simplex", lambda m, starts, rows, data, *rest: simplex(m, starts, rows, data / 2, *rest))
    tables = {"row_lower": np.array([[demand, -INF] for demand in (4, 6, 16, 30)])}
    batch = Solver(problem).solve_many(**tables)
    assert_all_proved(problem, tables, batch)
    assert batch.status.tolist() == ["optimal"] * 3 + ["infeasible"] and alone[:3] == [0, 1, 2]


@pytest.mark.parametrize("options", [{"vertex": False}, {"method": "paper", "tol": 1e-3}, {"exact": True}])
def test_options_that_rule_the_loop_out_hold_for_each_member(options, alone):
    if options.get("exact"):
        pytest.importorskip("gmpy2")
    batch = Solver(changed(diet(), upper=10), **options).solve_many(c=[[2, 3], [3, 2]])
    assert batch.objective == pytest.approx([9, 8], abs=0.1) and alone == [0, 1]


@pytest.mark.parametrize(
    ("option", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"max_steps": 0}, "step_limit"),
        ({"callback": lambda p: True}, "interrupted"),
    ],
)
def test_limits(option, status):
    problem, tables = batches.battery(5)
    batch = Solver(problem).solve_many(**tables, **option)
    assert batch.status.tolist() == [status] * 5 and np.isnan(batch.x).all() and np.isnan(batch.objective).all()


def test_a_callback_sees_members_and_can_end_the_batch():
    (problem, tables), seen = batches.battery(100), []
    solver = Solver(problem, threads=1)
    solver.solve()
    batch = solver.solve_many(**tables, callback=lambda progress: seen.append(progress.objective) or len(seen) == 2)
    done = np.count_nonzero(batch.status == "optimal")
    assert 0 < done < 100 and (batch.status[done:] == "interrupted").all() and seen[1] == batch.objective[done - 1]


def test_ctrl_c_ends_all_threads_and_keeps_what_was_solved(ctrl_c):
    problem, tables = batches.recourse(4000)
    solver, threads = Solver(problem, threads=2), threading.active_count()
    solver.solve()
    batch = solver.solve_many(**tables, callback=lambda progress: signal.raise_signal(signal.SIGINT))
    assert set(batch.status) == {"optimal", "interrupted"} and threading.active_count() == threads


def test_a_failure_on_another_thread_is_raised(monkeypatch):
    chain, failed = loop.Chains._chain, threading.Event()

    def short_of_memory(chains, members):
        if threading.current_thread() is threading.main_thread():
            assert failed.wait(60)
            return chain(chains, members)
        failed.set()
        raise MemoryError

    monkeypatch.setattr(loop.Chains, "_chain", short_of_memory)
    monkeypatch.setattr("circuitlp._solver.solver.thread_count", lambda asked: 2)
    with pytest.raises(MemoryError):
        Solver(diet()).solve_many(c=np.ones((9, 2)))


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_check_gives_the_same_errors_as_the_general_one(seed):
    rng, model = np.random.default_rng(seed), planted(20, 40, seed)[0]
    cost, bound = 10.0 ** rng.choice([-9, 0, 7], 2)
    sides = {name: bound * getattr(model, name) for name in ("lower", "upper", "row_lower", "row_upper")}
    model = changed(model, c=cost * model.c, offset=cost * bound, **sides)
    result = circuitlp.solve(model, vertex=True)
    for noise in (0, 1e-9, 1):
        x = np.clip(result.x + noise * bound * rng.normal(size=40), model.lower, model.upper)
        y = result.y + noise * cost * rng.normal(size=20)
        objective, errors, reduced_costs, activity = checker_for(model.A).measure(
            Numbers(model).all, model.offset, x, y
        )
        assert errors == measure(model, x, y, 1)
        assert objective == pytest.approx(model.c @ x + model.offset)
        assert_allclose(
            np.r_[reduced_costs / cost, activity / bound],
            np.r_[(model.c - model.A.T @ y) / cost, model.A @ x / bound],
            atol=1e-12,
        )


@pytest.mark.parametrize("family", FAMILIES)
def test_hard_models_get_the_status_of_a_solve_of_their_own(family):
    problem = instance(family, 0)
    costs = problem.c * np.array([1, 2, 1, 0.5])[:, None]
    expected = [circuitlp.solve(changed(problem, c=c), threads=1) for c in costs]
    assert Solver(problem).solve_many(c=costs).status.tolist() == [result.status for result in expected]
