"""Saving a result and getting it back."""

import csv
import dataclasses
import io
import json

import numpy as np
import pytest
from sample_files import FLOW, bakery, parse

import circuitlp
from circuitlp import Errors, Progress, Result, Status

pytestmark = pytest.mark.filterwarnings("error")


def result_for(problem, status=Status.TIME_LIMIT):
    rng, (m, n) = np.random.default_rng(0), problem.A.shape
    errors = Errors(0.0, 1 / 3, np.inf)
    ray = {Status.INFEASIBLE: rng.normal(size=m), Status.UNBOUNDED: rng.normal(size=n)}.get(status)
    history = (Progress(1, 10, 0.25, np.nan, errors, 0.5, 2.0),)
    x, y, reduced = rng.normal(size=n), rng.normal(size=m), rng.normal(size=n)
    return Result(status, x, y, reduced, 0.1, errors, 10, 0.5, ray, -np.inf, "=a, b\n", "adaptive", 1e-6, history)


def saved(problem, result, format):
    circuitlp.write_solution(problem, result, file := io.BytesIO(), format=format)
    return file.getvalue()


def loaded(content, problem=None):
    return circuitlp.read_solution(io.BytesIO(content), problem)


def assert_equal(found, expected):
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))


@pytest.mark.parametrize("status", Status)
@pytest.mark.parametrize("problem", [bakery(), circuitlp.Problem([1, 2], [[1, 1]], 0, 1)])
def test_a_result_comes_back_whole(problem, status):
    result = result_for(problem, status)
    content = saved(problem, result, "json")
    json.loads(content, parse_constant=pytest.fail)
    assert_equal(loaded(content), result)
    assert loaded(content).status is status
    result = dataclasses.replace(result, history=(), message="=a, b")
    assert_equal(loaded(saved(problem, result, "csv"), problem), result)


def test_the_papers_certificate_and_trace_come_back():
    for problem in (parse(FLOW), parse(FLOW.replace("inf", "9"))):
        result = circuitlp.solve(problem, method="paper", tol=1e-3)
        back = loaded(saved(problem, result, "json"))
        assert isinstance(back.certificate, circuitlp.paper.Certificate) and back.trace
        assert back.certificate.implied.shape == result.certificate.implied.shape
        assert_equal(back, dataclasses.replace(result, trace=tuple(result.trace)))


def test_names_stay_text_in_a_spreadsheet():
    risky = ["=1+1", "+a", "-a", "@a", "007", "1E5", "1-2", "MAR1", "true", "'a", " a", "\ta"]
    names = [*risky, "crème", "a,b", 'a"b', "market1"]
    problem = circuitlp.Problem(np.ones(len(names)), None, [], [], column_names=names)
    content = saved(problem, result_for(problem), "csv")
    cells = [row["name"] for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig"))) if row["kind"] == "column"]
    assert cells == ["'" + name for name in risky] + names[len(risky) :]
    assert content.startswith(b"\xef\xbb\xbf")
    np.testing.assert_array_equal(loaded(content, problem).x, result_for(problem).x)


def test_a_csv_that_a_spreadsheet_saved_again():
    result = dataclasses.replace(result_for(bakery()), history=(), message="")
    text = saved(bakery(), result, "csv").decode("utf-8-sig")
    for again in ("sep=;\n" + text.replace(",", ";") + ";;;;;\n", text.replace(",", "\t"), "A title\n\n" + text):
        assert_equal(loaded(again.encode("utf-16")), result)
    with pytest.raises(ValueError, match="line 10: expected a number, but found '0,1'; write numbers with a decimal"):
        loaded(text.replace(",", ";").replace(".", ",").encode())


@pytest.mark.parametrize("format", ["json", "csv"])
@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.UNBOUNDED])
def test_a_solution_follows_the_names(format, status):
    result, shuffled = result_for(bakery(), status), bakery()
    shuffled.column_names, shuffled.row_names = ["crème", "waste", "rolls"], ["ovens", "orders", "flour"]
    back = loaded(saved(bakery(), result, format), shuffled)
    columns, rows = [1, 2, 0], [2, 1, 0]
    np.testing.assert_equal(
        (back.x, back.reduced_costs, back.y, back.ray),
        (
            result.x[columns],
            result.reduced_costs[columns],
            result.y[rows],
            result.ray[rows if status == "infeasible" else columns],
        ),
    )


def test_a_solution_of_another_model_is_refused():
    content, other = saved(bakery(), result_for(bakery()), "json"), bakery()
    other.column_names = ["rolls", "buns", "waste"]
    with pytest.raises(ValueError, match="does not fit the model: it lacks column 'buns', and the model has no column"):
        loaded(content, other)
    with pytest.raises(ValueError, match="it has 3 columns and the model has 1"):
        loaded(content, circuitlp.Problem([1], None, [], []))
    with pytest.raises(ValueError, match="the result has 3 rows and 3 columns, but the model has 3 and 4"):
        saved(parse(FLOW), result_for(bakery()), "json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "format version 2"),
        ({"format": "other"}, "not a solution file"),
        ({"status": "splendid"}, "'status' is damaged"),
        ({"x": None}, "'x' is missing"),
        ({"x": [1, None, 2]}, "'x' is damaged"),
        ({"y": [1]}, "'row_names' has 3 entries, but 'y' has 1"),
        ({"history": [{}]}, "'history' is damaged"),
    ],
)
def test_a_damaged_file_is_explained(change, message):
    document = json.loads(saved(bakery(), result_for(bakery()), "json")) | change
    with pytest.raises(ValueError, match=message):
        loaded(json.dumps(document).encode())


@pytest.mark.parametrize("format", ["json", "csv"])
def test_a_cut_file_is_refused(format):
    content = saved(bakery(), result_for(bakery()), format)
    with pytest.raises(ValueError, match="cut short"):
        loaded(b"".join(content.splitlines(keepends=True)[:-1]))
