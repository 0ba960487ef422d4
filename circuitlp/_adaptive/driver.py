"""The rounds of the adaptive method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from circuitlp._adaptive.fixing import Fixing
from circuitlp._adaptive.working_set import Rows, WorkingSet, margin_for
from circuitlp._adaptive.metric import Metric
from circuitlp._adaptive.rays import farkas_ray, improving_ray
from circuitlp._adaptive.weights import first_balance, rebalance, reweigh
from circuitlp._columns import Columns
from circuitlp._judge import errors_of, with_allowed_signs
from circuitlp._monitor import Monitor
from circuitlp._native import kernels
from circuitlp._result import Outcome, Status
from circuitlp._types import Vector

STEP_LENGTH = 1.28  # momentum makes the iteration unstable from 4/3 on
ROUND_STEPS = 20
DIAGONAL_ROUND_STEPS = 300
LOG=False;DGROW=3;MOVES=0;L1=0;DYX=1;USED=1;TILT=1.;TWICE=0;FACEIM=0
CHECK_INTERVAL = 10
SUFFICIENT, NECESSARY = 0.15, 0.8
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
    monitor, y, m = task.monitor, best.y.copy(), len(rows.lower)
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
            fixed = 1 - np.count_nonzero(face.free[: work.size]) / max(columns.count, 1)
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
            fixing = Fixing(rows, tally.activity)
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
            work.exchange(loose, dy, keep_all=stalls > 0)

        if LOG and steps: print(f'{len(monitor.history):3} {steps:5} {tally.primal+rows.offset:16.9g} {errors[0]:.0e} {errors[1]:.0e} {errors[2]:.0e} bal {balance:.0e} k{kappa:.0f} pool {len(work.x)} face {face.A.shape} cost {metric._round_cost:.1e} w {np.log10(np.quantile(work.weights,[.05,.3,.7,.95])).round(0)} t {monitor.seconds():.2f}')
        face, reduced = fixing.choose(work, tally.activity, y, kappa)
        x, lengths = work.x[face.columns], work.steps[face.columns]
        solver = metric.renew(work, face, lengths)
        if solver is None:
            best.status = Status.TIME_LIMIT
            return
        longest = min(max(steps // DGROW, CHECK_INTERVAL), ROUND_STEPS if metric.factored else DIAGONAL_ROUND_STEPS)
        move, pull, taken = kernels.run_round(
            face.A, solver, (work.targets - tally.activity)[face.rows], reduced[face.columns], face.lower, face.upper, x, lengths,
            balance, STEP_LENGTH, monitor.steps_left(longest), CHECK_INTERVAL, SUFFICIENT, NECESSARY,
            monitor.seconds_left(),
        )  # fmt: skip
        pull *= DYX
        dx, dy = np.zeros(len(work.x)), np.zeros(m)
        work.x[face.columns], dx[face.columns], dy[face.rows] = x, move, pull
        image = work.A.transposed_times(dy)
        work.record(image)
        metric.account(face, taken)
        y, steps, monitor.steps = y + dy, steps + taken, monitor.steps + taken

        moves = math.sqrt(kernels.inner(move, move / lengths) * kernels.inner(image, image * work.steps))
        if L1:
            a, b = np.abs(move) / np.sqrt(lengths), np.abs(image) * np.sqrt(work.steps)
            moves = moves**(1-L1) * (a.sum() * b.sum() / len(b) * 4)**L1
        if FACEIM: moves = math.sqrt(kernels.inner(move, move / lengths) * kernels.inner(image[face.columns], image[face.columns] * lengths))
        old = lengths
        if TWICE: reweigh(work, reduced - image, moves*TWICE, balance, metric.factored)
        reweigh(work, reduced - image, moves * (len(work.x)/max(len(x),1))**MOVES, balance, metric.factored)
        lengths = work.steps[face.columns]**(1-USED) * old**USED if USED else work.steps[face.columns]
        moves = math.sqrt(kernels.inner(move, move / lengths)), metric.norm(face, lengths, pull, image[face.columns])
        balance = rebalance(balance, moves[0], moves[1] * TILT, errors, task.tol)
