"""Solve Markov chains and storage chains in rational arithmetic, beside GLPK's `glp_exact`, or show their memory.

Times are the least processor seconds of some runs on one thread. GLPK rounds each number to a short fraction, such as
9/10, so on decimal data its numbers are about a sixteenth as long. The run fails if `verify` does not prove an answer,
or GLPK's optimum differs.
"""

from __future__ import annotations

import argparse
import math
import re
import sys
from pathlib import Path

import circuitlp
from benchmarks.models.chains import LONG_ANSWERS
from benchmarks.support.cpu_limit import solve_within
from benchmarks.support.harness import in_own_process, print_header, print_row


def compare(kind: str, length: int, limit: float, runs: int) -> bool:
    from benchmarks.peers import glpk

    problem = LONG_ANSWERS[kind](length)
    result, seconds = min((solve_within(limit, problem, exact=True) for _ in range(runs)), key=lambda run: run[1])
    peer = min((glpk.solve_exactly(problem, limit) for _ in range(runs)), key=lambda answer: answer.seconds)
    right = result.exact is not None and circuitlp.verify(problem, result, exact=True).proved
    right &= not peer.optimal or math.isclose(result.objective, peer.objective, rel_tol=1e-6, abs_tol=1e-300)
    ratio = "under " * (not peer.optimal) + f"{seconds / peer.seconds:.2f}"
    print_row(kind, length, f"{seconds:.3f}", f"{peer.seconds:.3f}", ratio, right)
    return right


def _status_bytes(key: str) -> int:
    return 1024 * int(re.findall(key + r":\s*(\d+)", Path("/proc/self/status").read_text())[0])


def memory(kind: str, length: int) -> tuple[int, int]:
    """The growth of the resident memory to its peak, and the bytes of the integers in the answer. For Linux."""
    problem = LONG_ANSWERS[kind](length)
    circuitlp.solve(LONG_ANSWERS[kind](5), exact=True)  # the imports
    before, exact = _status_bytes("VmRSS"), circuitlp.solve(problem, exact=True, threads=1).exact
    integers = {id(part): part for value in exact.x + exact.y for part in (value.numerator, value.denominator)}
    return _status_bytes("VmHWM") - before, sum(map(sys.getsizeof, integers.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lengths", type=int, nargs="+", default=[230, 600])
    parser.add_argument("--kinds", nargs="+", choices=LONG_ANSWERS, default=list(LONG_ANSWERS), metavar="KIND")
    parser.add_argument("--limit", type=float, default=60.0)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--memory", action="store_true", help="show the peak beside the size of the answer instead")
    arguments = parser.parse_args()
    cases = [(kind, length) for kind in arguments.kinds for length in arguments.lengths]
    if arguments.memory:
        print_header("chain", "length", "peak, MB", "answer, MB")
        for case in cases:
            print_row(*case, *(f"{size / 1e6:.0f}" for size in in_own_process(arguments.limit, memory, *case)))
        return
    circuitlp.solve(circuitlp.Problem([1], [[1]], 1, 2), exact=True)  # the imports
    print_header("chain", "length", "circuitlp", "GLPK", "times GLPK", "proved and the same")
    raise SystemExit(not all([compare(*case, arguments.limit, arguments.runs) for case in cases]))
