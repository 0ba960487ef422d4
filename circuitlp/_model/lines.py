"""The rows, or the columns, of a model that takes edits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from circuitlp._common.types import Ids, Vector
from circuitlp._model.labels import Axis, Names, by_position, is_labelled, plain, shown
from circuitlp._model.problem import crossed_bounds
from circuitlp._model.selection import NameTable, Selection, is_key, look_up, name_table, number_of, select


class Lines:
    """Their ids, bounds, costs and names, with spare capacity at the end.

    Numbers are changed in place. Any other edit gives a new object, and writes only to the old one's spare capacity.
    """

    _may_cross: bool
    """False while the bounds are known to leave every line a value."""
    _id_by_name: NameTable | None

    def __init__(self, kind: str, lower: Vector, upper: Vector, costs: Vector, names: Names | None) -> None:
        self.kind, self._next_id = kind, len(lower)
        self._hold(len(lower), np.array([lower, upper, costs]), np.arange(len(lower)), _listed(names))

    def __getstate__(self) -> dict[str, Any]:
        state = {name: vars(self)[name] for name in ("kind", "size", "_next_id", "_numbers", "_ids")}
        return state | {"names": self.names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays may be read-only views of a buffer that other copies share.
        self.kind, self._next_id = state["kind"], state["_next_id"]
        self._hold(state["size"], state["_numbers"].copy(), state["_ids"].copy(), _listed(state["names"]))

    @cached_property
    def names(self) -> tuple[Any, ...] | None:
        return None if self._names is None else tuple(self._names[: self.size])

    def has_crossed_bounds(self) -> bool:
        self._may_cross = self._may_cross and bool(crossed_bounds(self.kind, self.lower, self.upper, None))
        return self._may_cross

    def select(self, chosen: Selection) -> Ids:
        """As `selection.select`. But a mask's labels are aligned, and an index of pandas holds labels if it can."""
        if type(chosen) is int and 0 <= chosen < self.size:
            return np.array([chosen], np.int64)  # the commonest case, ahead of the others for speed
        items: Any = chosen
        if is_labelled(items) and items.ndim == 1 and items.dtype.kind == "b":
            items = self.axis().align("the mask", items)
        elif hasattr(items, "get_indexer") and items.dtype.kind in "iu" and self._table().least_integer < np.inf:
            return self.named(items)
        return select(self.kind, items, self.size, self._index_of)

    def named(self, names: Iterable[Any]) -> Ids:
        """The lines with these names, whole numbers among them."""
        table = self._table()
        return self.ids.searchsorted(np.array([number_of(self.kind, table, name) for name in names], np.int64))

    def axis(self, indices: Ids | None = None) -> Axis:
        """What aligns labelled values with all these lines, or with some."""
        if indices is None or self._names is None:
            return Axis(self.kind, self.names, may_slide=True)
        return Axis(self.kind, [self._names[k] for k in indices.tolist()], may_slide=True)

    def aligned(self, name: str, values: Any, indices: Ids | None = None, chosen: Selection = None) -> Any:
        """Labelled values in the order of the lines at `indices`, or of the Series `chosen` that picked those."""
        if not is_labelled(values):
            return values
        if is_labelled(chosen) and chosen.dtype.kind != "b":  # type: ignore[union-attr]
            labels = chosen.index  # type: ignore[union-attr]
            if len(labels) == len(values) and values.index.isin(labels).all():
                return Axis(self.kind, labels.tolist(), may_slide=True).align(name, values)
        return self.axis(indices).align(name, values)

    def set_costs(self, indices: Ids, costs: Vector | float) -> int:
        """Returns how many have changed."""
        if len(indices) == 1 and isinstance(costs, float):  # without arrays, which cost several times as much
            changed = int(self.costs.item(k := indices.item()) != costs)
            self.costs[k] = costs
            return changed
        changed = int(np.count_nonzero(self.costs[indices] != costs))
        self.costs[indices] = costs
        return changed

    def set_bounds(self, indices: Ids, lower: Vector | float | None, upper: Vector | float | None) -> int:
        """Returns how many have changed. None leaves a bound as it is."""
        if len(indices) == 1 and not isinstance(lower, np.ndarray) and not isinstance(upper, np.ndarray):
            least, most = self.lower.item(k := indices.item()), self.upper.item(k)
            lower, upper = least if lower is None else lower, most if upper is None else upper
            self._may_cross |= lower > upper or lower == np.inf or upper == -np.inf
            self._numbers[:2, k] = lower, upper
            return (lower != least) + (upper != most)
        old = self._numbers[:2, indices]
        new = old.copy()
        if lower is not None:
            new[0] = lower
        if upper is not None:
            new[1] = upper
        changed = int(np.count_nonzero(new != old))
        self._may_cross = True
        self._numbers[:2, indices] = new
        return changed

    def with_costs(self, costs: Vector | float) -> Lines:
        numbers = self._numbers.copy()
        numbers[2, : self.size] = costs
        lines = Lines.__new__(Lines)
        vars(lines).update(vars(self), _numbers=numbers)
        lines._make_views()
        return lines

    def takes_as_one(self, names: Any) -> bool:
        """Whether `names` is a tuple among names that are tuples, and so no sequence of names."""
        return isinstance(names, tuple) and tuple not in map(type, names) and self._table().has_tuples

    def new_names(self, names: Any, labels: Names | None, count: int) -> list[Any] | None:
        """The names for `count` more lines, once it is sure that they are free. `labels` serve only if they are."""
        if names is None:
            is_free = (
                labels is not None and len(set(labels)) == count and not any(map(self._table().__contains__, labels))
            )
            return _listed(labels) if is_free else None
        is_one = isinstance(names, str) or not isinstance(names, Iterable)
        is_one |= isinstance(names, tuple) and count == 1 and len(names) > 1
        given = list(map(plain, [names] if is_one else by_position(names)))
        if len(given) != count:
            raise ValueError(f"names has {len(given)} entries, but {count} {self.kind}s are added")
        seen = set()
        for name in given:
            if not is_key(name):
                raise ValueError(f"a name must be a string or another key, not {name!r}")
            if name in seen or name in self._table():
                raise ValueError(f"there is a {self.kind} called {shown(name)} already")
            seen.add(name)
        return given

    def extended(
        self, count: int, lower: Vector | float, upper: Vector | float, costs: Vector | float, names: list[Any] | None
    ) -> Lines:
        start, end, numbers, ids = self.size, self.size + count, self._numbers, self._ids
        if end > len(ids):
            numbers, ids = np.pad(numbers, ((0, 0), (0, end))), np.pad(ids, (0, end))
        new_ids = range(self._next_id, self._next_id + count)
        ids[start:end] = new_ids
        numbers[0, start:end], numbers[1, start:end], numbers[2, start:end] = lower, upper, costs
        all_names, table = self._names, None
        if names or all_names is not None:
            table, self._id_by_name = self._table(), None  # it goes to the new object
            if all_names is None:
                all_names = self._entered(table, self.ids.tolist(), None, set(names or ()))
            all_names[start:] = self._entered(table, new_ids, names, set())
        lines = self._successor(end, numbers, ids, all_names)
        lines._next_id, lines._id_by_name = new_ids.stop, table
        return lines

    def without(self, indices: Ids) -> Lines:
        kept = np.ones(self.size, bool)
        kept[indices] = False
        names = None if self._names is None else list(compress(self._names, kept.tolist()))
        ids = self.ids[kept]
        return self._successor(len(ids), self._numbers[:, : self.size].compress(kept, axis=1), ids, names)

    def _successor(self, size: int, numbers: Vector, ids: Ids, names: list[Any] | None) -> Lines:
        lines = Lines.__new__(Lines)
        lines.kind, lines._next_id = self.kind, self._next_id
        lines._hold(size, numbers, ids, names)
        return lines

    def _hold(self, size: int, numbers: Vector, ids: Ids, names: list[Any] | None) -> None:
        self.size, self._numbers, self._ids, self._names = size, numbers, ids, names
        self.ids: Ids = ids[:size]
        """No later edit writes to these."""
        self._may_cross = True
        self._id_by_name = None
        self._make_views()

    def _make_views(self) -> None:
        self.lower: Vector = self._numbers[0, : self.size]
        self.upper: Vector = self._numbers[1, : self.size]
        self.costs: Vector = self._numbers[2, : self.size]

    def _table(self) -> NameTable:
        if self._id_by_name is None:
            self._id_by_name = name_table(self._names, () if self._names is None else self.ids.tolist())
        return self._id_by_name

    def _index_of(self, name: Any) -> int:
        return int(self.ids.searchsorted(look_up(self.kind, self._table(), name)))

    def _entered(self, table: NameTable, ids: Sequence[int], names: list[Any] | None, reserved: set[Any]) -> list[Any]:
        """Lines that come without names, among lines that have them, are called as in a written file: R1 or x1."""
        entered = []
        for k, number in enumerate(ids):
            name = names[k] if names else f"{'R' if self.kind == 'row' else 'x'}{number + 1}"
            while name in table or name in reserved:
                name += "_"
            entered.append(name)
            table.enter(name, number)
        return entered


def _listed(names: Names | None) -> list[Any] | None:
    return None if names is None else list(names)
