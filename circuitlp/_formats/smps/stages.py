"""The core cut into stages, each of which is the pattern for its nodes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Indices, Vector
from circuitlp._formats.smps.core import COST, LOWER, RANGE, RHS, UPPER, Core, Place
from circuitlp._formats.smps.time import Periods


@dataclass(frozen=True)
class Stage:
    """A stage's columns, and its rows with their entries, which may lie in the columns of earlier stages."""

    row_names: list[str]
    column_names: list[str]
    kinds: NDArray[np.bytes_]
    numbers: Vector
    """The costs, lower and upper bounds, right-hand sides, ranges and entries, end to end."""
    first_slot: int
    """A slot is a position in the numbers of all the stages, end to end."""
    rows: Indices
    """Of each entry, counted within the stage."""
    columns: Indices
    """Likewise, within the column's own stage."""
    column_stages: Indices
    integers: int

    @property
    def size(self) -> tuple[int, int, int]:
        """The numbers of rows, columns and entries."""
        return len(self.row_names), len(self.column_names), len(self.rows)


def cut_into_stages(core: Core, periods: Periods, places: Collection[Place]) -> tuple[list[Stage], Ids]:
    """The stages, and the slot of each random place. A random entry need not be in the core."""
    model, (m, n) = core.model, core.model.A.shape
    row, column = np.array(list(places), np.int64).reshape(-1, 2).T
    fixed, is_entry = model.A.tocoo(), (row >= 0) & (column >= 0)
    fixed_keys, random_keys = fixed.row.astype(np.int64) * n + fixed.col, row * n + column
    keys = np.union1d(fixed_keys, random_keys[is_entry])
    (i, j), entries = np.divmod(keys, max(n, 1)), np.zeros(len(keys))
    entries[keys.searchsorted(fixed_keys)] = fixed.data

    # All the numbers in the core's order, and where each random place is among them.
    numbers = np.concatenate([model.c, model.lower, model.upper, core.rhs, core.ranges, entries])
    stage_of = np.concatenate([*[periods.of_columns] * 3, *[periods.of_rows] * 2, periods.of_rows[i]])
    cases = [row == COST, row == LOWER, row == UPPER, column == RHS, column == RANGE]
    outside = [column, n + column, 2 * n + column, 3 * n + row, 3 * n + m + row]
    positions = np.select(cases, outside, 3 * n + 2 * m + keys.searchsorted(random_keys))

    count = len(periods.numbers)
    (own_numbers, ranks), (own_entries, _) = _grouped(stage_of, count), _grouped(periods.of_rows[i], count)
    (own_rows, row_ranks), (own_columns, column_ranks) = (
        _grouped(periods.of_rows, count),
        _grouped(periods.of_columns, count),
    )
    firsts = np.cumsum([0, *map(len, own_numbers)])
    stages = [
        Stage(
            [core.row_names[k] for k in rows.tolist()],
            [core.column_names[k] for k in columns.tolist()],
            core.kinds[rows],
            numbers[slots],
            int(first),
            row_ranks[i[own]],
            column_ranks[j[own]],
            periods.of_columns[j[own]].astype(np.int32),
            int(core.integer[columns].sum()),
        )
        for rows, columns, own, slots, first in zip(
            own_rows, own_columns, own_entries, own_numbers, firsts, strict=False
        )
    ]
    return stages, firsts[stage_of[positions]] + ranks[positions]


def _grouped(stages: Ids, count: int) -> tuple[list[Ids], Indices]:
    """The members of each stage, and each member's rank within its stage."""
    order, ranks = np.argsort(stages, kind="stable"), np.empty(len(stages), np.int32)
    starts = stages[order].searchsorted(np.arange(count))
    ranks[order] = np.arange(len(stages)) - starts[stages[order]]
    return np.split(order, starts[1:]), ranks
