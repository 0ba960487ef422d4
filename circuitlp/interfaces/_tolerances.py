"""Solving to a host's notion of feasibility.

The hosts' own solvers allow an absolute primal infeasibility in each row. circuitlp takes data literally and measures
errors relatively, so the difference is made up here.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem, Result, Status
from circuitlp._common.types import Vector
from circuitlp.interfaces._hosts import solve_for_host

TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
FEASIBILITY = 1e-7  # the default of HiGHS, CBC and GLPK
INFINITE_BOUND = 1e20  # HiGHS's
SUM_ROUNDING = 2e-15  # of a sum, relative to the sum of its terms' sizes; as much as `solve` forgives
# A vertex that is integer in exact arithmetic is this close, and rounding it harms no row of ordinary size.
INTEGRALITY = 1e-9
# A row's or column's error is its violation over at most this, by the definition in docs/reference/statuses.md.
LARGEST_UNIT = 101


def solve_like_host(
    problem: Problem,
    first_solve: Callable[..., Result] = solve_for_host,
    /,
    *,
    primal_feasibility_tolerance: float | None = None,
    dual_feasibility_tolerance: float | None = None,
    row_rounding: Vector | float = 0.0,
    **options: Any,
) -> Result:
    """`solve_for_host`, with HiGHS's infinite bounds and its two absolute tolerances.

    A tolerance that is given holds for an optimal result, and neither loosens `tol`. `row_rounding` is how far the
    host's own arithmetic may have moved each row's bounds. A host that keeps a `Solver` passes its own `first_solve`.
    """
    primal, dual = primal_feasibility_tolerance, dual_feasibility_tolerance
    for name, value in zip(TOLERANCES, (primal, dual), strict=True):
        if value is not None and not (isinstance(value, Real) and 0 < value < 1):
            raise ValueError(f"{name} must be a number between 0 and 1, not {value!r}")
    allowance = FEASIBILITY if primal is None else primal
    problem = copy(problem)
    problem.lower, problem.upper = _as_meant(problem.lower, problem.upper, allowance)
    problem.row_lower, problem.row_upper = _as_meant(problem.row_lower, problem.row_upper, allowance)

    result = first_solve(problem, **options)
    result = forgive_rounding(problem, result, allowance + row_rounding, options)
    if result.status != Status.OPTIMAL or _meets(problem, result, primal, dual, row_rounding):
        return result

    # At this `tol` the relative errors imply the absolute ones.
    tol = min(result.tol, min(primal or 1, dual or 1) / LARGEST_UNIT)
    options |= {"tol": tol, "start": None if result.method == "paper" else result}
    result = _solve_after(result, problem, options)
    result = forgive_rounding(problem, result, allowance + row_rounding, options)
    if result.status == Status.OPTIMAL and not _meets(problem, result, primal, dual, row_rounding):
        return replace(result, status=Status.NUMERICAL_ERROR, message="the feasibility tolerances could not be met")
    return result


def forgive_rounding(problem: Problem, result: Result, allowance: Vector | float, options: dict[str, Any]) -> Result:
    """`result`, unless it says infeasible and moving each row's bounds by at most `allowance` cures that.

    Then the bounds move by the least total, and that model's result is returned.
    """
    if result.status != Status.INFEASIBLE or result.ray is None or options.get("exact"):
        return result
    m, n = problem.A.shape
    reach = np.full(m, 0.99) * allowance  # the rest is for the solve's own error
    if _gain(problem, result.ray) > np.abs(result.ray) @ reach:
        return result

    identity = sp.eye_array(m)
    elastic = Problem(
        np.r_[np.zeros(n), np.ones(2 * m)],
        sp.hstack([problem.A, identity, -identity]),
        problem.row_lower,
        problem.row_upper,
        np.r_[problem.lower, np.zeros(2 * m)],
        np.r_[problem.upper, reach, reach],
    )
    limits = {name: options[name] for name in ("time_limit", "max_steps", "threads") if name in options}
    nearest = _solve_after(result, elastic, limits | {"tol": result.tol, "vertex": True})
    if nearest.status != Status.OPTIMAL:
        return result
    moved, activity = copy(problem), np.asarray(problem.A @ nearest.x[:n])
    moved.row_lower, moved.row_upper = np.minimum(problem.row_lower, activity), np.maximum(problem.row_upper, activity)
    return _solve_after(nearest, moved, options)


def is_integral(x: Vector) -> bool:
    """Whether each entry is a whole number but for rounding."""
    return bool((np.abs(x - np.round(x)) <= INTEGRALITY).all())


def whole_bounds(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The least and the greatest whole number between the bounds."""
    return np.ceil(lower - INTEGRALITY) + 0.0, np.floor(upper + INTEGRALITY)  # adding 0 turns -0 into 0


def pin_to_whole_numbers(problem: Problem, columns: list[int]) -> None:
    """Fix integer variables that neither a row nor the objective uses at their whole number nearest to 0, if any."""
    lower, upper = whole_bounds(problem.lower[columns], problem.upper[columns])
    nearest = np.clip(0.0, lower, upper)
    problem.lower[columns], problem.upper[columns] = np.maximum(nearest, lower), nearest


def _as_meant(lower: Vector, upper: Vector, allowance: float) -> tuple[Vector, Vector]:
    """Huge bounds become infinite, and those that cross by no more than rounding meet at the upper one."""
    if (crossed := lower > upper).any():
        with np.errstate(invalid="ignore"):
            crossed &= np.isfinite(upper) & (lower - upper <= allowance + SUM_ROUNDING * np.abs(upper))
        lower = np.where(crossed, upper, lower)
    return np.where(lower <= -INFINITE_BOUND, -np.inf, lower), np.where(upper >= INFINITE_BOUND, np.inf, upper)


def _gain(problem: Problem, ray: Vector) -> float:
    """How far the least ``ray @ s`` over the rows' bounds exceeds the greatest ``ray @ A @ x`` over the columns'."""
    weights = np.concatenate([ray, -(problem.A.T @ ray)])
    lower, upper = (
        np.concatenate([problem.row_lower, problem.lower]),
        np.concatenate([problem.row_upper, problem.upper]),
    )
    bounds = np.where(weights > 0, lower, upper)
    return float(weights @ np.where(np.isfinite(bounds), bounds, 0.0))  # the proof allows only residuals there


def _meets(problem: Problem, result: Result, primal: float | None, dual: float | None, slop: Vector | float) -> bool:
    """Whether the absolute tolerances hold, each sum being forgiven its own rounding."""
    if primal is not None:
        activity = problem.A @ result.x
        violation = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
        if (violation > primal + slop + SUM_ROUNDING * (abs(problem.A) @ np.abs(result.x))).any():
            return False
    if dual is not None:
        sense = -1 if problem.maximize else 1
        columns = _dual_infeasibility(sense * result.reduced_costs, problem.lower, problem.upper)
        columns -= SUM_ROUNDING * (np.abs(problem.c) + abs(problem.A).T @ np.abs(result.y))
        rows = _dual_infeasibility(sense * result.y, problem.row_lower, problem.row_upper)
        return bool((columns <= dual).all() and (rows <= dual).all())
    return True


def _dual_infeasibility(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The size of each multiplier whose sign belongs to an infinite bound, and 0 for the others."""
    return np.where(np.isinf(np.where(multipliers > 0, lower, upper)), np.abs(multipliers), 0.0)


def _solve_after(earlier: Result, problem: Problem, options: dict[str, Any]) -> Result:
    """One more solve within the same limits. Its counts include the earlier ones."""
    spent = {"time_limit": earlier.seconds, "max_steps": earlier.steps}
    left: dict[str, Any] = {
        name: max(options[name] - used, 0) for name, used in spent.items() if options.get(name) is not None
    }
    result = solve_for_host(problem, **options | left)
    counts = {name: getattr(earlier, name) + getattr(result, name) for name in ("steps", "pivots", "seconds")}
    return replace(result, **counts)
