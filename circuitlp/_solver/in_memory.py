"""A model whose columns are all in memory: its checks, the exact stage, and what a `Result` says about it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.basis import BasisStatus
from circuitlp._model.bound import rigorous_bound
from circuitlp._model.errors import measure, units_of, view
from circuitlp._model.exact import nearest
from circuitlp._model.problem import Problem, origin
from circuitlp._model.rays import farkas_proof, improving_proof
from circuitlp._model.result import Deferred, Errors, Outcome, Status
from circuitlp._native import kernels
from circuitlp._solver.run import Answer, Run
from circuitlp._solver.state import Point, Source, State

# An exact optimum this far from the one in floats, against its terms, is worth a remark.
FAR = 1e-6


class InMemory(Source):
    def __init__(self, model: Problem, run: Run, start: Point | None = None) -> None:
        self.model, self.run, self._start, self.units = model, run, start, units_of(model)

    def given_start(self) -> Point | None:
        return self._start

    def start(self) -> Point:
        return self.given_start() or origin(self.model)

    def measure(self, x: Vector, y: Vector) -> tuple[float, Errors]:
        model = self.model
        return kernels.inner(model.c, x) + model.offset, measure(model, x, y, self.run.threads, self.units)

    def proof(self, candidate: Outcome) -> Vector | None:
        prove = farkas_proof if candidate.status == Status.INFEASIBLE else improving_proof
        return prove(self.model, candidate.ray, self.run.threads)

    def report(self, candidate: Outcome, objective: float, errors: Errors) -> None:
        n, basis = len(candidate.x), candidate.basis
        fixed = 0.0 if basis is None else (n - basis[:n].tobytes().count(BasisStatus.BASIC)) / max(n, 1)
        self.run.monitor.report_pivots(objective, errors, fixed, lambda: (candidate.x, candidate.y))

    def exact(self, state: State) -> Outcome:
        """The outcome in rational arithmetic, or at a limit the one in floats."""
        from circuitlp._simplex.exact import TimeIsUp, prove

        model, monitor, outcome = self.model, self.run.monitor, state.outcome()
        if outcome.status in (Status.TIME_LIMIT, Status.STEP_LIMIT, Status.INTERRUPTED):
            return outcome
        began, before, shortage = monitor.seconds(), monitor.finish_seconds, ""
        try:
            proved = prove(model, outcome, monitor)
        except TimeIsUp:
            status = Status.TIME_LIMIT if outcome.status == Status.NUMERICAL_ERROR else outcome.status
            return replace(outcome, status=status, message="the time limit came before the exact answer")
        except KeyboardInterrupt:
            message = f"Ctrl-C came before the exact answer; in floats the status was {outcome.status}"
            return replace(outcome, status=Status.INTERRUPTED, ray=None, certificate=None, message=message)
        except MemoryError as error:
            shortage = f"the exact answer does not fit in memory: {error}".removesuffix(": ")
        finally:
            monitor.finish_seconds = before + monitor.seconds() - began
        if shortage:  # raised out here, since the first error's traceback would keep all the numbers alive
            raise MemoryError(f"{shortage}; in floats the status is {outcome.status}")
        if proved.status == Status.INFEASIBLE and outcome.status in (Status.OPTIMAL, Status.UNBOUNDED):
            proved.message = f"the model is feasible only within the tolerance: {proved.message}"
        elif proved.status == Status.UNBOUNDED and outcome.status == Status.OPTIMAL:
            proved.message = "the model has an optimum only within the tolerance"
        elif proved.status == outcome.status == Status.OPTIMAL:
            change = abs(float(model.c @ proved.x) - float(model.c @ outcome.x))
            if change > FAR * float(np.abs(model.c) @ (np.abs(proved.x) + np.abs(outcome.x))):
                proved.message = f"the optimum within the tolerance differs from this exact one by {change:.2e}"
        return replace(proved, trace=outcome.trace)

    def answer(self, outcome: Outcome, measured: tuple[float, Errors] | None = None) -> Answer:
        """All that a `Result` says about an outcome. `measured` saves a pass over the matrix."""
        model, y = self.model, outcome.y
        objective, errors = measured or self.measure(outcome.x, y)
        if outcome.exact is not None and outcome.exact.objective is not None:
            objective = nearest(outcome.exact.objective)
        found = outcome, objective, errors, model.c - view(model.A, self.run.threads).transposed_times(y)
        if outcome.status == Status.UNBOUNDED:
            return Answer(*found, ray_names=model.column_names)
        if outcome.status == Status.INFEASIBLE:
            # With the rows' sizes, the order in which they are named does not depend on how they happen to be scaled.
            sizes = np.bincount(model.A.indices, np.abs(model.A.data), len(y))
            return Answer(*found, ray_names=model.row_names, ray_scales=np.where(sizes > 0, sizes, 1.0))
        try:
            return Answer(*found, self._bound(y))
        except KeyboardInterrupt:  # the point is not lost with the bound
            return Answer(replace(outcome, status=Status.INTERRUPTED, certificate=None, exact=None), *found[1:])

    def _bound(self, y: Vector) -> float | Deferred | None:
        return rigorous_bound(self.model, y, self.run.threads)
