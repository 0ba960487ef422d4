"""Reading the LP format of CPLEX."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from circuitlp._formats.assembly import assemble, distinct
from circuitlp._formats.origin import is_from_a_program, is_from_or_tools, is_lp_from_pulp
from circuitlp._formats.pulp_names import MARK, with_marked_names
from circuitlp._formats.source import Notes
from circuitlp._model.problem import Problem
from circuitlp._native.readers import LpScanner, Malformed

_TITLE = re.compile(rb"^[ \t]*\\[ \t]*Problem[ \t]name[ \t]*:(.*)", re.IGNORECASE | re.MULTILINE)

# The title, where there is one, is among the opening comments.
_TITLE_REACH = 1000

# A typographic dash that follows no name could only be a minus sign, unless it is in a label such as 2020–21.
_LEADING_DASH = re.compile(rb"\\.*|(?<![^\s\-+<>=:*])(?:[\d.]++[eE]?)?(\xe2\x80[\x90-\x95])(?![^\s\-+<>=]{0,255}:)")
_DASH = re.compile("[\u2010-\u2015]")


def read_lp(text: bytes, notes: Notes) -> Problem:
    for match in _LEADING_DASH.finditer(text if b"\xe2\x80" in text else b""):
        if match[1]:
            raise _dash_fault(text, match.start(), match[1].decode())
    scanner, marked = _scan(text)
    if not math.isfinite(scanner.offset):
        raise Malformed(0, "the objective's constants overflow")

    objective, *labels = scanner.row_names()
    names = distinct(labels, "R")
    if repeated := next((label for label, name in zip(labels, names, strict=True) if label and label != name), None):
        notes.append((0, f"more than one row is called {repeated!r}; the later ones were given a suffix"))

    columns = scanner.columns()
    if is_from_or_tools(text):
        _free_lower_bounds(scanner, columns, notes)
    # A binary column keeps any tighter bounds that it was given.
    np.maximum(columns["lower"], 0.0, out=columns["lower"], where=columns["binary"])
    np.minimum(columns["upper"], 1.0, out=columns["upper"], where=columns["binary"])

    lower, upper = scanner.rows().T
    constraints = np.arange(len(lower)) > 0
    problem = assemble(scanner, [objective or "objective", *names], (lower, upper), columns, 0, constraints, notes)
    if marked:
        _unmark(problem, marked, notes)
    _check_names(text, scanner, problem.column_names or (), notes)
    problem.offset, problem.maximize = scanner.offset, scanner.maximize
    if title := _TITLE.search(text, 0, _TITLE_REACH):
        problem.name = title[1].decode(errors="ignore").strip()
    return problem


def _scan(text: bytes) -> tuple[LpScanner, dict[str, int]]:
    """A file by PuLP is read again if it does not look like one, with the names marked that start with a digit."""
    scanner, by_pulp = LpScanner(text), is_lp_from_pulp(text)
    try:
        scanner.read()
        if not by_pulp or not (scanner.unspaced_term_line or scanner.has_constant_terms):
            return scanner, {}
    except Malformed:
        if not by_pulp:
            raise
    text, marked = with_marked_names(text)
    scanner = LpScanner(text)
    scanner.read()
    return scanner, marked


def _unmark(problem: Problem, marked: dict[str, int], notes: Notes) -> None:
    problem.column_names = [name.removeprefix(MARK) for name in problem.column_names or ()]
    notes[:] = [(line, remark.replace(repr(MARK)[1:-1], "")) for line, remark in notes]
    # Somebody who edited the file may have meant a constant, or a multiple of a column.
    meanings = {"", *problem.column_names}
    for name in [name for name in marked if name.lstrip("0123456789.") in meanings][:1]:
        notes.append((marked[name], f"PuLP wrote this file, so {name[:60]!r} is read as the name of a column"))


def _free_lower_bounds(scanner: LpScanner, columns: NDArray[np.void], notes: Notes) -> None:
    """OR-Tools writes every finite lower bound, 0 included, and leaves out an infinite one."""
    missing = np.flatnonzero(columns["has_upper"] & ~columns["has_lower"])
    if len(missing):
        columns["lower"][missing], columns["has_lower"][missing] = -np.inf, True
        which = f"column {scanner.column_names()[missing[0]]!r}" + f" and {len(missing) - 1:,} more" * (
            len(missing) > 1
        )
        notes.append((0, f"OR-Tools wrote this file, so the missing lower bound of {which} is read as -inf, not 0"))


def _check_names(text: bytes, scanner: LpScanner, names: Sequence[str], notes: Notes) -> None:
    """Speak up about the names that could have been meant as something else."""
    for name in [name for name in names if len(name) in (3, 8) and name.lower() in ("inf", "infinity", "nan")][:1]:
        notes.append((0, f"{name!r} is read as the name of a column, not as a number"))
    if is_from_a_program(text):
        if line := scanner.unspaced_term_line:
            notes.append((line, "a name that starts with a digit is read as a coefficient and a shorter name"))
    elif dashed := [name for name in names if not name.isascii() and _DASH.search(name)]:
        known = set(names)
        for name in dashed:
            if any(part in known or part.lstrip("0123456789.") in known for part in _DASH.split(name)):
                code = re.sub(rb"\\.*", b"", text)  # the same name may stand in a comment
                raise _dash_fault(code, code.find(name.encode()), _DASH.findall(name)[0])
        notes.append((0, f"the dash in {dashed[0][:60]!r} is read as part of the name; write '-' for a minus sign"))


def _dash_fault(text: bytes, position: int, dash: str) -> Malformed:
    line = text.count(b"\n", 0, position) + 1
    return Malformed(line, f"{dash!r} is a dash; write '-' for a minus sign, or '_' in a name")
