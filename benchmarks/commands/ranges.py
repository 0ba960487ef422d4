"""Check `sensitivity` against HiGHS's ranging, and against re-solves just inside and outside the ends.

HiGHS is given the same basis. Its figures for the bounds of basic variables mean something else, and are left out.
Inside an end, the optimum must be the predicted one. Outside, the basis must no longer be optimal, which is tested with
SciPy's LU. The exit code is 1 if any re-solve disagrees.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

import circuitlp
from benchmarks.peers.kept import highs_ranges
from benchmarks.support.harness import find_models, print_header, print_row
from benchmarks.support.ranges import KINDS, agree, end_fault


def compare_with_highs(problem: circuitlp.Problem, report: circuitlp.Sensitivity) -> tuple[int, int]:
    """The number of ends that both give, and of those that differ."""
    compared = differing = 0
    for kind, (indices, *theirs) in highs_ranges(problem, report.result.basis).items():
        ranges = getattr(report, kind)
        for ours, other in zip((ranges.low, ranges.high), theirs, strict=True):
            compared += len(indices)
            differing += np.count_nonzero(~agree(ours[indices], other))
    return compared, differing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="files or folders")
    parser.add_argument("--samples", type=int, default=10, help="finite ends of each model to test by re-solves")
    arguments = parser.parse_args()
    print_header("model", "degenerate", "ends beside HiGHS's", "that differ", "ends re-solved", "that disagree")
    totals = {"no": np.zeros(5, int), "yes": np.zeros(5, int)}
    for name, load in find_models(arguments.models, 0).items():
        problem = load()
        report = circuitlp.sensitivity(problem, circuitlp.solve(problem, threads=1, vertex=True))
        ends = [
            (kind, k, side)
            for kind in KINDS
            for side in ("low", "high")
            for k in np.flatnonzero(np.isfinite(getattr(getattr(report, kind), side)))
        ]
        sample = [ends[k] for k in np.random.default_rng(0).permutation(len(ends))[: arguments.samples]]
        faults = [f"{name} {end}: {found}" for end in sample if (found := end_fault(problem, report, *end))]
        print(*faults, sep="\n", end="\n" * bool(faults), file=sys.stderr)
        degenerate = "yes" if any(getattr(report, kind).one_sided.any() for kind in KINDS) else "no"
        counts = *compare_with_highs(problem, report), len(sample), len(faults)
        totals[degenerate] += 1, *counts
        print_row(name, degenerate, *counts)
    for degenerate, (models, *counts) in totals.items():
        print_row(f"all {models}", degenerate, *counts)
    sys.exit(any(total[-1] for total in totals.values()))
