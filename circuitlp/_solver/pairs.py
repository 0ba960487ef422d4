"""Solving a transport problem: drop the points with no mass, start from a coarser problem, and run the rounds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp._adaptive.driver import Task
from circuitlp._adaptive.working_set import Rows
from circuitlp._common.types import Vector
from circuitlp._model.costs import Costs
from circuitlp._model.errors import Units, unit
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.pairs import PairProblem
from circuitlp._model.result import Status
from circuitlp._model.start import start_pair, start_vector
from circuitlp._solver.coarse import Groups, refine
from circuitlp._solver.run import Answer, Run, Source
from circuitlp._solver.streamed import measure_outcome, needs_all_columns, run_from
from circuitlp._sources.pairs import PairColumns
from circuitlp._sources.values import Values, no_values

# A side of more points than this is coarsened, into groups of GROUP.
COARSEST, GROUP = 100, 4
# A coarse solve only has to be more accurate than its groups are wide. It gets this tolerance and so many steps.
COARSE_TOL, COARSE_STEPS = 1e-3, 400
# A pass over fewer pairs takes less time than a call to a cluster.
FEWEST_REMOTE_PAIRS = 10**8


def solve_pairs(problem: PairProblem, run: Run) -> Answer:
    options, threads, monitor, start, client = run
    forbids, masses, support = problem._forbids, problem.row_lower, _Support(problem, threads)
    a, b, costs = problem.a[support.sources], problem.b[support.targets], support.costs
    units = Units(unit(problem._largest_cost), unit(float(masses.max())))
    x, y = support.reduce(*start_pair(start))
    columns = PairColumns(costs, forbids, threads, client)
    # Groups are formed by costs and get their mean, which forbidden pairs and huge costs both spoil.
    if x is None and not forbids and not costs.has_outliers(problem._largest_cost):
        x, coarse_y = _Multiscale(options, monitor, units, threads, client).start(a, b, costs)
        y = coarse_y if y is None else y

    def restore(x: Values, y: Vector) -> tuple[Any, Vector]:
        return _plan(support.values(x), problem), support.potentials(y)

    rows, task = _rows(a, b, units), Task(options.tol, options.factor_budget, monitor, restore=restore)
    outcome = run_from(columns, rows, task, no_values() if x is None else x, y)
    if outcome.status == Status.NUMERICAL_ERROR and forbids:  # a stall may hide infeasibility
        costless = PairColumns(Costs.of_matrix(np.where(costs.sources < np.inf, 0.0, np.inf)), True, threads, client)
        search = run_from(costless, rows._replace(offset=1.0), task, no_values(), None)
        outcome = search if search.status == Status.INFEASIBLE else outcome

    if costs is not problem._costs:
        outcome.x, outcome.y = support.values(outcome.x), support.potentials(outcome.y)
        outcome.ray = None if outcome.ray is None else support.ray(outcome.ray)
        columns, rows = PairColumns(problem._costs, forbids, threads, client), _rows(problem.a, problem.b, units)
    objective, errors = measure_outcome(columns, rows, outcome)
    outcome.x = _plan(outcome.x, problem)
    return Answer(outcome, objective, errors, None)


OF_PAIRS = Source(solve_pairs, lacks=needs_all_columns)


def _rows(a: Vector, b: Vector, units: Units) -> Rows:
    masses = np.concatenate([a, b])
    return Rows(masses, masses, 0.0, units)


def _plan(x: Values, problem: PairProblem) -> sp.csr_array[np.float64]:
    n, m = len(problem.a), len(problem.b)
    return sp.csr_array((x.entries.copy(), np.divmod(x.ids, m)), shape=(n, m))


class _Multiscale:
    """Solves ever finer problems between groups. Their steps and time count towards the limits, unreported."""

    def __init__(self, options: Options, monitor: Monitor, units: Units, threads: int, client: Any) -> None:
        self._options, self._monitor, self._units = options, monitor, units
        self._threads, self._client = threads, client

    def start(self, a: Vector, b: Vector, costs: Costs) -> tuple[Values, Vector | None]:
        """A plan that is nearly feasible and nearly optimal, with potentials."""
        if max(costs.shape) <= COARSEST or self._monitor.stop():
            return no_values(), None
        try:
            left, right = (
                Groups.of(masses, positions, GROUP if len(masses) > COARSEST else 1)
                for masses, positions in zip((a, b), costs.positions(), strict=True)
            )
            coarse = self._solve(left.masses, right.masses, costs.averaged(left.averaging(), right.averaging()))
            return refine(costs, left, right, coarse.x, coarse.y)
        except KeyboardInterrupt:
            self._monitor.interrupt()
            return no_values(), None

    def _solve(self, a: Vector, b: Vector, costs: Costs) -> Any:
        x, y = self.start(a, b, costs)
        monitor = self._monitor
        quiet = _Silent(Options(time_limit=max(monitor.seconds_left(), 0), max_steps=monitor.steps_left(COARSE_STEPS)))
        if monitor.stop() == Status.INTERRUPTED:
            quiet.interrupt()
        client = self._client if math.prod(costs.shape) >= FEWEST_REMOTE_PAIRS else None
        rows = _rows(a, b, Units(self._units.cost, unit(max(a.max(), b.max()))))
        task = Task(max(COARSE_TOL, self._options.tol), self._options.factor_budget, quiet)
        outcome = run_from(PairColumns(costs, False, self._threads, client), rows, task, x, y)
        monitor.steps += quiet.steps
        if outcome.status == Status.INTERRUPTED:
            monitor.interrupt()
        return outcome


class _Silent(Monitor):
    def report(self, *_: Any, **__: Any) -> None:
        """A coarse round says nothing about the user's model."""


class _Support:
    """The points that have mass, and the way from the problem between them back to the whole."""

    def __init__(self, problem: PairProblem, threads: int) -> None:
        self._whole, self._threads = problem._costs, threads
        self.sources, self.targets = np.flatnonzero(problem.a), np.flatnonzero(problem.b)
        self._rows = np.concatenate([self.sources, len(problem.a) + self.targets])
        self.costs = self._whole.subset(self.sources, self.targets)

    def reduce(self, plan: Any, y: Any) -> tuple[Values | None, Vector | None]:
        shape = self._whole.shape
        y = None if y is None else start_vector("y", y, sum(shape), "rows")[self._rows]
        if plan is None:
            return None, y
        plan = sp.csr_array(plan, dtype=np.float64)
        if plan.shape != shape or not np.isfinite(plan.data).all():
            raise ValueError(f"start's x must be a finite plan of shape {shape}; it has shape {plan.shape}")
        plan = plan[self.sources][:, self.targets].tocoo()
        plan.sum_duplicates()
        i, j = plan.row.astype(np.int64), plan.col.astype(np.int64)
        usable = np.where(self.costs.at(i, j) < np.inf, np.maximum(plan.data, 0), 0.0)
        return Values.of(i * len(self.targets) + j, usable), y

    def values(self, x: Values) -> Values:
        i, j = np.divmod(x.ids, len(self.targets))
        return Values(self.sources[i] * self._whole.shape[1] + self.targets[j], x.entries)

    def potentials(self, y: Vector) -> Vector:
        """A point with no mass gets the highest potential that leaves no reduced cost below zero."""
        n, m = self._whole.shape
        whole = np.zeros(n + m)
        whole[self._rows] = y
        u, v = whole[:n], whole[n:]
        if len(idle := np.setdiff1d(np.arange(n), self.sources, assume_unique=True)):
            u[idle] = self._whole.subset(idle, self.targets).least_reduced(self._threads, u[idle], v[self.targets])[0]
        if len(idle := np.setdiff1d(np.arange(m), self.targets, assume_unique=True)):
            v[idle] = self._whole.subset(np.arange(n), idle).least_reduced(self._threads, u, v[idle])[1]
        return whole

    def ray(self, ray: Vector) -> Vector:
        """A point with no mass gets an entry so low that none of its pairs can count against the proof."""
        whole = np.full(sum(self._whole.shape), -np.abs(ray).max())
        whole[self._rows] = ray
        return whole
