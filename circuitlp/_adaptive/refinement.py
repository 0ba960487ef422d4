"""The paper's recursion on top of the rounds, for costs that one solve in float64 cannot resolve.

Each level shifts the cost exactly by all duals so far, fixes the columns that this settles, and solves for the rest
with their small costs scaled up. Eight digits or so are gained a level.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Vector
from circuitlp._model.errors import units_of, view
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status
from circuitlp._native import kernels

# A reduced cost settles its column once it is this many times the largest one that is still wrong, times κ̂.
SETTLED = 1e3
# Enough for the whole range of float64 at eight digits a level.
MOST_LEVELS = 80


def refine(
    model: Problem, x: Vector, y: Vector, resolution: float, tol: float, solve: Callable[[Problem], Outcome]
) -> tuple[Vector, Vector]:
    """Improve a nearly optimal point until no reduced cost is wrong by more than `resolution`, or no level helps."""
    form, n = _with_slacks(model), len(x)
    A = view(form.A, 1)
    slack = np.clip(view(model.A, 1).times(x), model.row_lower, model.row_upper)
    x, duals = np.concatenate([x, slack]), np.array([y])
    near = tol * units_of(model).bound
    cost = kernels.shift_cost(A, form.c, duals)
    residual, kappa = _dual_residual(form, x, cost, near + tol * np.abs(x)), 1.0
    while residual > resolution and len(duals) < MOST_LEVELS and kappa < SETTLED:
        scale = SETTLED * kappa * residual
        settled = np.abs(cost) > scale
        at = np.where(cost > 0, form.lower, form.upper)
        lower, upper = np.where(settled, at, form.lower), np.where(settled, at, form.upper)
        level = solve(Problem(np.where(settled, 0, cost / scale), form.A, 0, 0, lower, upper))
        if level.status in (Status.TIME_LIMIT, Status.STEP_LIMIT, Status.INTERRUPTED):
            break
        new_duals = np.vstack([duals, scale * level.y])
        new_cost = kernels.shift_cost(A, form.c, new_duals)
        new_residual = _dual_residual(form, level.x, new_cost, near + tol * np.abs(level.x))
        if level.status == Status.OPTIMAL and new_residual < residual / 2:
            x, duals, cost, residual = level.x, new_duals, new_cost, new_residual
        else:  # something was fixed wrongly; κ̂ doubles three times, since a level is expensive
            kappa *= 8
    return x[:n], y if len(duals) == 1 else np.array([math.fsum(column) for column in duals.T])


def _with_slacks(model: Problem) -> Problem:
    """A @ x - s = 0, so that a row's dual becomes the cost of its slack."""
    m = model.A.shape[0]
    A = sp.hstack([model.A, -sp.eye_array(m)], format="csc")
    lower, upper = np.concatenate([model.lower, model.row_lower]), np.concatenate([model.upper, model.row_upper])
    return Problem(np.concatenate([model.c, np.zeros(m)]), A, 0, 0, lower, upper)


def _dual_residual(form: Problem, x: Vector, cost: Vector, near: Vector) -> float:
    """The largest reduced cost whose column is not at the bound that it points to."""
    room = np.where(cost > 0, x - form.lower, form.upper - x)
    return float(np.abs(cost[room > near]).max(initial=0))
