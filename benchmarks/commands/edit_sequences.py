"""Make seeded random edits to small models, and compare each re-solve with a cold solve of the edited model.

Every answer must also pass the independent checker. The exit code is 1 if any does not agree.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter

import circuitlp
from benchmarks.models.edits import RandomEdits
from benchmarks.support.harness import fault, print_header, print_row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=500)
    parser.add_argument("--length", type=int, default=20, help="re-solves in each sequence")
    parser.add_argument("--size", type=int, default=30, help="the most rows and columns at the start")
    parser.add_argument("--seed", type=int, default=1000, help="of the first sequence")
    arguments = parser.parse_args()
    solves: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    for seed in range(arguments.seed, arguments.seed + arguments.sequences):
        edits = RandomEdits(seed, arguments.size)
        edits.solver.solve()
        for step in range(arguments.length):
            edits.edit()
            problem = edits.expected()
            cold = circuitlp.solve(problem, threads=1)
            solves[cold.status] += 1
            optimum = cold.objective if cold.status == "optimal" else None
            if found := fault(problem, edits.solver.solve(), cold.status, optimum):
                faults[cold.status] += 1
                print(f"seed {seed}, re-solve {step}: {found}")
    print_header("cold solve", "re-solves", "that disagree")
    for status, count in solves.most_common():
        print_row(status, f"{count:,}", faults[status])
    sys.exit(bool(faults))
