"""AMPL's .nl format, as text and in binary."""

import io
import random
import re
import struct

import numpy as np
import pytest

import circuitlp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

inf = np.inf

HEADER = "3 1 1 0\t# problem\n 3 2 1 1 0\n 0 0\n 0 0\n 0 0 0\n 0 0 {} 1\n 0 0 0 0 0\n 3 2\n 4 4\n 0 0 0 0 0\n"
# Each record is its letter, the layout of its numbers in binary, and those numbers.
RECORDS = [
    ("S", "iii4s", 4, 1, 4, b"mine"), ("", "id", 0, 2.5),
    ("C", "i", 0), ("s", "h", -2),
    ("C", "i", 1), ("n", "d", 0.0),
    ("O", "ii", 0, 1), ("l", "i", 70000),
    ("x", "i", 1), ("", "id", 2, 1.0),
    ("r", ""), ("0", "dd", 1.0, 4.0), ("1", "d", 6.5),
    ("b", ""), ("2", "d", -1.0), ("3", ""), ("4", "d", 2.0),
    ("k", "i", 2), ("", "i", 1), ("", "i", 2),
    ("J", "ii", 0, 2), ("", "id", 0, 1.0), ("", "id", 2, -0.1),
    ("J", "ii", 1, 1), ("", "id", 1, 3.0),
    ("G", "ii", 0, 2), ("", "id", 0, 5.0), ("", "id", 1, 7.0),
]  # fmt: skip
TEXT = (
    "g"
    + HEADER.format(0)
    + "".join(f"{key}{' ' * key.isdigit()}{' '.join(map(str, numbers))}\n" for key, _, *numbers in RECORDS)
)
TEXT = TEXT.replace("4 b'mine'", "mine")


def binary(order):
    header = ("b" + HEADER.format("_<>".index(order))).encode()
    return header + b"".join(key.encode() + struct.pack(order + layout, *numbers) for key, layout, *numbers in RECORDS)


def parse(data):
    return circuitlp.read(io.BytesIO(data.encode() if isinstance(data, str) else data))


@pytest.mark.parametrize(
    "data", [TEXT, TEXT.replace("\n", "\t#c\r\n"), binary("<"), binary(">")], ids=["text", "crlf", "little", "big"]
)
def test_a_model(data):
    problem = parse(data)
    assert (problem.c.tolist(), problem.offset, problem.maximize) == ([5, 7, 0], 70000, True)
    assert problem.A.toarray().tolist() == [[1, 0, -0.1], [0, 3, 0]]
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([3, -inf], [6, 6.5])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-1, -inf, 2], [inf, inf, 2])


def test_names_lie_beside_it(tmp_path):
    for suffix, text in ("nl", TEXT), ("row", "a[1]\nb c\ngain\n"), ("col", "x\ny\nz\n"):
        (tmp_path / f"m.{suffix}").write_text(text)
    problem = circuitlp.read(tmp_path / "m.nl")
    assert (problem.row_names, problem.column_names) == (["a[1]", "b c"], ["x", "y", "z"])
    (tmp_path / "m.col").write_text("x\n")
    with pytest.warns(UserWarning, match=r"m\.col does not hold 3 names"):
        assert circuitlp.read(tmp_path / "m.nl").column_names is None
    (tmp_path / "m.nl").write_text(TEXT.replace(" 4 4\n", " 0 0\n"))
    assert circuitlp.read(tmp_path / "m.nl").row_names is None


def test_integer_variables_are_counted():
    with pytest.warns(UserWarning, match="dropped from 3 columns"):
        assert parse(TEXT.replace(" 0 0 0 0 0\n 3 2", " 1 2 0 0 0\n 3 2")).relaxed == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 0 0\n 0 0\n", " 2 0\n 0 0\n", "2 nonlinear constraints"),
        ("n0.0", "o2\nv0\nv1", "line 16: a constraint or an objective has a nonlinear expression"),
        ("mine", "sosno", "special ordered sets"),
        ("1 6.5", "5 1 2", "complementarity"),
        ("1 3.0", "3 3.0", "line 35: expected a whole number from 0 to below 3, but found 3"),
        ("1 3.0", "1 3,5", "has a comma"),
        ("1 3.0", "1 inf", "infinite"),
        ("1 3.0", "1", "line 35: the line ends too soon"),
        (" 3 2 1 1 0", " 3 two 1", "line 2: expected 3 or more counts"),
    ],
)
def test_faults_are_located(old, new, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        parse(TEXT.replace(old, new))


@pytest.mark.parametrize("whole", [TEXT.encode(), binary("<")], ids=["text", "binary"])
def test_a_cut_file_is_refused_and_a_damaged_one_does_no_harm(whole):
    for end in range(len(whole) - 4):
        with pytest.raises(ValueError, match=r"^the file"):
            parse(whole[:end])
    rng = random.Random(0)
    for _ in range(1000):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.choice([*whole, 255, 127])
        try:
            parse(bytes(data))
        except (ValueError, UserWarning) as error:
            assert str(error).startswith("the file")
