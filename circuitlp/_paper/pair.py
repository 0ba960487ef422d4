"""The inner loop: GetPrimalDualPair and its constants."""

from __future__ import annotations

import math
from typing import NamedTuple

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp._native import paper as fgm
from circuitlp._paper.descent import Objective, Rules, potential
from circuitlp._paper.lp import StandardLP, largest
from circuitlp._paper.work import Work, WrongGuess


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


def constants(lp: StandardLP, delta_feas: float, kappa: float) -> Constants:
    """C̄ and ζ as printed, unless C̄√ζ would be below the floor."""
    c_bar = 64 * lp.n**2 * math.sqrt(lp.m) * kappa**2 * lp.norm
    printed = delta_feas / (4 * kappa**2 * lp.n**4 * math.sqrt(lp.m))
    band = max(printed, lp.floor)
    # C̄ ≥ 64√m (Lemma 5.3) needs a correct guess; a submatrix with tiny entries must not make ζ wider than the band.
    return Constants(band, (band / max(c_bar, 64 * math.sqrt(lp.m))) ** 2, band > printed)


def rounded_potential(lp: StandardLP, work: Work) -> tuple[Objective, float]:
    """F_τ for the rounded cost ĉ, and the restart period that its quadratic growth gives (Lemma 8.10)."""
    units = cost_units(lp.n, work.kappa)
    objective = potential(lp, fgm.round_cost(lp.c, units), work)
    inverse_root_growth = 8 * (lp.m * max(lp.norm, 1) * work.kappa) ** 2 * units
    return objective, 2 * math.e * math.sqrt(objective.smoothness) * inverse_root_growth


def get_primal_dual_pair(lp: StandardLP, delta_feas: float, x: Vector, work: Work) -> Pair:
    """Algorithm 2: bisect on τ until the minimum of F_τ lies in the band. Each run starts from, and updates, x."""
    began = work.monitor.steps
    band, zeta, floored = constants(lp, delta_feas, work.kappa)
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
            pi = objective.weight * descent.residual / descent.alpha
            return Pair(x, largest(lp.c) * pi, tau, floored, work.monitor.steps - began)
        else:
            break
    raise WrongGuess("the search on τ ended without a point in the band")
