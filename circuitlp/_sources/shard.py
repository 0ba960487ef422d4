"""The passes over a run of blocks. They hold one block at a time, here or on a worker."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.blocks import Block, BlockSource, fetch, join
from circuitlp._model.errors import PricingSums, largest_finite, view
from circuitlp._model.problem import crossed_bounds
from circuitlp._model.rays import RaySums, ray_sums
from circuitlp._native import kernels
from circuitlp._sources.columns import EQUILIBRATION_PASSES, least
from circuitlp._sources.values import Values

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# Copying the contenders out of a block pays if they are fewer than this share of it.
WORTH_PACKING = 0.3


class Survey(NamedTuple):
    """What has to be known about the columns before the first round."""

    nonzeros: int
    largest_cost: float
    largest_bound: float
    row_scale: Vector
    """The least that any block's own equilibration gives a row; infinite if none has an entry there."""
    crossed: str

    def plus(self, other: Survey) -> Survey:
        return Survey(
            self.nonzeros + other.nonzeros,
            max(self.largest_cost, other.largest_cost),
            max(self.largest_bound, other.largest_bound),
            np.minimum(self.row_scale, other.row_scale),
            self.crossed or other.crossed,
        )


class Candidates(NamedTuple):
    """Columns, and a score for each: how strongly its reduced cost holds it at its bound."""

    ids: Ids
    scores: Vector


class Selection(NamedTuple):
    """The columns that might be selected, as `Columns.price` defines that."""

    inside: Ids
    margin: Candidates
    by_row: Candidates

    def bar(self, margin: int) -> float:
        """No column with a higher score than this can be selected."""
        if len(self.margin.ids) < margin:
            return np.inf
        return float(max(self.margin.scores.max(), self.by_row.scores.max(initial=-np.inf)))

    def plus(self, other: Selection, margin: int) -> Selection:
        ids = np.concatenate([self.margin.ids, other.margin.ids])
        scores = np.concatenate([self.margin.scores, other.margin.scores])
        kept = np.sort(least(scores, margin))
        better = other.by_row.scores < self.by_row.scores
        by_row = Candidates(*(np.where(better, new, old) for new, old in zip(other.by_row, self.by_row, strict=True)))
        return Selection(np.concatenate([self.inside, other.inside]), Candidates(ids[kept], scores[kept]), by_row)


def add_sums(a: PricingSums, b: PricingSums) -> PricingSums:
    worst = max(a.column_error, b.column_error)
    return PricingSums(a.activity + b.activity, a.terms + b.terms, a.primal + b.primal, a.dual + b.dual, worst)


def add_ray_sums(a: RaySums, b: RaySums) -> RaySums:
    return RaySums(a.greatest + b.greatest, *map(max, a[1:], b[1:]))


@dataclass(frozen=True)
class Shard:
    """Consecutive blocks. A pass multiplies the costs by `sense`, and clips the values to their box."""

    rows: int
    sources: Sequence[BlockSource]
    first_block: int
    edges: Sequence[int]
    """The id of each block's first column, and the one after the last."""
    _scale_ranges: dict[int, tuple[float, float]] = field(default_factory=dict)
    """The least and greatest column scale of each block met so far. It saves time, and changes no answer."""

    @property
    def nbytes(self) -> int:
        return sum(12 * source.A.nnz + 28 * source.count for source in self.sources if isinstance(source, Block))

    @property
    def span(self) -> tuple[int, int]:
        return self.edges[0], self.edges[-1]

    def _blocks(self) -> Iterator[tuple[int, Block]]:
        for k, source in enumerate(self.sources):
            yield self.edges[k], fetch(self.first_block + k, source, self.rows)

    def survey(self, threads: int) -> Survey:
        total = Survey(0, 0.0, 0.0, np.full(self.rows, np.inf), "")
        for k, (_, block) in enumerate(self._blocks()):
            A = view(block.A, threads)
            present = kernels.row_squares(A, np.ones(block.count)) > 0
            scale = np.where(present, kernels.equilibrate(A, EQUILIBRATION_PASSES), np.inf)
            if crossed := crossed_bounds("column", block.lower, block.upper, block.names):
                crossed = f"in block {self.first_block + k}, {crossed}"
            sizes = largest_finite(block.c), largest_finite(block.lower, block.upper)
            total = total.plus(Survey(A.nnz, *sizes, scale, crossed))
        return total

    def price(
        self, threads: int, sense: float, x: Values, y: Vector, cost_unit: float, row_scale: Vector, margin: int | None
    ) -> tuple[PricingSums, Selection | None]:
        sums = PricingSums(np.zeros(self.rows), np.zeros(self.rows), 0.0, 0.0, 0.0)
        nothing = Candidates(np.empty(0, np.int64), np.empty(0))
        selection = Selection(nothing.ids, nothing, Candidates(np.full(self.rows, -1), np.full(self.rows, np.inf)))
        for first, block in self._blocks():
            A, values = view(block.A, threads), _values(block, first, x)
            point = A, block.c if sense == 1 else sense * block.c, block.lower, block.upper, values, y, cost_unit
            if margin is None or not block.count:
                sums = add_sums(sums, PricingSums(*kernels.price(*point)))
                continue
            scores = np.empty(block.count)
            sums = add_sums(sums, PricingSums(*kernels.price(*point, np.ones(block.count), scores)))
            inside = np.flatnonzero((block.lower < values) & (values < block.upper))
            scores[inside] = np.inf
            contenders = self._contenders(first, A, scores, row_scale, selection.bar(margin))
            selection = selection.plus(Selection(first + inside, *contenders), margin)
        return sums, None if margin is None else selection

    def _contenders(
        self, first: int, A: Matrix, scores: Vector, row_scale: Vector, bar: float
    ) -> tuple[Candidates, Candidates]:
        """A block's columns that may get under `bar` once scaled, and the lowest score among them in each row.

        Scaling takes a pass over the columns and the search by rows another, so most are ruled out before.
        """
        places = np.arange(len(scores))
        if first in self._scale_ranges:
            smallest, largest = self._scale_ranges[first]
            places = np.flatnonzero(scores * (smallest if bar >= 0 else largest) <= bar)
        if len(places) < WORTH_PACKING * len(scores):
            A = kernels.pack(A, places)
            scores = scores[places] * kernels.column_scales(A, row_scale)
        else:
            places, scales = np.arange(len(scores)), kernels.column_scales(A, row_scale)
            self._scale_ranges[first], scores = (scales.min(), scales.max()), scores * scales
        winners = kernels.best_in_rows(A, scores, np.zeros(len(places), np.uint8))
        # A row with no winner has the place -1, and finds what is appended.
        by_row = Candidates(np.append(first + places, -1)[winners], np.append(scores, np.inf)[winners])
        return Candidates(first + places, scores), by_row

    def price_ray(self, threads: int, ray: Vector) -> RaySums:
        total = RaySums(0.0, 0.0, 0.0)
        for _, block in self._blocks():
            total = add_ray_sums(total, ray_sums(view(block.A, threads), block.lower, block.upper, ray))
        return total

    def take(self, threads: int, ids: Ids) -> Block:
        """The columns with these rising ids. Blocks that have none of them are not loaded."""
        parts = [
            fetch(self.first_block + k, self.sources[k], self.rows, ids[begin:end] - self.edges[k])
            for k, (begin, end) in enumerate(pairwise(np.searchsorted(ids, self.edges)))
            if begin < end
        ]
        return join(parts, self.rows)

    def expand(self, threads: int, sense: float, x: Values, y: Vector) -> tuple[Vector, Vector, Mask]:
        """For every column: x, ``c - A.T @ y``, and whether it rests at its upper bound."""
        begin, end = self.span
        values, reduced, at_upper = np.empty(end - begin), np.empty(end - begin), np.empty(end - begin, bool)
        for first, block in self._blocks():
            part = slice(first - begin, first - begin + block.count)
            values[part] = np.nan_to_num(_values(block, first, x), posinf=0, neginf=0)
            reduced[part] = block.c - view(block.A, threads).transposed_times(y)
            at_upper[part] = (values[part] == block.upper) & ((block.lower < block.upper) | (sense * reduced[part] < 0))
        return values, reduced, at_upper


def _values(block: Block, first: int, x: Values) -> Vector:
    ids, entries = x.within(first, first + block.count)
    values = np.zeros(block.count)
    values[ids - first] = entries
    return np.minimum(np.maximum(values, block.lower, out=values), block.upper, out=values)
