"""A model made of a border and of parts that meet only there."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from numbers import Integral
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from circuitlp._common.public import public
from circuitlp._common.types import Ids, Vector
from circuitlp._model.labels import LazyNames
from circuitlp._model.problem import Problem, check_structure, real_array
from circuitlp._model.size import by_columns, check_shape


class PartSource(Protocol):
    """What supplies a part where it is needed. It must give the same one every time, and for a cluster must pickle."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of the part's own rows and columns."""

    def load(self) -> Part:
        """The part."""


@public("circuitlp.parts")
class Part:
    """Some rows and columns in memory, with the arguments and the checks of `Problem`, and their ties to the border.

    Parameters
    ----------
    c, A, row_lower, row_upper, lower, upper, row_names, column_names
        The part's own rows and columns, as for `Problem`.
    border_columns : sparse matrix or array_like, optional
        The entries of the border's columns in this part's rows, such as a scenario's technology matrix.
    border_rows : sparse matrix or array_like, optional
        The entries of this part's columns in the border's rows, such as a period's share of a yearly cap.
    """

    def __init__(
        self,
        c: ArrayLike,
        A: Any,
        row_lower: Any,
        row_upper: Any,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        border_columns: Any = None,
        border_rows: Any = None,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        self.own = Problem(c, A, row_lower, row_upper, lower, upper, row_names=row_names, column_names=column_names)
        """The part without its ties."""
        self.border_columns = _ties("border_columns", border_columns, 0, self.shape[0])
        self.border_rows = _ties("border_rows", border_rows, 1, self.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        m, n = self.own.A.shape
        return m, n

    def load(self) -> Part:
        return self

    def __repr__(self) -> str:
        return f"<Part: {self.shape[0]:,} rows, {self.shape[1]:,} columns, {nonzeros_of(self):,} nonzeros>"


@public("circuitlp.parts")
class PartProblem:
    """A `Problem` whose rows, and whose columns, are those of `border` and then those of each part in turn.

    Parameters
    ----------
    border : Problem
        The rows and columns that tie the parts together, with the entries where they cross. Its sense, offset and
        name are those of the whole model.
    parts : iterable of Part or PartSource
        Neighbours in this order go to the same worker, so list periods by time and scenarios by their tree.
    """

    def __init__(self, border: Problem, parts: Iterable[PartSource]) -> None:
        if not isinstance(border, Problem):
            raise TypeError(f"border must be a Problem, not {type(border).__name__}")
        self.border = border
        self.parts: tuple[PartSource, ...] = tuple(_checked(k, source) for k, source in enumerate(parts))

    @property
    def name(self) -> str:
        return self.border.name

    @property
    def maximize(self) -> bool:
        return self.border.maximize

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        m, n = starts_of(self)[-1]
        return int(m), int(n)

    @property
    def row_names(self) -> Sequence[str] | None:
        """The names, if the border and all parts have them. This loads each part."""
        return _chained(chain([self.border], (part.own for part in self._loaded())), 0)

    @property
    def column_names(self) -> Sequence[str] | None:
        """Likewise."""
        return _chained(chain([self.border], (part.own for part in self._loaded())), 1)

    def split(self, vector: ArrayLike, kind: str = "columns") -> list[Vector]:
        """The border's entries of a vector over the "columns" or the "rows", and then each part's."""
        if kind not in ("rows", "columns"):
            raise ValueError(f"kind must be 'rows' or 'columns', not {kind!r}")
        values, starts = np.asarray(vector), starts_of(self)[:, int(kind == "columns")]
        if values.shape != (starts[-1],):
            raise ValueError(f"the vector has shape {values.shape}, but the model has {starts[-1]} {kind}")
        return np.split(values, starts[:-1])

    def activity(self, x: Vector) -> Vector:
        """``A @ x``, part by part."""
        shared, *values = self.split(x)
        rows: list[Any] = [self.border.A @ shared]
        for part, own in zip(self._loaded(), values, strict=True):
            rows.append(part.own.A @ own + (0 if part.border_columns is None else part.border_columns @ shared))
            rows[0] += 0 if part.border_rows is None else part.border_rows @ own
        return np.concatenate(rows)

    def to_problem(self) -> Problem:
        """The whole model in memory."""
        check_shape(*self.shape)
        return joined(self.border, list(self._loaded()))

    def _loaded(self) -> Iterator[Part]:
        return (fetch(k, source, self.border.A.shape) for k, source in enumerate(self.parts))

    def __repr__(self) -> str:
        (m, n), title = self.shape, f" {self.name!r}" if self.name else ""
        sense = "maximise" if self.maximize else "minimise"
        return f"<{type(self).__name__}{title}: {sense}, {m:,} rows, {n:,} columns in {len(self.parts):,} parts>"


def starts_of(model: PartProblem) -> Ids:
    """The first row and column of each part, and last the model's shape."""
    return np.cumsum([model.border.A.shape, *(source.shape for source in model.parts)], axis=0, dtype=np.int64)


def nonzeros_of(part: Part) -> int:
    return sum(A.nnz for A in (part.own.A, part.border_columns, part.border_rows) if A is not None)


def fetch(number: int, source: PartSource, border: tuple[int, ...]) -> Part:
    """A source's part, once it is sure to fit a border of this shape."""
    try:
        part = source.load()
    except ValueError as error:
        raise ValueError(f"part {number}: {error}") from error
    if not isinstance(part, Part):
        raise ValueError(f"part {number} gave a {type(part).__name__}, not a Part")
    if part.shape != tuple(source.shape):
        raise ValueError(f"part {number} gave the shape {part.shape}, but its source promised {tuple(source.shape)}")
    for axis, kind, ties in (0, "rows", part.border_rows), (1, "columns", part.border_columns):
        if ties is not None and ties.shape[axis] != border[axis]:
            found = f"border_{kind} has {ties.shape[axis]:,} {kind}"
            raise ValueError(f"part {number}: {found}, but the border has {border[axis]:,}")
    return part


def joined(border: Problem, parts: list[Part], rows: Ids | None = None, columns: Ids | None = None) -> Problem:
    """One model of a border and these parts, which are taken out of the list as it grows.

    Where `border` has only some of the lines that the parts were written for, `rows` and `columns` give their places.
    """
    owns = [border, *(part.own for part in parts)]
    starts = np.cumsum([(0, 0), *(own.A.shape for own in owns)], axis=0)
    ties, shape = [sp.coo_array(border.A)], (int(starts[-1, 0]), int(starts[-1, 1]))
    places: list[tuple[Any, Any]] = [(ties[0].row, ties[0].col)]
    for part, (m, n) in zip(parts, starts[1:].astype(np.int32), strict=False):
        if (T := part.border_columns) is not None:
            ties.append(T)
            places.append((m + T.row, T.col if columns is None else columns[T.col]))
        if (L := part.border_rows) is not None:
            ties.append(L)
            places.append((L.row if rows is None else rows[L.row], n + L.col))
    i, j = (np.concatenate(side, dtype=np.int32) for side in zip(*places, strict=True))
    tied = sp.csc_array((np.concatenate([T.data for T in ties]), (i, j)), shape=shape)
    del ties, places, i, j, parts[:]

    whole = Problem([], None, None, None, offset=border.offset, maximize=border.maximize, name=border.name)
    whole.row_names, whole.column_names, whole.relaxed = _chained(owns, 0), _chained(owns, 1), border.relaxed
    for name in ("c", "lower", "upper", "row_lower", "row_upper"):
        setattr(whole, name, np.concatenate([getattr(own, name) for own in owns]))
    lengths = np.concatenate([np.zeros(1 + len(border.c), np.int64), *(np.diff(own.A.indptr) for own in owns[1:])])
    indptr = np.cumsum(lengths, out=lengths)
    data, indices = np.empty(indptr[-1]), np.empty(indptr[-1], np.int32)
    while len(owns) > 1:
        A, (m, n) = owns.pop().A, starts[len(owns)]
        entries = slice(indptr[n], indptr[n] + A.nnz)
        data[entries], indices[entries] = A.data[: A.nnz], A.indices[: A.nnz] + int(m)
    A = sp.csc_array(by_columns(data, indices, indptr, shape) + tied)
    whole.A = by_columns(A.data, A.indices, A.indptr, shape)
    return whole


class ChainedNames(LazyNames):
    """Several sequences of names as one, without a copy, since each may make its names on demand."""

    def __init__(self, runs: Sequence[Sequence[str]]) -> None:
        self._runs, self._starts = runs, [0, *accumulate(map(len, runs))]

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self._runs)

    def _name_at(self, place: int) -> str:
        run = bisect_right(self._starts, place) - 1
        return self._runs[run][place - self._starts[run]]

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class NamesOnDemand(LazyNames):
    """The rows' or the columns' names for a message, each from its own part. A line without one gets its number."""

    def __init__(self, model: PartProblem, axis: int) -> None:
        self._model, self._axis, self._starts = model, axis, [0, *starts_of(model)[:, axis].tolist()]

    def __len__(self) -> int:
        return int(self._starts[-1])

    def _name_at(self, place: int) -> Any:
        model, run = self._model, bisect_right(self._starts, place) - 1
        own = fetch(run - 1, model.parts[run - 1], model.border.A.shape).own if run else model.border
        names = own.column_names if self._axis else own.row_names
        return place if names is None else names[place - self._starts[run]]


def _chained(models: Iterable[Problem], axis: int) -> Sequence[str] | None:
    runs = []
    for model in models:
        names = model.column_names if axis else model.row_names
        if names is None and model.A.shape[axis]:
            return None
        runs.append(() if names is None else names)
    return ChainedNames(runs) if any(map(len, runs)) else None


def _ties(name: str, entries: Any, axis: int, size: int) -> sp.coo_array | None:
    """By coordinates, so that a part's size does not grow with the border's."""
    if entries is None:
        return None
    if sp.issparse(entries):
        check_structure(entries)
    else:
        entries = real_array(name, entries)
    if entries.ndim != 2 or entries.shape[axis] != size:
        kind = ("row", "column")[axis]
        raise ValueError(f"{name} has shape {entries.shape}, but needs one {kind} for each of the part's {size:,}")
    ties = sp.coo_array(entries, dtype=np.float64)
    if not np.isfinite(ties.data).all():
        k = np.argmin(np.isfinite(ties.data))
        raise ValueError(f"{name}[{ties.row[k]}, {ties.col[k]}] is {ties.data[k]}; coefficients must be finite")
    return ties


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 0


def _checked(number: int, source: PartSource) -> PartSource:
    shape = getattr(source, "shape", None)
    is_shape = isinstance(shape, tuple) and len(shape) == 2 and all(map(_is_count, shape))
    if not is_shape or not callable(getattr(source, "load", None)):
        raise ValueError(
            f"part {number} must be a Part, or have a `shape` of two whole numbers and a method `load`, but it is a"
            f" {type(source).__name__}"
        )
    return source
