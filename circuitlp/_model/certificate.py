"""What the paper's method adds to a `Result`: its certificate and the levels of its recursion."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from circuitlp._common.public import public
from circuitlp._common.types import Ids, Vector


@public("circuitlp.paper")
@dataclass(frozen=True, eq=False)
class Certificate:
    """A dual solution with ``A.T @ pi + w_minus - w_plus == c``, and what it proves about x. For a minimisation."""

    pi: Vector
    w_minus: Vector
    w_plus: Vector
    delta: float
    """The least δ′ for which this is a δ′-certificate (Definition 4.5)."""
    infeasibility: float
    """x is δ-feasible for every δ from this on."""
    gap: float
    """x is δ-optimal for every δ from this on."""
    lower: Vector
    upper: Vector
    """The model's bounds, with implied ones in place of the infinite."""
    implied: Ids
    """A line (column, row, side) for each implied bound, in the order of their derivation. Side 1 is the upper."""


def _no_columns() -> Ids:
    return np.zeros(0, np.int64)


@public("circuitlp.paper")
@dataclass(frozen=True, eq=False)
class Level:
    """One entry of a trace: a level of SolveLP's recursion, or a Dual-Certificate call after one."""

    routine: str
    """``"GetPrimalDualPair"``, ``"Feasible"`` or ``"Dual-Certificate"``."""
    phase: int
    """1 while deciding feasibility, 2 while optimising, 3 while looking for a ray."""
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
