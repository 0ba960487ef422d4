"""Compare circuitlp with HiGHS, PDLP and SCS on a folder of models, or on the generated ones.

Every solve has a process of its own and the solver's default settings. Reading is not timed, errors are recomputed,
and a solver's better thread count is the one that counts. The peers are taken at their word that they have solved a
model; circuitlp must also pass the independent checker. The default run, on small generated models, takes about
five minutes. A full one can take the limit for every model, solver, tolerance and thread count.
"""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import circuitlp
from benchmarks.models import applications
from benchmarks.peers import solvers as peers
from benchmarks.support import checker
from benchmarks.support.compare_report import Record, draw_profile, print_report
from benchmarks.support.harness import find_models, in_own_process, proved, settle
from circuitlp import Problem

# A process gets this long beyond the limit, to start, take the model and have its answer checked.
GRACE = 15.0


def ours(model: Problem, tol: float, threads: int, limit: float, **options: Any) -> peers.Answer:
    began = perf_counter()
    result = circuitlp.solve(model, tol=tol, threads=threads, time_limit=limit, **options)
    seconds = perf_counter() - began
    return peers.Answer(result.status == "optimal" and proved(model, result), seconds, result.x, result.y, result.steps)


SOLVERS = {
    "circuitlp": ours,
    "matrix_free": partial(ours, factor_budget=0),
    "highs_simplex": peers.highs_simplex,
    "highs_interior": peers.highs_interior,
    "pdlp": peers.pdlp,
    "scs": peers.scs,
}
# At their default settings these work on one thread, whatever they are offered.
SERIAL = ("highs_simplex", "highs_interior", "scs")


def measure(solver: str, model: Problem, tol: float, threads: int, limit: float) -> Record:
    settle()
    solved, seconds, x, y, steps = SOLVERS[solver](model, tol, threads, limit)
    record: Record = {"solved": bool(solved), "seconds": seconds, "steps": int(steps)}
    if (len(y), len(x)) == model.A.shape:
        record |= {"objective": float(model.c @ x + model.offset), "errors": checker.errors(model, x, y)}
    return record


def run(solver: str, name: str, tol: float, threads: int, model: Problem, limit: float) -> Record:
    record: Record = {"solver": solver, "model": name, "tol": tol, "threads": threads, "shape": model.A.shape}
    record |= {"solved": False, "seconds": limit, "steps": None, "objective": None, "errors": None, "limit": limit}
    try:
        return record | in_own_process(limit + GRACE, measure, solver, model, tol, threads, limit)
    except (TimeoutError, EOFError) as error:
        return record | {"note": str(error) or "the process died"}


def key(record: Record) -> tuple[str, str, float, int]:
    return record["solver"], record["model"], record["tol"], record["threads"]


def chosen_models(arguments: argparse.Namespace) -> dict[str, Callable[[], Problem]]:
    return applications.catalogue() if arguments.applications else find_models(arguments.models, arguments.arcs)


def missing_runs(arguments: argparse.Namespace, done: set[tuple[str, str, float, int]]) -> Iterator[Record]:
    """Solve what the record lacks, model by model."""
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for name, load in chosen_models(arguments).items():
            keys = {
                (solver, name, tol, 1 if solver in SERIAL else threads)
                for solver, tol, threads in product(arguments.solvers, arguments.tol, arguments.threads)
            }
            wanted = sorted(k for k in keys if k not in done or k[0] in arguments.again)
            if wanted:
                job = partial(run, model=load(), limit=arguments.limit)
                yield from pool.map(job, *zip(*(k for k in wanted if k[3] == 1), strict=True))
                yield from (job(*k) for k in wanted if k[3] > 1)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("models", nargs="*", type=Path, help="files or folders; by default the generated models")
    add("--arcs", type=int, default=10_000, help="the size of the generated models")
    add("--applications", action="store_true", help="take the models of applications.py instead")
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    add("--tol", nargs="+", type=float, default=[1e-8])
    add("--threads", nargs="+", type=int, default=[1, 2])
    add("--limit", type=float, default=60.0, help="seconds for each solve")
    add("--jobs", type=int, default=1, help="how many one-thread solves of a model may run side by side")
    add("--record", type=Path, help="a JSON-lines file: solves found there are kept, and new ones are appended")
    add("--again", nargs="+", choices=SOLVERS, default=[], help="solvers to run even where the record has them")
    add("--report", action="store_true", help="solve nothing, and report on the record")
    add("--profile", type=Path, help="where to draw the performance profile")
    return parser.parse_args()


def main() -> None:
    arguments = parse()
    path = arguments.record
    lines = path.read_text().splitlines() if path and path.exists() else []
    records = {key(record): record for record in map(json.loads, lines)}
    for record in () if arguments.report else missing_runs(arguments, set(records)):
        records[key(record)] = record
        print(*key(record), "solved" if record["solved"] else "failed", f"{record['seconds']:.3f} s", file=sys.stderr)
        if path:
            with path.open("a") as file:
                print(json.dumps(record), file=file)
    names = chosen_models(arguments) if arguments.models or not arguments.report else None
    chosen = [
        record
        for record in records.values()
        if record["solver"] in arguments.solvers
        and record["tol"] in arguments.tol
        and (record["threads"] in arguments.threads or record["solver"] in SERIAL)
        and (names is None or record["model"] in names)
    ]
    if not chosen:
        raise SystemExit("the record has no solves of these models with these solvers, tolerances and threads")
    print_report(chosen, arguments.limit)
    if arguments.profile:
        draw_profile(chosen, arguments.limit, arguments.profile)
