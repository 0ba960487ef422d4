"""The comparison of two environments, with this one on both sides."""

import subprocess
import sys

import pytest

import circuitlp
from benchmarks.commands import releases
from benchmarks.models.generators import transport
from benchmarks.support.harness import read_record


@pytest.mark.skipif(sys.platform != "linux", reason="the comparison needs Linux")
def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path, monkeypatch, capsys):
    if subprocess.run([sys.executable, "-I", "-c", "import circuitlp"], capture_output=True).returncode:
        pytest.skip("circuitlp is not installed")
    model, record = tmp_path / "small.mps", tmp_path / "runs.jsonl"
    circuitlp.write(transport(400), model)
    words = sys.executable, str(model), "--threads", "1", "--no-vertex", "--record", str(record)
    monkeypatch.setattr(sys, "argv", ["releases", *words])
    releases.main()
    first = read_record(record)
    record.write_text(record.read_text()[:-10])
    releases.main()
    other, this = read_record(record)
    assert other == first[0] and (this["side"], this["ending"]) == ("this", "optimal")
    assert this["objective"] == pytest.approx(circuitlp.solve(transport(400)).objective)
    assert "geometric mean of 1" in capsys.readouterr().out


def test_only_equal_answers_count_in_the_mean(capsys):
    def run(seconds, objective=1.0, ending="optimal"):
        return {"ending": ending, "seconds": seconds, "objective": objective, "peak": 4e6, "rounds": 3}

    releases.print_table({"a": (run(6), run(2)), "b": (run(9), run(1, 1.1)), "c": ({"ending": "killed"}, run(1))})
    table = capsys.readouterr().out
    assert "ANSWERS DIFFER" in table and "| killed |" in table
    assert "geometric mean of 1" in table and table.endswith("| 3.00 | 1.00 |\n")
