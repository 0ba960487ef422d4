"""Solve the public models of a data folder, and check every answer independently and against the manifest.

The folder has manifest.csv (columns set, file, status, objective), the files it lists, and cases.json. The default
run takes about a minute, plus the limit for each model that is not solved. It fails if any answer is wrong.
"""

from __future__ import annotations

import argparse
import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import circuitlp
from benchmarks.models import files
from benchmarks.support import checker
from benchmarks.support.harness import fault, geometric_mean, print_header, print_row
from circuitlp import Problem


class Case(NamedTuple):
    name: str
    problem: Problem
    status: str
    objective: float | None
    unit: float = 1.0
    """An objective far below this counts as zero."""
    presolve: bool = True


def listed_cases(folder: Path, group: str) -> Iterator[Case]:
    with open(folder / "manifest.csv", encoding="utf-8") as file:
        entries = [entry for entry in csv.DictReader(file) if entry["set"] == group]
    if not entries:
        raise SystemExit(f"the manifest has no set called {group}")
    for entry in entries:
        path, objective = folder / entry["file"], float(entry["objective"]) if entry["objective"] else None
        yield Case(path.name.removesuffix(".gz").removesuffix(".mps"), files.load(path), entry["status"], objective)


def tiny_cases(folder: Path) -> Iterator[Case]:
    """Their objectives are exact, and some are tiny, so they are compared with no absolute allowance."""
    for case in json.loads((folder / "cases.json").read_text(encoding="utf-8")):
        arrays = (case[name] for name in ("c", "A", "row_lower", "row_upper", "lower", "upper"))
        problem = Problem(*arrays, maximize=case["maximize"])
        yield Case(case["name"], problem, case["status"], case["objective"], 0)
        yield Case(f"{case['name']}, no presolve", problem, case["status"], case["objective"], 0, presolve=False)


def check_set(group: str, cases: Iterator[Case], every: bool, presolve: bool, **options: Any) -> tuple[list[Any], int]:
    """Print the set's table. Return its line of the summary, and the number of wrong answers."""
    print_header(group, "status", "objective", "largest error", "steps", "seconds", "fault")
    right, faults = [], []
    for case in cases:
        result = circuitlp.solve(case.problem, presolve=presolve and case.presolve, **options)
        faults.append(fault(case.problem, result, case.status, case.objective, case.unit))
        if not faults[-1]:
            right.append(result)
        if every or faults[-1]:
            error = max(checker.errors(case.problem, result.x, result.y))
            figures = f"{result.objective:.10g}", f"{error:.0e}", f"{result.steps:,}", f"{result.seconds:.2f}"
            print_row(case.name, result.status, *figures, faults[-1])
    unsolved = sum(text.startswith("unsolved") for text in faults)
    wrong = len(faults) - len(right) - unsolved
    steps, seconds = geometric_mean(max(r.steps, 1) for r in right), sum(r.seconds for r in right)
    return [group, len(faults), len(right), unsolved, wrong, f"{steps:.0f}", f"{seconds:.1f}"], wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", default=["netlib", "infeasible", "cases"])
    parser.add_argument("--every", action="store_true", help="list every model, not only those with a fault")
    parser.add_argument("--no-presolve", dest="presolve", action="store_false")
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--limit", dest="time_limit", type=float, default=60.0)
    parser.add_argument("--threads", type=int)
    options = vars(parser.parse_args())
    folder, sets = options.pop("folder"), options.pop("sets")
    summary = [
        check_set(group, tiny_cases(folder) if group == "cases" else listed_cases(folder, group), **options)
        for group in sets
    ]
    print_header("set", "models", "right", "unsolved", "wrong", "steps when right, geometric mean", "total seconds")
    for line, _ in summary:
        print_row(*line)
    raise SystemExit(any(wrong for _, wrong in summary))
