"""Files as PuLP, OR-Tools and HiGHS write them, whatever their users call the columns."""

import json
import os
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from sample_files import MPS, parse, parse_quietly

import circuitlp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

inf = np.inf

KEYWORDS = (  # noqa: SIM905
    "st ST s.t. subject such that to min max Minimize bounds Bounds bound free Free inf Inf infinity nan NaN end End "
    "gen Gen general General generals integer Integer bin Bin binary Binary semi semis sos sos1 pwl user lazy cuts "
    "constraints e E1 RHS BND MARKER ENDATA ROWS NAME RANGES BOUNDS OBJSENSE"
).split()
TYPOGRAPHIC = [
    "Bonn–Köln",
    "a—b",
    "x‑1",
    "New\u00a0York",
    "a\u2009b",
    "東\u3000京",
    "a−b",
    "Cl−",
    "age≥65",
    "t≤5",
    "a",
    "b",
]
DIGITS = ["2020_x", "2x", "x", "3e", "1e5", "1.5MW", ".5a", "12", "007", "2030.1.1", "0_0", "4D1"]
BOUNDS = [(0, inf), (0, 4), (1, inf), (-2, 3), (-inf, 7), (-inf, -1), (-inf, inf), (2, 2)]


def random_model(seed, pool):
    """Columns as {name: (cost, lower, upper, integer)}, and rows as {name: (terms, right-hand side)}."""
    rng = random.Random(seed)
    names = rng.sample(pool, 4)
    columns = {name: (rng.choice([1, -1, 3]), *rng.choice([*BOUNDS, (0, 1)]), rng.random() < 0.4) for name in names}
    rows = {
        label: ({name: rng.choice([1, -1, 2.5]) for name in rng.sample(names, rng.randint(1, 3))}, rng.randint(-5, 5))
        for label in rng.sample(pool, 3)
    }
    return columns, rows


def assert_model(problem, columns, rows):
    names, A = list(problem.column_names), problem.A.toarray()
    found = dict(zip(names, zip(problem.c, problem.lower, problem.upper, strict=True), strict=True))
    assert found == {name: column[:3] for name, column in columns.items()}
    terms = [{name: value for name, value in zip(names, row, strict=True) if value} for row in A]
    assert dict(zip(problem.row_names, zip(terms, problem.row_lower, strict=True), strict=True)) == rows


@pytest.mark.parametrize("pool", [KEYWORDS, TYPOGRAPHIC, DIGITS], ids=["keywords", "typographic", "digits"])
@pytest.mark.parametrize("format", ["lp", "mps"])
def test_what_pulp_writes(pool, format, tmp_path):
    pulp = pytest.importorskip("pulp")
    for seed in range(100):
        columns, rows = random_model(seed, pool)
        model = pulp.LpProblem("m", pulp.LpMaximize if seed % 2 else pulp.LpMinimize)
        x = {
            name: model.add_variable(
                name, *(b if abs(b) < inf else None for b in bounds), "Integer" if whole else "Continuous"
            )
            for name, (_, *bounds, whole) in columns.items()
        }
        model += pulp.lpSum(column[0] * x[name] for name, column in columns.items())
        for label, (terms, least) in rows.items():
            model += pulp.lpSum(value * x[name] for name, value in terms.items()) >= least, label
        (model.writeLP if format == "lp" else model.writeMPS)(str(tmp_path / "model"))
        problem = parse_quietly((tmp_path / "model").read_bytes())
        assert_model(problem, columns, rows)
        assert problem.maximize == seed % 2


@pytest.mark.parametrize("pool", [KEYWORDS, TYPOGRAPHIC], ids=["keywords", "typographic"])
@pytest.mark.parametrize("format", ["lp", "mps"])
def test_what_or_tools_writes(pool, format):
    builder = pytest.importorskip("ortools.linear_solver.python.model_builder", exc_type=ImportError)
    for seed in range(100):
        columns, rows = random_model(seed, pool)
        model = builder.Model()
        x = {name: model.new_var(*column[1:], name) for name, column in columns.items()}
        model.maximize(sum(column[0] * x[name] for name, column in columns.items()))
        for label, (terms, least) in rows.items():
            model.add(sum(value * x[name] for name, value in terms.items()) >= least, label)
        problem = parse_quietly(model.export_to_lp_string() if format == "lp" else model.export_to_mps_string())
        assert_model(problem, columns, rows)
        assert problem.maximize


def test_what_somebody_added_to_pulps_file_keeps_its_meaning():
    text = "\\* m *\\\nMinimize\nOBJ: 2 a + x + 7\nSubject To\nc: a - x >= 1\nd: 2 <= x <= 3\nBounds\n 1 <= a\nEnd\n"
    problem = parse(text)
    assert (problem.column_names, problem.offset, problem.lower.tolist()) == (["a", "x"], 7, [1, 0])
    assert problem.row_lower.tolist() == [1, 2]
    with pytest.raises(ValueError, match="either side of '1 <= 2' could be the column"):
        parse("\\* m *\\\nMinimize\nOBJ: 1 + 2 + x\nSubject To\nBounds\n 1 <= 2\nEnd\n")


ONE_COLUMN = "NAME\nROWS\n N obj\nCOLUMNS\n x obj 1\nBOUNDS\n{}\nENDATA\n"


def test_pulps_comment_gives_the_sense_unless_something_else_does():
    text = "*SENSE:Maximize\n" + ONE_COLUMN.format("")
    with pytest.warns(UserWarning, match="maximised, as PuLP's comment"):
        assert parse(text).maximize
    assert not parse(text.replace("NAME", "OBJSENSE MIN\nNAME")).maximize
    assert not parse(text.replace("Max", "Min")).maximize
    assert not parse(ONE_COLUMN.format("*SENSE:Maximize")).maximize
    assert [parse(text, maximize=sense).maximize for sense in (True, False)] == [True, False]


@pytest.mark.parametrize(
    ("number", "cost"), [("-3.000000000000e+00", -3), ("-3.000000000000e0", 3), ("-5.000000000000e-1", 0.5)]
)
def test_pulp_4_negates_the_costs_under_the_same_comment(number, cost):
    text = "*SENSE:Maximize\n" + ONE_COLUMN.format("").replace("obj 1", f"obj {number}")
    with pytest.warns(UserWarning, match="PuLP 4 negated" if cost > 0 else "other programs"):
        problem = parse(text)
    assert (problem.c.tolist(), problem.maximize) == ([cost], True)
    assert parse_quietly(text, maximize=True).c == [cost]
    assert parse(text, maximize=False).c == parse(text.replace("Max", "Min")).c == [float(number)]


def test_a_missing_lower_bound_is_infinite_only_from_or_tools():
    text = "Minimize\n x + y + z\nSubject to\nBounds\n x <= -7\n 0 <= y <= 2\n z <= 1\nEnd\n"
    with pytest.warns(UserWarning, match="OR-Tools wrote this file.* column 'x' and 1 more") as caught:
        assert parse("\\ Generated by MPModelProtoExporter\n" + text).lower.tolist() == [-inf, 0, -inf]
    assert len(caught) == 1
    assert parse_quietly(text).lower.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("line", "bounds"),
    [
        (" UP b y 2", (0, 2)),
        (" UP y 2", (0, 2)),
        (" FR b y", (-inf, inf)),
        (" FR x y", (-inf, inf)),
        (" MI y", (-inf, inf)),
    ],
)
def test_a_column_that_appears_only_under_bounds(line, bounds):
    with pytest.warns(UserWarning, match="line 7: column 'y' appears only under BOUNDS"):
        problem = parse(ONE_COLUMN.format(line))
    assert (problem.column_names, problem.c.tolist()) == (["x", "y"], [1, 0])
    assert list(zip(problem.lower, problem.upper, strict=True)) == [(0, inf), bounds]


def test_a_pasted_space_does_not_make_a_new_column():
    assert parse(ONE_COLUMN.format(" UP b\u00a0x 4")).upper.tolist() == [4]


def test_nor_does_a_stray_word():
    with pytest.raises(ValueError, match="line 23"):
        parse(MPS.replace("crème              1.5", "crème x            1.5"))


def lp(constraints, objective="x + y", rest=""):
    return f"min\n {objective}\nst\n {constraints}\n{rest}\nend\n"


@pytest.mark.parametrize(
    ("text", "names", "row"),
    [
        (lp("st + y >= 1", "st + y"), ["st", "y"], [1, 1]),
        (lp("st - y >= 1", "y"), ["y", "st"], [-1, 1]),
        (lp("bounds - y >= 1", "bounds"), ["bounds", "y"], [1, -1]),
        (lp("semi - y >= 1", "y"), ["y", "semi"], [-1, 1]),
        (lp("1 <= end <= 2", "end"), ["end"], [1]),
        (lp("- x + y >= 1", "obj:").replace("st\n", "st"), ["x", "y"], [-1, 1]),
        (lp("x−y ≥ 1"), ["x", "y"], [1, -1]),
        (lp("2020–21: −New\u00a0York\u00a0+ 1e−1\u00a0y ≥ 1", "New\u00a0York"), ["New\u00a0York", "y"], [-1, 0.1]),
    ],
)
def test_doubtful_names_in_a_typed_file(text, names, row):
    problem = parse(text)
    assert (problem.column_names, problem.A.toarray().tolist()) == (names, [row])


def test_a_heading_is_told_from_a_column_of_the_same_name_by_its_layout():
    text = lp("gen + bin + x >= 1", "x", "bin\n bin\ngen\n x\nsemi")
    assert parse_quietly(text).upper.tolist() == [inf, inf, 1]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (lp("x >= 1", "x + nan"), "'nan' is read as the name of a column"),
        (lp("Bonn–Köln >= 1"), "the dash in 'Bonn–Köln' is read as part of the name"),
        ("\\* Problem: m *\\\n" + lp("c: 2020_x >= 1"), "line 5: a name that starts with a digit"),
        (
            "\\* m *\\\nMinimize\nOBJ: x\nSubject To\nc: 2x >= 1\nEnd",
            "line 5: PuLP wrote this file, so '2x' is read as",
        ),
    ],
)
def test_a_name_that_could_be_something_else_gets_a_warning(text, warning):
    with pytest.warns(UserWarning, match=warning):
        parse(text)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ("=1_1: x >= 1", "line 4: the constraint that starts with '=' has neither a label nor a left-hand side"),
        ("x >= 1\n <= 2", "line 5: the constraint that starts with '<='"),
        ("x<=5_limit: x >= 1", "line 4: unexpected '_limit' after the right-hand side"),
        ("c: 3 <=", "line 6: expected a variable, but found 'end'"),
        ("x – y >= 1", "line 4: '–' is a dash"),
        ("x >= 1e–5", "line 4: '–' is a dash"),
        ("z–2x >= 1", "line 4: '–' is a dash"),
    ],
)
def test_half_a_constraint_or_a_dash_for_a_minus_is_an_error(constraints, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        parse(lp(constraints))


def test_awkward_files_from_real_programs():
    folder = Path(os.environ.get("CIRCUITLP_DATA", "")) / "awkward"
    if not folder.is_dir():
        pytest.skip("CIRCUITLP_DATA names no folder with these files")
    warnings.simplefilter("ignore", UserWarning)
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if expected == "error":
            with pytest.raises(ValueError, match=re.escape(name)):
                (circuitlp.read_solution if ".csv" in name else circuitlp.read)(folder / name)
        else:
            result = circuitlp.solve(circuitlp.read(folder / name))
            assert {"status": result.status, "objective": pytest.approx(result.objective)} == expected, name
