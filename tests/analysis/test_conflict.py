"""Irreducible infeasible sets. SciPy's solver judges whether a set of rows is feasible."""

import datetime
import pickle

import numpy as np
import pytest
from models import INF, changed, diet, planted, shuffled
from scipy.optimize import Bounds, LinearConstraint, milp

import circuitlp
from benchmarks.models import chains
from benchmarks.support import checker
from circuitlp import Problem, Solver
from circuitlp._analysis.conflicts import members
from circuitlp._solver import restart


def plan():
    """Chairs and tables take 230 hours of the 200. Paint and wood are in no conflict."""
    A = [[2, 6, 3], [1, 3, 1], [1, 2, 2], [1, 0, 0], [0, -1, 0]]
    rows, columns = ["wood", "labour", "paint", "chair_order", "table_order"], ["chairs", "tables", "shelves"]
    lower, upper = [-INF, 10, -INF, 80, -50], [600, 200, 400, INF, -50]
    return Problem([30, 100, 25], A, lower, upper, maximize=True, row_names=rows, column_names=columns)


def with_contradictions(seed):
    """A feasible model and three more rows, each of which denies a sum of five of the others."""
    rng, model = np.random.default_rng(seed), planted(25, 30, seed)[0]
    solver = Solver(model)
    for _ in range(3):
        rows = rng.choice(np.flatnonzero(np.isfinite(model.row_upper)), 5, replace=False)
        solver.add_rows(model.A[rows].sum(axis=0), model.row_upper[rows].sum() + 1, None)
    return solver.problem


def is_feasible(problem, rows):
    constraints = LinearConstraint(problem.A[rows], problem.row_lower[rows], problem.row_upper[rows])
    status = milp(np.zeros(len(problem.c)), constraints=constraints, bounds=Bounds(problem.lower, problem.upper)).status
    return {0: True, 2: False}[status]


def assert_irreducible(problem, found):
    assert found.irreducible and circuitlp.verify(problem, found.result)
    assert found.rows.tolist() == np.flatnonzero(found.ray).tolist()
    lower, upper = np.full(len(problem.c), -INF), np.full(len(problem.c), INF)
    lower[found.lower_bounds] = problem.lower[found.lower_bounds]
    upper[found.upper_bounds] = problem.upper[found.upper_bounds]
    assert checker.proves_infeasible(changed(problem, lower=lower, upper=upper), found.ray)
    assert all(is_feasible(problem, np.delete(found.rows, k)) for k in range(len(found.rows)))


def test_a_conflict_as_a_person_would_write_it():
    found = circuitlp.conflict(plan())
    assert_irreducible(plan(), found)
    assert str(found).splitlines() == [
        "These cannot all hold (3 constraints and 1 bound):",
        "  labour: chairs + 3 tables + shelves <= 200",
        "  chair_order: chairs >= 80",
        "  table_order: -tables = -50",
        "  shelves >= 0",
        "Without any one of these constraints, the others can.",
    ]
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize("seed", range(12))
def test_random_conflicts_are_irreducible(seed):
    problem = with_contradictions(seed)
    assert_irreducible(problem, circuitlp.conflict(problem))


@pytest.mark.parametrize("name", ["bgprtr", "forest6", "galenet", "itest6", "woodinfe"])
def test_netlib_conflicts_are_irreducible(data, name):
    problem = circuitlp.read(data / "infeasible" / f"{name}.mps.gz")
    assert_irreducible(problem, circuitlp.conflict(problem))


def test_a_large_conflict_takes_few_cold_solves(monkeypatch):
    """A budget below the optimum is in conflict with most of the model."""
    solver, solve, cold = Solver(planted(150, 300, 0)[0]), restart.solve_in_memory, []
    solver.add_rows(solver.problem.c, None, solver.solve().objective - solver.problem.offset - 1)
    monkeypatch.setattr(restart, "solve_in_memory", lambda *arguments: cold.append(1) or solve(*arguments))
    found = circuitlp.conflict(solver.problem)
    assert found.irreducible and len(found.rows) > 30 and len(cold) <= 3


@pytest.mark.parametrize("kind", chains.INFEASIBLE)
def test_short_chains_are_irreducible(kind):
    problem = shuffled(chains.INFEASIBLE[kind](14), 0)
    assert_irreducible(problem, circuitlp.conflict(problem))


@pytest.mark.parametrize("kind", chains.INFEASIBLE)
def test_a_long_chain_takes_few_solves(monkeypatch, kind):
    """The store that loses half would need 2**1200 in stock to do without one of its rows."""
    problem, solve, solves = shuffled(chains.INFEASIBLE[kind](1200), 0), Solver.solve, []
    monkeypatch.setattr(Solver, "solve", lambda *given, **options: solves.append(1) or solve(*given, **options))
    found = circuitlp.conflict(problem)
    assert found.irreducible and circuitlp.verify(problem, found.result)
    if kind == "small store":
        assert 399 <= len(found.rows) <= 402 and len(solves) <= 40
    else:
        assert len(found.rows) == problem.A.shape[0] and len(solves) <= 2


def linked(seed):
    """A path or a cycle of rows with gains, some columns of their own, and bounds that may spare some of the rows."""
    rng = np.random.default_rng(seed)
    m = rng.integers(3, 12)
    pairs = [(i, (i + 1) % m) for i in range(m - seed % 2)] + [rng.permutation(m)[:2] for _ in range(seed % 3)]
    A = np.hstack([np.zeros((m, len(pairs))), -np.eye(m)])
    for j, (i, k) in enumerate(pairs):
        A[[i, k], j] = 1, -rng.choice([0.5, 1, 1, 2])
    lower, upper = rng.choice([0, 0, -3, -INF], len(pairs)), rng.choice([2, 6, 20, INF], len(pairs))
    sides = -rng.integers(0, 5, m)
    return Problem(np.zeros(A.shape[1]), A, np.where(rng.random(m) < 0.6, sides, -INF), sides,
                   np.r_[lower, np.zeros(m)], np.r_[upper, rng.integers(0, 3, m)])  # fmt: skip


def test_no_argument_keeps_a_row_that_can_be_spared():
    infeasible = [model for model in map(linked, range(90)) if circuitlp.solve(model).status == "infeasible"]
    for problem in infeasible:
        assert_irreducible(problem, circuitlp.conflict(problem))
    assert len(infeasible) > 30


def test_names_that_are_no_strings():
    rows, columns = [("need", np.int64(2030)), datetime.date(2030, 1, 2)], [2030, ("wind", 2040)]
    found = circuitlp.conflict(Problem([1, 1], [[3, 1], [1, 0]], [9, None], [None, 1], 0, [5, 2], row_names=rows,
                                       column_names=columns))  # fmt: skip
    assert str(found).splitlines()[1:4] == [
        "  (need, 2030): 3 x[2030] + x[wind, 2040] >= 9",
        "  2030-01-02: x[2030] <= 1",
        "  x[wind, 2040] <= 2",
    ]
    assert [member.name for member in members(found)] == ["(need, 2030)", "2030-01-02", "(wind, 2040)"]


def test_one_row_against_the_bounds():
    found = circuitlp.conflict(Problem([1, 1, 1], [[1, 1, 1], [1, -2.5, 0]], [0, 7], None, [0, 1, 0], 4))
    assert (found.rows.tolist(), found.lower_bounds.tolist(), found.upper_bounds.tolist()) == ([1], [1], [0])
    assert str(found).splitlines()[1:] == ["  row 1: x[0] - 2.5 x[1] >= 7", "  x[0] <= 4", "  x[1] >= 1"]


def test_an_empty_row():
    found = circuitlp.conflict(Problem([1], [[1], [0]], 1, 2))
    assert found.irreducible and str(found).splitlines()[1:] == ["  row 1: 0 >= 1"]


@pytest.mark.parametrize(
    ("parts", "rows", "line"),
    [
        ({"row_upper": [3, 2]}, [0], "  row 0: 4 <= x[0] + x[1] <= 3"),
        ({"row_upper": [3, 2], "upper": [1, -1]}, [], "  0 <= x[1] <= -1"),
    ],
)
def test_crossed_bounds_need_no_ray(parts, rows, line):
    problem = changed(diet(), **parts)
    found = circuitlp.conflict(problem)
    assert found.irreducible and found.ray is None and circuitlp.verify(problem, found.result)
    assert found.rows.tolist() == rows and str(found).splitlines()[1:] == [line]


@pytest.mark.parametrize("c", [[2, 3], [-2, -3]], ids=["optimal", "unbounded"])
def test_a_feasible_model_has_none(c):
    with pytest.raises(ValueError, match="the model is feasible"):
        circuitlp.conflict(changed(diet(), c=c))


def test_a_limit_before_any_proof():
    found = circuitlp.conflict(with_contradictions(0), time_limit=0)
    assert not found.irreducible and found.ray is None and found.result.status == "time_limit"
    assert len(found.rows) == 28 and "No conflict was found" in str(found)


def test_ctrl_c_gives_the_smallest_set_so_far(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    problem = with_contradictions(0)
    monkeypatch.setattr(Solver, "set_row_bounds", interrupt)
    found = circuitlp.conflict(problem)
    assert not found.irreducible and "may be reducible: the search was interrupted" in str(found)
    assert circuitlp.verify(problem, found.result) and not is_feasible(problem, found.rows)


def test_bad_arguments():
    with pytest.raises(ValueError, match="time_limit must be"):
        circuitlp.conflict(plan(), time_limit=-1)
    with pytest.raises(TypeError, match="must be a Problem"):
        circuitlp.conflict(Solver(plan()))
