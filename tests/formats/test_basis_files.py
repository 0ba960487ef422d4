"""Basis files, and what other solvers make of them."""

import io
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import circuitlp
from circuitlp import Basis, BasisStatus
from circuitlp.columns import BlockProblem

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LOWER, BASIC, UPPER, FREE = BasisStatus


def model(**names):
    """Each of the first four columns is held by its own row: at most, at least, the top of a range, and its bottom."""
    names = names or {
        "column_names": ["a", "b", "c", "d", "top", "low", "open"],
        "row_names": ["le", "ge", "r1", "r2", "idle"],
    }
    A = np.eye(5, 7)
    bounds = [None, 2, 1, 1, None], [4, None, 3, 3, 9], [0] * 6 + [None], [None] * 4 + [3, None, None]
    return circuitlp.Problem([-1, 1, -1, 1, -1, 1, 0], A, *bounds, name="m", **names)


OPTIMUM = Basis([BASIC] * 4 + [UPPER, LOWER, FREE], [UPPER, LOWER, UPPER, LOWER, BASIC])
TEXT = """\
NAME          m
 XU a         le
 XL b         ge
 XU c         r1
 XL d         r2
 UL top       _dummy_
ENDATA
"""


def written(problem, basis):
    circuitlp.write_basis(problem, basis, file := io.StringIO())
    return file.getvalue()


def read(text, problem=None, **options):
    return circuitlp.read_basis(io.BytesIO(text.encode()), problem or model(), **options)


@pytest.mark.parametrize("problem", [model(), BlockProblem.from_problem(model(), 4)])
def test_the_text_of_a_basis(problem):
    assert written(problem, OPTIMUM) == TEXT
    assert read(TEXT, problem) == OPTIMUM


@pytest.mark.parametrize(
    "names",
    [None, ["a b", "a b", "a_b", "", "RHS", "*x", "New\u00a0York"], ["ENDATA", "XU", "1", "é", "x" * 300, "$", "a\nb"]],
)
def test_any_names_come_back(names):
    problem = model(column_names=names, row_names=names and names[2:])
    assert read(written(problem, OPTIMUM), problem) == OPTIMUM


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("XU a", "XL a").replace("XL b", "XU b"),  # CPLEX's way, or the slack's, for rows with one bound
        "* by CLP\n" + TEXT.replace(" le", " le  4.").replace("_dummy_", "_dummy_ 3.\n BS open _dummy_ 0.\n LL low"),
        "\ufeff" + TEXT.lower().replace("\n", "\r\n\r\n").replace(" ", "\t"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("_dummy_", ""),
    ],
)
def test_other_ways_to_write_it(text):
    assert read(text) == OPTIMUM


def test_fixed_format_with_spaces_in_names():
    problem = model()
    problem.column_names[0], problem.row_names[0] = "a b", "l e"
    assert read(TEXT.replace("a         le", "a b       l e"), problem) == OPTIMUM


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a basis file"),
        ("NAME\nROWS\n", "line 2: expected XU, XL, UL, LL or ENDATA, but found 'ROWS'; this is a model"),
        (TEXT.replace("ENDATA", ""), "cut short"),
        (TEXT.replace(" le", ""), "line 2: XU needs a column and a row"),
        (TEXT.replace(" top", " tip"), "line 6: the model has no column 'tip'"),
        (TEXT.replace(" ge", " le"), "line 3: row 'le' is listed twice"),
        ("HiGHS_basis_file v2\nNone\n", "without a valid basis"),
        ("HiGHS_basis_file v2\nValid\n# Columns 2\na 1\n", "the name and status of column 2"),
        ("HiGHS_basis_file v2\nValid\n# Columns 1\na 1\n# Rows 0\n", "makes 6 columns and rows basic"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(text)


def test_the_model_may_have_changed():
    problem = model()
    problem.column_names[1] = "new"
    with pytest.warns(UserWarning, match="line 3: the model has no column 'b'; 1 of the file's 9 names were skipped"):
        basis = read(TEXT, problem, strict=False)
    assert basis == Basis([BASIC, LOWER, *OPTIMUM.columns[2:]], OPTIMUM.rows)
    with pytest.raises(ValueError, match="nor any other that the file names"):
        read(TEXT, model(column_names=None), strict=False)


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (Basis([LOWER] * 7, [LOWER] * 5), "has 0 basic columns and rows, and a basis file needs 5"),
        (Basis([LOWER], [BASIC]), "has 1 rows and 1 columns, but the model has 5 and 7"),
        (circuitlp.Result("infeasible", *np.eye(3), 0, None), "the result has no basis"),
        ("file.bas", "in that order"),
    ],
)
def test_what_is_no_basis_of_the_model_is_not_written(basis, message):
    with pytest.raises(ValueError, match=message):
        written(model(), basis)


@pytest.mark.parametrize("problem", [model(), model(column_names=None)])
def test_what_highs_writes(problem, tmp_path):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    circuitlp.write(problem, tmp_path / "m.mps")
    highs.readModel(str(tmp_path / "m.mps"))
    highs.run()
    highs.writeBasis(str(tmp_path / "m.bas"))
    assert circuitlp.read_basis(tmp_path / "m.bas", problem) == OPTIMUM


@pytest.mark.parametrize("length", [1, 7, 8, 9, 30])
def test_clp_starts_from_our_file_and_we_from_its(length, tmp_path, monkeypatch):
    cbc = Path(getattr(getattr(pytest.importorskip("pulp"), "PULP_CBC_CMD", None), "pulp_cbc_path", "absent"))
    if not cbc.is_file():
        pytest.skip("this PuLP comes without CBC")
    monkeypatch.chdir(tmp_path)
    problem = model(column_names=[c * length for c in "abcdefg"], row_names=[r * length for r in "pqrst"])
    circuitlp.write(problem, "m.mps")
    circuitlp.write_basis(problem, OPTIMUM, "ours.bas")

    def clp(*words):
        command = [cbc, "m.mps", "-presolve", "off", *words, "-basisOut", "theirs.bas"]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert circuitlp.read_basis("theirs.bas", problem) == OPTIMUM
        return re.findall(r"Optimal objective -7 - (\d+) iterations", log)

    assert clp("-basisIn", "ours.bas") == []  # handed back without a solve, which could mend it
    assert clp("-basisIn", "ours.bas", "-dualSimplex") == ["0"] != clp("-dualSimplex")
