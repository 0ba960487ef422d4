"""A model that takes edits, each in time proportional to its size, and puts its matrix together when it is needed.

Every row and column has an id for life, and ids rise with the index. So whatever was noted about a line before some
edits (an entry of the matrix, its status in a basis) finds the line again by bisection.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Mask, Sparse, Vector
from circuitlp._model.problem import Problem, crossed_bounds, minimising
from circuitlp._model.selection import Selection, look_up, name_table, select
from circuitlp._model.size import by_columns, check_shape

Scalar = TypeVar("Scalar", bound=np.generic)


class Lines:
    """The rows, or the columns: their ids, bounds, costs and names, with spare capacity at the end."""

    def __init__(self, kind: str, lower: Vector, upper: Vector, costs: Vector, names: Sequence[str] | None) -> None:
        self.kind, self.size = kind, len(lower)
        self.names = None if names is None else list(names)
        self._numbers, self._ids = np.array([lower, upper, costs]), np.arange(self.size)
        self._next_id = self.size
        self.may_cross = True
        """False while the bounds are known to leave every line a value."""
        self._id_by_name: dict[str, int] | None = None
        self._resize(self.size)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("ids", "lower", "upper", "costs")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays may be read-only views of a buffer that other copies share.
        vars(self).update(state, _numbers=state["_numbers"].copy(), _ids=state["_ids"].copy())
        self._resize(self.size)

    def has_crossed_bounds(self) -> bool:
        self.may_cross = self.may_cross and bool(crossed_bounds(self.kind, self.lower, self.upper, None))
        return self.may_cross

    def select(self, chosen: Selection) -> Ids:
        if isinstance(chosen, int | np.integer) and not isinstance(chosen, bool) and 0 <= chosen < self.size:
            return np.array([chosen], np.int64)  # the commonest case, ahead of the others for speed
        return select(self.kind, chosen, self.size, self._index_of)

    def new_names(self, names: str | Iterable[str] | None, count: int) -> list[str] | None:
        """The names for `count` more lines, once it is sure that they are strings and not in use."""
        if names is None:
            return None
        given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        if len(given) != count:
            raise ValueError(f"names has {len(given)} entries, but {count} {self.kind}s are added")
        seen: set[str] = set()
        for name in given:
            if not isinstance(name, str):
                raise ValueError(f"names must be strings, not {name!r}")
            if name in seen or name in self._table():
                raise ValueError(f"there is a {self.kind} called {name!r} already")
            seen.add(name)
        return given

    def append(
        self, count: int, lower: Vector | float, upper: Vector | float, costs: Vector | float, names: list[str] | None
    ) -> range:
        start, end = self.size, self.size + count
        if end > len(self._ids):
            self._numbers, self._ids = np.pad(self._numbers, ((0, 0), (0, end))), np.pad(self._ids, (0, end))
        if names and self.names is None:
            self.names = []
            self._name(self.ids.tolist(), None, set(names))
        ids = range(self._next_id, self._next_id + count)
        if self.names is not None:
            self._name(ids, names, set())
        self._ids[start:end] = ids
        self._numbers[0, start:end], self._numbers[1, start:end], self._numbers[2, start:end] = lower, upper, costs
        self._next_id, self.may_cross = ids.stop, True
        self._resize(end)
        return range(start, end)

    def remove(self, indices: Ids) -> None:
        kept = np.ones(self.size, bool)
        kept[indices] = False
        if self.names is not None:
            self.names = [name for name, keep in zip(self.names, kept.tolist(), strict=True) if keep]
        self._numbers, self._ids = self._numbers[:, : self.size].compress(kept, axis=1), self.ids[kept]
        self._id_by_name = None
        self._resize(len(self._ids))

    def _resize(self, size: int) -> None:
        """Make the views of the part in use. No later edit writes to `ids`."""
        self.size = size
        self.ids: Ids = self._ids[:size]
        self.lower: Vector = self._numbers[0, :size]
        self.upper: Vector = self._numbers[1, :size]
        self.costs: Vector = self._numbers[2, :size]

    def _table(self) -> dict[str, int]:
        if self._id_by_name is None:
            self._id_by_name = name_table(self.names, self.ids.tolist())
        return self._id_by_name

    def _index_of(self, name: str) -> int:
        return int(self.ids.searchsorted(look_up(self.kind, self._table(), name)))

    def _name(self, ids: Sequence[int], names: list[str] | None, reserved: set[str]) -> None:
        """Lines that come without names, among lines that have them, are called as in a written file: R1 or x1."""
        assert self.names is not None
        table = self._table()
        for k, number in enumerate(ids):
            name = names[k] if names else f"{'R' if self.kind == 'row' else 'x'}{number + 1}"
            while name in table or name in reserved:
                name += "_"
            self.names.append(name)
            table[name] = number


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

    def __init__(self, problem: Problem) -> None:
        model = minimising(problem)
        self.name, self.offset, self.sense = model.name, model.offset, -1.0 if problem.maximize else 1.0
        self.rows = Lines("row", model.row_lower, model.row_upper, np.zeros(model.A.shape[0]), model.row_names)
        self.columns = Lines("column", model.lower, model.upper, model.c, model.column_names)
        self.revision = 0
        """Rises whenever `current` finds the matrix changed by more than new rows and columns at its end."""
        self.edits = 0
        """How many numbers and lines were changed, since this was last set to 0."""
        self._A, self._row_ids, self._column_ids = model.A.copy(), self.rows.ids, self.columns.ids
        self._entries: list[tuple[Ids, Ids, Vector]] = []

    def assign(self, numbers: Vector, indices: Ids | slice, values: Vector | float) -> None:
        """Change some of the costs or the bounds of `rows` or `columns`."""
        self.edits += len((numbers[indices] != values).nonzero()[0])
        numbers[indices] = values

    def has_crossed_bounds(self) -> bool:
        return self.rows.has_crossed_bounds() or self.columns.has_crossed_bounds()

    def set_entries(self, rows: Ids, columns: Ids, values: Vector) -> None:
        if len(values):
            self._entries.append((self.rows.ids[rows], self.columns.ids[columns], values))

    def check_room(self, rows: int, columns: int) -> None:
        """Raise if that many more would be too many for 32-bit indices."""
        check_shape(self.rows.size + rows, self.columns.size + columns)

    def current(self) -> Problem:
        """The minimising model. It shares this object's arrays, so it is for reading, and only until the next edit."""
        rows, columns = self.rows, self.columns
        if self._entries or not (_same(rows.ids, self._row_ids) and _same(columns.ids, self._column_ids)):
            self._assemble()
        model = Problem.__new__(Problem)  # every edit has been checked already
        model.c, model.A, model.offset, model.maximize = columns.costs, self._A, self.offset, False
        model.row_lower, model.row_upper, model.row_names = rows.lower, rows.upper, rows.names
        model.lower, model.upper, model.column_names = columns.lower, columns.upper, columns.names
        model.name = self.name
        return model

    def as_given(self) -> Problem:
        """The model in the user's sense, sharing nothing with this object."""
        problem = self.current()
        for name, value in vars(problem).items():
            setattr(problem, name, value.copy() if name == "A" else copy.copy(value))
        problem.c, problem.offset = self.sense * problem.c + 0.0, self.sense * problem.offset + 0.0
        problem.maximize = self.sense < 0
        return problem

    def _assemble(self) -> None:
        """Bring the matrix up to date, in a few passes over it. The old one is left as it is."""
        A, row_ids, column_ids = self._A, self.rows.ids, self.columns.ids
        if not (kept := locate(self._row_ids, row_ids)[1]).all():
            A = A[kept]
        if not (kept := locate(self._column_ids, column_ids)[1]).all():
            A = A[:, kept]
        (m, n), (rows, columns, values) = (len(row_ids), len(column_ids)), self._live_entries()
        revised = A is not self._A or bool(((rows < A.shape[0]) & (columns < A.shape[1])).any())
        self._A, self._row_ids, self._column_ids = _overwritten(A, (m, n), rows, columns, values), row_ids, column_ids
        self._entries, self.revision = [], self.revision + revised

    def _live_entries(self) -> tuple[Ids, Ids, Vector]:
        """The entries that were set, oldest first, less those of lines that have since been removed."""
        if not self._entries:
            return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        row_ids, column_ids, values = map(np.concatenate, zip(*self._entries, strict=True))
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
