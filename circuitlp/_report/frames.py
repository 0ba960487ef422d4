"""Vectors over the rows or the columns as a pandas DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from circuitlp._common.extras import require
from circuitlp._common.types import Statuses, Vector


def lines_frame(
    kind: str,
    names: Sequence[Any] | None,
    values: Vector,
    duals: Vector | None,
    basis: Statuses | None,
    words: Sequence[str],
) -> Any:
    """`words` are what the statuses in `basis` stand for. Tuples as names give a MultiIndex."""
    pandas, size = require("pandas", "pandas"), len(values)
    index = pandas.RangeIndex(size) if names is None else pandas.Index(list(names))
    statuses = pandas.Categorical.from_codes(np.full(size, -1) if basis is None else basis.copy(), words)
    columns = {"value": values, "dual": np.full(size, np.nan) if duals is None else duals, "basis": statuses}
    return pandas.DataFrame(columns, index.rename(kind) if index.nlevels == 1 else index, copy=True)
