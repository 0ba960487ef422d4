"""How long a solve goes on after its time limit, and after Ctrl-C. The default run takes a minute, and a POSIX system.

Each model is stopped at moments spread over its first seconds, so that they fall in presolve, ordering, factoring
and steps. The generated models have a dense factor, a large sparse one, and 20 million nonzeros.
"""

from __future__ import annotations

import argparse
import math
import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

import circuitlp
from benchmarks.models import applications, generators
from benchmarks.support.harness import find_models, print_header, print_row
from circuitlp import Problem

GENERATED: dict[str, Callable[[], Problem]] = {
    "decision-process": partial(applications.decision_process, np.random.default_rng(0)),
    "flow-grid": partial(generators.flow, 2_000_000, "grid", "plain", 0),
    "set-cover": partial(generators.set_cover, 20_000_000),
}


def after_limit(problem: Problem, moment: float) -> float:
    began = perf_counter()
    stopped = circuitlp.solve(problem, time_limit=moment).status == "time_limit"
    return perf_counter() - began - moment if stopped else math.nan


def after_interrupt(problem: Problem, moment: float) -> float:
    """An alarm stands in for the key: it has the same handler, and arrives whoever holds the GIL."""
    began = perf_counter()
    signal.setitimer(signal.ITIMER_REAL, moment)
    try:
        stopped = circuitlp.solve(problem).status == "interrupted"
        signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:  # there was no point to return yet
        stopped = True
    return perf_counter() - began - moment if stopped else math.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="files or folders, beside the generated models")
    parser.add_argument("--moments", nargs="+", type=float, default=[0.05, 0.2, 0.5, 1, 2, 3, 4])
    arguments = parser.parse_args()
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    print_header("longest delay, s", "time limit", "Ctrl-C")
    for name, load in (GENERATED | (find_models(arguments.models, 0) if arguments.models else {})).items():
        problem = load()
        delays = ([stop(problem, moment) for moment in arguments.moments] for stop in (after_limit, after_interrupt))
        print_row(name, *(f"{np.fmax.reduce(row):.2f}" for row in delays))
