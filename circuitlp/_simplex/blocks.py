"""Crossover for a model in blocks: the simplex method on a working set, which pricing all columns extends."""

from __future__ import annotations

import math

import numpy as np

from circuitlp._common.types import Ids, Statuses, Vector
from circuitlp._model.basis import BasisStatus
from circuitlp._model.blocks import Block
from circuitlp._model.errors import PricingSums, Units, with_allowed_signs
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.rays import cleanings, improving_proof, is_farkas_ray
from circuitlp._model.result import Outcome, Status
from circuitlp._simplex.pivots import Pivots
from circuitlp._sources.blocks import BlockColumns
from circuitlp._sources.values import Values, distinct, locate

# If the columns outside the working set seem to have under this share of a row's terms, they have none.
NO_SHARE = 1e-13


class BlockPivots:
    """The columns outside the working set stay at their bounds, and their activity moves the rows' bounds."""

    def __init__(
        self,
        columns: BlockColumns,
        row_bounds: tuple[Vector, Vector],
        units: Units,
        margin: int | None,
        monitor: Monitor,
        tol: float,
    ) -> None:
        self._columns, self._row_bounds, self._units = columns, row_bounds, units
        self._margin, self._monitor, self._tol = margin, monitor, tol

    def from_point(self, x: Values, y: Vector, work: float = math.inf) -> Outcome | None:
        """An optimal basis, a checked ray or the time limit. None if a working set needs more `work`, or all fails."""
        sums, ids = self._price(x, y)
        basis = None
        while True:
            block = self._columns.fetch(ids)
            values = np.clip(x.at(ids), block.lower, block.upper)
            model = self._restricted(block, values, sums)
            pivots = Pivots(model, self._monitor, self._tol, self._units)
            end = pivots.from_point(values, y, work) if basis is None else pivots.from_basis(basis, work)
            if end is None or end.status == Status.NUMERICAL_ERROR:
                return None
            assert end.basis is not None
            if basis is not None and end.status == Status.OPTIMAL and _is_same(basis, end.basis, model):
                return Outcome(end.status, x, y, basis=(ids, end.basis))
            x, y = x.updated(ids, end.x), end.y
            if end.status == Status.TIME_LIMIT:
                return Outcome(end.status, x, y)
            if end.status == Status.UNBOUNDED and end.ray is not None:
                ray = improving_proof(model, end.ray, 1)
                return None if ray is None else Outcome(end.status, x, y, Values.of(ids, ray))
            if end.ray is not None and (ray := self._farkas_proof(end.ray)) is not None:
                return Outcome(end.status, x, y, ray)

            sums, selected = self._price(x, y) if end.ray is None else self._price_against(x, end.ray)
            wider = distinct(ids, selected)
            if len(wider) == len(ids):
                return Outcome(end.status, x, y, basis=(ids, end.basis)) if end.ray is None else None
            basis, ids = self._widened(end, ids, wider, x), wider

    def _price(self, x: Values, y: Vector) -> tuple[PricingSums, Ids]:
        sums, selected = self._columns.price_at(x, y, self._units.cost, self._margin)
        return sums, np.arange(self._columns.count) if selected is None or self._margin is None else selected

    def _price_against(self, x: Values, ray: Vector) -> tuple[PricingSums, Ids]:
        """Select the columns that do most to refute a would-be proof of infeasibility."""
        sense, self._columns.sense = self._columns.sense, 0.0
        try:
            return self._price(x, ray)
        finally:
            self._columns.sense = sense

    def _farkas_proof(self, guess: Vector) -> Vector | None:
        ray = next(cleanings(with_allowed_signs(guess, *self._row_bounds)))
        return ray if is_farkas_ray(self._columns.price_ray(ray), ray, *self._row_bounds) else None

    def _restricted(self, block: Block, values: Vector, sums: PricingSums) -> Problem:
        has_others = sums.terms - abs(block.A) @ np.abs(values) > NO_SHARE * sums.terms
        others = np.where(has_others, sums.activity - block.A @ values, 0.0)
        lower, upper = self._row_bounds
        return Problem(self._columns.sense * block.c, block.A, lower - others, upper - others, block.lower, block.upper)

    def _widened(self, end: Outcome, ids: Ids, wider: Ids, x: Values) -> Statuses:
        """The basis with further columns, each at the bound where it is."""
        assert end.basis is not None
        block = self._columns.fetch(wider)
        at_lower = np.clip(x.at(wider), block.lower, block.upper) == block.lower
        statuses = np.where(at_lower, BasisStatus.LOWER, BasisStatus.UPPER).astype(np.int8)
        statuses[locate(wider, ids)[0]] = end.basis[: len(ids)]
        return np.concatenate([statuses, end.basis[len(ids) :]])


def _is_same(basis: Statuses, other: Statuses, model: Problem) -> bool:
    """What is fixed is at either bound."""
    fixed = np.concatenate([model.lower == model.upper, model.row_lower == model.row_upper])
    return bool(((basis == other) | (fixed & (basis != BasisStatus.BASIC) & (other != BasisStatus.BASIC))).all())
