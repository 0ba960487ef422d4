"""Saving a `Result`, reading it back, and fitting it to a model by names."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from circuitlp._common.types import Ids
from circuitlp._formats.basis import within_bounds
from circuitlp._formats.highs import is_highs_solution, parse_highs_solution
from circuitlp._formats.models import Model, activity, relaxed_in, shape
from circuitlp._formats.solution_csv import csv_text, parse_csv
from circuitlp._formats.solution_json import Saved, json_text, parse_json
from circuitlp._formats.source import Limits, Notes, Source, composed, decode, load, reporting
from circuitlp._formats.target import chosen_format, save
from circuitlp._formats.writing import lp_names, mps_names
from circuitlp._model.basis import Basis, BasisStatus
from circuitlp._model.errors import measure
from circuitlp._model.exact import Exact
from circuitlp._model.problem import Problem, minimising
from circuitlp._model.result import Result, Status
from circuitlp._native.readers import Malformed


def write_solution(problem: Model, result: Result, target: Source, *, format: str | None = None) -> None:
    """Save a result, with the names of the model's rows and columns.

    Parameters
    ----------
    problem : Problem, BlockProblem or PartProblem
    result : Result
    target : path, open file or "-"
        A path is replaced atomically, and compressed if it ends in .gz, .bz2 or .xz. "-" stands for standard output.
    format : {"json", "csv"}, optional
        By default CSV if the suffix is .csv, and JSON otherwise. CSV leaves out the history, certificate and trace.
    """
    if not isinstance(problem, Model) or not isinstance(result, Result):
        raise ValueError("the arguments must be a Problem, its Result and where to write, in that order")
    format = chosen_format(target, format, ("json", "csv"))
    m, n = shape(problem)
    if (len(result.y), len(result.x)) != (m, n):
        raise ValueError(
            f"the result has {len(result.y):,} rows and {len(result.x):,} columns, but the model has {m:,} and {n:,}"
        )
    saved, about = Saved(result, problem.row_names, problem.column_names), (problem.name, relaxed_in(problem))
    save(target, json_text(saved, *about) if format == "json" else csv_text(saved, *about, activity(problem, result.x)))


def read_solution(source: Source, problem: Model | None = None, *, encoding: str | None = None) -> Result:
    """Read what `write_solution` or ``circuitlp solve --output`` saved, or a solution file by HiGHS.

    Parameters
    ----------
    source : path, open file or "-"
    problem : Problem, BlockProblem or PartProblem, optional
        If given, the result is put in the order of its rows and columns, by names where both have them.
    encoding : str, optional
        For a file that has no byte-order mark and is not UTF-8.

    Raises
    ------
    ValueError
        If the file is damaged, is of a later format version, or does not fit `problem`.
    """
    with reporting(source) as notes:
        saved = _load(source, encoding, notes)
        if problem is None:
            return saved.result
        result = _reordered(saved.result, *_places(saved, problem, whole=True))
    return _completed(result, problem) if result.method == "highs" and isinstance(problem, Problem) else result


def read_start(source: Source, problem: Model) -> Result:
    """A saved x, y and basis as the start for a model that may since have gained or lost rows and columns."""
    with reporting(source) as notes:
        saved = _load(source, None, notes)
        rows, columns = _places(saved, problem, whole=False)
        new_rows, new_columns = int((rows < 0).sum()), int((columns < 0).sum())
        if new_rows or new_columns:
            remark = f"it has no values for {new_rows:,} of the model's rows and {new_columns:,} of its columns"
            notes.append((0, f"{remark}; they start at 0"))
    # The place -1 finds the appended entry.
    result = saved.result
    x, y = np.append(result.x, 0.0)[columns], np.append(result.y, 0.0)[rows]
    if (basis := result.basis) is not None:
        statuses = np.append(basis.columns, BasisStatus.LOWER)[columns], np.append(basis.rows, BasisStatus.BASIC)[rows]
        basis = within_bounds(problem, *statuses)
    return Result(result.status, x, y, np.zeros_like(x), result.objective, result.errors, basis=basis)


def _completed(result: Result, problem: Problem) -> Result:
    """With the errors, which HiGHS does not save, and with the sums that its rounded numbers give."""
    x, y = np.clip(result.x, problem.lower, problem.upper), result.y
    errors = measure(minimising(problem), x, -y if problem.maximize else y, 1)
    sums = {"objective": float(problem.c @ x + problem.offset), "reduced_costs": problem.c - problem.A.T @ y}
    basis = result.basis and within_bounds(problem, result.basis.columns, result.basis.rows)
    return replace(result, x=x, errors=errors, basis=basis, **sums)


def _reordered(result: Result, rows: Ids, columns: Ids) -> Result:
    if (np.diff(rows) > 0).all() and (np.diff(columns) > 0).all():
        return result
    along_ray = rows if result.status == Status.INFEASIBLE else columns
    if (exact := result.exact) is not None:
        exact = Exact(exact.objective, _taken(exact.x, columns), _taken(exact.y, rows), _taken(exact.ray, along_ray))
    return replace(
        result,
        x=result.x[columns],
        y=result.y[rows],
        reduced_costs=result.reduced_costs[columns],
        ray=None if result.ray is None else result.ray[along_ray],
        basis=None if result.basis is None else Basis(result.basis.columns[columns], result.basis.rows[rows]),
        exact=exact,
        # These two go by position, in the model that was solved.
        certificate=None,
        trace=(),
    )


def _taken(values: tuple[Fraction, ...] | None, places: Ids) -> tuple[Fraction, ...] | None:
    return None if values is None else tuple(values[k] for k in places.tolist())


def _strings(names: Sequence[str] | None) -> list[str] | None:
    return None if names is None else list(map(str, names))


def _load(source: Source, encoding: str | None, notes: Notes) -> Saved:
    # JSON keeps a whole vector on one line.
    text = decode(load(source, Limits(max_line=math.inf)), encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    if is_highs_solution(text):
        return parse_highs_solution(text)
    return parse_json(text) if re.match(r"\s*+\{", text) else parse_csv(text)


def _places(saved: Saved, problem: Model, whole: bool) -> tuple[Ids, Ids]:
    """Where each of the model's rows and columns is in the file, or -1."""
    (m, n), result = shape(problem), saved.result
    try:
        columns = _match("column", saved.column_names, len(result.x), _strings(problem.column_names), n, whole)
        rows = _match("row", saved.row_names, len(result.y), _strings(problem.row_names), m, whole)
        if (known := np.count_nonzero(columns >= 0)) < min(n, len(result.x)) / 2:
            raise ValueError(f"it names only {known:,} of the model's {n:,} columns")
    except ValueError as error:
        raise Malformed(0, f"the solution does not fit the model: {error}") from None
    return rows, columns


def _match(kind: str, have: Sequence[str] | None, count: int, want: list[str] | None, size: int, whole: bool) -> Ids:
    if have is None or want is None or have == want:
        if count != size:
            raise ValueError(f"it has {count:,} {kind}s and the model has {size:,}")
        return np.arange(size)
    have, want = list(map(composed, have)), list(map(composed, want))
    if not (known := set(have)).issuperset(want):  # another solver has the names that `write` gave it
        spellings = (spell(kind, want, size) for spell in (mps_names, lp_names))
        want = next(filter(known.issuperset, spellings), want)
    index, wanted = {name: k for k, name in enumerate(have)}, set(want)
    if len(index) < count or len(wanted) < size:
        raise ValueError(f"the {kind}s differ, and cannot be matched since some share a name")
    if whole and index.keys() != wanted:
        missing = [f"it lacks {kind} {name!r}" for name in want if name not in index]
        extra = [f"the model has no {kind} {name!r}" for name in have if name not in wanted]
        raise ValueError(
            ", and ".join(missing[:1] + extra[:1]) + f" ({len(missing) + len(extra):,} differences in all)"
        )
    return np.array([index.get(name, -1) for name in want], dtype=np.int64)
