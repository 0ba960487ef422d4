"""The factor and the centre of one share, or of the root."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._adaptive.metric import step_cost
from circuitlp._adaptive.orders import WHOLE_LIFE
from circuitlp._adaptive.plan import Pattern, Plan, border_of
from circuitlp._common.types import Ids, Indices, Mask, Vector
from circuitlp._model.errors import view
from circuitlp._model.problem import Problem
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix, Sweeps

Seam = tuple[Ids, Ids]
"""The rows and the columns that a share and the root have in common."""
Ranks = tuple[Indices, Indices]
"""Each row's place in a given order of the whole factor, and each column's, or -1 if it is not in the border."""


class Size(NamedTuple):
    """What a share, or the root, adds to the whole."""

    pairs: int
    columns: int
    slacks: int
    entries: float
    step_cost: float
    round_cost: float


class SeamedPattern(Pattern):
    """A seam's columns are in the border, and its lines form a clique. A share's come last."""

    def __init__(self, A: Matrix, border: Ids, seams: Sequence[Seam], *, is_share: bool) -> None:
        super().__init__(A, np.unique(np.concatenate([border, *(columns for _, columns in seams)])))
        self.cliques = [np.r_[rows, A.shape[0] + self.border.searchsorted(columns)] for rows, columns in seams]
        starts, rows = self.columns
        ends = starts[-1] + np.cumsum([len(clique) for clique in self.cliques])
        self.columns = np.r_[starts, ends], np.concatenate([rows[: starts[-1]], *self.cliques], dtype=np.int32)
        self._outer = np.zeros(self.size, bool)
        self._outer[self.cliques[0]] = is_share

    def _by_fill(self, most_entries: float, most_cost: float, end: float, late: Mask | None = None) -> Plan | None:
        if self._outer.any():
            late = self._outer if late is None else late | self._outer
        return super()._by_fill(most_entries, most_cost, end, late)

    def _postponing(self, order: Indices) -> Indices:
        order = super()._postponing(order)
        return np.concatenate([order[~self._outer[order]], order[self._outer[order]]])


class Standard:
    """A model with a slack for each inequality. A share's outer lines have no bounds, which are the root's matter."""

    def __init__(self, model: Problem, seams: Sequence[Seam], threads: int, *, is_share: bool) -> None:
        self._model, self._seams, self._is_share = model, seams, is_share
        self._outer_rows, self._outer_columns = seams[0] if is_share else (np.empty(0, np.int64),) * 2
        is_slack = model.row_lower != model.row_upper
        is_slack[self._outer_rows] = False
        self._slacks, self._own = np.flatnonzero(is_slack), view(model.A, threads)
        self._A = kernels.pack(self._own, np.arange(len(model.c)), None, self._slacks)

    def plan(self, ranks: Ranks | None, most_entries: float, seconds: float) -> bool:
        """Order the factor. False if it would pass the budget, or time ran out."""
        border = border_of(self._A) if ranks is None else np.flatnonzero(ranks[1] >= 0)
        pattern = SeamedPattern(self._A, border, self._seams, is_share=self._is_share)
        if max(map(len, pattern.cliques)) ** 2 / 2 > most_entries:
            return False
        if ranks is None:
            plan = pattern.reorder(most_entries, math.inf, seconds, WHOLE_LIFE)
        else:
            plan = pattern.under(np.argsort(np.r_[ranks[0], ranks[1][pattern.border]]).astype(np.int32))
        if plan is None or plan.entries > most_entries:
            return False
        self._plan, self._cliques = plan, pattern.cliques
        return True

    def sweeps(self, row_scale: Vector, outside: Vector | None, x: Vector, y: Vector) -> tuple[Sweeps, Size]:
        """After `plan`. `outside` is what the shares add to the squared norm of each scaled column of the root."""
        model, A, plan, n = self._model, self._A, self._plan, len(x)
        roots = kernels.column_scales(A, row_scale)
        if outside is not None:
            squares = outside + (np.diff(A.indptr[: n + 1]) > 0) / roots[:n] ** 2
            roots[:n] = 1 / np.sqrt(np.where(squares > 0, squares, 1.0))
        rows = model.row_lower, model.row_upper
        kinds = np.r_[kernels.kinds_of(model.lower, model.upper, False), kernels.kinds_of(*rows, True)[self._slacks]]
        kinds[self._outer_columns] = 0
        targets, cost = np.clip(self._own.times(x), *rows), step_cost(A)
        factor = kernels.Factor(A, plan.border, *plan.tree, None, kinds, self._cliques, self._is_share)
        entries, round_cost = plan.entries, plan.cost
        del A, self._A, plan, self._plan, kinds
        sweeps = kernels.Sweeps(factor, model.c, model.lower, model.upper, x, roots, *rows, targets, y)
        return sweeps, Size(sweeps.pairs, sweeps.columns, sweeps.slacks, entries, cost, round_cost)
