"""Time `conflict` on infeasible chains of several kinds, each at lengths ten times apart.

Times are the least processor seconds of some runs, with the first solve, which is also shown alone. The run fails if a
set is not called irreducible or its ray fails the checker.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import TypeVar

import circuitlp
from benchmarks.models.chains import INFEASIBLE
from benchmarks.support.harness import print_header, print_row, proved
from circuitlp import Problem

T = TypeVar("T")


def quickest(call: Callable[[Problem], T], problems: list[Problem], runs: int) -> tuple[list[T], list[float]]:
    """The answers and the least times. The models take turns, so that a slow spell of the machine meets them all."""
    answers, times = {}, [math.inf] * len(problems)
    for _, (k, problem) in product(range(runs), enumerate(problems)):
        began, answers[k] = time.process_time(), call(problem)
        times[k] = min(times[k], time.process_time() - began)
    return list(answers.values()), times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lengths", type=int, nargs="+", default=[70, 700, 7000])
    parser.add_argument("--kinds", nargs="+", choices=INFEASIBLE, default=list(INFEASIBLE), metavar="KIND")
    parser.add_argument("--limit", type=float, default=60.0)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    print_header("chain", "rows in the conflict", "first solve", "conflict", "times the length before", "doubts")
    failed = False
    for kind in arguments.kinds:
        problems = [INFEASIBLE[kind](length) for length in arguments.lengths]
        solves = quickest(partial(circuitlp.solve, time_limit=arguments.limit), problems, arguments.runs)[1]
        conflicts, times = quickest(partial(circuitlp.conflict, time_limit=arguments.limit), problems, arguments.runs)
        rows = [len(found.rows) for found in conflicts]
        doubts = [
            found.message or "the ray fails the checker"
            for problem, found in zip(problems, conflicts, strict=True)
            if not (found.irreducible and proved(problem, found.result))
        ]
        seconds_cells = (", ".join(f"{seconds:.3f}" for seconds in column) for column in (solves, times))
        ratios = ", ".join(f"{longer / shorter:.1f}" for shorter, longer in pairwise(times))
        print_row(kind, ", ".join(map(str, rows)), *seconds_cells, ratios, "; ".join(doubts))
        failed |= bool(doubts)
    raise SystemExit(failed)
