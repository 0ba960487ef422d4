"""What the stages of one solve have established, by checks on the model as the user gave it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

from circuitlp._adaptive.convergence import FAR_FROM_END
from circuitlp._common.types import Vector
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._solver.run import Run

Point = tuple[Any, Vector]
"""x has the form in which its source keeps values."""


class Source(ABC):
    """A minimising model with no crossed bounds. Its other methods are the stages that can work on it."""

    run: Run
    hands_over = False
    """Whether the rounds end early by design, so that their end is no stall."""

    @abstractmethod
    def start(self) -> Point:
        """The user's starting point, or the origin."""

    @abstractmethod
    def measure(self, x: Any, y: Vector) -> tuple[float, Errors]:
        """The objective and the errors of a point."""

    @abstractmethod
    def proof(self, candidate: Outcome) -> Any:
        """The candidate's ray, cleaned if need be, or None if it proves nothing."""

    @abstractmethod
    def report(self, candidate: Outcome, objective: float, errors: Errors) -> None:
        """Enter a run of pivots in the history, as one round."""

    def stopped_at_start(self) -> Outcome | None:
        """Before pivots that no round precedes, a callback is shown the start, so that it can end the solve."""
        monitor = self.run.monitor
        if monitor.has_callback and not monitor.history:
            self.report(Outcome(Status.INTERRUPTED, *self.start()), *self.measure(*self.start()))
        return Outcome(limit, *self.start()) if (limit := monitor.stop()) else None


class State:
    """All that a stage's condition depends on, beside its source."""

    def __init__(self, source: Source) -> None:
        self.source: Any = source
        self.options, self.monitor = source.run.options, source.run.monitor
        self.answer: Outcome | None = None
        """A status that has been proved. An optimum may yet be replaced by one at a vertex."""
        self.measured: tuple[float, Errors] | None = None
        """The objective and the errors of that optimum."""
        self.has_vertex = False
        """Or else a ray, which pivots could not better either."""
        self.latest: Outcome
        self.errors: Errors
        """Of the latest candidate."""
        self.feasible: Any = None
        self.direction: Any = None
        """An improving ray, which proves nothing until a feasible point is known."""
        self.is_bounded = False
        """Whether some y has been dual feasible."""
        self.has_run: set[str] = set()
        self._best: Point | None = None
        self._least_error, self._at_limit = math.inf, False

    @property
    def unsolved(self) -> bool:
        return self.answer is None and not self._at_limit

    @property
    def needs_rounds(self) -> bool:
        return self.unsolved and self.options.method != "simplex"

    @property
    def is_near(self) -> bool:
        """Whether the best point is a better start than none."""
        return self._least_error <= FAR_FROM_END

    @property
    def may_pivot(self) -> bool:
        return self.options.vertex is not False and not self._at_limit

    @property
    def needs_pivots(self) -> bool:
        return (self.answer is None or self.options.vertex is True) and self.may_pivot

    @property
    def may_skip_rounds(self) -> bool:
        """Not under a limit on steps, which pivots would escape."""
        escapes = self.options.max_steps is not None and self.options.method != "simplex"
        return self.needs_pivots and self.direction is None and not escapes

    @property
    def has_ray(self) -> bool:
        """Where a point within the tolerance would still be taken in its place."""
        return self.answer is not None and self.answer.ray is not None and not self.options.exact

    def best(self, *_: object) -> Point:
        """The point with the least errors. It is also what a callback sees of rounds on a model of another shape."""
        return self._best or self.source.start()

    def check(self, candidate: Outcome) -> str:
        """Take in what a stage has found, and return the stage's outcome."""
        objective, errors = self.source.measure(candidate.x, candidate.y)
        self.latest, self.errors = candidate, errors
        self._at_limit = candidate.status != Status.OPTIMAL and bool(self.monitor.stop())
        if candidate.ray is None and (max(errors) < self._least_error or self._best is None):
            self._best, self._least_error = (candidate.x, candidate.y), max(errors)
        self.is_bounded |= errors.columns <= self.options.tol
        if errors.rows <= self.options.tol:
            self.feasible = candidate.x
        if max(errors) <= self.options.tol and (candidate.ray is None or not self.options.vertex):
            basis = candidate.basis if candidate.status == Status.OPTIMAL else None
            self.answer = Outcome(Status.OPTIMAL, candidate.x, candidate.y, basis=basis)
            self.measured = objective, errors
        elif self.answer is None and (proved := self._without_optimum(candidate)):
            self.answer = proved
        else:
            return self._why_not(candidate)
        self.has_vertex = self.answer.basis is not None or self.answer.status != Status.OPTIMAL
        if candidate.basis is not None:
            self.source.report(candidate, objective, errors)
        return self.answer.status

    def adopt(self, outcome: Outcome) -> str:
        self.answer, self.measured = outcome, None
        return outcome.status

    def outcome(self) -> Outcome:
        """How the solve ends if no further stage runs."""
        answer, limit = self.answer, self.monitor.stop()
        if answer is None:
            return Outcome(limit or Status.NUMERICAL_ERROR, *self.best())
        if self.has_vertex or not self.options.vertex or self.measured is None:
            return answer
        if limit == Status.INTERRUPTED:
            return Outcome(limit, answer.x, answer.y)
        reason = "the time limit was reached" if limit == Status.TIME_LIMIT else "no basis passed the check"
        return Outcome(Status.OPTIMAL, answer.x, answer.y, message=f"x is not a vertex: {reason}")

    def _without_optimum(self, candidate: Outcome) -> Outcome | None:
        if candidate.status == Status.INFEASIBLE and candidate.message:  # bounds that cross need no ray
            return candidate
        ray = None if candidate.ray is None else self.source.proof(candidate)
        if ray is not None and candidate.status == Status.INFEASIBLE:
            return Outcome(Status.INFEASIBLE, candidate.x, candidate.y, ray)
        if self.direction is None:
            self.direction = ray
        if self.direction is not None and self.feasible is not None:
            return Outcome(Status.UNBOUNDED, self.feasible, candidate.y, self.direction)
        return None

    def _why_not(self, candidate: Outcome) -> str:
        if candidate.status == Status.NUMERICAL_ERROR:
            return "handed over" if self.source.hands_over and candidate.basis is None else "stalled"
        if candidate.status == Status.UNBOUNDED and self.direction is not None:
            return "improving ray"
        if candidate.status == Status.UNBOUNDED and not self.monitor.stop():
            return "no ray"
        found_point = candidate.status == Status.INFEASIBLE and self.feasible is candidate.x
        return self.monitor.stop() or ("feasible point" if found_point else "rejected")
