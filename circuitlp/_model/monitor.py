"""Limits, the callback and the log of one solve, kept apart from the mathematics."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

from circuitlp._common.types import Vector
from circuitlp._model.options import Options
from circuitlp._model.result import Errors, Progress, Status

Callback = Callable[[Progress], object]

_log = logging.getLogger("circuitlp")


class Monitor:
    """A method adds to `steps`, calls `report` after each round and ends when `stop` gives a status."""

    def __init__(self, options: Options, callback: Callback | None = None, sense: float = 1.0) -> None:
        self.steps = 0
        self.work = 0.0
        """The work of rounds and finish so far, counted in units of about a nanosecond."""
        self.pivots = 0
        self.finish_seconds = 0.0
        self.history: list[Progress] = []
        self.in_users_rows: Callable[[Vector], Vector] | None = None
        """Widens y for the callback, while some of the user's rows are set aside."""
        self._options = options
        self._callback = callback
        self._sense = sense
        self._began = perf_counter()
        self._interrupted = False

    @property
    def has_callback(self) -> bool:
        return self._callback is not None

    def seconds(self) -> float:
        return perf_counter() - self._began

    def seconds_left(self) -> float:
        limit = self._options.time_limit
        return math.inf if limit is None else limit - self.seconds()

    def steps_left(self, wanted: int) -> int:
        """As many of the `wanted` steps as the limit allows."""
        limit = self._options.max_steps
        return wanted if limit is None else max(min(wanted, int(limit) - self.steps), 0)

    def interrupt(self) -> None:
        self._interrupted = True

    def stop(self) -> Status | None:
        """The limit that has been reached, if any."""
        if self._interrupted:
            return Status.INTERRUPTED
        if self.steps_left(1) == 0:
            return Status.STEP_LIMIT
        return Status.TIME_LIMIT if self.seconds_left() <= 0 else None

    def report(
        self, objective: float, errors: Errors, fixed: float, kappa: float, point: Callable[[], tuple[Vector, Vector]]
    ) -> None:
        """Record a round. `objective` and `point` are those of the minimising model, in the user's rows and columns."""
        number = len(self.history) + 1
        progress = Progress(number, self.steps, self.seconds(), self._sense * objective, errors, fixed, kappa)
        self.history.append(progress)
        if self._options.verbose or _log.isEnabledFor(logging.INFO):
            for line in [Progress.HEADER] * (number == 1) + [str(progress)]:
                _log.info(line)
                if self._options.verbose:
                    print(line, flush=True)

        def users_point() -> tuple[Vector, Vector]:
            x, y = point()
            return x.copy(), self._sense * (self.in_users_rows(y) if self.in_users_rows else y)

        if self._callback is not None and self._callback(replace(progress, point=users_point)):
            self.interrupt()
