"""Each algorithm of the paper as a function of plain arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.types import Vector
from circuitlp._model.certificate import Certificate
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem, minimising
from circuitlp._model.result import Result
from circuitlp._native import paper as fgm
from circuitlp._paper import certificate, descent, driver, inputs, pair, recursion
from circuitlp._paper.check import certify
from circuitlp._paper.descent import ENDLESS, Minimiser, Rules
from circuitlp._paper.driver import Solution
from circuitlp._paper.form import Form
from circuitlp._paper.implied import implied_box
from circuitlp._paper.lp import EPS, StandardLP, largest
from circuitlp._paper.work import OutOfReach, Work, WrongGuess


def _form(lp: StandardLP) -> Form:
    return Form(Problem(lp.c, lp.A, lp.b, lp.b, 0, lp.u))


def _budget(max_steps: int | None) -> int:
    checked = Options(max_steps=max_steps).max_steps
    return ENDLESS if checked is None else int(checked)


def r_fgm(
    A: Any,
    b: ArrayLike,
    u: ArrayLike,
    accuracy: float,
    *,
    start: ArrayLike = 0.0,
    period: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
) -> Minimiser:
    """R-FGM: minimise ½‖Ax - b‖² on [0, u] to within `accuracy`, or until the gradient is lost in rounding.

    With a `period` it restarts exactly that often, as in Theorem 2.5, and otherwise when the momentum points uphill.
    """
    lp = inputs.program(A, b, 0, u)
    x, weight = inputs.point("start", start, lp), lp.norm**-2
    objective = descent.potential(lp, lp.c, descent.printed_weighting(lp, lp.c), inputs.work(threads))
    rules = Rules(inputs.number("accuracy", accuracy, 0) * weight, budget=_budget(max_steps))
    if period is not None:
        rules = replace(rules, period=inputs.number("period", period, 1), restart_uphill=False)
    found = objective.minimise(x, rules)
    return Minimiser(x, found.value / weight, found.bound / weight, found.steps)


def round_cost(c: ArrayLike, kappa: float = 1.0) -> Vector:
    """ĉ: c / ‖c‖∞, rounded towards zero to multiples of ε = 1 / (8n⌈κ⌉)."""
    cost = inputs.vector("c", c)
    return fgm.round_cost(cost, pair.cost_units(len(cost), inputs.guess(kappa)))


def r_fgm_potential(
    A: Any,
    b: ArrayLike,
    c: ArrayLike,
    u: ArrayLike,
    tau: float,
    zeta: float,
    *,
    kappa: float = 1.0,
    start: ArrayLike = 0.0,
    max_steps: int | None = None,
    threads: int | None = None,
) -> Minimiser:
    """R-FGM on F_τ(x) = ½ max(0, ĉᵀx - τ)² + ‖Ax - b‖² / (2‖A‖₁²), to within ζ or until rounding prevails."""
    lp = inputs.program(A, b, c, u)
    x = inputs.point("start", start, lp)
    objective, period = pair.rounded_potential(lp, inputs.work(threads, kappa))
    rules = Rules(inputs.number("zeta", zeta, 0), period, budget=_budget(max_steps))
    found = objective.minimise(x, rules, inputs.number("tau", tau))
    return Minimiser(x, found.value, found.bound, found.steps)


def feasible(
    A: Any, b: ArrayLike, u: ArrayLike, delta: float, *, kappa: float = 1.0, threads: int | None = None
) -> Vector:
    """Feasible: an x in [0, u] with ‖Ax - b‖₁ ≤ δ‖A‖₁. Raises `WrongGuess` if κ̂ is too small or none exists."""
    lp = inputs.program(A, b, 0, u)
    x = np.zeros_like(lp.u)
    if inputs.positive("delta", delta) < lp.floor():
        raise OutOfReach(f"δ = {delta:g} is below {lp.floor():.1e}, the least that float64 resolves on this box")
    descent.feasible(lp, delta, x, inputs.work(threads, kappa))
    return x


def get_primal_dual_pair(
    A: Any,
    b: ArrayLike,
    c: ArrayLike,
    u: ArrayLike,
    delta_feas: float,
    *,
    kappa: float = 1.0,
    threads: int | None = None,
) -> pair.Pair:
    """GetPrimalDualPair: a nearly feasible x and a nearly complementary π for a feasible LP, or `WrongGuess`."""
    lp = inputs.program(A, b, c, u)
    if not (lp.c.any() and lp.u.any()):
        raise ValueError("c and u must not be zero: every feasible point would be optimal, and `feasible` finds one")
    delta_feas = inputs.positive("delta_feas", delta_feas)
    return pair.get_primal_dual_pair(lp, delta_feas, np.zeros_like(lp.u), inputs.work(threads, kappa))


def theta(A: Any, c: ArrayLike, u: ArrayLike, x: ArrayLike, pi: ArrayLike, sigma: float) -> float:
    """θ(x, π, σ): how far the columns with a reduced cost above σ in size are from the bounds that it points at."""
    lp = inputs.program(A, 0, c, u)
    x, sigma = inputs.point("x", x, lp), inputs.number("sigma", sigma, 0)
    return pair.theta(lp, x, inputs.vector("pi", pi, len(lp.b)), sigma)


def fix_variables(A: Any, c: ArrayLike, u: ArrayLike, x: ArrayLike, pi: ArrayLike) -> recursion.Fixing:
    """The step of Theorem 4.4: fix the columns whose reduced cost exceeds ‖c‖∞/4 in size, and shift the cost."""
    lp = inputs.program(A, 0, c, u)
    return recursion.fix_variables(lp, inputs.point("x", x, lp), inputs.vector("pi", pi, len(lp.b)))


def _certified(lp: StandardLP, x: Vector, delta_opt: float, start: Vector, work: Work) -> Certificate:
    pi, failure = certificate.dual_certificate(lp, x, delta_opt, start, work)
    if failure:
        raise WrongGuess(failure)
    form = _form(lp)
    return certify(form.model, form.box, x, pi)


def dual_certificate(
    x: ArrayLike,
    A: Any,
    b: ArrayLike,
    c: ArrayLike,
    u: ArrayLike,
    delta_opt: float,
    *,
    kappa: float = 1.0,
    threads: int | None = None,
) -> Certificate:
    """Dual-Certificate: a 2δ^opt-certificate for a δ^opt-optimal x, or `WrongGuess`.

    If κ̂‖Ax - b‖₁ exceeds δ^opt, it takes that one's place. The result's `delta` is the accuracy reached.
    """
    lp = inputs.program(A, b, c, u)
    x, delta_opt = inputs.point("x", x, lp), inputs.positive("delta_opt", delta_opt)
    return _certified(lp, x, delta_opt, np.zeros_like(lp.b), inputs.work(threads, kappa))


def is_certificate(
    x: ArrayLike, A: Any, b: ArrayLike, c: ArrayLike, u: ArrayLike, certificate: Certificate, delta: float
) -> bool:
    """Whether `pi`, `w_minus` and `w_plus` make a δ-certificate for x (Definition 4.5), its equation up to rounding."""
    lp = inputs.program(A, b, c, u)
    x, pi = inputs.point("x", x, lp), inputs.vector("pi", certificate.pi, len(lp.b))
    w_minus, w_plus = (inputs.vector(name, getattr(certificate, name), len(x)) for name in ("w_minus", "w_plus"))
    allowed = 2 * inputs.number("delta", delta, 0) * largest(lp.c) * (1 + 4 * EPS)
    rounding = EPS * (np.diff(lp.A.indptr) + 3) * (abs(lp.A).T @ np.abs(pi) + np.abs(lp.c))
    return bool(
        (np.abs(lp.A.T @ pi + w_minus - w_plus - lp.c) <= rounding).all()
        and ((w_minus >= 0) & (w_minus * x <= allowed) & (w_plus >= 0) & (w_plus * (lp.u - x) <= allowed)).all()
        and largest(pi) * lp.violation(x) <= allowed
    )


def solve_lp(
    A: Any,
    b: ArrayLike,
    c: ArrayLike,
    u: ArrayLike,
    delta_feas: float,
    delta_opt: float,
    *,
    kappa: float = 1.0,
    threads: int | None = None,
) -> Solution:
    """SolveLP for one guess κ̂, on a feasible LP, or `WrongGuess`. The certificate says which accuracies were met."""
    lp, work = inputs.program(A, b, c, u), inputs.work(threads, kappa)
    delta_feas, delta_opt = inputs.positive("delta_feas", delta_feas), inputs.positive("delta_opt", delta_opt)
    if delta_feas > (most := driver.feasibility_for(lp, delta_opt, work.kappa)) * (1 + 16 * EPS):
        raise ValueError(f"delta_feas must be at most delta_opt / (8n√m κ‖A‖₁) = {most:g}, not {delta_feas!r}")
    x, shifts = recursion.solve_lp(lp, delta_feas, delta_opt, np.zeros_like(lp.u), work)
    return Solution(x, _certified(lp, x, delta_opt, shifts, work), tuple(work.trace))


def phase_one(A: Any, b: ArrayLike, u: ArrayLike, delta: float, *, threads: int | None = None) -> Solution:
    """Phase I: a δ/2-feasible x, or a `ray` r with bᵀr > uᵀ max(Aᵀr, 0), which proves that there is no feasible one."""
    lp, delta, work = inputs.program(A, b, 0, u), inputs.positive("delta", delta), inputs.work(threads)
    form, x = _form(lp), np.zeros_like(lp.u)
    ray = driver.doubling(lambda: driver.phase_one(form, delta, x, work), work)
    x = form.primal(x)
    if ray is None and lp.violation(x) > delta / 2 * lp.norm:
        raise OutOfReach(f"the error stops at {lp.violation(x) / lp.norm:.1e}, which is rounding")
    return Solution(x, None, tuple(work.trace), ray)


def solve_by_doubling(
    A: Any, b: ArrayLike, c: ArrayLike, u: ArrayLike, delta: float, *, threads: int | None = None
) -> Solution:
    """Theorem 1.1: a δ-feasible, δ-optimal x with its certificate, or a proof of infeasibility, or `OutOfReach`."""
    form, work = _form(inputs.program(A, b, c, u)), inputs.work(threads)
    return driver.solve_by_doubling(form, inputs.positive("delta", delta), work)


def check_result(problem: Problem, result: Result) -> bool:
    """Whether `result.x` is δ-feasible, and δ-optimal by the certificate's π, for δ = `result.tol`.

    It trusts no other field of the certificate, and derives implied bounds afresh.
    """
    if not isinstance(result.certificate, Certificate):
        raise ValueError("the result has no certificate; only an optimal result of method='paper' has one")
    model = minimising(problem)
    m, n = model.A.shape
    x, pi = inputs.vector("x", result.x, n), inputs.vector("pi", result.certificate.pi, m)
    if not ((model.lower <= x) & (x <= model.upper)).all():
        return False
    proof = certify(model, implied_box(model), x, pi)
    return max(proof.infeasibility, proof.gap) <= result.tol
