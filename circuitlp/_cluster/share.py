"""One worker's share of the parts: it loads them, presolves them, sweeps them and checks them."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from circuitlp._cluster import pricing
from circuitlp._cluster.factors import Ranks, Seam, Size, Standard
from circuitlp._common.memory import memory_limits
from circuitlp._common.types import Ids, Vector
from circuitlp._model.errors import Totals, Units, largest_finite, small_size, view
from circuitlp._model.parts import Part, PartSource, fetch, joined, nonzeros_of
from circuitlp._model.problem import Problem, crossed_in
from circuitlp._model.rays import RaySums
from circuitlp._native import kernels, thread_count
from circuitlp._presolve import Reduction, presolve_parts, variants
from circuitlp._sources.columns import EQUILIBRATION_PASSES

if TYPE_CHECKING:
    from circuitlp._native.rounds import Sweeps

# By default a share's factor may take this part of its worker's memory, at 8 bytes an entry.
FACTOR_SHARE = 0.5


class Survey(NamedTuple):
    """What the caller learns of a share's parts."""

    rows: Ids
    """Of the border, in which they have entries."""
    columns: Ids
    nonzeros: int
    crossed: str


class Magnitudes(NamedTuple):
    largest_cost: float
    largest_bound: float
    small_cost: float
    """The size that a quarter of them are under, where all are under 1; else 1."""
    small_bound: float


class Presolved(NamedTuple):
    """What a share's presolve means for the root."""

    size: tuple[int, int, int]
    rows: Ids
    """The outer lines that are left."""
    columns: Ids
    shifts: Vector
    """Of those rows' bounds."""
    costs: Vector
    """To be added to those columns'."""
    offset: float
    row_ray: Vector | None
    column_ray: Vector | None


def magnitudes_of(model: Problem) -> Magnitudes:
    sides = model.row_lower, model.row_upper, model.lower, model.upper
    cost, bound = largest_finite(model.c), largest_finite(*sides)
    finite = np.concatenate([side[np.isfinite(side)] for side in sides]) if bound < 1 else np.ones(1)
    return Magnitudes(cost, bound, small_size(model.c) if cost < 1 else 1.0, small_size(finite))


class Share:
    """Its methods are called in the order in which they stand. Vectors are over its lines, the outer ones first.

    One that does not `keep` its parts loads them for each call, and serves only for the checks.
    """

    _reduction: Reduction
    _seam: Seam
    _sweeps: Sweeps

    def __init__(self, threads: int, memory: float, *, keep: bool = True) -> None:
        self._threads, self._memory, self._keeps = thread_count(threads), memory, keep
        self._kept: Problem | None = None
        self._held: dict[int, tuple[Vector, Vector]] = {}
        self._restored: tuple[Vector, Vector] | None = None

    # The original model

    def load(self, sources: Sequence[PartSource], first: int, border: tuple[int, int]) -> Survey:
        self._sources, self._first, self._whole_border = sources, first, border
        parts, is_met, crossed = self._loaded(), (np.zeros(border[0], bool), np.zeros(border[1], bool)), ""
        for number, part in enumerate(parts, first):
            if part.border_rows is not None:
                is_met[0][part.border_rows.row] = True
            if part.border_columns is not None:
                is_met[1][part.border_columns.col] = True
            if not crossed and (fault := crossed_in(part.own)):
                crossed = f"in part {number}, {fault}"
        self._sizes = np.array([(*part.shape, nonzeros_of(part)) for part in parts])
        self._parts = parts if self._keeps else []
        return Survey(np.flatnonzero(is_met[0]), np.flatnonzero(is_met[1]), int(self._sizes[:, 2].sum()), crossed)

    def adopt(self, border: Problem, rows: Ids, columns: Ids, outer: tuple[int, int]) -> Magnitudes:
        """Join the parts to these lines of the border."""
        self._border, self._lines, self._outer = border, (rows, columns), outer
        if self._keeps:
            self._kept, self._sources = self._joined(self._parts), ()
        return magnitudes_of(self._model)

    def price(
        self, point: tuple[Vector, Vector] | None, units: Units
    ) -> tuple[Totals, pricing.Partial, pricing.Partial, Vector]:
        """Of this point, or of the one last restored. The reduced costs come last."""
        point = point or self._restored
        assert point is not None
        model, (x, y) = self._model, point
        reduced_costs = model.c - view(model.A, self._threads).transposed_times(y)
        return *pricing.price_share(model, self._outer, x, y, units, self._threads), reduced_costs

    def price_ray(self, ray: Vector, largest: float) -> tuple[RaySums, pricing.Partial]:
        return pricing.price_share_ray(self._model, self._outer[1], ray, largest)

    def times(self, x: Vector, of_sizes: bool) -> Vector:
        return pricing.product(self._model, x, self._threads, of_sizes=of_sizes)

    def vector(self, name: str) -> Vector:
        vector: Vector = getattr(self._model, name)
        return vector

    def clip(self, x: Vector | None) -> Vector:
        model = self._model
        return np.clip(0.0 if x is None else x, model.lower, model.upper)

    # The presolved model

    def presolve(self, wanted: bool, seconds: float, of_recession: bool) -> Presolved:
        vars(self).pop("_sweeps", None)
        model = variants.recession(self._model) if of_recession else self._model
        sizes = np.vstack([(*self._border.A.shape, 0), self._sizes])
        self._reduction = reduction = (
            presolve_parts(model, sizes, seconds, self._threads) if wanted else Reduction(model, model)
        )
        reduced, (rows, columns) = reduction.model, reduction.places(*self._outer)
        left = np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0)
        self._seam = rows, columns = rows[rows >= 0], columns[columns >= 0]
        sides = np.where(np.isinf(reduced.row_lower[rows]), reduced.row_upper[rows], reduced.row_lower[rows])
        size = reduced.A.shape[0] - len(rows), reduced.A.shape[1] - len(columns), reduced.A.nnz
        shifts, costs = np.where(np.isinf(sides), 0.0, sides), reduced.c[columns]
        return Presolved(size, left[0], left[1], shifts, costs, reduced.offset, reduction.row_ray, reduction.column_ray)

    def set_up(
        self,
        start: tuple[Vector, Vector] | None,
        ranks: Ranks | None,
        is_elastic: bool,
        budget: float | None,
        seconds: float,
    ) -> tuple[Size, Vector, Vector] | None:
        """Make the factor. Returns also the outer rows' scales, and the scaled outer columns' squared norms.

        None if it would pass the budget, or time ran out.
        """
        vars(self).pop("_sweeps", None)
        model, (rows, columns), self._held = self._reduction.model, self._seam, {}
        if is_elastic:
            model = copy.copy(model)
            model.row_lower, model.row_upper = model.row_lower.copy(), model.row_upper.copy()
            model.row_lower[rows], model.row_upper[rows] = -np.inf, np.inf
            model = variants.elastic(model)
        if budget is None:
            budget = FACTOR_SHARE * min(self._memory, memory_limits().resident.size) / 8
        standard = Standard(model, [self._seam], self._threads, is_share=True)
        if not standard.plan(ranks, budget, seconds):
            return None
        row_scale = kernels.equilibrate(view(model.A, self._threads), EQUILIBRATION_PASSES)
        squares = np.asarray(row_scale**2 @ model.A[:, columns].power(2))
        x, y = (0.0, np.zeros(len(row_scale))) if start is None else self._reduction.reduce(*start)
        self._sweeps, size = standard.sweeps(row_scale, None, np.clip(x, model.lower, model.upper), y)
        return size, row_scale[rows], squares

    def sweep(self, method: str, arguments: tuple[Any, ...], values: bytes) -> bytes:
        with np.errstate(all="ignore"):
            return self._sweeps.run_as_share(method, arguments, np.frombuffer(values)).tobytes()

    def factorise(self, seconds: float) -> Vector | None:
        return self._sweeps.complement() if self._sweeps.factorise(seconds) else None

    def swap(self, one: int, other: int) -> None:
        self._sweeps.swap(one, other)

    def bound_sizes(self, stride: int) -> Vector:
        return self._sweeps.bound_sizes()[::stride]

    def hold(self, number: int, is_move: bool, outer: tuple[Vector, Vector], wanted: Collection[int]) -> None:
        """Keep the point or the move under this number, and forget those that are no longer wanted."""
        self._held = {key: pair for key, pair in self._held.items() if key in wanted}
        x, y = self._sweeps.export(is_move)
        x[self._seam[1]], y[self._seam[0]] = outer
        self._held[number] = x[: len(self._reduction.model.c)], y

    def restore(self, of_x: int, of_y: int) -> tuple[Vector, Vector]:
        self._restored = None
        with np.errstate(all="ignore"):
            self._restored = self._reduction.restore(self._held[of_x][0], self._held[of_y][1])
        return self._restored

    def restore_ray(self, number: int, is_over_rows: bool) -> Vector:
        x, y = self._held[number]
        return self._reduction.restore_row_ray(y) if is_over_rows else self._reduction.restore_column_ray(x)

    @property
    def _model(self) -> Problem:
        return self._kept or self._joined(self._loaded())

    def _loaded(self) -> list[Part]:
        return [fetch(k, source, self._whole_border) for k, source in enumerate(self._sources, self._first)]

    def _joined(self, parts: list[Part]) -> Problem:
        """As a minimisation. The border has come as one, but with the user's sense."""
        places: list[Any] = [np.zeros(size, np.int32) for size in self._whole_border]
        for place, lines in zip(places, self._lines, strict=True):
            place[lines] = np.arange(len(lines))
        model = joined(self._border, parts, *places)
        if model.maximize:
            model.c[len(self._border.c) :] *= -1
        model.maximize, model.row_names, model.column_names = False, None, None
        return model
