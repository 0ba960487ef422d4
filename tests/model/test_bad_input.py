import numpy as np
import pytest
import scipy.sparse as sp
from models import INF, changed, diet

from circuitlp import Problem, solve
from circuitlp._common.memory import NO_LIMIT, Limit, Limits
from circuitlp._model import size


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"c": [-INF, 1]}, r"c\[0\] is -inf"),
        ({"c": [1j, 1]}, "c must be an array of real numbers"),
        ({"c": ["one", 1]}, "c must be an array of real numbers"),
        ({"c": [[1, 2], [3, 4]]}, r"c must be one-dimensional, but has shape \(2, 2\)"),
        ({"c": [1, 2, 3]}, "A has 2 columns, but c has 3 entries"),
        ({"A": [[1, 1], [INF, 1]]}, r"A\[1, 0\] is inf"),
        ({"A": sp.csr_array([[1, np.nan], [1, 1]])}, r"A\[0, 1\] is nan"),
        ({"A": sp.csr_array([[1j, 1], [1, 1]])}, "A must hold real numbers"),
        ({"A": [[1, 1], [1]]}, "A must be an array of real numbers"),
        ({"A": [1, 1]}, "A must be two-dimensional"),
        ({"A": sp.csc_array(([1.0, 1.0], [0, 9], [0, 1, 2]), shape=(2, 2))}, r"indices\[1\] is 9"),
        ({"row_lower": [0]}, "row_lower has 1 entries, but the model has 2 rows"),
        ({"row_upper": [0, np.nan]}, r"row_upper\[1\] is nan"),
        ({"lower": np.nan}, r"lower\[0\] is nan"),
        ({"upper": [1, 2, 3]}, "upper has 3 entries, but the model has 2 columns"),
        ({"offset": INF}, "offset must be a finite number"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"row_names": ["a"]}, "row_names has 1 entries"),
    ],
)
def test_a_bad_model_names_the_entry(parts, message):
    with pytest.raises(ValueError, match=message):
        changed(diet(), **parts)


def test_a_model_changed_afterwards_is_checked_again():
    problem = diet()
    problem.c[1] = np.nan
    with pytest.raises(ValueError, match=r"c\[1\] is nan"):
        solve(problem)


def test_a_huge_matrix_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(size, "memory_limits", lambda: Limits(NO_LIMIT, Limit(2**34, "a test")))
    entries, rows = np.broadcast_to(1.0, 2**31), np.broadcast_to(np.int64(0), 2**31)  # these take no memory
    A = sp.csc_array((entries, rows, np.array([0, 2**31])), shape=(1, 1))
    with pytest.raises(MemoryError, match="2,147,483,648 nonzeros needs at least 40,960 MiB"):
        Problem([1], A, 0, 1)


def test_too_many_rows_are_refused():
    with pytest.raises(ValueError, match="limited to 2,147,483,647 rows plus columns"):
        Problem([1], sp.csc_array((2**31, 1)), 0, 1)


def test_repeated_entries_do_not_wrap_round():
    A = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), shape=(1, 1))
    assert Problem([1], A, 0, 1).A[0, 0] == 200


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "barrier"),
        ("tol", 0),
        ("tol", np.nan),
        ("tol", "1e-8"),
        ("time_limit", -1),
        ("max_steps", 1.5),
        ("threads", 0),
        ("presolve", "off"),
        ("factor_budget", -1),
        ("callback", 3),
        ("start", [1, 2]),
        ("start", ([1, 2, 3], None)),
        ("start", (None, [1, np.nan])),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        solve(diet(), **{name: value})


def test_the_papers_method_takes_no_start():
    with pytest.raises(ValueError, match="start"):
        solve(diet(), method="paper", start=([3, 1], None))


def test_a_path_is_not_a_problem():
    with pytest.raises(TypeError, match=r"circuitlp\.read"):
        solve("model.mps")
