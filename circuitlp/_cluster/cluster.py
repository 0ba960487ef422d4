"""A model in parts on a cluster whose workers may die. After a loss all begins again, from the last point fetched."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from circuitlp._adaptive.driver import Task
from circuitlp._cluster.factors import Ranks
from circuitlp._cluster.rounds import Held, Reduced, Rounds
from circuitlp._cluster.share import Share
from circuitlp._cluster.spread import Point, Spread, deal_parts
from circuitlp._cluster.team import Actors, Here, WorkersLost, find_workers
from circuitlp._common.types import Vector
from circuitlp._model.errors import Units
from circuitlp._model.monitor import Monitor
from circuitlp._model.parts import PartProblem
from circuitlp._model.result import Outcome, Status
from circuitlp._sources.workers import MOST_LOSSES

Answer = TypeVar("Answer")

# The best point is fetched after this many rounds. That takes about a third of a round, and a loss then costs half
# this many rounds on average, and the few of a warm start.
CHECKPOINT_ROUNDS = 5


class NoFactor(Exception):
    """The rounds cannot run on the cluster, for the reason given."""


class Cluster:
    """`ranks` come with a model that was cut along the order of its factor. It is taken as it is."""

    def __init__(
        self, model: PartProblem, client: Any, monitor: Monitor, *, presolve: bool = False, ranks: Ranks | None = None
    ) -> None:
        self._model, self._client, self._monitor, self._presolve, self._ranks = model, client, monitor, presolve, ranks
        self._actors: Actors | None = None
        self._spread: Spread | None = None
        self._reduced: Reduced | None = None
        self._workers, self._lost, self._losses = 0, "", 0
        self._checkpoint: Point | None = None
        self._checkpoint_round = 0

    def close(self) -> None:
        """Free the workers' memory."""
        if self._actors is not None:
            self._actors.close()
        self._actors = self._spread = self._reduced = None

    def run(self, work: Callable[[Spread], Answer]) -> Answer:
        """Raises `WorkersLost` only if a limit has been reached too."""
        while True:
            try:
                return work(self._spread or self._load())
            except WorkersLost as loss:
                self.close()
                if self._monitor.stop():
                    raise
                self._lost, self._losses = loss.address, self._losses + 1
                if self._losses == MOST_LOSSES:
                    cause = "its workers may be short of memory"
                    raise OSError(f"the cluster lost a worker {self._losses} times without progress; {cause}") from loss
                self._monitor.note(f"{loss}, so the parts are loaded again")

    def check(self, work: Callable[[Spread], Answer]) -> Answer:
        """The same for what every result needs. Without workers it is done in this process, a part at a time."""
        try:
            if self._spread is not None or not self._monitor.stop():
                return self.run(work)
        except WorkersLost:
            pass
        shares = [Share(1, np.inf, keep=False) for _ in self._model.parts]
        self._spread = Spread(self._model, Here(shares), np.arange(len(shares) + 1), hands_down=False)
        return work(self._spread)

    def presolve(self, spread: Spread) -> Reduced:
        if self._reduced is None:
            self._reduced = Reduced(spread, self._presolve, self._monitor.seconds_left())
        return self._reduced

    def optimise(self, task: Task, start: Point | None, units: Units | None = None) -> Outcome | None:
        """The rounds, with points of the whole model for the task. None if a limit came before any point."""
        self._checkpoint, self._checkpoint_round = start, len(self._monitor.history)
        try:
            return self.run(partial(self._optimise, task, units))
        except (WorkersLost, KeyboardInterrupt):
            if (limit := self._monitor.stop()) is None:
                self._monitor.interrupt()
            return None if self._checkpoint is None else Outcome(limit or Status.INTERRUPTED, *self._checkpoint)
        finally:
            self._checkpoint = None

    def least_violation(self, task: Task, settles: Callable[[Outcome], bool], spread: Spread) -> Outcome | None:
        """A point with the least total violation of the rows, and as a ray the duals of that problem."""
        rounds = Rounds(self.presolve(spread), self._monitor, lambda fetch: None)

        def found_at(x: Held, y: Held) -> Outcome:
            ray = rounds.fetch_ray(y, is_over_rows=True)
            return Outcome(Status.INFEASIBLE, rounds.fetch(x, y)[0], np.zeros_like(ray), ray)

        if not self._set_up(rounds, task, None, is_elastic=True):
            return None
        end = rounds.run(task, Units(1.0, spread.fine_units.bound), lambda x, y: settles(found_at(x, y)))
        return None if end.x is None else found_at(end.x, end.y)  # type: ignore[arg-type]

    def best_direction(self, task: Task, spread: Spread) -> Vector | None:
        """Of those in which x can move without end. The task's `accept` is asked whether it will do."""
        self._reduced = None
        reduced = Reduced(spread, self._presolve, self._monitor.seconds_left(), of_recession=True)
        rounds = Rounds(reduced, self._monitor, lambda fetch: None)
        if not self._set_up(rounds, task, None, is_elastic=False):
            return None
        end = rounds.run(task, Units(spread.fine_units.cost, 1.0), lambda x, y: task.accept(*rounds.fetch(x, y)))
        return None if end.x is None else rounds.fetch(end.x, end.y)[0]  # type: ignore[arg-type]

    def _load(self) -> Spread:
        self.close()
        workers = find_workers(self._client, self._monitor, self._workers, self._lost)
        workers = dict(list(workers.items())[: len(self._model.parts)])
        self._actors, self._workers = Actors(Share, workers, self._client, self._monitor), len(workers)
        way = self._actors.start()
        firsts = deal_parts(self._model, list(workers.values()))
        self._spread = spread = Spread(self._model, self._actors, firsts, hands_down=self._ranks is None)
        root = "{:,} rows and {:,} columns".format(*spread.root.A.shape)
        self._monitor.note(f"{len(self._model.parts):,} parts on {len(workers):,} workers, reached {way}")
        self._monitor.note(f"the root has {root}")
        return spread

    def _optimise(self, task: Task, units: Units | None, spread: Spread) -> Outcome | None:
        rounds, start = Rounds(self.presolve(spread), self._monitor, self._keep), self._checkpoint
        end = None
        if self._set_up(rounds, task, start, is_elastic=False):
            del start
            before = self._traffic()
            end = rounds.run(task, units or spread.fine_units, lambda x, y: task.accept(*rounds.fetch(x, y)))
            done, exchanges, size = self._traffic() - before
            if done:
                self._monitor.note(f"a round took {exchanges / done:.1f} exchanges and {size / done:,.0f} bytes")
        if end is None or end.x is None:
            return self._checkpoint and Outcome(self._monitor.stop() or Status.NUMERICAL_ERROR, *self._checkpoint)
        return Outcome(end.status, *rounds.fetch(end.x, end.y), end.ray)  # type: ignore[arg-type]

    def _set_up(self, rounds: Rounds, task: Task, start: Point | None, *, is_elastic: bool) -> bool:
        """False at a limit."""
        if self._monitor.stop():
            return False
        self._monitor.doing("ordering")
        is_ready = rounds.set_up(start, self._ranks, task.factor_budget, is_elastic=is_elastic)
        self._monitor.doing(None)
        if not is_ready and not self._monitor.stop():
            raise NoFactor("a worker's factor, or the root's, would pass factor_budget")
        if is_ready and not rounds.pairs:
            raise NoFactor("the model has no bounds left, and so no centre")
        if is_ready:
            self._monitor.note(f"metric: Cholesky factor of {rounds.size.entries:,.0f} entries on the cluster")
        return is_ready

    def _keep(self, fetch: Callable[[], Point]) -> None:
        if len(self._monitor.history) + 1 >= self._checkpoint_round + CHECKPOINT_ROUNDS:
            self._checkpoint, self._checkpoint_round, self._losses = fetch(), len(self._monitor.history) + 1, 0

    def _traffic(self) -> Any:
        assert self._actors is not None
        return np.array([len(self._monitor.history), self._actors.exchanges, self._actors.bytes])
