"""Solving a transport problem: start from a coarser one, run the rounds, and finish with pivots."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp._adaptive.driver import Task
from circuitlp._adaptive.working_set import Rows, margin_for
from circuitlp._common.types import Vector
from circuitlp._finish.network import is_small
from circuitlp._finish.pairs import Transport
from circuitlp._model.costs import Costs
from circuitlp._model.errors import Units, largest_finite, unit
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.pairs import PairProblem
from circuitlp._model.rays import is_farkas_ray
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._solver.coarse import Groups, refine
from circuitlp._solver.run import Answer, Run, Source
from circuitlp._solver.streamed import measure_outcome, needs_all_columns, run_from, starting_point, why_no_vertex
from circuitlp._solver.support import Support
from circuitlp._sources.pairs import PairColumns
from circuitlp._sources.values import SparseOutcome, Values, no_values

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
    support, monitor = Support(problem, run.threads), run.monitor
    transport = Transport(support.a, support.b, support.costs, problem._largest_cost)
    columns = PairColumns(support.costs, problem._forbids, run.threads, run.client, monitor)

    def restore(x: Values, y: Vector) -> tuple[Any, Vector]:
        x, y = support.restore(x, y)
        return _plan(x, problem), y

    end = _outcome(transport, problem._forbids, columns, run, *support.reduce(*starting_point(run.start)), restore)
    if not support.is_whole:
        x, y = support.restore(end.x, end.y)
        end = end._replace(x=x, y=y, ray=support.ray(end.ray) if isinstance(end.ray, np.ndarray) else None)
        columns = PairColumns(problem._costs, problem._forbids, run.threads, run.client, monitor)
    objective, errors = measure_outcome(columns, _rows(problem.a, problem.b, problem._largest_cost), end)
    plan: Any = _plan(end.x, problem)
    if monitor.finish_seconds and end.status == Status.OPTIMAL:
        monitor.report(objective, errors, 1 - plan.nnz / columns.count, 1.0, lambda: (plan, end.y))
    ray = end.ray if isinstance(end.ray, np.ndarray) else None
    return Answer(Outcome(end.status, plan, end.y, ray, end.message), objective, errors, None)


OF_PAIRS = Source(solve_pairs, lacks=needs_all_columns)


def _outcome(
    transport: Transport,
    forbids: bool,
    columns: PairColumns,
    run: Run,
    x: Values | None,
    y: Vector | None,
    restore: Callable[[Values, Vector], tuple[Any, Vector]],
) -> SparseOutcome:
    """The pivots always cost less than the rounds that they replace, so they are left out only on request."""
    (a, b, costs, largest_cost), options, monitor = transport, run.options, run.monitor
    rows, pivots = _rows(a, b, largest_cost), options.vertex is not False
    if _pivots_at_once(costs, options):
        rough = SparseOutcome(
            Status.NUMERICAL_ERROR, no_values() if x is None else x, np.zeros(len(rows.lower)) if y is None else y
        )
        if monitor.has_callback:  # it is shown the start, so that it can stop the solve
            objective, errors = measure_outcome(columns, rows, rough)
            monitor.report(objective, errors, 0.0, 1.0, lambda: restore(rough.x, rough.y))
        if limit := monitor.stop():
            return rough._replace(status=limit)
        end = _finished(transport, columns, rows, run, rough)
        if end.status != Status.NUMERICAL_ERROR:
            return end
    # Groups are formed by costs and get their mean, which forbidden pairs and huge costs both spoil.
    if x is None and not forbids and not costs.has_outliers(largest_cost):
        x, coarse_y = _coarse_start(transport, run)
        y = coarse_y if y is None else y

    task = Task(options.tol, options.factor_budget, monitor, restore=restore)
    x = no_values() if x is None else x
    if pivots:
        rough = run_from(columns, _rough(rows), replace(task, has_finish=True, handover=_is_near_vertex), x, y)
        if rough.status not in (Status.OPTIMAL, Status.NUMERICAL_ERROR):
            return rough
        end = _finished(transport, columns, rows, run, rough)
        if end.status != Status.NUMERICAL_ERROR:
            return end
        x, y = rough.x, rough.y
    end = run_from(columns, rows, task, x, y)
    if end.status == Status.NUMERICAL_ERROR and forbids:  # a stall may hide infeasibility
        free = Costs.of_matrix(np.where(costs.sources < np.inf, 0.0, np.inf))
        costless = PairColumns(free, True, run.threads, run.client, monitor)
        search = run_from(costless, rows._replace(offset=1.0), task, no_values(), None)
        return search if search.status == Status.INFEASIBLE else end
    return end._replace(message=why_no_vertex(monitor)) if pivots and end.status == Status.OPTIMAL else end


def _pivots_at_once(costs: Costs, options: Options) -> bool:
    n, m = costs.shape
    return options.vertex is not False and options.max_steps is None and is_small(n + m, n * m)


def _is_near_vertex(errors: Errors) -> bool:
    return max(errors) <= HANDOVER


def _finished(transport: Transport, columns: PairColumns, rows: Rows, run: Run, rough: SparseOutcome) -> SparseOutcome:
    """What the pivots prove from a point, or else that point."""
    monitor = run.monitor
    try:
        end = _pivot(transport, columns, rough, monitor)
        if max(measure_outcome(columns, rows, end)[1]) <= run.options.tol and end.status != Status.TIME_LIMIT:
            return end._replace(status=Status.OPTIMAL, ray=None)
        if isinstance(ray := end.ray, np.ndarray) and is_farkas_ray(
            columns.price_ray(ray), ray, rows.lower, rows.upper
        ):
            return end
    except KeyboardInterrupt:
        monitor.interrupt()
        return rough._replace(status=Status.INTERRUPTED)
    return rough._replace(status=monitor.stop() or Status.NUMERICAL_ERROR)


def _pivot(transport: Transport, columns: PairColumns, start: SparseOutcome, monitor: Monitor) -> SparseOutcome:
    nodes = len(start.y)
    if is_small(nodes, columns.count) or (margin := margin_for(columns.count, nodes, 1.0)) is None:
        return transport.pivot_on_all(start.x, start.y, monitor)
    return transport.finish(columns, start.x, start.y, margin, monitor)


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
    try:
        left, right = (
            Groups.of(masses, positions, GROUP if len(masses) > COARSEST else 1)
            for masses, positions in zip((a, b), costs.positions(), strict=True)
        )
        between = costs.averaged(left.averaging(), right.averaging())
        coarse = _solve_roughly(Transport(left.masses, right.masses, between, largest_cost), run)
        return refine(costs, left, right, coarse.x, coarse.y)
    except KeyboardInterrupt:
        run.monitor.interrupt()
        return no_values(), None


def _solve_roughly(transport: Transport, run: Run) -> SparseOutcome:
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
        task = replace(task, has_finish=True, handover=_is_near_vertex)
    columns = PairColumns(costs, False, run.threads, client, monitor)
    outcome = run_from(columns, _rough(_rows(a, b, largest_cost)), task, x, y)
    monitor.steps += quiet.steps
    if outcome.status == Status.INTERRUPTED:
        monitor.interrupt()
    return _pivot(transport, columns, outcome, monitor) if pivots and not monitor.stop() else outcome


class _Silent(Monitor):
    def report(self, *_: Any, **__: Any) -> None:
        """A coarse round says nothing about the user's model."""
