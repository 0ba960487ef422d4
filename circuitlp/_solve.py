"""From a `Problem` to a checked `Result`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._judge import measure, view
from circuitlp._monitor import Callback, Monitor
from circuitlp._native import kernels, thread_count
from circuitlp._options import DEFAULT_FACTOR_BUDGET, Options
from circuitlp._pipeline import Point, solve_adaptive
from circuitlp._problem import Problem, crossed_bounds, label, minimising
from circuitlp._result import NAMED_IN_PROOF, STALLED, Outcome, Result, Status
from circuitlp._start import start_pair, start_vector
from circuitlp._verify import rigorous_bound

if TYPE_CHECKING:
    from circuitlp.columns import BlockProblem, PairProblem


def solve(
    problem: Problem | BlockProblem | PairProblem,
    *,
    method: str = "adaptive",
    tol: float = 1e-8,
    time_limit: float | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    presolve: bool = True,
    factor_budget: float = DEFAULT_FACTOR_BUDGET,
    start: Result | tuple[ArrayLike | None, ArrayLike | None] | None = None,
    vertex: bool = False,
    callback: Callback | None = None,
    verbose: bool = False,
    client: Any = None,
) -> Result:
    """Solve a linear program.

    Parameters
    ----------
    problem : Problem, or a model from `circuitlp.columns`
        It is never modified.
    method : {"adaptive", "paper"}
        The fast default, or the published algorithm with its guarantee.
    tol : float
        The most that each of the three relative errors may be; for the paper's method, its δ.
    time_limit, max_steps : optional
        Seconds and gradient steps. At a limit the result holds the best point seen.
    threads : int, optional
        By default OpenMP's current limit. The same input and thread count give the same bits.
    presolve : bool
        Whether to simplify the model first. The answer is checked on the original either way.
    factor_budget : float
        The most entries that the metric's factor may have. With 0 the method is matrix-free.
    start : Result or (x, y), optional
        A point to start from. Either of x and y may be None.
    vertex : bool
        Whether to finish at a vertex: in integers on a network model, otherwise by HiGHS's crossover.
    callback : callable, optional
        Called with a `Progress` after each round. If it returns true, the solve ends as `interrupted`.
    verbose : bool
        Whether to print a line for each round. The same lines go to the logger "circuitlp" at level INFO.
    client : dask.distributed.Client, optional
        A cluster whose workers hold and price the columns.

    Returns
    -------
    Result
        Ctrl-C also gives one, with the status `interrupted`.
    """
    options = Options(method, tol, time_limit, max_steps, threads, presolve, factor_budget, vertex, verbose)
    if not hasattr(problem, "row_lower"):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}; circuitlp.read opens files")
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}")
    sense = -1.0 if problem.maximize else 1.0
    monitor, team = Monitor(options, callback, sense), thread_count(threads)
    if client is not None or not isinstance(problem, Problem):
        from circuitlp.columns._solve import solve_blocks

        return solve_blocks(problem, options, team, monitor, start, client)
    model = minimising(problem)
    outcome = _outcome(model, options, team, monitor, _starting_point(model, start, sense))

    x, y = outcome.x, outcome.y
    bound = None if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED) else rigorous_bound(model, y)
    return Result(
        status=outcome.status,
        x=x,
        y=sense * y + 0.0,  # adding 0 turns -0 into 0
        reduced_costs=sense * (model.c - view(model.A, team).transposed_times(y)) + 0.0,
        objective=sense * (kernels.inner(model.c, x) + model.offset) + 0.0,
        errors=measure(model, x, y, team),
        steps=monitor.steps,
        seconds=monitor.seconds(),
        ray=outcome.ray,
        bound=None if bound is None else sense * bound,
        message=outcome.message or _explain(model, outcome),
        method=method,
        tol=float(tol),
        history=tuple(monitor.history),
        certificate=outcome.certificate,
        trace=outcome.trace,
    )


def _outcome(model: Problem, options: Options, threads: int, monitor: Monitor, start: Point | None) -> Outcome:
    origin = np.nan_to_num(np.clip(0.0, model.lower, model.upper), posinf=0, neginf=0), np.zeros(len(model.row_lower))
    crossed = crossed_bounds("row", model.row_lower, model.row_upper, model.row_names)
    if crossed := crossed or crossed_bounds("column", model.lower, model.upper, model.column_names):
        return Outcome(Status.INFEASIBLE, *origin, message=crossed)
    outcome = Outcome(Status.INTERRUPTED, *(start or origin))
    try:
        if options.vertex:
            from circuitlp._vertex import find_vertex, require_vertex_support

            require_vertex_support(model)
        if options.method == "paper":
            from circuitlp.paper._method import solve_paper

            if start is not None:
                raise ValueError("start is for the adaptive method; the paper's method takes no starting point")
            outcome = solve_paper(model, options.tol, threads, monitor)
        else:
            outcome = solve_adaptive(model, options, threads, monitor, start)
        if options.vertex and outcome.status == Status.OPTIMAL:
            corner = find_vertex(model, outcome, monitor)
            if max(measure(model, corner.x, corner.y, threads)) <= options.tol:
                return corner
            return replace(outcome, message="no vertex passed the check, so this is the point found before")
    except KeyboardInterrupt:
        return replace(outcome, status=Status.INTERRUPTED)
    return outcome


def _starting_point(model: Problem, start: Any, sense: float) -> Point | None:
    if start is None:
        return None
    (x, y), (m, n) = start_pair(start), model.A.shape
    x, y = start_vector("x", x, n, "columns"), start_vector("y", y, m, "rows")
    return np.clip(x, model.lower, model.upper), sense * y


def _explain(model: Problem, outcome: Outcome) -> str:
    """Name what weighs most in a ray, or say why a solve gave up."""
    if outcome.status == Status.NUMERICAL_ERROR:
        return STALLED
    if outcome.ray is None:
        return ""
    weight = np.abs(outcome.ray)
    if outcome.status == Status.INFEASIBLE:
        # Times the row's size, so that the order does not depend on how the rows happen to be scaled.
        sizes = np.bincount(model.A.indices, np.abs(model.A.data), len(weight))
        weight = weight * np.where(sizes > 0, sizes, 1)
        lead, kind, names = "the proof rests most on", "row", model.row_names
    else:
        lead, kind, names = "the objective improves without end, mostly along", "column", model.column_names
    heaviest = np.argsort(-weight, kind="stable")[:NAMED_IN_PROOF]
    heaviest = heaviest[weight[heaviest] > 1e-6 * weight.max()]
    return f"{lead} {', '.join(label(kind, int(k), names) for k in heaviest)}"
