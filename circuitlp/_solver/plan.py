"""The one plan of every solve: a table of stages, and the loop that runs it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from circuitlp._model.result import Outcome, Status
from circuitlp._simplex import budget
from circuitlp._solver.state import Source, State


class Stage(NamedTuple):
    """A stage is the source's method of the same name, with underscores. A source that lacks it skips the stage.

    The method returns a candidate, or else None or a word for how it has prepared a later stage.
    """

    name: str
    when: Callable[[State], object]
    budget: Callable[[State], float] | None = None
    """The counted work that its pivots may take. At 0 it is skipped. The method returns None if that runs out."""
    checks_itself: bool = False
    """Whether its outcome stands as it is, since it is proved by other means than the three errors."""


def _small_work(state: State) -> float:
    return math.inf if state.options.method == "simplex" else budget.FIXED_WORK


def _crossover_work(state: State) -> float:
    if state.answer is not None and not state.options.vertex:
        return float(state.source.unasked_work())
    if state.latest.status == Status.NUMERICAL_ERROR and not state.source.hands_over:
        return budget.stalled_work(state.monitor.work, state.errors.gap)
    return math.inf


PLAN = (
    Stage("load", lambda s: True),
    Stage("paper", lambda s: True, checks_itself=True),
    Stage("paper crossover", lambda s: s.source.wants_pivots(s.answer), checks_itself=True),
    # Pivots alone, where they are likely to be cheapest.
    Stage("kept simplex", lambda s: s.source.has_kept_basis, lambda s: s.source.cold_work),
    Stage("warm simplex", lambda s: s.needs_pivots and s.source.basis is not None, lambda s: s.source.warm_work()),
    Stage("direct simplex", lambda s: s.may_skip_rounds and s.source.is_small(), _small_work),
    Stage("presolve", lambda s: s.needs_pivots or s.unsolved),
    Stage("presolved simplex", lambda s: s.may_skip_rounds and s.source.is_now_small(), _small_work),
    # The way that nearly every large model takes.
    Stage("cut", lambda s: s.needs_rounds and s.direction is None and s.source.run.client is not None),
    Stage("coarse start", lambda s: s.needs_rounds and s.source.can_coarsen()),
    Stage("rounds", lambda s: s.needs_rounds and s.direction is None),
    Stage("racing simplex", lambda s: s.needs_pivots and s.source.winner),
    Stage("crossover", lambda s: s.may_pivot and s.direction is None and "rounds" in s.has_run, _crossover_work),
    # After a stall, or a candidate that fails on the user's model.
    Stage("feasibility", lambda s: s.needs_rounds and s.feasible is None),
    Stage("recession", lambda s: s.needs_rounds and s.direction is None and not s.is_bounded),
    Stage("patient rounds", lambda s: s.needs_rounds and s.direction is None),
    Stage("refinement", lambda s: s.needs_rounds and s.options.vertex is False and s.source.has_huge_costs()),
    Stage("final crossover", lambda s: s.needs_pivots and "rounds" in s.has_run),
    Stage("cold simplex", lambda s: s.needs_pivots),
    Stage("polish", lambda s: s.needs_rounds),
    Stage("rescaled rounds", lambda s: s.needs_rounds),
    Stage("loosening", lambda s: s.has_ray and s.source.is_marginal(s.answer), checks_itself=True),
    Stage("exact", lambda s: s.options.exact and (s.answer or not s.monitor.stop()), checks_itself=True),
)


@cache
def _stages_of(kind: type) -> list[tuple[Stage, Any]]:
    """Those that this kind of source has, each with its method."""
    methods = [(stage, getattr(kind, stage.name.replace(" ", "_"), None)) for stage in PLAN]
    return [(stage, method) for stage, method in methods if method is not None]


def run_plan(source: Source) -> State:
    """Run each stage whose condition holds, and check what it finds on the user's model."""
    state, monitor, kind = State(source), source.run.monitor, source.__class__
    try:
        for stage, method in _stages_of(kind):
            if (state.has_vertex and not stage.checks_itself) or not stage.when(state):
                continue
            work = (stage.budget(state),) if stage.budget else ()
            if work == (0,):
                continue
            monitor.begin_stage(stage.name)
            state.has_run.add(stage.name)
            found: Outcome | str | None = method(source, state, *work)
            if not isinstance(found, Outcome):
                monitor.end_stage(found or ("out of budget" if stage.budget else "done"))
            else:
                monitor.end_stage(state.adopt(found) if stage.checks_itself else state.check(found))
    except KeyboardInterrupt:
        monitor.interrupt()
        monitor.end_stage(Status.INTERRUPTED)
        state.answer = state.measured = None
    return state
