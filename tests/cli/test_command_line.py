"""The circuitlp command: what it prints, what it saves and how it exits."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sample_files import FLOW, LP, MPS

import circuitlp
from benchmarks.support import checker
from circuitlp._cli import solve as solve_command
from circuitlp._model.options import Options

GRID = Path(__file__).parents[2] / "examples" / "power_grid.mps"
GRID_COST = 439213.5593  # by HiGHS's simplex method


def file(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_a_log_and_a_summary(run):
    code, out, err = run("solve", GRID)
    assert (code, err) == (0, "")
    assert out.startswith("power_grid: minimise, 19 rows, 40 columns, 82 nonzeros\n round ")
    assert "status     optimal" in out and "\x1b" not in out
    assert run("solve", GRID, "--quiet")[1].startswith("status     optimal")


def test_json_is_alone_on_standard_output(run):
    code, out, err = run("solve", file("a.lp", "min\n x\nst\n 2 x >= 3\ngeneral\n x\nend\n"), "--json", "--verbose")
    summary = strict(out)
    assert (code, summary["status"], summary["objective"]) == (0, "optimal", pytest.approx(1.5))
    assert {"steps", "seconds"} <= set(summary)
    assert err.startswith("circuitlp: warning: a.lp: integrality was dropped")


@pytest.mark.parametrize(
    ("text", "flags", "status", "code"),
    [
        (FLOW.replace("n 3 -4", "n 3 -5"), [], "infeasible", 3),
        (LP, [], "unbounded", 4),
        (GRID.read_text(), ["--max-steps", "1"], "step_limit", 5),
        (GRID.read_text(), ["--time-limit", "0"], "time_limit", 5),
    ],
    ids=["infeasible", "unbounded", "steps", "time"],
)
def test_each_status_has_its_code_and_a_file_that_verifies(run, text, flags, status, code):
    found, out, _ = run("solve", file("model", text), "--json", "-o", "answer.csv", *flags)
    assert (found, strict(out)["status"]) == (code, status)
    assert (strict(out)["objective"] is None) == (code != 5)
    assert run("verify", "model", "answer.csv")[0] == 0


def test_each_option_reaches_the_solver(run, monkeypatch):
    seen = []

    def spy(problem, options, *rest):
        seen.append(options)
        return circuitlp.solve(problem)

    monkeypatch.setattr(solve_command, "solve_shown", spy)
    flags = "--tol 1e-3 --time-limit 9 --max-steps 1e6 --threads 2 --no-presolve --factor-budget 0 --vertex"
    run("solve", GRID, *flags.split())
    assert seen[-1] == Options("adaptive", 1e-3, 9, 10**6, 2, False, 0, True)
    run("solve", GRID, "--method", "paper")
    assert seen[-1] == Options("paper")
    run("solve", GRID, "--exact")
    assert seen[-1] == Options(exact=True)


@pytest.mark.parametrize("name", ["answer.json", "answer.csv"])
def test_save_verify_and_resume(run, name):
    cold = strict(run("solve", GRID, "--json", "--no-vertex", "--output", name)[1])
    problem = circuitlp.read(GRID)
    result = circuitlp.read_solution(name)
    assert result.objective == pytest.approx(GRID_COST, rel=1e-7)
    assert max(checker.errors(problem, result.x, result.y)) <= 1e-8
    code, out, _ = run("verify", GRID, name, "--exact", "--json")
    assert (code, strict(out)["holds"], strict(out)["exact"]) == (0, True, True)
    assert strict(run("solve", GRID, "--json", "--no-vertex", "--start", name)[1])["steps"] < cold["steps"]

    code, out, _ = run("verify", file("tighter.mps", GRID.read_text().replace("8000", "7900")), name)
    assert code == 1 and "optimal is not confirmed" in out and "carbon" in out


def test_names_match_a_solution_to_a_changed_model(run):
    run("solve", GRID, "--output", "answer.json")
    grid = circuitlp.read(GRID)
    flipped = [getattr(grid, name)[::-1] for name in ("row_lower", "row_upper", "lower", "upper")]
    names = {"row_names": grid.row_names[::-1], "column_names": grid.column_names[::-1]}
    circuitlp.write(circuitlp.Problem(grid.c[::-1], grid.A.toarray()[::-1, ::-1], *flipped, **names), "flipped.lp")
    assert run("verify", "flipped.lp", "answer.json")[0] == 0

    grown = file("grown.mps", GRID.read_text().replace("\nRHS\n", "\n    import cost 900 demand_16 1\nRHS\n"))
    code, _, err = run("solve", grown, "--start", "answer.json")
    assert code == 0 and "no values for 0 of the model's rows and 1 of its columns" in err
    code, _, err = run("verify", grown, "answer.json")
    assert code == 2 and "does not fit the model: it lacks column 'import'" in err
    code, _, err = run("solve", file("other.lp", LP), "--start", "answer.json")
    assert code == 2 and "it names only 0 of the model's 3 columns" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required: COMMAND"),
        ("solve absent.mps", "absent.mps: No such file"),
        ("solve bad.mps", "bad.mps, line 11: '2,5' has a comma"),
        ("inspect bad.mps --json", "bad.mps, line 11"),
        ("solve good.mps --tol 2", "tol must be a number between 0 and 1"),
        ("solve good.mps --tol tight", "argument --tol"),
        ("solve good.mps --max-line 10", "longer than max_line"),
        ("solve good.mps --output absent/answer.json", "absent/answer.json: No such file"),
        ("solve good.mps --output .", ".: Is a directory"),
        ("solve good.mps --output ./good.mps", "would overwrite the file of the model"),
        ("solve good.mps --output - --json", "cannot both have standard output"),
        ("solve good.mps --plot picture.doc", "must end in one of"),
        ("solve - --start -", "cannot both be standard input"),
        ("verify good.mps good.mps", "not a solution file"),
    ],
)
def test_bad_input_is_one_line_before_any_work(run, words, message):
    files = file("bad.mps", MPS.replace("2.5", "2,5")), file("good.mps", MPS)
    code, out, err = run(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("circuitlp: error: ") and message in err
    assert sorted(os.listdir()) == list(files)


def test_a_pipeline(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(FLOW))
    code, out, err = run("solve", "-", "--output", "-")
    assert (code, strict(out)["x"]) == (0, pytest.approx([3, 3, 1, 0], abs=1e-6)) and "optimal" in err


def test_inspect(run):
    code, out, _ = run("inspect", file("flow", FLOW))
    assert code == 0
    assert "columns        4 (3 boxed, 1 one-sided)\n" in out and "kappa          1 (exact)\n" in out
    found = strict(run("inspect", file("a.lp", "min\n 0.5 x - 3 y\nst\n 4 x + 7 y + 8 z <= 9\nend"), "--json")[1])
    assert found["ranges"] == {"coefficients": [4, 8], "costs": [0.5, 3], "row_bounds": [9, 9], "column_bounds": None}
    assert (found["kappa"], found["kappa_bar"], found["structure"]) == ([8, 8], [8, 8], None)
    assert run("inspect", file("empty.lp", "min\nend"))[0] == 0


def test_the_plot_shows_the_history(run):
    pytest.importorskip("matplotlib")
    result = circuitlp.solve(circuitlp.read(GRID), vertex=False)
    top, bottom = result.plot().axes
    np.testing.assert_array_equal(top.lines[2].get_ydata(), [max(p.errors.gap, 1e-8 * 1e-4) for p in result.history])
    np.testing.assert_array_equal(bottom.lines[0].get_xydata(), [(p.steps, 100 * p.fixed) for p in result.history])
    assert run("solve", file("a.mps", "NAME $^$\nROWS\nENDATA\n"), "--plot", "empty.png")[0] == 0
    assert Path("empty.png").read_bytes().startswith(b"\x89PNG")


def start(*words, **streams):
    command = [sys.executable, "-m", "circuitlp", "solve", *map(str, words)]
    return subprocess.Popen(command, env=os.environ | {"TERM": "xterm"}, **streams)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_still_saves_the_best_point(run, monkeypatch, ctrl_c, number):
    def signalled(log, progress):
        signal.raise_signal(number)

    monkeypatch.setattr(solve_command.Log, "show_round", signalled)
    code, out, _ = run("solve", GRID, "--json", "--output", "best.json")
    assert (code, strict(out)["status"]) == (130, "interrupted")
    assert circuitlp.verify(circuitlp.read(GRID), circuitlp.read_solution("best.json"))


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_the_live_display():
    screen, terminal = os.openpty()
    with open(screen, "rb", buffering=0) as reader, start(GRID, stdout=terminal):
        shown = b""
        os.close(terminal)
        while b"work " not in shown:
            shown += reader.read(4096) or pytest.fail(f"the output ended early: {shown!r}")
    assert b"\x1b[5A" in shown and b"  primal infeasibility" in shown and b" round     steps" not in shown


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX pipes")
def test_a_closed_pipe_does_not_lose_the_answer(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with start(GRID, "-o", tmp_path / "answer.json", stdout=writer, stderr=subprocess.PIPE) as process:
        os.close(writer)
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert circuitlp.read_solution(tmp_path / "answer.json").status == "optimal"
