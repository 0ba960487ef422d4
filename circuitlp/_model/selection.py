"""The checks on arguments that pick rows or columns, and on the numbers that come with them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Vector
from circuitlp._model.labels import Names, plain, shown
from circuitlp._model.problem import check_structure, real_array

Selection: TypeAlias = Hashable | slice | Iterable[Hashable] | NDArray[Any]

# What a table of names holds for a name that several rows, or several columns, have.
AMBIGUOUS = -1


class Entries(NamedTuple):
    rows: Ids
    columns: Ids
    values: Vector


class NameTable(dict[Any, int]):
    """The number that goes with each name."""

    has_tuples = False
    least_integer: float = math.inf
    """The least size of a name that is a whole number."""

    def enter(self, name: Any, number: int) -> None:
        if not isinstance(name, str):
            name = plain(name)
            self.has_tuples |= isinstance(name, tuple)
            if isinstance(name, int):
                self.least_integer = min(self.least_integer, abs(name))
        self[name] = AMBIGUOUS if name in self else number


class _NoSuchName(ValueError):
    """The table does not have it, and the item may be meant in another way."""


def name_table(names: Names | None, numbers: Iterable[int]) -> NameTable:
    table = NameTable()
    for name, number in zip(() if names is None else names, numbers, strict=False):
        table.enter(name, number)
    return table


def look_up(kind: str, table: dict[Any, int], name: Any) -> int:
    """As `number_of`, for an item that would have been an index if it could. Names and indices are never mixed."""
    assert isinstance(table, NameTable)
    number = number_of(kind, table, name)
    if isinstance(name, int | np.integer) and table.least_integer < len(table):
        raise ValueError(f"some {kind}s' names are indices too, so whole numbers are indices; write '{name}' as text")
    return number


def number_of(kind: str, table: NameTable, name: Any) -> int:
    """Text also finds the whole number or the time that it spells."""
    key = plain(name)
    if isinstance(key, str) and key not in table:
        key = _spelled(key)
    if not is_key(key) or key not in table:
        message = f"no {kind} is called {shown(name)}" + f"; the {kind}s have no names" * (not table)
        raise ValueError(message) if isinstance(key, tuple) and table.has_tuples else _NoSuchName(message)
    if table[key] == AMBIGUOUS:
        raise ValueError(f"several {kind}s are called {shown(name)}; use an index")
    return table[key]


def _spelled(text: str) -> object:
    for read in (int, datetime.fromisoformat):
        with suppress(ValueError):
            return read(text)
    return text


def is_key(name: object) -> bool:
    try:
        hash(name)
    except TypeError:
        return False
    return name is not None and not isinstance(name, bool)


def select(kind: str, chosen: Selection, size: int, index_of: Callable[[Any], int]) -> Ids:
    """The indices meant by an index, a name, a sequence of either, a slice or a mask. -1 is the last, as in NumPy.

    A whole number is an index if it can be one, and a tuple is a name if the names are tuples.
    """
    if isinstance(chosen, slice):
        return np.arange(*chosen.indices(size))
    if isinstance(chosen, np.ndarray) and chosen.dtype.kind in "iub":
        return _from_array(kind, chosen, size, index_of)
    if isinstance(chosen, tuple) and chosen and not any(isinstance(item, tuple) for item in chosen):
        with suppress(_NoSuchName):
            return np.array([index_of(chosen)], np.int64)
    items = list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, str | bytes) else [chosen]
    if items and set(map(type, items)) <= {bool, np.bool_}:
        return _from_array(kind, np.array(items), size, index_of)
    return np.array([_index(kind, item, size, index_of) for item in items], np.int64)


def _index(kind: str, item: object, size: int, index_of: Callable[[Any], int]) -> int:
    if isinstance(item, str):
        return index_of(item)
    is_whole = isinstance(item, int | np.integer) and not isinstance(item, bool)
    if is_whole and -size <= (place := int(item)) < size:  # type: ignore[call-overload]
        return int(place % size)
    try:
        return index_of(item)
    except _NoSuchName as error:
        if is_whole:
            raise ValueError(f"there is no {kind} {item}; the model has {size} {kind}s") from None
        raise ValueError(f"{error}; a {kind} is picked by a whole number or a name") from None


def _from_array(kind: str, chosen: NDArray[Any], size: int, index_of: Callable[[Any], int]) -> Ids:
    if chosen.ndim > 1:
        raise ValueError(f"the indices of {kind}s must be one-dimensional, but have shape {chosen.shape}")
    if chosen.dtype.kind == "b":
        if chosen.size != size:
            raise ValueError(f"the mask has {chosen.size} entries, but the model has {size} {kind}s")
        return np.flatnonzero(chosen)
    if not chosen.size:
        return np.zeros(0, np.int64)
    if not -size <= int(chosen.min()) <= int(chosen.max()) < size:
        return np.array([_index(kind, item, size, index_of) for item in chosen.reshape(-1).tolist()], np.int64)
    return chosen.reshape(-1).astype(np.int64) % size


def finite_values(name: str, values: Any, count: int) -> Vector | float:
    """`count` finite numbers, or one that stands for them all."""
    if _is_plain_number(values) and math.isfinite(values):
        return float(values)
    numbers = _counted(name, values, count)
    if not np.isfinite(numbers).all():
        k = np.argmin(np.isfinite(numbers))
        raise ValueError(f"{name}[{k}] is {numbers[k]}; costs and coefficients must be finite")
    return numbers


def bound_values(name: str, values: Any, count: int, infinite: float) -> Vector | float:
    """`count` bounds, or one that stands for them all. None is `infinite`."""
    if values is None:
        return infinite
    if _is_plain_number(values) and not math.isnan(values):
        return float(values)
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        values = [infinite if value is None else value for value in values]
    numbers = _counted(name, values, count)
    if np.isnan(numbers).any():
        raise ValueError(f"{name}[{np.argmax(np.isnan(numbers))}] is nan; use {infinite} for no bound")
    return numbers


def _is_plain_number(value: object) -> bool:
    """One that can skip NumPy's conversions, which cost more than the edit."""
    return isinstance(value, float) or (isinstance(value, int) and value.bit_length() < 64)


def _counted(name: str, values: Any, count: int) -> Vector:
    numbers = real_array(name, values)
    if not numbers.ndim:
        return np.full(count, numbers)
    if numbers.size != count or (numbers.ndim > 1 and max(numbers.shape) != count):
        raise ValueError(f"{name} has shape {numbers.shape}, where a number or a vector of length {count} is needed")
    return numbers.reshape(-1)


def entries_of(A: Any, kind: str, width: int) -> tuple[int, Entries]:
    """The number of rows, or of columns, in a matrix of new ones that are `width` long, and its nonzeros."""
    sparse = bool(sp.issparse(A))
    if sparse:
        check_structure(A)
    else:
        A = real_array("A", A)
    along, other = (1, "column") if kind == "row" else (0, "row")
    if A.ndim == 1:
        count = 0 if width and not A.shape[0] else 1
        shape = count, A.shape[0] or width
        A = A.reshape(shape if along else shape[::-1])
    if A.ndim != 2:
        raise ValueError(f"A must be a vector or a matrix, but has shape {A.shape}")
    if A.shape[along] != width:
        raise ValueError(f"each new {kind} of A has {A.shape[along]} entries, but the model has {width} {other}s")
    if sparse:
        listed = A.tocoo()
        summed = sp.coo_array((listed.data.astype(np.float64), (listed.row.copy(), listed.col.copy())), shape=A.shape)
        summed.sum_duplicates()
        entries = Entries(summed.row.astype(np.int64), summed.col.astype(np.int64), summed.data)
    else:
        rows, columns = A.nonzero()
        entries = Entries(rows, columns, A[rows, columns])
    if not np.isfinite(entries.values).all():
        i, j, value = (part[np.argmin(np.isfinite(entries.values))] for part in entries)
        raise ValueError(f"A[{i}, {j}] is {value}; coefficients must be finite")
    return A.shape[1 - along], entries
