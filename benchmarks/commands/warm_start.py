"""Time a `Solver` after a 1% change in all costs, or in all bounds, as a share of a cold solve of the changed model.

Each model is solved five times, on one thread, and times are CPU times. A change after which the cold solve finds no
optimum is left out; a warm solve that fails counts with all the time that it took.
"""

from __future__ import annotations

import argparse
import json
import statistics
import time
from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

import circuitlp
from benchmarks.support.checker import Vector
from benchmarks.support.harness import fault, find_models, geometric_mean, print_header, print_row
from circuitlp import Problem, Result, Solver

CHANGE = 0.01


def _factors(rng: np.random.Generator, size: int) -> Vector:
    return 1 + rng.uniform(-CHANGE, CHANGE, size)


def with_new_costs(problem: Problem) -> Problem:
    changed = copy(problem)
    changed.c = problem.c * _factors(np.random.default_rng(0), len(problem.c))
    return changed


def with_new_bounds(problem: Problem, x: Vector) -> Problem:
    """Every bound moves by up to 1%, and so does a feasible x. Rows give way to that point, so it stays feasible."""
    rng, changed = np.random.default_rng(0), copy(problem)
    rows, columns = (_factors(rng, size) for size in problem.A.shape)
    changed.lower, changed.upper = problem.lower * columns, problem.upper * columns
    activity = problem.A @ np.clip(x * _factors(rng, len(x)), changed.lower, changed.upper)
    equal = problem.row_lower == problem.row_upper
    changed.row_lower = np.where(equal, activity, np.minimum(problem.row_lower * rows, activity))
    changed.row_upper = np.where(equal, activity, np.maximum(problem.row_upper * rows, activity))
    return changed


def _timed(solve: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    return solve(), time.process_time() - began


def compare(solver: Solver, changed: Problem, limit: float) -> dict[str, Any]:
    """The edits count towards the warm solve's time."""

    def solve_again() -> Result:
        solver.set_objective(changed.c)
        solver.set_bounds(slice(None), changed.lower, changed.upper)
        solver.set_row_bounds(slice(None), changed.row_lower, changed.row_upper)
        return solver.solve()

    cold, cold_seconds = _timed(lambda: circuitlp.solve(changed, threads=1, time_limit=limit))
    if cold.status != "optimal":
        return {"note": f"cold solve: {cold.status}"}
    warm, seconds = _timed(solve_again)
    note = f"{warm.pivots:,} pivots, {warm.steps:,} steps {fault(changed, warm, 'optimal', cold.objective)}"
    return {"cold": cold_seconds, "share": seconds / cold_seconds, "note": note.strip()}


def measure(problem: Problem, limit: float) -> list[dict[str, Any]]:
    solver = Solver(problem, threads=1, time_limit=limit)
    if (first := solver.solve()).status != "optimal":
        return [{"note": f"first solve: {first.status}"}] * 2
    changes = with_new_costs(problem), with_new_bounds(problem, first.x)
    return [compare(copy(solver), changed, limit) for changed in changes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="files or folders; by default the generated models")
    parser.add_argument("--arcs", type=int, default=20_000)
    parser.add_argument("--limit", type=float, default=60.0)
    parser.add_argument("--record", type=Path, help="a JSON file from which an interrupted run goes on")
    arguments = parser.parse_args()
    records = json.loads(arguments.record.read_text()) if arguments.record and arguments.record.exists() else {}
    print_header(
        "model", *(f"{change}: {what}" for change in ("costs", "bounds") for what in ("cold s", "share", "by"))
    )
    for name, load in (models := find_models(arguments.models, arguments.arcs)).items():
        if name not in records:
            records[name] = measure(load(), arguments.limit)
            if arguments.record:
                arguments.record.write_text(json.dumps(records))
        cells = [
            (*(f"{run[key]:.2f}" if key in run else "" for key in ("cold", "share")), run["note"])
            for run in records[name]
        ]
        print_row(name, *cells[0], *cells[1])
    print_header("change", "models", "mean", "geometric mean", "worst", "over 1.2")
    for k, change in enumerate(("costs", "bounds")):
        if shares := [records[name][k]["share"] for name in models if "share" in records[name][k]]:
            figures = (f"{figure(shares):.2f}" for figure in (statistics.mean, geometric_mean, max))
            print_row(change, len(shares), *figures, sum(share > 1.2 for share in shares))
