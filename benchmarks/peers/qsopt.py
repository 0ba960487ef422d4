"""QSopt_ex, an exact simplex solver, through its program `esolver` (Debian's package qsopt-ex)."""

from __future__ import annotations

import re
import resource
import subprocess
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from circuitlp import Problem

# esolver cuts its lines off soon after this many characters.
LONGEST_VALUE = 4000


class Answer(NamedTuple):
    status: str
    value: str | None
    """As printed, for the minimising model without its offset."""
    seconds: float

    def has_objective(self, problem: Problem, objective: Fraction | None) -> bool:
        if self.value is None or objective is None:
            return self.value is None and objective is None
        printed = str((-1 if problem.maximize else 1) * (mpq(objective) - mpq(problem.offset)))
        return printed[:LONGEST_VALUE] == self.value[:LONGEST_VALUE]


def solve(problem: Problem, seconds: int) -> Answer:
    """Its status and optimum for the fractions that the floats hold, and its processor time, reading included."""

    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))

    with tempfile.TemporaryDirectory() as folder:
        model, solution = Path(folder, "model.mps"), Path(folder, "model.sol")
        model.write_text("\n".join(_mps(problem)) + "\n", "ascii")
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            ["esolver", "-O", solution, model], capture_output=True, preexec_fn=limit, cwd=folder, check=False
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        text = solution.read_text("ascii") if solution.exists() else ""
    spent = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    status, value = re.search(r"status = (OPTIMAL|INFEASIBLE|UNBOUNDED)", text), re.search(r"Value = (\S+)", text)
    if status is None:
        return Answer("time_limit" if spent > 0.9 * seconds else "failed", None, spent)
    return Answer(status[1].lower(), value[1] if value else None, spent)


def _mps(problem: Problem) -> Iterator[str]:
    """The minimising model without its offset, in numbers of the form p/q."""
    A, low, high = problem.A, problem.row_lower, problem.row_upper
    kinds = np.select([low == high, np.isfinite(low), np.isfinite(high)], ["E", "G", "L"], "N")
    yield from ["NAME model", "ROWS", " N cost", *(f" {kind} r{i}" for i, kind in enumerate(kinds)), "COLUMNS"]
    for j, cost in enumerate(-problem.c if problem.maximize else problem.c):
        yield f" x{j} cost {Fraction(cost)}"
        yield from (f" x{j} r{A.indices[k]} {Fraction(A.data[k])}" for k in range(A.indptr[j], A.indptr[j + 1]))
    yield "RHS"
    yield from (f" b r{i} {Fraction(high[i] if kinds[i] == 'L' else low[i])}" for i in np.flatnonzero(kinds != "N"))
    yield "RANGES"
    for i in np.flatnonzero((kinds == "G") & np.isfinite(high)):
        yield f" w r{i} {Fraction(high[i]) - Fraction(low[i])}"
    yield "BOUNDS"
    for j, (lower, upper) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        yield f" LO u x{j} {Fraction(lower)}" if np.isfinite(lower) else f" MI u x{j}"
        if np.isfinite(upper):
            yield f" UP u x{j} {Fraction(upper)}"
    yield "ENDATA"
