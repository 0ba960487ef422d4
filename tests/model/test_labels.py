"""Labels of pandas, names that are no strings, and results as frames."""

import gc
import pickle
import subprocess
import sys
import weakref
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pytest
from models import changed, diet
from numpy.testing import assert_allclose

import circuitlp
from circuitlp import Problem, Solver
from circuitlp.columns import BlockProblem, PairProblem

pd = pytest.importorskip("pandas")

KINDS = {
    "text": (["wood", "labour"], ["chairs", "tables"]),
    "years": ([2030, 2040], [2025, 2020]),
    "tuples": ([("wood", 2030), ("labour", 2030)], [(0, 1), (1, 0)]),
    "times": (list(pd.date_range("2030", periods=2)), list(pd.date_range("2031", periods=2, freq="h", tz="UTC"))),
}


def arguments(rows, columns):
    """The optimum is 21 at (3, 1.5), with duals (0.75, 0.5)."""
    rows, columns = pd.Index(rows), pd.Index(columns)
    A = pd.DataFrame([[6, 4], [1, 2]], rows, columns)
    vectors = {
        "c": pd.Series([5, 4], columns),
        "row_upper": pd.Series([24, 6], rows),
        "upper": pd.Series([9, 2], columns),
    }
    return {"A": A, "row_lower": None, "maximize": True, **vectors}


def workshop(**changes):
    return Problem(**arguments(*KINDS["text"]) | changes)


@pytest.fixture(params=KINDS.values(), ids=KINDS)
def names(request):
    return request.param


@pytest.mark.parametrize("turned", ["c", "row_upper", "upper"])
def test_labels_become_names_and_series_are_aligned(names, turned):
    given = arguments(*names)
    problem = Problem(**given | {turned: given[turned].iloc[::-1]})
    assert (problem.row_names, problem.column_names) == names
    assert [problem.c.tolist(), problem.row_upper.tolist(), problem.upper.tolist()] == [[5, 4], [24, 6], [9, 2]]


@pytest.mark.parametrize("seed", range(10))
def test_any_order_of_any_argument_gives_the_same_model(seed):
    rng = np.random.default_rng(seed)
    rows, columns = (rng.permutation(9)[:size] if seed % 2 else np.arange(size) for size in (4, 5))
    A = pd.DataFrame(rng.random((4, 5)), rows, columns)
    vectors = {name: pd.Series(rng.random(5), columns) for name in ("c", "lower", "upper")}
    vectors |= {name: pd.Series(rng.random(4), rows) for name in ("row_lower", "row_upper")}
    problem = Problem(A=A, **{name: vector.sample(frac=1, random_state=rng) for name, vector in vectors.items()})
    assert all(np.array_equal(getattr(problem, name), vector) for name, vector in vectors.items())
    assert np.array_equal(problem.A.toarray(), A) and (problem.row_names is None) == (seed % 2 == 0)


def test_without_a_frame_the_names_or_else_the_first_series_give_the_order():
    c, upper = pd.Series({"b": 1, "a": 2}), pd.Series({"a": 3, "b": 4})
    problem = Problem(c, [[1, 1]], 0, 1, upper=upper.to_frame())
    assert (problem.column_names, problem.c.tolist(), problem.upper.tolist()) == (["b", "a"], [1, 2], [4, 3])
    assert Problem(c, [[1, 1]], 0, 1, column_names=["a", "b"]).c.tolist() == [2, 1]


def test_labels_that_say_nothing_of_the_others_go_by_position():
    assert workshop(c=pd.Series([1, 2])).c.tolist() == workshop(c=pd.Series([1, 2], [7, 3])).c.tolist() == [1, 2]
    renamed = workshop(column_names=["stools", "tables"], c=pd.Series({"tables": 4, "chairs": 5}))
    assert (renamed.column_names, renamed.c.tolist()) == (["stools", "tables"], [5, 4])
    assert Problem([1, 2], pd.DataFrame([[3, 4]]), 0, 1, column_names=[1, 0]).A.toarray().tolist() == [[3, 4]]


def test_labels_that_differ_but_keep_in_step_go_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="c has the label 'beds'.*goes by position"):
        assert workshop(c=pd.Series({"chairs": 1, "beds": 2})).c.tolist() == [1, 2]
    with pytest.warns(UserWarning, match="upper has the label 2032"):
        lagged = Problem(pd.Series({2030: 1, 2031: 1}), None, None, None, upper=pd.Series({2031: 5, 2032: 6}))
    assert lagged.upper.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["beds", "chairs"], "c has the label 'beds'"),
        (["tables"], "c lacks the label 'chairs'"),
        (["chairs"] * 2, "lacks"),
    ],
)
def test_labels_that_match_in_part_are_refused(labels, message):
    c = pd.Series(1.0, labels)
    with pytest.raises(ValueError, match=message):
        workshop(c=c)
    with pytest.raises(ValueError, match=message):
        Solver(workshop()).set_objective(c)


@pytest.mark.parametrize(
    "form", [lambda names: pd.Series(names, [1, 0]), pd.Index, np.array, dict.fromkeys, pd.Categorical]
)
def test_names_stay_with_their_columns_whatever_holds_them(form):
    given = form(["first", "second"])
    given = given.keys() if isinstance(given, dict) else given
    problem = changed(diet(), lower=[5, 0], upper=[4, 9], column_names=given)
    assert problem.column_names == ["first", "second"]
    problem.column_names = given
    assert "column 'first' has no value" in (result := circuitlp.solve(problem)).message
    assert result.to_frame().index.tolist() == ["first", "second"]


def test_a_series_of_names_is_aligned_with_the_other_series():
    problem = Problem(pd.Series([1, 2], [7, 3]), None, [], [], column_names=pd.Series(["b", "a"], [3, 7]))
    assert (problem.column_names, problem.c.tolist()) == (["a", "b"], [1, 2])


def test_edits_take_any_name_and_align_series(names):
    (rows, columns), given = names, arguments(*names)
    solver, back = Solver(Problem(**given)), slice(None, None, -1)
    solver.set_costs(columns[1], 1)
    solver.set_coefficients(rows[0], columns[1], 8)
    solver.set_row_bounds([rows[1]], upper=1)
    assert [solver.problem.c[1], solver.problem.A[0, 1], solver.problem.row_upper[1]] == [1, 8, 1]
    solver.set_objective(given["c"].iloc[back])
    solver.set_coefficients(rows[0], slice(None), given["A"].iloc[0, back])
    solver.set_row_bounds(slice(None), upper=given["row_upper"].iloc[back])
    solver.set_bounds(pd.Index(columns)[back], upper=given["upper"])
    solver.set_costs((given["c"] == 5).iloc[back], 5)
    assert solver.solve().objective == pytest.approx(21) and solver.problem.upper.tolist() == [9, 2]
    solver.remove_columns(columns[0])
    solver.add_columns(5, given["A"].iloc[back, 0], names=columns[0])
    solver.remove_rows(rows)
    solver.add_rows(given["A"], None, given["row_upper"].iloc[back])
    assert (solver.problem.row_names, solver.problem.column_names) == (rows, columns[::-1])
    assert_allclose(solver.solve().to_frame().loc[columns, "value"], [3, 1.5])


def test_coefficients_are_aligned_by_their_pairs():
    solver, entries = Solver(workshop()), pd.Series({("labour", "tables"): 7, ("wood", "chairs"): 8})
    solver.set_coefficients([0, 1], [0, 1], entries)
    assert solver.problem.A.toarray().tolist() == [[8, 4], [1, 7]]


def test_two_columns_of_one_frame_stay_paired():
    solver, table = Solver(changed(diet(), column_names=["a", "b"])), pd.DataFrame({"name": ["b", "a"], "cost": [7, 8]})
    solver.set_costs(table["name"], table["cost"].iloc[::-1])
    assert solver.problem.c.tolist() == [8, 7]


def test_a_window_of_time_may_move_along_and_a_frame_be_added_twice():
    prices = pd.Series([1.0, 2, 3, 4], pd.date_range("2030", periods=4))
    solver = Solver(Problem(prices[:3], None, [], []))
    solver.set_objective(prices[1:])
    for _ in range(2):
        solver.add_rows(pd.DataFrame([[1, 1, 1]], ["cut"]), 1, None)
    assert (solver.problem.c.tolist(), solver.problem.row_names) == ([2, 3, 4], ["cut", "R2"])


def test_whole_numbers_stay_indices_where_names_could_be_taken_for_them():
    solver = Solver(changed(diet(), column_names=[1, 2]))
    solver.set_costs(1, 7)
    with pytest.raises(ValueError, match="write '2' as text"):
        solver.set_costs([1, 2], 0)
    solver.set_bounds("1", upper=5)
    solver.set_bounds(pd.Index([1]), lower=4)
    assert [solver.problem.c.tolist(), solver.problem.lower.tolist(), solver.problem.upper[0]] == [[2, 7], [4, 0], 5]


@pytest.mark.parametrize(
    "day", ["2030-01-02", datetime(2030, 1, 2), np.datetime64("2030-01-02"), pd.Timestamp("2030-01-02")]
)
def test_a_time_is_found_in_any_of_its_forms(day):
    for days in (pd.date_range("2030", periods=2), np.array(["2030-01-01", "2030-01-02"], "datetime64[ns]")):
        solver = Solver(changed(diet(), column_names=days))
        solver.set_costs(day, 7)
        assert solver.problem.c.tolist() == [2, 7]


def test_messages_show_such_names_plainly():
    solver = Solver(Problem(**arguments(KINDS["times"][0], KINDS["tuples"][0])))
    with pytest.raises(ValueError, match=r"no column is called \('wood', 2040\)"):
        solver.set_costs(("wood", 2040), 1)
    assert solver.add_columns(0, None, names=("wood", 2040)) == range(2, 3)
    solver.set_row_bounds(0, 30)
    assert "row 2030-01-01 00:00:00 has no value" in solver.solve().message


def test_the_frames_of_a_result(names):
    problem = Problem(**arguments(*names))
    solver = Solver(problem)
    for result in (
        circuitlp.solve(problem),
        solver.solve(),
        solver.solve(),
        pickle.loads(pickle.dumps(solver.solve())),
    ):
        rows, columns = result.to_frame("rows"), result.to_frame("columns")
        assert (rows.index.tolist(), columns.index.tolist()) == names
        assert_allclose(rows[["value", "dual"]], [[24, 0.75], [6, 0.5]])
        assert_allclose(columns[["value", "dual"]], [[3, 0], [1.5, 0]], atol=1e-12)
        assert (rows["basis"].tolist(), columns["basis"].tolist()) == (["upper"] * 2, ["basic"] * 2)


def test_a_frame_is_of_the_model_as_it_was_solved_and_keeps_none_of_it_alive():
    problem = workshop()
    solver, result, matrix = Solver(problem), circuitlp.solve(problem, vertex=False), weakref.ref(problem.A)
    kept = solver.solve()
    solver.add_rows([1, 1], 0, 9, "more")
    problem.row_names.reverse()
    del problem
    gc.collect()
    assert result.to_frame("rows").index.tolist() == kept.to_frame("rows").index.tolist() == ["wood", "labour"]
    assert matrix() is None and result.to_frame()["basis"].isna().all()
    with pytest.raises(ValueError, match="kind must be"):
        result.to_frame("variables")


def test_the_model_supplies_what_a_result_lacks(tmp_path):
    problem, blocks = workshop(), BlockProblem.from_problem(workshop())
    result = circuitlp.solve(blocks)
    assert (
        result.to_frame("rows").index.tolist() == ["wood", "labour"] and result.to_frame("rows")["value"].isna().all()
    )
    assert result.to_frame("columns", blocks).index.tolist() == ["chairs", "tables"]
    assert_allclose(result.to_frame("rows", blocks)["value"], [24, 6], rtol=1e-6)
    circuitlp.write_solution(problem, circuitlp.solve(problem), tmp_path / "a.json")
    assert circuitlp.read_solution(tmp_path / "a.json").to_frame("rows", problem).loc["wood", "value"] == 24
    with pytest.raises(ValueError, match="for another model"):
        result.to_frame("rows", Problem([1], None, [], []))


def test_the_frame_of_a_transport_plan_has_the_pairs_in_use():
    result = circuitlp.solve(PairProblem([1, 2], [2, 1], [[5, 0], [0, 5]]))
    assert result.to_frame()["value"].to_dict() == pytest.approx({(0, 1): 1, (1, 0): 2})
    assert_allclose(result.to_frame("rows")["value"], [1, 2, 2, 1])


def test_names_that_are_made_on_demand_are_not_made_by_a_solve():
    asked = []

    class OnDemand(Sequence):
        def __len__(self):
            return 2

        def __getitem__(self, k):
            asked.append(k)
            return f"n{range(2)[k]}"

    problem = changed(diet(), column_names=(given := OnDemand()))
    result = circuitlp.solve(problem)
    assert problem.column_names is given and not asked
    assert pickle.loads(pickle.dumps(result)).to_frame().index.tolist() == ["n0", "n1"]


def test_a_batch_takes_frames_of_the_names_that_vary(names):
    rows, columns = names
    solver = Solver(Problem(**arguments(rows, columns)))
    wood = pd.DataFrame([[24], [12]], ["rich", "poor"], pd.Index(rows[:1]))
    costs = pd.DataFrame([[8, 10], [4, 5]], ["poor", "rich"], pd.Index(columns[::-1]))
    assert_allclose(solver.solve_many(c=costs, row_upper=wood).objective, [68 / 3, 21])


def test_pandas_is_not_imported_unasked():
    code = "import sys, circuitlp as c; s = c.Solver(c.Problem([1], [[1]], 1, 2, row_names=[(1, 2)])); print(s.problem)"
    code += "; s.set_row_bounds((1, 2), 0); s.solve(); s.solve_many(c=[[1]]); sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
