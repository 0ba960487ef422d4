"""Models that are given as a border and parts, in one process."""

import pickle

import numpy as np
import pytest
from models import assert_proved
from numpy.testing import assert_allclose, assert_array_equal
from part_models import planted_parts

import circuitlp
from circuitlp import Problem
from circuitlp.parts import Part, PartProblem

BORDER = Problem([1, 2], [[1, 1]], None, 5, row_names=["cap"], column_names=["a", "b"], offset=4, name="two")


def part(k, **changes):
    ties = {"border_columns": [[1, 0], [0, 2]], "border_rows": [[0, 7]]}
    names = {"row_names": [f"p{k}", f"q{k}"], "column_names": [f"u{k}", f"v{k}"]}
    return Part([3, 1], [[1, 2], [0, 1]], [k + 1, 0], None, **ties | names | changes)


def test_the_whole_model_has_the_border_first():
    model = PartProblem(BORDER, [part(0), part(1, border_rows=None)])
    whole = model.to_problem()
    rows = [[1, 1, 0, 7, 0, 0], [1, 0, 1, 2, 0, 0], [0, 2, 0, 1, 0, 0], [1, 0, 0, 0, 1, 2], [0, 2, 0, 0, 0, 1]]
    assert_array_equal(whole.A.toarray(), rows)
    assert_array_equal(np.r_[whole.c, whole.row_lower], [1, 2, 3, 1, 3, 1, -np.inf, 1, 0, 2, 0])
    assert (model.shape, whole.offset, whole.name) == ((5, 6), 4, "two")
    assert list(whole.column_names) == list(model.column_names) == ["a", "b", "u0", "v0", "u1", "v1"]
    assert (whole.row_names[3], whole.row_names[-1], whole.row_names[1:3]) == ("p1", "q1", ["p0", "q0"])
    assert pickle.loads(pickle.dumps(whole)).row_names == ["cap", "p0", "q0", "p1", "q1"]
    assert [list(each) for each in model.split(np.arange(5), "rows")] == [[0], [1, 2], [3, 4]]
    assert PartProblem(BORDER, [part(0, row_names=None)]).to_problem().row_names is None


@pytest.mark.parametrize("seed", range(4))
def test_solving_without_a_client(seed):
    model, optimum = planted_parts(seed)
    result, whole = circuitlp.solve(model), model.to_problem()
    assert_proved(whole, result)
    assert result.objective == pytest.approx(optimum, rel=1e-7)
    assert_allclose(model.activity(result.x), whole.A @ result.x, atol=1e-12)


class Source:
    def __init__(self, shape, load):
        self.shape, self.load = shape, load


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: part(0, border_columns=[[1, 2]]), r"border_columns has shape \(1, 2\), but needs one row for each"),
        (lambda: part(0, border_rows=[[1, np.nan]]), r"border_rows\[0, 1\] is nan"),
        (lambda: PartProblem(BORDER, [part(0), "part"]), "part 1 must be a Part"),
        (
            lambda: PartProblem(BORDER, [part(0, border_rows=np.ones((3, 2)))]).to_problem(),
            "3 rows, but the border has 1",
        ),
        (
            lambda: PartProblem(BORDER, [Source((2, 3), lambda: part(0))]).to_problem(),
            r"part 0 gave the shape \(2, 2\)",
        ),
        (lambda: PartProblem(BORDER, [Source((2, 2), lambda: BORDER)]).to_problem(), "part 0 gave a Problem"),
        (
            lambda: PartProblem(BORDER, [Source((0, 1), lambda: Part([np.inf], None, 0, 0))]).to_problem(),
            r"part 0: c\[0\]",
        ),
        (lambda: PartProblem(BORDER, []).split([1, 2, 3]), "the model has 2 columns"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
