"""What the solving process keeps about columns: their nonzero values, and the limit on how many it can hold."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from circuitlp._common.memory import memory_limits
from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.size import LARGEST_INDEX
from circuitlp._sources.columns import Prices

# What a round keeps for a column and for a nonzero of the working set, its factor aside. Both are on the low side, so
# that nothing is refused which could have run.
COLUMN_BYTES, NONZERO_BYTES = 120, 24


class Values(NamedTuple):
    """The nonzero entries of a vector over all columns, by rising id. The arrays are never written to."""

    ids: Ids
    entries: Vector

    @classmethod
    def of(cls, ids: Ids | None, entries: Vector) -> Values:
        """The vector with these entries at these rising ids, or at all."""
        places = entries.nonzero()[0]
        return cls(places if ids is None else ids[places], entries[places])

    def at(self, ids: Ids) -> Vector:
        entries = np.zeros(len(ids))
        if len(self.ids):
            places, found = locate(self.ids, ids)
            entries[found] = self.entries[places[found]]
        return entries

    def within(self, begin: int, end: int) -> Values:
        part = slice(*np.searchsorted(self.ids, [begin, end]))
        return Values(self.ids[part], self.entries[part])

    def updated(self, ids: Ids | None, entries: Vector) -> Values:
        new = Values.of(ids, entries)
        if ids is None or (replaced := locate(ids, self.ids)[1]).all():
            return new
        merged = np.concatenate([new.ids, self.ids[~replaced]])
        order = np.argsort(merged, kind="stable")
        return Values(merged[order], np.concatenate([new.entries, self.entries[~replaced]])[order])


class Recorded(ABC):
    """The part of `Columns` that keeps values. A column with no entry is at the point of its box nearest 0."""

    def __init__(self) -> None:
        self._values = no_values()
        self._last: tuple[Values, Vector, Prices] | None = None

    @abstractmethod
    def _pass(self, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        """The sums over all columns, and a selection if there is a margin."""

    def price(self, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        prices = self._pass(y, cost_unit, margin)
        self._last = self._values, y.copy(), prices
        return prices

    def price_at(self, x: Values, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        """`price` with these values. If the last pass was at this point, it serves, whatever its margin."""
        self._values = x
        if self._last is not None:
            values, duals, prices = self._last
            if values is x and (duals == y).all() and (margin is None or prices.selected is not None):
                return prices
        return Recorded.price(self, y, cost_unit, margin)

    def reset(self, values: Values) -> None:
        self._values = values

    def record(self, ids: Ids | None, x: Vector) -> None:
        self._values = self._values.updated(ids, x)

    def values(self) -> Values:
        return self._values

    def spread(self, ids: Ids | None, entries: Vector) -> Values:
        return Values.of(ids, entries)


def no_values() -> Values:
    return Values(np.empty(0, np.int64), np.empty(0))


def locate(rising: Ids, wanted: Ids) -> tuple[Ids, Mask]:
    """The place of each wanted id, and whether it is there at all."""
    if not len(rising):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), bool)
    places = np.minimum(np.searchsorted(rising, wanted), len(rising) - 1)
    return places, rising[places] == wanted


def distinct(*ids: Ids) -> Ids:
    """The sorted union. NumPy's own hashes first, which takes several times as long."""
    merged = np.sort(np.concatenate(ids))
    return merged[np.flatnonzero(np.diff(merged, prepend=-1))]


class WorkingSetTooLarge(MemoryError):
    """The columns that have to be free at once do not fit on the machine that called `solve`."""

    def __str__(self) -> str:
        return (
            f"the working set outgrows this machine: {self.args[0]}. Only pricing is spread over blocks and workers;"
            " the rows, the columns that are free to move and their factor must fit in the process that calls solve"
        )


def check_room(columns: int, nonzeros: float) -> None:
    """Refuse a working set that cannot fit, before it is fetched."""
    size = f"its {columns:,} columns with about {nonzeros:,.0f} nonzeros"
    needed, memory = COLUMN_BYTES * columns + NONZERO_BYTES * nonzeros, memory_limits().ceiling.size
    if needed > memory:
        raise WorkingSetTooLarge(f"{size} need over {needed / 2**20:,.0f} MiB, and there are {memory / 2**20:,.0f}")
    if columns > LARGEST_INDEX:
        raise WorkingSetTooLarge(f"{size} are more than 32-bit indices can hold")
