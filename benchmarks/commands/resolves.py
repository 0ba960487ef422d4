"""Time runs of single changes on a kept `Solver` and a kept HiGHS object, with its primal and its dual simplex.

All three start from the same optimal basis and run on one thread; times are CPU times. A run of costs multiplies a cost
by 0.5 to 1.5. A run of bounds multiplies those of a binding row by 0.9 to 1.1, or caps a basic column at 0.5 to 1 times
its value. Each change is undone with the next. With --variability the run is flux variability instead: the least and
the greatest value of each column in turn, with the objective held within 10% of its optimum.
"""

from __future__ import annotations

import argparse
import copy
import math
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.models.batches import near_optimal
from benchmarks.peers.kept import STRATEGIES, KeptHighs
from benchmarks.support.harness import find_models, geometric_mean, print_header, print_row
from circuitlp import BasisStatus, Problem, Result, Solver

Edit = tuple[Any, ...]  # the name of a method, and its arguments
Changes = list[tuple[Edit, Edit]]  # each with the edit that undoes it


def cost_changes(problem: Problem, first: Result, count: int) -> Changes:
    """Half of the columns are basic ones, since most others would leave the basis optimal."""
    rng, priced = np.random.default_rng(0), problem.c != 0
    pools = np.flatnonzero(priced), np.flatnonzero(priced & (first.basis.columns == BasisStatus.BASIC))
    columns = [int(rng.choice(pools[k % 2])) for k in range(count) if len(pools[k % 2])]
    return [(("set_costs", j, problem.c[j] * rng.uniform(0.5, 1.5)), ("set_costs", j, problem.c[j])) for j in columns]


def bound_changes(problem: Problem, first: Result, count: int) -> Changes:
    rng, changes = np.random.default_rng(0), []
    rows = np.flatnonzero((first.y != 0) & (np.abs(problem.A @ first.x) > 1e-6))
    columns = np.flatnonzero((first.basis.columns == BasisStatus.BASIC) & (first.x > np.maximum(2 * problem.lower, 0)))
    for k in range(count):
        if len(rows) and (k % 2 or not len(columns)):
            i, factor = int(rng.choice(rows)), rng.uniform(0.9, 1.1)
            lower, upper = problem.row_lower[i], problem.row_upper[i]
            changes.append((("set_row_bounds", i, lower * factor, upper * factor), ("set_row_bounds", i, lower, upper)))
        elif len(columns):
            j = int(rng.choice(columns))
            lower, upper, cap = problem.lower[j], problem.upper[j], first.x[j] * rng.uniform(0.5, 1)
            changes.append((("set_bounds", j, lower, cap), ("set_bounds", j, lower, upper)))
    return changes


def variability_changes(problem: Problem, first: Result, count: int) -> Changes:
    columns = range(min(count // 2, len(problem.c)))
    return [(("set_costs", j, sign), ("set_costs", j, 0.0)) for sign in (1.0, -1.0) for j in columns]


def timed_run(
    solver: Any, solve: Callable[[], float | None], changes: Changes, limit: float
) -> tuple[float, list[Any]]:
    """The seconds, infinite past the limit, and the optima. A solve with no change comes first, and is not timed."""
    solve()
    began, optima = time.process_time(), []
    for (method, *arguments), (_, *old) in changes:
        getattr(solver, method)(*arguments)
        optima.append(solve())
        getattr(solver, method)(*old)
        if time.process_time() - began > limit:
            return math.inf, optima
    return time.process_time() - began, optima


def compare(problem: Problem, first: Result, solver: Solver, changes: Changes) -> tuple[float, float, str, int]:
    """Our seconds, those of HiGHS's better strategy, its name, and the number of optima that differ from its own."""

    def solve() -> float | None:
        result = solver.solve()
        return result.objective if result.status == "optimal" else None

    ours, optima = timed_run(solver, solve, changes, math.inf)
    best, winner, expected = math.inf, "", []
    for strategy in sorted(STRATEGIES, reverse=changes[0][0][0] == "set_costs"):
        highs = KeptHighs(problem, first.basis, strategy)
        seconds, found = timed_run(highs, highs.solve, changes, best)
        if seconds < best:
            best, winner, expected = seconds, strategy, found
    same = np.isclose(np.array(optima, float), np.array(expected, float), rtol=1e-6, atol=1e-6, equal_nan=True)
    return ours, best, winner, int(np.count_nonzero(~same))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="files or folders")
    parser.add_argument("--changes", type=int, default=40, help="in each run")
    parser.add_argument("--variability", action="store_true")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for one solve")
    arguments = parser.parse_args()
    runs = (
        {"variability": variability_changes}
        if arguments.variability
        else {"costs": cost_changes, "bounds": bound_changes}
    )
    print_header("model", "run", "ms a change", "HiGHS's", "by its", "ratio", "optima that differ")
    ratios: dict[str, list[float]] = {run: [] for run in runs}
    for name, load in find_models(arguments.models, 0).items():
        problem = near_optimal(load()) if arguments.variability else load()
        solver = Solver(problem, threads=1, time_limit=arguments.limit)
        if (first := solver.solve()).basis is None:
            print_row(name, f"first solve: {first.status}, no basis")
            continue
        for run, make in runs.items():
            if changes := make(problem, first, arguments.changes):
                ours, theirs, strategy, differing = compare(problem, first, copy.copy(solver), changes)
                ratios[run].append(ours / theirs)
                times = (f"{1e3 * seconds / len(changes):.3f}" for seconds in (ours, theirs))
                print_row(name, run, *times, strategy, f"{ours / theirs:.2f}", differing)
    print_header("run", "models", "geometric mean", "median", "worst", "over 1.5")
    for run, found in ratios.items():
        if found:
            figures = (f"{figure(found):.2f}" for figure in (geometric_mean, statistics.median, max))
            print_row(run, len(found), *figures, sum(ratio > 1.5 for ratio in found))
