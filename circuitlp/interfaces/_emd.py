"""POT's `emd` and `emd2`."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from circuitlp import Problem, Result, Status, solve
from circuitlp.columns import PairProblem
from circuitlp.interfaces._transport import centred

INFEASIBLE, OPTIMAL, LIMIT = 0, 1, 3
_FAILURES = {
    Status.INFEASIBLE: "Problem infeasible: the allowed pairs cannot carry the masses",
    Status.STEP_LIMIT: "numItermax reached before optimality. Try to increase numItermax.",
    Status.TIME_LIMIT: "time_limit reached before optimality",
    Status.NUMERICAL_ERROR: "the errors stopped falling before optimality",
}


def emd(
    a: ArrayLike | None,
    b: ArrayLike | None,
    M: Any,
    numItermax: float = 100_000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = "max",
    check_marginals: bool = True,
    potentials_init: tuple[ArrayLike, ArrayLike] | None = None,
    **options: Any,
) -> Any:
    """The optimal plan between the masses `a` and `b` under the costs `M`, as ``ot.emd`` gives it.

    Parameters
    ----------
    a, b : array_like
        Masses. An empty one stands for equal masses that add up to 1.
    M : array_like or sparse matrix
        `inf` forbids a pair. A sparse matrix lists the allowed pairs, and gives a sparse plan.
    numItermax : int
        The most gradient steps.
    log : bool
        Whether to return (plan, log). The log has `cost`, `u`, `v`, `warning` and `result_code`.
    center_dual : bool
        Whether to shift the potentials so that ``a @ u == b @ v``.
    numThreads : int or "max"
    check_marginals : bool
        Whether to refuse totals that differ by more than rounding. Either way `b` is scaled to the total of `a`.
    potentials_init : (u, v), optional
        Potentials to start from.
    **options
        Those of `solve`, such as `tol`, `time_limit` and `client`.

    Warns
    -----
    UserWarning
        If the plan is not optimal. `result_code` is then 0 for infeasible or 3 for a limit, instead of 1.
    """
    settings = _settings(numItermax, numThreads, potentials_init, options)
    plan, entries = _solve(a, b, M, center_dual, check_marginals, settings)
    plan = plan if sp.issparse(M) else plan.toarray()
    return (plan, entries) if log else plan


def emd2(
    a: ArrayLike | None,
    b: ArrayLike | None,
    M: Any,
    processes: int = 1,
    numItermax: float = 100_000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = "max",
    check_marginals: bool = True,
    potentials_init: tuple[ArrayLike, ArrayLike] | None = None,
    **options: Any,
) -> Any:
    """The least cost, as ``ot.emd2`` gives it. The arguments are those of `emd`, and `processes` is ignored.

    With `log` or `return_matrix` it returns [cost, log], and with the latter the log has the plan as `G`. A
    two-dimensional `b` holds one problem in each column, and gives a list.
    """
    settings = _settings(numItermax, numThreads, potentials_init, options)
    several, answers = b is not None and np.ndim(b) == 2, []
    for masses in np.asarray(b).T if several else [b]:
        plan, entries = _solve(a, masses, M, center_dual, check_marginals, settings)
        if return_matrix:
            entries["G"] = plan if sp.issparse(M) else plan.toarray()
        answers.append([entries["cost"], entries] if log or return_matrix else entries["cost"])
    return answers if several else answers[0]


def _settings(steps: float, threads: int | str, potentials: Any, options: dict[str, Any]) -> dict[str, Any]:
    start = None if potentials is None else (None, np.concatenate(potentials))
    return {"max_steps": steps, "threads": None if threads in ("max", -1) else threads, "start": start} | options


def _solve(a: Any, b: Any, M: Any, centre: bool, check: bool, settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The sparse plan and the log."""
    kinds = [np.asarray(masses).dtype for masses in (a, b) if masses is not None and np.size(masses)]
    kind = kinds[0] if kinds and kinds[0].kind == "f" else np.dtype(np.float64)
    if not check:
        sent, received = (1.0 if side is None or not np.size(side) else np.sum(side, dtype=float) for side in (a, b))
        b = np.ones(np.shape(M)[-1]) / np.shape(M)[-1] if b is None or not np.size(b) else np.asarray(b, float)
        b = b * (sent / received) if 0 < received < np.inf else b
    if sp.issparse(M):
        a, b, result = _solve_listed(a, b, M, settings)
    else:
        problem = PairProblem(a, b, M)
        a, b, result = problem.a, problem.b, solve(problem, **settings)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt

    code = {Status.OPTIMAL: OPTIMAL, Status.INFEASIBLE: INFEASIBLE}.get(result.status, LIMIT)
    warning = None if code == OPTIMAL else _FAILURES.get(result.status, str(result.status))
    if warning:
        warnings.warn(warning, UserWarning, stacklevel=3)
    u, v = centred(a, b, result.y) if centre else np.split(result.y, [len(a)])
    cost, plan = (np.inf, 0 * result.x) if code == INFEASIBLE else (result.objective, result.x)
    entries = {"cost": kind.type(cost), "u": u.astype(kind), "v": v.astype(kind)}
    # SciPy's sparse arrays have no float16.
    plan = sp.coo_array(plan).astype(np.promote_types(kind, np.float32))
    return plan, entries | {"warning": warning, "result_code": code}


def _solve_listed(a: Any, b: Any, M: Any, settings: dict[str, Any]) -> tuple[Any, Any, Result]:
    """An ordinary model with a column for each stored entry of M, zeros included."""
    M, (n, m) = sp.coo_array(M), M.shape
    masses = PairProblem.from_points(a, b, np.zeros(n), np.zeros(m))  # for its checks and its rebalancing
    allowed = M.data != np.inf
    i, j, count = M.row[allowed], M.col[allowed], np.count_nonzero(allowed)
    A = sp.csc_array(
        (np.ones(2 * count), np.column_stack([i, n + j]).ravel(), 2 * np.arange(count + 1)), (n + m, count)
    )
    result = solve(Problem(M.data[allowed], A, masses.row_lower, masses.row_upper), **settings)
    used = result.x > 0
    plan: Any = sp.coo_array((result.x[used], (i[used], j[used])), shape=(n, m))
    return masses.a, masses.b, replace(result, x=plan)
