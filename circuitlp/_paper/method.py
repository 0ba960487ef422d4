"""``method="paper"``: the algorithm on a user's model, with its reports, its limits and its statuses."""

from __future__ import annotations

import math

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.certificate import Certificate
from circuitlp._model.errors import measure
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status
from circuitlp._paper.check import certify
from circuitlp._paper.driver import Unbounded, solve_by_doubling
from circuitlp._paper.form import Form
from circuitlp._paper.implied import implied_box
from circuitlp._paper.work import LimitReached, OutOfReach, Work


class _Run:
    """One solve. It reports each level, and remembers the best point for when the solve is cut short."""

    def __init__(self, model: Problem, threads: int, monitor: Monitor, most_steps: float) -> None:
        self.form = Form(model)
        self.work = Work(monitor, threads, self._observe, most_steps=most_steps)
        self._best = np.clip(0.0, *self.form.box[:2]), np.zeros(model.A.shape[0])
        self._best_error = math.inf, math.inf

    def _observe(self, x: Vector, pi: Vector, fixed: float) -> None:
        model, work = self.form.model, self.work
        point = self._best
        if work.phase != 3:  # whose points are directions
            certificate = self.form.certificate(x, pi)
            point = self.form.primal(x), certificate.pi
            error = max(certificate.infeasibility, certificate.gap), certificate.delta
            if error <= self._best_error:
                self._best, self._best_error = point, error
        objective, errors = float(model.c @ point[0]) + model.offset, measure(model, *point, work.threads)
        work.monitor.report(objective, errors, fixed if work.phase == 2 else 0.0, work.kappa, lambda: point)

    def solve(self, delta: float) -> Outcome:
        x, certificate, trace, ray = solve_by_doubling(self.form, delta, self.work)
        if certificate is None:
            return Outcome(Status.INFEASIBLE, x, np.zeros(self.form.model.A.shape[0]), ray, trace=trace)
        return Outcome(Status.OPTIMAL, x, certificate.pi.copy(), certificate=certificate, trace=trace)

    def unbounded(self, x: Vector, ray: Vector, tol: float) -> Outcome:
        y = np.zeros(self.form.model.A.shape[0])
        if measure(self.form.model, x, y, self.work.threads).rows <= tol:
            return Outcome(Status.UNBOUNDED, x, y, ray, trace=tuple(self.work.trace))
        return self.unfinished(Status.NUMERICAL_ERROR, "the model has no optimum, but no point met each row to tol")

    def unfinished(self, status: Status, message: str = "") -> Outcome:
        return Outcome(status, *self._best, message=message, trace=tuple(self.work.trace))


def certificate_of(model: Problem, x: Vector, y: Vector) -> Certificate:
    """What any pair proves on a minimising model."""
    with np.errstate(over="ignore", invalid="ignore"):
        return certify(model, implied_box(model), x, y.copy())


def needs_provisional_box(model: Problem) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        lower, upper, _ = implied_box(model)
    return bool(np.isinf(lower).any() or np.isinf(upper).any())


def solve_paper(model: Problem, tol: float, threads: int, monitor: Monitor, most_steps: float = math.inf) -> Outcome:
    """Solve a minimising model with no crossed bounds to δ = `tol`. The status is checked on `model`."""
    # Numbers near the end of float64's range overflow quietly, and fail the checks.
    with np.errstate(over="ignore", invalid="ignore"):
        run = _Run(model, threads, monitor, most_steps)
        try:
            return run.solve(tol)
        except KeyboardInterrupt:
            monitor.interrupt()
            return run.unfinished(Status.INTERRUPTED)
        except Unbounded as proof:
            return run.unbounded(proof.x, proof.ray, tol)
        except LimitReached as limit:
            return run.unfinished(limit.status)
        except OutOfReach as cause:
            message = f"δ = {tol:g} cannot be certified in float64: {cause}. Raise tol, or use the default method."
            return run.unfinished(Status.NUMERICAL_ERROR, message)
