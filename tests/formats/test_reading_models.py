"""What MPS, LP and DIMACS files mean, and what is said about the ones that are wrong."""

import random
import re

import numpy as np
import pytest
from fuzz_readers import exercise, mutate, seeds
from sample_files import ASSIGNMENT, FLOW, LP, MPS, assert_same, bakery, parse, parse_quietly

pytestmark = pytest.mark.filterwarnings("error")

inf = np.inf


def mps(rows=" E r", columns=" x obj 1 r 1", rest=""):
    return f"NAME\nROWS\n N obj\n{rows}\nCOLUMNS\n{columns}\n{rest}\nENDATA\n"


def lp(constraints="", rest="", objective="x + y"):
    return f"Minimize\n {objective}\nSubject To\n {constraints}\n{rest}\nEnd\n"


@pytest.mark.parametrize("text", [MPS, LP])
def test_a_model_with_every_feature(text):
    assert_same(parse(text), bakery())


def test_numbers_are_rounded_correctly():
    rng = random.Random(0)
    texts = ["9007199254740993", "9007199254740993." + "0" * 900 + "1", "4.9e-324", "1.7976931348623157e308", "1e23"]
    texts += ["0." + "0" * 400 + "1e401", "1.", ".5", "007", "1e-400", "0e999999999999999999999999", "1E+2"]
    for _ in range(3000):
        digits = "".join(rng.choices("0123456789", k=rng.randint(1, 25)))
        point = rng.randint(0, len(digits))
        texts.append(
            f"{digits[:point]}.{digits[point:]}e{rng.choice([0, rng.randint(-30, 30), rng.randint(-330, 280)])}"
        )
    expected = [float(text) for text in texts]
    assert parse(mps(columns="\n".join(f" x{j} obj {text}" for j, text in enumerate(texts)))).c.tolist() == expected
    assert parse(lp(objective=" + ".join(f"{text} x{j}" for j, text in enumerate(texts)))).c.tolist() == expected


@pytest.mark.parametrize(
    ("kind", "width", "bounds"),
    [
        ("E", 3, (4, 7)),
        ("E", -3, (1, 4)),
        ("L", -3, (1, 4)),
        ("G", -3, (4, 7)),
        ("L", 0, (4, 4)),
        ("G", 1e30, (4, inf)),
    ],
)
def test_mps_ranges(kind, width, bounds):
    problem = parse(mps(f" {kind} r", rest=f"RANGES\n s r {width}\nRHS\n s r 4"))
    assert (problem.row_lower[0], problem.row_upper[0]) == bounds


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        (" FX b x 2", (2, 2)),
        (" FR b x", (-inf, inf)),
        (" FR b x 0", (-inf, inf)),
        (" FR x", (-inf, inf)),
        (" MI x 0", (-inf, inf)),
        (" UP x 4D1", (0, 40)),
        (" UP b x 1e20\n LO b x -Inf", (-inf, inf)),
        (" UP b x 9e19 $ a remark", (0, 9e19)),
        (" UP b x -2\n LO b x -3", (-3, -2)),
        (" UP b x 1\n PL b x", (0, inf)),
    ],
)
def test_mps_bounds(lines, bounds):
    problem = parse(mps(rest=f"BOUNDS\n{lines}"))
    assert (problem.lower[0], problem.upper[0]) == bounds


@pytest.mark.parametrize(("lines", "bounds"), [("", (0, 1)), (" LO b x 2", (2, inf)), (" UI b x 5", (0, 5))])
def test_integer_columns_are_relaxed_with_a_warning(lines, bounds):
    columns = " m 'MARKER' 'INTORG'\n x r 1\n m 'MARKER' 'INTEND'\n y r 1"
    with pytest.warns(UserWarning, match="integrality was dropped from 1 column;"):
        problem = parse(mps(columns=columns, rest=f"BOUNDS\n{lines}"))
    assert list(zip(problem.lower, problem.upper, strict=True)) == [bounds, (0, inf)]


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE MAXIMIZE", "objsense\nmaximise", "OBJSENSE\n* why\n MAX"])
def test_ways_to_say_maximise(sense):
    assert parse(f"{sense}\n{mps()}").maximize
    assert parse(mps(rest=sense)).maximize


def test_fixed_mps_with_spaces_in_names_blank_names_and_card_numbers():
    text = MPS.replace("rolls", "a b c").replace("    RHS   ", " " * 10).replace("crème     ovens", "          ovens")
    text = "\n".join(f"{line:<72}00000010" if line.startswith("    a b") else line for line in text.splitlines())
    expected = bakery()
    expected.column_names = ["a b c", "crème", "waste"]
    assert_same(parse(text), expected)
    assert_same(parse(text.replace("crème ", "crème")), expected)  # padded by bytes


def test_keywords_as_names_at_the_margin():
    problem = parse(mps("E RHS", "RHS obj 1 RHS 2\nOBJSENSE RHS 3\nNAME obj 4", "RHS\nRHS RHS 5"))
    assert problem.column_names == ["RHS", "OBJSENSE", "NAME"]
    assert (problem.c.tolist(), problem.A.toarray().tolist(), problem.row_lower) == ([1, 0, 4], [[2, 3, 0]], [5])


def test_objname_picks_the_objective():
    with pytest.warns(UserWarning, match="the objective is 'other'"):
        problem = parse("OBJNAME other\n" + mps(" N other", " x obj 1 other 2", "RHS\n s obj 1 other 7"))
    assert (problem.c, problem.offset, problem.A.shape) == ([2], -7, (0, 1))


@pytest.mark.parametrize(
    ("text", "warning", "field", "value"),
    [
        (mps(columns=" x obj 1\n y obj 5\n x obj 2"), "summed, the first for column 'x' in row 'obj'", "c", [3, 5]),
        (mps(rest="RHS\n a r 1\n b r 2"), "line 9: only the first set", "row_lower", [1]),
        (mps(rest="RHS\n a r 1\n a r 2"), "line 9: a row has a second", "row_lower", [1]),
        (mps(rest="BOUNDS\n UP a x 1\n UP b x 2"), "line 9: only the first set", "upper", [1]),
        (mps(rest="BOUNDS\n UP b x -2"), "column 'x' has a negative upper bound", "lower", [0]),
        (mps() + "BOUNDS\n UP b x 1\n", "line 9: the text after ENDATA", "upper", [inf]),
        (lp("a: x >= 1\n a: y >= 1"), "more than one row is called 'a'", "row_names", ["a", "a_2"]),
        (lp(rest="Bounds\n x <= 0\n y free\nBinary\n x y"), "dropped from 2 columns", "upper", [0, 1]),
        (FLOW.replace("0 3 1", "0 -1 1"), "line 5: the capacity is below", "upper", [-1, inf, 5, 5]),
    ],
)
def test_what_is_doubtful_gets_a_warning(text, warning, field, value):
    with pytest.warns(UserWarning, match=warning) as caught:
        problem = parse(text)
    np.testing.assert_array_equal(getattr(problem, field), value)
    assert caught[0].filename.endswith("sample_files.py")


@pytest.mark.parametrize(
    ("constraint", "row", "bounds"),
    [
        ("2x+3y<=4", [2, 3], (-inf, 4)),
        ("c : - x - - y =< -1e1", [-1, 1], (-inf, -10)),
        ("2 * x\n + y\n =>\n 3", [2, 1], (3, inf)),
        ("x - 1 + 3 == 5", [1, 0], (3, 3)),
        ("3 >= x + y", [1, 1], (-inf, 3)),
        ("5 > x + 1 > -inf", [1, 0], (-inf, 4)),
        ("1 <= 2 x + y <= 3", [2, 1], (1, 3)),
        ("end: y >= 1e30", [0, 1], (inf, inf)),
        ("1st: x = 2 \\ a remark", [1, 0], (2, 2)),
        ("c: >= 1", [0, 0], (1, inf)),
        ("c: 0 >= -1", [0, 0], (-1, inf)),
    ],
)
def test_lp_constraints(constraint, row, bounds):
    problem = parse(lp(constraint))
    assert problem.A.toarray().tolist() == [row]
    assert (problem.row_lower[0], problem.row_upper[0]) == bounds


def test_lp_names():
    names = ["x[1,a-b]", "y(2)", "e1", "inflow", "gen", "bin", ".a", "z#1"]
    text = lp("gen + bin >= 1\n R1: e1 >= 0", "Bounds\n gen <= 2\n bin free", " + ".join(f"2 {name}" for name in names))
    problem = parse(text)
    assert (problem.column_names, problem.row_names) == (names, ["R1_", "R1"])
    assert (problem.upper[4], problem.lower[5]) == (2, -inf)
    assert parse_quietly(lp(rest="General\n x bin y")).upper.tolist() == [inf] * 3


@pytest.mark.parametrize("heading", ["st", "s.t.", "ST:", "Subject To:", "such that", "Lazy Constraints"])
def test_lp_headings(heading):
    assert_same(parse(LP.replace("Subject To", heading).replace("End", "General\nSemi-Continuous\nSOS\nEnd")), bakery())


def test_dimacs_flow():
    problem = parse(FLOW + "c the end\n")
    assert problem.A.toarray().tolist() == [[1, 0, 1, 1], [-1, 1, 0, 0], [0, -1, -1, -1]]
    assert problem.row_lower.tolist() == problem.row_upper.tolist() == [4, 0, -4]
    assert np.array([problem.lower, problem.upper, problem.c]).tolist() == [
        [0, 1, 0, 0],
        [3, inf, 5, 5],
        [1, 1, 2.5, 7],
    ]
    assert problem.column_names == ["arc1_1_2", "arc2_2_3", "arc3_1_3", "arc4_1_3"]
    assert (problem.column_names[-1], problem.row_names[1:]) == ("arc4_1_3", ["node2", "node3"])


def test_dimacs_loop_is_an_empty_column():
    assert parse("p min 1 1\na 1 1 0 2 -1\n").A.nnz == 0


def test_dimacs_assignment():
    problem = parse(ASSIGNMENT)
    assert (problem.A @ [0, 1, 1, 0]).tolist() == problem.row_lower.tolist() == [1, 1, -1, -1]
    assert (problem.c.tolist(), problem.upper.tolist()) == ([1, 2, 2, 9], [1] * 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("\n<html>", "line 2: expected a model to start with"),
        (mps(" X r"), "line 4: the type of a row must be"),
        (mps(" E r\n L r"), "line 5: row 'r' is declared twice"),
        (mps(columns=" x q 1"), "line 6: row 'q' is not declared"),
        (mps(columns=" x obj 1 r"), "line 6: row 'r' has no value"),
        (mps(columns=" x r abc"), "line 6: expected a number, but found 'abc'"),
        (mps(columns=" x r nan"), "line 6: expected a number"),
        (mps(columns=" x r 1_0"), "line 6: expected a number"),
        (mps(columns=" x r 1e999"), "line 6: '1e999' is infinite"),
        (mps(columns=" x r 4,5"), "line 6: '4,5' has a comma"),
        (mps(columns=" x r 1e308\n x r 1e308"), "overflow"),
        (mps(columns=" m 'MARKER' 'SOSORG'"), "line 6: the marker"),
        (mps(rest="RHS\n q 1"), "line 8: row 'q' is not declared"),
        (mps(rest="RHS\n s obj inf"), "line 8: 'inf' is infinite"),
        (mps(rest="BOUNDS\n UP b x"), "line 8: the bound on column 'x' has no value"),
        (mps(rest="BOUNDS\n UP b x 1 000"), "line 8: unexpected '000'"),
        (mps(rest="BOUNDS\n XX b x 1"), "line 8: 'XX' is no type of bound"),
        (mps(rest="BOUNDS\n SC b x 1"), "line 8: the bound type 'SC' makes a column semi-continuous"),
        (mps(rest="OBJSENSE\n UP"), "line 8: OBJSENSE must be MIN or MAX"),
        (mps(rest="OBJNAME r"), "line 7: OBJNAME gives 'r'"),
        (mps(rest="BONDS"), "line 7: 'BONDS' is neither a section"),
        *(
            (mps(rest=f"{name}\n x x 1"), f"line 7: {name} gives")
            for name in ("QUADOBJ", "QMATRIX", "SOS", "INDICATORS")
        ),
        (mps(rest="QCMATRIX r\n x x 1"), "line 7: QCMATRIX gives a quadratic constraint"),
        (mps(rest="CSECTION k 0 QUAD\n x"), "line 7: CSECTION gives a cone"),
        (mps() + "NAME q\nQUADOBJ\n x x 1\nENDATA\n", "line 10: QUADOBJ gives"),
        (MPS.replace("rolls", "a b c").replace("  1.5", "  1,5"), "line 23: '1,5' has a comma"),
        (lp("4,5 x >= 1"), "line 4: '4,5' has a comma"),
        (lp("x >= 1,000"), "line 4: '1,000' has a comma"),
        (lp("x >= 1 000\n - y >= 2"), "line 4: unexpected '000'"),
        (lp("x + 1.2.3 y >= 1"), "line 4: expected a number, but found '1.2.3'"),
        (lp("\\ a \u2013 b\n x\u2013y >= 1"), "line 5: '\u2013' is a dash"),
        (lp("x y >= 1"), "line 4: expected +, - or a comparison, but found 'y'"),
        (lp("x >= y"), "line 4: expected a number, but found 'y'; variables go on the left"),
        (lp("x >= 2 y"), "line 4: unexpected 'y'"),
        (lp("1 <= x >= 2"), "line 4: the two comparisons"),
        (lp("3 (x + y) >= 2"), "line 4: '(x' opens a parenthesis"),
        (lp("x + nan y >= 2"), "line 4: 'nan' cannot be a coefficient"),
        (lp("1e999 x >= 2"), "line 4: '1e999' is infinite"),
        (lp("x * y >= 2"), "line 4: '*' belongs to a quadratic term"),
        (lp(objective="x + [ x ^ 2 ] / 2"), "line 2: '[' belongs to a quadratic term"),
        (lp("c: x = 1 -> y >= 2"), "line 4: '->' makes an indicator"),
        (lp(rest="SOS\n s: S1:: x:1 y:2"), "line 5: the section 'SOS'"),
        (lp(rest="Semi-Continuous\n x"), "line 5: the section 'Semi-Continuous'"),
        (lp(rest="General Constraints\n g: x = MAX ( y , 1 )"), "line 5: the section 'General Constraints'"),
        (lp(rest="Bounds\n 2 x <= 1"), "line 6: expected a comparison"),
        (lp() + "x >= 1\n", "line 7: unexpected 'x' after End"),
        ("max: 3x + 2y;\n", "line 1: 'max' with a colon is lp_solve's dialect"),
        (FLOW.replace("p min", "p max"), "line 2: of the DIMACS problems only"),
        (FLOW.replace("3 4\n", "3 x\n"), "line 2: expected 'p min NODES ARCS'"),
        (FLOW.replace("3 4\n", "3 99999999999\n"), "line 8: the 'p' line declares 99,999,999,999 arcs"),
        (FLOW + "a 1 2 0 1 1\n", "line 9: the 'p' line declares 4 arcs, but the file has 5"),
        (FLOW.replace("a 2 3", "a 2 4"), "line 6: there is no node '4'"),
        (FLOW.replace("n 3 -", "n 1 -"), "line 4: node 1 is listed twice"),
        (FLOW.replace("2.5", "2,5"), "line 7: '2,5' has a comma"),
        (FLOW.replace(" 2.5", ""), "line 7: too few numbers"),
        (ASSIGNMENT.replace("a 1 3", "a 3 1"), "line 4: an arc must lead from"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        parse(text)


@pytest.mark.parametrize("text", [MPS, LP, FLOW])
def test_a_file_cut_anywhere_is_refused(text):
    for size in range(len(text.rstrip())):
        with pytest.raises(ValueError, match="cut short" if size > 50 and text[size - 1] != "\n" else "the file"):
            parse_quietly(text[:size])


def test_mutated_files_give_a_model_or_a_clear_error():
    rng, files = random.Random(0), seeds()
    accepted = sum(exercise(mutate(rng.choice(files), rng)) for _ in range(2000))
    assert 50 < accepted < 1500
