"""The algorithms of Cole, Hertrich, Tao and Végh (arXiv 2311.01959), each under its own name.

They work on LP(A, b, c, u): minimise ``c @ x`` with ``A @ x == b`` and ``0 <= x <= u``. `A` is dense or sparse, and
`kappa` is the guess κ̂ of its circuit imbalance. ``circuitlp.solve(problem, method="paper")`` runs them on any model,
under limits on time and steps.
"""

import sys

from circuitlp._model.certificate import Certificate, Level
from circuitlp._paper.api import (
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
from circuitlp._paper.descent import Minimiser
from circuitlp._paper.driver import Solution
from circuitlp._paper.pair import Pair
from circuitlp._paper.recursion import Fixing
from circuitlp._paper.work import OutOfReach, WrongGuess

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

# Pickles of the first release name these modules, whose classes are now found here.
for _name in ("_check", "_descent", "_driver", "_pair", "_recursion", "_work"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[__name__]
