"""The basis files and solution files of HiGHS."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._formats.solution_json import Saved
from circuitlp._model.basis import Basis, BasisStatus
from circuitlp._model.result import Errors, Result, Status
from circuitlp._native.readers import Malformed

_CODES = {str(code): status for code, status in enumerate([*BasisStatus, BasisStatus.LOWER])}
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "time limit reached": Status.TIME_LIMIT,
    "iteration limit reached": Status.STEP_LIMIT,
}
# Its default for feasibility. The file does not say what was asked for.
_TOLERANCE = 1e-7


class Listed(NamedTuple):
    line: int
    name: str | None
    """None where the position is all that the file gives."""
    word: str


class Lines:
    """The lines that are not blank, with their numbers."""

    def __init__(self, lines: Iterator[tuple[int, str]]) -> None:
        self._lines, self.number = lines, 0

    def take(self) -> str:
        self.number, line = next(self._lines, (self.number, ""))
        return line.replace("\t", " ").strip(" ")

    def expect(self, pattern: str, what: str) -> re.Match[str]:
        if (found := re.fullmatch(pattern, line := self.take(), re.IGNORECASE)) is None:
            cause = f"found {line[:60]!r}" if line else "the file ends; it may have been cut short"
            raise Malformed(self.number, f"expected {what}, but {cause}")
        return found

    def listing(self, kind: str, what: str, *, named: bool = True) -> list[Listed]:
        """A count, and then a line with a name and a word for each, or else all the words in one line."""
        count = int(self.expect(rf"#\s*{kind}s\s+([0-9]{{1,10}})", f"the number of {kind}s")[1])
        if named:
            lines = (self.expect(r"(.*[^ ]) +([^ ]+)", f"the name and {what} of {kind} {k + 1}") for k in range(count))
            return [Listed(self.number, found[1], found[2]) for found in lines]
        if len(words := self.take().split() if count else []) != count:
            raise Malformed(self.number, f"expected the {what} of {count:,} {kind}s, but found {len(words):,}")
        return [Listed(self.number, None, word) for word in words]


def basis_listings(opening: str, lines: Lines) -> dict[str, list[Listed]] | None:
    """The statuses of the columns and of the rows, unless HiGHS had no basis. Version 1 has no names."""
    if lines.expect("Valid|None", "Valid or None")[0].lower() == "none":
        return None
    named = opening.lower().split()[-1] != "v1"
    return {kind: lines.listing(kind, "status", named=named) for kind in ("column", "row")}


def status_of(entry: Listed) -> BasisStatus:
    if entry.word not in _CODES:
        raise Malformed(entry.line, f"expected a status from 0 to 4, but found {entry.word[:60]!r}")
    return _CODES[entry.word]


def is_highs_solution(text: str) -> bool:
    return re.match(r"(?i)\s*+(Model status|Columns\s++Index\s)", text) is not None


def parse_highs_solution(text: str) -> Saved:
    """In HiGHS's default style. It gives no errors, so those are NaN."""
    if re.match(r"\s*+Columns", text) or "\n# Columns -" in text:
        raise Malformed(0, "it is not in HiGHS's default style; have it written with write_solution_style=0")
    numbered = enumerate(io.StringIO(text, newline=None), 1)
    lines = Lines((number, line.rstrip("\n")) for number, line in numbered if line.strip())
    lines.expect("Model status", "the model's status")
    outcome = lines.take()
    lines.expect(r"#\s*Primal solution values", "the primal values")
    has_point = lines.take().lower() != "none"
    if not has_point or "feasible" in outcome.lower() or "unbounded" in outcome.lower():
        raise Malformed(0, f"HiGHS ended with the status {outcome[:60]!r}, and the file has no solution and no proof")
    objective = _numbers([Listed(lines.number + 1, None, lines.expect(r"Objective +(\S+)", "the objective")[1])])[0]
    columns, rows = lines.listing("column", "value"), lines.listing("row", "value")
    reduced_costs, y, basis = np.zeros(len(columns)), np.zeros(len(rows)), None
    lines.expect(r"#\s*Dual solution values", "the dual values")
    if lines.expect("None|Feasible|Infeasible", "their status")[0].lower() != "none":
        reduced_costs = _numbers(_like(columns, lines.listing("column", "dual"), lines))
        y = _numbers(_like(rows, lines.listing("row", "dual"), lines))
    if lines.take() and (listings := basis_listings(lines.expect("HiGHS.*", "the basis")[0], lines)):
        statuses = _like(columns, listings["column"], lines), _like(rows, listings["row"], lines)
        basis = Basis(*(list(map(status_of, entries)) for entries in statuses))
    status, errors = _STATUSES.get(outcome.lower(), Status.INTERRUPTED), Errors(math.nan, math.nan, math.nan)
    result = Result(
        status,
        _numbers(columns),
        y,
        reduced_costs,
        float(objective),
        errors,
        method="highs",
        tol=_TOLERANCE,
        basis=basis,
    )
    return Saved(result, [str(entry.name) for entry in rows], [str(entry.name) for entry in columns])


def _like(first: list[Listed], later: list[Listed], lines: Lines) -> list[Listed]:
    if len(first) != len(later) or any(b.name not in (None, a.name) for a, b in zip(first, later, strict=True)):
        raise Malformed(lines.number, "the rows or columns above are not those of the primal values")
    return later


def _numbers(entries: list[Listed]) -> Vector:
    values = np.empty(len(entries))
    for k, entry in enumerate(entries):
        try:
            values[k] = float(entry.word)
        except ValueError:
            raise Malformed(entry.line, f"expected a number, but found {entry.word[:60]!r}") from None
    return values
