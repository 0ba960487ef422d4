"""The stages of ``method="paper"``: the method, and a crossover where it is asked for or needed."""

from __future__ import annotations

import math
from dataclasses import replace

from circuitlp._model.result import Outcome, Status
from circuitlp._paper.method import certificate_of, needs_provisional_box, solve_paper
from circuitlp._simplex.pivots import Pivots
from circuitlp._solver.in_memory import InMemory
from circuitlp._solver.state import State

# With a vertex asked for, pivots take over after this many steps: 300 times what flows of 500 columns need.
STEPS_BEFORE_PIVOTS = 2_000_000


class ByPaper(InMemory):
    def paper(self, state: State) -> Outcome:
        options, threads, monitor, start, _ = self.run
        if start is not None:
            raise ValueError("start is for the adaptive method; the paper's method takes no starting point")
        return solve_paper(
            self.model, options.tol, threads, monitor, STEPS_BEFORE_PIVOTS if options.vertex else math.inf
        )

    def wants_pivots(self, outcome: Outcome) -> bool:
        """Unasked, the method's own x stands, unless the provisional box may have kept it from an answer."""
        if (vertex := self.run.options.vertex) is None:
            return outcome.status == Status.NUMERICAL_ERROR and needs_provisional_box(self.model)
        return vertex and outcome.status in (Status.OPTIMAL, Status.NUMERICAL_ERROR)

    def paper_crossover(self, state: State) -> Outcome:
        """What pivots from the method's point prove on the model's own bounds, or else the method's outcome."""
        outcome = state.outcome()
        try:
            found = Pivots(self.model, self.run.monitor, self.run.options.tol).from_point(outcome.x, outcome.y)
        except KeyboardInterrupt:
            return replace(outcome, status=Status.INTERRUPTED, certificate=None, message="")
        if found is None or found.status == Status.TIME_LIMIT:
            status = Status.OPTIMAL if outcome.status == Status.OPTIMAL else Status.TIME_LIMIT
            return replace(outcome, status=status, message="the time limit came before a vertex")
        if (proved := self._proved(found)) is None:
            message = outcome.message or "no vertex passed the check, so this is the method's point"
            return replace(outcome, message=message)
        if outcome.status != Status.OPTIMAL:
            proved.message = "the paper's method stopped short of δ, and pivots from its point found this answer"
        return replace(proved, trace=outcome.trace)

    def exact(self, state: State) -> Outcome:
        outcome = super().exact(state)
        if outcome.status == Status.OPTIMAL:
            outcome.certificate = certificate_of(self.model, outcome.x, outcome.y)
        return outcome

    def _proved(self, found: Outcome) -> Outcome | None:
        if found.status == Status.OPTIMAL:
            certificate = certificate_of(self.model, found.x, found.y)
            holds = max(certificate.infeasibility, certificate.gap) <= self.run.options.tol
            return replace(found, certificate=certificate) if holds else None
        if found.ray is None:
            return None
        (state := State(self)).check(replace(found, basis=None))
        return state.answer
