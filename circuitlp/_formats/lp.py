"""Reading the LP format of CPLEX."""

from __future__ import annotations

import math
import re

import numpy as np

from circuitlp._formats.assembly import assemble, distinct
from circuitlp._formats.source import Notes
from circuitlp._model.problem import Problem
from circuitlp._native.readers import LpScanner, Malformed

_TITLE = re.compile(rb"^[ \t]*\\[ \t]*Problem[ \t]name[ \t]*:(.*)", re.IGNORECASE | re.MULTILINE)

# The title, where there is one, is among the opening comments.
_TITLE_REACH = 1000

# A typographic dash outside a comment could be a minus sign or part of a name.
_DASH = re.compile(rb"\\.*|(\xe2\x80[\x90-\x95])")


def read_lp(text: bytes, notes: Notes) -> Problem:
    _refuse_dashes(text)
    scanner = LpScanner(text)
    scanner.read()
    if not math.isfinite(scanner.offset):
        raise Malformed(0, "the objective's constants overflow")

    objective, *labels = scanner.row_names()
    names = distinct(labels, "R")
    if repeated := next((label for label, name in zip(labels, names, strict=True) if label and label != name), None):
        notes.append((0, f"more than one row is called {repeated!r}; the later ones were given a suffix"))

    # A binary column keeps any tighter bounds that it was given.
    columns = scanner.columns()
    np.maximum(columns["lower"], 0.0, out=columns["lower"], where=columns["binary"])
    np.minimum(columns["upper"], 1.0, out=columns["upper"], where=columns["binary"])

    lower, upper = scanner.rows().T
    constraints = np.arange(len(lower)) > 0
    problem = assemble(scanner, [objective or "objective", *names], (lower, upper), columns, 0, constraints, notes)
    problem.offset, problem.maximize = scanner.offset, scanner.maximize
    if title := _TITLE.search(text, 0, _TITLE_REACH):
        problem.name = title[1].decode(errors="ignore").strip()
    return problem


def _refuse_dashes(text: bytes) -> None:
    for match in _DASH.finditer(text if b"\xe2" in text else b""):
        if match[1]:
            line = text.count(b"\n", 0, match.start()) + 1
            raise Malformed(line, f"{match[1].decode()!r} is a dash; write '-' for a minus sign, or '_' in a name")
