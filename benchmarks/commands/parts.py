"""Tall models on local Dask workers, against one process: time, memory, a killed worker, and traffic. It needs Linux.

A stoch file stays in parts, and any other model is cut by the solver. Every measure has a fresh process and a fresh
cluster. Memory is the peak beyond what a process takes when idle.
"""

from __future__ import annotations

import argparse
import os
import pickle
import resource
import signal
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

import circuitlp
from benchmarks.commands.out_of_core import cluster
from benchmarks.models import files
from benchmarks.support.harness import add_to_record, in_own_process, print_header, print_row, read_record
from benchmarks.support.one_solve import resident
from circuitlp.parts import Part, PartProblem

AGREEMENT = 1e-7
KILLED_IN_ROUND = 12
# The cap on each process, beyond what it maps when idle, as a share of what one process needs.
CAP = 0.5
LIMIT = 3600
ROUND_METHODS = "sweep", "factorise", "hold", "swap"


def opened(path: Path) -> Any:
    return circuitlp.read_smps(path) if ".sto" in path.suffixes else files.load(path)


def forget_peak(cap: float) -> int:
    """Returns what the process holds now, and lets it map only `cap` bytes more."""
    if cap:
        resource.setrlimit(resource.RLIMIT_DATA, (resident("VmData") + int(cap), resource.RLIM_INFINITY))
    Path("/proc/self/clear_refs").write_text("5")
    return resident("VmRSS")


def solve_once(path: Path, workers: int, cap: float = 0, kill: bool = False) -> dict[str, Any]:
    """On two threads if there are no workers."""
    with cluster(workers) if workers else nullcontext() as client:
        warm_up = PartProblem(circuitlp.Problem([1], None, None, None), [Part([1, 2], [[1, 1]], 1, 2, 0, 9)] * 4)
        circuitlp.solve(warm_up, client=client, presolve=False)  # a process's first solve loads code
        idle = client.run(forget_peak, cap) if client else {}
        own_idle, model = forget_peak(cap), opened(path)

        def killer(progress: circuitlp.Progress) -> None:
            if progress.round == KILLED_IN_ROUND:
                os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)

        began = perf_counter()
        try:
            result = circuitlp.solve(model, threads=2, client=client, callback=killer if kill else None)
        except MemoryError:
            return {"status": "MemoryError"}
        record = {"seconds": perf_counter() - began, "caller": resident("VmHWM") - own_idle}
        if client and not kill:
            record["worker"] = max(peak - idle[name] for name, peak in client.run(resident, "VmHWM").items())
    stages = [f"{stage.name}: {stage.outcome}, {stage.seconds:.1f} s" for stage in result.stages]
    return record | {
        "status": result.status,
        "objective": result.objective,
        "rounds": len(result.history),
        "stages": stages,
    }


@contextmanager
def counted(workers: int) -> Iterator[tuple[Any, list[tuple[str, int]]]]:
    """A client whose workers are in this process, since what they exchange does not depend on their place."""
    calls: list[tuple[str, int]] = []

    def hire(kind: Any, threads: dict[str, int], *_: object) -> Any:
        shares = [kind(1, np.inf) for _ in threads]

        def call(method: str, arguments: Any) -> list[Any]:
            replies = [getattr(share, method)(*each) for share, each in zip(shares, arguments, strict=True)]
            calls.append((method, sum(len(pickle.dumps(each)) for each in (*arguments, *replies))))
            return replies

        return SimpleNamespace(call=call, start=str, close=shares.clear, exchanges=0, bytes=0)

    with patch("circuitlp._cluster.cluster.Actors", hire), patch("circuitlp._sources.workers.check_client"):
        yield SimpleNamespace(nthreads=lambda: dict.fromkeys(map(str, range(workers)), 1)), calls


def traffic(path: Path, workers: int) -> dict[str, Any]:
    """Means over the rounds after the first."""
    marks: list[int] = []
    with counted(workers) as (client, calls):
        result = circuitlp.solve(opened(path), client=client, callback=lambda _: marks.append(len(calls)))
    calls, rounds = calls[marks[0] : marks[-1]], len(marks) - 1
    sizes = {name: [size for method, size in calls if method == name] for name in (*ROUND_METHODS, "restore")}
    record = {"status": result.status, "objective": result.objective, "rounds": len(result.history)}
    record |= {"exchanges": sum(len(sizes[name]) for name in ROUND_METHODS) / rounds, "point": max(sizes["restore"])}
    return record | {name: sum(sizes[name]) / rounds for name in ("sweep", "factorise")}


class Measures:
    def __init__(self, record: Path | None) -> None:
        self._record, self._objectives = record, {}
        self._done = {entry["key"]: entry for entry in read_record(record)}

    def take(self, function: Any, path: Path, *arguments: Any, may_fail: bool = False) -> dict[str, Any]:
        key = repr((function.__name__, path.name, *arguments))
        if key not in self._done:
            self._done[key] = {"key": key} | in_own_process(LIMIT, function, path, *arguments)
            add_to_record(self._record, self._done[key])
        if (entry := self._done[key])["status"] == "optimal":
            first = self._objectives.setdefault(path, entry["objective"])
            if abs(entry["objective"] - first) > AGREEMENT * (1 + abs(first)):
                raise SystemExit(f"{key} gives {entry['objective']}, and not {first}")
        elif not may_fail:
            raise SystemExit(f"{key} ended as {entry['status']}")
        return entry


def show_time(measures: Measures, paths: list[Path], _: list[int]) -> None:
    print_header("model", "two threads, s", "two workers, s", "ratio", "rounds on threads", "rounds on workers")
    for path in paths:
        here, there = (measures.take(solve_once, path, workers) for workers in (0, 2))
        times = f"{here['seconds']:.1f}", f"{there['seconds']:.1f}", f"{there['seconds'] / here['seconds']:.2f}"
        print_row(files.name_of(path), *times, here["rounds"], there["rounds"])


def show_memory(measures: Measures, paths: list[Path], _: list[int]) -> None:
    print_header("model", "one process, MB", "caller, MB", "largest of four workers, MB", "share")
    for path in paths:
        whole, there = measures.take(solve_once, path, 0)["caller"], measures.take(solve_once, path, 4)
        sizes = whole, there["caller"], there["worker"]
        print_row(files.name_of(path), *(f"{size / 1e6:,.0f}" for size in sizes), f"{max(sizes[1:]) / whole:.2f}")


def show_cap(measures: Measures, paths: list[Path], _: list[int]) -> None:
    print_header("model", "cap on each process, MB", "one process", "four workers")
    for path in paths:
        cap = CAP * measures.take(solve_once, path, 0)["caller"]
        ends = (measures.take(solve_once, path, workers, cap, may_fail=True)["status"] for workers in (0, 4))
        print_row(files.name_of(path), f"{cap / 1e6:,.0f}", *ends)


def show_kill(measures: Measures, paths: list[Path], _: list[int]) -> None:
    print_header("model", "objective", "with a worker killed", "rounds", "with a worker killed")
    for path in paths:
        runs = measures.take(solve_once, path, 2), measures.take(solve_once, path, 2, 0, True)
        print_row(files.name_of(path), *(f"{run['objective']:.10g}" for run in runs), *(run["rounds"] for run in runs))


def show_traffic(measures: Measures, paths: list[Path], counts: list[int]) -> None:
    print_header(
        "model", "workers", "rounds", "exchanges a round", "sweeps, kB", "Schur complements, kB", "a point, kB"
    )
    for path in paths:
        for workers in counts:
            run = measures.take(traffic, path, workers)
            sizes = (f"{run[name] / 1e3:,.0f}" for name in ("sweep", "factorise", "point"))
            print_row(files.name_of(path), workers, run["rounds"], f"{run['exchanges']:.0f}", *sizes)


TABLES = {"time": show_time, "memory": show_memory, "cap": show_cap, "kill": show_kill, "traffic": show_traffic}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="stoch files, model files or pickled Problems")
    parser.add_argument("--show", nargs="+", choices=TABLES, default=["time", "memory"])
    parser.add_argument("--workers", nargs="+", type=int, default=[2, 8, 64], help="for which the traffic is counted")
    parser.add_argument("--record", type=Path, help="a JSON-lines file: solves found there are kept")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each of its threads reserves a buffer, which counts against a cap
    measures, paths = Measures(arguments.record), [files.in_data(path) for path in arguments.models]
    for table in arguments.show:
        TABLES[table](measures, paths, arguments.workers)
