"""The paper's method at δ = 1e-4, without pivots, on given models: which it solves, and where the others stop.

Times are processor seconds on one thread. With a record, a later run with a longer limit repeats only those solves
that a shorter limit stopped.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path

import circuitlp
from benchmarks.support.cpu_limit import Row, recorded, solve_within
from benchmarks.support.harness import find_models, print_header, print_row

DELTA = 1e-4


def ending(problem: circuitlp.Problem, result: circuitlp.Result) -> str:
    if result.status in ("optimal", "infeasible", "unbounded"):
        return str(result.status) if circuitlp.verify(problem, result) else "WRONG"
    if result.status == "numerical_error":
        return "beyond float64" if "rounding" in result.message else "stalled"
    levels = [level for level in result.trace if level.phase > 1]
    return "limit in phase I" if not levels else "limit in the first level" if len(levels) == 1 else "limit later"


def measure(problem: circuitlp.Problem, limit: float) -> Row:
    result, seconds = solve_within(limit, problem, method="paper", tol=DELTA, vertex=False)
    return {
        "ending": ending(problem, result),
        "limit": limit,
        "seconds": seconds,
        "steps": result.steps,
        "first": sum(level.steps for level in result.trace if level.phase == 1),
        "levels": sum(level.routine == "GetPrimalDualPair" for level in result.trace),
        "kappa": max((level.kappa for level in result.trace), default=1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="model files, or folders of them")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--record", type=Path, help="keep the rows in this file, and go on from those in it")
    arguments = parser.parse_args()
    models, limit, endings = find_models(arguments.paths, 0), arguments.limit, defaultdict(list)

    def stands(row: Row) -> bool:
        return bool(row["limit"] >= limit or not row["ending"].startswith("limit"))

    print_header("model", "ending", "κ̂", "levels", "steps in phase I", "steps", "seconds")
    for name, row in recorded(arguments.record, models, lambda name: measure(models[name](), limit), stands):
        endings[row["ending"]].append(name)
        counts = (f"{row[key]:,.0f}" for key in ("kappa", "levels", "first", "steps"))
        print_row(name, row["ending"], *counts, f"{row['seconds']:.2f}")
    print()
    for kind, names in sorted(endings.items()):
        print(f"{kind} ({len(names)}): {', '.join(names)}")
    raise SystemExit("WRONG" in endings)
