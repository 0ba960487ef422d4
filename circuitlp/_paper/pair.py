"""The inner loop: GetPrimalDualPair and its constants."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp._native import paper as fgm
from circuitlp._paper.descent import Objective, Rules, balanced_weighting, potential, printed_weighting
from circuitlp._paper.lp import StandardLP, largest
from circuitlp._paper.work import Work, WrongGuess

# Newton's step stops short of the root by this share, since the error of the next, extrapolated, point grows as
# 1/SHARE. On flows and matchings 1/4 took a tenth fewer steps than 1/10, and a third fewer than 1/30.
SHARE = 0.25
# Float64 has room for 27 steps that each leave this share. The other runs are for steps that overshoot.
NEWTON_RUNS = 200


@public("circuitlp.paper")
class Pair(NamedTuple):
    """GetPrimalDualPair's x and π, the τ that gave them, and whether the floor on C̄√ζ was active."""

    x: Vector
    pi: Vector
    tau: float
    floored: bool
    steps: int


class Constants(NamedTuple):
    """The inner loop's parameters. `band` is C̄√ζ: the search ends with F_τ between band² and twice that."""

    band: float
    zeta: float
    floored: bool


def cost_units(n: int, kappa: float) -> float:
    """1/ε, a whole number."""
    return 8.0 * n * math.ceil(kappa)


def constants(lp: StandardLP, delta_feas: float, kappa: float, floor: float) -> Constants:
    """C̄ and ζ as printed, unless C̄√ζ would be below the floor."""
    c_bar = 64 * lp.n**2 * math.sqrt(lp.m) * kappa**2 * lp.norm
    printed = delta_feas / (4 * kappa**2 * lp.n**4 * math.sqrt(lp.m))
    band = max(printed, floor)
    # C̄ ≥ 64√m (Lemma 5.3) needs a correct guess; a submatrix with tiny entries must not make ζ wider than the band.
    return Constants(band, (band / max(c_bar, 64 * math.sqrt(lp.m))) ** 2, band > printed)


def rounded_potential(lp: StandardLP, work: Work) -> tuple[Objective, float]:
    """F_τ for the rounded cost ĉ, and the restart period that its quadratic growth gives (Lemma 8.10)."""
    units = cost_units(lp.n, work.kappa)
    cost = fgm.round_cost(lp.c, units)
    weighting = printed_weighting(lp, cost)
    return potential(lp, cost, weighting, work), math.sqrt(weighting.columns) * _period(lp, work.kappa)


def _period(lp: StandardLP, kappa: float) -> float:
    """The restart period for a smoothness of 1."""
    return 2 * math.e * 8 * (lp.m * max(lp.norm, 1) * kappa) ** 2 * cost_units(lp.n, kappa)


def get_primal_dual_pair(lp: StandardLP, delta_feas: float, x: Vector, work: Work) -> Pair:
    """Algorithm 2: bisect on τ until the minimum of F_τ lies in the band. Each run starts from, and updates, x."""
    began = work.monitor.steps
    band, zeta, floored = constants(lp, delta_feas, work.kappa, lp.floor())
    objective, period = rounded_potential(lp, work)
    rules = Rules(zeta, period, below=band**2, above=2 * band**2)
    low, high = -lp.capacity - 2 * band, lp.capacity
    while high - low >= band / 2 and low < (tau := (low + high) / 2) < high:
        descent = objective.minimise(x, rules, tau)
        if descent.value > rules.above:
            low = tau
        elif descent.value < rules.below:
            high = tau
        elif descent.alpha > 0:
            return Pair(x, largest(lp.c) * objective.multipliers(descent), tau, floored, work.monitor.steps - began)
        else:
            break
    raise WrongGuess("the search on τ ended without a point in the band")


def theta(lp: StandardLP, x: Vector, pi: Vector, sigma: float) -> float:
    """θ(x, π, σ)"""
    reduced = lp.c - lp.A.T @ pi
    return float(x[reduced > sigma].sum() + (lp.u - x)[reduced < -sigma].sum())


def newton_pair(lp: StandardLP, delta_feas: float, x: Vector, work: Work) -> Pair:
    """GetPrimalDualPair by Newton's method on τ. It ends on a check of Theorem 5.4's conclusions, or in Algorithm 2.

    √(2 min F_τ) is convex and piecewise smooth in τ, and linear just before its root, as is the path of the minimisers.
    """
    began, units = work.monitor.steps, cost_units(lp.n, work.kappa)
    cost = fgm.round_cost(lp.c, units)
    weighting = balanced_weighting(lp.A, cost)
    objective, period = potential(lp, cost, weighting, work), math.sqrt(2 * lp.n + 2) * _period(lp, work.kappa)
    # The first guess of the way to the root: what x would save if each column moved as far as the largest is from 0.
    distance = float(np.abs(cost) @ np.minimum(np.where(cost > 0, x, lp.u - x), largest(x) or 1.0)) + lp.floor(x)
    tau, expected = float(cost @ x) - distance, distance * math.sqrt(weighting.cost)
    # Rounding the cost uses up half of σ = 2ε.
    flat, before = 0.5 / units, None
    for _ in range(NEWTON_RUNS):
        rules = Rules(0, period, below=(expected * SHARE**2) ** 2 / 2, flat=flat)
        descent = objective.minimise(x, rules, tau)
        if descent.value < rules.below or descent.alpha <= 0:  # τ is at the root or beyond, where π is lost
            tau, distance, expected = tau - distance, distance / SHARE, expected / 2
            continue
        band, _, floored = constants(lp, delta_feas, work.kappa, lp.floor(x))
        pi = largest(lp.c) * objective.multipliers(descent)
        error = theta(lp, x, pi, 2 * largest(lp.c) / units) + lp.violation(x) / lp.norm
        if error <= 4 * math.sqrt(lp.m + lp.n) * band:
            return Pair(x, pi, tau, floored, work.monitor.steps - began)
        to_root = 2 * descent.value / (descent.alpha * math.sqrt(weighting.cost))
        if to_root <= band:  # τ is near enough, and x is not
            flat *= SHARE
            continue
        step, here = (1 - SHARE) * to_root, (tau, x.copy())
        if before is not None and tau > before[0]:
            x[:] = np.clip(x + (x - before[1]) * (step / (tau - before[0])), 0, lp.u)
        tau, distance, expected, before = tau + step, SHARE * to_root, SHARE * math.sqrt(2 * descent.value), here
    return get_primal_dual_pair(lp, delta_feas, x, work)._replace(steps=work.monitor.steps - began)
