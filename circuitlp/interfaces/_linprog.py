"""`scipy.optimize.linprog`'s contract."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from copy import copy
from numbers import Real
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeWarning

from circuitlp import BasisStatus, Problem, Progress, Result, Status
from circuitlp._common.types import Vector
from circuitlp.interfaces._host_options import from_text
from circuitlp.interfaces._hosts import PROOFS
from circuitlp.interfaces._tolerances import INTEGRALITY, is_integral, solve_like_host, whole_bounds

# SciPy's stubs leave out that it is built like a dict, and has any attribute.
OptimizeResult: Any = scipy.optimize.OptimizeResult

METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
ENDINGS = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.STEP_LIMIT: (1, "Iteration limit reached."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.NUMERICAL_ERROR: (4, "Numerical difficulties encountered."),
}
RELAXED = (
    "circuitlp solves only the continuous relaxation, which does not settle this problem's integrality."
    " Use scipy.optimize.milp for that."
)
# The bits of an entry of `integrality`.
INTEGER, SEMICONTINUOUS = 1, 2

Rule = tuple[str, Callable[[Any], bool]]
SWITCH: Rule = "True or False", lambda value: isinstance(value, Real | np.bool_) and value in (0, 1)
AMOUNT: Rule = "0 or more", lambda value: isinstance(value, Real) and float(value) >= 0
COUNT: Rule = "a whole number, 0 or more", lambda value: AMOUNT[1](value) and float(value).is_integer()
FRACTION: Rule = "between 0 and 1", lambda value: isinstance(value, Real) and 0 < float(value) < 1
PRICING = ("dantzig", "devex", "steepest", "steepest-devex")
# Each option's keyword of `solve_like_host` (None where it has no effect here), its type, and what it must be.
OPTIONS: dict[str, tuple[str | None, type, Rule]] = {
    "maxiter": ("max_steps", int, COUNT),
    "disp": ("verbose", bool, SWITCH),
    "presolve": ("presolve", bool, SWITCH),
    "time_limit": ("time_limit", float, AMOUNT),
    "primal_feasibility_tolerance": ("primal_feasibility_tolerance", float, FRACTION),
    "dual_feasibility_tolerance": ("dual_feasibility_tolerance", float, FRACTION),
    "ipm_optimality_tolerance": ("gap", float, FRACTION),
    "simplex_dual_edge_weight_strategy": (None, str, (" or ".join(PRICING), lambda v: str(v).lower() in PRICING)),
    "mip_rel_gap": (None, float, AMOUNT),
    "mip_max_nodes": (None, int, COUNT),
    "tol": ("tol", float, FRACTION),
    "threads": ("threads", int, COUNT),
    "factor_budget": ("factor_budget", float, AMOUNT),
    "vertex": ("vertex", bool, SWITCH),
}
DEFAULT_TOL = 1e-8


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
        Any of SciPy's names. All run the same solver, and end at a vertex.
    callback : callable, optional
        Called after each round, and once more with ``complete=True``.
    options : dict, optional
        Those that SciPy documents for HiGHS, and `tol`, `threads`, `factor_budget` and `vertex` as in
        `circuitlp.solve`. An unknown name or a bad value gives an `OptimizeWarning`, and is left out.
    x0 : array_like, optional
        A point to start from; it need not be feasible.
    integrality : array_like, optional
        Only the relaxation is solved. With ``method="highs"``, an optimum that breaks `integrality` has status 4.
        The other methods warn and ignore it, as in SciPy.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With SciPy's fields and status codes. At a limit, `x` is the best point seen, which may be infeasible.
    """
    method = str(method).lower()
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    settings = _settings(options or {})
    problem, inequalities = _problem(c, A_ub, b_ub, A_eq, b_eq, bounds)
    kinds = _kinds(integrality, len(problem.c), method)

    def report(progress: Progress) -> None:
        if callback is not None and progress.point is not None:
            state = {"status": 0, "success": False, "message": "", "nit": progress.steps, "phase": 2, "complete": False}
            callback(OptimizeResult(_primal(problem, inequalities, progress.point()[0]) | state))

    if callback is not None:
        settings["callback"] = report
    if x0 is not None:
        settings["start"] = _vector("x0", x0), None
    result = solve_like_host(problem if kinds is None else _relaxation(problem, kinds), **settings)

    x, (status, ending), note = result.x, ENDINGS[result.status], result.message and f"({result.message})"
    if kinds is not None and result.status in (Status.OPTIMAL, Status.UNBOUNDED):
        if result.status == Status.OPTIMAL and _has_integrality(problem, kinds, x):
            x = np.where(kinds & INTEGER, np.round(x) + 0.0, x)
        else:
            warnings.warn(RELAXED, OptimizeWarning, stacklevel=2)
            status, ending, note = 4, RELAXED, f"(The relaxation is {result.status}.)"
    fields = _fields(problem, inequalities, result, x)
    crossover = result.pivots if method == "highs-ipm" else 0
    fields |= {"status": status, "success": status == 0, "message": f"{ending} {note}".rstrip()}
    fields |= {"nit": result.steps + result.pivots, "crossover_nit": crossover}
    fields |= {"mip_node_count": 0, "mip_dual_bound": 0.0, "mip_gap": 0.0}
    if kinds is not None:
        fields["mip_dual_bound"] = result.objective if result.status == Status.OPTIMAL else -np.inf
        fields["mip_gap"] = 0.0 if status == 0 else np.inf
    if callback is not None:
        callback(OptimizeResult(fields | {"phase": 2, "complete": True}))
    return OptimizeResult(fields)


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := {name: value for name, value in options.items() if name not in OPTIONS}:
        warnings.warn(f"Unrecognized options detected: {unknown}. They are ignored.", OptimizeWarning, stacklevel=3)
    settings: dict[str, Any] = {"vertex": True}
    for name, given in options.items():
        if name in unknown or (value := from_text(given)) is None:
            continue
        keyword, convert, (wanted, holds) = OPTIONS[name]
        if not holds(value):
            warnings.warn(f"Option {name} must be {wanted}, not {given!r}. Using the default.", OptimizeWarning, 3)
        elif keyword is not None:
            settings[keyword] = convert(value)
    if "gap" in settings:  # `tol` holds the rows as well, so this may only tighten it
        settings["tol"] = min(settings.pop("gap"), settings.get("tol", DEFAULT_TOL))
    if settings.get("threads") == 0:
        del settings["threads"]
    return settings


def _problem(c: ArrayLike, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> tuple[Problem, int]:
    """The model, with the inequalities first, and their number."""
    costs, below, equal = _vector("c", c), _vector("b_ub", b_ub), _vector("b_eq", b_eq)
    n = len(costs)
    if not n:
        raise ValueError("c must have at least one entry")
    blocks = [_rows("ub", A_ub, len(below), n), _rows("eq", A_eq, len(equal), n)]
    if any(map(sp.issparse, blocks)):
        A = sp.vstack([sp.csc_array(block) for block in blocks], format="csc")
    else:  # SciPy's own conversion takes longer than a tiny model's solve
        columns = np.concatenate(blocks).T
        j, i = np.nonzero(columns)
        A = sp.csc_array((columns[j, i], i, np.searchsorted(j, np.arange(n + 1))), shape=columns.shape[::-1])
    row_lower, row_upper = np.concatenate([np.full(len(below), -np.inf), equal]), np.concatenate([below, equal])
    return Problem(costs, A, row_lower, row_upper, *_box(bounds, n)), len(below)


def _numbers(name: str, values: Any) -> Vector:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None


def _vector(name: str, values: ArrayLike | None) -> Vector:
    if values is None:
        return np.empty(0)
    vector = np.atleast_1d(_numbers(name, values).squeeze())
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {vector.shape}")
    if not np.isfinite(vector).all():
        k = np.argmin(np.isfinite(vector))
        raise ValueError(f"{name}[{k}] is {vector[k]}; it must be finite")
    return vector


def _rows(kind: str, A: Any, m: int, n: int) -> Any:
    """A checked matrix of m rows and n columns, dense or sparse."""
    matrix = np.empty((0, n)) if A is None else A if sp.issparse(A) else _numbers(f"A_{kind}", A)
    if sp.issparse(matrix) or matrix.shape[1:] != (n,) or not np.isfinite(matrix).all():
        try:
            matrix = Problem(np.zeros(n), matrix, None, None).A
        except ValueError as error:
            raise ValueError(f"in A_{kind}: {error}") from None
    if matrix.shape[0] != m:
        raise ValueError(f"A_{kind} has {matrix.shape[0]} rows, but b_{kind} has {m} entries")
    return matrix


def _box(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """None becomes NaN on the way, and SciPy takes both for an infinite bound."""
    try:
        pairs = np.array([] if bounds is None else bounds, dtype=np.float64)
    except ValueError as error:
        raise ValueError(f"bounds must be pairs of numbers or None: {error}") from None
    if pairs.size in (0, 2):
        pairs = np.full((n, 2), pairs.ravel() if pairs.size else [0, np.inf])
    if pairs.shape != (n, 2):
        raise ValueError(f"bounds must be one (min, max) pair or {n} of them, but has shape {pairs.shape}")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def _kinds(integrality: ArrayLike | None, n: int, method: str) -> NDArray[np.intp] | None:
    """Each variable's entry of `integrality`, or None if all count as continuous."""
    if integrality is None or not np.any(integrality):
        return None
    if method != "highs":
        warnings.warn("Only method='highs' heeds integrality; this is the relaxation.", OptimizeWarning, stacklevel=3)
        return None
    kinds = _vector("integrality", integrality)
    if len(kinds) not in (1, n) or not np.isin(kinds, range(4)).all():
        raise ValueError(f"integrality must be 0, 1, 2 or 3, once or for each of the {n} variables")
    return np.broadcast_to(kinds.astype(np.intp), n)


def _relaxation(problem: Problem, kinds: NDArray[np.intp]) -> Problem:
    """Each variable ranges over the convex hull of its values."""
    relaxed = copy(problem)
    lower, upper = np.where(kinds & INTEGER, whole_bounds(problem.lower, problem.upper), (problem.lower, problem.upper))
    with_zero = np.minimum(lower, 0), np.maximum(upper, 0)
    relaxed.lower, relaxed.upper = np.where(kinds & SEMICONTINUOUS, with_zero, (lower, upper))
    return relaxed


def _has_integrality(problem: Problem, kinds: NDArray[np.intp], x: Vector) -> bool:
    distance = np.minimum(np.abs(x), np.maximum(problem.lower - x, x - problem.upper))  # from 0 or from the bounds
    return is_integral(x[kinds & INTEGER > 0]) and bool((distance[kinds & SEMICONTINUOUS > 0] <= INTEGRALITY).all())


def _primal(problem: Problem, inequalities: int, x: Vector) -> dict[str, Any]:
    residual = problem.row_upper - problem.A @ x
    return {"x": x, "fun": float(problem.c @ x), "slack": residual[:inequalities], "con": residual[inequalities:]}


def _fields(problem: Problem, inequalities: int, result: Result, x: Vector) -> dict[str, Any]:
    fields, z = _primal(problem, inequalities, x), result.reduced_costs
    if result.basis is not None:  # only rounding keeps these from 0
        z = np.where(result.basis.columns == int(BasisStatus.BASIC), 0.0, z)
    sides = {
        "ineqlin": (fields["slack"], result.y[:inequalities]),
        "eqlin": (fields["con"], result.y[inequalities:]),
        "lower": (x - problem.lower, np.where(np.isfinite(problem.lower), np.maximum(z, 0), 0)),
        "upper": (problem.upper - x, np.where(np.isfinite(problem.upper), np.minimum(z, 0), 0)),
    }
    if result.status in PROOFS:
        return dict.fromkeys(fields) | {name: OptimizeResult(residual=None, marginals=None) for name in sides}
    return fields | {name: OptimizeResult(residual=r, marginals=m) for name, (r, m) in sides.items()}
