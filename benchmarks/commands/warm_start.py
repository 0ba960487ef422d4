"""Count the steps of warm and cold solves after a 1% change in all costs, or in all bounds.

Each model is solved five times. The default run, on the generated models, takes about a minute. A change after which
the cold solve finds no optimum is left out; a warm solve that fails counts with all the steps that it took.
"""

from __future__ import annotations

import argparse
from copy import copy
from functools import partial
from pathlib import Path

import numpy as np

import circuitlp
from benchmarks.support.checker import Vector
from benchmarks.support.harness import fault, find_models, geometric_mean, print_header, print_row
from circuitlp import Problem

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="files or folders; by default the generated models")
    parser.add_argument("--arcs", type=int, default=20_000)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--limit", type=float, default=60.0)
    arguments = parser.parse_args()
    solve = partial(circuitlp.solve, threads=arguments.threads, time_limit=arguments.limit)
    print_header("steps, warm / cold", "costs changed", "bounds changed")
    ratios: tuple[list[float], list[float]] = [], []
    for name, load in find_models(arguments.models, arguments.arcs).items():
        problem = load()
        first = solve(problem)
        if first.status != "optimal":
            print_row(name, f"first solve: {first.status}", "")
            continue
        cells = []
        for found, changed in zip(ratios, (with_new_costs(problem), with_new_bounds(problem, first.x)), strict=True):
            cold = solve(changed)
            if cold.status != "optimal":
                cells.append(f"cold solve: {cold.status}")
                continue
            warm = solve(changed, start=first)
            found.append(max(warm.steps, 1) / max(cold.steps, 1))
            cells.append(f"{warm.steps:,} / {cold.steps:,} {fault(changed, warm, 'optimal', cold.objective)}".strip())
        print_row(name, *cells)
    print_row("geometric mean", *(f"{geometric_mean(found):.2f} over {len(found)}" for found in ratios))
