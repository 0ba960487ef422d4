"""The time file, which gives each row and column of the core its period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Ids
from circuitlp._formats.smps.core import Core, Line, Place
from circuitlp._native.readers import Malformed


class Periods(NamedTuple):
    numbers: dict[str, int]
    """Each period's stage, from 0."""
    of_rows: Ids
    of_columns: Ids

    def stage_of(self, place: Place) -> int:
        row, column = place
        return int(self.of_rows[row] if row >= 0 else self.of_columns[column])

    def named(self, line: Line, word: str) -> int:
        if word not in self.numbers:
            known = ", ".join(list(self.numbers)[:6]) + ", ..." * (len(self.numbers) > 6)
            raise Malformed(line.number, f"there is no period {word[:60]!r}; the time file has {known}")
        return self.numbers[word]


def read_time(text: bytes, core: Core) -> Periods:
    sections: dict[str, list[Line]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    current = sections["PERIODS"]
    for line in core.lines(text, "TIME", sections):
        if line.is_heading:
            current = sections[line.words[0]]
        else:
            current.append(line)
    if not (listed := sections["PERIODS"]):
        raise Malformed(0, "it lists no periods")
    is_explicit = bool(sections["ROWS"] or sections["COLUMNS"])
    periods = Periods({}, np.full(len(core.rows), -1), np.full(len(core.columns), -1))
    for stage, line in enumerate(listed):
        if len(line.words) != (1 if is_explicit else 3):
            expected = "name" if is_explicit else "first column, its first row and its name"
            raise Malformed(line.number, f"expected a period's {expected}, but found {' '.join(line.words)[:60]!r}")
        if periods.numbers.setdefault(line.words[-1], stage) != stage:
            raise Malformed(line.number, f"the period {line.words[-1][:60]!r} is listed twice")
    if is_explicit:
        rows = [line for line in sections["ROWS"] if line.words[0] not in core.free_rows]
        _assign(periods, "row", rows, core.rows, periods.of_rows)
        _assign(periods, "column", sections["COLUMNS"], core.columns, periods.of_columns)
    else:
        _divide("row", listed, 1, core.rows | core.free_rows, periods.of_rows)
        _divide("column", listed, 0, core.columns, periods.of_columns)
    i, j = core.model.A.nonzero()
    for k in np.flatnonzero(periods.of_columns[j] > periods.of_rows[i])[:1]:
        raise Malformed(0, f"{core.describe((i[k], j[k]))} ties that row to a later period")
    return periods


def _position(kind: str, line: Line, word: str, positions: Mapping[str, int]) -> int:
    if word not in positions:
        raise Malformed(line.number, f"the core has no {kind} {word[:60]!r}")
    return positions[word]


def _divide(kind: str, lines: list[Line], field: int, positions: Mapping[str, int], stages: Ids) -> None:
    """Each period reaches from its first row or column to the next one's. The first may name the objective."""
    previous = 0
    for stage, line in enumerate(lines):
        start = _position(kind, line, line.words[field], positions)
        if start < previous:
            raise Malformed(line.number, f"{kind} {line.words[field]!r} stands before the previous period in the core")
        previous = start if stage or kind == "column" else 0
        stages[start if stage else 0 :] = stage


def _assign(periods: Periods, kind: str, lines: list[Line], positions: Mapping[str, int], stages: Ids) -> None:
    for line in lines:
        if len(line.words) != 2:
            raise Malformed(line.number, f"expected a {kind} and its period, but found {' '.join(line.words)[:60]!r}")
        k, stage = _position(kind, line, line.words[0], positions), periods.named(line, line.words[1])
        if stages[k] not in (-1, stage):
            raise Malformed(line.number, f"{kind} {line.words[0]!r} has a period already")
        stages[k] = stage
    for k in np.flatnonzero(stages < 0)[:1]:
        raise Malformed(0, f"{kind} {list(positions)[k]!r} is given no period")
