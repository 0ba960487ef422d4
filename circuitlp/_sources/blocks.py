"""The blocks of a `BlockProblem` as the adaptive method's columns."""

from __future__ import annotations

from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.blocks import Block, BlockProblem, join, select
from circuitlp._model.errors import view
from circuitlp._model.monitor import Monitor
from circuitlp._model.rays import RaySums
from circuitlp._sources.columns import Packed, Prices
from circuitlp._sources.shard import Selection, Shard, Survey, add_ray_sums, add_sums
from circuitlp._sources.values import Recorded, Values, check_room, distinct, locate
from circuitlp._sources.workers import Workers


class BlockColumns(Recorded):
    """A round prices every block, and then fetches the selected columns that are not here already."""

    def __init__(self, problem: BlockProblem, threads: int, client: Any, monitor: Monitor) -> None:
        super().__init__()
        self._rows, self.count = problem.shape
        self._threads = threads
        self._workers = Workers(partial(_shards, problem), threads, client, monitor)
        self.survey = reduce(Survey.plus, self._workers.run(Shard.survey, lambda _: ()))
        self.row_scale = np.where(np.isinf(self.survey.row_scale), 1.0, self.survey.row_scale)
        self._sense = 1.0
        self._held_ids, self._held = np.empty(0, np.int64), join([], self._rows)

    @property
    def sense(self) -> float:
        """What the costs are multiplied by: -1 to maximise, and 0 to look for any feasible point."""
        return self._sense

    @sense.setter
    def sense(self, sense: float) -> None:
        self._sense, self._last = sense, None

    def _pass(self, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        rest = y, cost_unit, self.row_scale, margin
        answers = self._workers.run(Shard.price, lambda shard: (self.sense, self.values().within(*shard.span), *rest))
        parts, selections = zip(*answers, strict=True)
        sums = reduce(add_sums, parts)
        if margin is None:
            return Prices(sums, None)
        inside, closest, by_row = reduce(partial(Selection.plus, margin=margin), selections)
        return Prices(sums, distinct(inside, closest.ids, by_row.ids[by_row.scores < np.inf]))

    def price_ray(self, ray: Vector) -> RaySums:
        return reduce(add_ray_sums, self._workers.run(Shard.price_ray, lambda _: (ray,)))

    def pack(self, ids: Ids | None) -> Packed:
        block = self.fetch(ids)
        x = np.clip(self.values().at(self._held_ids), block.lower, block.upper)
        return Packed(view(block.A, self._threads), self.sense * block.c, block.lower, block.upper, x)

    def fetch(self, ids: Ids | None) -> Block:
        """These columns, or all, with the costs as they were given."""
        self._check_room(self.count if ids is None else len(ids))
        ids = np.arange(self.count) if ids is None else ids
        places, held = locate(self._held_ids, ids)
        new = ids[~held]
        places[~held] = len(self._held_ids) + np.arange(len(new))
        if len(new):
            parts = self._workers.run(Shard.take, lambda shard: (new[slice(*np.searchsorted(new, shard.span))],))
            self._held = join([self._held, *parts], self._rows)
        self._held_ids, self._held = ids, select(self._held, places)
        return self._held

    def expand(self, x: Values, y: Vector) -> tuple[Vector, Vector, Mask]:
        """For every column: x, the reduced cost under the user's costs, and whether it rests at its upper bound."""
        parts = self._workers.run(Shard.expand, lambda shard: (self.sense, x.within(*shard.span), y))
        if len(parts) == 1:
            return parts[0]
        values, reduced, at_upper = map(np.concatenate, zip(*parts, strict=True))
        return values, reduced, at_upper

    def _check_room(self, columns: int) -> None:
        check_room(columns, self.survey.nonzeros * columns / max(self.count, 1))


def _shards(problem: BlockProblem, count: int) -> list[Shard]:
    """Up to `count` runs of blocks, with about the same number of columns."""
    blocks, m = problem.blocks, len(problem.row_lower)
    edges = np.cumsum([0, *(int(source.count) for source in blocks)])
    middles = (edges[:-1] + edges[1:]) / 2
    cuts = np.unique([0, *np.searchsorted(middles, edges[-1] * np.arange(1, count) / count), len(blocks)])
    shards = [Shard(m, blocks[p:q], int(p), edges[p : q + 1].tolist()) for p, q in pairwise(cuts)]
    return shards or [Shard(m, (), 0, [0])]
