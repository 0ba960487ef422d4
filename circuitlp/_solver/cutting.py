"""Solving a tall `Problem` with a cluster: it is presolved and cut here, and only the rounds run there."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace

from circuitlp._adaptive.driver import Task
from circuitlp._cluster.cluster import Cluster, NoFactor
from circuitlp._cluster.cut import Cut, NoCut, cut_model, unsorted
from circuitlp._cluster.team import WorkersLost, find_workers
from circuitlp._model.errors import Units
from circuitlp._model.options import DefaultBudget
from circuitlp._model.result import Outcome, Status
from circuitlp._solver.stages import Adaptive
from circuitlp._solver.state import Point, State


class ToBeCut(Adaptive):
    _cut: Cut

    def cut(self, state: State) -> str:
        """Into a share for each worker. A lone worker gets two, since its memory may be what is wanted."""
        run, budget = self.run, self.run.options.factor_budget
        try:
            shares = max(len(find_workers(run.client, run.monitor)), 2)
            most = math.inf if isinstance(budget, DefaultBudget) else budget * shares
            self._cut = cut_model(self._presolved.reduced, shares, most, run.monitor.seconds_left(), run.threads)
        except (NoCut, WorkersLost) as cause:
            if limit := run.monitor.stop():
                return limit
            run.monitor.note(f"the model is solved in this process, since {cause}")
            return "no useful cut"
        self._presolved.elsewhere = self._on_cluster
        return "in parts"

    def is_small(self) -> bool:
        return False

    def is_now_small(self) -> bool:
        return False

    def _on_cluster(self, task: Task, start: Point, units: Units) -> Outcome | None:
        """The first rounds only. None if they have to run here after all."""
        cut, self._presolved.elsewhere = self._cut, None
        del self._cut
        in_parts = replace(
            task,
            accept=lambda x, y: task.accept(*cut.from_parts(x, y)),
            restore=lambda x, y: task.restore(*cut.from_parts(x, y)),
        )
        with closing(Cluster(cut.parts, self.run.client, task.monitor, ranks=cut.ranks)) as cluster:
            try:
                end = cluster.optimise(in_parts, self.given_start() and cut.to_parts(*start), units)
            except NoFactor as cause:
                task.monitor.note(f"the model is solved in this process, since {cause}")
                return None
        if end is None:
            return None
        ray = (
            None if end.ray is None else unsorted(end.ray, cut.rows if end.status == Status.INFEASIBLE else cut.columns)
        )
        return Outcome(end.status, *cut.from_parts(end.x, end.y), ray)
