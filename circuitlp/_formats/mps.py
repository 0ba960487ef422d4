"""Reading MPS, free or fixed."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Mask, Vector
from circuitlp._formats.assembly import assemble, huge_as_infinite
from circuitlp._formats.origin import is_from_pulp_4, pulp_maximises
from circuitlp._formats.source import Notes
from circuitlp._model.problem import Problem
from circuitlp._native.readers import Malformed, MpsScanner, NotLinear

_SENSES = dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False) | dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True)

_NOT_LINEAR = {
    "QUADOBJ": "a quadratic objective",
    "QMATRIX": "a quadratic objective",
    "QSECTION": "quadratic terms",
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a cone",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    "PWLNAM": "piecewise-linear constraints",
    "USERCUTS": "cuts for an integer solver",
}


@dataclass
class _Header:
    name: str = ""
    maximize: bool | None = None
    objective: str | None = None
    objective_line: int = 0
    sets: dict[str, str] = field(default_factory=dict)


class Mps(NamedTuple):
    """A model, and what else its file says."""

    problem: Problem
    rows: NDArray[np.void]
    """The `kind`, `rhs` and `range` of each row, those of type N included."""
    row_names: list[str]
    objective: str | None
    integer: Mask
    sets: dict[str, str]
    """For the name of each set that was read, its section: RHS or RANGES."""


def scan_mps(text: bytes, maximize: bool | None, notes: Notes) -> Mps:
    """Try free format, then fixed, where names may hold spaces. If both fail, the one that got further is believed."""
    faults = []
    for fixed in (False, True):
        scanner = MpsScanner(text, fixed)
        try:
            header = _read_sections(scanner)
        except Malformed as fault:
            faults.append(fault.with_traceback(None))
        else:
            _check_remarks(scanner, notes)
            mps = _model(scanner, header, notes)
            if header.maximize is None and maximize is not False and pulp_maximises(text):
                _maximise_as_pulp_means(mps.problem, is_from_pulp_4(text), bool(maximize), notes)
            return mps
    raise max(faults, key=lambda fault: fault.args[0])


def _maximise_as_pulp_means(problem: Problem, negated: bool, asked: bool, notes: Notes) -> None:
    problem.maximize = True
    remark = "the model is maximised, as PuLP's comment *SENSE says"
    if negated:
        problem.c, problem.offset = 0.0 - problem.c, 0.0 - problem.offset
        notes.append((0, f"{remark}, and the costs that PuLP 4 negated have their signs back"))
    elif not asked:
        notes.append((0, f"{remark}; other programs may minimise it"))


def _read_sections(scanner: MpsScanner) -> _Header:
    header = _Header()
    while (line := scanner.heading()) is not None:
        keyword, argument = _split(line)
        match keyword:
            case "NAME":
                header.name = argument
            case "OBJSENSE" | "OBJSENS":
                sense, _ = _split(argument or scanner.heading() or "")
                if sense not in _SENSES:
                    raise Malformed(scanner.line, f"OBJSENSE must be MIN or MAX, not {sense[:60]!r}")
                header.maximize = _SENSES[sense]
            case "OBJNAME":
                header.objective = argument or (scanner.heading() or "").strip()
                header.objective_line = scanner.line
            case "ROWS" | "LAZYCONS":
                scanner.read_rows()
            case "COLUMNS":
                scanner.read_columns()
            case "RHS" | "RANGES":
                for name in (argument, scanner.read_row_values(keyword == "RANGES")):
                    header.sets.setdefault(name, keyword)
            case "BOUNDS":
                scanner.read_bounds()
            case "ENDATA":
                return header
            case _:
                _refuse_if_not_linear(keyword, scanner.line)
                raise Malformed(
                    scanner.line, f"{line.strip()[:60]!r} is neither a section of MPS nor a whole data line"
                )
    raise Malformed(scanner.line, "the file ends without ENDATA")


def _split(line: str) -> tuple[str, str]:
    """The first word in capitals, and the remainder."""
    keyword, argument, *_ = *line.split(maxsplit=1), "", ""
    return keyword.upper(), argument.strip()


def _refuse_if_not_linear(keyword: str, line: int) -> None:
    if keyword in _NOT_LINEAR:
        raise NotLinear(line, f"{keyword} gives {_NOT_LINEAR[keyword]}, and only linear programs can be solved")


def _check_remarks(scanner: MpsScanner, notes: Notes) -> None:
    """Note whatever the file says that the model will not reflect."""
    if scanner.bounds_only_line:
        _note_bounds_only(scanner, notes)
    if scanner.other_set_line:
        notes.append((scanner.other_set_line, "only the first set of right-hand sides, ranges or bounds is used"))
    if scanner.repeated_value_line:
        notes.append((scanner.repeated_value_line, "a row has a second right-hand side or range; the first is used"))
    # Some writers append the quadratic part as a second model.
    if (line := scanner.heading()) is not None:
        notes.append((scanner.line, "the text after ENDATA was ignored"))
    while line is not None:
        _refuse_if_not_linear(_split(line)[0], scanner.line)
        line = scanner.heading()


def _note_bounds_only(scanner: MpsScanner, notes: Notes) -> None:
    """Such a column is one that the model never uses, or else a misspelling whose bound is lost."""
    names, start, line = scanner.column_names(), scanner.bounds_only_start, scanner.bounds_only_line
    declared, added = set(names[:start]), names[start:]
    for name in added:
        # A typographic space can join the set's name to a column's, and fixed format a stray word.
        if declared & {*name.split()[-1:], *name.split(" ")[:1]}:
            raise Malformed(line, f"column {name[:60]!r} is not declared under COLUMNS")
    others = f", like {len(added) - 1:,} more" * (len(added) > 1)
    notes.append((line, f"column {added[0][:60]!r} appears only under BOUNDS{others}; it has no cost and no entries"))


def _model(scanner: MpsScanner, header: _Header, notes: Notes) -> Mps:
    rows, names, columns = scanner.rows(), scanner.row_names(), scanner.columns()
    free = {names[i]: int(i) for i in np.flatnonzero(rows["kind"] == b"n")}
    if header.objective is not None and header.objective not in free:
        raise Malformed(header.objective_line, f"OBJNAME gives {header.objective[:60]!r}, which is no row of type N")
    objective = next(iter(free.values()), None) if header.objective is None else free[header.objective]
    if objective is not None and len(free) > 1:
        notes.append((0, f"the objective is {names[objective]!r}; the other rows of type N were dropped"))

    columns["upper"][columns["integer"] & ~columns["has_lower"] & ~columns["has_upper"]] = 1.0
    bounds = row_bounds(rows["kind"], np.where(np.isnan(rows["rhs"]), 0.0, rows["rhs"]), rows["range"])
    problem = assemble(scanner, names, bounds, columns, objective, rows["kind"] != b"n", notes)
    problem.name, problem.maximize = header.name, bool(header.maximize)
    if objective is not None:
        problem.offset = 0.0 - float(np.nan_to_num(rows["rhs"][objective]))
    return Mps(problem, rows, names, None if objective is None else names[objective], columns["integer"], header.sets)


def row_bounds(kind: NDArray[np.bytes_], rhs: Vector, given: Vector) -> tuple[Vector, Vector]:
    """A range reaches down from an L row, up from a G row, and from an E row in the direction of its sign."""
    width = huge_as_infinite(np.where(np.isnan(given), np.where(kind == b"e", 0.0, np.inf), abs(given)))
    down = (kind == b"l") | ((kind == b"e") & (given < 0))
    reach = np.where(down, -width, width)
    far = np.where(np.isinf(reach), 0.0, huge_as_infinite(rhs)) + reach
    return np.where(down, far, rhs), np.where(down, rhs, far)
