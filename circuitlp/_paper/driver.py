"""The whole algorithm (Theorem 1.1): phase I, SolveLP, the check, and the doubling of κ̂."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp._model.certificate import Certificate, Level
from circuitlp._paper.certificate import dual_certificate
from circuitlp._paper.descent import ENDLESS, least_squares
from circuitlp._paper.form import Form
from circuitlp._paper.lp import EPS, LARGEST_NUMBER, RESOLUTION, StandardLP, largest, times
from circuitlp._paper.recursion import levels
from circuitlp._paper.work import LARGEST_GUESS, OutOfReach, Work, WrongGuess

Found = TypeVar("Found")

BINDS = "the provisional box binds"


@public("circuitlp.paper")
class Solution(NamedTuple):
    """x with its `certificate`, or else the `ray` that proves infeasibility, and the levels that led there."""

    x: Vector
    certificate: Certificate | None
    trace: tuple[Level, ...]
    ray: Vector | None = None


class Unbounded(Exception):
    """The model has a feasible x, and a ray along which its cost falls without end."""

    def __init__(self, x: Vector, ray: Vector) -> None:
        super().__init__(x, ray)
        self.x, self.ray = x, ray


def feasibility_for(lp: StandardLP, delta_opt: float, kappa: float) -> float:
    """The largest δ^feas that SolveLP accepts."""
    return delta_opt / (8 * lp.n * math.sqrt(lp.m) * kappa * lp.norm)


def accuracies(lp: StandardLP, delta: float, kappa: float) -> tuple[float, float]:
    """δ^feas and δ^opt, as the proof of Theorem 1.1 sets them."""
    # The recursion goes on until the costs have shrunk by δ^opt / ‖u‖₁. Long before EPS² they are only rounding error.
    delta_opt = max(delta / (8 * lp.n + 4), EPS**2 * lp.capacity)
    return feasibility_for(lp, delta_opt, kappa), delta_opt


def doubling(attempt: Callable[[], Found], work: Work) -> Found:
    """Repeat `attempt` with twice the guess until it stops failing."""
    while True:
        try:
            return attempt()
        except WrongGuess as failure:
            work.trace[-1] = replace(work.trace[-1], failure=str(failure))
            if work.kappa >= LARGEST_GUESS:
                raise OutOfReach(f"κ̂ has reached {work.kappa:,.0f}, and still {failure}") from None
            work.kappa *= 2


def _failure(form: Form, lp: StandardLP, x: Vector, error: float, pi: Vector, reason: str) -> ArithmeticError:
    """Blame float64 for an error that the floors explain, and the guess for any other."""
    size = max(float(x.sum() + np.abs(form.origin).sum()), 1 / LARGEST_NUMBER)
    ranges = float(lp.u[~form.provisional].sum())
    price = largest(pi) * lp.norm / (largest(lp.c) or 1.0)
    # Each level moves b by up to 2√m floors, and Dual-Certificate may leave two floors on each column of a basis.
    # The rounding of a reduced cost counts against its column's whole range.
    if error <= (16 * lp.m * max(RESOLUTION * size, lp.floor(x)) + RESOLUTION * ranges) * (1 + price):
        return OutOfReach(
            f"the error stops at {error:.1e}, which is rounding on values and bounds that sum to {size + ranges:.1e}"
        )
    return WrongGuess(reason)


def phase_one(form: Form, delta: float, x: Vector, work: Work) -> Vector | None:
    """Move x to a δ/2-feasible point by least squares, or return the residual as a proof that none is feasible."""
    lp, work.phase = form.boxed(work.kappa), 1
    if max(lp.norm, lp.capacity, largest(lp.b)) > LARGEST_NUMBER:
        raise OutOfReach(f"the model has coefficients or bounds above {LARGEST_NUMBER:g}")
    delta_feas, _ = accuracies(lp, delta / 4, work.kappa)
    try:
        with work.level("Feasible", 0, replace(lp, c=np.zeros_like(lp.c))) as found:
            found.update(floored=delta_feas < lp.floor(x))
            residual = least_squares(lp, delta_feas, x, work)
    finally:
        work.observe(x, np.zeros_like(lp.b), 0.0)
    ray, error = form.farkas_ray(residual), lp.violation(x) / lp.norm
    if ray is None and error > delta / 2:
        reason = BINDS if _binds(form, lp, x) else "phase I found neither a feasible point nor a proof"
        failure = _failure(form, lp, x, error, np.zeros(0), reason)
        # Where float64 is to blame, x is as feasible as it can be made, and phase II still finds the best point.
        if isinstance(failure, WrongGuess):
            raise failure
    return ray


def _binds(form: Form, lp: StandardLP, x: Vector) -> bool:
    return bool((form.provisional & (x > lp.u / 2)).any())


def _improving_ray(form: Form, work: Work) -> Vector | None:
    """SolveLP on the directions in which the model has no end, until one of them is seen to lower the cost."""
    lp, work.phase = form.directions(), 3
    for direction, _, _ in levels(lp, *accuracies(lp, lp.floor(), work.kappa), np.zeros_like(lp.u), work):
        if (ray := form.improving_ray(direction)) is not None:
            return ray
    return None


def phase_two(form: Form, start: Vector, delta: float, work: Work) -> Solution:
    """SolveLP for the right-hand side that `start` meets, until a level's x is certified on the model as given."""
    lp, work.phase = replace(form.boxed(work.kappa), b=times(form.lp.A, start)), 2
    delta_feas, delta_opt = accuracies(lp, delta, work.kappa)
    for x, shifts, last in levels(lp, delta_feas, delta_opt, start, work):
        level = work.trace[-1]
        if _binds(form, lp, x) and not last:
            continue
        # An early attempt may take as many steps as its level, so that all of them at most double the count.
        most_steps = ENDLESS if last else level.steps
        pi, failure = dual_certificate(lp, x, delta_opt, shifts, work, form.provisional, most_steps)
        certificate = min(form.certificate(x, pi), form.certificate(x, shifts), key=lambda proof: proof.gap)
        if (error := max(certificate.infeasibility, certificate.gap)) <= delta:
            break
    work.observe(x, pi, 1 - (level.columns - len(level.fixed_lower) - len(level.fixed_upper)) / lp.n if len(x) else 0.0)
    if error <= delta:
        return Solution(form.primal(x), certificate, tuple(work.trace))
    if not _binds(form, lp, x):
        raise _failure(form, lp, x, error, pi, failure or "the answer failed its check")
    if (ray := _improving_ray(form, work)) is None:
        raise WrongGuess(BINDS)
    raise Unbounded(form.primal(start), ray)


def solve_by_doubling(form: Form, delta: float, work: Work) -> Solution:
    """Both phases, or `Unbounded`. The second starts from the guess that the first needed."""
    start = np.zeros_like(form.lp.u)
    if (ray := doubling(lambda: phase_one(form, delta, start, work), work)) is not None:
        return Solution(form.primal(start), None, tuple(work.trace), ray)
    return doubling(lambda: phase_two(form, start, delta, work), work)
