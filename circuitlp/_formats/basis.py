"""Basis files in the format of MPS, which CPLEX, CLP and SoPlex share. HiGHS's own format is read too."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Statuses, Vector
from circuitlp._formats.models import Model, bounds_of, shape
from circuitlp._formats.source import Limits, Notes, Source, clean_text, load, reporting
from circuitlp._formats.target import save
from circuitlp._formats.typography import plain, plain_outside_names
from circuitlp._formats.writing import mps_names, mps_title
from circuitlp._model.basis import Basis, BasisStatus
from circuitlp._model.result import Result
from circuitlp._native.readers import Malformed

LOWER, BASIC, UPPER, FREE = BasisStatus.LOWER, BasisStatus.BASIC, BasisStatus.UPPER, BasisStatus.FREE

# The status of a line's column, and that of its row. CLP marks with BS a column that is at neither bound.
_CODES = {"XU": (BASIC, UPPER), "XL": (BASIC, LOWER), "UL": (UPPER, None), "LL": (LOWER, None), "BS": (LOWER, None)}
_HIGHS_CODES = {"0": LOWER, "1": BASIC, "2": UPPER, "3": FREE, "4": LOWER}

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
    """Read an MPS basis file, or one by HiGHS, as a `start` for `solve`.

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
    statuses = {"column": np.full(n, LOWER, np.int8), "row": np.full(m, BASIC, np.int8)}
    with reporting(source) as notes:
        lines = _filled_lines(plain_outside_names(clean_text(load(source, Limits()), None, notes), "mps").decode())
        line, opening = next(lines, (0, ""))
        if opening.lstrip().upper().startswith("HIGHS"):
            entries = _highs_entries(lines, {"column": problem.column_names, "row": problem.row_names})
        elif opening.upper().split()[:1] == ["NAME"]:
            entries = _mps_entries(lines, places)
        else:
            raise Malformed(line, "it is not a basis file, which starts with NAME")
        _apply(entries, places, statuses, strict, notes)
        if strict and (count := _basic_count(statuses["column"], statuses["row"])) != m:
            raise Malformed(0, f"it makes {count:,} columns and rows basic, but the model has {m:,} rows")
    return within_bounds(problem, statuses["column"], statuses["row"])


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
    """Each position, under its own name and under the one that `write` gives it."""
    own = {} if names is None else {str(name): k for k, name in enumerate(names)}
    return own | {name: k for k, name in enumerate(mps_names(kind, names, size))}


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


def _highs_entries(lines: Iterator[tuple[int, str]], names: dict[str, Sequence[str] | None]) -> Iterator[_Entry]:
    """After the word Valid, the columns and then the rows: a count, and a line with a name and a status for each."""
    number, line = next(lines, (0, ""))
    if line.strip().lower() != "valid":
        raise Malformed(number, "HiGHS wrote this file without a valid basis")
    for kind in ("column", "row"):
        number, line = next(lines, (number, ""))
        heading = re.fullmatch(rf"\s*#\s*{kind}s\s+([0-9]{{1,10}})\s*", line, re.IGNORECASE)
        if heading is None:
            raise Malformed(number, f"expected the number of {kind}s, but found {line[:60]!r}")
        for k in range(int(heading[1])):
            number, line = next(lines, (number, ""))
            name, _, code = line.replace("\t", " ").strip(" ").rpartition(" ")
            if not name or code not in _HIGHS_CODES:
                raise Malformed(number, f"expected the name and status of {kind} {k + 1}, but found {line[:60]!r}")
            if names[kind] is None:  # HiGHS makes up names of its own, so the order decides
                name = f"{'R' if kind == 'row' else 'x'}{k + 1}"
            yield _Entry(number, kind, name.strip(" "), _HIGHS_CODES[code])
