"""The settings of one solve, checked once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

METHODS = ("adaptive", "paper", "simplex")


class DefaultBudget(float):
    """A `factor_budget` that nobody asked for. The solve of a large model puts in its place what the memory allows."""


# It stands where no limit is known, and for models too small to reach it. 200 million numbers are 1.6 GB.
DEFAULT_FACTOR_BUDGET = DefaultBudget(200_000_000)


@dataclass(frozen=True)
class Options:
    """The plain arguments of `solve`, which documents them."""

    method: str = "adaptive"
    tol: float = 1e-8
    time_limit: float | None = None
    max_steps: int | None = None
    threads: int | None = None
    presolve: bool = True
    factor_budget: float = DEFAULT_FACTOR_BUDGET
    vertex: bool | None = None
    verbose: bool = False
    exact: bool = False

    def __post_init__(self) -> None:
        self._expect("method", self.method in METHODS, " or ".join(map(repr, METHODS)))
        self._expect("tol", _is_number(self.tol) and 0 < self.tol < 1, "a number between 0 and 1")
        self._expect("factor_budget", _is_number(self.factor_budget) and self.factor_budget >= 0, "0 or more")
        if self.time_limit is not None:
            self._expect("time_limit", _is_number(self.time_limit) and self.time_limit >= 0, "0 or more seconds")
        if self.max_steps is not None:
            self._expect("max_steps", _is_whole(self.max_steps) and self.max_steps >= 0, "a whole number, 0 or more")
        if self.threads is not None:
            self._expect("threads", _is_whole(self.threads) and self.threads >= 1, "a whole number, 1 or more")
        self._expect("vertex", isinstance(self.vertex, bool | np.bool_ | None), "True, False or None")
        if self.vertex is not None:
            object.__setattr__(self, "vertex", bool(self.vertex))
        for name in ("presolve", "verbose", "exact"):
            self._expect(name, isinstance(getattr(self, name), bool | np.bool_), "True or False")
        if self.exact or self.method == "simplex":
            cause = "exact=True" if self.exact else "method='simplex'"
            self._expect("vertex", self.vertex is not False, f"True or None with {cause}, whose answer is a vertex")
            object.__setattr__(self, "vertex", True)

    def at_a_vertex(self) -> Options:
        """The same with `vertex` true. It skips the checks, which would take a tenth of a small re-solve."""
        other = object.__new__(Options)
        vars(other).update(vars(self), vertex=True)
        return other

    def with_budget(self, entries: float) -> Options:
        """The same with this `factor_budget`, and likewise unchecked."""
        other = object.__new__(Options)
        vars(other).update(vars(self), factor_budget=entries)
        return other

    def _expect(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def _is_whole(value: object) -> bool:
    return _is_number(value) and (isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()))
