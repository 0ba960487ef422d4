"""How the gradient step, memory and whole solves scale with threads and size. It needs Linux and 3 GB.

`--only steps` and `--only periods` take under a minute each. Bandwidth is that of `a += b` on arrays as large as the
step's, on as many threads. Peak memory is that of a fresh process which builds a model and solves it, less what it
held after its imports: the input is part of it.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from timeit import repeat
from typing import Any

import numpy as np

import circuitlp
from benchmarks.models.energy import storage
from benchmarks.models.generators import set_cover
from benchmarks.support.gradient_step import GradientStep
from benchmarks.support.harness import in_own_process, print_header, print_row, proved
from benchmarks.support.one_solve import resident

# A timed round passes over about this many nonzeros in all, which takes a few tenths of a second.
WORK = 150_000_000


def best_time(call: Callable[[], object]) -> float:
    return min(repeat(call, number=1, repeat=3))


def step_seconds(step: GradientStep) -> float:
    """The difference between a long round and a short one, which leaves out what a round costs to set up."""
    count = min(max(WORK // step.A.nnz, 5), 1000)
    return (best_time(lambda: step.run(2 + count)) - best_time(lambda: step.run(2))) / count


def bandwidth(size: int, threads: int) -> float:
    """Bytes a second, counting two reads and a write for each entry."""
    a, b = np.ones((2, threads, size // (16 * threads)))
    with ThreadPoolExecutor(threads) as pool:
        return 3 * a.nbytes / min(best_time(lambda: list(pool.map(np.add, a, b, a))) for _ in range(3))


def print_steps(sizes: list[int], threads: int, shares: list[float]) -> None:
    titles = "1 thread, ms", f"{threads} threads, ms", "speed-up", "time against the row above", "GB/s"
    print_header("nonzeros", "columns moving", *titles, "share of bandwidth")
    for moving in shares:
        before = None
        for size in sizes:
            one = step_seconds(GradientStep(size, 1, moving))
            step = GradientStep(size, threads, moving)
            many = step_seconds(step)
            rate, growth = step.bytes / many, f"{many / before:.1f}" if before else ""
            share = f"{rate / bandwidth(step.bytes, threads):.0%}" if size == sizes[-1] else ""
            times = f"{1e3 * one:.2f}", f"{1e3 * many:.2f}", f"{one / many:.2f}"
            print_row(f"{size:,}", f"{moving:.0%}", *times, growth, f"{rate / 1e9:.1f}", share)
            before = many


def peak_memory(nonzeros: int, options: dict[str, Any]) -> tuple[int, int, str]:
    """The bytes of the input's arrays, the peak, and how the solve ended."""
    idle = resident("VmRSS")
    problem = set_cover(nonzeros)
    A = problem.A
    arrays = A.data, A.indices, A.indptr, problem.c, problem.lower, problem.upper, problem.row_lower, problem.row_upper
    result = circuitlp.solve(problem, **options)
    return sum(array.nbytes for array in arrays), resident("VmHWM") - idle, f"{result.status}, {result.steps:,} steps"


def print_memory(sizes: list[int], threads: int, limit: float) -> None:
    print_header("nonzeros", "mode", "input, MB", "peak, MB", "peak / input", "peak against the row above", "ending")
    for mode, options in (("matrix-free", {"factor_budget": 0}), ("default, factor included", {})):
        before = None
        for size in sizes:
            settings = {"threads": threads, "time_limit": limit, **options}
            given, peak, ending = in_own_process(limit + 120, peak_memory, size, settings)
            growth = f"{peak / before:.1f}" if before else ""
            print_row(
                f"{size:,}", mode, f"{given / 1e6:.0f}", f"{peak / 1e6:.0f}", f"{peak / given:.2f}", growth, ending
            )
            before = peak


def solve_storage(hours: int, buses: int, threads: int) -> tuple[int, int, float, int]:
    """The nonzeros, the steps, the shorter of two times, and the peak memory of the first solve."""
    circuitlp.solve(storage(48), threads=threads, vertex=False)
    idle = resident("VmRSS")
    problem = storage(hours, buses)
    result = circuitlp.solve(problem, threads=threads)
    peak = resident("VmHWM") - idle
    if not proved(problem, result):
        raise SystemExit(f"{hours} periods ended as {result.status}")
    return problem.A.nnz, result.steps, min(result.seconds, circuitlp.solve(problem, threads=threads).seconds), peak


def print_periods(hours: list[int], buses: int, threads: int) -> None:
    growth = "against the row above"
    print_header("periods", "nonzeros", "steps", "seconds", growth, "peak, MB", growth)
    before = None
    for count in hours:
        nonzeros, steps, seconds, peak = in_own_process(3600, solve_storage, count, buses, threads)
        slower, larger = (f"{seconds / before[0]:.1f}", f"{peak / before[1]:.1f}") if before else ("", "")
        print_row(f"{count:,}", f"{nonzeros:,}", steps, f"{seconds:.3g}", slower, f"{peak / 1e6:.0f}", larger)
        before = seconds, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=int, default=50_000_000, help="the largest size")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--limit", type=float, default=20.0, help="seconds for each solve whose memory is measured")
    parser.add_argument("--moving", type=float, nargs="+", default=[1.0], help="shares of the columns that move")
    parser.add_argument("--periods", type=int, nargs="+", default=[876, 8760], help="hours of the storage model")
    parser.add_argument("--buses", type=int, default=1, help="of the storage model")
    parser.add_argument("--only", choices=["steps", "memory", "periods"])
    arguments = parser.parse_args()
    sizes = [arguments.nonzeros // share for share in (50, 10, 1)]
    if arguments.only in (None, "steps"):
        print_steps(sizes, arguments.threads, arguments.moving)
    if arguments.only in (None, "periods"):
        print_periods(arguments.periods, arguments.buses, arguments.threads)
    if arguments.only in (None, "memory"):
        print_memory(sizes[1:], arguments.threads, arguments.limit)
