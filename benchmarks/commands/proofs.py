"""What the rigorous bound and the crossover cost within the solve, on a network. Takes about 15 s."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

import circuitlp
from circuitlp._model.bound import rigorous_bound

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = perf_counter()
    return work(), perf_counter() - began


def transport(side: int, largest_cost: int) -> circuitlp.Problem:
    rng, ones, eye = np.random.default_rng(0), np.ones((1, side)), sp.eye_array(side)
    supply = rng.integers(1, 100, side)
    totals = np.concatenate([supply, rng.permutation(supply)])
    A = sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)])
    return circuitlp.Problem(rng.integers(1, largest_cost + 1, side**2), A, totals, totals)


def line(side: int, largest_cost: int) -> str:
    model = transport(side, largest_cost)
    result, solving = timed(lambda: circuitlp.solve(model, threads=1, vertex=True))
    if result.status != "optimal":
        return f"| {largest_cost:.0e} | {result.status} | | | |"
    _, bounding = timed(lambda: rigorous_bound(model, result.y))
    return f"| {largest_cost:.0e} | {solving:.2f} | {bounding:.3f} | {result.finish_seconds:.3f} | {result.pivots} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=500, help="the number of sources, and of sinks")
    side = parser.parse_args().side
    print("| Costs up to | Solve, s | Bound, s | Pivots, s | Pivots |\n|---|---|---|---|---|")
    for largest_cost in (10, 10**4, 10**15):
        print(line(side, largest_cost), flush=True)
