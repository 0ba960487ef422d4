"""What the algorithms of one solve share: its limits, its trace and the ways in which it can fail."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circuitlp._monitor import Monitor
from circuitlp._result import Status
from circuitlp._types import Ids, Vector
from circuitlp.paper._lp import StandardLP, largest

# Beyond this, κ̂² times the rounding of b - Ax is as large as the data, and the analysis says nothing.
LARGEST_GUESS = 2.0**24


class WrongGuess(ArithmeticError):
    """A subroutine failed in a way that a guess κ̂ ≥ κ̄ on a feasible LP rules out."""


class OutOfReach(ArithmeticError):
    """The accuracy asked for is beyond float64 on this model, so a larger guess would not help."""


class LimitReached(Exception):
    """The monitor asks for an end."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


def _no_columns() -> Ids:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Level:
    """One entry of a trace: a level of SolveLP's recursion, or the Dual-Certificate call after it."""

    routine: str
    """``"GetPrimalDualPair"``, ``"Feasible"`` or ``"Dual-Certificate"``."""
    phase: int
    """1 while deciding feasibility, then 2."""
    kappa: float
    """The guess κ̂."""
    depth: int
    columns: int
    """How many columns were free when the level began."""
    cost_norm: float
    """‖c‖∞ of those columns, after the shifts so far."""
    steps: int
    floored: bool = False
    """Whether a printed accuracy was raised to what float64 resolves."""
    tau: float | None = None
    """Where the search on τ ended."""
    fixed_lower: Ids = field(default_factory=_no_columns)
    """J₁, the columns that this level fixed at their lower bound. Slack columns are numbered after the model's."""
    fixed_upper: Ids = field(default_factory=_no_columns)
    """J₂, likewise at their upper bound."""
    failure: str = ""
    """Why κ̂ was found too small here, if it was."""


@dataclass
class Work:
    """The state that outlives a guess. `observe` gets x, π and the share of columns fixed after each level."""

    monitor: Monitor
    threads: int
    observe: Callable[[Vector, Vector, float], None] = lambda x, pi, fixed: None
    kappa: float = 1.0
    phase: int = 2
    trace: list[Level] = field(default_factory=list)

    def obey_limits(self) -> None:
        if status := self.monitor.stop():
            raise LimitReached(status)

    @contextmanager
    def level(self, routine: str, depth: int, lp: StandardLP) -> Iterator[dict[str, Any]]:
        """Add a level to the trace, however it ends, with the fields that the block puts into the dictionary."""
        began = self.monitor.steps
        found: dict[str, Any] = {}
        try:
            yield found
        finally:
            steps = self.monitor.steps - began
            self.trace.append(Level(routine, self.phase, self.kappa, depth, len(lp.u), largest(lp.c), steps, **found))
