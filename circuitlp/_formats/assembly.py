"""From a scanner's records to a `Problem`, by the conventions that MPS and LP share."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp._common.types import Indices, Mask, Vector
from circuitlp._formats.source import Notes
from circuitlp._model.problem import Problem
from circuitlp._native.readers import Malformed, ModelScanner

# Files write an infinite bound as a huge number. HiGHS and CPLEX both draw the line here.
INFINITE_BOUND = 1e20


def check_reading(maximize: bool | None, relax: bool) -> None:
    if maximize not in (None, True, False):
        raise ValueError(f"maximize must be True, False or None, not {maximize!r}")
    if relax not in (True, False):
        raise ValueError(f"relax must be True or False, not {relax!r}")


def settle_integrality(count: int, relax: bool, notes: Notes, how: str = "leave out relax=False or --no-relax") -> None:
    """Note or refuse that `count` columns were integer. `how` is the way to ask for the relaxation."""
    columns = f"{count:,} column{'s' * (count > 1)}"
    if count and not relax:
        cause = f"{columns} must be integer, but circuitlp solves only linear programs, whose optima may be fractional"
        raise Malformed(0, f"{cause}. Use a solver for integer models, such as HiGHS, or {how} to solve the relaxation")
    if count:
        notes.append((0, f"integrality was dropped from {columns}; this is the LP relaxation"))


def huge_as_infinite(bounds: Vector) -> Vector:
    """Bounds with the huge ones made infinite."""
    return np.where(abs(bounds) >= INFINITE_BOUND, np.copysign(np.inf, bounds), bounds)


def distinct(names: Iterable[str], prefix: str) -> list[str]:
    """The names, with an empty one made from `prefix` and its position, and a suffix on any that would be repeated."""
    given = list(names)
    taken = set(given)
    if len(taken) == len(given) and "" not in taken:
        return given
    seen = {""}
    for k, name in enumerate(given):
        if name in seen:
            given[k] = f"{name}_{k + 1}" if name else f"{prefix}{k + 1}"
            while given[k] in taken:
                given[k] += "_"
            taken.add(given[k])
        seen.add(name)
    return given


def assemble(
    scanner: ModelScanner,
    row_names: list[str],
    row_bounds: tuple[Vector, Vector],
    columns: NDArray[np.void],
    objective: int | None,
    constraints: Mask,
    notes: Notes,
) -> Problem:
    """The model whose costs are the row `objective`, and whose rows are those marked in `constraints`."""
    names = scanner.column_names()
    i, j, values = scanner.take_entries()
    matrix = sp.csc_array((values, (i, j)), shape=(len(row_names), len(names)))
    if matrix.nnz < len(values):
        k = _first_repeat(i, j)
        notes.append(
            (0, f"repeated entries were summed, the first for column {names[j[k]]!r} in row {row_names[i[k]]!r}")
        )
        if not np.isfinite(matrix.data).all():
            raise Malformed(0, "repeated entries overflow when they are summed")
    del i, j, values

    for k in np.flatnonzero((columns["upper"] < 0) & ~columns["has_lower"])[:1]:
        notes.append((0, f"column {names[k]!r} has a negative upper bound, but its lower bound is still the default 0"))

    problem = Problem(
        np.zeros(len(names)) if objective is None else matrix[[objective], :].toarray().ravel(),
        matrix[np.flatnonzero(constraints), :],
        huge_as_infinite(row_bounds[0][constraints]),
        huge_as_infinite(row_bounds[1][constraints]),
        huge_as_infinite(columns["lower"]),
        huge_as_infinite(columns["upper"]),
        row_names=list(compress(row_names, constraints.tolist())),
        column_names=names,
    )
    problem.relaxed = int(columns["integer"].sum())
    return problem


def _first_repeat(rows: Indices, columns: Indices) -> int:
    _, firsts = np.unique(rows.astype(np.int64) << 32 | columns, return_index=True)
    is_first = np.zeros(len(rows), bool)
    is_first[firsts] = True
    return int(np.argmin(is_first))
