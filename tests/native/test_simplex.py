"""Cold solves of the compiled simplex method, its limits and its arguments."""

import json
import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from hard_families import FAMILIES, instance, judge, reference
from numpy.testing import assert_array_equal
from simplex_checks import INF, assert_infeasible, assert_optimal, assert_proved, random_model, simplex_for

from circuitlp import Problem, read
from circuitlp._model.problem import minimising
from circuitlp._native.simplex import FREE, Simplex


def solved(problem):
    simplex = simplex_for(problem)
    status = simplex.solve()
    assert_proved(problem, simplex, status)
    return status, simplex.point()[0]


def test_small_integers_give_an_exact_vertex():
    simplex = simplex_for(Problem([-6, -3], [[6, 7], [1, 7]], None, [36, 35]))
    assert simplex.solve() == "optimal"
    assert [values.tolist() for values in simplex.point()] == [[6, 0], [-1, 0]]


def test_an_assignment_with_ties_is_exactly_integer():
    A = np.vstack([np.kron(np.eye(8), np.ones(8)), np.kron(np.ones(8), np.eye(8))])
    _, x = solved(Problem(np.random.default_rng(0).integers(0, 3, 64) / 10, 0.3 * A, 0.3, 0.3))
    assert sorted(x) == [0] * 56 + [1] * 8


def test_the_reference_solver_on_models_with_known_answers():
    assert reference(Problem([1, 1], [[3, 1], [1, 3]], 1, None, offset=2)).objective == 2.5
    assert reference(Problem([1, 2], [[1, 1]], None, 4, 0, 3, maximize=True)).x == (1, 3)
    assert reference(Problem([1], [[1], [1]], [2, None], [None, 1])).status == "infeasible"
    assert reference(Problem([-1, 0], [[1, -1]], 0, 0)).status == "unbounded"


def test_random_models_agree_with_the_rational_reference():
    rng, seen = np.random.default_rng(1), set()
    for _ in range(300):
        problem = random_model(rng, *rng.integers(0, 8, 2), solvable=rng.random() < 0.3)
        status, x = solved(problem)
        assert judge(reference(problem), status, problem.c @ x) == "right"
        seen.add(status)
    assert len(seen) == 3


@pytest.mark.parametrize("family", FAMILIES)
def test_hard_families(family):
    for seed in range(12):
        problem = instance(family, seed)
        status, x = solved(problem)
        assert judge(reference(problem), status, problem.c @ x) == "right", seed


@pytest.mark.parametrize(("m", "n", "density"), [(150, 300, 0.02), (300, 150, 0.03), (80, 120, 0.9)])
def test_larger_degenerate_models(m, n, density):
    assert solved(random_model(np.random.default_rng(2), m, n, density))[0] == "optimal"


def test_beales_model_does_not_cycle():
    c = np.array([-0.75, 150, -0.02, 6])
    _, x = solved(Problem(c, [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]], None, [0, 0, 1]))
    assert c @ x == pytest.approx(-0.05, rel=1e-14)


def test_an_infeasibility_beside_a_big_m_is_not_hidden_in_the_switch():
    assert solved(Problem([1, 0], [[1, -1e11], [0, 1]], [15 - 1e11, 1], [None, 1], 0, [10, 1]))[0] == "infeasible"


@pytest.mark.parametrize("masses", [[1e9 / 3, 0.1, 1e9 / 3, 0.1 + 1e-7], [0.3333333333, 0.6666666666, 0.5, 0.5]])
def test_rounding_in_the_data_is_no_infeasibility(masses):
    A = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    assert solved(Problem([1, 2, 3, 1], A, masses, masses))[0] == "optimal"


def test_rounding_in_the_costs_is_no_unbounded_direction():
    c = [1e9 / 3, 0.1, -(1e9 / 3 + 0.1 + 1e-7)]
    assert solved(Problem(c, [[1, 0, -1], [0, 1, -1]], 0, 0))[0] == "optimal"


def test_a_variable_between_far_bounds_may_rest_at_zero():
    simplex = simplex_for(Problem([1, -1], [[1, -1]], 0.1, None, -1e15, 1e15))
    assert simplex.solve() == "optimal"
    assert simplex.point()[0] @ [1, -1] == 0.1
    assert FREE in simplex.basis()


def test_repeated_entries_are_summed():
    simplex = Simplex(1, [0, 2, 4], [0, 0, 0, 0], [1, 3, 2, -2], [1, 1], [0, 0], [INF, INF], [8], [INF])
    assert simplex.solve() == "optimal"
    assert simplex.point()[0].tolist() == [2, 0]


def test_crossed_bounds_are_infeasible():
    assert Simplex(0, [0, 0], [], [], [1], [2], [1], [], []).solve() == "infeasible"


@pytest.mark.parametrize("limit", [{"pivots": 1}, {"work": 3000}])
def test_a_solve_in_slices_reaches_the_same_optimum(limit):
    problem = random_model(np.random.default_rng(3), 60, 90, 0.1)
    whole, sliced = simplex_for(problem), simplex_for(problem)
    assert whole.solve() == "optimal"
    calls = 1
    while sliced.solve(**limit) == "limit":
        assert sliced.pivots <= calls * limit.get("pivots", INF)
        assert np.isfinite(sliced.point()[0]).all()
        calls += 1
    assert calls > 20
    assert_optimal(problem, sliced)
    assert problem.c @ sliced.point()[0] == pytest.approx(problem.c @ whole.point()[0], rel=1e-12)


def test_no_time_means_no_pivot():
    simplex = simplex_for(random_model(np.random.default_rng(3), 60, 90, 0.1))
    assert (simplex.solve(seconds=0), simplex.pivots) == ("limit", 0)


def test_solves_repeat_exactly():
    problem = random_model(np.random.default_rng(4), 100, 150, 0.05)
    first, second = simplex_for(problem), simplex_for(problem)
    assert first.solve() == second.solve()
    assert (first.pivots, first.work) == (second.pivots, second.work)
    assert_array_equal(first.point()[0], second.point()[0])


def test_ctrl_c_from_another_thread_ends_a_solve_that_can_go_on(ctrl_c):
    """The other thread can act during the solve only if the GIL is released."""
    rng = np.random.default_rng(5)
    A = sp.csc_array((rng.random(60000), (rng.integers(0, 6000, 60000), np.arange(60000) // 5)))
    simplex, finished = simplex_for(Problem(-rng.random(12000), A, None, 1)), threading.Event()

    def interrupt():
        while not finished.wait(0.001):
            if simplex.pivots:
                signal.raise_signal(signal.SIGINT)
                return

    thread = threading.Thread(target=interrupt)
    thread.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            simplex.solve(seconds=60)
    finally:
        finished.set()
        thread.join()
    before = simplex.pivots
    assert (simplex.solve(pivots=5), simplex.pivots) == ("limit", before + 5)


GOOD = {
    "m": 1, "indptr": [0, 1], "indices": [0], "data": [1], "c": [1],
    "lower": [0], "upper": [1], "row_lower": [0], "row_upper": [1],
}  # fmt: skip


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"indices": [1]}, IndexError, "indices has an entry outside 0 .. 0"),
        ({"indices": [0.5]}, TypeError, "must hold integers"),
        ({"indptr": [0, 2]}, ValueError, "indptr does not fit"),
        ({"indptr": [0, 2, 1]}, ValueError, "indptr falls after entry 1"),
        ({"data": [np.nan]}, ValueError, r"data\[0\] is nan"),
        ({"c": [1, 2]}, ValueError, "c has 2 entries, not 1"),
        ({"lower": [INF]}, ValueError, r"lower\[0\] is inf"),
        ({"m": -1}, ValueError, "row_lower has 1 entries"),
    ],
)
def test_bad_arguments_are_named(change, error, words):
    with pytest.raises(error, match=words):
        Simplex(**GOOD | change)


def test_there_is_no_ray_after_an_optimum():
    simplex = Simplex(**GOOD)
    simplex.solve()
    with pytest.raises(RuntimeError, match="only after"):
        simplex.ray()


def test_reported_hard_cases(data):
    for case in json.loads((data / "hard_cases.json").read_text("utf-8")):
        arguments = {key: case[key] for key in ("c", "A", "row_lower", "row_upper", "lower", "upper")}
        status, x = solved(Problem(**arguments))
        assert (status, case["c"] @ x) == ("optimal", pytest.approx(case["objective"], rel=1e-12)), case["name"]


@pytest.mark.parametrize("name", ["degen2", "perold", "pilot4", "grow15"])
def test_netlib_models(data, name):
    assert solved(minimising(read(next(data.glob(f"netlib/{name}.*")))))[0] == "optimal"


@pytest.mark.parametrize("name", ["cplex2", "gran", "klein2", "vol1"])
def test_infeasible_netlib_models(data, name):
    problem = read(next(data.glob(f"infeasible/{name}.*")))
    simplex = simplex_for(problem)
    assert simplex.solve() == "infeasible"
    assert_infeasible(problem, simplex.ray())
