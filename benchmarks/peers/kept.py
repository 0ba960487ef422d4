"""HiGHS as an object that is kept between solves: its re-solves, its ranging, and its word on feasibility."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from benchmarks.peers.solvers import _load_highs
from circuitlp import Basis, BasisStatus, Problem

STRATEGIES = {"dual": 1, "primal": 4}

Changes = list[tuple[Any, ...]]  # each the name of a method of HiGHS, and its arguments


class KeptHighs:
    """The edits of `circuitlp.Solver` that change one number. `solve` also fetches the solution, as ours does."""

    def __init__(self, problem: Problem, basis: Basis, strategy: str) -> None:
        self._highs = _with_basis(problem, basis, simplex_strategy=STRATEGIES[strategy])
        self.set_costs, self.set_bounds = self._highs.changeColCost, self._highs.changeColBounds
        self.set_row_bounds = self._highs.changeRowBounds

    def solve(self) -> float | None:
        """The optimum, if there is one."""
        self._highs.run()
        self._highs.getSolution()
        return self._highs.getObjectiveValue() if self._highs.getModelStatus().name == "kOptimal" else None

    def solve_each(self, changes: list[Changes], seconds: float) -> list[float | None]:
        """The optimum after each set of changes, for as many as the time allows."""
        end, optima = time.perf_counter() + seconds, []
        for member in changes:
            for method, *arguments in member:
                getattr(self._highs, method)(*arguments)
            optima.append(self.solve())
            if time.perf_counter() > end:
                break
        return optima


def changes_of(problem: Problem, tables: dict[str, Any]) -> list[Changes]:
    """For each member of a batch, the calls that make it from the one before."""
    kinds = {"changeColsCost": ("c",), "changeColsBounds": ("lower", "upper")}
    kinds["changeRowsBounds"] = "row_lower", "row_upper"
    changes: list[Changes] = [[] for _ in next(iter(tables.values()))]
    for method, names in kinds.items():
        last = np.array([getattr(problem, name) for name in names])
        for k, member in enumerate(changes if tables.keys() & set(names) else ()):
            new = np.array([tables[name][k] if name in tables else getattr(problem, name) for name in names])
            places, last = np.flatnonzero((new != last).any(axis=0)).astype(np.int32), new
            member.append((method, len(places), places, *np.ascontiguousarray(new[:, places])))
    return changes


def _with_basis(problem: Problem, basis: Basis, **settings: object) -> Any:
    import highspy

    highs, kinds = _load_highs(problem, solver="simplex", threads=1, **settings), highspy.HighsBasisStatus
    codes = {BasisStatus.LOWER: kinds.kLower, BasisStatus.BASIC: kinds.kBasic, BasisStatus.UPPER: kinds.kUpper}
    theirs = highspy.HighsBasis()
    theirs.col_status = [codes.get(status, kinds.kZero) for status in basis.columns.tolist()]
    theirs.row_status = [codes.get(status, kinds.kZero) for status in basis.rows.tolist()]
    if highs.setBasis(theirs) != highspy.HighsStatus.kOk:
        raise RuntimeError("HiGHS refused the basis")
    return highs


def highs_ranges(problem: Problem, basis: Basis) -> dict[str, tuple[Any, Any, Any]]:
    """For each kind of number, some indices with their low and high ends: all costs, and the bounds that bind.

    Empty if HiGHS leaves the basis.
    """
    highs = _with_basis(problem, basis)
    highs.run()
    if highs.getInfo().simplex_iteration_count:
        return {}
    ranging = highs.getRanging()[1]

    def ends(name: str, mask: Any) -> tuple[Any, Any, Any]:
        indices = np.flatnonzero(mask)
        return indices, *(np.array(getattr(ranging, f"{name}_{side}").value_)[indices] for side in ("dn", "up"))

    return {
        "costs": ends("col_cost", problem.lower < problem.upper),
        "lower": ends("col_bound", basis.columns == BasisStatus.LOWER),
        "upper": ends("col_bound", basis.columns == BasisStatus.UPPER),
        "row_lower": ends("row_bound", basis.rows == BasisStatus.LOWER),
        "row_upper": ends("row_bound", basis.rows == BasisStatus.UPPER),
    }


def highs_judges_conflict(problem: Problem, rows: Any) -> tuple[bool, int]:
    """Whether HiGHS finds these rows infeasible, and for how many of them it finds the others feasible."""
    lower, upper = problem.row_lower[rows], problem.row_upper[rows]
    part = Problem(np.zeros(len(problem.c)), problem.A[rows], lower, upper, problem.lower, problem.upper)
    highs = _load_highs(part, solver="simplex", threads=1)

    def says(status: str) -> bool:
        """It gets a second try, from cold."""
        for _ in range(2):
            highs.run()
            if highs.getModelStatus().name == status:
                return True
            highs.clearSolver()
        return False

    infeasible, needed = says("kInfeasible"), 0
    for k in range(len(rows)):
        highs.changeRowBounds(k, -np.inf, np.inf)
        needed += says("kOptimal")
        highs.changeRowBounds(k, lower[k], upper[k])
    return infeasible, needed
