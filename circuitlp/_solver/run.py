"""What the pipeline hands to the solver for one kind of model, and what it gets back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from circuitlp._common.types import Vector
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.result import Deferred, Errors, Outcome


class Run(NamedTuple):
    """The settings and the monitor of one solve."""

    options: Options
    threads: int
    monitor: Monitor
    start: Any = None
    client: Any = None


class Answer(NamedTuple):
    """An outcome, measured on the user's whole model as a minimisation. Its x has the form that the user gets."""

    outcome: Outcome
    objective: float
    errors: Errors
    reduced_costs: Vector | None
    bound: float | Deferred | None = None
    ray_names: Sequence[str] | None = None
    """Of the rows or the columns, whichever the outcome's ray runs over."""
    ray_scales: Vector | None = None
    """What a unit of each of the ray's entries weighs, where that is known."""
