"""An answer in rational arithmetic."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from circuitlp._common.public import public
from circuitlp._common.types import Vector

if TYPE_CHECKING:
    from fractions import Fraction


@public("circuitlp")
@dataclass(frozen=True, repr=False)
class Exact:
    """The proof of a status with no residual, for the model in which each float is the fraction that it holds."""

    objective: Fraction | None = None
    """The optimum, if there is one."""
    x: tuple[Fraction, ...] | None = None
    """An optimal vertex, or a feasible point of an unbounded model."""
    y: tuple[Fraction, ...] | None = None
    """The optimal duals, with the signs of `Result.y`."""
    ray: tuple[Fraction, ...] | None = None
    """The proof of `infeasible` or `unbounded`, as `Result.ray`. Crossed bounds need none."""

    def __repr__(self) -> str:
        # The fractions may have more digits than Python agrees to print.
        if self.objective is not None:
            return f"<Exact: objective about {nearest(self.objective):.17g}>"
        return f"<Exact: {'infeasible' if self.x is None else 'unbounded'}>"


def nearest(value: Fraction) -> float:
    """The nearest float, or an infinity beyond the largest."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def rounded(values: Iterable[Fraction]) -> Vector:
    return np.array([nearest(value) for value in values], np.float64)


def in_sense(exact: Exact | None, sense: float) -> Exact | None:
    """The answer of the minimising model, for a user who maximises if `sense` is -1."""
    if sense > 0 or exact is None or exact.objective is None or exact.y is None:
        return exact
    return replace(exact, objective=-exact.objective, y=tuple(-value for value in exact.y))
