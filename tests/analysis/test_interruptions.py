"""Ctrl-C and a failed allocation, injected at seeded lines of `sensitivity`, `conflict` and the exact stage."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from models import planted, with_cost_held_to

import circuitlp
from benchmarks.models import chains
from benchmarks.support.ranges import KINDS

PACKAGE = str(Path(circuitlp.__file__).parent)
POINTS = 30


class Injection:
    """Counts the package's lines that run inside a function of this name, and raises at one of them."""

    def __init__(self, inside, error=None, at=-1):
        self.inside, self.error, self.at = inside, error, at
        self.places, self.outer = [], None

    def run(self, call):
        """What the call returns, or else the error that it raises."""
        previous = sys.gettrace()
        sys.settrace(self._trace)
        try:
            return call()
        except (KeyboardInterrupt, MemoryError) as error:
            return error
        finally:
            sys.settrace(previous)

    def _trace(self, frame, event, argument):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        if event == "call" and self.outer is None and frame.f_code.co_name == self.inside:
            self.outer = frame
        elif event == "return" and frame is self.outer:
            self.outer = None
        elif event == "line" and self.outer is not None:
            self.places.append((frame.f_code, frame.f_lineno))
            if len(self.places) == self.at + 1:
                raise self.error
        return self._trace


def injected(call, inputs, inside, error):
    """The undisturbed answer, and the outcomes with the error at each of some lines, which leave the inputs alone."""
    call()  # the imports
    before, counting, rng = pickle.dumps(inputs), Injection(inside), np.random.default_rng(0)
    right, visits = counting.run(call), {}
    for step, place in enumerate(counting.places):
        visits.setdefault(place, []).append(step)
    outcomes = []
    for k in rng.permutation(len(visits))[:POINTS]:  # by line, so that no loop takes all the points
        injection = Injection(inside, error, rng.choice(list(visits.values())[k]))
        outcomes.append(injection.run(call))
        assert len(injection.places) == injection.at + 1 and pickle.dumps(inputs) == before
    assert len(outcomes) == POINTS
    return right, outcomes


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("vertex", [True, False])
def test_sensitivity_raises_it(error, vertex):
    problem = planted(8, 12, 0)[0]
    result = circuitlp.solve(problem, vertex=vertex)
    right, outcomes = injected(lambda: circuitlp.sensitivity(problem, result), (problem, result), "sensitivity", error)
    assert all(isinstance(outcome, error) for outcome in outcomes)
    again = circuitlp.sensitivity(problem, result)
    assert all(np.array_equal(getattr(again, kind).low, getattr(right, kind).low) for kind in KINDS)


def over_budget():
    model, optimum = planted(12, 20, 1)
    return with_cost_held_to(model, optimum - model.offset - 1)


@pytest.mark.parametrize("problem", [over_budget(), chains.small_store(9)], ids=["budget", "store"])
def test_conflict_keeps_what_it_has_at_ctrl_c(problem):
    _, outcomes = injected(lambda: circuitlp.conflict(problem), problem, "run", KeyboardInterrupt)
    for found in outcomes:
        assert isinstance(found, circuitlp.Conflict) and (found.irreducible or "interrupted" in found.message)
        if found.result.status == "interrupted":
            assert found.ray is None and len(found.rows) == problem.A.shape[0] and not found.irreducible
        else:
            assert circuitlp.verify(problem, found.result) and np.array_equal(found.rows, np.flatnonzero(found.ray))
    assert {found.result.status for found in outcomes} == {"interrupted", "infeasible"}


def test_ctrl_c_while_the_conflict_is_put_together_loses_nothing():
    problem = chains.deadline(5)
    right, outcomes = injected(lambda: circuitlp.conflict(problem), problem, "_bounds_in_proof", KeyboardInterrupt)
    assert {str(found) for found in outcomes} == {str(right)}


@pytest.mark.parametrize("problem", [over_budget(), chains.small_store(9)], ids=["budget", "store"])
def test_conflict_raises_memory_error(problem):
    _, outcomes = injected(lambda: circuitlp.conflict(problem), problem, "conflict", MemoryError)
    assert all(isinstance(outcome, MemoryError) for outcome in outcomes)


EXACT = {"optimal": chains.random_walk(32), "infeasible": over_budget(), "dense": planted(12, 16, 0, per_column=30)[0]}


@pytest.mark.parametrize("name", EXACT)
def test_the_exact_stage_keeps_the_float_point_at_ctrl_c(name):
    pytest.importorskip("gmpy2")
    problem = EXACT[name]
    _, outcomes = injected(lambda: circuitlp.solve(problem, exact=True), problem, "prove", KeyboardInterrupt)
    floats = circuitlp.solve(problem, vertex=True)
    for result in outcomes:
        assert (result.status, result.exact, result.ray) == ("interrupted", None, None)
        assert np.array_equal(result.x, floats.x) and f"in floats the status was {floats.status}" in result.message


@pytest.mark.parametrize("name", EXACT)
def test_the_exact_stage_raises_memory_error_and_holds_nothing(name):
    pytest.importorskip("gmpy2")
    problem = EXACT[name]
    _, outcomes = injected(lambda: circuitlp.solve(problem, exact=True), problem, "prove", MemoryError)
    for error in outcomes:
        assert isinstance(error, MemoryError) and "the exact answer does not fit in memory" in str(error)
        assert error.__context__ is None
