"""The comparison's verdicts and ratios, and the process that it stops."""

import math
import sys

import pytest

from benchmarks.commands.compare import measure
from benchmarks.models.generators import flow, transport
from benchmarks.peers import solvers
from benchmarks.support.compare_report import BEST, Standings, with_verdicts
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
