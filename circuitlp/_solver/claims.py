"""The check of what an attempt claims, on the model as the user gave it."""

from __future__ import annotations

import math

from circuitlp._common.types import Vector
from circuitlp._model.errors import measure, units_of
from circuitlp._model.problem import Problem
from circuitlp._model.rays import farkas_proof, improving_proof
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._solver.presolved import origin


class Claims:
    """What the attempts on one minimising model have established so far."""

    def __init__(self, model: Problem, tol: float, threads: int) -> None:
        self._model, self._tol, self._threads, self._units = model, tol, threads, units_of(model)
        self.best, self.least_error = origin(model), math.inf
        self.feasible: Vector | None = None
        self.direction: Vector | None = None
        """An improving ray, which proves nothing until a feasible point is known."""
        self.errors = Errors(math.inf, math.inf, math.inf)
        """Of the latest claim."""

    def is_optimal(self, x: Vector, y: Vector) -> bool:
        return max(measure(self._model, x, y, self._threads, self._units)) <= self._tol

    def confirm(self, claim: Outcome) -> Outcome | None:
        """The outcome that is proved with this claim, if any. Its point is kept if it is the best yet."""
        model, threads = self._model, self._threads
        self.errors = errors = measure(model, claim.x, claim.y, threads, self._units)
        if max(errors) < self.least_error and claim.ray is None:
            self.best, self.least_error = (claim.x, claim.y), max(errors)
        if max(errors) <= self._tol and claim.ray is None:
            basis = claim.basis if claim.status == Status.OPTIMAL else None
            return Outcome(Status.OPTIMAL, claim.x, claim.y, basis=basis)
        if errors.rows <= self._tol:
            self.feasible = claim.x
        if claim.ray is not None and claim.status == Status.INFEASIBLE:
            ray = farkas_proof(model, claim.ray, threads)
            return None if ray is None else Outcome(Status.INFEASIBLE, claim.x, claim.y, ray)
        if claim.ray is not None and self.direction is None:
            self.direction = improving_proof(model, claim.ray, threads)
        if self.direction is not None and self.feasible is not None:
            return Outcome(Status.UNBOUNDED, self.feasible, claim.y, self.direction)
        return None
