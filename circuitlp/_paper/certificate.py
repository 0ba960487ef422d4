"""Dual-Certificate: a search for multipliers that are nearly complementary to a given x."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Mask, Vector
from circuitlp._paper.descent import ENDLESS, Objective, balanced_weighting, scheduled
from circuitlp._paper.lp import EPS, StandardLP, largest
from circuitlp._paper.work import Work


def dual_certificate(
    lp: StandardLP,
    x: Vector,
    delta_opt: float,
    start: Vector,
    work: Work,
    provisional: Mask | bool = False,
    most_steps: int = ENDLESS,
) -> tuple[Vector, str]:
    """Theorem 4.7, from the dual point `start`. Returns π, and why it is no certificate, if it is none.

    The certificate may not lean on a `provisional` upper bound.
    """
    m, n, unit, violation = len(lp.b), len(lp.u), largest(lp.c), lp.violation(x)
    with work.level("Dual-Certificate", 0, lp) as found:
        if unit == 0 or lp.capacity == 0:
            return np.zeros(m), ""
        # Entries of x are off by up to κ‖Ax - b‖₁ (Lemma 3.5), which the printed δ^feas would keep below δ^opt.
        delta = max(delta_opt, work.kappa * violation, lp.floor(x) / 64)
        found.update(floored=delta > delta_opt)

        # The unknowns are (π, w⁻, w⁺) / ‖c‖∞. A zero denominator means no bound.
        c, pi = lp.c / unit, start / unit
        with np.errstate(divide="ignore", over="ignore"):
            room = np.where(provisional, np.inf, lp.u - x)
            upper = 2 * delta / np.concatenate([np.full(m, violation), np.abs(x), room])
        if delta > delta_opt:  # the proof's own bound on π, which the printed one then no longer covers
            upper[:m] = np.maximum(upper[:m], work.kappa * np.abs(c).sum())
        lower = np.concatenate([-upper[:m], np.zeros(2 * n)])
        reduced = c - lp.A.T @ pi
        point = np.clip(np.concatenate([pi, reduced, -reduced]), lower, upper)

        matrix, no_cost = sp.hstack([lp.A.T, sp.eye_array(n), -sp.eye_array(n)], format="csc"), np.zeros_like(point)
        weighting = balanced_weighting(matrix, no_cost)
        # What is left of the equation counts against the whole box. Where that is provisional, only rounding may be.
        left = EPS if np.any(provisional) else max(2 * delta / lp.capacity, 2 * EPS)
        accuracy = float(np.min(weighting.rows)) * left**2 / 2
        initial = float(np.sum(weighting.rows * np.square(matrix @ point - c))) / 2
        rules = scheduled(accuracy, initial, weighting.condition() * n * work.kappa)
        rules = replace(rules, accuracy=0, below=accuracy, above=accuracy, budget=min(rules.budget, most_steps))
        descent = Objective(matrix, c, (lower, upper), no_cost, weighting, work).minimise(point, rules)
    if descent.value <= accuracy:
        return unit * point[:m], ""
    if descent.steps < rules.budget:
        return unit * point[:m], f"x has no certificate, so it is not {delta:.1e}-optimal"
    return unit * point[:m], f"Dual-Certificate found no certificate within its {rules.budget:,} steps"
