"""Opening comments that carry what MPS or LP cannot say, so that a written model reads back exactly.

Each is ``circuitlp-1 [kind, name, value]``. Other programs skip them, and so does this one if a hint no longer fits.

========  ================================================================================
title     the model's own name
row       a row's own name, where the format forced another; likewise ``column``
lower     a ranged row's exact lower bound, which no MPS range gives; likewise ``upper``
twin      the row that holds the upper bound of a ranged row, since LP has no portable range
========  ================================================================================
"""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from itertools import compress
from typing import TypeAlias

import numpy as np

from circuitlp._formats.origin import opening_comments
from circuitlp._model.problem import Problem

Hint: TypeAlias = tuple[str, str, str]

# Only valid JSON in ASCII matches, so all the hints can be decoded in one call.
_STRING = rb'"(?:[ !#-\[\]-~]++|\\["\\bfnrt]|\\u[0-9a-fA-F]{4})*+"'
_HINT = re.compile(rb"^[*\\] circuitlp-1 (\[%s, %s, %s\])" % (_STRING, _STRING, _STRING), re.MULTILINE)


def hint_line(comment: str, hint: Hint) -> str:
    return f"{comment} circuitlp-1 {json.dumps(hint)}\n"


def apply_hints(text: bytes, problem: Problem) -> None:
    """Restore, in a model just read from `text`, what its hints say."""
    hints = _parse(text)
    if hints.keys() & {"lower", "upper", "twin"}:
        _restore_ranges(problem, hints)
    problem.name = hints["title"].get(problem.name, problem.name)
    if own := hints["row"]:
        problem.row_names = [own.get(name, name) for name in problem.row_names or ()]
    if own := hints["column"]:
        problem.column_names = [own.get(name, name) for name in problem.column_names or ()]


def _restore_ranges(problem: Problem, hints: dict[str, dict[str, str]]) -> None:
    rows = {name: i for i, name in enumerate(problem.row_names or ())}
    for kind, bounds in (("lower", problem.row_lower), ("upper", problem.row_upper)):
        for name, value in hints[kind].items():
            if name in rows and _differs_by_rounding(value, float(bounds[rows[name]])):
                bounds[rows[name]] = float(value)
    _join_twins(problem, [(rows[a], rows[b]) for a, b in hints["twin"].items() if a in rows and b in rows])


def _parse(text: bytes) -> dict[str, dict[str, str]]:
    hints: dict[str, dict[str, str]] = defaultdict(dict)
    found = _HINT.findall(opening_comments(text))
    for kind, name, value in json.loads(b"[%s]" % b",".join(found)):
        hints[kind][name] = value
    return hints


def _differs_by_rounding(text: str, value: float) -> bool:
    try:
        return math.isfinite(value) and abs(float(text) - value) <= 2 * math.ulp(value)
    except ValueError:
        return False


def _join_twins(problem: Problem, pairs: list[tuple[int, int]]) -> None:
    """Make one row of each pair that still has the same coefficients, the first with >= and the second with <=."""
    if not pairs:
        return
    firsts, seconds = np.array(pairs).T
    A = problem.A.tocsr()
    fits = np.diff((A[firsts, :] - A[seconds, :]).indptr) == 0
    fits &= (problem.row_upper[firsts] == np.inf) & (problem.row_lower[seconds] == -np.inf)
    fits &= ~np.isin(firsts, seconds)
    problem.row_upper[firsts[fits]] = problem.row_upper[seconds[fits]]
    kept = np.ones(A.shape[0], bool)
    kept[seconds[fits]] = False
    problem.A = A[np.flatnonzero(kept), :].tocsc()
    problem.row_lower, problem.row_upper = problem.row_lower[kept], problem.row_upper[kept]
    problem.row_names = list(compress(problem.row_names or (), kept.tolist()))
