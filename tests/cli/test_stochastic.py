"""Stochastic programs and folders of parts on the command line."""

import json

import pytest
from smps_files import coins, write_program

from circuitlp._cli import solve as solve_command
from circuitlp.parts import PartProblem

FILES = ("toy.cor.gz", "toy.tim", "toy-1.sto")


@pytest.fixture(autouse=True)
def program(tmp_path):
    write_program(tmp_path)


@pytest.mark.parametrize("files", [FILES, FILES[:1], FILES[2:], FILES[::2]], ids=" ".join)
def test_solve_and_verify(run, files):
    code, out, _ = run("solve", *files, "--json", "-o", "answer.json")
    summary = json.loads(out)
    assert (code, summary["objective"], summary["first_stage"]) == (0, pytest.approx(3.5), pytest.approx({"x": 3}))
    assert [summary[key] for key in ("scenarios", "periods", "rows", "nonzeros")] == [4, 3, 7, 17]
    assert run("verify", *files, "--exact", "answer.json")[0] == 0
    assert run("sensitivity", *files, "answer.json")[0] == run("sensitivity", *files)[0] == 0
    code, out, _ = run("solve", *files, "--start", "answer.json")
    assert (code, out.splitlines()[-2:]) == (0, ["first stage", "  x  3"])
    assert "4 scenarios in 3 stages" in out


def test_the_core_by_itself(run, tmp_path):
    assert json.loads(run("solve", FILES[0], "--format", "mps", "--json")[1])["rows"] == 3
    (tmp_path / "toy-2.sto").write_text("")
    code, _, error = run("solve", FILES[0])
    assert (code, "2 stoch files could go with it" in error, "--format mps" in error) == (2, True, True)
    (tmp_path / FILES[0]).rename("alone.cor.gz")
    assert json.loads(run("solve", "alone.cor.gz", "--json")[1])["rows"] == 3
    assert "--sample needs a stochastic program" in run("solve", "alone.cor.gz", "--sample", 3)[2]


def test_a_sample(run, tmp_path):
    write_program(tmp_path, coins(60) + "INDEP UNIFORM\n RHS second 5 8")
    code, _, error = run("solve", *FILES)
    assert (code, "--sample N" in error) == (2, True)
    code, out, _ = run("solve", *FILES, "--sample", "2e1", "--seed", 3, "--json", "-o", "answer.csv")
    assert (code, json.loads(out)["scenarios"]) == (0, 20)
    assert [run("verify", *FILES, "answer.csv", "--sample", 20, "--seed", seed)[0] for seed in (3, 4)] == [0, 1]


def test_no_file_of_the_program_is_overwritten(run, tmp_path):
    (tmp_path / "other.sto").write_bytes((tmp_path / FILES[2]).read_bytes())
    for target in (*FILES, "other.sto"):
        assert "would overwrite" in run("solve", FILES[0], "-o", target)[2]


@pytest.mark.parametrize("model", ["toy-1.sto", "folder"])
def test_the_command_itself_never_expands_the_model(run, model, monkeypatch):
    assert json.loads(run("convert", *FILES, "folder", "--json")[1])["parts"] == 4
    expand, solve = PartProblem.to_problem, solve_command.solve_shown
    monkeypatch.delattr(PartProblem, "to_problem")
    monkeypatch.setattr(solve_command, "solve_shown", lambda problem, *rest: solve(expand(problem), *rest))
    assert run("solve", model, "-o", "answer.csv", "--vertex")[0] == run("convert", model, "copy")[0] == 0
    assert json.loads(run("solve", model, "--start", "answer.csv", "--json")[1])["objective"] == pytest.approx(3.5)


def test_convert_expands_it(run):
    assert (
        run("convert", "toy-1.sto", "whole.mps")[0] == run("convert", "toy-1.sto", "blocks", "--to", "blocks")[0] == 0
    )
    for model in ("whole.mps", "blocks"):
        assert json.loads(run("solve", model, "--json")[1])["objective"] == pytest.approx(3.5)
    assert run("convert", "whole.mps", "parts", "--to", "parts")[0] == 2
