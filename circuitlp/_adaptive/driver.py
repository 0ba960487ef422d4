"""The rounds of the adaptive method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from circuitlp._adaptive.fixing import Rows, WorkingSet, margin_for
from circuitlp._adaptive.metric import Metric
from circuitlp._adaptive.rays import farkas_ray, improving_ray
from circuitlp._adaptive.weights import first_balance, rebalance, reweigh
from circuitlp._columns import Columns
from circuitlp._judge import errors_of, with_allowed_signs
from circuitlp._monitor import Monitor
from circuitlp._native import kernels
from circuitlp._result import Outcome, Status
from circuitlp._types import Vector

STEP_LENGTH = 1.2  # momentum makes the iteration unstable from 4/3 on
ROUND_STEPS = 30
DIAGONAL_ROUND_STEPS = 300
CHECK_INTERVAL = 10
SUFFICIENT, NECESSARY = 0.2, 0.8
STALLS = 8
PATIENCE = 150


def _same(x: Any, y: Vector) -> tuple[Any, Vector]:
    return x, y


@dataclass(frozen=True)
class Task:
    """What a run of rounds is asked for. Points hold x in the form that `Columns.values` gives."""

    tol: float
    factor_budget: float
    monitor: Monitor
    accept: Callable[[Any, Vector], bool] = lambda x, y: True
    """Has the last word on a point that is optimal for the model at hand."""
    restore: Callable[[Any, Vector], tuple[Any, Vector]] = _same
    """Takes a point to the user's rows and columns, for callbacks."""


def run_rounds(columns: Columns, rows: Rows, task: Task, y: Vector | None = None) -> Outcome:
    """Start from the columns' recorded values and y.

    `UNBOUNDED` here means only that `ray` improves without end; whether any point is feasible is left to the caller.
    Ctrl-C, like a limit or a long stall, gives the best point seen.
    """
    y = np.zeros(len(rows.lower)) if y is None else y
    best = Outcome(Status.NUMERICAL_ERROR, columns.values(), y)
    try:
        with np.errstate(all="ignore"):
            _iterate(columns, rows, task, best)
    except KeyboardInterrupt:
        task.monitor.interrupt()
        best.status = Status.INTERRUPTED
    return best


def _iterate(columns: Columns, rows: Rows, task: Task, best: Outcome) -> None:
    monitor, y, m = task.monitor, best.y, len(rows.lower)
    metric = Metric(task.factor_budget, monitor)
    work = None
    kappa, steps, stalls, idle, mark, record, least = 1.0, 0, 0, 0, math.inf, math.inf, math.inf
    while True:
        duals = with_allowed_signs(y, rows.lower, rows.upper)
        margin = margin_for(columns.count, m, kappa)
        tally, loose = columns.price(duals, rows.units.cost, margin)
        errors = errors_of(tally, duals, rows.lower, rows.upper, rows.offset, rows.units)
        error = max(errors)
        if work is not None:
            fixed = 1 - work.size / max(columns.count, 1)
            monitor.report(tally.primal + rows.offset, errors, fixed, kappa, lambda: task.restore(columns.values(), duals))
        if error <= task.tol and task.accept(x := columns.values(), duals):
            best.status, best.x, best.y = Status.OPTIMAL, x, duals
            return
        if error < least:
            least, best.x, best.y = error, columns.values(), duals
        if status := monitor.stop():
            best.status = status
            return
        idle, record = (0, error) if error < 0.5 * record else (idle + 1, record)
        if idle > PATIENCE or not math.isfinite(error):
            return

        if work is None:
            work = WorkingSet(columns, rows, tally.activity, loose)
            balance = first_balance(work, rows, columns.row_scale)
        else:
            mark, stalls = min(mark, error), 0 if error < 0.9 * mark else stalls + 1
            if stalls == STALLS:
                kappa, mark, stalls = 2 * kappa, error, 0
            if idle and errors.rows > task.tol and (ray := farkas_ray(columns, rows, dy)) is not None:
                best.status, best.ray = Status.INFEASIBLE, ray
                return
            if idle and errors.columns > task.tol and (ray := improving_ray(columns, work, rows, dx)) is not None:
                best.status, best.ray = Status.UNBOUNDED, ray
                return
            work.exchange(loose, keep_all=stalls > 0)

        metric.choose(work)
        lengths = work.weights * work.base
        solver = metric.renew(work.A, lengths)
        if solver is None:
            best.status = Status.TIME_LIMIT
            return
        reduced = work.c - work.A.transposed_times(y)
        longest = min(max(steps // 3, CHECK_INTERVAL), ROUND_STEPS if metric.factored else DIAGONAL_ROUND_STEPS)
        dx, dy, taken = kernels.run_round(
            work.A, solver, work.targets - tally.activity, reduced, work.lower, work.upper, work.x, lengths,
            balance, STEP_LENGTH, monitor.steps_left(longest), CHECK_INTERVAL, SUFFICIENT, NECESSARY,
            monitor.seconds_left(),
        )  # fmt: skip
        work.record()
        y, steps, monitor.steps = y + dy, steps + taken, monitor.steps + taken

        image = work.A.transposed_times(dy)
        reweigh(work, reduced - image, dx, image, balance, metric.factored)
        lengths = work.weights * work.base
        moves = math.sqrt(kernels.inner(dx, dx / lengths)), metric.norm(work.A, lengths, dy, image)
        balance = rebalance(balance, *moves, errors, task.tol)
