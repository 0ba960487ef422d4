"""Play circuitlp against HiGHS on seeded random small LPs, and print the seeds that fail.

HiGHS solves each LP as generated, with small integers. circuitlp solves it, and also a copy that is permuted and badly
scaled, each with presolve on and off. Every status must pass the independent checker and be HiGHS's, with its
objective. The default run takes about six minutes on one core. It fails if any answer is wrong.
"""

from __future__ import annotations

import argparse
import multiprocessing
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import circuitlp
from benchmarks.models.generators import disguised, small_lp
from benchmarks.peers.solvers import highs_verdict
from benchmarks.support.harness import fault, print_header, print_row
from circuitlp import Problem

# A limit in steps, not seconds, gives a seed the same outcome on every machine. It also makes the rounds come first,
# so every other seed goes without and pivots at once.
MAX_STEPS = 200_000
SEEDS_SHOWN = 20
# Rows and columns are each scaled by up to 2**±10, so coefficients span twelve orders of magnitude.
OCTAVES = 10


def forms(seed: int, octaves: int) -> dict[str, Problem]:
    """By turns the copy is only permuted, or has rows and columns scaled over half the octaves, or all."""
    problem = small_lp(seed)
    return {"as generated": problem, "disguised": disguised(problem, seed, octaves * (seed % 3) // 2)}


def play(seed: int, octaves: int = OCTAVES) -> tuple[str, dict[str, str]]:
    """HiGHS's status, and circuitlp's faults by the form in which they showed."""
    problems, faults = forms(seed, octaves), {}
    status, objective = highs_verdict(problems["as generated"])
    for form, problem in problems.items():
        for presolve in (True, False):
            try:
                result = circuitlp.solve(
                    problem, presolve=presolve, max_steps=MAX_STEPS if seed % 2 else None, threads=1
                )
                found = fault(problem, result, status, objective)
            except Exception as error:
                found = f"raised {error!r}"
            if found:
                faults[f"{form}, presolve {'on' if presolve else 'off'}"] = found
    return status, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--octaves", type=int, default=OCTAVES, help="scale by up to 2**±this")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    failures = defaultdict(list)
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        games = pool.map(partial(play, octaves=arguments.octaves), seeds, chunksize=20)
        for seed, (status, faults) in zip(seeds, games, strict=True):
            totals[status]["models"] += 1
            for form, found in faults.items():
                totals[status]["unsolved" if found.startswith("unsolved") else "wrong"] += 1
                failures[found, form].append(seed)
    print_header("HiGHS's status", "models", "solves", "unsolved", "wrong")
    for status, count in sorted(totals.items()):
        print_row(status, f"{count['models']:,}", f"{4 * count['models']:,}", count["unsolved"], count["wrong"])
    if failures:
        print_header("fault", "form", "count", "first seeds")
    for (found, form), failed in sorted(failures.items()):
        print_row(found, form, len(failed), " ".join(map(str, failed[:SEEDS_SHOWN])))
    raise SystemExit(any(count["wrong"] for count in totals.values()))
