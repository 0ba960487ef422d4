"""``method="paper"`` on a model in memory: the method, and the finish where it is asked for or needed."""

from __future__ import annotations

import math
from dataclasses import replace

from circuitlp._finish.simplex import Finish
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status
from circuitlp._paper.method import certificate_of, needs_provisional_box, solve_paper
from circuitlp._solver.claims import Claims
from circuitlp._solver.exact import made_exact
from circuitlp._solver.run import Run

# With a vertex asked for, pivots take over after this many steps: 300 times what flows of 500 columns need.
STEPS_BEFORE_PIVOTS = 2_000_000


def solve_by_paper(model: Problem, run: Run) -> Outcome:
    """Solve a minimising model with no crossed bounds."""
    if run.start is not None:
        raise ValueError("start is for the adaptive method; the paper's method takes no starting point")
    options = run.options
    outcome = solve_paper(
        model, options.tol, run.threads, run.monitor, STEPS_BEFORE_PIVOTS if options.vertex else math.inf
    )
    if options.vertex is None:
        # The method's own x stands, unless it may be the provisional box that kept the method from an answer.
        finishes = outcome.status == Status.NUMERICAL_ERROR and needs_provisional_box(model)
    else:
        finishes = options.vertex and outcome.status in (Status.OPTIMAL, Status.NUMERICAL_ERROR)
    if finishes:
        outcome = _finished(model, outcome, run)
    if options.exact:
        outcome = made_exact(model, outcome, run.monitor)
        if outcome.status == Status.OPTIMAL:
            outcome.certificate = certificate_of(model, outcome.x, outcome.y)
    return outcome


def _finished(model: Problem, outcome: Outcome, run: Run) -> Outcome:
    """What pivots from the method's point prove on the model's own bounds, or else the method's outcome."""
    try:
        claim = Finish(model, run.monitor, run.options.tol).from_point(outcome.x, outcome.y)
    except KeyboardInterrupt:
        return replace(outcome, status=Status.INTERRUPTED, certificate=None, message="")
    if claim is None or claim.status == Status.TIME_LIMIT:
        status = Status.OPTIMAL if outcome.status == Status.OPTIMAL else Status.TIME_LIMIT
        return replace(outcome, status=status, message="the time limit came before a vertex")
    if (confirmed := _confirmed(model, claim, run)) is None:
        return replace(outcome, message=outcome.message or "no vertex passed the check, so this is the method's point")
    if outcome.status != Status.OPTIMAL:
        confirmed.message = "the paper's method stopped short of δ, and pivots from its point found this answer"
    return replace(confirmed, trace=outcome.trace)


def _confirmed(model: Problem, claim: Outcome, run: Run) -> Outcome | None:
    tol = run.options.tol
    if claim.status == Status.OPTIMAL:
        certificate = certificate_of(model, claim.x, claim.y)
        holds = max(certificate.infeasibility, certificate.gap) <= tol
        return replace(claim, certificate=certificate) if holds else None
    return None if claim.ray is None else Claims(model, tol, run.threads).confirm(claim)
