"""The first seeds of `python -m benchmarks differential`: random small LPs against HiGHS."""

from dataclasses import replace

import pytest

import circuitlp
from benchmarks.commands.differential import play
from benchmarks.models.generators import small_lp
from benchmarks.support.harness import fault

pytest.importorskip("highspy")


@pytest.mark.parametrize("first", range(0, 150, 30))
def test_every_status_is_proved_and_agrees_with_highs(first):
    games = {seed: play(seed) for seed in range(first, first + 30)}
    assert {status for status, _ in games.values()} == {"optimal", "infeasible", "unbounded"}
    assert {seed: faults for seed, (_, faults) in games.items() if faults} == {}


def test_the_referee_catches_wrong_answers():
    problem = circuitlp.Problem([1, 2], [[1, 1]], 1, None)
    result = circuitlp.solve(problem)
    assert fault(problem, result, "optimal", 1.0) == ""
    assert fault(problem, result, "optimal", 1.001) == "differs: objective"
    assert fault(problem, result, "unbounded", None).startswith("differs")
    assert fault(problem, replace(result, x=result.x / 2), "optimal", 1.0).startswith("FALSE")
    for status in ("infeasible", "unbounded"):
        assert fault(problem, replace(result, status=status), status, None).startswith("FALSE")
    assert fault(problem, circuitlp.solve(small_lp(0), max_steps=0, presolve=False), "optimal", 0).startswith(
        "unsolved"
    )
