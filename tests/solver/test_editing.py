"""What the edits of a Solver do to its model, and which ones it refuses."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from models import INF, assert_proved

import circuitlp
from benchmarks.models.edits import RandomEdits
from circuitlp import Problem, Solver


def workshop():
    """The optimum is 21 at (3, 1.5)."""
    names = {"row_names": ["wood", "labour"], "column_names": ["chairs", "tables"]}
    return Problem([5, 4], [[6, 4], [1, 2]], None, [24, 6], maximize=True, name="workshop", **names)


def parts(problem):
    arrays = [problem.c, problem.A.toarray(), problem.row_lower, problem.row_upper, problem.lower, problem.upper]
    rest = [problem.A.nnz, problem.offset, problem.maximize, problem.row_names or None, problem.column_names or None]
    return [array.tolist() for array in arrays] + rest


@pytest.mark.parametrize("seed", range(40))
def test_random_edits_agree_with_cold_solves(seed):
    edits = RandomEdits(seed)
    for _ in range(8):
        edits.edit()
        problem, result = edits.expected(), edits.solver.solve()
        assert parts(edits.solver.problem) == parts(problem) and edits.solver.problem.A.has_canonical_format
        cold = circuitlp.solve(problem, threads=1)
        assert_proved(problem, result, cold.status)
        assert circuitlp.verify(problem, result)
        if cold.status == "optimal":
            assert result.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_many_edits_with_no_solve_between(seed):
    edits = RandomEdits(seed)
    for _ in range(30):
        edits.edit()
    assert parts(edits.solver.problem) == parts(edits.expected())


@pytest.mark.parametrize(
    "chosen", [1, -1, np.int8(1), "tables", ["tables"], (1,), range(1, 2), slice(1, None), [False, True], np.array([1])]
)
def test_ways_to_pick_a_column(chosen):
    solver = Solver(workshop())
    solver.set_costs(chosen, 7)
    assert solver.problem.c.tolist() == [5, 7]


def test_a_bound_that_is_not_given_stays_and_none_is_infinite():
    solver = Solver(workshop())
    solver.set_bounds("chairs", upper=2)
    solver.set_bounds("tables", None)
    solver.set_row_bounds(["wood", 1], [1, None])
    assert parts(solver.problem)[2:6] == [[1, -INF], [24, 6], [0, -INF], [2, INF]]


def test_a_model_built_from_nothing():
    solver = Solver(Problem([], None, [], []))
    assert solver.solve().objective == 0
    assert solver.add_columns([5, 4], None, names=["chairs", "tables"]) == range(2)
    assert solver.add_rows([6, 4], None, 24, "wood") == range(1)
    assert solver.add_rows(None, None, 6, "labour") == range(1, 2)
    solver.set_coefficients("labour", [0, 1, 1], [1, 9, 2])
    solver.set_objective(maximize=True)
    assert parts(solver.problem) == parts(workshop()) and solver.shape == (2, 2)
    assert solver.solve().objective == pytest.approx(21)


def test_repeated_entries_of_a_new_row_are_summed_as_in_a_problem():
    solver = Solver(workshop())
    solver.add_rows(sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [1, 1])), shape=(1, 2)), 0, 1)
    assert solver.problem.A.toarray()[2].tolist() == [0, 200]


def test_lines_without_names_get_some_beside_lines_that_have_them():
    solver = Solver(Problem([1, 1], [[1, 1]], 1, 2, row_names=["R2"]))
    solver.add_rows([1, 0], 0, 1)
    solver.add_columns(1, [1, 1], names="x1")
    assert (solver.problem.row_names, solver.problem.column_names) == (["R2", "R2_"], ["x1_", "x2", "x1"])


def test_a_name_is_free_again_once_its_row_is_removed():
    solver = Solver(workshop())
    solver.remove_rows("wood")
    solver.add_rows([1, 0], None, 1, "wood")
    solver.set_row_bounds("wood", upper=2)
    assert (solver.problem.row_names, solver.problem.row_upper.tolist()) == (["labour", "wood"], [6, 2])


@pytest.mark.parametrize(
    ("edit", "arguments", "message"),
    [
        ("set_costs", ([0, 2], 1), "there is no column 2"),
        ("set_costs", (np.array([0, -3]), 1), "there is no column -3"),
        ("set_costs", (["chairs", "beds"], 1), "no column is called 'beds'"),
        ("set_costs", (0.5, 1), "whole number or a name"),
        ("set_costs", (np.array([0.0]), 1), "whole number or a name"),
        ("set_costs", (None, 1), "whole number or a name"),
        ("set_costs", ([True], 1), "the mask has 1 entries"),
        ("set_costs", (np.zeros((2, 2), int), 1), "one-dimensional"),
        ("set_costs", ([0, 1], [1, np.nan]), r"values\[1\] is nan"),
        ("set_costs", (0, INF), "must be finite"),
        ("set_costs", ([0, 1], [1, 2, 3]), "length 2"),
        ("set_costs", (0, 1j), "real numbers"),
        ("set_objective", ([1, 2, 3],), "length 2"),
        ("set_bounds", ([0, 1], 1, [2, np.nan]), r"upper\[1\] is nan"),
        ("set_row_bounds", ("chairs", 1, 2), "no row is called 'chairs'"),
        ("set_coefficients", ([0, 1], [0, 1, 1], 1), "2 rows cannot be paired with 3 columns"),
        ("set_coefficients", ([0, 1], 0, [1, INF]), r"values\[1\] is inf"),
        ("add_rows", ([1, 2, 3], 0, 1), "has 3 entries, but the model has 2 columns"),
        ("add_rows", ([[1, 2], [3, np.nan]], 0, 1), r"A\[1, 1\] is nan"),
        ("add_rows", ([1, 2], 0, [1, 2]), "length 1"),
        ("add_rows", ([1, 2], 0, 1, "wood"), "a row called 'wood' already"),
        ("add_rows", (np.eye(2), 0, 1, ["a", "a"]), "a row called 'a' already"),
        ("add_rows", (np.eye(2), 0, 1, "ab"), "names has 1 entries"),
        ("add_columns", (1, sp.eye_array(3)), "has 3 entries, but the model has 2 rows"),
        ("add_columns", (np.nan, [1, 1]), "must be finite"),
        ("add_columns", (1, [1, 1], 0, 1, [[3]]), "a name must be a string or another key"),
        ("remove_rows", ([0, 5],), "there is no row 5"),
        ("remove_columns", (["chairs", "wood"],), "no column is called 'wood'"),
    ],
)
def test_a_bad_edit_raises_and_changes_nothing(edit, arguments, message):
    solver = Solver(workshop())
    solver.solve()
    with pytest.raises(ValueError, match=message):
        getattr(solver, edit)(*arguments)
    assert parts(solver.problem) == parts(workshop())
    assert solver.solve().objective == pytest.approx(21)


def test_a_bad_sense_leaves_the_costs_too():
    solver = Solver(workshop())
    with pytest.raises(ValueError, match="maximize must be True or False"):
        solver.set_objective([1, 1], maximize="no")
    assert parts(solver.problem) == parts(workshop())


def test_a_name_that_two_rows_share_is_refused():
    with pytest.raises(ValueError, match="several rows are called 'a'"):
        Solver(Problem([1], [[1], [2]], 0, 1, row_names=["a", "a"])).remove_rows("a")


def test_bad_options():
    with pytest.raises(TypeError, match="'tolerance' is not an option"):
        Solver(workshop(), tolerance=1e-6)
    with pytest.raises(ValueError, match="tol must be"):
        Solver(workshop()).solve(tol=2)
    with pytest.raises(ValueError, match="takes no client"):
        Solver(workshop(), client=object())
    with pytest.raises(TypeError, match="must be a Problem"):
        Solver("model.mps")


def test_no_array_is_shared_with_the_user():
    problem, column, values = workshop(), np.array([1.0, 1.0]), np.array([3.0])
    solver = Solver(problem)
    solver.add_columns(1, column)
    solver.set_coefficients(0, 0, values)
    solver.set_costs(0, 2)
    solver.set_row_bounds(0, 1, 30)
    assert parts(problem) == parts(workshop())
    problem.A.data[:] = column[:] = values[:] = 0
    snapshot, result = solver.problem, solver.solve()
    assert snapshot.A.toarray().tolist() == [[3, 4, 1], [1, 2, 1]]
    snapshot.A.data[:] = snapshot.c[:] = snapshot.row_upper[:] = result.x[:] = result.y[:] = np.nan
    assert solver.solve().objective == pytest.approx(12)


def through_read_only_buffers(solver):
    buffers = []
    pickled = pickle.dumps(solver, 5, buffer_callback=buffers.append)
    return pickle.loads(pickled, buffers=[bytes(buffer) for buffer in buffers])


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, through_read_only_buffers])
def test_a_copy_goes_its_own_way(duplicate):
    solver = Solver(workshop())
    solver.solve()
    other = duplicate(solver)
    other.set_row_bounds("wood", upper=12)
    assert (other.solve().objective, solver.solve().objective) == pytest.approx((12, 21))


def test_crossed_bounds_are_infeasible_until_they_are_mended():
    solver = Solver(workshop())
    solver.solve()
    solver.set_bounds("chairs", 2, 1)
    for _ in range(2):
        result = solver.solve()
        assert result.status == "infeasible" and "'chairs'" in result.message
    solver.set_bounds("chairs", upper=2)
    assert solver.solve().objective == pytest.approx(18)


def test_a_relaxation_stays_one_while_it_has_columns():
    problem = workshop()
    problem.relaxed = 2
    solver = Solver(problem)
    solver.add_rows([1, 1], 0, 4)
    assert pickle.loads(pickle.dumps(solver)).problem.relaxed == 2
    solver.remove_columns(0)
    assert solver.problem.relaxed == 1
