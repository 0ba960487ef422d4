"""Time the compiled simplex method alone, from a cold start without presolve, against HiGHS's simplex with presolve.

Both run on one thread and are timed in processor time. Our optimal points and rays must pass the independent checker.
"""

from __future__ import annotations

import argparse
import statistics
from pathlib import Path

from benchmarks.peers.solvers import highs
from benchmarks.support import checker
from benchmarks.support.harness import find_models, geometric_mean, print_header, print_row
from benchmarks.support.worker import Stopwatch
from circuitlp import Problem
from circuitlp._model.problem import minimising
from circuitlp._native.simplex import Simplex

TOLERANCE = 1e-8


def checked(model: Problem, simplex: Simplex, status: str) -> bool:
    x, y = simplex.point()
    if status == "optimal":
        return checker.inside_box(model, x) and max(checker.errors(model, x, y)) <= TOLERANCE
    if status == "infeasible":
        return checker.proves_infeasible(model, simplex.ray())
    return status == "unbounded" and checker.proves_unbounded(model, x, simplex.ray(), TOLERANCE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="model files, or folders of them")
    parser.add_argument("--limit", type=float, default=300, help="seconds for each of our solves; HiGHS has no limit")
    arguments = parser.parse_args()
    ratios, passed = [], 0
    print_header("model", "status", "checked", "pivots", "ms", "HiGHS's pivots", "HiGHS's ms", "ratio")
    for name, load in find_models(arguments.paths, 0).items():
        model, ours, theirs = minimising(load()), Stopwatch(cpu=True), Stopwatch(cpu=True)
        A, bounds = model.A, (model.lower, model.upper, model.row_lower, model.row_upper)
        with ours:
            simplex = Simplex(A.shape[0], A.indptr, A.indices, A.data, model.c, *bounds)
            status = simplex.solve(seconds=arguments.limit)
            simplex.point()
        good, peer = checked(model, simplex, status), highs(theirs, model, TOLERANCE, 1, method="simplex")
        passed += good
        ratios.append(ours.seconds / theirs.seconds)
        ms, peer_ms = f"{1000 * ours.seconds:.1f}", f"{1000 * theirs.seconds:.1f}"
        print_row(name, status, "yes" if good else "NO", simplex.pivots, ms, peer.pivots, peer_ms, f"{ratios[-1]:.2f}")
    print(
        f"\n{passed} of {len(ratios)} checked. Our time over HiGHS's: median {statistics.median(ratios):.2f}, "
        f"geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.1f}; "
        f"above 1 on {sum(ratio > 1 for ratio in ratios)}."
    )
    raise SystemExit(passed < len(ratios))


if __name__ == "__main__":
    main()
