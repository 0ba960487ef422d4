"""A file with integer columns is never taken for solved, and a refusal says what to do instead."""

import json
import pickle

import pytest

import circuitlp

MIXED = "max\n x + y + z\nst\n c: 2 x + 2 y + 3 z <= 3\ngeneral\n x y\nend\n"


@pytest.fixture
def model(tmp_path):
    (tmp_path / "mixed.lp").write_text(MIXED)
    return tmp_path / "mixed.lp"


def test_every_report_says_so(run, model, tmp_path):
    remark = "integrality was dropped from 2 columns"
    assert remark in run("solve", model, "-q", "-o", "answer.csv")[1]
    assert "info,relaxed,2," in (tmp_path / "answer.csv").read_text()
    assert json.loads(run("solve", model, "--json", "-o", "answer.json")[1])["relaxed"] == 2
    assert json.loads((tmp_path / "answer.json").read_text())["relaxed"] == 2
    code, out, _ = run("verify", model, "answer.csv")
    assert (code, remark in out.splitlines()[0]) == (0, True)
    for command in (
        ("verify", model, "answer.json"),
        ("inspect", model),
        ("sensitivity", model),
        ("convert", model, "lp.mps"),
    ):
        assert json.loads(run(*command, "--json")[1])["relaxed"] == 2
    assert json.loads(run("solve", "lp.mps", "--json", "--no-relax")[1])["relaxed"] == 0
    assert "relax" not in run("solve", "lp.mps")[1]


def test_the_count_survives_a_pickle(model):
    with pytest.warns(UserWarning, match="LP relaxation"):
        problem = pickle.loads(pickle.dumps(circuitlp.read(model)))
    assert problem.relaxed == circuitlp.verify(problem, circuitlp.solve(problem)).relaxed == 2


def test_it_can_be_refused(run, model):
    code, out, error = run("solve", model, "--no-relax")
    assert (code, out) == (2, "")
    assert "2 columns must be integer" in error
    assert "Use a solver for integer models" in error


@pytest.mark.parametrize(
    "text",
    [
        "min\n x + [ x^2 ] / 2\nst\nend\n",
        "min\n x\nst\n c: x >= 1\nsos\n s: S1:: x:1\nend\n",
        "NAME\nROWS\n N c\nCOLUMNS\n x c 1\nQUADOBJ\n x x 1\nENDATA\n",
        "NAME\nROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n SC b x 1\nENDATA\n",
    ],
)
def test_what_is_not_linear_is_refused_with_advice(run, model, text):
    model.write_text(text)
    code, _, error = run("solve", model)
    assert (code, "linear" in error, "use a solver for integer and nonlinear models" in error) == (2, True, True)
