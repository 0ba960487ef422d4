"""The whole algorithm (Theorem 1.1): phase I, SolveLP, the check, and the doubling of κ̂."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp._model.certificate import Certificate
from circuitlp._paper.certificate import dual_certificate
from circuitlp._paper.form import Form
from circuitlp._paper.lp import EPS, LARGEST_NUMBER, RESOLUTION, StandardLP, largest, times
from circuitlp._paper.recursion import solve_lp
from circuitlp._paper.work import LARGEST_GUESS, Level, OutOfReach, Work, WrongGuess

Found = TypeVar("Found")


@public("circuitlp.paper")
class Solution(NamedTuple):
    """x with its `certificate`, or else the `ray` that proves infeasibility, and the levels that led there."""

    x: Vector
    certificate: Certificate | None
    trace: tuple[Level, ...]
    ray: Vector | None = None


class Verdict(NamedTuple):
    """Phase I's x, which is δ/2-feasible unless there is a `ray` that proves that no feasible point exists."""

    x: Vector
    ray: Vector | None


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


def _failure(form: Form, lp: StandardLP, error: float, pi: Vector, reason: str) -> ArithmeticError:
    """Blame float64 for an error that the floors explain, and the guess for any other."""
    size = lp.capacity + np.abs(form.box.lower).sum()
    price = largest(pi) * lp.norm / (largest(lp.c) or 1.0)
    # Each level moves b by up to 2√m floors, and Dual-Certificate may leave two floors on each column of a basis.
    if error <= 16 * lp.m * RESOLUTION * max(size, 1 / LARGEST_NUMBER) * (1 + price):
        return OutOfReach(f"the error stops at {error:.1e}, which is rounding on bounds that sum to {size:.1e}")
    return WrongGuess(reason)


def phase_one(form: Form, delta: float, work: Work) -> Verdict:
    """Minimise ‖Ax - b‖₁ over the box, as an LP that is plainly feasible."""
    lp, work.phase = form.lp, 1
    m, n = lp.A.shape
    if max(lp.norm, lp.capacity, largest(lp.b)) > LARGEST_NUMBER:
        raise OutOfReach(f"the model has coefficients or bounds above {LARGEST_NUMBER:g}")
    extended = StandardLP(
        sp.hstack([lp.A, sp.eye_array(m), -sp.eye_array(m)], format="csc"),
        lp.b,
        np.concatenate([np.zeros(n), np.ones(2 * m)]),
        np.concatenate([lp.u, np.full(2 * m, largest(lp.b))]),
    )
    start = np.concatenate([np.zeros(n), np.maximum(lp.b, 0), np.maximum(-lp.b, 0)])
    delta_feas, delta_opt = accuracies(extended, delta / 4, work.kappa)
    x, pi = solve_lp(extended, delta_feas, delta_opt, start, work)
    ray, error = form.ray(pi), lp.violation(x[:n]) / lp.norm
    if ray is None and error > delta / 2:
        pi, _ = dual_certificate(extended, x, delta_opt, pi, work)
        ray = form.ray(pi)
        failure = _failure(form, extended, error, pi, "phase I found neither a feasible point nor a proof")
        # Where float64 is to blame, x is as feasible as it can be made, and phase II still finds the best point.
        if ray is None and isinstance(failure, WrongGuess):
            raise failure
    return Verdict(x[:n], ray)


def phase_two(form: Form, start: Vector, delta: float, work: Work) -> tuple[Vector, Certificate]:
    """SolveLP for the right side that `start` meets, and the check of its answer on the model as given."""
    lp, work.phase = replace(form.lp, b=times(form.lp.A, start)), 2
    delta_feas, delta_opt = accuracies(lp, delta, work.kappa)
    x, shifts = solve_lp(lp, delta_feas, delta_opt, start, work)
    pi, failure = dual_certificate(lp, x, delta_opt, shifts, work)
    work.observe(x, pi, 1 - work.trace[-2].columns / len(x) if len(x) else 0.0)
    certificate = min(form.certificate(x, pi), form.certificate(x, shifts), key=lambda proof: proof.gap)
    error = max(certificate.infeasibility, certificate.gap)
    if error <= delta:
        return form.primal(x), certificate
    raise _failure(form, lp, error, pi, failure or "the answer failed its check")


def solve_by_doubling(form: Form, delta: float, work: Work) -> Solution:
    """Both phases. The second starts from the guess that the first needed."""
    start, ray = doubling(lambda: phase_one(form, delta, work), work)
    if ray is not None:
        return Solution(form.primal(start), None, tuple(work.trace), ray)
    x, certificate = doubling(lambda: phase_two(form, start, delta, work), work)
    return Solution(x, certificate, tuple(work.trace))
