"""Optimal transport beside POT: `emd2` on the DOTmark images, and `transport` on clouds in three dimensions.

    python -m benchmarks transport dotmark FOLDER [--sides 32 64]    # 10 s at 32; 64 adds 3 minutes, nearly all POT's
    python -m benchmarks transport clouds [--points 10000]           # 20 s at the default 3,000; 5 minutes at 10,000
    python -m benchmarks transport clouds --points 30000 --alone     # without POT: about a minute

Each solve has a process of its own, so that its peak memory can be read. POT runs with no limit on its pivots.
"""

from __future__ import annotations

import argparse
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import circuitlp
from benchmarks.support.checker import Vector

NO_LIMIT = 10**12
AGREEMENT = 1e-6


def peak_mebibytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def in_own_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    began = perf_counter()
    answer = function(*arguments, **keywords)
    return answer, perf_counter() - began


def dotmark(arguments: argparse.Namespace) -> None:
    import ot  # type: ignore[import-untyped]

    ours, threads = circuitlp.emd2, arguments.threads or "max"
    print(
        "| images | side | circuitlp, s | POT, s | POT / circuitlp | relative difference |\n|---|--:|--:|--:|--:|--:|"
    )
    for side in arguments.sides:
        grid = np.indices((side, side)).reshape(2, -1).T
        M, ratios = cdist(grid, grid, "sqeuclidean"), []
        for folder in sorted(path.parent for path in arguments.folder.glob(f"*/data{side}_1001.csv")):
            a, b = (np.loadtxt(folder / f"data{side}_100{k}.csv", delimiter=",").ravel() for k in (1, 2))
            a, b = a / a.sum(), b / b.sum()
            cost, seconds = timed(ours, a, b, M, numThreads=threads)
            their_cost, their_seconds = timed(ot.emd2, a, b, M, numItermax=NO_LIMIT)
            ratios.append(their_seconds / seconds)
            difference = abs(cost - their_cost) / their_cost
            cells = f"{seconds:.2f} | {their_seconds:.2f} | {ratios[-1]:.1f} | {difference:.0e}"
            print(f"| {folder.name} | {side} | {cells} |", flush=True)
            if not difference <= AGREEMENT:
                raise SystemExit(f"the costs differ: {cost} and {their_cost}")
        print(f"| geometric mean | {side} | | | {geometric_mean(ratios):.1f} | |")


def cloud_pair(points: int) -> tuple[Vector, Vector]:
    """A standard normal cloud, and a uniform one in a cube of side 3."""
    rng = np.random.default_rng(0)
    return rng.normal(size=(points, 3)), 3 * rng.random((points, 3))


def solve_clouds(solver: str, points: int, threads: int | None) -> tuple[float, float, float]:
    """The cost, the seconds from points to cost, and the peak memory."""
    X, Y = cloud_pair(points)
    if solver == "circuitlp.transport":
        result, seconds = timed(circuitlp.transport, None, None, X, Y, threads=threads)
        if result.status != "optimal":
            raise RuntimeError(f"the solve ended as {result.status}")
        return result.objective, seconds, peak_mebibytes()
    import ot

    if solver == "ot.emd2":
        cost, seconds = timed(lambda: ot.emd2([], [], cdist(X, Y, "sqeuclidean"), numItermax=NO_LIMIT))
    else:
        cost, seconds = timed(ot.lp.emd2_lazy, X, Y, numItermax=NO_LIMIT, return_matrix=False)
    return float(cost), seconds, peak_mebibytes()


def clouds(arguments: argparse.Namespace) -> None:
    print("| points | solver | cost | seconds | time / ours | peak MiB |\n|--:|---|--:|--:|--:|--:|")
    for points in arguments.points:
        runs = []
        for solver in ["circuitlp.transport"] + ([] if arguments.alone else ["ot.emd2", "ot.emd2_lazy"]):
            runs.append(in_own_process(solve_clouds, solver, points, arguments.threads))
            cost, seconds, memory = runs[-1]
            cells = f"{cost:.9f} | {seconds:.1f} | {seconds / runs[0][1]:.1f} | {memory:,.0f}"
            print(f"| {points:,} | `{solver}` | {cells} |", flush=True)
            if not abs(cost - runs[0][0]) <= AGREEMENT * cost:
                raise SystemExit("the costs differ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    images, points = commands.add_parser("dotmark"), commands.add_parser("clouds")
    images.add_argument("folder", type=Path, help="with a subfolder for each class of images")
    images.add_argument("--sides", type=int, nargs="+", default=[32])
    points.add_argument("--points", type=int, nargs="+", default=[3000])
    points.add_argument("--alone", action="store_true", help="leave out POT")
    for command, run in ((images, dotmark), (points, clouds)):
        command.add_argument("--threads", type=int, help="ours; POT has one")
        command.set_defaults(run=run)
    arguments = parser.parse_args()
    arguments.run(arguments)
