"""Solving a model in parts on a cluster. The caller holds the border and the answer."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from circuitlp._adaptive.driver import Task
from circuitlp._cluster.cluster import Cluster, NoFactor
from circuitlp._cluster.spread import Evaluation, Spread
from circuitlp._cluster.team import WorkersLost
from circuitlp._common.memory import memory_limits
from circuitlp._common.types import Vector
from circuitlp._model.basis import Basis
from circuitlp._model.parts import NamesOnDemand, PartProblem
from circuitlp._model.problem import minimising
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._model.start import start_pair, start_vector
from circuitlp._solver.memory import answer_of
from circuitlp._solver.plan import run_plan
from circuitlp._solver.room import fitted, gathered_size
from circuitlp._solver.run import Answer, Run
from circuitlp._solver.stages import Adaptive
from circuitlp._solver.state import Point, Source, State


def solve_parts(problem: PartProblem, run: Run) -> Answer:
    """Pivots need the whole model, so it is gathered for a vertex, and where the rounds prove nothing."""
    with closing(Cluster(problem, run.client, run.monitor, presolve=run.options.presolve)) as cluster:
        source = OnCluster(problem, run, cluster)
        state = run_plan(source)
        end = state.outcome()
        is_unfinished = end.status == Status.NUMERICAL_ERROR or (end.status == Status.OPTIMAL and run.options.vertex)
        if not is_unfinished or run.monitor.stop():
            return source.answer(end)
        if shortage := source.shortage():
            if source.obstacle:
                raise MemoryError(f"{source.obstacle}; and {shortage}")
            return source.answer(replace(end, message=f"the rounds on the cluster have stalled, and {shortage}"))
    return _gathered(problem, run, end if state.is_near else None) or source.answer(end)


class OnCluster(Source):
    def __init__(self, model: PartProblem, run: Run, cluster: Cluster) -> None:
        if isinstance(run.start, Basis):
            raise ValueError(
                "a Basis as start needs the whole model in this process; start from a Result or from (x, y)"
            )
        self.run, self._model, self._cluster = run, model, cluster
        (m, n), (x, y), self._given = model.shape, start_pair(run.start), None
        if x is not None or y is not None:
            sense = -1.0 if model.maximize else 1.0
            self._given = start_vector("x", x, n, "columns"), sense * start_vector("y", y, m, "rows")
        self._task = Task(run.options.tol, run.options.factor_budget, run.monitor, self._is_optimal, has_crossover=True)
        self._latest: tuple[Vector, Vector, Evaluation] | None = None
        self._nonzeros, self.obstacle = 0, ""
        """Why the rounds cannot run on the cluster, if they cannot."""

    def load(self, state: State) -> Outcome | None:
        with suppress(WorkersLost):
            spread = self._cluster.run(lambda spread: spread)
            self._nonzeros = spread.nonzeros
            if spread.crossed:
                x, y = self.start()
                return Outcome(Status.INFEASIBLE, np.nan_to_num(x, posinf=0, neginf=0), y, message=spread.crossed)
            if self.run.options.vertex and (shortage := self.shortage()):
                raise MemoryError(f"vertex=True gathers the model, but {shortage}")
            if not self.run.monitor.stop():
                return None
        return self._stopped()

    def presolve(self, state: State) -> Outcome | None:
        with suppress(WorkersLost):
            reduced = self._cluster.run(self._cluster.presolve)
            if self.run.options.presolve:
                self.run.monitor.note("presolve leaves {:,} rows, {:,} columns, {:,} nonzeros".format(*reduced.size))
            if reduced.row_ray is not None:
                return Outcome(Status.INFEASIBLE, *self.start(), reduced.row_ray)
            return None if reduced.column_ray is None else Outcome(Status.UNBOUNDED, *self.start(), reduced.column_ray)
        return self._stopped()

    def rounds(self, state: State) -> Outcome:
        try:
            return self._cluster.optimise(self._task, self._given and self.start()) or self._stopped()
        except NoFactor as obstacle:
            self.obstacle = str(obstacle)
            self.run.monitor.note(self.obstacle)
            return self._stopped()

    def feasibility(self, state: State) -> Outcome:
        def settles(found: Outcome) -> bool:
            return self.measure(found.x, found.y)[1].rows <= self._task.tol or self.proof(found) is not None

        def least_violation(spread: Spread) -> Outcome | None:
            return self._cluster.least_violation(replace(self._task, restore=state.best), settles, spread)

        with suppress(WorkersLost, NoFactor):
            return (None if self.obstacle else self._cluster.run(least_violation)) or self._stopped()
        return self._stopped()

    def recession(self, state: State) -> Outcome:
        def settles(direction: Vector, _: Vector) -> bool:
            return self.proof(Outcome(Status.UNBOUNDED, *state.best(), direction)) is not None

        task, direction = replace(self._task, accept=settles, restore=state.best), None
        with suppress(WorkersLost, NoFactor):
            direction = None if self.obstacle else self._cluster.run(partial(self._cluster.best_direction, task))
        return Outcome(Status.UNBOUNDED, *state.best(), direction)

    def start(self) -> Point:
        x, y = self._given or (None, np.zeros(self._model.shape[0]))
        return self._cluster.check(lambda spread: spread.clip(x)), y

    def measure(self, x: Vector, y: Vector) -> tuple[float, Errors]:
        return self._evaluate(x, y)[:2]

    def proof(self, candidate: Outcome) -> Any:
        prove = Spread.farkas_proof if candidate.status == Status.INFEASIBLE else Spread.improving_proof
        return self._cluster.check(lambda spread: prove(spread, candidate.ray))

    def report(self, candidate: Outcome, objective: float, errors: Errors) -> None:
        """No pivots run here."""

    def shortage(self) -> str:
        """Why the model cannot be gathered in this process, or "" if it can."""
        needed, limit = gathered_size(sum(self._model.shape), self._nonzeros), memory_limits().resident
        return f"the whole model needs about {needed / 2**20:,.0f} MiB, which is more than {limit}" * (
            needed > limit.size
        )

    def answer(self, end: Outcome) -> Answer:
        names = NamesOnDemand(self._model, int(end.status == Status.UNBOUNDED))
        return Answer(end, *self._evaluate(end.x, end.y), ray_names=names)

    def _evaluate(self, x: Vector, y: Vector) -> Evaluation:
        if self._latest is None or x is not self._latest[0] or y is not self._latest[1]:
            self._latest = None
            self._latest = x, y, self._cluster.check(lambda spread: spread.evaluate(x, y))
        return self._latest[2]

    def _is_optimal(self, x: Vector, y: Vector) -> bool:
        return max(self.measure(x, y)[1]) <= self._task.tol

    def _stopped(self) -> Outcome:
        return Outcome(self.run.monitor.stop() or Status.NUMERICAL_ERROR, *self.start())


class Gathered(Adaptive):
    """The model in this process, with an optimum from the cluster for its start."""

    def rounds(self, state: State) -> Outcome:
        self._reduced_end = Outcome(Status.OPTIMAL, *self._presolved.reduce(self.start()))
        return Outcome(Status.OPTIMAL, *self.start())


def _gathered(problem: PartProblem, run: Run, end: Outcome | None) -> Answer | None:
    """None if Ctrl-C comes before the model is whole."""
    run.monitor.begin_stage("gather")
    try:
        model = minimising(problem.to_problem(), share=True)
    except KeyboardInterrupt:
        run.monitor.interrupt()
        run.monitor.end_stage(Status.INTERRUPTED)
        return None
    run.monitor.end_stage("done")
    run = run._replace(options=fitted(run.options, model.A, memory_limits()), client=None)
    kind = Gathered if end is not None and end.status == Status.OPTIMAL else Adaptive
    return answer_of(kind(model, run, None if end is None else (end.x, end.y)))
