"""The core file, and the lines of the other two, which refer to its names."""

from __future__ import annotations

import io
import math
from collections.abc import Collection, Iterator
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np

from circuitlp._formats.mps import scan_mps
from circuitlp._formats.source import Notes
from circuitlp._native.readers import Malformed

Place: TypeAlias = tuple[int, int]
"""The row and the column of a number in the core. These stand for what lies outside the matrix:"""
COST, LOWER, UPPER = -1, -2, -3  # as rows
RHS, RANGE = -1, -2  # as columns

# Where the fields of fixed MPS stand.
_FIELDS = [slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 72)]


class Line(NamedTuple):
    number: int
    is_heading: bool
    words: list[str]
    """A heading's are in capitals."""


class Core:
    """One scenario's model, with what a `Problem` does not keep of its file."""

    def __init__(self, text: bytes, maximize: bool | None, notes: Notes) -> None:
        mps = scan_mps(text, maximize, notes)
        self.model, self.integer, self._sets = mps.problem, mps.integer, mps.sets
        is_constraint = mps.rows["kind"] != b"n"
        self.kinds, self.ranges = mps.rows["kind"][is_constraint], mps.rows["range"][is_constraint]
        self.rhs = np.where(np.isnan(mps.rows["rhs"]), 0.0, mps.rows["rhs"])[is_constraint]
        self.row_names = list(compress(mps.row_names, is_constraint.tolist()))
        self.column_names = list(self.model.column_names or ())
        self.rows = {name: i for i, name in enumerate(self.row_names)}
        self.columns = {name: j for j, name in enumerate(self.column_names)}
        self.objective = mps.objective
        before = np.cumsum(is_constraint)
        self.free_rows = {mps.row_names[i]: int(before[i]) for i in np.flatnonzero(~is_constraint)}
        """For each row of type N, how many constraints stand before it."""
        self._is_fixed = any(" " in name for name in (*mps.row_names, *self.column_names))

    def column_or_set(self, name: str) -> int | None:
        """Many stoch files say RHS whatever the core calls its right-hand side."""
        if name in self.columns:
            return self.columns[name]
        if name in self._sets:
            return RANGE if self._sets[name] == "RANGES" else RHS
        return {"RHS": RHS, "RHS1": RHS, "RIGHT": RHS, "RANGES": RANGE}.get(name.upper())

    def value_at(self, place: Place) -> float:
        (row, column), model = place, self.model
        if row < 0:
            return float({COST: model.c, LOWER: model.lower, UPPER: model.upper}[row][column])
        return float({RHS: self.rhs, RANGE: self.ranges}[column][row] if column < 0 else model.A[row, column])

    def describe(self, place: Place) -> str:
        row, column = place
        if row < 0:
            kind = {COST: "cost", LOWER: "lower bound", UPPER: "upper bound"}[row]
            return f"the {kind} of column {self.column_names[column]!r}"
        if column < 0:
            return f"the {'right-hand side' if column == RHS else 'range'} of row {self.row_names[row]!r}"
        return f"the entry of column {self.column_names[column]!r} in row {self.row_names[row]!r}"

    def lines(self, text: bytes, title: str, headings: Collection[str]) -> Iterator[Line]:
        """Those of a time or stoch file, between its title and ENDATA."""
        is_first, number = True, 0
        for number, raw in enumerate(io.BytesIO(text), 1):
            line = raw.decode()
            if not (words := line.split()) or (words[0][0] in "*#$" and not self._is_name(words[0], line)):
                continue
            keyword, was_first, is_first = words[0].upper(), is_first, False
            if was_first and keyword in (title, "NAME"):
                continue
            if (keyword in headings or keyword.rstrip("\x1a") == "ENDATA") and not self._is_name(words[0], line):
                if keyword not in headings:
                    return
                yield Line(number, True, self._uncommented(line.upper().split()))
            elif was_first:
                raise Malformed(number, f"a {title.lower()} file starts with {title}, not {line.strip()[:60]!r}")
            else:
                if self._is_fixed:
                    words = [word for field in _FIELDS if (word := line[field].strip())] or words
                yield Line(number, False, self._uncommented(words) if "$" in line or "*" in line else words)
        raise Malformed(number, "the file ends without ENDATA; it may have been cut short")

    def _is_name(self, word: str, line: str) -> bool:
        """Indentation counts only where a name could be taken for a heading or a comment."""
        return line[0].isspace() and (word in self.columns or word in self.rows)

    def _uncommented(self, words: list[str]) -> list[str]:
        ends = (k for k, word in enumerate(words) if k and word[0] in "$*" and not self._is_name(word, " "))
        return words[: next(ends, None)]


def number_in(line: Line, word: str) -> float:
    """It may be infinite."""
    try:
        value = float(word.lower().replace("d", "e"))  # as Fortran writes exponents
    except ValueError:
        value = math.nan
    if value != value or "_" in word:
        advice = "; write numbers with a decimal point and no thousands separator" * ("," in word)
        raise Malformed(line.number, f"expected a number, but found {word[:60]!r}{advice}")
    return value
