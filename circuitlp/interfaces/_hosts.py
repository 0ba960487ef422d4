"""What the adapters have in common."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem, Progress, Result, Solver, Status, solve
from circuitlp._common.extras import require
from circuitlp._common.types import Sparse

PROOFS = (Status.INFEASIBLE, Status.UNBOUNDED)


def require_host(name: str, needed: str, *, fails_below: str, otherwise: str = "") -> Any:
    """Import a host, whose extra has the same name. A version between the two does most things, and is let through."""
    host = require(name, name)
    found, least = ([int(part) for part in re.findall(r"\d+", version)] for version in (host.__version__, fails_below))
    if found < least:
        message = f"circuitlp.interfaces.{name} needs {name} {needed} or later, but {host.__version__} is installed."
        raise ImportError(f"{message} {otherwise}".rstrip())
    return host


def refusal(cause: str, advice: str) -> str:
    """Why a model is not solved, and what to do instead. Each host has its own kind of exception for it."""
    return f"circuitlp solves only linear programs with continuous variables, but {cause}. {advice}"


def solve_for_host(
    problem: Problem | Solver, callback: Callable[[Progress], object] | None = None, **options: Any
) -> Result:
    """`solve`, except that Ctrl-C raises. A host's user may be in a loop of solves, and expects to get out of it."""
    asked_to_stop = False

    def listen(progress: Progress) -> bool:
        nonlocal asked_to_stop
        asked_to_stop = callback is not None and bool(callback(progress))
        return asked_to_stop

    options["callback"] = listen
    result = problem.solve(**options) if isinstance(problem, Solver) else solve(problem, **options)
    if result.status == Status.INTERRUPTED and not asked_to_stop:
        raise KeyboardInterrupt
    return result


def is_feasible(result: Result) -> bool:
    """Whether x is an answer worth handing back, if perhaps not the best."""
    return result.status not in PROOFS and result.errors.rows <= result.tol


def from_terms(rows: Sequence[Iterable[tuple[int, float]]], n: int) -> Sparse:
    """The matrix of n columns whose rows have these pairs of column and coefficient."""
    entries = np.array([(i, j, value) for i, row in enumerate(rows) for j, value in row], float).reshape(-1, 3)
    i, j = entries[:, :2].T.astype(np.intp)
    return sp.csc_array((entries[:, 2], (i, j)), shape=(len(rows), n))
