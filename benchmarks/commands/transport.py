"""Optimal transport beside POT: `emd2` on small matrices and DOTmark images, and `transport` on point clouds.

    python -m benchmarks transport small                             # a few seconds
    python -m benchmarks transport dotmark FOLDER [--sides 32 64]    # 10 s at 32; 64 adds 3 minutes, nearly all POT's
    python -m benchmarks transport clouds [--points 10000]           # 20 s at the default 3,000; 5 minutes at 10,000
    python -m benchmarks transport clouds --points 30000 --alone     # without POT: about a minute

Each solve on clouds has its own process, so that its peak memory can be read. POT has no limit on its pivots.
"""

from __future__ import annotations

import argparse
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, median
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


def small(arguments: argparse.Namespace) -> None:
    """Random masses on points in the unit square. The median of repeated calls counts."""
    import ot  # type: ignore[import-untyped]

    print("| points | circuitlp, ms | POT, ms | POT / circuitlp |\n|--:|--:|--:|--:|")
    for points in arguments.points:
        rng = np.random.default_rng(0)
        a, b = rng.dirichlet(np.ones(points), 2)
        M, calls = cdist(*rng.random((2, points, 2)), "sqeuclidean"), range(max(3000 // points, 3))
        ours = [timed(circuitlp.emd2, a, b, M, numThreads=arguments.threads or "max") for _ in calls]
        theirs = [timed(ot.emd2, a, b, M, numItermax=NO_LIMIT) for _ in calls]
        if not abs(ours[0][0] - theirs[0][0]) <= AGREEMENT * theirs[0][0]:
            raise SystemExit(f"the costs differ: {ours[0][0]} and {theirs[0][0]}")
        mine, other = (1e3 * median(seconds for _, seconds in runs) for runs in (ours, theirs))
        print(f"| {points:,} | {mine:.2f} | {other:.2f} | {other / mine:.2f} |", flush=True)


def dotmark(arguments: argparse.Namespace) -> None:
    import ot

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
    matrices = commands.add_parser("small")
    matrices.add_argument("--points", type=int, nargs="+", default=[10, 30, 100, 300, 1000])
    images.add_argument("folder", type=Path, help="with a subfolder for each class of images")
    images.add_argument("--sides", type=int, nargs="+", default=[32])
    points.add_argument("--points", type=int, nargs="+", default=[3000])
    points.add_argument("--alone", action="store_true", help="leave out POT")
    for command, run in ((matrices, small), (images, dotmark), (points, clouds)):
        command.add_argument("--threads", type=int, help="ours; POT has one")
        command.set_defaults(run=run)
    arguments = parser.parse_args()
    arguments.run(arguments)
