"""Keeping an order of the factor's rows from face to face, until a new one would pay for itself."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._adaptive.plan import DISSECTION_COST, OPERATION, Pattern, Plan
from circuitlp._adaptive.working_set import find
from circuitlp._common.types import Ids

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# The rounds that an order is expected to serve: many while the face is the whole model, and else few.
WHOLE_LIFE, LIFE = 16, 3
# An order is finished even if its factor costs this many times too much, since the allowance will grow.
FORESIGHT = 8
# A face is no longer the one that an order was made for once it has less than this share of its nonzeros.
SAME_FACE = 0.75
# A fresh order's cost falls with about this power of the face's nonzeros.
SHRINKING = 1.5
# Minimum fill takes this much longer for each entry of the factor.
ORDERING_ENTRY = 12.0


class NamedFace(NamedTuple):
    """A face's matrix, with ascending numbers for its rows and columns that outlast it."""

    A: Matrix
    rows: Ids
    columns: Ids
    is_whole: bool


class _Order:
    """A plan's order and border by name. On a part of its own face it never costs more than it did there."""

    def __init__(self, plan: Plan, face: NamedFace) -> None:
        self._rows, self._border = face.rows, face.columns[plan.border]
        self._rank = np.empty(len(plan.tree[0]), np.int32)
        self._rank[plan.tree[0]] = np.arange(len(self._rank))
        self.cost, self.nonzeros = plan.cost, face.A.nnz

    def apply(self, face: NamedFace) -> tuple[Plan, Pattern]:
        """New rows come last."""
        border, rows = find(face.columns, self._border), find(self._rows, face.rows)
        place = np.concatenate([rows, len(self._rows) + np.flatnonzero(border >= 0)])
        slots = np.full(len(self._rank), -1, np.int32)
        slots[self._rank[place[place >= 0]]] = np.flatnonzero(place >= 0)
        pattern = Pattern(face.A, border[border >= 0])
        return pattern.under(np.concatenate([slots[slots >= 0], np.flatnonzero(place < 0)], dtype=np.int32)), pattern


class Orders:
    """Holds the latest order."""

    def __init__(self) -> None:
        self._latest: _Order | None = None
        self._waste, self._needs_dissection = 0.0, False
        self._failure = 0, 0.0  # the nonzeros of the last face for which no order was found, and the cost allowed
        self.work = 0.0
        """What ordering has cost so far."""

    def plan(self, face: NamedFace, most_entries: float, most_cost: float, seconds: float) -> Plan | None:
        """The plan may pass the limits, and its order is then kept for when they have grown."""
        if self._latest is None:
            is_hopeless = face.A.nnz > SAME_FACE * self._failure[0] and most_cost <= self._failure[1]
            return None if is_hopeless else self._reorder(face, None, most_entries, most_cost, seconds)
        plan, pattern = self._latest.apply(face)
        share = min(face.A.nnz / max(self._latest.nonzeros, 1), 1.0)
        likely = self._latest.cost * share**SHRINKING
        self._waste += max(plan.cost - likely, 0.0)
        self._needs_dissection &= OPERATION * plan.operations * share > pattern.ordering_cost
        price = pattern.ordering_cost + ORDERING_ENTRY * plan.entries * min(likely / plan.cost, 1)
        price *= DISSECTION_COST if self._needs_dissection else 1
        if self._waste < price and (plan.fits(most_entries, most_cost) or share > SAME_FACE):
            return plan
        return self._reorder(face, plan, most_entries, most_cost, seconds)

    def _reorder(
        self, face: NamedFace, old: Plan | None, most_entries: float, most_cost: float, seconds: float
    ) -> Plan | None:
        pattern, life = Pattern(face.A), WHOLE_LIFE if face.is_whole else LIFE
        if pattern.ordering_cost > LIFE * most_cost:
            return old
        limits = most_entries, FORESIGHT * most_cost
        plan = pattern.reorder(*limits, seconds, life, needs_dissection=self._needs_dissection)
        self.work += pattern.ordering_cost * (DISSECTION_COST if plan is None or plan.needs_dissection else 1)
        self.work += ORDERING_ENTRY * plan.entries if plan else 0.0
        self._needs_dissection = plan is not None and plan.needs_dissection
        if plan is None:
            self._failure = face.A.nnz, FORESIGHT * most_cost
        if old and old.fits(most_entries, plan.cost if plan else most_cost):
            plan = old
        self._latest, self._waste = plan and _Order(plan, face), 0.0
        return plan
