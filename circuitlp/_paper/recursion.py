"""The outer loop: variable fixing, the cost shift and SolveLP's recursion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circuitlp._common.public import public
from circuitlp._common.types import Ids, Sparse, Vector
from circuitlp._paper.descent import feasible
from circuitlp._paper.lp import StandardLP, largest, times
from circuitlp._paper.pair import newton_pair
from circuitlp._paper.work import Work


@public("circuitlp.paper")
class Fixing(NamedTuple):
    """J₁, J₂ and N, and the smaller program LP(A_N, b̄, c_N - A_Nᵀπ, u_N) of Theorem 4.4."""

    fixed_lower: Ids
    fixed_upper: Ids
    free: Ids
    A: Sparse
    b: Vector
    c: Vector
    u: Vector


def fix_variables(lp: StandardLP, x: Vector, pi: Vector) -> Fixing:
    """Fix the columns whose reduced cost exceeds ‖c‖∞/4 in size, and shift the cost of the others."""
    reduced, threshold = lp.c - lp.A.T @ pi, largest(lp.c) / 4
    lower, upper = reduced > threshold, reduced < -threshold
    free = np.flatnonzero(~(lower | upper))
    A = lp.A[:, free]
    return Fixing(np.flatnonzero(lower), np.flatnonzero(upper), free, A, times(A, x[free]), reduced[free], lp.u[free])


def solve_lp(lp: StandardLP, delta_feas: float, delta_opt: float, start: Vector, work: Work) -> tuple[Vector, Vector]:
    """Algorithm 1 up to its certificate. Returns x and the sum of the shifts π."""
    *_, (x, shifts, _) = levels(lp, delta_feas, delta_opt, start, work)
    return x, shifts


def levels(
    lp: StandardLP, delta_feas: float, delta_opt: float, start: Vector, work: Work
) -> Iterator[tuple[Vector, Vector, bool]]:
    """SolveLP's tail recursion as a loop. After each level: x, the sum of the shifts, and whether it is the last."""
    x, shifts, free, depth = start.copy(), np.zeros(len(lp.b)), np.arange(len(start)), 0
    while True:
        x_free, last = x[free], delta_opt >= lp.capacity or not lp.c.any()
        try:
            with work.level("Feasible" if last else "GetPrimalDualPair", depth, lp) as found:
                if last:
                    found.update(floored=delta_feas < lp.floor(x_free))
                    feasible(lp, delta_feas, x_free, work)
                else:
                    pair = newton_pair(lp, delta_feas, x_free, work)
                    lower, upper, kept, A, b, c, u = fix_variables(lp, x_free, pair.pi)
                    x_free[lower], x_free[upper] = 0, lp.u[upper]
                    shifts += pair.pi
                    found.update(tau=pair.tau, floored=pair.floored, fixed_lower=free[lower], fixed_upper=free[upper])
                    x[free], free, x_free = x_free, free[kept], x_free[kept]
        finally:  # a level that is cut short has a point to report too
            x[free] = x_free
            work.observe(x, shifts, 1 - len(free) / len(x) if len(x) else 0.0)
        yield x, shifts, last
        if last:
            return
        if not lp.c[kept].any():  # the shift would only give these columns costs to undo
            c = lp.c[kept]
        share = len(kept) / lp.n
        gain = largest(lp.c) / (2 * largest(c)) if c.any() else 1.0
        # The proof needs ‖π‖∞ δ^feas to be small. Newton's π may exceed Theorem 5.4's bound, which this makes up for.
        excess = max(largest(pair.pi) / (4 * lp.n * math.sqrt(lp.m) * work.kappa * largest(lp.c)), 1.0)
        delta_feas, delta_opt = delta_feas * share / excess, delta_opt * gain * share
        lp, depth = StandardLP(A, b if share < 1 else lp.b, c, u), depth + 1
