"""Testing the ends of ranges with none of the arithmetic that found them: by moving the number, and in fractions."""

from __future__ import annotations

import copy
from fractions import Fraction
from typing import Any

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


def _rational_tableau(problem: Problem, basic: list[int]) -> list[list[Fraction]]:
    """inv(B) @ [A, -I], by Gauss-Jordan elimination."""
    rows = [list(map(Fraction, row)) for row in np.hstack([problem.A.toarray(), -np.eye(len(basic))]).tolist()]
    for k, j in enumerate(basic):
        pivot = rows.pop(next(i for i in range(k, len(rows)) if rows[i][j]))
        pivot = [a / pivot[j] if a else a for a in pivot]
        rows = [
            [a - row[j] * b if b else a for a, b in zip(row, pivot, strict=True)] if row[j] else row for row in rows
        ]
        rows.insert(k, pivot)
    return rows


def _steps(limits: list[tuple[Any, Fraction]]) -> tuple[Any, Any]:
    """How far t may fall and rise with each room + rate * t at least 0. A room that is negative counts as none."""
    fall, rise = (
        min((max(room, 0) / abs(rate) for room, rate in limits if sign * rate > 0), default=np.inf) for sign in (1, -1)
    )
    return fall, rise


def rational_ranges(problem: Problem, basis: Basis) -> dict[str, Vector]:
    """For each kind, the low and the high ends for a small model, in rational arithmetic on a dense tableau."""
    (m, n), sense = problem.A.shape, -1 if problem.maximize else 1
    status = np.r_[basis.columns, basis.rows].tolist()
    lower, upper = (
        [Fraction(bound) if np.isfinite(bound) else bound for bound in np.r_[columns, rows].tolist()]
        for columns, rows in ((problem.lower, problem.row_lower), (problem.upper, problem.row_upper))
    )
    basic = [j for j in range(n + m) if status[j] == BasisStatus.BASIC]
    tableau = dict(zip(basic, _rational_tableau(problem, basic), strict=True))
    x = [(lower[j], 0, upper[j], 0)[status[j]] for j in range(n + m)]
    x = [-sum(a * v for a, v in zip(tableau[j], x, strict=True)) if j in tableau else x[j] for j in range(n + m)]
    c = [sense * Fraction(cost) for cost in problem.c.tolist()] + [0] * m
    reduced = [c[j] - sum(c[k] * row[j] for k, row in tableau.items() if c[k]) for j in range(n + m)]
    moves = [(j, way) for j in range(n + m) if lower[j] < upper[j] for way in ([1], [], [-1], [1, -1])[status[j]]]

    costs, lowers, uppers = [], [], []
    for j in range(n):
        rates = [-a for a in tableau[j]] if j in tableau else [Fraction(k == j) for k in range(n + m)]
        fall, rise = _steps([(way * reduced[k], way * rates[k]) for k, way in moves])[::sense]
        costs.append((sense * c[j] - fall, sense * c[j] + rise))
    for j in range(n + m):
        low = high = level = min(max(x[j], lower[j]), upper[j])
        if status[j] in (BasisStatus.LOWER, BasisStatus.UPPER):
            limits = [(x[k] - lower[k], -row[j]) for k, row in tableau.items()]
            fall, rise = _steps(limits + [(upper[k] - x[k], row[j]) for k, row in tableau.items()])
            low, high = level - fall, level + rise
        fixed, at_lower, at_upper = lower[j] == upper[j], status[j] == BasisStatus.LOWER, status[j] == BasisStatus.UPPER
        lowers.append((low, high) if fixed else (low, min(high, upper[j])) if at_lower else (-np.inf, level))
        uppers.append((low, high) if fixed else (max(low, lower[j]), high) if at_upper else (level, np.inf))
    ends = costs, lowers[:n], uppers[:n], lowers[n:], uppers[n:]
    return {kind: np.array(pairs, float).reshape(-1, 2).T for kind, pairs in zip(KINDS, ends, strict=True)}


def rational_faults(problem: Problem, report: Sensitivity) -> list[str]:
    """The ends whose distance from their number is not the rational one to six digits, or to that number's rounding.

    The ends of a row's infinite bounds are its activity, which is held to the rounding of its terms.
    """
    faults, terms = [], abs(problem.A) @ np.abs(report.result.x)
    for kind, ends in rational_ranges(problem, report.result.basis).items():
        ranges = getattr(report, kind)
        origin = np.where(np.isfinite(ranges.value), ranges.value, 0)
        size = np.where(np.isfinite(ranges.value), np.abs(origin), terms if kind.startswith("row") else 0)
        for side, right in zip(("low", "high"), ends, strict=True):
            ours = getattr(ranges, side)
            wrong = np.flatnonzero(~np.isclose(ours - origin, right - origin, rtol=1e-6, atol=1e-14 * size))
            faults += [f"{kind}.{side}[{k}] of {ranges.value[k]} is {ours[k]}, not {right[k]}" for k in wrong]
    return faults


def in_other_units(problem: Problem, rows: Vector, columns: Vector, cost: float) -> Problem:
    """The model with its rows' activities, its columns' values and its objective multiplied by these factors."""
    A = sp.diags_array(rows) @ problem.A @ sp.diags_array(1 / columns)
    bounds = rows * problem.row_lower, rows * problem.row_upper, columns * problem.lower, columns * problem.upper
    return Problem(cost * problem.c / columns, A, *bounds, offset=cost * problem.offset, maximize=problem.maximize)
