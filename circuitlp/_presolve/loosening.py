"""Rays that prove less than the tolerance forgives, and models that are loosened until those rays are gone."""

from __future__ import annotations

import numpy as np

from circuitlp._common.types import Mask, Vector
from circuitlp._model.errors import Units, view
from circuitlp._model.problem import Problem
from circuitlp._model.rays import farkas_gain, ray_sums
from circuitlp._model.result import Outcome, Status
from circuitlp._native import kernels
from circuitlp._native.rounds import MOST_UNITS
from circuitlp._presolve.variants import with_cost


def forced_error(model: Problem, proved: Outcome, units: Units) -> float:
    """The primal infeasibility that a Farkas ray forces on its rows, or the dual one of an improving ray's columns."""
    ray = proved.ray
    if proved.status == Status.UNBOUNDED:
        return -kernels.inner(model.c, ray) / _give(np.abs(ray) * _allowances(model.c, units.cost))
    sums = ray_sums(view(model.A, 1), model.lower, model.upper, ray)
    sides = np.where(ray > 0, model.row_lower, model.row_upper)
    gain = farkas_gain(sums, ray, model.row_lower, model.row_upper)
    return gain / _give(np.abs(ray) * _allowances(sides, units.bound))


def with_wider_rows(model: Problem, rows: Mask, error: float, units: Units) -> Problem:
    """A point of this model has at most that primal infeasibility in the given one."""
    other = with_cost(model, model.c)
    other.row_lower = model.row_lower - error * rows * _allowances(model.row_lower, units.bound)
    other.row_upper = model.row_upper + error * rows * _allowances(model.row_upper, units.bound)
    return other


def with_dearer_ray(model: Problem, signs: Vector, error: float, units: Units) -> Problem:
    """Each move in the direction of these signs costs more, by what that dual infeasibility allows."""
    return with_cost(model, model.c + error * signs * _allowances(model.c, units.cost))


def _give(weights: Vector) -> float:
    """How much of a ray's gain its lines can absorb for each unit of error. None counts for more than the median one.

    Else a row that a big M multiplies would excuse any infeasibility in the others.
    """
    weights = np.sort(weights[weights > 0])
    return float(np.minimum(weights, weights[(len(weights) - 1) // 2]).sum())


def _allowances(values: Vector, unit: float) -> Vector:
    allowances: Vector = unit + np.minimum(np.abs(values), MOST_UNITS * unit)
    return allowances
