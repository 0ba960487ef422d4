"""One set cover model from memory, from disk under a capped heap, and on Dask workers, one of which gets killed.

The default model takes 1 GB in the temporary folder, and the run about three minutes. It needs Linux, where
RLIMIT_DATA caps the heap and leaves out mapped files. Every solve and every worker has one thread.
"""

from __future__ import annotations

import argparse
import os
import pickle
import resource
import signal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp

import circuitlp
from benchmarks.commands.transport import in_own_process
from benchmarks.support import checker
from circuitlp.columns import Block, BlockProblem, open_blocks, write_blocks

ROWS, ROWS_COVERED, BLOCK_COLUMNS = 1000, 20, 50_000
GENERATED_BLOCKS, KILLED_IN_ROUND = 16, 5
AGREEMENT = 1e-7


class Run(NamedTuple):
    objective: float
    rounds: int
    seconds: float


def cover_block(seed: int) -> Block:
    """Sets that cost from 1 to 100, and cover one random row in each of `ROWS_COVERED` bands."""
    rng, band = np.random.default_rng(seed), ROWS // ROWS_COVERED
    rows = (rng.integers(0, band, (BLOCK_COLUMNS, ROWS_COVERED)) + band * np.arange(ROWS_COVERED)).ravel()
    A = sp.csc_array((np.ones(len(rows)), rows, np.arange(0, len(rows) + 1, ROWS_COVERED)), (ROWS, BLOCK_COLUMNS))
    return Block(rng.uniform(1, 100, BLOCK_COLUMNS), A, 0, 1)


@dataclass
class Generated:
    """A block that is made anew for each pass, so that the passes take nearly all of a solve's time."""

    seed: int
    count: int = BLOCK_COLUMNS

    def load(self) -> Block:
        return cover_block(self.seed)


def run(problem: Any, check: bool = False, **options: Any) -> Run:
    began = perf_counter()
    result = circuitlp.solve(problem, threads=1, presolve=False, **options)
    seconds = perf_counter() - began
    if result.status != "optimal" or (check and max(checker.errors(problem, result.x, result.y)) > result.tol):
        raise RuntimeError(f"not optimal: {result}")
    return Run(result.objective, len(result.history), seconds)


def from_memory(folder: Path) -> Run:
    return run(open_blocks(folder).to_problem(), check=True)


def from_disk(folder: Path, cap: int) -> Run:
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    return run(open_blocks(folder))


@contextmanager
def cluster(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **local) as machines, Client(machines) as client:
        client.run(exec, "import circuitlp._solver.blocks")
        yield client


def killer(client: Any) -> Callable[[circuitlp.Progress], None]:
    def kill(progress: circuitlp.Progress) -> None:
        if progress.round == KILLED_IN_ROUND:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)

    return kill


def runs(folder: Path, size: int) -> Iterator[tuple[str, Run]]:
    yield "memory", in_own_process(from_memory, folder)
    yield f"disk, heap capped at {size // 4 / 1e6:,.0f} MB", in_own_process(from_disk, folder, size // 4)
    with cluster(1) as client:
        yield "one worker", run(open_blocks(folder), client=client)
    with cluster(2) as client:
        yield "two workers", run(open_blocks(folder), client=client)
        yield "two workers, one killed", run(open_blocks(folder), client=client, callback=killer(client))


def on_generated_blocks(workers: int) -> Run:
    with cluster(workers) as client:
        return run(BlockProblem(map(Generated, range(GENERATED_BLOCKS)), np.ones(ROWS), None), client=client)


def traffic(folder: Path, workers: int) -> str:
    """The pickled size of all calls and answers. Shards run here, since their sizes do not depend on the place."""
    from circuitlp._sources.workers import Workers

    sent, received, marks = [], [], []

    class Counting(Workers[Any]):
        def __init__(self, split: Callable[[int], Any], threads: int, client: Any, monitor: Any) -> None:
            super().__init__(lambda _: split(workers), threads, None, monitor)

        def run(self, method: Any, arguments: Any) -> list[Any]:
            answers = super().run(method, arguments)
            sent.append(sum(len(pickle.dumps(arguments(shard))) for shard in self.shards))
            received.append(sum(len(pickle.dumps(answer)) for answer in answers))
            return answers

    with patch("circuitlp._sources.blocks.Workers", Counting):
        run(open_blocks(folder), callback=lambda _: marks.append(len(sent)))
    out, back = (sum(sizes[marks[0] : marks[-1]]) / (len(marks) - 1) / 1e3 for sizes in (sent, received))
    return f"| {workers} | {out:,.0f} | {back:,.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=80, help="of 13 MB each; with fewer than 80 the cap is too tight")
    parser.add_argument("--traffic", type=int, nargs="+", metavar="WORKERS", help="count bytes instead of timing")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each of its threads reserves a buffer, which counts as heap
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "cover")
        write_blocks(BlockProblem([], np.ones(ROWS), None), folder, map(cover_block, range(arguments.blocks)))
        size = sum(path.stat().st_size for path in folder.iterdir())
        print(f"{ROWS:,} rows, {arguments.blocks * BLOCK_COLUMNS:,} columns, {size / 1e6:,.0f} MB\n")
        if arguments.traffic:
            print("| workers | kB a round to them | kB a round from them |\n|--:|--:|--:|")
            print(*(traffic(folder, workers) for workers in arguments.traffic), sep="\n")
            return
        print("| columns held in | objective | rounds | seconds |\n|---|--:|--:|--:|")
        done: dict[str, Run] = {}
        for name, outcome in runs(folder, size):
            done[name] = outcome
            print(f"| {name} | {outcome.objective:.8f} | {outcome.rounds} | {outcome.seconds:.1f} |", flush=True)
            if not abs(outcome.objective - done["memory"].objective) <= AGREEMENT * outcome.objective:
                raise SystemExit("the objectives differ")
    print("\n| blocks | one worker, s | two workers, s | speed-up |\n|---|--:|--:|--:|")
    for name, one, two in (
        (f"{arguments.blocks} on disk", done["one worker"], done["two workers"]),
        (f"{GENERATED_BLOCKS} generated", on_generated_blocks(1), on_generated_blocks(2)),
    ):
        print(f"| {name} | {one.seconds:.1f} | {two.seconds:.1f} | {one.seconds / two.seconds:.2f} |")
