"""The caller's side of a model whose parts have been dealt to shares: the root, and checks on the original."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from circuitlp._adaptive.rays import farkas_ray
from circuitlp._adaptive.working_set import Rows
from circuitlp._cluster import pricing
from circuitlp._cluster.lines import Lines, deal_border
from circuitlp._cluster.share import Magnitudes, Survey, magnitudes_of
from circuitlp._cluster.team import Team
from circuitlp._common.types import Ids, Vector
from circuitlp._model.errors import Totals, Units, largest_finite, unit
from circuitlp._model.parts import PartProblem, starts_of
from circuitlp._model.problem import Problem, crossed_in, minimising
from circuitlp._model.rays import RaySums, cleanings, improves, receding
from circuitlp._model.result import Errors

Point = tuple[Vector, Vector]


class Evaluation(NamedTuple):
    objective: float
    errors: Errors
    reduced_costs: Vector


def deal_parts(model: PartProblem, threads: Sequence[int]) -> Ids:
    """The first part of each share, and last their number. Each gets one or more, and lines by its threads."""
    lines, count = starts_of(model).sum(axis=1), len(threads)
    due = lines[0] + (lines[-1] - lines[0]) * np.cumsum([0, *threads]) / sum(threads)
    ahead = np.searchsorted((lines[:-1] + lines[1:]) / 2, due) - np.arange(count + 1)
    ahead[0], ahead[-1] = 0, len(model.parts) - count
    firsts: Ids = np.maximum.accumulate(np.clip(ahead, 0, ahead[-1])) + np.arange(count + 1)
    return firsts


class Spread:
    """As a minimisation. Vectors that come and go here are over the whole model."""

    def __init__(self, model: PartProblem, team: Team, firsts: Ids, *, hands_down: bool = True) -> None:
        self.team, self._border = team, minimising(model.border)
        border, runs = self._border, pairwise(firsts.tolist())
        surveys: list[Survey] = team.call("load", [(model.parts[a:b], a, border.A.shape) for a, b in runs])
        self.nonzeros = border.A.nnz + sum(survey.nonzeros for survey in surveys)
        self.crossed = crossed_in(border) or next((survey.crossed for survey in surveys if survey.crossed), "")

        met, starts = [(survey.rows, survey.columns) for survey in surveys], starts_of(model)[firsts]
        self.rows, self.columns = deal_border(border.A, met, starts, hands_down=hands_down)
        self.count, self.root = len(surveys), self._cut_out(self.rows.root, self.columns.root, (0, 0))
        self.root.offset = border.offset
        adopted = team.call("adopt", [self._border_for(k, model.maximize) for k in range(self.count)])
        self.units, self.fine_units = _units([magnitudes_of(border), *adopted])
        self.restored: Point | None = None
        """The point that the shares have last postsolved, and still have."""

    def call(self, method: str, *arguments: Any) -> list[Any]:
        return self.team.call(method, [arguments] * self.count)

    def split(self, x: Vector, y: Vector) -> list[Point]:
        return list(zip(self.columns.split(x), self.rows.split(y), strict=True))

    def clip(self, x: Vector | None) -> Vector:
        """The nearest point of the box, to 0 for None."""
        own = np.clip(0.0 if x is None else x[self.columns.root], self.root.lower, self.root.upper)
        shares = self.call("clip", None) if x is None else self._each("clip", self.columns.split(x))
        return self.columns.join(own, shares)

    def evaluate(self, x: Vector, y: Vector) -> Evaluation:
        """Each part is checked where it lives, and the root's lines from the shares' sums."""
        is_there = self.restored is not None and x is self.restored[0] and y is self.restored[1]
        replies = self._each("price", [None] * self.count if is_there else self.split(x, y), self.units)
        totals, activity, image, reduced_costs = map(list, zip(*replies, strict=True))
        del replies
        root, x, y = self.root, x[self.columns.root], y[self.rows.root]
        sums = _summed(self.rows, activity), _summed(self.columns, image)
        table = np.array([pricing.price_root(root, x, y, self.units, *sums), *totals])
        whole = Totals(*table[:, :2].max(axis=0).tolist(), *table[:, 2:].sum(axis=0).tolist())
        errors, objective, _ = whole.judged(root.offset, self.units)
        return Evaluation(objective, errors, self.columns.join(root.c - y @ root.A, reduced_costs, adds=True))

    def price_ray(self, ray: Vector) -> RaySums:
        largest = largest_finite(ray)
        sums, image = zip(*self._each("price_ray", self.rows.split(ray), largest), strict=True)
        own = pricing.price_root_ray(self.root, ray[self.rows.root], largest, _summed(self.columns, image))
        table = np.array([own, *sums])
        return RaySums(math.fsum(table[:, 0]), *table[:, 1:].max(axis=0).tolist())

    def farkas_proof(self, guess: Vector) -> Vector | None:
        found = farkas_ray(self, Rows(*self._row_bounds, 0.0, self.units), guess)
        return None if found is None else found[1]

    def improving_proof(self, guess: Vector) -> Vector | None:
        def sizes_times(x: Vector) -> Vector:
            return self._times(x, of_sizes=True)

        guess = receding(guess, self._gathered(self.columns, "lower"), self._gathered(self.columns, "upper"))
        c = self._gathered(self.columns, "c")
        for ray in cleanings(guess):
            if improves(self._times(ray, of_sizes=False), sizes_times, c, *self._row_bounds, ray):
                return ray
        return None

    @cached_property
    def _row_bounds(self) -> tuple[Vector, Vector]:
        return self._gathered(self.rows, "row_lower"), self._gathered(self.rows, "row_upper")

    def _gathered(self, lines: Lines, name: str) -> Vector:
        return lines.join(getattr(self.root, name), self.call("vector", name))

    def _times(self, x: Vector, *, of_sizes: bool) -> Vector:
        own = pricing.product(self.root, x[self.columns.root], 1, of_sizes=of_sizes)
        return self.rows.join(own, self._each("times", self.columns.split(x), of_sizes), adds=True)

    def _each(self, method: str, firsts: Sequence[Any], *others: Any) -> list[Any]:
        return self.team.call(method, [(first, *others) for first in firsts])

    def _border_for(self, share: int, maximize: bool) -> tuple[Problem, Ids, Ids, tuple[int, int]]:
        rows, columns = self.rows.border[share], self.columns.border[share]
        outer = len(self.rows.outer[share]), len(self.columns.outer[share])
        border = self._cut_out(rows, columns, outer)
        border.maximize = maximize
        return border, rows, columns, outer

    def _cut_out(self, rows: Ids, columns: Ids, outer: tuple[int, int]) -> Problem:
        """These lines of the border. The first are outer ones, and leave their costs, sides and crossings behind."""
        border, (m, n) = self._border, outer
        A = sp.coo_array(border.A[:, columns][rows, :])
        A.data[(A.row < m) & (A.col < n)] = 0
        sides = border.row_lower[rows], border.row_upper[rows]
        piece = Problem(border.c[columns], A, *sides, border.lower[columns], border.upper[columns])
        piece.c[:n] = 0
        for side in piece.row_lower[:m], piece.row_upper[:m]:
            side[np.isfinite(side)] = 0
        return piece


def _summed(lines: Lines, shares: Sequence[pricing.Partial]) -> pricing.Partial:
    return pricing.Partial(*map(lines.summed, zip(*shares, strict=True)))


def _units(shares: Sequence[Magnitudes]) -> tuple[Units, Units]:
    """Those of the promise, and the finer ones of `fine_units`."""
    table = np.array(shares)
    units, small = Units(*map(unit, table[:, :2].max(axis=0).tolist())), table[:, 2:].min(axis=0).tolist()
    return units, Units(*(1.0 if coarse == 1 else fine for coarse, fine in zip(units, small, strict=True)))
