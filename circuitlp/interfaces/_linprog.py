"""`scipy.optimize.linprog`'s contract."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from circuitlp import Problem, Progress, Result, Status
from circuitlp._common.types import Sparse, Vector
from circuitlp.interfaces._hosts import PROOFS, solve_for_host

# SciPy's stubs leave out that it is built like a dict, and has any attribute.
OptimizeResult: Any = scipy.optimize.OptimizeResult

METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
OPTIONS = {"maxiter": "max_steps", "disp": "verbose"} | {
    name: name for name in ("time_limit", "presolve", "threads", "factor_budget", "vertex")
}
TOLERANCES = ("tol", "primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance")
# SciPy's users are used to vertices, and compare x itself at 1e-8. So unless they set a tolerance, aim one digit
# beyond circuitlp's usual one, and settle for that where the last digit cannot be had.
AIM, ENOUGH = 1e-9, 1e-8
ENDINGS = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.STEP_LIMIT: (1, "Iteration limit reached."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.NUMERICAL_ERROR: (4, "Numerical difficulties encountered."),
}


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> OptimizeResult:
    """Minimise ``c @ x`` with ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and `bounds`, as SciPy's `linprog` does.

    Parameters
    ----------
    method : str
        Any of SciPy's names, all with the same effect.
    callback : callable, optional
        Called after each round, and once more with ``complete=True``.
    options : dict, optional
        `maxiter` (gradient steps), `disp`, `time_limit`, `presolve`, `threads`, `factor_budget`, `vertex`, and `tol`
        or HiGHS's tolerances, of which the smallest counts. Any other gives an `OptimizeWarning`.
    x0 : array_like, optional
        A point to start from; it need not be feasible.
    integrality : array_like, optional
        Not honoured: a nonzero entry gives an `OptimizeWarning`, and the message says that this is the relaxation.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With SciPy's fields and status codes. At a limit, `x` is the best point seen, which may be infeasible.
    """
    if str(method).lower() not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    settings = _settings(options or {})
    costs = _vector("c", c)
    if not len(costs):
        raise ValueError("c must have at least one entry")
    (A_ub, below), (A_eq, equal) = _rows("ub", A_ub, b_ub, len(costs)), _rows("eq", A_eq, b_eq, len(costs))
    row_lower, row_upper = np.r_[np.full(len(below), -np.inf), equal], np.r_[below, equal]
    problem = Problem(costs, sp.vstack([A_ub, A_eq]), row_lower, row_upper, *_box(bounds, len(costs)))
    relaxed = ""
    if integrality is not None and np.any(integrality):
        relaxed = "Integrality is ignored: circuitlp solves the continuous relaxation."
        warnings.warn(relaxed, OptimizeWarning, stacklevel=2)

    def report(progress: Progress) -> None:
        if callback is not None and progress.point is not None:
            state = {"status": 0, "success": False, "message": "", "nit": progress.steps, "phase": 2, "complete": False}
            callback(OptimizeResult(_primal(problem, len(below), progress.point()[0]) | state))

    start = None if x0 is None else (_vector("x0", x0), None)
    result = solve_for_host(problem, report, start=start, **{"tol": AIM} | settings)
    if "tol" not in settings and result.status not in PROOFS and all(error <= ENOUGH for error in result.errors):
        result = replace(result, status=Status.OPTIMAL, message=result.message if result.status == "optimal" else "")
    status, ending = ENDINGS[result.status]
    message = " ".join(filter(None, [ending, result.message and f"({result.message})", relaxed]))
    fields = _fields(problem, len(below), result)
    fields |= {"status": status, "success": status == 0, "message": message, "nit": result.steps}
    if callback is not None:
        callback(OptimizeResult(fields | {"phase": 2, "complete": True}))
    return OptimizeResult(fields)


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := [str(name) for name in options if name not in OPTIONS and name not in TOLERANCES]:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    given = {name: value for name, value in options.items() if value is not None}
    settings = {OPTIONS[name]: value for name, value in given.items() if name in OPTIONS}
    settings |= {name: bool(settings[name]) for name in ("verbose", "presolve") if settings.get(name) in (0, 1)}
    if tolerances := [given[name] for name in TOLERANCES if name in given]:
        settings["tol"] = min(tolerances)
    return settings


def _numbers(name: str, values: Any) -> Vector:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None


def _vector(name: str, values: ArrayLike | None) -> Vector:
    vector = np.atleast_1d(_numbers(name, [] if values is None else values).squeeze())
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {vector.shape}")
    if not np.isfinite(vector).all():
        k = np.argmin(np.isfinite(vector))
        raise ValueError(f"{name}[{k}] is {vector[k]}; it must be finite")
    return vector


def _rows(kind: str, A: Any, b: ArrayLike | None, n: int) -> tuple[Sparse, Vector]:
    side = _vector(f"b_{kind}", b)
    try:
        matrix = A if A is None or sp.issparse(A) else _numbers(f"A_{kind}", A)
        checked = Problem(np.zeros(n), matrix, None, None).A
    except ValueError as error:
        raise ValueError(f"in A_{kind}: {error}") from None
    if checked.shape[0] != len(side):
        raise ValueError(f"A_{kind} has {checked.shape[0]} rows, but b_{kind} has {len(side)} entries")
    return checked, side


def _box(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """None becomes NaN on the way, and SciPy takes both for an infinite bound."""
    try:
        pairs = np.array([] if bounds is None else bounds, dtype=np.float64)
    except ValueError as error:
        raise ValueError(f"bounds must be pairs of numbers or None: {error}") from None
    if pairs.size in (0, 2):
        pairs = np.tile(pairs.ravel() if pairs.size else [0, np.inf], (n, 1))
    if pairs.shape != (n, 2):
        raise ValueError(f"bounds must be one (min, max) pair or {n} of them, but has shape {pairs.shape}")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def _primal(problem: Problem, inequalities: int, x: Vector) -> dict[str, Any]:
    slack, con = np.split(problem.row_upper - problem.A @ x, [inequalities])
    return {"x": x, "fun": float(problem.c @ x), "slack": slack, "con": con}


def _fields(problem: Problem, inequalities: int, result: Result) -> dict[str, Any]:
    fields, x, z = _primal(problem, inequalities, result.x), result.x, result.reduced_costs
    sides = {
        "ineqlin": (fields["slack"], result.y[:inequalities]),
        "eqlin": (fields["con"], result.y[inequalities:]),
        "lower": (x - problem.lower, np.where(np.isfinite(problem.lower), np.maximum(z, 0), 0)),
        "upper": (problem.upper - x, np.where(np.isfinite(problem.upper), np.minimum(z, 0), 0)),
    }
    if result.status in PROOFS:
        return dict.fromkeys(fields) | {name: OptimizeResult(residual=None, marginals=None) for name in sides}
    return fields | {name: OptimizeResult(residual=r, marginals=m) for name, (r, m) in sides.items()}
