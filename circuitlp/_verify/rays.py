"""The proofs that a model is infeasible or unbounded."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from circuitlp._common.types import Mask, Vector
from circuitlp._verify.arithmetic import Floats, pointed_at, to_float
from circuitlp._verify.verdict import Check

# These are copies of the solver's on purpose, as in point.py, and are held equal to them by the same test.
# A residual of a ray may be this share of its coefficients times the ray, and this share of the gain.
RESIDUAL_OF_COEFFICIENTS, RESIDUAL_OF_GAIN = 1e-9, 1e-6
# It must also be worth less than the gain at values this many times those of the model's data.
GAIN_MARGIN = 1e3
# A residual within this share of its own terms is rounding.
RESIDUAL_ROUNDING = 1e-14


def crossed_bounds(data: Floats) -> str | None:
    """The first row or column that no number satisfies."""
    model = data.model
    for name, lower, upper in ((data.column, model.lower, model.upper), (data.row, model.row_lower, model.row_upper)):
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if empty.any():
            k = np.argmax(empty)
            return f"no number lies between the bounds of {name(k)}, {lower[k]} and {upper[k]}"
    return None


def check_infeasible(data: Floats, ray: Vector) -> list[Check]:
    """The rows, weighted by `ray`, ask for more than any x in the box can give."""
    model = data.model
    sides, open_rows = pointed_at(ray, model.row_lower, model.row_upper)
    if open_rows.any():
        return [Check("ray", False, f"it points at the infinite bound of {data.row(np.argmax(open_rows))}")]
    prices = data.prices(ray)
    image = data.floats(prices)
    bounds, open_columns = pointed_at(image, model.upper, model.lower)
    gain = to_float(data.dot(data.numbers(ray), sides) - data.dot(prices, bounds))
    limit = np.abs(ray).max(initial=0.0) * data.magnitudes.sum(axis=0)
    size = np.abs(ray) @ np.abs(sides) + abs(image @ bounds)
    demand = max(model.row_lower.max(initial=0.0), -model.row_upper.min(initial=0.0))
    limit = np.minimum(RESIDUAL_OF_COEFFICIENTS * limit, _harmless(gain, size, data.magnitudes.T @ np.abs(ray), demand))
    return [
        Check("gain", 0 < gain < np.inf, f"the weighted rows ask for {gain:.2e} more than the box gives", True),
        _check_residuals("open columns", image, open_columns, limit, data.column),
    ]


def check_unbounded(data: Floats, ray: Vector) -> list[Check]:
    """Along `ray` the objective falls, and no bound comes nearer."""
    model = data.model
    blocked = (ray != 0) & ~pointed_at(ray, model.upper, model.lower)[1]
    if blocked.any():
        return [Check("ray", False, f"it runs into a bound of {data.column(np.argmax(blocked))}")]
    gain = -to_float(data.dot(data.numbers(ray), model.c))
    image = data.floats(data.activity(ray))
    closed_rows = (image != 0) & ~pointed_at(image, model.row_upper, model.row_lower)[1]
    limit = np.abs(ray).max(initial=0.0) * data.magnitudes.sum(axis=1)
    size, cost = float(np.abs(ray) @ np.abs(model.c)), np.abs(model.c).max(initial=0.0)
    limit = np.minimum(RESIDUAL_OF_COEFFICIENTS * limit, _harmless(gain, size, data.magnitudes @ np.abs(ray), cost))
    return [
        Check("gain", 0 < gain < np.inf, f"the objective improves by {gain:.2e} along the ray", True),
        _check_residuals("closed rows", image, closed_rows, limit, data.row),
    ]


def _harmless(gain: float, size: float, terms: Vector, largest: float) -> Vector:
    """The residuals that a gain outweighs. `size` is that of the gain's terms, and `terms` that of each residual's."""
    if not gain > 0:
        return np.zeros_like(terms)
    by_data = np.maximum(RESIDUAL_ROUNDING * terms, gain / (GAIN_MARGIN * largest) if largest else np.inf)
    return np.minimum(np.minimum(terms * (gain / size) / GAIN_MARGIN, by_data), RESIDUAL_OF_GAIN * gain)


def _check_residuals(name: str, image: Vector, counted: Mask, allowed: Vector, owner: Callable[[Any], str]) -> Check:
    residuals = np.where(counted | ~np.isfinite(image), np.abs(image), 0.0)
    if not residuals.any():
        return Check(name, True, "the ray leaves no residual there", True)
    beyond = ~(residuals <= allowed)
    k = np.argmax(np.where(beyond, residuals, 0.0) if beyond.any() else residuals)
    finding = f"the ray leaves {residuals[k]:.2e} on {owner(k)}; {allowed[k]:.2e} is allowed"
    return Check(name, not beyond.any(), finding, False)
