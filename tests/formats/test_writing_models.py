"""A written model reads back exactly, here and in HiGHS, and no file is ever left half written."""

import io
import os

import numpy as np
import pytest
import scipy.sparse as sp
from sample_files import assert_same, bakery, parse

import circuitlp
from circuitlp._common.atomic import atomic_write

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = [
    "a b",
    "a_b",
    "1",
    "end",
    "RHS",
    "obj",
    "x[1]",
    "x(1)",
    "",
    "é",
    "é",
    "$",
    "*",
    "a\nb",
    "inf",
    "-",
    "n" * 300,
]
AWKWARD += ["'MARKER'", "\\", "st", "e1", "a\u00a0b", "\u2212", ":", "free", "NAME", "(", "R1", "x1", "BOUNDS", "a:b"]
AWKWARD += ["e\u0301", "\u212b", "\u00c5", "a\u2013b"]


def random_model(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, 25), rng.integers(1, 25)

    def numbers(*shape):
        return rng.normal(size=shape) * 10.0 ** rng.integers(-3, 4, shape)

    def bounds(size):
        lower, upper = np.sort(numbers(2, size) * (rng.random((2, size)) < 0.8), axis=0)
        upper = np.where(rng.random(size) < 0.2, lower, upper)
        return np.where(rng.random(size) < 0.3, -np.inf, lower), np.where(rng.random(size) < 0.3, np.inf, upper)

    return circuitlp.Problem(
        numbers(n) * (rng.random(n) < 0.7),
        numbers(m, n) * (rng.random((m, n)) < 0.2),
        *bounds(m),
        *bounds(n),
        offset=rng.choice([0, numbers(1)[0]]),
        maximize=bool(seed % 2),
        name=str(rng.choice(AWKWARD)),
        row_names=rng.permutation(AWKWARD)[:m].tolist(),
        column_names=rng.permutation(AWKWARD)[:n].tolist(),
    )


def written(problem, format):
    circuitlp.write(problem, file := io.StringIO(), format=format)
    return file.getvalue()


@pytest.mark.parametrize("format", ["mps", "lp"])
def test_random_models_read_back_exactly(format):
    for seed in range(100):
        problem = random_model(seed)
        assert_same(parse(written(problem, format)), problem)


@pytest.mark.parametrize("format", ["mps", "lp"])
@pytest.mark.parametrize(
    "name", [*AWKWARD, "*  a ", 'circuitlp-1 ["row", "flour", "sugar"]'], ids=lambda name: name[:9]
)
def test_any_title_reads_back(name, format):
    problem = bakery()
    problem.name = name
    assert_same(parse(written(problem, format)), problem)


def read_with_highs(path):
    highspy = pytest.importorskip("highspy")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    lp = solver.getLp()
    A = sp.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), shape=(lp.num_row_, lp.num_col_))
    bounds = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
    return circuitlp.Problem(
        lp.col_cost_, A, *bounds, offset=lp.offset_, maximize=lp.sense_ == highspy.ObjSense.kMaximize
    )


@pytest.mark.parametrize("format", ["mps", "lp"])
def test_highs_reads_the_same_numbers(format, tmp_path):
    for seed in range(40):
        problem, path = random_model(seed), tmp_path / f"model.{format}"
        circuitlp.write(problem, path)
        theirs = read_with_highs(path)
        assert_same(theirs, parse(path.read_text("utf-8").replace("circuitlp-1", "")), names=False)
        if format == "mps":
            np.testing.assert_array_max_ulp(theirs.row_lower, problem.row_lower + 0.0, 1)
            np.testing.assert_array_max_ulp(theirs.row_upper, problem.row_upper + 0.0, 1)


@pytest.mark.parametrize("format", ["mps", "lp"])
@pytest.mark.parametrize(
    "problem",
    [
        circuitlp.Problem([], None, [], [], offset=2),
        circuitlp.Problem([], np.zeros((2, 0)), [1, -1], [np.inf, 1]),
        circuitlp.Problem([0, 0, 0], None, [], [], [0, np.inf, -np.inf], [-1, np.inf, -np.inf]),
        circuitlp.Problem([5e-324], [[1e300], [1]], [-np.inf, np.inf], [-np.inf, np.inf]),
    ],
)
def test_degenerate_models(problem, format):
    assert_same(parse(written(problem, format)), problem, names=False)


def test_a_hint_that_no_longer_fits_is_ignored():
    problem = circuitlp.Problem([1], [[2]], -0.6, 0.7)
    text = written(problem, "mps")
    assert "circuitlp-1" in text
    assert parse(text.replace("-0.6", "-0.5")).row_upper == pytest.approx([0.8])
    assert parse(written(problem, "lp").replace("2 x1 <=", "3 x1 <=")).A.shape == (2, 1)


@pytest.mark.parametrize(
    ("name", "start"), [("a.lp", b"\\"), ("a.LP.gz", b"\x1f"), ("a.mps.bz2", b"BZ"), ("a.xz", b"\xfd")]
)
def test_the_suffix_chooses_format_and_compression(name, start, tmp_path):
    circuitlp.write(bakery(), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert_same(circuitlp.read(tmp_path / name, format="lp" if ".lp" in name.lower() else "mps"), bakery())


def test_a_huge_finite_bound_gets_a_warning():
    with pytest.warns(UserWarning, match="read back as infinite"):
        assert parse(written(circuitlp.Problem([1], [[1]], 1, 1e25), "mps")).row_upper == [np.inf]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path, crossed = tmp_path / "model.mps", circuitlp.Problem([1], [[1]], 2, 1)
    path.write_text("old")
    with pytest.raises(ValueError, match="row 0 has crossed bounds"):
        circuitlp.write(crossed, path)
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["model.mps"])
    assert_same(parse(written(crossed, "lp")), crossed, names=False)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links, modes and pipes")
def test_links_modes_and_pipes_are_kept(tmp_path):
    real, link, pipe = tmp_path / "real", tmp_path / "link", tmp_path / "pipe"
    real.touch(0o600)
    link.symlink_to(real)
    circuitlp.write(bakery(), link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        circuitlp.write(bakery(), pipe)
        assert reader.read() == real.read_bytes() != b""
