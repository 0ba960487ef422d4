"""The basis at which a solve ended."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.public import public
from circuitlp._common.types import Statuses


@public("circuitlp")
class BasisStatus(IntEnum):
    """Where a column's value, or a row's activity, stands in a basis."""

    LOWER = 0
    """Not basic, at its lower bound."""
    BASIC = 1
    """Determined by the others."""
    UPPER = 2
    """Not basic, at its upper bound."""
    FREE = 3
    """Not basic, without bounds, at zero."""


@public("circuitlp")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Basis:
    """A `BasisStatus` for each column and each row, in read-only arrays of int8.

    In the basis of a result, as many are basic as there are rows. A starting basis may be any guess: it is repaired.
    """

    columns: Statuses
    rows: Statuses

    def __init__(self, columns: ArrayLike, rows: ArrayLike) -> None:
        object.__setattr__(self, "columns", _checked("columns", columns))
        object.__setattr__(self, "rows", _checked("rows", rows))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Basis):
            return NotImplemented
        return np.array_equal(self.columns, other.columns) and np.array_equal(self.rows, other.rows)

    def __hash__(self) -> int:
        return hash((self.columns.tobytes(), self.rows.tobytes()))

    def __reduce__(self) -> tuple[type[Basis], tuple[Statuses, Statuses]]:
        return Basis, (self.columns, self.rows)

    def __repr__(self) -> str:
        columns, rows = (np.count_nonzero(part == BasisStatus.BASIC) for part in (self.columns, self.rows))
        return f"<Basis: {columns:,} of {len(self.columns):,} columns and {rows:,} of {len(self.rows):,} rows basic>"


def found_basis(statuses: Statuses, n: int) -> Basis:
    """The basis of a kernel's statuses, of n columns and then the rows, without the checks on a user's."""
    basis, statuses = Basis.__new__(Basis), statuses.astype(np.int8)
    statuses.setflags(write=False)
    vars(basis).update(columns=statuses[:n], rows=statuses[n:])
    return basis


def _checked(name: str, values: ArrayLike) -> Statuses:
    given = np.asarray(values)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise ValueError(f"a basis's {name} must be a vector of BasisStatus, not {given.dtype} of shape {given.shape}")
    if given.size and not 0 <= given.min() <= given.max() < len(BasisStatus):
        k = np.argmax((given < 0) | (given >= len(BasisStatus)))
        raise ValueError(f"a basis's {name}[{k}] is {given[k]}, which is no BasisStatus")
    statuses = given.astype(np.int8)
    statuses.flags.writeable = False
    return statuses
