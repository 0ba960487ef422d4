"""POT's `emd` and `emd2`."""

from __future__ import annotations

import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from circuitlp import Problem, Result, Status, solve
from circuitlp.columns import PairProblem
from circuitlp.interfaces._rounding import attainable, may_be_rounding, rounding_share
from circuitlp.interfaces._transport import centred

INFEASIBLE, OPTIMAL, LIMIT = 0, 1, 3
# POT's default limit, which counts pivots, and those that its users raise it to, all mean "until it is solved".
ANY_STEPS = 100_000
# POT takes totals for equal that differ by less than this, however small they are.
SAME_TOTAL = 1.5e-6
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
    """An optimal vertex plan between the masses `a` and `b` under the costs `M`, as ``ot.emd`` gives it.

    Parameters
    ----------
    a, b : array_like
        Masses. An empty one stands for equal masses that add up to 1.
    M : array_like or sparse matrix
        `inf` forbids a pair. A sparse matrix lists the allowed pairs, and gives a sparse plan.
    numItermax : int
        The most gradient steps. From the default upwards there is no limit.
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
    plan, entries = _solve(a, b, M, center_dual and log, check_marginals, settings)
    plan = _in_form_of(M, plan, entries["u"].dtype)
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
        plan, entries = _solve(a, masses, M, center_dual and (log or return_matrix), check_marginals, settings)
        entries["cost"] = entries["u"].dtype.type(entries["cost"])
        if return_matrix:
            entries["G"] = _in_form_of(M, plan, entries["u"].dtype)
        answers.append([entries["cost"], entries] if log or return_matrix else entries["cost"])
    return answers if several else answers[0]


def _settings(steps: float, threads: int | str, potentials: Any, options: dict[str, Any]) -> dict[str, Any]:
    start = None if potentials is None else (None, np.concatenate(potentials))
    limit = None if isinstance(steps, Real) and steps >= ANY_STEPS else steps
    return {
        "max_steps": limit,
        "threads": None if threads in ("max", -1) else threads,
        "start": start,
        "vertex": True,
    } | options


def _solve(a: Any, b: Any, M: Any, centre: bool, check: bool, settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The sparse plan and the log."""
    problem, kind = _checked(a, b, M, check), _float_type(a, b, M)
    share = rounding_share(*(side.dtype for side in (a, b) if isinstance(side, np.ndarray)))
    a, b = problem.a, problem.b
    result = _solve_listed(problem, M, share, settings) if sp.issparse(M) else solve(problem, **settings)
    if result.status == Status.INFEASIBLE and not sp.issparse(M) and may_be_rounding(result, problem.row_lower, share):
        costs = np.asarray(M, np.float64)
        allowed = np.nonzero(costs < np.inf)
        result = _solve_listed(problem, sp.coo_array((costs[allowed], allowed), costs.shape), share, settings)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt

    code = {Status.OPTIMAL: OPTIMAL, Status.INFEASIBLE: INFEASIBLE}.get(result.status, LIMIT)
    warning = None if code == OPTIMAL else _FAILURES.get(result.status, str(result.status))
    if warning:
        warnings.warn(warning, UserWarning, stacklevel=3)
    u, v = centred(a, b, result.y) if centre else (result.y[: len(a)], result.y[len(a) :])
    cost, plan = (np.inf, 0 * result.x) if code == INFEASIBLE else (result.objective, result.x)
    return plan, {"cost": cost, "u": u.astype(kind), "v": v.astype(kind), "warning": warning, "result_code": code}


def _float_type(a: Any, b: Any, M: Any) -> np.dtype[Any]:
    """That of the first masses that are given. A list takes that of the first array with entries, be it M."""
    model = next((masses for masses in (a, b) if masses is not None and len(masses)), b if a is None else a)
    if not hasattr(model, "dtype"):
        model = next((part for part in (a, b, M) if hasattr(part, "dtype") and 0 not in part.shape), 0.0)
    kind: np.dtype[Any] = M.dtype if model is M and hasattr(M, "nnz") else np.asarray(model).dtype
    return kind if kind.kind == "f" else np.dtype(np.float64)


def _checked(a: Any, b: Any, M: Any, check: bool) -> PairProblem:
    """The problem with equal totals. For a sparse M it has the masses, but not the costs."""

    def problem(b: Any) -> PairProblem:
        if not hasattr(M, "nnz"):
            return PairProblem(a, b, M)
        return PairProblem.from_points(a, b, np.zeros(M.shape[0]), np.zeros(M.shape[1]))

    try:
        return problem(b)
    except ValueError as error:
        if b is None or not np.size(b):
            b = np.ones(np.shape(M)[-1]) / np.shape(M)[-1]
        try:
            sent, received = 1.0 if a is None or not np.size(a) else np.sum(a, dtype=float), np.sum(b, dtype=float)
        except (TypeError, ValueError):
            raise error from None
        if not (0 < sent < np.inf and 0 < received < np.inf) or (check and not abs(sent - received) < SAME_TOTAL):
            raise
    return problem(np.asarray(b, float) * (sent / received))


def _solve_listed(masses: PairProblem, M: Any, share: float, settings: dict[str, Any]) -> Result:
    """An ordinary model with a column for each stored entry of M, zeros included."""
    M, (n, m), sides = sp.coo_array(M), M.shape, masses.row_lower
    allowed = M.data != np.inf
    i, j, count = M.row[allowed], M.col[allowed], np.count_nonzero(allowed)
    A = sp.csc_array(
        (np.ones(2 * count), np.column_stack([i, n + j]).ravel(), 2 * np.arange(count + 1)), (n + m, count)
    )
    problem = Problem(M.data[allowed], A, sides, sides)
    result = solve(problem, **settings)
    if result.status == Status.INFEASIBLE and may_be_rounding(result, sides, share):
        nearest = attainable(problem, share, **settings)
        result = result if nearest is None else solve(nearest, **settings)
    used = result.x > 0
    plan: Any = sp.coo_array((result.x[used], (i[used], j[used])), shape=(n, m))
    return replace(result, x=plan)


def _in_form_of(M: Any, plan: Any, kind: np.dtype[Any]) -> Any:
    if sp.issparse(M):
        return sp.coo_array(plan).astype(np.promote_types(kind, np.float32))  # SciPy's sparse arrays have no float16
    return (
        plan.toarray()
        if kind == np.float64
        else plan.astype(np.promote_types(kind, np.float32)).toarray().astype(kind, copy=False)
    )
