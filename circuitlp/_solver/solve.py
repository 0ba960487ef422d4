"""From a `Problem` to a checked `Result`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from circuitlp._adaptive.working_set import margin_for
from circuitlp._common.extras import require
from circuitlp._common.memory import memory_limits
from circuitlp._model.basis import Basis
from circuitlp._model.log import Display
from circuitlp._model.monitor import Callback, Monitor
from circuitlp._model.options import DEFAULT_FACTOR_BUDGET, Options
from circuitlp._model.parts import PartProblem
from circuitlp._model.problem import Problem, minimising
from circuitlp._model.result import Result
from circuitlp._native import thread_count
from circuitlp._solver.memory import solve_in_memory
from circuitlp._solver.results import build_result
from circuitlp._solver.room import FEW_LINES, fitted, with_budget
from circuitlp._solver.run import Answer, Run

if TYPE_CHECKING:
    from circuitlp._model.blocks import BlockProblem
    from circuitlp._model.pairs import PairProblem


def solve(
    problem: Problem | BlockProblem | PairProblem | PartProblem,
    *,
    method: str = "adaptive",
    tol: float = 1e-8,
    time_limit: float | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    presolve: bool = True,
    factor_budget: float | None = None,
    start: Result | Basis | tuple[ArrayLike | None, ArrayLike | None] | None = None,
    vertex: bool | None = None,
    exact: bool = False,
    callback: Callback | None = None,
    verbose: bool = False,
    client: Any = None,
) -> Result:
    """Solve a linear program.

    Parameters
    ----------
    problem : Problem, or a model from `circuitlp.columns` or `circuitlp.parts`
        It is never modified.
    method : {"adaptive", "paper", "simplex"}
        The default; the published algorithm with its guarantee; or the simplex method alone.
    tol : float
        The most that each of the three relative errors may be; for the paper's method, its δ.
    time_limit, max_steps : optional
        Seconds and gradient steps. At a limit the result holds the best point seen.
    threads : int, optional
        By default OpenMP's current limit. The same input and thread count give the same bits.
    presolve : bool
        Whether to simplify the model first. The answer is checked on the original either way.
    factor_budget : float, optional
        The most entries that the metric's factor may have. With 0 the method is matrix-free. By default it follows
        the memory that the process may use.
    start : Result, Basis or (x, y), optional
        Where to start. A result's basis is used if it has one. Either of x and y may be None.
    vertex : bool, optional
        True always ends at a vertex, with a basis, and False never pivots. By default the solve pivots where that is
        cheap, or where the gradient steps stall.
    callback : callable, optional
        Called with a `Progress` after each round. If it returns true, the solve ends as `interrupted`.
    verbose : bool
        Whether to print the log of stages and rounds. The same lines go to the logger "circuitlp" at level INFO.
    client : dask.distributed.Client, optional
        A cluster whose workers take the parts of a tall model, or price the columns of a wide one.

    Returns
    -------
    Result
        Ctrl-C also gives one, with the status `interrupted`.

    Raises
    ------
    MemoryError
        At once if the model cannot fit in the memory that the process may use, or later if memory runs out.
    """
    budget = DEFAULT_FACTOR_BUDGET if factor_budget is None else factor_budget
    options = Options(method, tol, time_limit, max_steps, threads, presolve, budget, vertex, verbose, exact)
    return solve_shown(problem, options, None, callback, start, client)


def solve_shown(
    problem: Any, options: Options, display: Display | None, callback: Callback | None, start: Any, client: Any
) -> Result:
    """`solve`, with a display of the caller's own beside the log."""
    if not hasattr(problem, "row_lower") and not isinstance(problem, PartProblem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}; circuitlp.read opens files")
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}")
    model = problem
    if isinstance(problem, PartProblem) and (client is None or not problem.parts):
        model = problem.to_problem()
    sense, solve_kind = -1.0 if problem.maximize else 1.0, _solver_for(model, client)
    if solve_kind is not solve_in_memory and (options.exact or options.method != "adaptive"):
        setting = "exact=True" if options.exact else f"method={options.method!r}"
        raise ValueError(f"{setting} needs all columns in this process: it takes a Problem, and no client")
    if client is not None:
        from circuitlp._sources.workers import check_client

        check_client(client)
    if options.exact:
        require("gmpy2", "exact")
    if solve_kind is solve_in_memory or (isinstance(model, Problem) and _is_tall(model)):
        options = _for_memory(model, options)
    else:
        options = _for_streaming(model.border if isinstance(model, PartProblem) else model, options)
    with Monitor(options, callback, sense, display) as monitor:
        run = Run(options, thread_count(options.threads), monitor, start, client)
        return build_result(solve_kind(model, run), run, sense, model)


def _for_memory(problem: Problem, options: Options) -> Options:
    A = problem.A if isinstance(problem.A, sp.csc_array) else minimising(problem).A  # the user may have replaced it
    return options if sum(A.shape) <= FEW_LINES else fitted(options, A, memory_limits())


def _for_streaming(problem: Any, options: Options) -> Options:
    """Only the rows are sure to be in this process. The working set is checked whenever it is fetched."""
    rows = np.size(problem.row_lower)
    # A factor's border has fewer rows than the model.
    return options if 2 * rows <= FEW_LINES else with_budget(options, rows, 0, memory_limits().resident)


def _is_tall(problem: Problem) -> bool:
    """Whether the rounds would keep all columns at hand, so that pricing them elsewhere would gain nothing."""
    return margin_for(np.size(problem.c), np.size(problem.row_lower), 1.0) is None


def _solver_for(problem: Any, client: Any) -> Callable[[Any, Run], Answer]:
    """The sources other than memory are imported on first use, to keep `import circuitlp` short."""
    if isinstance(problem, Problem) and client is None:
        return solve_in_memory
    from circuitlp._model.blocks import BlockProblem
    from circuitlp._model.pairs import PairProblem
    from circuitlp._solver.blocks import solve_blocks
    from circuitlp._solver.cutting import ToBeCut
    from circuitlp._solver.pairs import solve_pairs
    from circuitlp._solver.parts import solve_parts

    if isinstance(problem, PartProblem):
        return solve_parts
    if isinstance(problem, Problem) and _is_tall(problem):
        return partial(solve_in_memory, kind=ToBeCut)
    if isinstance(problem, PairProblem):
        return solve_pairs
    if isinstance(problem, Problem | BlockProblem):
        return solve_blocks
    raise TypeError(
        f"problem must be a Problem, a BlockProblem, a PairProblem or a PartProblem, not {type(problem).__name__}"
    )
