"""After Ctrl-C or a failed allocation at any point, an object is as before the call or as after it, and still works."""

import copy
import pickle
import signal
import threading
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from mishaps import Mishap, failing_allocation, points_in
from models import assert_proved, diet, planted

import circuitlp
from circuitlp import Basis, Problem, Solver
from circuitlp._native import simplex as kernel
from circuitlp._simplex.kept import KeptSimplex

NAMES = {"row_names": ["wood", "labour"], "column_names": ["chairs", "tables"]}
COSTS = np.array([[5.0, 4, 1], [1, 4, 1], [5, 1, 9], [2, 2, 2]])


def workshop(**names):
    return Problem([5, 4], [[6, 4], [1, 2]], None, [24, 6], 0, 9, offset=1, maximize=True, **names)


def in_use(**names):
    """A solver with factors, and with an edit that its matrix has yet to take in."""
    solver = Solver(workshop(**names), threads=1)
    solver.solve()
    solver.solve()
    solver.add_columns(1, [1, 1], upper=1)
    return solver


def contents(problem):
    arrays = problem.c, problem.A.toarray(), problem.row_lower, problem.row_upper, problem.lower, problem.upper
    return (
        [array.tolist() for array in arrays],
        problem.offset,
        problem.maximize,
        problem.row_names,
        problem.column_names,
    )


def sequel(solver):
    """What later edits and a solve make of a solver, which shows the remains of an edit that `problem` does not."""
    m, n = solver.shape
    solver.add_rows(None, None, 0.0, ["later"])
    solver.add_columns(0.0, None, names=["later"])
    solver.set_row_bounds("later", upper=1)
    for kind, name in (solver.set_row_bounds, "new"), (solver.set_bounds, "new"):
        with suppress(ValueError):
            kind(name, upper=0.5)
    assert solver.shape == (m + 1, n + 1)
    return contents(solver.problem), round(solver.solve().objective, 9)


OPERATIONS = {
    "set_costs": lambda solver: solver.set_costs([0, 1], [1, 7]),
    "set_objective": lambda solver: solver.set_objective([1, -2, 3], offset=5, maximize=False),
    "set_bounds": lambda solver: solver.set_bounds([0, 1], [1, 0.5], [2, 1]),
    "set_row_bounds": lambda solver: solver.set_row_bounds(0, 3, 12),
    "set_coefficients": lambda solver: solver.set_coefficients([0, 1], [1, 0], [0, 3]),
    "add_rows": lambda solver: solver.add_rows([[1, 1, 0], [1, 0, 1]], None, [3, 2], ["new", "newer"]),
    "add_columns": lambda solver: solver.add_columns(9, sp.csc_array([[1.0], [2.0]]), 0, 2, "new"),
    "remove_rows": lambda solver: solver.remove_rows(0),
    "remove_columns": lambda solver: solver.remove_columns([0, 2]),
    "problem": lambda solver: solver.problem,
    "copy": copy.copy,
    "pickle": pickle.dumps,
    "solve": lambda solver: solver.solve(),
    "solve from a start": lambda solver: solver.solve(start=Basis([0, 0, 0], [1, 1])),
    "solve_many": lambda solver: solver.solve_many(c=COSTS),
}


def ends_allowed(operation, names):
    before, after = in_use(**names), in_use(**names)
    operation(after)
    return [(contents(solver.problem), sequel(solver)) for solver in (before, after)]


@pytest.mark.parametrize(("error", "names"), [(KeyboardInterrupt, NAMES), (MemoryError, {})], ids=["ctrl-c", "memory"])
@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_an_operation_of_a_solver_is_whole_or_absent(operation, error, names):
    allowed = ends_allowed(operation, names)
    for point in points_in(partial(operation, in_use(**names)), 24):
        solver = in_use(**names)
        with suppress(error), Mishap(error, point).armed():
            operation(solver)
        assert (contents(solver.problem), sequel(solver)) in allowed, point


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_a_failed_allocation_leaves_a_solver_whole(operation):
    """Where the allocator fails, NumPy and Python may raise something else, or carry on."""
    pytest.importorskip("_testcapi")
    allowed, failures = ends_allowed(operation, NAMES), 0
    for number in np.unique(np.geomspace(2, 600, 16).astype(int)).tolist():
        solver = in_use(**NAMES)
        try:
            with failing_allocation(number):
                operation(solver)
        except Exception:
            failures += 1
        assert (contents(solver.problem), sequel(solver)) in allowed, number
    assert failures


def test_ctrl_c_anywhere_in_a_solvers_solve_gives_a_result():
    solver = in_use(**NAMES)
    for point in points_in(solver.solve, 100):
        solver = in_use(**NAMES)
        try:
            with Mishap(KeyboardInterrupt, point).armed() as mishap:
                result = solver.solve()
        except KeyboardInterrupt:  # only on its way in or out, where Python looks for no signal
            assert mishap.functions[:2] == ["solve", "test_ctrl_c_anywhere_in_a_solvers_solve_gives_a_result"]
            continue
        assert result.status == "interrupted", mishap.functions
        assert result.objective == pytest.approx(solver.problem.c @ result.x + 1)


def test_ctrl_c_in_a_batch_leaves_no_answer_half_written():
    solver = in_use()
    expected, partly = solver.solve_many(c=COSTS), 0
    for point in points_in(lambda: solver.solve_many(c=COSTS), 120):
        with suppress(KeyboardInterrupt):
            with Mishap(KeyboardInterrupt, point).armed():
                batch = solver.solve_many(c=COSTS)
            done = batch.status == "optimal"
            assert (batch.status[~done] == "interrupted").all() and np.isnan(batch.x[~done]).all()
            assert np.array_equal(batch.x[done], expected.x[done]) and np.array_equal(batch.y[done], expected.y[done])
            partly += done.any() and not done.all()
    assert partly


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("vertex", [None, False])
def test_a_mishap_in_solve_gives_no_false_answer_and_spoils_no_model(error, vertex):
    problem = planted(6, 12, 0)[0]
    before = contents(problem)
    expected = circuitlp.solve(problem, vertex=vertex, threads=1)
    for point in points_in(lambda: circuitlp.solve(problem, vertex=vertex, threads=1), 24):
        with suppress(error):
            with Mishap(error, point).armed():
                result = circuitlp.solve(problem, vertex=vertex, threads=1)
            if result.status != "interrupted":
                assert_proved(problem, result)
        assert contents(problem) == before
    assert np.array_equal(circuitlp.solve(problem, vertex=vertex, threads=1).x, expected.x)


def test_a_failed_allocation_in_problem_or_solve_gives_no_false_answer():
    pytest.importorskip("_testcapi")
    failures = 0
    for number in np.random.default_rng(0).integers(2, 1200, 60).tolist():
        try:
            with failing_allocation(number):
                result = circuitlp.solve(problem := workshop(**NAMES), threads=1)
        except Exception:
            failures += 1
        else:
            assert contents(problem) == contents(workshop(**NAMES)) and result.objective == pytest.approx(22)
    assert failures


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_mishap_in_problem_leaves_the_arguments_alone(error):
    """The matrix is out of order, and has a repeated entry and a stored zero, all of which are mended in a copy."""
    A = sp.csc_array(([1.0, 2.0, 3.0, 0.0], [1, 0, 1, 0], [0, 3, 4]), shape=(2, 2))
    c = np.array([1.0, 2.0])
    for point in points_in(lambda: Problem(c, A, 0, c, **NAMES), 200):
        with pytest.raises(error), Mishap(error, point).armed():
            Problem(c, A, 0, c, **NAMES)
        assert (A.data.tolist(), A.indices.tolist(), c.tolist()) == ([1, 2, 3, 0], [1, 0, 1, 0], [1, 2])


def test_a_solve_in_one_thread_keeps_all_others_out():
    solver, refused = Solver(diet()), []

    def intrude():
        for call in (solver.solve, lambda: solver.set_costs(0, 1), lambda: solver.solve_many(c=[[1, 1]])):
            with pytest.raises(RuntimeError, match="in the middle of a solve") as caught:
                call()
            refused.append(caught.value)
        refused.append(copy.copy(solver).solve().objective)

    def from_another_thread(progress):
        if not refused:
            (thread := threading.Thread(target=intrude)).start()
            thread.join()

    assert solver.solve(callback=from_another_thread).objective == pytest.approx(9)
    assert len(refused) == 4 and refused[3] == pytest.approx(9)


@pytest.mark.parametrize(
    "call", [lambda solver, hook: solver.set_costs(hook, 1), lambda s, hook: s.solve(start=(hook, None))]
)
def test_the_guard_holds_from_the_first_look_at_an_argument(call):
    solver, seen = Solver(diet()), []

    class Hook:
        def __iter__(self):
            with pytest.raises(RuntimeError, match="in the middle of") as caught:
                solver.remove_columns(0)
            seen.append(caught.value)
            return iter([0, 1])

        def __array__(self, dtype=None, copy=None):
            return np.array(list(self), float)

    call(solver, Hook())
    assert seen and solver.shape == (2, 2)


class Job:
    cancelled = False

    def check(self, progress):
        return self.cancelled


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_obeys_the_same_callback(duplicate):
    job = Job()
    solver = duplicate(Solver(diet(), callback=job.check))
    job.cancelled = True
    assert solver.solve().status == "interrupted"


def test_a_solver_that_is_copied_with_its_callbacks_owner_obeys_the_new_one():
    job = Job()
    job.solver = Solver(diet(), callback=job.check)
    other = copy.deepcopy(job)
    other.cancelled = True
    assert (job.solver.solve().status, other.solver.solve().status) == ("optimal", "interrupted")


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_solver_saved_in_its_callback_goes_on(duplicate):
    solver, saved = Solver(diet()), []
    for _ in range(2):
        solver.solve(callback=lambda progress: saved.append(duplicate(solver)))
    for other in saved:
        other.set_row_bounds(0, 6)
        assert other.solve().objective == pytest.approx(14)
    assert len(saved) >= 2


def filling(m):
    """A model whose optimal basis is its first m columns, which have nearly dense factors."""
    rng = np.random.default_rng(1)
    B = sp.random_array((m, m), density=6 / m, rng=rng) + 4 * sp.eye_array(m)
    b = B @ np.ones(m)
    problem = Problem(np.r_[np.zeros(m), np.ones(m)], sp.hstack([B, sp.eye_array(m)]), b, b)
    return problem, Basis(np.repeat([1, 0], m), np.zeros(m, int))


def work_of(call, monkeypatch):
    """The result, and the counted work of all kernels that it loaded."""
    loaded = []

    def load(*arguments):
        loaded.append(kernel.Simplex(*arguments))
        return loaded[-1]

    monkeypatch.setattr("circuitlp._simplex.pivots.Simplex", load)
    return call(), sum(simplex.work for simplex in loaded)


@pytest.mark.parametrize("kept", [False, True], ids=["solve", "Solver"])
def test_time_can_run_out_while_a_starting_basis_is_factored(kept, monkeypatch):
    problem, basis = filling(1500)

    def solve(**limit):
        return Solver(problem).solve(start=basis, **limit) if kept else circuitlp.solve(problem, start=basis, **limit)

    (whole, all_work), (cut, work) = work_of(solve, monkeypatch), work_of(lambda: solve(time_limit=0), monkeypatch)
    assert (whole.status, whole.pivots, cut.status) == ("optimal", 0, "time_limit") and 0 < work < all_work / 10


def test_time_can_run_out_while_the_factors_are_renewed_and_the_solve_go_on(monkeypatch):
    problem, basis = filling(1500)
    solver, kernels, pivot = Solver(problem, start=basis), [], KeptSimplex.pivot
    monkeypatch.setattr(KeptSimplex, "pivot", lambda kept, *rest: kernels.append(kept._simplex) or pivot(kept, *rest))
    solver.solve()
    factoring = kernels[0].work
    solver.add_rows(np.ones(3000), None, 1e6)
    assert solver.solve(time_limit=0).status == "time_limit" and kernels[-1].work < 1.3 * factoring
    assert_proved(solver.problem, solver.solve())


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_a_signal_is_seen_while_a_starting_basis_is_factored(monkeypatch):
    """The factors would take 1e10 units of work. The timer starts with them."""
    problem, basis = filling(12000)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    monkeypatch.setattr(
        "circuitlp._model.monitor.Monitor.doing",
        lambda _, name, *rest: signal.setitimer(0, 0.02 * (name == "crossover")),
    )
    try:
        result, work = work_of(lambda: circuitlp.solve(problem, start=basis), monkeypatch)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert result.status == "interrupted" and work < 3e9
