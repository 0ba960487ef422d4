"""What the algorithms of one solve share: its limits, its trace and the ways in which it can fail."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp._model.certificate import Level
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Status
from circuitlp._paper.lp import StandardLP, largest

# Beyond this, κ̂² times the rounding of b - Ax is as large as the data, and the analysis says nothing.
LARGEST_GUESS = 2.0**24


@public("circuitlp.paper")
class WrongGuess(ArithmeticError):
    """A subroutine failed in a way that a guess κ̂ ≥ κ̄ on a feasible LP rules out."""


@public("circuitlp.paper")
class OutOfReach(ArithmeticError):
    """The accuracy asked for is beyond float64 on this model, so a larger guess would not help."""


class LimitReached(Exception):
    """The monitor asks for an end."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


@dataclass
class Work:
    """The state that outlives a guess. `observe` gets x, π and the share of columns fixed after each level."""

    monitor: Monitor
    threads: int
    observe: Callable[[Vector, Vector, float], None] = lambda x, pi, fixed: None
    kappa: float = 1.0
    phase: int = 2
    """1 while deciding feasibility, 2 while optimising, and 3 while looking for a ray of an unbounded model."""
    most_steps: float = math.inf
    """After this many the method gives up, for pivots to take over."""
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
