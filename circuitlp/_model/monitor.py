"""Limits, the callback and the record of one solve, kept apart from the mathematics."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

from circuitlp._common.types import Sparse, Vector
from circuitlp._model.log import Audience, Display, displays_for
from circuitlp._model.options import Options
from circuitlp._model.result import Errors, Progress, StageReport, Status

Callback = Callable[[Progress], object]


class Monitor:
    """A method adds to `steps`, calls `report` after each round and ends when `stop` gives a status.

    The log is shown only inside a `with` block.
    """

    def __init__(
        self, options: Options, callback: Callback | None = None, sense: float = 1.0, display: Display | None = None
    ) -> None:
        self.steps = 0
        self.work = 0.0
        """The work of rounds and pivots so far, counted in units of about a nanosecond."""
        self.pivots = 0
        self.finish_seconds = 0.0
        self.history: list[Progress] = []
        self.stages: list[StageReport] = []
        self.in_users_rows: Callable[[Vector], Vector] | None = None
        """Widens y for the callback, while some of the user's rows are set aside."""
        self._options = options
        self._callback = callback
        self._sense = sense
        self._began = perf_counter()
        self._interrupted = False
        self._display = display
        self._audience: Audience | None = None
        self._stage: tuple[str, float, list[str]] | None = None
        self._activity: tuple[str | None, Callable[[], int] | None] = None, None

    def __enter__(self) -> Monitor:
        if displays := displays_for(self._options.verbose, self._display):
            self._audience = Audience(displays, self._describe)
        return self

    def __exit__(self, *_: object) -> None:
        if self._audience:
            self._audience.close()
            self._audience = None

    @property
    def has_callback(self) -> bool:
        return self._callback is not None

    @property
    def is_watched(self) -> bool:
        """Whether anybody would see a report."""
        return self._callback is not None or self._audience is not None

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

    def begin_stage(self, name: str) -> None:
        self._stage = name, perf_counter(), []

    def end_stage(self, outcome: str) -> None:
        if self._stage is not None:
            (name, began, notes), self._stage = self._stage, None
            self.stages.append(stage := StageReport(name, perf_counter() - began, str(outcome), "; ".join(notes)))
            if self._audience:
                self._audience.show(lambda display: display.show_note(f"{name}: {outcome}, {stage.seconds:.2f} s"))

    def note(self, text: str) -> None:
        """Say something of the stage that is running, in the log and in its report."""
        if self._stage is not None:
            self._stage[2].append(text)
        if self._audience:
            self._audience.show(lambda display: display.show_note(text))

    def note_reduction(self, before: Sparse, after: Sparse) -> None:
        sizes = zip(
            (*after.shape, after.nnz), (*before.shape, before.nnz), ("rows", "columns", "nonzeros"), strict=True
        )
        self.note("presolve leaves " + ", ".join(f"{left:,} of {had:,} {kind}" for left, had, kind in sizes))

    def doing(self, activity: str | None, pivots: Callable[[], int] | None = None) -> None:
        """Name what the log should say if it takes long. None stands for the stage itself."""
        self._activity = activity, pivots

    def _describe(self) -> str:
        (activity, pivots), stage = self._activity, self._stage
        count = f", {self.pivots + pivots():,} pivots" if pivots else ""
        return f"{activity or (stage[0] if stage else 'checking')}{count}, {self.seconds():.0f} s"

    def report_pivots(
        self, objective: float, errors: Errors, fixed: float, point: Callable[[], tuple[Vector, Vector]]
    ) -> None:
        """A run of pivots counts as one round."""
        self.report(objective, errors, fixed, self.history[-1].kappa if self.history else 1.0, point)

    def report(
        self, objective: float, errors: Errors, fixed: float, kappa: float, point: Callable[[], tuple[Vector, Vector]]
    ) -> None:
        """Record a round. `objective` and `point` are those of the minimising model, in the user's rows and columns."""
        number = len(self.history) + 1
        progress = Progress(number, self.steps, self.seconds(), self._sense * objective, errors, fixed, kappa)
        self.history.append(progress)
        if self._audience:
            self._audience.show(lambda display: display.show_round(progress))

        def users_point() -> tuple[Vector, Vector]:
            x, y = point()
            return x.copy(), self._sense * (self.in_users_rows(y) if self.in_users_rows else y)

        if self._callback is not None and self._callback(replace(progress, point=users_point)):
            self.interrupt()
