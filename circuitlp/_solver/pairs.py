"""Solving a transport problem: start from a coarser one, run the rounds, and cross over."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp._adaptive.driver import Task
from circuitlp._adaptive.working_set import Rows, margin_for
from circuitlp._common.types import Vector
from circuitlp._model.costs import Costs
from circuitlp._model.errors import Units, largest_finite, unit
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.pairs import PairProblem
from circuitlp._model.rays import is_farkas_ray
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._simplex.network import is_small
from circuitlp._simplex.pairs import Transport
from circuitlp._solver.plan import run_plan
from circuitlp._solver.run import Answer, Run
from circuitlp._solver.state import State
from circuitlp._solver.streamed import Streamed, measure_point, run_from, starting_point
from circuitlp._sources.coarse import Groups, refine
from circuitlp._sources.pairs import PairColumns
from circuitlp._sources.support import Support
from circuitlp._sources.values import Values, no_values

# A side of more points than this is coarsened, into groups of GROUP.
COARSEST, GROUP = 100, 4
# The rounds of a coarse solve only have to be more accurate than its groups are wide. They get this tolerance and so
# many steps.
COARSE_TOL, COARSE_STEPS = 1e-3, 400
# A pass over fewer pairs takes less time than a call to a cluster.
FEWEST_REMOTE_PAIRS = 10**8
# From these errors on, pivots reach the optimum in fewer passes over the pairs than further rounds do.
HANDOVER = 0.1


def solve_pairs(problem: PairProblem, run: Run) -> Answer:
    support = Support(problem, run.threads)
    source = OfPairs(problem, support, run)
    end, columns = run_plan(source).outcome(), source.columns
    (x, y), ray = support.restore(end.x, end.y), end.ray if isinstance(end.ray, np.ndarray) else None
    if not support.is_whole:
        ray = None if ray is None else support.ray(ray)
        columns = PairColumns(problem._costs, problem._forbids, run.threads, run.client, run.monitor)
    objective, errors = measure_point(columns, _rows(problem.a, problem.b, problem._largest_cost), x, y)
    return Answer(Outcome(end.status, _plan(x, problem), y, ray, end.message), objective, errors, None)


class OfPairs(Streamed):
    """The pivots always cost less than the rounds that they replace, so they are left out only on request."""

    columns: PairColumns

    def __init__(self, problem: PairProblem, support: Support, run: Run) -> None:
        self._transport = Transport(support.a, support.b, support.costs, problem._largest_cost)
        self._forbids, rows = problem._forbids, _rows(support.a, support.b, problem._largest_cost)
        self.columns = PairColumns(support.costs, problem._forbids, run.threads, run.client, run.monitor)
        self._given = x, y = support.reduce(*starting_point(run.start))

        def restore(x: Values, y: Vector) -> tuple[Any, Vector]:
            x, y = support.restore(x, y)
            return _plan(x, problem), y

        start = no_values() if x is None else x, np.zeros(len(rows.lower)) if y is None else y
        super().__init__(run, rows, start, restore)
        self.hands_over = run.options.vertex is not False

    def proof(self, candidate: Outcome) -> Vector | None:
        ray, rows = candidate.ray, self.rows
        holds = isinstance(ray, np.ndarray) and is_farkas_ray(self.columns.price_ray(ray), ray, rows.lower, rows.upper)
        return ray if holds else None

    def direct_simplex(self, state: State, work: float) -> Outcome:
        return self.stopped_at_start() or self._pivot(*self.start())

    def coarse_start(self, state: State) -> None:
        x, y = _coarse_start(self._transport, self.run)
        self._start = x, self._start[1] if y is None or self._given[1] is not None else y

    def rounds(self, state: State) -> Outcome:
        """Under huge costs a centre would leave a huge constant in the potentials, at the cost of their digits."""
        task = replace(self.task, centred=not self._transport.costs.has_outliers(self._transport.largest_cost))
        if not self.hands_over:
            return run_from(self.columns, self.rows, task, *self.start())
        task = replace(task, has_crossover=True, handover=_is_near_vertex)
        return run_from(self.columns, _rough(self.rows), task, *self.start())

    def crossover(self, state: State, work: float) -> Outcome:
        return self._pivot(state.latest.x, state.latest.y)

    def feasibility(self, state: State) -> Outcome | None:
        if not self._forbids:
            return None
        free, run = Costs.of_matrix(np.where(self._transport.costs.sources < np.inf, 0.0, np.inf)), self.run
        costless = PairColumns(free, True, run.threads, run.client, run.monitor)
        return run_from(costless, self.rows._replace(offset=1.0), self.task, no_values(), None)

    def is_small(self) -> bool:
        return _pivots_at_once(self._transport.costs, self.run.options)

    def can_coarsen(self) -> bool:
        """Groups are formed by costs and get their mean, which forbidden pairs and huge costs both spoil."""
        *_, costs, largest_cost = self._transport
        is_cold = self._given[0] is None
        return is_cold and max(costs.shape) > COARSEST and not self._forbids and not costs.has_outliers(largest_cost)

    def unasked_work(self) -> float:
        return math.inf

    def _pivot(self, x: Values, y: Vector) -> Outcome:
        """The pairs in use stand for the basis. A ray that shows only the rounding of the masses is no ray."""
        end = _pivot(self._transport, self.columns, x, y, self.run.monitor)
        if end.status != Status.TIME_LIMIT and max(self.measure(end.x, end.y)[1]) <= self.task.tol:
            return Outcome(Status.OPTIMAL, end.x, end.y, basis=end.x.ids)
        return end


def _pivots_at_once(costs: Costs, options: Options) -> bool:
    n, m = costs.shape
    return options.vertex is not False and options.max_steps is None and is_small(n + m, n * m)


def _is_near_vertex(errors: Errors) -> bool:
    return max(errors) <= HANDOVER


def _pivot(transport: Transport, columns: PairColumns, x: Values, y: Vector, monitor: Monitor) -> Outcome:
    if is_small(len(y), columns.count) or (margin := margin_for(columns.count, len(y), 1.0)) is None:
        return transport.pivot_on_all(x, y, monitor)
    return transport.cross_over(columns, x, y, margin, monitor)


def _rows(a: Vector, b: Vector, largest_cost: float) -> Rows:
    masses = np.concatenate([a, b])
    return Rows(masses, masses, 0.0, Units(unit(largest_cost), unit(largest_finite(masses))))


def _rough(rows: Rows) -> Rows:
    """Measured against the largest mass, however large, so that a rough solve does not depend on the masses' unit."""
    return rows._replace(units=rows.units._replace(bound=largest_finite(rows.lower)))


def _plan(x: Values, problem: PairProblem) -> sp.csr_array[np.float64]:
    n, m = len(problem.a), len(problem.b)
    return sp.csr_array((x.entries.copy(), x.ids % m, x.ids.searchsorted(np.arange(0, n * m + 1, m))), shape=(n, m))


def _coarse_start(transport: Transport, run: Run) -> tuple[Values, Vector | None]:
    """A plan that is nearly feasible and nearly optimal, with potentials, from the problem between groups."""
    a, b, costs, largest_cost = transport
    if max(costs.shape) <= COARSEST or run.monitor.stop():
        return no_values(), None
    left, right = (
        Groups.of(masses, positions, GROUP if len(masses) > COARSEST else 1)
        for masses, positions in zip((a, b), costs.positions(), strict=True)
    )
    between = costs.averaged(left.averaging(), right.averaging())
    coarse = _solve_roughly(Transport(left.masses, right.masses, between, largest_cost), run)
    return refine(costs, left, right, coarse.x, coarse.y)


def _solve_roughly(transport: Transport, run: Run) -> Outcome:
    """Its steps and time count towards the limits, unreported."""
    (a, b, costs, largest_cost), options, monitor = transport, run.options, run.monitor
    if _pivots_at_once(costs, options):
        return transport.pivot_on_all(no_values(), np.zeros(len(a) + len(b)), monitor)
    x, y = _coarse_start(transport, run)
    quiet = _Silent(Options(time_limit=max(monitor.seconds_left(), 0), max_steps=monitor.steps_left(COARSE_STEPS)))
    if monitor.stop() == Status.INTERRUPTED:
        quiet.interrupt()
    client = run.client if math.prod(costs.shape) >= FEWEST_REMOTE_PAIRS else None
    task = Task(max(COARSE_TOL, options.tol), options.factor_budget, quiet)
    if pivots := options.vertex is not False:
        task = replace(task, has_crossover=True, handover=_is_near_vertex)
    columns = PairColumns(costs, False, run.threads, client, monitor)
    outcome = run_from(columns, _rough(_rows(a, b, largest_cost)), task, x, y)
    monitor.steps += quiet.steps
    if outcome.status == Status.INTERRUPTED:
        monitor.interrupt()
    return _pivot(transport, columns, outcome.x, outcome.y, monitor) if pivots and not monitor.stop() else outcome


class _Silent(Monitor):
    def report(self, *_: Any, **__: Any) -> None:
        """A coarse round says nothing about the user's model."""
