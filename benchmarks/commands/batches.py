"""Time `Solver.solve_many` against a loop on a kept HiGHS object, with the better of its primal and dual simplex.

The batches are a year of battery arbitrage by hours and by quarters of an hour, 1,000 second stages of a shipping
model, and the flux variability of a generated metabolism. Both solvers start from the same basis, and times are the
least on the clock over some runs. HiGHS is given only the numbers that differ from the last member's, and finding
those is not timed. The exit code is 1 if an answer of ours fails the independent checker.
"""

from __future__ import annotations

import argparse
import copy
import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.models import applications, batches, files
from benchmarks.peers.kept import STRATEGIES, KeptHighs, changes_of
from benchmarks.support import checker
from benchmarks.support.harness import print_header, print_row, settle
from circuitlp import Problem, Solver


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    found = run()
    return time.perf_counter() - began, found


def failures(problem: Problem, tables: dict[str, Any], batch: Any) -> int:
    """How many members are not optimal by the independent checker."""
    member, count = copy.copy(problem), 0
    for k, status in enumerate(batch.status):
        vars(member).update({name: table[k] for name, table in tables.items()})
        is_inside = status == "optimal" and checker.inside_box(member, batch.x[k])
        count += not (is_inside and max(checker.errors(member, batch.x[k], batch.y[k])) <= 1e-8)
    return count


def compare(name: str, problem: Problem, tables: dict[str, Any], runs: int, check: bool) -> int:
    solver, changes = Solver(problem), changes_of(problem, tables)
    basis, ours, theirs, winner = solver.solve(threads=1).basis, {1: math.inf, 2: math.inf}, math.inf, ""
    settle()
    for _ in range(runs):
        for threads in ours:
            seconds, batch = timed(partial(solver.solve_many, **tables, threads=threads))
            ours[threads] = min(ours[threads], seconds)
        for strategy in sorted(STRATEGIES, reverse="c" in tables):
            seconds, found = timed(partial(KeptHighs(problem, basis, strategy).solve_each, changes, theirs))
            if len(found) == len(batch) and seconds < theirs:
                theirs, winner, optima = seconds, strategy, np.array(found, float)
    differing = np.count_nonzero(~np.isclose(batch.objective, optima, rtol=1e-6, atol=1e-6, equal_nan=True))
    failed = failures(problem, tables, batch) if check else 0
    times = (f"{1e3 * seconds:.1f}" for seconds in (*ours.values(), theirs))
    ratios = (f"{theirs / seconds:.1f}" for seconds in ours.values())
    size = f"{len(batch):,}", "{:,} × {:,}".format(*problem.A.shape)
    print_row(name, *size, *times, winner, *ratios, differing, failed if check else "")
    return failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--second-stages", type=Path, nargs="+", default=[], help="stoch files, in place of the default"
    )
    parser.add_argument("--variability", type=Path, nargs="+", default=[], help="models, in place of the default")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--no-check", action="store_true", help="skip the checker, which takes longer than the solves")
    arguments = parser.parse_args()
    families = {files.name_of(path): batches.second_stages(files.in_data(path)) for path in arguments.second_stages}
    for path in arguments.variability:
        families[files.name_of(path)] = batches.variability(files.load(files.in_data(path)))
    families = families or {
        "battery, hours": batches.battery(),
        "battery, quarters": batches.battery(periods=96),
        "second stages": batches.recourse(),
        "flux variability": batches.variability(applications.flux_balance(np.random.default_rng(0), 100, 250)),
    }
    titles = "ms on 1 thread", "on 2", "HiGHS's", "by its", "speed-up on 1", "on 2", "optima that differ", "that fail"
    print_header("batch", "members", "size", *titles)
    failed = [compare(name, *family, arguments.runs, not arguments.no_check) for name, family in families.items()]
    sys.exit(any(failed))
