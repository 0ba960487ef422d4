"""Testing the end of a range by moving the number there, with none of the arithmetic that found it."""

from __future__ import annotations

import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import circuitlp
from benchmarks.support.checker import Vector
from circuitlp import Basis, BasisStatus, Problem, Sensitivity

KINDS = ("costs", "lower", "upper", "row_lower", "row_upper")
OPPOSITE = {"lower": "upper", "upper": "lower", "row_lower": "row_upper", "row_upper": "row_lower"}
# "Just" inside and outside: this share of the way from the number to its end, and of the end's size.
MARGIN = 1e-3


def agree(ours: Vector, theirs: Vector) -> Vector:
    return np.isclose(ours, theirs, rtol=1e-6, atol=1e-6)


def moved(problem: Problem, kind: str, index: int, value: float) -> Problem:
    """The model with one number changed; or two, if they are equal bounds."""
    other, names = copy.copy(problem), ["c" if kind == "costs" else kind]
    if kind in OPPOSITE and getattr(problem, kind)[index] == getattr(problem, OPPOSITE[kind])[index]:
        names.append(OPPOSITE[kind])
    for name in names:
        setattr(other, name, getattr(problem, name).copy())
        getattr(other, name)[index] = value
    return other


def violations(problem: Problem, basis: Basis) -> Vector:
    """By how much each variable of the basic solution misses a bound, and each reduced cost has the wrong sign."""
    m = problem.A.shape[0]
    status, A = np.r_[basis.columns, basis.rows], sp.hstack([problem.A, -sp.eye_array(m)], format="csc")
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    c, basic = np.r_[-problem.c if problem.maximize else problem.c, np.zeros(m)], status == BasisStatus.BASIC
    x = np.select([status == BasisStatus.LOWER, status == BasisStatus.UPPER], [lower, upper], 0.0)
    factors = splu(A[:, basic])
    x[basic] = factors.solve(-(A @ x))
    reduced = (c - A.T @ factors.solve(c[basic], "T")) * (~basic & (lower < upper))
    wrong = np.select([status == BasisStatus.LOWER, status == BasisStatus.UPPER], [-reduced, reduced], np.abs(reduced))
    return np.maximum(np.r_[np.maximum(lower - x, x - upper), wrong], 0)


def end_fault(problem: Problem, report: Sensitivity, kind: str, index: int, side: str) -> str:
    """What is wrong with a finite end of a range, or ""."""
    ranges, outwards = getattr(report, kind), -1 if side == "low" else 1
    value, end = ranges.value[index], getattr(ranges, side)[index]
    inside = end - outwards * MARGIN * min(abs(end - value), 1 + abs(end))
    predicted = getattr(ranges, f"objective_{side}")[index] + ranges.rate[index] * (inside - end)
    result = circuitlp.solve(moved(problem, kind, index, inside), threads=1, vertex=True)
    if result.status != "optimal" or not agree(result.objective, predicted):
        return f"at {inside} the result is {result!r}, where {predicted} was predicted"
    outside = end + outwards * MARGIN * (1 + abs(end))
    within, beyond = (violations(moved(problem, kind, index, at), report.result.basis) for at in (inside, outside))
    return "" if (beyond > 2 * within + 1e-13).any() else f"at {outside} the basis is still optimal"
