"""Time whole solves on one thread and on two, in turns, so that a slow spell of the machine falls on both."""

from __future__ import annotations

import argparse
from pathlib import Path
from statistics import median
from time import perf_counter

import circuitlp
from benchmarks.support.harness import find_models, geometric_mean, print_header, print_row, proved, settle
from circuitlp import Problem

# The fewest pairs of solves whose median is not moved by one disturbed pair.
LEAST_PAIRS = 3


def timed(model: Problem, threads: int) -> tuple[float, int]:
    settle()
    began = perf_counter()
    result = circuitlp.solve(model, threads=threads)
    seconds = perf_counter() - began
    if not proved(model, result):
        raise SystemExit(f"a solve on {threads} thread(s) ended as {result.status}, without a proof")
    return seconds, result.steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="files or folders; by default the generated models")
    parser.add_argument("--arcs", type=int, default=10_000, help="the size of the generated models")
    parser.add_argument("--seconds", type=float, default=6.0, help="how long to go on repeating each model")
    parser.add_argument("--pairs", type=int, default=LEAST_PAIRS, help="the fewest pairs of solves for each model")
    arguments = parser.parse_args()
    print_header("model", "pairs", "one thread, s", "steps", "two threads, s", "steps", "times faster")
    gains = {}
    for name, load in find_models(arguments.models, arguments.arcs).items():
        model = load()
        one: list[float] = []
        two: list[float] = []
        steps = {}
        end = perf_counter() + arguments.seconds
        while len(one) < arguments.pairs or perf_counter() < end:
            for threads, times in (1, one), (2, two):
                seconds, steps[threads] = timed(model, threads)
                times.append(seconds)
        gains[name] = median(a / b for a, b in zip(one, two, strict=True))
        print_row(name, len(one), f"{median(one):.3g}", steps[1], f"{median(two):.3g}", steps[2], f"{gains[name]:.2f}")
    worst = min(gains, key=gains.__getitem__)
    print(f"\nGeometric mean {geometric_mean(gains.values()):.2f}, least {gains[worst]:.2f} ({worst}).")
