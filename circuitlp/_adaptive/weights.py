"""The norms in which steps are taken: a weight for each column, and the balance between primal and dual moves."""

from __future__ import annotations

import math

import numpy as np

from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._native import kernels
from circuitlp._result import Errors
from circuitlp._types import Vector

WEIGHT_RANGE = 1e6
DIAGONAL_WEIGHT_RANGE = 30.0
RADIUS = .7


def first_balance(work: WorkingSet, rows: Rows, row_scale: Vector) -> float:
    costs = work.c * np.sqrt(work.base)
    sides = np.nan_to_num(np.concatenate([rows.lower * row_scale, rows.upper * row_scale]), posinf=0, neginf=0)
    cost, side = math.sqrt(kernels.inner(costs, costs)), math.sqrt(kernels.inner(sides, sides))
    return cost / side if 0 < cost * side < math.inf else 1.0


def reweigh(work: WorkingSet, reduced: Vector, moves: float, balance: float, factored: bool) -> None:
    radius = RADIUS * math.sqrt(moves / (max(len(work.x), 1) * balance)) + 1e-150
    limit = WEIGHT_RANGE if factored else DIAGONAL_WEIGHT_RANGE
    kernels.reweigh(work.weights, work.base, work.x, work.lower, work.upper, reduced, radius, balance, (LOW if factored else 1) / limit, limit)

LOW=1.;BEXP=.5;LAG=1e3;GUARD=2;UP=1e3;DOWN=1e3

def rebalance(balance: float, primal_move: float, dual_move: float, errors: Errors, tol: float) -> float:
    if not (primal_move > 0 and dual_move > 0):
        return balance * (2 if dual_move > 0 else 0.5 if primal_move > 0 else 1)
    change = min(max(dual_move / primal_move / balance, 1/DOWN), UP) ** BEXP
    if change < 1 and errors.rows > LAG * max(errors.columns, errors.gap, tol / 1e3):
        change = GUARD
    return min(max(balance * change, 1e-100), 1e100)
