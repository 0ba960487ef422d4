"""Options as the hosts' users write them."""

import numpy as np
import pytest

import circuitlp
from circuitlp.interfaces._host_options import solve_options, solve_with_log


def test_a_number_as_text_is_that_number():
    rng = np.random.default_rng(0)
    for number in (10 ** rng.uniform(-12, 6, 50)).tolist():
        for text in (repr(number), f"{number:.0e}", f" {number:.3E} ", f"{round(number) + 1}"):
            assert solve_options({"time_limit": text}, vertex=None) == {"time_limit": float(text)}


@pytest.mark.parametrize("name", ["presolve", "vertex", "verbose", "exact"])
def test_switches(name):
    for truth, spellings in ((True, ["on", "True", "YES", "1", 1]), (False, ["Off", "false", "no", "0", 0])):
        assert all(solve_options({name: text}, vertex=None)[name] is truth for text in spellings)


def test_words_for_the_default_and_words_that_stay():
    given = {"vertex": "choose", "time_limit": "None", "threads": "0", "method": "simplex"}
    assert solve_options(given, vertex=True) == {"method": "simplex"}


@pytest.mark.parametrize("text", ["small", "1,5", "nan", "-1", "on", ""])
@pytest.mark.parametrize("name", ["tol", "time_limit", "max_steps", "threads", "primal_feasibility_tolerance"])
def test_other_text_is_refused_by_name(name, text):
    with pytest.raises(ValueError, match=f"{name} must be"):
        solve_with_log(circuitlp.Problem([1], [[1]], 1, 2), [], **solve_options({name: text}, vertex=True))
