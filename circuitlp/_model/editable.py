"""A model that takes edits, each in time proportional to its size, and puts its matrix together when it is needed.

Every row and column has an id for life, and ids rise with the index. So whatever was noted about a line before some
edits (an entry of the matrix, its status in a basis) finds the line again by bisection.

An edit is made whole or not at all. It prepares everything aside, and takes effect in one call of compiled code, which
allocates nothing and within which Python handles no signal.
"""

from __future__ import annotations

import copy
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Mask, Sparse, Vector
from circuitlp._model.lines import Lines
from circuitlp._model.problem import Problem, minimising
from circuitlp._model.selection import Entries
from circuitlp._model.size import by_columns, check_shape

Scalar = TypeVar("Scalar", bound=np.generic)


def locate(ids: Ids, among: Ids) -> tuple[Ids, Mask]:
    """Where each of `ids` stands in the sorted array `among`, and whether it is there."""
    places = among.searchsorted(ids)
    found = places < len(among)
    found[found] = among[places[found]] == ids[found]
    return places, found


def carried(values: NDArray[Scalar], old_ids: Ids, ids: Ids, default: float) -> NDArray[Scalar]:
    """Values that were noted for the lines `old_ids`, for the lines `ids`. New lines get the default."""
    places, found = locate(ids, old_ids)
    moved = np.full(len(ids), default, values.dtype)
    moved[found] = values[places[found]]
    return moved


class EditableModel:
    """A copy of a problem, held as a minimisation: `sense` times the user's costs and offset."""

    relaxed = 0

    def __init__(self, problem: Problem) -> None:
        model = minimising(problem)
        self.name, self.offset, self.sense = model.name, model.offset, -1.0 if problem.maximize else 1.0
        self.relaxed = problem.relaxed
        self.rows = Lines("row", model.row_lower, model.row_upper, np.zeros(model.A.shape[0]), model.row_names)
        self.columns = Lines("column", model.lower, model.upper, model.c, model.column_names)
        self.revision = 0
        """Rises whenever `current` finds the matrix changed by more than new rows and columns at its end."""
        self.edits = 0
        """How many numbers and lines were changed, since this was last set to 0."""
        self._A, self._row_ids, self._column_ids = model.A.copy(), self.rows.ids, self.columns.ids
        self._entries: list[tuple[Ids, Ids, Vector]] = []
        self._entry_count = 0
        """Any further items of `_entries` are those of an edit that did not end."""

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        state["_entries"] = state["_entries"][: state.pop("_entry_count")]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _entry_count=len(state["_entries"]))

    def copy(self) -> EditableModel:
        """It shares only what no edit writes to."""
        other = copy.copy(self)
        other.rows, other.columns = copy.copy(other.rows), copy.copy(other.columns)
        return other

    def lines(self, kind: str) -> Lines:
        return self.rows if kind == "row" else self.columns

    def set_objective(self, costs: Vector | float, offset: float, sense: float) -> None:
        columns = self.columns.with_costs(sense * costs)
        changed = int(np.count_nonzero(columns.costs != self.columns.costs))
        self._commit(changed, columns=columns, offset=sense * offset, sense=sense)

    def set_entries(self, entries: Entries) -> None:
        self._commit(len(entries.values), _entry_count=self._note(entries, self.rows, self.columns))

    def append(self, grown: Lines, entries: Entries | None) -> range:
        """Take the rows or columns with more at their end, whose entries count from the first new one."""
        added = range(self.lines(grown.kind).size, grown.size)
        rows, columns = (grown, self.columns) if grown.kind == "row" else (self.rows, grown)
        check_shape(rows.size, columns.size)
        count = self._entry_count
        if entries is not None:
            i, j, values = entries
            moved = Entries(i + added.start, j, values) if grown is rows else Entries(i, j + added.start, values)
            count = self._note(moved, rows, columns)
        self._commit(len(added), rows=rows, columns=columns, _entry_count=count)
        return added

    def remove(self, kind: str, indices: Ids) -> None:
        if len(indices):
            self._commit(len(indices), **{f"{kind}s": self.lines(kind).without(indices)})

    def has_crossed_bounds(self) -> bool:
        return self.rows.has_crossed_bounds() or self.columns.has_crossed_bounds()

    @property
    def is_assembled(self) -> bool:
        return (
            not self._entry_count and _same(self.rows.ids, self._row_ids) and _same(self.columns.ids, self._column_ids)
        )

    def current(self) -> Problem:
        """The minimising model. It shares this object's arrays, so it is for reading, and only until the next edit."""
        rows, columns = self.rows, self.columns
        if not self.is_assembled:
            self._assemble()
        model = Problem.__new__(Problem)  # every edit has been checked already
        model.c, model.A, model.offset, model.maximize = columns.costs, self._A, self.offset, False
        model.row_lower, model.row_upper, model.row_names = rows.lower, rows.upper, rows.names
        model.lower, model.upper, model.column_names = columns.lower, columns.upper, columns.names
        model.name = self.name
        return model

    def as_given(self) -> Problem:
        """The model in the user's sense, sharing nothing with this object, which it does not change."""
        model = copy.copy(self)
        problem = model.current()
        for name in ("A", "row_lower", "row_upper", "lower", "upper"):
            setattr(problem, name, getattr(problem, name).copy())
        names = (None if names is None else list(names) for names in (problem.row_names, problem.column_names))
        problem.row_names, problem.column_names = names
        problem.c, problem.offset = model.sense * problem.c + 0.0, model.sense * problem.offset + 0.0
        # Which columns were integer is not known, so the count falls only when it must.
        problem.maximize, problem.relaxed = model.sense < 0, min(model.relaxed, len(problem.c))
        return problem

    def _note(self, entries: Entries, rows: Lines, columns: Lines) -> int:
        """Put entries after those in force, and return the count that brings them into force."""
        if not len(entries.values):
            return self._entry_count
        self._entries[self._entry_count :] = [(rows.ids[entries.rows], columns.ids[entries.columns], entries.values)]
        return self._entry_count + 1

    def _commit(self, edits: int, **attributes: Any) -> None:
        vars(self).update(attributes, edits=self.edits + edits)

    def _assemble(self) -> None:
        """Bring the matrix up to date, in a few passes over it. The old one is left as it is."""
        A, row_ids, column_ids = self._A, self.rows.ids, self.columns.ids
        if not (kept := locate(self._row_ids, row_ids)[1]).all():
            A = A[kept]
        if not (kept := locate(self._column_ids, column_ids)[1]).all():
            A = A[:, kept]
        (m, n), (rows, columns, values) = (len(row_ids), len(column_ids)), self._live_entries()
        revision = self.revision + (A is not self._A or bool(((rows < A.shape[0]) & (columns < A.shape[1])).any()))
        A = _overwritten(A, (m, n), rows, columns, values)
        self._commit(0, _A=A, _row_ids=row_ids, _column_ids=column_ids, _entries=[], _entry_count=0, revision=revision)

    def _live_entries(self) -> tuple[Ids, Ids, Vector]:
        """The entries that were set, oldest first, less those of lines that have since been removed."""
        if not self._entry_count:
            return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        row_ids, column_ids, values = map(np.concatenate, zip(*self._entries[: self._entry_count], strict=True))
        (rows, has_row), (columns, has_column) = locate(row_ids, self.rows.ids), locate(column_ids, self.columns.ids)
        live = has_row & has_column
        return rows[live], columns[live], values[live]


def _same(ids: Ids, earlier: Ids) -> bool:
    """A new line changes the last id, and a removal alone changes the length."""
    return ids is earlier or (len(ids) == len(earlier) and (not len(ids) or ids[-1] == earlier[-1]))


def _overwritten(A: Sparse, shape: tuple[int, int], rows: Ids, columns: Ids, values: Vector) -> Sparse:
    """A, enlarged to `shape`, with these entries in place of its own. Of repeated entries the last one counts."""
    m, n = shape
    keys, last = np.unique((columns * m + rows)[::-1], return_index=True)
    values, counts = values[::-1][last], np.zeros(n, np.int64)
    counts[: A.shape[1]] = np.diff(A.indptr)

    # The columns before the first one that is touched need only be copied.
    first = min(int(columns.min(initial=n)), A.shape[1])
    start = A.indptr[first]
    places, stored = locate(keys, np.repeat(np.arange(first, n) * m, counts[first:]) + A.indices[start:])
    places += start
    data, new = A.data.copy(), ~stored
    data[places[stored]] = values[stored]
    new_columns, new_rows = np.divmod(keys[new], max(m, 1))
    indptr = np.zeros(n + 1, np.int64)
    np.cumsum(counts + np.bincount(new_columns, minlength=n), out=indptr[1:])
    data, indices = np.insert(data, places[new], values[new]), np.insert(A.indices, places[new], new_rows)
    matrix = by_columns(data, indices, indptr, shape)
    if not values.all():
        matrix.eliminate_zeros()
    return matrix
