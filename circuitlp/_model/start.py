"""The checks on a starting point."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.types import Statuses, Vector
from circuitlp._model.basis import Basis
from circuitlp._model.problem import real_array
from circuitlp._model.result import Result


def start_pair(start: Any) -> tuple[Any, Any]:
    if isinstance(start, Result):
        return start.x, start.y
    if start is None or isinstance(start, Basis):
        return None, None
    if not isinstance(start, tuple | list) or len(start) != 2 or any(np.isscalar(part) for part in start):
        raise ValueError("start must be a Result, a Basis or a pair (x, y), of which either may be None")
    return start[0], start[1]


def start_vector(name: str, values: ArrayLike | None, size: int, kind: str) -> Vector:
    vector = np.zeros(size) if values is None else real_array(f"start's {name}", values)
    if vector.shape != (size,):
        raise ValueError(f"start's {name} has shape {vector.shape}, but the model has {size} {kind}")
    if not np.isfinite(vector).all():
        k = np.argmin(np.isfinite(vector))
        raise ValueError(f"start's {name}[{k}] is {vector[k]}; a starting point must be finite")
    return vector


def start_basis(start: Any, m: int, n: int) -> Statuses | None:
    """The statuses of the columns and then the rows, if `start` has a basis."""
    basis = start.basis if isinstance(start, Result) else start
    if not isinstance(basis, Basis):
        return None
    if (found := (len(basis.rows), len(basis.columns))) != (m, n):
        raise ValueError(f"start's basis has {found[0]} rows and {found[1]} columns, but the model has {m} and {n}")
    return np.concatenate([basis.columns, basis.rows])
