"""The comparison's verdicts and ratios, and the process that it stops."""

import math
import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import circuitlp
from benchmarks.commands.compare import measure
from benchmarks.models import energy
from benchmarks.models.generators import flow, transport
from benchmarks.peers import solvers
from benchmarks.support import winners
from benchmarks.support.compare_report import BEST, Standings, print_report, with_verdicts
from benchmarks.support.harness import find_models, in_own_process, proved
from benchmarks.support.worker import Stopped, Stopwatch, Worker
from circuitlp import Problem


def record(solver, ending, seconds, objective=5.0, rows=0.0):
    fields = {"solver": solver, "ending": ending, "seconds": seconds, "objective": objective, "errors": (rows, 0, 0)}
    return fields | {"model": "m", "tol": 1e-8, "shape": (2, 3)}


def ratio(*peers):
    standings = Standings(with_verdicts([record("circuitlp", "optimal", 2.0), *peers]), 100.0)
    return standings.ratio(BEST, "circuitlp", {"m"})


def test_the_fastest_right_answer_counts():
    wrong = record("piqp", "optimal", 0.1, objective=5.1), record("hipo", "optimal", 0.2, rows=0.01)
    assert ratio(*wrong, record("ipx", "optimal", 6.0), record("simplex", "stopped", 6.1)) == "3.00"


def test_a_peer_stopped_early_gives_a_lower_bound():
    assert ratio(record("ipx", "optimal", 30.0), record("simplex", "stopped", 8.0)) == "≥ 4.00"


def test_a_failure_counts_as_the_limit():
    assert ratio(record("ipx", "failed", 1.0), record("simplex", "stopped", 100.1)) == "50.00"


def test_a_refused_option_ends_the_comparison():
    pytest.importorskip("highspy")
    with pytest.raises(solvers.Refused, match="no such method"):
        solvers.highs(Stopwatch(), Problem([1], [[1]], 1, 2), 1e-8, 1, method="no such method")


@pytest.mark.skipif(sys.platform != "linux", reason="the comparison needs Linux")
def test_a_worker_goes_on_after_it_has_been_stopped():
    worker = Worker(cpu=False)
    try:
        with pytest.raises(Stopped):
            worker.call(lambda: 0.0, measure, "matrix_free", flow(40_000, "grid"), 1e-15, 1)
        assert worker.call(lambda: math.inf, measure, "circuitlp", transport(400), 1e-6, 1)["ending"] == "optimal"
    finally:
        worker.close()


@pytest.mark.parametrize("peer", ["scs", "qtqp", "pipsipmpp"])
def test_a_peers_answer_is_in_our_signs(peer):
    pytest.importorskip(peer)
    model = transport(400)
    model.c, model.maximize = -model.c, True
    found = in_own_process(60, measure, Stopwatch(), peer, model, 1e-7, 1)
    assert found["ending"] == "optimal" and max(found["errors"]) < 1e-4


@pytest.mark.parametrize(
    ("stages", "method"),
    [
        ("presolve:done,rounds:optimal,crossover:optimal", winners.ROUNDS),
        ("rounds:stalled,crossover:optimal", winners.CROSSOVER),
        ("rounds:handed over,racing simplex:optimal", winners.RACE),
        ("direct simplex:out of budget,presolve:infeasible", winners.PRESOLVE),
        ("rounds:stalled,cold simplex:optimal", winners.OTHER),
        ("rounds:time_limit", None),
    ],
)
def test_the_first_stage_with_a_proof_wins(stages, method):
    pairs = (stage.split(":") for stage in stages.split(","))
    assert winners.winner(SimpleNamespace(name=name, outcome=outcome, detail="") for name, outcome in pairs) == method


def test_the_winners_of_real_solves_are_counted(capsys):
    emptied = Problem(np.ones(50_000), sp.eye_array(50_000), 1, 2)
    records = [
        record("circuitlp", "", 0) | measure(Stopwatch(), "circuitlp", model, 1e-8, 1) | {"model": name}
        for name, model in {"tiny": Problem([1], [[1]], 1, 2), "emptied": emptied}.items()
    ]
    print_report([*records, record("circuitlp", "failed", 1.0)], 100.0)
    assert "| circuitlp | 0 | 0 | 1 | 0 | 1 | 0 | 0 | 1 |" in capsys.readouterr().out


def test_a_folder_is_a_set_whatever_else_lies_in_it(tmp_path, monkeypatch):
    (folder := tmp_path / "set").mkdir()
    (folder / "inner").mkdir()
    (folder / "optima.csv").write_text("a,1")
    circuitlp.write(transport(400), folder / "a.mps.gz")
    (folder / "b.pk").write_bytes(pickle.dumps(transport(100)))
    monkeypatch.setenv("CIRCUITLP_DATA", str(tmp_path))
    assert {name: len(load().c) for name, load in find_models([Path("set")], 0).items()} == {"a": 400, "b": 100}


@pytest.mark.parametrize("family", [energy.grid, energy.region, energy.weather])
def test_the_planning_models_have_an_optimum(family):
    result = circuitlp.solve(model := family(12, 9))
    assert result.status == "optimal" and proved(model, result)
