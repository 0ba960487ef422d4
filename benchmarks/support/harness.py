"""What the benchmark scripts share: finding models, judging results, a process for a call, means and tables."""

from __future__ import annotations

import json
import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from benchmarks.models import files, generators
from benchmarks.support import checker
from circuitlp import Problem, Result

T = TypeVar("T")

# OpenBLAS's workers spin for about a tenth of a second after they start and after each job, and hold a core meanwhile.
SETTLING_SECONDS = 0.25


def find_models(paths: Sequence[Path], arcs: int) -> dict[str, Callable[[], Problem]]:
    """By name, the given files and the models in the given folders; with no paths, the generated models."""
    if not paths:
        return generators.catalogue(arcs)
    models: dict[str, Callable[[], Problem]] = {}
    for path in map(files.in_data, paths):
        for file in files.models_in(path) if path.is_dir() else [path]:
            name = files.name_of(file)
            if not file.is_file() or name in models:
                raise SystemExit(f"{file} is not a file, or is a second model called {name}")
            models[name] = partial(files.load, file)
    return models


def read_record(path: Path | None) -> list[dict[str, Any]]:
    """A last line that an interruption has cut short is passed over."""
    lines = path.read_text().splitlines() if path and path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("}")]


def add_to_record(path: Path | None, entry: dict[str, Any]) -> None:
    if path:
        is_cut = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")
        with path.open("a") as file:
            file.write("\n" * is_cut + json.dumps(entry) + "\n")


def proved(problem: Problem, result: Result) -> bool:
    """Whether the result says optimal, infeasible or unbounded, and the independent checker agrees."""
    if result.status == "optimal":
        return checker.inside_box(problem, result.x) and max(checker.errors(problem, result.x, result.y)) <= result.tol
    if result.status == "infeasible" and result.ray is None:
        return bool((problem.lower > problem.upper).any() or (problem.row_lower > problem.row_upper).any())
    if result.ray is None:
        return False
    if result.status == "infeasible":
        return checker.proves_infeasible(problem, result.ray)
    return result.status == "unbounded" and checker.proves_unbounded(problem, result.x, result.ray, result.tol)


def fault(problem: Problem, result: Result, status: str, objective: float | None, unit: float = 1.0) -> str:
    """What is wrong with a result, given the right answer; empty if nothing is. Objectives must agree to 1e-6."""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return f"unsolved: {result.status} for {status}"
    if not proved(problem, result):
        return f"FALSE: {result.status} fails the checker"
    if result.status != status:
        return f"differs: {result.status} for {status}"
    if objective is not None and not abs(result.objective - objective) <= 1e-6 * (unit + abs(objective)):
        return "differs: objective"
    return ""


def settle() -> None:
    """Wait until the threads of earlier NumPy calls have left the cores to the solve that is to be timed."""
    time.sleep(SETTLING_SECONDS)


def _answer(pipe: Connection, function: Callable[..., object], arguments: tuple[Any, ...]) -> None:
    pipe.send(function(*arguments))


def in_own_process(seconds: float, function: Callable[..., T], *arguments: Any) -> T:
    """The function's value. Raises TimeoutError if it had to be killed, and EOFError if it died."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_answer, args=(theirs, function, arguments))
    process.start()
    theirs.close()
    try:
        if not ours.poll(seconds):
            raise TimeoutError(f"killed after {seconds:g} s")
        value: T = ours.recv()
        return value
    finally:
        process.kill()
        process.join()
        ours.close()


def geometric_mean(values: Iterable[float], shift: float = 0.0) -> float:
    """NaN if there are no values."""
    logarithms = np.log(np.fromiter(values, float) + shift)
    return float(np.exp(logarithms.mean()) - shift) if len(logarithms) else np.nan


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    """Begin a Markdown table whose columns, after the first, hold figures."""
    print()
    print_row(*titles)
    print("|---|" + "--:|" * (len(titles) - 1))
