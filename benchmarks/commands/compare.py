"""Compare circuitlp with the fastest of HiPO, IPX, HiGHS's simplex method and PIQP, model by model.

Each solver has a process of its own and its default settings. Reading is not timed, every answer is checked, and a
solver's better thread count is the one that counts. Only the fastest peer on a model matters, so a peer is stopped
once another has solved the model in less time; `--full` lets them all finish. With `--record` a run can be
interrupted and resumed, and `--again circuitlp` then repeats our own solves alone.

Any folder is a set: of files that circuitlp reads, pickled `Problem`s, or stochastic programs in SMPS, which go by
their stoch files. `--solvers` offers further peers. Of those, PIPS-IPM++ is not in the `bench` extra, since it needs
Python 3.12 and an MPI library: `pip install 'pipsipmpp[solver,annotate]'`.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import circuitlp
from benchmarks.models import applications, energy, files, generators
from benchmarks.peers import solvers as peers
from benchmarks.support import checker
from benchmarks.support.compare_report import OURS, Record, draw_profile, print_report, solved, with_verdicts
from benchmarks.support.harness import add_to_record, find_models, proved, read_record, settle
from benchmarks.support.winners import winner
from benchmarks.support.worker import Stopped, Stopwatch, Worker
from circuitlp import Problem

Entry = tuple[str, int]
"""A solver and its number of threads."""

# No peer is stopped sooner than this, since a new process would take longer than letting it finish.
SHORTEST_CAP = 0.15
# From this length on OpenBLAS shares a dot product between its threads, which then hold the cores for a while.
THREADED_LENGTH = 10_000


def ours(watch: Stopwatch, model: Problem, tol: float, threads: int, **options: Any) -> peers.Answer:
    with watch:
        result = circuitlp.solve(model, tol=tol, threads=threads, **options)
    finish = getattr(result, "pivots", None), getattr(result, "finish_seconds", None)
    is_solved, method = result.status == "optimal" and proved(model, result), winner(getattr(result, "stages", ()))
    return peers.Answer(is_solved, result.x, result.y, result.steps, *finish, method)


SOLVERS: dict[str, Callable[[Stopwatch, Problem, float, int], peers.Answer]] = {
    "circuitlp": ours,
    "circuitlp_vertex": partial(ours, vertex=True),
    "circuitlp_no_vertex": partial(ours, vertex=False),
    "matrix_free": partial(ours, factor_budget=0),
    "simplex": partial(peers.highs, method="simplex"),
    "ipx": partial(peers.highs, method="ipx"),
    "ipx_crossover": partial(peers.highs, method="ipx", crossover=True),
    "hipo": partial(peers.highs, method="hipo"),
    "hipo_crossover": partial(peers.highs, method="hipo", crossover=True),
    "piqp": peers.piqp,
    "qtqp": peers.qtqp,
    "pipsipmpp": peers.pipsipmpp,
    "pdlp": peers.pdlp,
    "scs": peers.scs,
}
DEFAULT = ["circuitlp", "piqp", "ipx", "simplex", "hipo"]
TO_A_VERTEX = ["circuitlp_vertex", "simplex", "ipx_crossover", "hipo_crossover"]
# At their default settings these work on one thread, whatever they are offered.
SERIAL = ("simplex", "ipx", "ipx_crossover", "piqp", "qtqp", "pipsipmpp", "scs")


def measure(watch: Stopwatch, solver: str, model: Problem, tol: float, threads: int) -> Record:
    if threads > 1 and max(model.A.shape) >= THREADED_LENGTH:
        settle()
    answer = SOLVERS[solver](watch, model, tol, threads)
    record: Record = {"ending": "failed", "seconds": watch.seconds, "steps": int(answer.steps)}
    record |= {"pivots": answer.pivots, "finish_seconds": answer.finish_seconds, "method": answer.method}
    if (len(answer.y), len(answer.x)) == model.A.shape:
        x = answer.x.clip(model.lower, model.upper)
        record |= {"objective": float(model.c @ x + model.offset), "errors": checker.errors(model, x, answer.y)}
        record |= {"ending": "optimal" if answer.solved else "failed"}
    return record


class Comparison:
    """The solves so far, and the processes that add to them."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        pairs = product(arguments.solvers, arguments.threads)
        self._entries = list(dict.fromkeys((solver, 1 if solver in SERIAL else threads) for solver, threads in pairs))
        self._workers = {entry: Worker(arguments.cpu) for entry in self._entries}
        self._runs: dict[tuple[str, float], dict[Entry, Record]] = {}
        for record in read_record(arguments.record):
            if record["cpu"] != arguments.cpu:
                raise SystemExit(f"{arguments.record} was timed {'with' if record['cpu'] else 'without'} --cpu")
            if arguments.report or record["solver"] not in arguments.again:
                self._keep(record)
        self._guide = {(r["model"], r["solver"]): r["seconds"] for r in read_record(arguments.guide) if solved(r)}

    def results(self, name: str, tol: float) -> list[Record]:
        runs = self._runs.get((name, tol), {})
        return with_verdicts([runs[entry] for entry in self._entries if entry in runs])

    def complete(self, name: str, tol: float, load: Callable[[], Problem]) -> None:
        """Run what the record lacks for a model: ours first, then the peers, beginning with the likely winner."""
        if not any(self._is_open(name, tol, entry) for entry in self._entries):
            return
        run = partial(self._run, name, tol, load())
        for entry in self._entries:
            if entry[0] in OURS:
                run(entry)
        others = [entry for entry in self._entries if entry[0] not in OURS]
        others.sort(key=lambda entry: self._guide.get((name, entry[0].removesuffix("_crossover")), math.inf))
        serial = [entry for entry in others if entry[1] == 1]
        with ThreadPoolExecutor(self._arguments.jobs) as pool:
            for entry in others:
                if entry[1] > 1:
                    run(entry)
                elif entry == serial[0]:
                    list(pool.map(run, serial))

    def close(self) -> None:
        for worker in self._workers.values():
            worker.close()

    def _cap(self, name: str, tol: float, solver: str) -> float:
        """For how long this solver's time on the model is of interest."""
        arguments = self._arguments
        if solver in OURS or arguments.full:
            return float(arguments.limit)
        done = [record for record in self.results(name, tol) if solved(record)]
        theirs = min((r["seconds"] for r in done if r["solver"] not in OURS), default=math.inf)
        mine = min((r["seconds"] for r in done if r["solver"] in OURS), default=math.inf)
        return float(min(arguments.limit, theirs, arguments.within * mine))

    def _is_open(self, name: str, tol: float, entry: Entry) -> bool:
        record = self._runs.get((name, tol), {}).get(entry)
        return record is None or (record["ending"] == "stopped" and record["seconds"] < self._cap(name, tol, entry[0]))

    def _run(self, name: str, tol: float, model: Problem, entry: Entry) -> None:
        if not self._is_open(name, tol, entry):
            return
        (solver, threads), worker = entry, self._workers[entry]
        record: Record = {"solver": solver, "model": name, "tol": tol, "threads": threads, "shape": model.A.shape}
        record["cpu"] = self._arguments.cpu
        if not worker.running:  # a process's first solve loads code, which is not what is compared
            worker.call(lambda: math.inf, measure, solver, generators.transport(400), 1e-4, threads)
        try:
            cap = partial(self._cap, name, tol, solver)
            record |= worker.call(lambda: max(cap(), SHORTEST_CAP), measure, solver, model, tol, threads)
        except Stopped as stop:
            record |= {"ending": "stopped", "seconds": stop.seconds}
        except (EOFError, MemoryError):
            record |= {"ending": "crashed", "seconds": self._arguments.limit}
        self._keep(record)
        print(name, solver, threads, record["ending"], f"{record['seconds']:.3f} s", file=sys.stderr)
        add_to_record(self._arguments.record, record)

    def _keep(self, record: Record) -> None:
        self._runs.setdefault((record["model"], record["tol"]), {})[record["solver"], record["threads"]] = record


def chosen_sets(arguments: argparse.Namespace) -> dict[str, dict[str, Callable[[], Problem]]]:
    """Each folder is a set with a table of its own, and the single files together are one more."""
    planning = {"generated planning": energy.planning_catalogue(arguments.planning)} if arguments.planning else {}
    if arguments.fields or not (arguments.models or planning):
        generated = applications.catalogue() if arguments.fields else generators.catalogue(arguments.arcs)
        return {"generated": generated} | planning
    folders = [path for path in arguments.models if files.in_data(path).is_dir()]
    single = [path for path in arguments.models if path not in folders]
    sets = {str(path): find_models([path], 0) for path in folders}
    return sets | ({"files": find_models(single, 0)} if single else {}) | planning


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add(
        "models", nargs="*", type=Path, help="files or folders, also within CIRCUITLP_DATA; by default generated models"
    )
    add("--arcs", type=int, default=10_000, help="the size of the generated models")
    add("--fields", action="store_true", help="take the generated models from other fields instead")
    add("--planning", nargs="+", type=int, metavar="K", help="add planning models of about K × 400,000 nonzeros")
    add("--solvers", nargs="+", choices=SOLVERS, help=f"by default {', '.join(DEFAULT)}")
    add("--vertex", action="store_true", help=f"compare times to an optimal basis: {', '.join(TO_A_VERTEX)}")
    add("--tol", nargs="+", type=float, default=[1e-8])
    add("--threads", nargs="+", type=int, default=[2])
    add("--limit", type=float, default=120.0, help="seconds for each solve")
    add("--within", type=float, default=math.inf, help="stop peers at this multiple of our time; gives lower bounds")
    add("--full", action="store_true", help="stop no peer before the limit")
    add("--cpu", action="store_true", help="count processor time, for a busy machine and one thread")
    add("--jobs", type=int, default=1, help="how many one-thread peers may run side by side")
    add("--record", type=Path, help="a JSON-lines file: solves found there are kept, and new ones are appended")
    add("--again", nargs="+", choices=SOLVERS, default=[], help="solvers to run even where the record has them")
    add("--guide", type=Path, help="an earlier record, used only to try each model's fastest peer first")
    add("--report", action="store_true", help="solve nothing, and report on the record")
    add("--profile", type=Path, help="where to draw the performance profile")
    arguments = parser.parse_args()
    arguments.solvers = arguments.solvers or (TO_A_VERTEX if arguments.vertex else DEFAULT)
    return arguments


def main() -> None:
    arguments = parse()
    comparison, sets = Comparison(arguments), chosen_sets(arguments)
    everything: list[Record] = []
    try:
        for tol, (title, models) in product(arguments.tol, sets.items()):
            for name, load in () if arguments.report else models.items():
                comparison.complete(name, tol, load)
            if records := [record for name in models for record in comparison.results(name, tol)]:
                print(f"\n### {title}: tolerance {tol:g}, limit {arguments.limit:g} s")
                print_report(records, arguments.limit)
                everything += records
    except peers.Refused as error:
        raise SystemExit(str(error)) from None
    finally:
        comparison.close()
    if not everything:
        raise SystemExit("the record has no solves of these models with these solvers, tolerances and threads")
    if arguments.profile:
        draw_profile(everything, arguments.limit, arguments.profile)
