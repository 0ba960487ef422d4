"""A limit on work that is counted and never timed, so that an answer is the same on every machine."""

from __future__ import annotations

import math
from numbers import Real


class Exhausted(Exception):
    """The work allowed has been done."""


class Budget:
    """Work left, in units of about one operation on a small Python integer."""

    def __init__(self, units: float) -> None:
        self.left = units

    def require(self, units: float) -> None:
        if units > self.left:
            raise Exhausted

    def spend(self, units: float) -> None:
        self.require(units)
        self.left -= units


def product_cost(bits: int, other_bits: int) -> float:
    """The units that a product or a gcd of two integers takes: quadratic, and level with the overhead at 400 bits."""
    return 1 + (bits + 60) * (other_bits + 60) / 400**2


def checked_effort(effort: object) -> float:
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 <= float(effort) < math.inf:
        raise ValueError(f"effort must be a finite number, 0 or more, not {effort!r}")
    return float(effort)
