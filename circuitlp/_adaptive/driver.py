"""The adaptive method: price, measure, fix, and run a round, until the errors are small or a ray shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from circuitlp._adaptive.centre import Centre
from circuitlp._adaptive.convergence import Convergence
from circuitlp._adaptive.faces import Faces
from circuitlp._adaptive.metric import MetricChoice
from circuitlp._adaptive.working_set import WIDEST_MARGIN, Rows
from circuitlp._common.types import Vector
from circuitlp._model.errors import Units
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._sources.columns import Columns

Begin = Callable[[MetricChoice], Faces | Centre]


@dataclass(frozen=True)
class Task:
    """What a run of rounds is asked for. Points hold x in the form that `Columns.values` gives."""

    tol: float
    factor_budget: float
    monitor: Monitor
    accept: Callable[[Any, Vector], bool] = lambda x, y: True
    """Has the last word on a point that is optimal for the model at hand."""
    restore: Callable[[Any, Vector], tuple[Any, Vector]] = lambda x, y: (x, y)
    """Takes a point to the user's rows and columns, for callbacks."""
    widest_margin: float = WIDEST_MARGIN
    """A working set is kept only if its margin is less than this share of the columns."""
    centred: bool = True
    """Whether the rounds may have a centre. Without one they take many more, but can stand any loss of digits."""
    has_crossover: bool = False
    """Whether the caller can go on from a stall, which is then reported within tens of rounds, not hundreds."""
    handover: Callable[[Errors], bool] = lambda errors: False
    """Asked after each round that is not optimal. True ends the run as `NUMERICAL_ERROR`, with that round's point."""
    overtaken: Callable[[], bool] = lambda: False
    """Asked before each round's steps. True ends the run likewise, since another method has the answer."""


def run_rounds(columns: Columns, rows: Rows, task: Task, y: Vector | None = None) -> Outcome:
    """Start from the columns' recorded values and y.

    The rounds begin on faces, and go on from a centre once a factor of the whole model is at hand.
    """
    y = np.zeros(len(rows.lower)) if y is None else y

    def faces(metric: MetricChoice) -> Faces:
        return Faces(columns, rows, y, metric, task.monitor, task.widest_margin, centred=task.centred)

    return drive(faces, (columns.values(), y), rows.units, task)


def drive(begin: Begin, start: tuple[Any, Any], units: Units, task: Task) -> Outcome:
    """Run the rounds that `begin` makes, whose point is `start`.

    `UNBOUNDED` here means only that `ray` improves without end; whether any point is feasible is left to the caller.
    Ctrl-C, like a limit or a long stall, gives the best point seen.
    """
    convergence = Convergence(start, task.tol, units, task.accept)
    del start  # it is kept only while it is the best
    try:
        with np.errstate(all="ignore"):
            status, ray = _iterate(begin, task, convergence)
    except KeyboardInterrupt:
        task.monitor.interrupt()
        status, ray = Status.INTERRUPTED, None
    return Outcome(status, *convergence.best, ray)


def _iterate(begin: Begin, task: Task, convergence: Convergence) -> tuple[Status, Any]:
    monitor, rounds, is_first = task.monitor, begin(MetricChoice(task.factor_budget, task.monitor)), True
    while True:
        # Price every column, and measure the point.
        errors, objective, _, trusted_gap = reading = rounds.measure(convergence)
        is_optimal = convergence.record(reading, rounds.point)
        if not is_first:
            monitor.report(objective, errors, rounds.fixed_share, convergence.kappa, partial(_point, rounds, task))

        # Stop at an optimum, a limit, a stall or a ray.
        if status := Status.OPTIMAL if is_optimal else monitor.stop():
            return status, None
        if not is_first and task.handover(errors._replace(gap=trusted_gap)):
            convergence.best = rounds.point()
            return Status.NUMERICAL_ERROR, None
        if rounds.is_stalled(convergence, patient=not task.has_crossover):
            return Status.NUMERICAL_ERROR, None
        if not is_first and convergence.idle and (proof := rounds.find_ray(errors, task.tol)):
            return proof

        # Fix variables, take gradient steps on the face that is left, and shift the cost.
        rounds.prepare(errors, convergence)
        if task.overtaken():
            return Status.NUMERICAL_ERROR, None
        rounds, is_first = rounds.successor(), False
        rounds.run(convergence)


def _point(rounds: Faces | Centre, task: Task) -> tuple[Any, Vector]:
    return task.restore(*rounds.point())
