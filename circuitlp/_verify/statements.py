"""The checks on a result's statements: those of its status, and one for each number that it reports."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.problem import Problem, minimising, real_array
from circuitlp._model.result import Errors, Result, Status
from circuitlp._verify.arithmetic import Floats, Fractions, to_float
from circuitlp._verify.bound import proved_bound
from circuitlp._verify.point import Pair, Primal
from circuitlp._verify.rays import check_infeasible, check_unbounded, crossed_bounds
from circuitlp._verify.verdict import Check, Malformed, Verdict

# A reported sum may differ from ours by this share of its terms: another order of adding, or 15 digits in a file.
AGREEMENT = 1e-12
# A reported error need only be right to this share of itself.
ERROR_AGREEMENT = 0.01


@runtime_checkable
class InParts(Protocol):
    border: Problem

    def to_problem(self) -> Problem: ...


def verify(problem: Problem | InParts, result: Result, *, exact: bool = False, tol: float | None = None) -> Verdict:
    """Recheck the status of `result`, and the numbers reported with it, from the data of `problem` alone.

    Parameters
    ----------
    problem : Problem or PartProblem
        A model in parts is put together in memory first.
    result : Result
    exact : bool
        Whether to work in rational arithmetic, and tell what is proved outright from what holds up to a residual.
        A result that has fractions in `result.exact` is always checked by those.
    tol : float, optional
        The tolerance to hold the result to, by default its own.

    Returns
    -------
    Verdict
        True if everything holds; ``str()`` lists the checks. A malformed result gives a false verdict, not an error.
    """
    if isinstance(problem, InParts):
        problem = problem.to_problem()
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    if not hasattr(result, "status"):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    if tol is not None and not _is_tolerance(tol):
        raise ValueError(f"tol must be a number from 0 to below 1, not {tol!r}")
    in_fractions = _reports(result, "exact")
    data = (Fractions if exact and not in_fractions else Floats)(minimising(problem))
    checks = []
    with np.errstate(all="ignore"):  # what overflows fails its check
        try:
            for check in _checks(data, result, -1.0 if problem.maximize else 1.0, tol):
                checks.append(check)
        except Malformed as error:
            checks.append(Check(error.args[0], False, error.args[1]))
    return Verdict(str(result.status), tuple(checks), bool(exact) or in_fractions, problem.relaxed)


def _checks(data: Floats, result: Result, sense: float, tol: float | None) -> Iterator[Check]:
    m, n = data.model.A.shape
    status = str(result.status)
    if status not in list(Status):
        raise Malformed("status", f"{status!r} is not a status")
    if crossed := crossed_bounds(data):
        yield Check("crossed bounds", status == Status.INFEASIBLE, crossed, True)
        return
    if _reports(result, "exact"):
        from circuitlp._verify.exact import check_exact

        yield from check_exact(data.model, result, sense)
        if status == Status.OPTIMAL:
            pair = Pair(Primal(data, _vector(result, "x", n)), sense * _vector(result, "y", m))
            yield from _reported_numbers(pair, result, sense)
        return
    if status == Status.INFEASIBLE:
        yield from check_infeasible(data, _vector(result, "ray", m))
        return
    tol = getattr(result, "tol", Result.tol) if tol is None else tol
    if not _is_tolerance(tol):
        raise Malformed("tol", f"{tol!r} is not a tolerance")

    primal = Primal(data, _vector(result, "x", n))
    bounds = primal.check_bounds()
    yield bounds if status in (Status.OPTIMAL, Status.UNBOUNDED) else bounds._replace(outright=None)
    if status == Status.UNBOUNDED:
        yield primal.check_rows(tol)
        yield from check_unbounded(data, _vector(result, "ray", n))
    pair = Pair(primal, sense * _vector(result, "y", m))
    if status == Status.OPTIMAL:
        by_paper = getattr(result, "method", None) == "paper"
        yield from pair.check_delta_optimal(tol) if by_paper else pair.check_optimal(tol)
    yield from _reported_numbers(pair, result, sense)


def _reported_numbers(pair: Pair, result: Result, sense: float) -> Iterator[Check]:
    if _reports(result, "objective"):
        yield _check_objective(pair.primal, _number(result, "objective"), sense)
    if _reports(result, "reduced_costs"):
        yield _check_reduced_costs(pair, _vector(result, "reduced_costs", len(pair.primal.x)), sense)
    if _reports(result, "errors") and result.status != Status.UNBOUNDED:
        yield _check_errors(pair, _array(result, "errors", (3,)))
    if _reports(result, "bound"):
        yield _check_bound(pair, _number(result, "bound"), sense)


def _check_objective(primal: Primal, reported: float, sense: float) -> Check:
    model, true = primal.data.model, sense * to_float(primal.objective)
    terms = np.abs(model.c) @ np.abs(primal.x) + abs(model.offset)
    if reported == true or abs(reported - true) <= AGREEMENT * terms < np.inf:
        return Check("objective", True, f"c @ x + offset is {true + 0:.12g}, as reported")
    return Check("objective", False, f"c @ x + offset is {true + 0}, not {reported}")


def _check_reduced_costs(pair: Pair, reported: Vector, sense: float) -> Check:
    true = sense * pair.reduced_costs
    differs = ~(np.abs(reported - true) <= AGREEMENT * (np.abs(pair.data.model.c) + pair.column_terms))
    if not differs.any():
        return Check("reduced costs", True, "they are c - A.T @ y")
    j = np.argmax(differs)
    return Check("reduced costs", False, f"that of {pair.data.column(j)} is {true[j]}, not {reported[j]}")


def _check_errors(pair: Pair, reported: Vector) -> Check:
    for name, stated, true, uncapped, noise in zip(
        Errors._fields, reported, pair.errors, pair.uncapped, pair.noise, strict=True
    ):
        if not any(
            stated == e or abs(stated - e) <= ERROR_AGREEMENT * min(stated, e) + noise for e in (true, uncapped)
        ):
            return Check("errors", False, f"errors.{name} is {true:.3e}, not {stated:.3e}")
    return Check("errors", True, "they are as reported")


def _check_bound(pair: Pair, reported: float, sense: float) -> Check:
    proved = proved_bound(pair.data, pair.y, sense * reported)
    if sense * reported <= proved:
        return Check("bound", True, f"y proves that no feasible point does better than {reported:.12g}")
    return Check(
        "bound", False, f"y proves {'none' if proved == -np.inf else f'only {sense * proved}'}, not {reported}"
    )


def _is_tolerance(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < 1


def _reports(result: Result, name: str) -> bool:
    return getattr(result, name, None) is not None


def _array(result: Any, name: str, shape: tuple[int, ...]) -> Vector:
    if not _reports(result, name):
        raise Malformed(name, "it is missing")
    try:
        values = real_array(name, getattr(result, name))
    except ValueError as error:
        raise Malformed(name, str(error)) from None
    if values.shape != shape:
        raise Malformed(name, f"it has shape {values.shape}, but {shape} is needed")
    return values


def _number(result: Result, name: str) -> float:
    return float(_array(result, name, ()))


def _vector(result: Result, name: str, size: int) -> Vector:
    values = _array(result, name, (size,))
    if not np.isfinite(values).all():
        k = np.argmin(np.isfinite(values))
        raise Malformed(name, f"{name}[{k}] is {values[k]}")
    return values
