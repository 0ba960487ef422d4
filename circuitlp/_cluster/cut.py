"""Finding the parts of a model in memory: whole subtrees of its factor's elimination tree, one run for each worker."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp._adaptive.metric import WHOLE_ALLOWANCE, step_cost
from circuitlp._adaptive.orders import FORESIGHT, WHOLE_LIFE
from circuitlp._adaptive.plan import Pattern
from circuitlp._cluster.factors import Ranks
from circuitlp._common.types import Ids, Vector
from circuitlp._model.errors import view
from circuitlp._model.parts import Part, PartProblem
from circuitlp._model.problem import Problem
from circuitlp._native import kernels

# A cut is useful if the root and the largest share together have at most this much of the work. They take turns, so
# two workers then gain a quarter.
MOST_SERIAL = 0.8


class NoCut(Exception):
    """The model has no useful cut, for the reason given."""


class Cut(NamedTuple):
    parts: PartProblem
    ranks: Ranks
    rows: Ids
    """The model's number for each of the parts' rows."""
    columns: Ids

    def to_parts(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x[self.columns], y[self.rows]

    def from_parts(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return unsorted(x, self.columns), unsorted(y, self.rows)


def unsorted(vector: NDArray[Any], places: NDArray[Any]) -> NDArray[Any]:
    result = np.empty_like(vector)
    result[places] = vector
    return result


def cut_model(model: Problem, shares: int, most_entries: float, seconds: float, threads: int) -> Cut:
    """The shares keep the order that is found here, so their factors together are the one that threads would have."""
    A, (m, n) = view(model.A, threads), model.A.shape
    if not A.nnz:
        raise NoCut("presolve has left no entries")
    pattern, most_cost = Pattern(A), FORESIGHT * WHOLE_ALLOWANCE * step_cost(A)
    plan = None if pattern.ordering_cost > most_cost else pattern.reorder(most_entries, most_cost, seconds, WHOLE_LIFE)
    if plan is None or not plan.fits(most_entries, most_cost):
        raise NoCut("its factor would cost too much or pass factor_budget")
    del pattern
    row_owner, column_owner, work = kernels.cut_tree(A, plan.border, *plan.tree, shares)
    if (serial := (work[-1] + work[:-1].max()) / work.sum()) > MOST_SERIAL:
        raise NoCut(f"the root and the largest share would have {serial:.0%} of the work")

    rank = unsorted(np.arange(len(plan.tree[0]), dtype=np.int32), plan.tree[0])
    column_rank = np.full(n, -1, np.int32)
    column_rank[plan.border] = rank[m:]
    owners = [shares, *np.flatnonzero(work[:-1])]
    rows, columns = ([np.flatnonzero(owner == k) for k in owners] for owner in (row_owner, column_owner))
    parts, order = _taken_apart(model, rows, columns), (np.concatenate(rows), np.concatenate(columns))
    return Cut(parts, (rank[order[0]], column_rank[order[1]]), *order)


def _taken_apart(model: Problem, rows: list[Ids], columns: list[Ids]) -> PartProblem:
    """The first of each list are the border's."""

    def vectors(k: int) -> tuple[Vector, ...]:
        i, j = rows[k], columns[k]
        return model.row_lower[i], model.row_upper[i], model.lower[j], model.upper[j]

    shared, parts = sp.csc_array(model.A[:, columns[0]]), []
    for k in range(1, len(rows)):
        own = model.A[:, columns[k]]
        ties: dict[str, Any] = {"border_columns": shared[rows[k], :], "border_rows": own[rows[0], :]}
        parts.append(Part(model.c[columns[k]], own[rows[k], :], *vectors(k), **ties))
    return PartProblem(Problem(model.c[columns[0]], shared[rows[0], :], *vectors(0), offset=model.offset), parts)
