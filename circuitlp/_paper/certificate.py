"""Dual-Certificate: a search for multipliers that are nearly complementary to a given x."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Vector
from circuitlp._paper.descent import Objective, scheduled
from circuitlp._paper.lp import EPS, StandardLP, column_norm, largest
from circuitlp._paper.work import Work


def dual_certificate(lp: StandardLP, x: Vector, delta_opt: float, start: Vector, work: Work) -> tuple[Vector, str]:
    """Theorem 4.7, from the dual point `start`. Returns π, and why it is no certificate, if it is none."""
    m, n, unit, violation = len(lp.b), len(lp.u), largest(lp.c), lp.violation(x)
    with work.level("Dual-Certificate", 0, lp) as found:
        if unit == 0 or lp.capacity == 0:
            return np.zeros(m), ""
        # Entries of x are off by up to κ‖Ax - b‖₁ (Lemma 3.5), which the printed δ^feas would keep below δ^opt.
        delta = max(delta_opt, work.kappa * violation, EPS * lp.capacity)
        found.update(floored=delta > delta_opt)

        # The unknowns are (π, w⁻, w⁺) / ‖c‖∞. A zero denominator means no bound.
        c, pi = lp.c / unit, start / unit
        with np.errstate(divide="ignore", over="ignore"):
            upper = 2 * delta / np.concatenate([np.full(m, violation), np.abs(x), lp.u - x])
        if delta > delta_opt:  # the proof's own bound on π, which the printed one then no longer covers
            upper[:m] = np.maximum(upper[:m], work.kappa * np.abs(c).sum())
        lower = np.concatenate([-upper[:m], np.zeros(2 * n)])
        reduced = c - lp.A.T @ pi
        point = np.clip(np.concatenate([pi, reduced, -reduced]), lower, upper)

        matrix = sp.hstack([lp.A.T, sp.eye_array(n), -sp.eye_array(n)], format="csc")
        spectral_norm = math.hypot(lp.spectral_norm, math.sqrt(2))
        objective = Objective(
            matrix, c, (lower, upper), np.zeros_like(point), (column_norm(matrix), spectral_norm), work
        )
        accuracy = objective.weight * (2 * delta / lp.capacity) ** 2 / 2
        initial = objective.weight * float(np.square(matrix @ point - c).sum()) / 2
        rules = scheduled(accuracy, initial, spectral_norm * n * work.kappa)
        descent = objective.minimise(point, rules)
    if descent.value <= accuracy:
        return unit * point[:m], ""
    if descent.steps < rules.budget:
        return unit * point[:m], f"x has no certificate, so it is not {delta:.1e}-optimal"
    return unit * point[:m], f"Dual-Certificate found no certificate within its {rules.budget:,} steps"
