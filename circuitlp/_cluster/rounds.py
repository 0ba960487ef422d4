"""The rounds from a centre on a model that has been spread. A sweep is one exchange with every share."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, cast
from weakref import WeakSet

import numpy as np

from circuitlp._adaptive.centre import Centre
from circuitlp._adaptive.driver import Task, drive
from circuitlp._adaptive.metric import MetricChoice
from circuitlp._adaptive.parts import Parts
from circuitlp._cluster.factors import Ranks, Size, Standard
from circuitlp._cluster.lines import Lines
from circuitlp._cluster.share import Presolved
from circuitlp._cluster.spread import Point, Spread
from circuitlp._common.types import Vector
from circuitlp._model.errors import Units, view
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import DefaultBudget
from circuitlp._model.result import Outcome, Status
from circuitlp._native import kernels
from circuitlp._presolve import variants
from circuitlp._sources.columns import EQUILIBRATION_PASSES

if TYPE_CHECKING:
    from circuitlp._native.rounds import Sweeps

# The first centre goes by the median of some thousand bounds, so about this many are fetched.
SAMPLED_BOUNDS = 20_000


@dataclass(frozen=True, eq=False)
class Held:
    """An x or a y of the presolved model. The shares keep their entries under its number for as long as it lives."""

    number: int
    root: Vector


class Reduced:
    """The shares after presolve, and the root with what that has changed. The root itself is not presolved."""

    def __init__(self, spread: Spread, wanted: bool, seconds: float, *, of_recession: bool = False) -> None:
        shares: list[Presolved] = spread.call("presolve", wanted, seconds, of_recession)
        self.spread, self.root = spread, copy.deepcopy(variants.recession(spread.root) if of_recession else spread.root)
        self.seams = [
            (spread.rows.in_root[k][s.rows], spread.columns.in_root[k][s.columns]) for k, s in enumerate(shares)
        ]
        for (rows, columns), share in zip(self.seams, shares, strict=True):
            self.root.row_lower[rows] += share.shifts
            self.root.row_upper[rows] += share.shifts
            self.root.c[columns] += share.costs
            self.root.offset += share.offset
        self.size = np.sum([(*self.root.A.shape, self.root.A.nnz), *(share.size for share in shares)], axis=0).tolist()
        self.row_ray = _first_ray(spread.rows, [share.row_ray for share in shares])
        self.column_ray = _first_ray(spread.columns, [share.column_ray for share in shares])


class Rounds:
    """One run of rounds. It stands in for `Sweeps`, and is the centre's `Home`.

    `keep` is offered each point that may be the best, as a function that fetches it.
    """

    def __init__(self, reduced: Reduced, monitor: Monitor, keep: Callable[[Callable[[], Point]], None]) -> None:
        self._reduced, self._spread, self._monitor, self._keep = reduced, reduced.spread, monitor, keep
        self._numbers, self._held = count(), WeakSet[Held]()
        self._fetched = -1, -1

    def set_up(self, start: Point | None, ranks: Ranks | None, budget: float, *, is_elastic: bool) -> bool:
        """Order and lay out the factors. False if one would pass its budget, or time ran out."""
        spread, seams, seconds = self._spread, self._reduced.seams, self._monitor.seconds_left()
        starts = [None] * spread.count if start is None else spread.split(*start)
        orders: Sequence[Any] = [None] * spread.count
        if ranks is not None:
            orders = list(zip(spread.rows.split(ranks[0]), spread.columns.split(ranks[1]), strict=True))
            ranks = ranks[0][spread.rows.root], ranks[1][spread.columns.root]
        settings = is_elastic, None if isinstance(budget, DefaultBudget) else budget, seconds
        shares = spread.team.call("set_up", [(*each, *settings) for each in zip(starts, orders, strict=True)])
        model = variants.elastic(self._reduced.root) if is_elastic else self._reduced.root
        standard = Standard(model, seams, 1, is_share=False)
        if any(share is None for share in shares) or not standard.plan(ranks, budget, self._monitor.seconds_left()):
            return False

        shared_scale, squares = np.full(len(model.row_lower), np.inf), np.zeros(len(model.c))
        for (rows, columns), (_, scales, norms) in zip(seams, shares, strict=True):
            shared_scale[rows] = np.minimum(shared_scale[rows], scales)
            squares[columns] += norms
        own_scale = kernels.equilibrate(view(model.A, 1), EQUILIBRATION_PASSES)
        row_scale = np.where(shared_scale < np.inf, shared_scale, own_scale)
        x, y = (0.0, 0 * row_scale) if start is None else (start[0][spread.columns.root], start[1][spread.rows.root])
        self._root, size = standard.sweeps(row_scale, squares, np.clip(x, model.lower, model.upper), y)
        self.size = Size(*map(sum, zip(size, *(share[0] for share in shares), strict=True)))
        self.pairs, self.columns, self.slacks = self.size[:3]
        self._offset, self._is_warm = model.offset, start is not None and bool(start[1].any())
        return True

    def run(self, task: Task, units: Units, accept: Callable[[Held, Held], bool]) -> Outcome:
        """After `set_up`. The outcome's x and y are `Held`, or None if the start was not even measured."""

        def centre(metric: MetricChoice) -> Centre:
            metric.take_costs(self.size.step_cost, self.size.round_cost)
            parts = Parts(cast("Sweeps", self))
            return Centre(parts, self, self._offset, units, metric, self._monitor, warm=self._is_warm)

        def restore(x: Any, y: Any) -> tuple[Any, Vector]:
            return task.restore(*self.fetch(x, y))

        return drive(centre, (None, None), units, replace(task, accept=cast("Any", accept), restore=restore))

    def fetch(self, x: Held, y: Held) -> Point:
        """Postsolved, and in this process."""
        spread = self._spread
        if spread.restored is None or self._fetched != (x.number, y.number):
            spread.restored = None
            xs, ys = map(list, zip(*spread.call("restore", x.number, y.number), strict=True))
            spread.restored = spread.columns.join(x.root, xs), spread.rows.join(y.root, ys)
            self._fetched = x.number, y.number
        return spread.restored

    def fetch_ray(self, move: Held, *, is_over_rows: bool) -> Vector:
        lines = self._spread.rows if is_over_rows else self._spread.columns
        return lines.join(move.root, self._spread.call("restore_ray", move.number, is_over_rows))

    # As the centre's home

    def values(self, x: Held) -> Held:
        return x

    def farkas_ray(self, dy: Held) -> tuple[Status, Any] | None:
        ray = self._spread.farkas_proof(self.fetch_ray(dy, is_over_rows=True))
        return None if ray is None else (Status.INFEASIBLE, ray)

    def improving_ray(self, dx: Held) -> tuple[Status, Any] | None:
        ray = self._spread.improving_proof(self.fetch_ray(dx, is_over_rows=False))
        return None if ray is None else (Status.UNBOUNDED, ray)

    # As the sweeps

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if not hasattr(kernels.Sweeps, method):
            raise AttributeError(method)
        return partial(self._sweep, method)

    def _sweep(self, method: str, *arguments: Any) -> Any:
        requests = [(method, arguments, values.tobytes()) for values in self._root.begin_as_root(method, arguments)]
        replies = [np.frombuffer(reply) for reply in self._spread.team.call("sweep", requests)]
        return self._root.end_as_root(method, arguments, replies)

    def factorise(self, seconds: float) -> bool:
        complements = self._spread.call("factorise", seconds)
        has_all = all(complement is not None for complement in complements)
        return has_all and self._root.factorise(self._monitor.seconds_left(), complements)

    def swap(self, one: int, other: int) -> None:
        self._spread.call("swap", one, other)
        self._root.swap(one, other)

    def bound_sizes(self) -> Vector:
        stride = math.ceil(self.pairs / SAMPLED_BOUNDS) | 1
        return np.concatenate([self._root.bound_sizes()[::stride], *self._spread.call("bound_sizes", stride)])

    def export(self, is_move: bool) -> tuple[Held, Held]:
        (x, y), number, wanted = self._root.export(is_move), next(self._numbers), {held.number for held in self._held}
        outer = [(x[columns], y[rows]) for rows, columns in self._reduced.seams]
        self._spread.team.call("hold", [(number, is_move, values, wanted) for values in outer])
        self._held.update(pair := (Held(number, x[: len(self._reduced.root.c)]), Held(number, y)))
        if not is_move:
            self._keep(partial(self.fetch, *pair))
        return pair


def _first_ray(lines: Lines, rays: Sequence[Vector | None]) -> Vector | None:
    """As one of the whole model."""
    found = next((k for k, ray in enumerate(rays) if ray is not None), None)
    if found is None:
        return None
    shares = lines.split(np.zeros(lines.count))
    shares[found] = cast("Vector", rays[found])
    return lines.join(np.zeros(len(lines.root)), shares, adds=True)
