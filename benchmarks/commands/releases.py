"""Compare this circuitlp with that of another Python environment, such as an earlier release. It needs Linux.

Each solve has a process of its own, and the two packages take turns. Peak memory includes the input. Rounds are the
entries of `result.history`, where a run of pivots is one. With `--record` a run can be interrupted and resumed.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import circuitlp
from benchmarks.support import one_solve
from benchmarks.support.compare_report import Record
from benchmarks.support.harness import add_to_record, find_models, geometric_mean, print_header, print_row, read_record
from circuitlp import Problem

SIDES = "other", "this"
PROVED = "optimal", "infeasible", "unbounded"
# A process is killed this many seconds after the solve's own limit, which leaves time to load and to wind up.
GRACE = 120
# Two optima at the default tolerance agree to this, as in the other benchmarks.
AGREEMENT = 1e-6


class Setting(NamedTuple):
    threads: int
    vertex: bool

    def __str__(self) -> str:
        return f"{self.threads} thread{'s' * (self.threads > 1)}" + ", vertex=True" * self.vertex


Runs = dict[tuple[str, Setting, str], Record]
"""By model, setting and side."""


def run_python(side: str, other: str, seconds: float, *words: str) -> str:
    """What it prints. The other Python sees neither PYTHONPATH nor the current folder, where this package may be."""
    paths = str(Path(circuitlp.__file__).parents[1]), os.environ.get("PYTHONPATH", "")
    command = [other, "-I"] if side == "other" else [sys.executable, "-P"]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    done = subprocess.run([*command, *words], stdout=subprocess.PIPE, env=variables, timeout=seconds, check=True)
    return done.stdout.decode().strip()


def locate(other: str) -> dict[str, str]:
    try:
        places = {s: run_python(s, other, GRACE, "-c", "import circuitlp; print(circuitlp.__file__)") for s in SIDES}
    except (OSError, subprocess.SubprocessError) as error:
        raise SystemExit(f"{other} cannot import circuitlp: {error}") from None
    for side, place in places.items():
        print(f"{side}: {Path(place).parent}")
    return places


def measure(side: str, file: Path, setting: Setting, arguments: argparse.Namespace) -> Record:
    options: dict[str, Any] = {"threads": setting.threads, "time_limit": arguments.limit}
    words = one_solve.__file__, str(file), json.dumps(options | ({"vertex": True} if setting.vertex else {}))
    try:
        record: Record = json.loads(run_python(side, arguments.python, arguments.limit + GRACE, *words))
    except subprocess.TimeoutExpired:
        return {"ending": "killed"}
    except subprocess.CalledProcessError:
        return {"ending": "crashed"}
    lacks_vertex = setting.vertex and record["ending"] == "optimal" and not record["has_basis"]
    return record | {"ending": "no vertex"} if lacks_vertex else record


def recorded_runs(arguments: argparse.Namespace, places: dict[str, str]) -> Runs:
    """Those that still stand. A solve that ended unproved under a shorter limit does not."""
    runs = {}
    for record in read_record(arguments.record):
        if record["side"] == "other" and record["package"] != places["other"]:
            raise SystemExit(f"{arguments.record} compares with {record['package']}")
        is_final = record["ending"] in PROVED or record["limit"] >= arguments.limit
        if arguments.report or (is_final and record["side"] not in arguments.again):
            runs[record["model"], Setting(*record["setting"]), record["side"]] = record
    return runs


def complete(runs: Runs, name: str, load: Callable[[], Problem], places: dict[str, str], arguments: Any) -> None:
    if not (missing := [pair for pair in product(arguments.settings, SIDES) if (name, *pair) not in runs]):
        return
    with TemporaryDirectory() as folder:
        one_solve.save(load(), file := Path(folder) / "model.npz")
        for setting, side in missing:
            record = {"model": name, "setting": setting, "side": side, "package": places[side]}
            record |= {"limit": arguments.limit} | measure(side, file, setting, arguments)
            runs[name, setting, side] = record
            add_to_record(arguments.record, record)
            print(f"{name}, {setting}, {side}: {_seconds(record)}", file=sys.stderr)


def _seconds(record: Record) -> str:
    return f"{record['seconds']:.3g}" if record["ending"] in PROVED else str(record["ending"])


def _agree(other: Record, this: Record) -> bool:
    is_close = math.isclose(other["objective"], this["objective"], rel_tol=AGREEMENT, abs_tol=AGREEMENT)
    return bool(other["ending"] == this["ending"] and (is_close or this["ending"] != "optimal"))


def print_table(pairs: dict[str, tuple[Record, Record]]) -> None:
    """The means are over the models on which both have proved the same answer."""
    titles = (f"{figure}, {side}" for figure in ("seconds", "peak MB", "rounds") for side in SIDES)
    print_header("model", *titles, "times faster", "share of the memory")
    gains, shares = [], []
    for name, (other, this) in pairs.items():
        cells = [_seconds(other), _seconds(this)]
        cells += [f"{record['peak'] / 1e6:.0f}" if "peak" in record else "" for record in (other, this)]
        cells += [record.get("rounds", "") for record in (other, this)]
        if other["ending"] not in PROVED or this["ending"] not in PROVED:
            print_row(name, *cells, "", "")
        elif not _agree(other, this):
            print_row(name, *cells, "ANSWERS DIFFER", "")
        else:
            gains.append(other["seconds"] / this["seconds"])
            shares.append(max(this["peak"], 1) / max(other["peak"], 1))
            print_row(name, *cells, f"{gains[-1]:.2f}", f"{shares[-1]:.2f}")
    if gains:
        means = (f"{geometric_mean(ratios):.2f}" for ratios in (gains, shares))
        print_row(f"geometric mean of {len(gains)}", *[""] * 6, *means)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("python", help="the other environment's interpreter")
    add("models", nargs="+", type=Path, help="files, pickled Problems or folders, also within CIRCUITLP_DATA")
    add("--threads", nargs="+", type=int, default=[1, 2], help="vertex=True is run on the last of these")
    add("--no-vertex", action="store_true", help="leave out the solves with vertex=True")
    add("--limit", type=float, default=300.0, help="seconds for each solve")
    add("--record", type=Path, help="a JSON-lines file: solves found there are kept, and new ones are appended")
    add("--again", nargs="+", choices=SIDES, default=[], help="sides to run even where the record has them")
    add("--report", action="store_true", help="solve nothing, and report on the record")
    arguments = parser.parse_args()
    arguments.settings = [Setting(threads, False) for threads in arguments.threads]
    arguments.settings += [] if arguments.no_vertex else [Setting(arguments.threads[-1], True)]
    return arguments


def main() -> None:
    arguments = parse()
    places, models = locate(arguments.python), find_models(arguments.models, 0)
    runs = recorded_runs(arguments, places)
    for name, load in () if arguments.report else models.items():
        complete(runs, name, load, places, arguments)
    for setting in arguments.settings:
        print(f"\n### {setting}")
        done = [name for name in models if all((name, setting, side) in runs for side in SIDES)]
        print_table({name: (runs[name, setting, "other"], runs[name, setting, "this"]) for name in done})
