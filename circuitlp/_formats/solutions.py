"""Saving a `Result`, reading it back, and fitting it to a model by names."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circuitlp._common.types import Ids, Vector
from circuitlp._formats.solution_csv import csv_text, parse_csv
from circuitlp._formats.solution_json import Saved, json_text, parse_json
from circuitlp._formats.source import Limits, Notes, Source, composed, decode, load, located
from circuitlp._formats.target import chosen_format, save
from circuitlp._model.blocks import BlockProblem
from circuitlp._model.problem import Problem
from circuitlp._model.result import Result, Status
from circuitlp._native.readers import Malformed

Model = Problem | BlockProblem


def write_solution(problem: Model, result: Result, target: Source, *, format: str | None = None) -> None:
    """Save a result, with the names of the model's rows and columns.

    Parameters
    ----------
    problem : Problem or BlockProblem
    result : Result
    target : path, open file or "-"
        A path is replaced atomically, and compressed if it ends in .gz, .bz2 or .xz. "-" stands for standard output.
    format : {"json", "csv"}, optional
        By default CSV if the suffix is .csv, and JSON otherwise. CSV leaves out the history, certificate and trace.
    """
    if not isinstance(problem, Model) or not isinstance(result, Result):
        raise ValueError("the arguments must be a Problem, its Result and where to write, in that order")
    format = chosen_format(target, format, ("json", "csv"))
    m, n = _shape(problem)
    if (len(result.y), len(result.x)) != (m, n):
        raise ValueError(
            f"the result has {len(result.y):,} rows and {len(result.x):,} columns, but the model has {m:,} and {n:,}"
        )
    saved = Saved(result, _strings(problem.row_names), _strings(problem.column_names))
    name = problem.name
    save(target, json_text(saved, name) if format == "json" else csv_text(saved, name, _activity(problem, result.x)))


def read_solution(source: Source, problem: Model | None = None, *, encoding: str | None = None) -> Result:
    """Read what `write_solution` or ``circuitlp solve --output`` saved.

    Parameters
    ----------
    source : path, open file or "-"
    problem : Problem or BlockProblem, optional
        If given, the result is put in the order of its rows and columns, by names where both have them.
    encoding : str, optional
        For a file that has no byte-order mark and is not UTF-8.

    Raises
    ------
    ValueError
        If the file is damaged, is of a later format version, or does not fit `problem`.
    """
    saved = _load(source, encoding)
    if problem is None:
        return saved.result
    result = saved.result
    rows, columns = _places(source, saved, problem, whole=True)
    if (np.diff(rows) > 0).all() and (np.diff(columns) > 0).all():
        return result
    ray = None if result.ray is None else result.ray[rows if result.status == Status.INFEASIBLE else columns]
    x, y, reduced_costs = result.x[columns], result.y[rows], result.reduced_costs[columns]
    # The certificate and the trace go by position, in the model that was solved.
    return replace(result, x=x, y=y, reduced_costs=reduced_costs, ray=ray, certificate=None, trace=())


def read_start(source: Source, problem: Model) -> tuple[Vector, Vector]:
    """A saved x and y as the start for a model that may since have gained or lost rows and columns."""
    saved = _load(source, None)
    rows, columns = _places(source, saved, problem, whole=False)
    new_rows, new_columns = int((rows < 0).sum()), int((columns < 0).sum())
    if new_rows or new_columns:
        remark = (
            f"it has no values for {new_rows:,} of the model's rows and {new_columns:,} of its columns; they start at 0"
        )
        warnings.warn(located(source, 0, remark), stacklevel=2)
    # The place -1 finds the appended zero.
    return np.append(saved.result.x, 0.0)[columns], np.append(saved.result.y, 0.0)[rows]


def _shape(problem: Model) -> tuple[int, int]:
    return problem.A.shape if isinstance(problem, Problem) else problem.shape


def _activity(problem: Model, x: Vector) -> Vector:
    return np.asarray(problem.A @ x) if isinstance(problem, Problem) else problem.activity(x)


def _strings(names: Sequence[str] | None) -> list[str] | None:
    return None if names is None else list(map(str, names))


def _load(source: Source, encoding: str | None) -> Saved:
    notes: Notes = []
    try:
        # JSON keeps a whole vector on one line.
        text = decode(load(source, Limits(max_line=math.inf)), encoding, notes).lstrip("\ufeff").rstrip("\x1a")
        is_json = text.lstrip().startswith("{")
        saved = parse_json(text) if is_json else parse_csv(text.replace("\r\n", "\n").replace("\r", "\n"))
    except Malformed as fault:
        raise ValueError(located(source, *fault.args)) from None
    for note in notes:
        warnings.warn(located(source, *note), stacklevel=3)
    return saved


def _places(source: Source, saved: Saved, problem: Model, whole: bool) -> tuple[Ids, Ids]:
    """Where each of the model's rows and columns is in the file, or -1."""
    (m, n), result = _shape(problem), saved.result
    try:
        columns = _match("column", saved.column_names, len(result.x), _strings(problem.column_names), n, whole)
        rows = _match("row", saved.row_names, len(result.y), _strings(problem.row_names), m, whole)
        if (known := np.count_nonzero(columns >= 0)) < min(n, len(result.x)) / 2:
            raise ValueError(f"it names only {known:,} of the model's {n:,} columns")
    except ValueError as error:
        raise ValueError(located(source, 0, f"the solution does not fit the model: {error}")) from None
    return rows, columns


def _match(kind: str, have: Sequence[str] | None, count: int, want: list[str] | None, size: int, whole: bool) -> Ids:
    if have is None or want is None or have == want:
        if count != size:
            raise ValueError(f"it has {count:,} {kind}s and the model has {size:,}")
        return np.arange(size)
    have, want = list(map(composed, have)), list(map(composed, want))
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
