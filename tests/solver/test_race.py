"""The simplex method beside the rounds."""

import threading
import time

import numpy as np
import pytest
from models import assert_basic, assert_proved, changed, planted, sparse_fit
from numpy.testing import assert_array_equal

from benchmarks.models.energy import storage
from circuitlp import solve
from circuitlp._simplex.pivots import Pivots
from circuitlp._simplex.race import Race

both_ways = pytest.mark.parametrize("threads", [1, 2], ids=["in turns", "on a thread"])


@both_ways
def test_the_simplex_method_wins_where_few_pivots_do(threads):
    problem, before = sparse_fit(), threading.active_count()
    result = solve(problem, threads=threads)
    assert_proved(problem, result)
    assert_basic(problem, result)
    assert [stage.outcome for stage in result.stages[1:]] == ["handed over", "optimal"]
    assert result.stages[-1].name == "racing simplex" and threading.active_count() <= before


@both_ways
def test_it_leaves_a_race_that_it_cannot_win(threads):
    result = solve(planted(1500, 3000, 0, per_column=8)[0], threads=threads)
    assert (result.stages[1].name, result.stages[1].outcome) == ("rounds", "optimal")
    assert "the simplex method leaves the race" in result.stages[1].detail


@both_ways
def test_it_stays_out_where_its_first_basis_is_far_from_feasible(threads, monkeypatch):
    monkeypatch.setattr(Race, "_work_a_slice", lambda race: 1 / 0)
    monkeypatch.setattr("circuitlp._simplex.budget.unasked_work", lambda *arguments: 0.0)
    result = solve(storage(6000, 3), threads=threads)
    assert (result.status, result.pivots) == ("optimal", 0)


def test_in_turns_its_head_start_comes_before_any_ordering(monkeypatch):
    monkeypatch.delattr("circuitlp._adaptive.plan.Pattern.reorder")
    assert solve(sparse_fit(), threads=1).stages[-1].name == "racing simplex"


@pytest.mark.parametrize("problem", [sparse_fit(), planted(1500, 3000, 0)[0]], ids=["won", "lost"])
def test_the_pace_of_its_thread_changes_nothing(problem, monkeypatch):
    fast, work = solve(problem, threads=2), Race._work_a_slice
    monkeypatch.setattr(Race, "_work_a_slice", lambda race: time.sleep(0.01) or work(race))
    slow = solve(problem, threads=2)
    assert_array_equal(np.r_[fast.x, fast.y], np.r_[slow.x, slow.y])
    assert (fast.steps, fast.pivots) == (slow.steps, slow.pivots) and fast.pivots > 0


@both_ways
def test_a_wrong_answer_does_not_win(threads, monkeypatch):
    problem, load = sparse_fit(), Pivots.load
    wrong = changed(problem, row_lower=problem.row_lower - 1, row_upper=problem.row_upper + 1)
    monkeypatch.setattr(Pivots, "load", lambda pivots: load(Pivots(wrong, pivots._monitor, 1e-8)))
    result = solve(problem, threads=threads, presolve=False)
    assert_proved(problem, result)
    assert result.stages[1].outcome == "optimal"


@both_ways
def test_the_rounds_go_on_if_it_has_no_memory(threads, monkeypatch):
    def no_room(race):
        raise MemoryError

    monkeypatch.setattr(Pivots, "load", no_room)
    monkeypatch.setattr("circuitlp._simplex.budget.unasked_work", lambda *arguments: 0.0)
    assert_proved(sparse_fit(), solve(sparse_fit(), threads=threads))


def test_an_error_in_the_callback_leaves_no_thread_behind():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        solve(storage(1000, 3), threads=2, callback=lambda progress: 1 / 0)
    assert threading.active_count() <= before
