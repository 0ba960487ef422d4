"""Which of circuitlp's methods won a solve, from its stages."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

ROUNDS, RACE, SIMPLEX = "rounds", "racing simplex", "direct or presolved simplex"
CROSSOVER, PRESOLVE, OTHER = "crossover after a stall or hand-over", "presolve", "other"
METHODS = ROUNDS, RACE, SIMPLEX, CROSSOVER, PRESOLVE, OTHER

BY_STAGE = {
    **dict.fromkeys(("rounds", "patient rounds", "rescaled rounds", "refinement", "polish", "feasibility"), ROUNDS),
    "racing simplex": RACE,
    **dict.fromkeys(("direct simplex", "presolved simplex"), SIMPLEX),
    **dict.fromkeys(("crossover", "final crossover"), CROSSOVER),
    "presolve": PRESOLVE,
}


def winner(stages: Iterable[Any]) -> str | None:
    """The first stage to prove a status wins, so a crossover from an optimum does not. None if none did."""
    is_emptied = False
    for stage in stages:
        is_emptied |= stage.detail.startswith("presolve leaves 0 of")  # no rows: the next stage only reads the answer
        if stage.outcome in ("optimal", "infeasible", "unbounded"):
            return PRESOLVE if is_emptied else BY_STAGE.get(stage.name, OTHER)
    return None
