"""Find a conflict in each infeasible model, and have the checker and HiGHS judge it.

A conflict counts if it is called irreducible, its ray passes the checker, and HiGHS finds its rows infeasible, but
feasible without any one of them.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import circuitlp
from benchmarks.peers.kept import highs_judges_conflict
from benchmarks.support.harness import find_models, print_header, print_row, proved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="files or folders")
    parser.add_argument("--limit", type=float, default=60.0)
    arguments = parser.parse_args()
    models, confirmed = find_models(arguments.models, 0), 0
    print_header("model", "rows", "in the conflict", "bounds", "CPU seconds", "doubts")
    for name, load in models.items():
        problem = load()
        began = time.process_time()
        try:
            found = circuitlp.conflict(problem, time_limit=arguments.limit)
        except ValueError as error:
            print_row(name, problem.A.shape[0], "", "", "", error)
            continue
        seconds, doubts = time.process_time() - began, [found.message] * (not found.irreducible)
        if found.irreducible:
            infeasible, needed = highs_judges_conflict(problem, found.rows)
            doubts += ["the ray fails the checker"] * (not proved(problem, found.result))
            doubts += ["HiGHS does not confirm that it is infeasible"] * (not infeasible)
            doubts += [f"HiGHS finds only {needed} rows needed"] * (needed < len(found.rows))
        confirmed += not doubts
        bounds = len(found.lower_bounds) + len(found.upper_bounds)
        print_row(name, problem.A.shape[0], len(found.rows), bounds, f"{seconds:.2f}", "; ".join(doubts))
    print(f"\n{confirmed} of {len(models)} are irreducible beyond doubt")
