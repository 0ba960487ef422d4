"""Basis files in the format of MPS, which CPLEX, CLP and SoPlex share. Those of Gurobi and HiGHS are read too."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Statuses, Vector
from circuitlp._formats.highs import Lines, basis_listings, status_of
from circuitlp._formats.models import Model, bounds_of, shape
from circuitlp._formats.source import Limits, Notes, Source, clean_text, load, reporting
from circuitlp._formats.target import save
from circuitlp._formats.typography import plain, plain_outside_names
from circuitlp._formats.writing import lp_names, mps_names, mps_title
from circuitlp._model.basis import Basis, BasisStatus
from circuitlp._model.result import Result
from circuitlp._native.readers import Malformed

LOWER, BASIC, UPPER, FREE = BasisStatus.LOWER, BasisStatus.BASIC, BasisStatus.UPPER, BasisStatus.FREE

# The status of a line's column, and that of its row. CLP marks with BS a column that is at neither bound.
_CODES = {"XU": (BASIC, UPPER), "XL": (BASIC, LOWER), "UL": (UPPER, None), "LL": (LOWER, None), "BS": (LOWER, None)}

_GUROBI = re.compile(r"\s(\d{1,10}) Variables \d+ Constraints", re.IGNORECASE)
_FILLED_LINE = re.compile(r"(?:[\x00- ]*\n)?([^\n]*+)")
_WORD = re.compile(r"[^\x00- ]+")


class _Entry(NamedTuple):
    line: int
    kind: str
    name: str
    status: BasisStatus


def write_basis(problem: Model, basis: Basis | Result, target: Source) -> None:
    """Save a basis as an MPS basis file, under the names that `write` gives the model in MPS.

    Parameters
    ----------
    problem : Problem, BlockProblem or PartProblem
    basis : Basis, or a Result that has one
    target : path, open file or "-"
        A path is replaced atomically, and compressed if it ends in .gz, .bz2 or .xz. "-" stands for standard output.

    Raises
    ------
    ValueError
        If the basis does not fit the model, or has not as many basic columns and rows as there are rows.
    """
    if not isinstance(problem, Model) or not isinstance(basis, Basis | Result):
        raise ValueError("the arguments must be a Problem, its Basis or Result and where to write, in that order")
    given = basis.basis if isinstance(basis, Result) else basis
    if given is None:
        raise ValueError("the result has no basis; only an optimal solve with vertex=True is sure to have one")
    (m, n), found = shape(problem), (len(given.rows), len(given.columns))
    if found != (m, n):
        raise ValueError(f"the basis has {found[0]:,} rows and {found[1]:,} columns, but the model has {m:,} and {n:,}")
    if (count := _basic_count(given.columns, given.rows)) != m:
        raise ValueError(
            f"the basis has {count:,} basic columns and rows, and a basis file needs {m:,}, one for each row"
        )
    names = mps_names("column", problem.column_names, n), mps_names("row", problem.row_names, m)
    save(target, _lines(mps_title(problem.name), given, *names))


def _lines(title: str, basis: Basis, columns: Sequence[str], rows: Sequence[str]) -> Iterator[str]:
    """Rows are basic and columns at their lower bound, unless a line says otherwise. Which are paired means nothing."""
    yield f"NAME          {title}".rstrip() + "\n"
    active = iter(np.flatnonzero(basis.rows != BASIC).tolist())
    for j in np.flatnonzero((basis.columns == BASIC) | (basis.columns == UPPER)).tolist():
        if basis.columns[j] == UPPER:
            yield f" UL {columns[j]:<8}  _dummy_\n"  # the second name means nothing, but CLP skips a line without one
        else:
            i = next(active)
            yield f" {'XU' if basis.rows[i] == UPPER else 'XL'} {columns[j]:<8}  {rows[i]}\n"
    yield "ENDATA\n"


def read_basis(source: Source, problem: Model, *, strict: bool = True) -> Basis:
    """Read an MPS basis file, or one by Gurobi or HiGHS, as a `start` for `solve`.

    Parameters
    ----------
    source : path, open file or "-"
    problem : Problem, BlockProblem or PartProblem
        Its rows and columns are found by name. A status that names an infinite bound goes to the other bound.
    strict : bool
        If false, names that the model lacks are skipped with a warning, so it may have changed since. The basis may
        then have too many or too few basic columns, which `solve` repairs.

    Raises
    ------
    ValueError
        If the file is malformed or cut short, or does not fit `problem`. The message gives the line and the cause.
    """
    if not isinstance(problem, Model):
        raise ValueError(f"the second argument must be a Problem, not {type(problem).__name__}")
    m, n = shape(problem)
    places = {"column": _places("column", problem.column_names, n), "row": _places("row", problem.row_names, m)}
    # Gurobi makes a ranged row an equation with a column of its own. Those follow the model's columns here.
    statuses = {"column": np.full(n + m, LOWER, np.int8), "row": np.full(m, BASIC, np.int8)}
    with reporting(source) as notes:
        lines = _filled_lines(plain_outside_names(clean_text(load(source, Limits()), None, notes), "mps").decode())
        line, opening = next(lines, (0, ""))
        if opening.lstrip().upper().startswith("HIGHS"):
            entries = _highs_entries(opening, Lines(lines), problem)
        elif opening.upper().split()[:1] == ["NAME"]:
            entries = _mps_entries(lines, places)
        else:
            raise Malformed(line, "it is not a basis file, which starts with NAME")
        if has_ranges := (sizes := _GUROBI.search(opening)) is not None and int(sizes[1]) != n:
            places["column"] = {f"MPS_Rg{name}": n + i for name, i in places["row"].items()} | places["column"]
        _apply(entries, places, statuses, strict, notes)
        columns, rows = statuses["column"][:n], statuses["row"]
        if has_ranges:
            rows = _with_ranges(problem, rows, statuses["column"][n:])
        if strict and (count := _basic_count(columns, rows)) != m:
            raise Malformed(0, f"it makes {count:,} columns and rows basic, but the model has {m:,} rows")
    return within_bounds(problem, columns, rows)


def _with_ranges(problem: Model, rows: Statuses, ranges: Statuses) -> Statuses:
    """A range's column is 0 where its row is at the right-hand side, which `write` puts at the bound nearer 0."""
    *_, lower, upper = bounds_of(problem)
    is_ranged = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
    sides = np.where((ranges == UPPER) == (abs(lower) <= abs(upper)), UPPER, LOWER)
    return np.select([(rows == BASIC) | (ranges == BASIC), is_ranged], [BASIC, sides], rows).astype(np.int8)


def within_bounds(problem: Model, columns: Statuses, rows: Statuses) -> Basis:
    """The basis in which no status names an infinite bound. Writers differ on that for rows with one bound."""
    lower, upper, row_lower, row_upper = bounds_of(problem)
    return Basis(_at_finite(columns, lower, upper), _at_finite(rows, row_lower, row_upper))


def _at_finite(statuses: Statuses, lower: Vector, upper: Vector) -> Statuses:
    at_upper = np.isfinite(upper) & ((statuses == UPPER) | np.isinf(lower))
    return np.select([statuses == BASIC, at_upper, np.isfinite(lower)], [BASIC, UPPER, LOWER], FREE).astype(np.int8)


def _basic_count(columns: Statuses, rows: Statuses) -> int:
    return int(np.count_nonzero(columns == BASIC) + np.count_nonzero(rows == BASIC))


def _places(kind: str, names: Sequence[str] | None, size: int) -> dict[str, int]:
    """Each position, under its own name and under those that `write` gives it. The one in MPS counts most."""
    spellings = [] if names is None else [lp_names(kind, names, size), list(map(str, names))]
    return {name: k for spelling in (*spellings, mps_names(kind, names, size)) for k, name in enumerate(spelling)}


def _apply(
    entries: Iterator[_Entry],
    places: dict[str, dict[str, int]],
    statuses: dict[str, Statuses],
    strict: bool,
    notes: Notes,
) -> None:
    seen: set[tuple[str, str]] = set()
    unknown: Notes = []
    for line, kind, name, status in entries:
        if (kind, name) in seen:
            raise Malformed(line, f"{kind} {name[:60]!r} is listed twice")
        seen.add((kind, name))
        if name in places[kind]:
            statuses[kind][places[kind][name]] = status
            continue
        unknown.append((line, f"the model has no {kind} {name[:60]!r}"))
        if strict:
            raise Malformed(*unknown[0])
    for line, remark in unknown[:1]:
        if len(unknown) == len(seen):
            raise Malformed(line, f"{remark}, nor any other that the file names")
        notes.append((line, f"{remark}; {len(unknown):,} of the file's {len(seen):,} names were skipped"))


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, with their numbers."""
    number = 1
    for found in _FILLED_LINE.finditer(text):
        number += found[0].count("\n")
        if _WORD.search(found[1]) and not found[1].lstrip().startswith("*"):
            yield number, found[1]


def _mps_entries(lines: Iterator[tuple[int, str]], places: dict[str, dict[str, int]]) -> Iterator[_Entry]:
    number = 0
    for number, line in lines:
        code = line.split()[0].upper() if line.strip() else ""
        if code == "ENDATA":
            return
        if code not in _CODES:
            hint = "; this is a model" * (code in ("ROWS", "OBJSENSE"))
            raise Malformed(number, f"expected XU, XL, UL, LL or ENDATA, but found {code[:60]!r}{hint}")
        wanted = [
            (kind, status) for kind, status in zip(("column", "row"), _CODES[code], strict=True) if status is not None
        ]
        names = _names(line, [places[kind] for kind, _ in wanted])
        if len(names) < len(wanted):
            raise Malformed(number, f"{code} needs a {' and a '.join(kind for kind, _ in wanted)}")
        yield from (_Entry(number, kind, name, status) for (kind, status), name in zip(wanted, names, strict=True))
    raise Malformed(number, "the file ends without ENDATA; it may have been cut short")


def _names(line: str, places: list[dict[str, int]]) -> list[str]:
    """By the columns of fixed MPS if that finds names with spaces, and else by words. Values may follow them."""
    fixed = [line[4:12].strip(), line[14:].strip()[:8].strip()][: len(places)]
    if " " in "".join(fixed) and all(name in known for name, known in zip(fixed, places, strict=True)):
        return fixed
    words: list[str] = _WORD.findall(line)[1 : len(places) + 1]
    if not line.isascii() and not (len(words) == len(places) and words[0] in places[0]):
        words = _WORD.findall(plain(line.encode()).decode())[1 : len(places) + 1]
    return words


def _highs_entries(opening: str, lines: Lines, problem: Model) -> Iterator[_Entry]:
    if (listings := basis_listings(opening, lines)) is None:
        raise Malformed(lines.number, "HiGHS wrote this file without a valid basis")
    m, n = shape(problem)
    for kind, names, size in ("column", problem.column_names, n), ("row", problem.row_names, m):
        entries = listings[kind]
        has_names = any(entry.name for entry in entries)
        if entries and not has_names and len(entries) != size:
            raise Malformed(
                entries[0].line, f"it has {len(entries):,} {kind}s and no names, but the model has {size:,}"
            )
        # For a model without names HiGHS makes up its own, so the order decides then too.
        own = mps_names(kind, names, len(entries) if names is None else size)
        if has_names and names is not None:
            own = [str(entry.name) for entry in entries]
        yield from (_Entry(e.line, kind, name, status_of(e)) for e, name in zip(entries, own, strict=False))
