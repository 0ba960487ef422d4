"""The command's targets, senses, bases and fractions, and how it starts."""

import gzip
import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from sample_files import LP, MPS, assert_same, bakery, parse

import circuitlp

GRID = Path(__file__).parents[2] / "examples" / "power_grid.mps"
BOX = "*SENSE:Maximize\nNAME\nROWS\n N obj\nCOLUMNS\n x obj 3\nBOUNDS\n LO b x 1\n UP b x 4\nENDATA\n"


def summary(run, *words):
    code, out, err = run("solve", *words, "--json", "--quiet")
    assert (code, err) == (0, "")
    return json.loads(out)


def test_the_sense_can_be_given(run):
    Path("box.mps").write_text(BOX)
    code, out, err = run("solve", "box.mps", "--json", "--quiet")
    assert (code, json.loads(out)["objective"]) == (
        0,
        pytest.approx(12),
    ) and "warning: box.mps: the model is max" in err
    assert summary(run, "box.mps", "--maximize")["objective"] == pytest.approx(12)
    assert summary(run, "box.mps", "--minimize", "-o", "least.json")["objective"] == pytest.approx(3)
    assert [run("verify", "box.mps", "least.json", flag)[0] for flag in ("--minimize", "--maximize")] == [0, 1]
    run("convert", "box.mps", "folder", "--minimize")
    assert [summary(run, "folder", *flags)["objective"] for flags in ([], ["--maximize"])] == pytest.approx([3, 12])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *((f"convert a.mps {name}", "a format that is not written here") for name in ("b.json", "b.CSV.gz", "b.txt")),
        ("convert a.mps b.gz", "names no format before its last suffix"),
        ("convert a.mps - --to blocks", "standard output can take"),
        ("convert a.mps - --json", "standard output can take"),
        *((f"solve a.mps -o {name}", "use .json or .csv") for name in ("other.lp", "b.xlsx", "b.mps.gz", "b.bas")),
        ("solve a.mps -o model", "--output model would overwrite a model"),
        ("solve a.mps --write-basis packed.gz", "--write-basis packed.gz would overwrite a model"),
        ("solve a.mps --write-basis b.json", "use .bas"),
        ("solve a.mps --write-basis b -o b", "would overwrite the file of --output"),
        ("solve a.mps --write-basis - -o -", "cannot both have standard output"),
        ("solve a.mps --write-basis b.bas --no-vertex", "which --no-vertex rules out"),
        ("solve a.mps --read-basis b.bas --no-vertex", "which --no-vertex rules out"),
        ("solve a.mps --read-basis a.mps", "a.mps, line 3: expected XU"),
        ("solve a.mps --read-basis b --start c", "not allowed with"),
        ("solve a.mps --vertex --no-vertex", "not allowed with"),
        ("solve a.mps --maximize --minimize", "not allowed with"),
        ("solve a.mps --time-limt 3", "--time-limt; did you mean --time-limit? (see 'circuitlp solve --help')"),
        ("inspect a.mps --tol=3", "unrecognized argument --tol=3 (see 'circuitlp inspect --help')"),
        ("conflict a.mps -o other.lp", "use .json or .csv"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_was(run, words, message):
    files = {
        "a.mps": MPS.encode(),
        "other.lp": LP.encode(),
        "model": LP.encode(),
        "packed.gz": gzip.compress(MPS.encode()),
    }
    for name, content in files.items():
        Path(name).write_bytes(content)
    code, out, err = run(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == files


def test_names_that_promise_no_format_still_work(run):
    Path("old.txt").write_text("name,value\nmax,3\n")
    for name in ("answer", "answer.sol", "answer.1e-8", "old.txt", "old.txt", "lp"):
        summary(run, GRID, "-o", name)
        assert circuitlp.read_solution(name).status == "optimal"
    for words in (["grid"], ["grid.v2"], ["grid.json/"], ["grid.json"], ["grid.csv", "--to", "blocks"]):
        assert run("convert", GRID, *words)[0] == 0
        assert (Path(words[0]) / "model.json").is_file()


def test_convert_to_standard_output(run):
    Path("a.mps").write_text(MPS, "utf-8")
    for flags, start in (([], "NAME"), (["--to", "lp"], "\\ Problem name")):
        code, out, err = run("convert", "a.mps", "-", *flags)
        assert (code, err) == (0, "") and out.startswith(start)
        assert_same(parse(out), bakery())
    assert os.listdir() == ["a.mps"]


def test_a_basis_is_written_and_started_from(run):
    cold = summary(run, GRID, "--write-basis", "grid.bas", "-o", "answer.csv")
    assert cold["vertex"] and cold["pivots"] > 0
    assert circuitlp.read_basis("grid.bas", circuitlp.read(GRID)) == circuitlp.read_solution("answer.csv").basis
    for words in (
        ["--read-basis", "grid.bas", "--write-basis", "grid.bas"],
        ["--start", "answer.csv", "-o", "answer.csv"],
    ):
        warm = summary(run, GRID, *words)
        assert (warm["steps"], warm["pivots"], warm["objective"]) == (0, 0, pytest.approx(cold["objective"]))
    run("convert", GRID, "folder", "--block-size", 40)
    summary(run, "folder", "--write-basis", "folder.bas")
    assert summary(run, "folder", "--read-basis", "folder.bas")["pivots"] == 0
    plain = summary(run, GRID, "--no-vertex")
    assert (plain["vertex"], plain["pivots"]) == (False, 0)


def test_an_old_basis_stays_if_there_is_no_new_one(run):
    Path("a.lp").write_text("min\n x\nst\n x <= -1\nend\n")
    Path("a.bas").write_text("NAME\nENDATA\n")
    code, _, err = run("solve", "a.lp", "--write-basis", "a.bas")
    assert (code, Path("a.bas").read_text()) == (3, "NAME\nENDATA\n") and "a.bas was not written" in err


@pytest.mark.parametrize("name", ["answer.json", "answer.csv"])
def test_an_exact_answer_is_saved_and_proved(run, name):
    pytest.importorskip("gmpy2")
    Path("a.lp").write_text("max\n x + y\nst\n 3 x <= 1\n 7 y <= 1\nend\n")
    assert summary(run, "a.lp", "--exact", "-o", name)["exact_objective"] == "10/21"
    assert "exact      10/21" in run("solve", "a.lp", "--exact")[1]
    assert circuitlp.read_solution(name).exact.x == (Fraction(1, 3), Fraction(1, 7))
    assert json.loads(run("verify", "a.lp", name, "--exact", "--json")[1])["proved"]
    Path(name).write_text(Path(name).read_text().replace("1/3", f"{10**30 + 1}/{3 * 10**30}"))
    assert run("verify", "a.lp", name, "--exact")[0] == 1


def test_running_out_of_memory_names_the_file_and_the_limit(run, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    for place, work in (("_cli.solve.solve_shown", "the work"), ("_formats.reading.clean_text", "reading it")):
        monkeypatch.setattr(f"circuitlp.{place}", exhausted)
        code, _, err = run("solve", GRID, "--quiet")
        assert code == 2 and f"error: {GRID}: {work} takes more than the memory that this process may use" in err


SIGNAL_ON_IMPORT = """\
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
"""


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_while_the_command_starts(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SIGNAL_ON_IMPORT)
    (tmp_path / "bin").mkdir()
    for name in ("circuitlp", "other"):
        (tmp_path / "bin" / name).write_text("from circuitlp._cli import main\nmain()\n")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(circuitlp.__file__).parents[1])])
    }

    def started(*words):
        process = subprocess.run([sys.executable, *words, "--version"], env=environment, capture_output=True, text=True)
        return process.returncode, process.stderr

    assert (
        started("-m", "circuitlp")
        == started(tmp_path / "bin" / "circuitlp")
        == (130, "circuitlp: error: interrupted\n")
    )
    assert "KeyboardInterrupt" in started(tmp_path / "bin" / "other")[1]  # a program that imports us keeps its own
