"""Saving a result and getting it back."""

import csv
import dataclasses
import gzip
import io
import json
import random
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from sample_files import FLOW, bakery, parse

import circuitlp
from circuitlp import Basis, Errors, Exact, Progress, Result, StageReport, Status
from circuitlp._formats import block_folder

pytestmark = pytest.mark.filterwarnings("error")


def result_for(problem, status=Status.TIME_LIMIT):
    rng, (m, n) = np.random.default_rng(0), problem.A.shape
    errors = Errors(0.0, 1 / 3, np.inf)
    ray = {Status.INFEASIBLE: rng.normal(size=m), Status.UNBOUNDED: rng.normal(size=n)}.get(status)
    history = (Progress(1, 10, 0.25, np.nan, errors, 0.5, 2.0),)
    x, y, reduced = rng.normal(size=n), rng.normal(size=m), rng.normal(size=n)
    result = Result(status, x, y, reduced, 0.1, errors, 10, 0.5, ray, -np.inf, "=a, b\n", "adaptive", 1e-6, history)
    x, y, ray = (None if part is None else tuple(Fraction(value) / 3 for value in part) for part in (x, y, ray))
    exact = {"optimal": Exact(Fraction(0), x, y), "infeasible": Exact(ray=ray), "unbounded": Exact(x=x, ray=ray)}
    basis = Basis(np.arange(n) % 4, (3 - np.arange(m)) % 4) if status == Status.OPTIMAL else None
    stages = StageReport("presolve", 1 / 3, "done", "leaves 10; =2: 3"), StageReport("rounds", 0.0, str(status))
    added = {"pivots": 7, "finish_seconds": 0.125, "stages": stages}
    return dataclasses.replace(result, basis=basis, exact=exact.get(status), **added)


def saved(problem, result, format):
    circuitlp.write_solution(problem, result, file := io.BytesIO(), format=format)
    return file.getvalue()


def loaded(content, problem=None):
    return circuitlp.read_solution(io.BytesIO(content), problem)


def assert_equal(found, expected):
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))


@pytest.mark.parametrize("status", Status)
@pytest.mark.parametrize(
    "problem", [bakery(), circuitlp.Problem([1, 2], [[1, 1]], 0, 1), circuitlp.Problem([1], None, [], [])]
)
def test_a_result_comes_back_whole(problem, status):
    result = result_for(problem, status)
    content = saved(problem, result, "json")
    json.loads(content, parse_constant=pytest.fail)
    assert_equal(loaded(content), result)
    assert loaded(content).status is status
    result = dataclasses.replace(result, history=(), message="=a, b")
    assert_equal(loaded(saved(problem, result, "csv"), problem), result)


def test_no_field_of_a_result_is_left_untried():
    tried = [dataclasses.asdict(result_for(bakery(), status)) for status in Status]
    defaults = {field.name: field.default for field in dataclasses.fields(Result)}
    untried = {name for name, default in defaults.items() if all(values[name] is default for values in tried)}
    assert untried <= {"method", "certificate", "trace"}


@pytest.mark.parametrize("format", ["json", "csv"])
def test_fractions_of_any_length_come_back(format):
    rng, limit = random.Random(0), sys.get_int_max_str_digits()
    x = (Fraction(-rng.getrandbits(150_000), rng.getrandbits(140_000)), Fraction(10**5000), Fraction(1, 10**1200 + 1))
    result = dataclasses.replace(result_for(bakery(), Status.OPTIMAL), exact=Exact(x[0], x, x[::-1]))
    sys.set_int_max_str_digits(640)  # the least that Python allows
    try:
        content = saved(bakery(), result, format)
        assert loaded(content).exact == result.exact
    finally:
        sys.set_int_max_str_digits(limit)
    assert b"1/1" + b"0" * 1199 + b"1" in content


@pytest.mark.parametrize("format", ["json", "csv"])
def test_crossed_bounds_are_an_exact_proof_with_no_parts(format):
    result = dataclasses.replace(result_for(bakery(), Status.INFEASIBLE), ray=None, exact=Exact())
    assert loaded(saved(bakery(), result, format)).exact == Exact()


VERSION_1 = Path(__file__).parent / "version_1"  # as release 0.1.0 wrote them


@pytest.mark.parametrize("format", ["json", "csv"])
def test_version_1_opens_whole(format):
    problem = circuitlp.read(VERSION_1 / "blocks")
    assert (list(problem.row_names), list(problem.column_names)) == (["a;'b"], ["=x", "y\rz"])
    result = circuitlp.read_solution(VERSION_1 / f"solution.{format}.gz", problem)
    stored = json.loads(gzip.decompress((VERSION_1 / "solution.json.gz").read_bytes()))
    assert stored["version"] == 1
    for name in ("status", "x", "y", "reduced_costs", "objective", "steps", "seconds", "bound", "method", "tol"):
        np.testing.assert_array_equal(getattr(result, name), stored[name])
    assert (result.basis, result.exact, result.pivots) == (None, None, 0)
    assert len(result.trace) == (len(stored["trace"]) if format == "json" else 0)
    assert circuitlp.verify(problem, result)


def test_a_folder_of_blocks_opens_in_later_versions(monkeypatch):
    monkeypatch.setattr(block_folder, "VERSION", block_folder.VERSION + 1)
    assert circuitlp.read(VERSION_1 / "blocks").c.tolist() == [1, 2]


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


def test_any_name_comes_back_and_none_is_a_formula_under_any_separator():
    rng = random.Random(0)
    names = ["x;=1+1;", "a\rb", "a\r\nb", "x" * 200_000, '"', "\n"]
    names += ["".join(rng.choices("a=+-@;,|\t\r\n\"' é", k=rng.randint(1, 6))) for _ in range(3000)]
    names = list(dict.fromkeys(names))
    problem = circuitlp.Problem(np.ones(len(names)), None, [], [], column_names=names)
    result = result_for(problem)
    content = saved(problem, result, "csv")
    problem.column_names = names[::-1]
    np.testing.assert_array_equal(loaded(content, problem).x, result.x[::-1])
    assert b',"x;\'=1+1;",' in content
    text = content.decode("utf-8-sig").replace("x" * 200_000, "x")
    for separator in ",;\t":
        cells = [
            cell.lstrip() for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) for cell in row
        ]
        assert [cell for cell in cells if cell.startswith(("=", "+", "@"))] == []


@pytest.mark.parametrize("filler", [b"\n", b" \r\n", b",,,,,\n", b'"",""\n'])
def test_millions_of_empty_lines_are_passed_over(filler):
    content, blanks = saved(bakery(), result_for(bakery()), "csv"), filler * 2_000_000
    assert len(loaded(content.replace(b"\nrow,", b"\n" + blanks + b"row,", 1)).y) == 3
    with pytest.raises(ValueError, match="not a solution file"):
        loaded(blanks)


@pytest.mark.parametrize(
    ("line", "message"), [(b"row,a,1,1", "more rows than"), (b"info,tol,1", "'tol' is given twice")]
)
def test_a_repeated_line_ends_the_reading(line, message):
    with pytest.raises(ValueError, match=f"line 2[0-9]: .*{message}"):
        loaded(saved(bakery(), result_for(bakery()), "csv") + (line + b"\n") * 1000)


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


@pytest.mark.parametrize("format", ["json", "csv"])
def test_the_basis_and_the_fractions_follow_the_names(format):
    shuffled = bakery()
    shuffled.column_names, shuffled.row_names = ["crème", "waste", "rolls"], ["ovens", "orders", "flour"]
    result = result_for(bakery(), Status.OPTIMAL)
    back = loaded(saved(bakery(), result, format), shuffled)
    assert back.basis == Basis([1, 2, 0], [1, 2, 3])
    assert back.exact == Exact(0, result.exact.x[1:] + result.exact.x[:1], result.exact.y[::-1])
    result = result_for(bakery(), Status.INFEASIBLE)
    assert loaded(saved(bakery(), result, format), shuffled).exact.ray == result.exact.ray[::-1]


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
        ({"version": 4}, "format version 4, but this release reads up to 3"),
        *(({"version": version}, "must be a whole number from 1") for version in (0, 1.5, "1", True, None)),
        ({"basis": {"columns": ["basic"], "rows": ["upper"] * 3}}, "'basis.columns' has 1 entries"),
        ({"basis": {"columns": ["up"] * 3, "rows": []}}, "'up' is none of lower, basic, upper, free"),
        ({"exact": {"objective": "1/0"}}, "'1/0' is not a fraction"),
        ({"exact": {"objective": 0.5}}, "0.5 is not a fraction"),
        ({"exact": {"y": ["1"]}}, "'exact.y' has 1 entries"),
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
