"""The algorithms of Cole, Hertrich, Tao and Végh (arXiv 2311.01959), each under its own name.

They work on LP(A, b, c, u): minimise ``c @ x`` with ``A @ x == b`` and ``0 <= x <= u``. `A` is dense or sparse, and
`kappa` is the guess κ̂ of its circuit imbalance. ``circuitlp.solve(problem, method="paper")`` runs them on any model
with bounded columns, under limits on time and steps.
"""

from circuitlp.paper._api import (
    check_result,
    dual_certificate,
    feasible,
    fix_variables,
    get_primal_dual_pair,
    is_certificate,
    phase_one,
    r_fgm,
    r_fgm_potential,
    round_cost,
    solve_by_doubling,
    solve_lp,
    theta,
)
from circuitlp.paper._check import Certificate
from circuitlp.paper._descent import Minimiser
from circuitlp.paper._driver import Solution
from circuitlp.paper._pair import Pair
from circuitlp.paper._recursion import Fixing
from circuitlp.paper._work import Level, OutOfReach, WrongGuess

__all__ = [
    "Certificate",
    "Fixing",
    "Level",
    "Minimiser",
    "OutOfReach",
    "Pair",
    "Solution",
    "WrongGuess",
    "check_result",
    "dual_certificate",
    "feasible",
    "fix_variables",
    "get_primal_dual_pair",
    "is_certificate",
    "phase_one",
    "r_fgm",
    "r_fgm_potential",
    "round_cost",
    "solve_by_doubling",
    "solve_lp",
    "theta",
]
