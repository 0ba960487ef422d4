"""Ranging: how far each cost and each bound may move, on its own, before the optimal basis changes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuitlp._analysis.text import name_of, table
from circuitlp._common.public import public
from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.errors import fine_units, measure
from circuitlp._model.problem import Problem, minimising
from circuitlp._model.result import Result, Status
from circuitlp._model.selection import Selection, look_up, name_table, select
from circuitlp._native.simplex import LOWER, UPPER, Simplex
from circuitlp._solver import solve

Ends = tuple[Vector, Vector]

# A range that ends within this share of the number itself, or of its unit, ends at it: the pivots' own tolerance.
DEGENERATE = 1e-9
# A basis's own solution is refined, so it differs from the reported one by far less than this.
AGREEMENT = 1e-7

HEADER = ("", "name", "number", "value", "rate", "low", "high", "objective at low", "at high", "one-sided")


@public("circuitlp")
@dataclass(frozen=True, eq=False)
class Ranges:
    """One kind of number, such as the costs, with an entry for each row or column in `indices`."""

    indices: Ids
    value: Vector
    """The number as it is in the model."""
    rate: Vector
    """The objective's derivative by it: x for a cost, and for a bound its price, which is 0 unless it binds."""
    low: Vector
    high: Vector
    """From `low` to `high` the basis stays optimal, and `rate` holds."""
    objective_low: Vector
    objective_high: Vector
    """The optimum with the number at `low`, and at `high`."""
    one_sided: Mask
    """Where degeneracy ends the range at `value` itself. On that side the true rate may differ from the start."""


class _Variables(NamedTuple):
    """Some rows or columns, with their `numbers` in the simplex method."""

    indices: Ids
    numbers: Ids
    lower: Vector
    upper: Vector
    level: Vector
    price: Vector


class Line(NamedTuple):
    """One range, for a table."""

    kind: str
    position: int
    name: str
    number: str
    value: float
    rate: float
    low: float
    high: float
    objective_low: float
    objective_high: float
    holds: str
    """On which sides of `value` the range extends: both, below, above or neither."""


@public("circuitlp")
@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The ranges of an optimal basis. ``str()`` gives them as a table.

    Where the two bounds of a row or column are equal, they move together, and both have the same range and rate.
    """

    costs: Ranges
    lower: Ranges
    upper: Ranges
    row_lower: Ranges
    row_upper: Ranges
    result: Result
    """The basic solution that they are for: the one given, unless that had no optimal basis."""
    _row_names: Sequence[str] | None = field(kw_only=True)
    _column_names: Sequence[str] | None = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Sensitivity: {len(self.row_lower.indices):,} rows, {len(self.costs.indices):,} columns>"

    def __str__(self) -> str:
        notes = {"both": "", "below": "only below", "above": "only above", "neither": "neither side"}
        cells: list[Sequence[str]] = [HEADER]
        cells += [
            (line.kind, line.name, line.number, *(f"{figure:.8g}" for figure in line[4:-1]), notes[line.holds])
            for line in lines(self)
        ]
        return f"objective {self.result.objective:.12g}\n" + table(cells, "<<<>>>>>><")


def lines(report: Sensitivity) -> Iterator[Line]:
    """Each row's finite bounds, and then each column's cost and finite bounds. Equal bounds share a line."""
    parts = {
        "row": (report._row_names, {"lower": report.row_lower, "upper": report.row_upper}),
        "column": (report._column_names, {"cost": report.costs, "lower": report.lower, "upper": report.upper}),
    }
    for kind, (names, numbers) in parts.items():
        fixed = numbers["lower"].value == numbers["upper"].value
        figures = {number: list(_figures(ranges)) for number, ranges in numbers.items()}
        for k, index in enumerate(numbers["lower"].indices.tolist()):
            for number, ranges in numbers.items():
                if np.isfinite(ranges.value[k]) and not (fixed[k] and number == "upper"):
                    title = "fixed" if fixed[k] and number == "lower" else number
                    yield Line(kind, index, name_of(kind, index, names), title, *figures[number][k])


def _figures(ranges: Ranges) -> Iterator[tuple[float, float, float, float, float, float, str]]:
    sides = np.array(["both", "above", "below", "neither"])
    holds = sides[(ranges.low == ranges.value) + 2 * (ranges.high == ranges.value)]
    figures = ranges.value, ranges.rate, ranges.low, ranges.high, ranges.objective_low, ranges.objective_high, holds
    return zip(*(figure.tolist() for figure in figures), strict=True)


def sensitivity(
    problem: Problem, result: Result, *, rows: Selection = slice(None), columns: Selection = slice(None)
) -> Sensitivity:
    """Find the range of each cost and each bound over which the basis of `result` stays optimal.

    Parameters
    ----------
    problem : Problem
    result : Result
        An optimum of `problem`. If it has no basis, one is found from its point.
    rows, columns : optional
        Indices or names, where only some are wanted. Each takes up to one solve with the basis.

    Raises
    ------
    ValueError
        If `result` is not an optimum of `problem`.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    model, sense = minimising(problem), -1.0 if problem.maximize else 1.0
    m, n = model.A.shape
    i, j = _chosen("row", rows, m, model.row_names), _chosen("column", columns, n, model.column_names)
    _check_optimal(model, result, sense)
    simplex = _factorised(model, result)
    if simplex is None or not _is_its_solution(simplex, result, sense):
        result = solve(problem, start=result, vertex=True)
        if (simplex := _factorised(model, result)) is None or result.status != Status.OPTIMAL:
            if result.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            raise ValueError(f"no optimal basis was found from this result: {result.message or result.status}")

    units = fine_units(model)
    c, (fall, rise) = sense * model.c[j], simplex.cost_ranges(j)[:: int(sense)]
    costs = _ranges(j, c, result.x[j], (c - fall, c + rise), result.objective, units.cost)
    activity = np.asarray(model.A @ result.x)
    columns_at = _Variables(j, j, model.lower[j], model.upper[j], result.x[j], result.reduced_costs[j])
    rows_at = _Variables(i, n + i, model.row_lower[i], model.row_upper[i], activity[i], result.y[i])
    lower, upper = _bound_ranges(simplex, columns_at, result.objective, units.bound)
    row_lower, row_upper = _bound_ranges(simplex, rows_at, result.objective, units.bound)
    names = {"_row_names": model.row_names, "_column_names": model.column_names}
    return Sensitivity(costs, lower, upper, row_lower, row_upper, result, **names)


def _chosen(kind: str, chosen: Selection, size: int, names: Sequence[str] | None) -> Ids:
    indices = {} if isinstance(chosen, slice) else name_table(names, range(size))
    return select(kind, chosen, size, lambda name: look_up(kind, indices, name))


def _check_optimal(model: Problem, result: Result, sense: float) -> None:
    if result.status != Status.OPTIMAL:
        advice = "; circuitlp.conflict says why" * (result.status == Status.INFEASIBLE)
        raise ValueError(f"ranges are those of an optimum, but the result's status is {result.status}{advice}")
    if (len(result.y), len(result.x)) != model.A.shape:
        sizes = f"{len(result.y)} rows and {len(result.x)} columns, and the model {model.A.shape[0]} and {len(model.c)}"
        raise ValueError(f"the result is for another model: it has {sizes}")
    x, y = np.array(result.x, np.float64), sense * result.y
    inside = ((model.lower <= x) & (x <= model.upper)).all()
    if result.method != "paper" and not (inside and max(measure(model, x, y, 1)) <= result.tol):
        raise ValueError("the result is not an optimum of this model; if the model has changed, solve it again")


def _factorised(model: Problem, result: Result) -> Simplex | None:
    if result.basis is None:
        return None
    A, bounds = model.A, (model.lower, model.upper, model.row_lower, model.row_upper)
    simplex = Simplex(A.shape[0], A.indptr, A.indices, A.data, model.c, *bounds)
    simplex.set_basis(np.concatenate([result.basis.columns, result.basis.rows]))
    return simplex


def _is_its_solution(simplex: Simplex, result: Result, sense: float) -> bool:
    """A point can stay optimal under a change to the model that its basis does not survive."""
    x, y = simplex.point()
    return np.allclose(x, result.x, AGREEMENT, AGREEMENT) and np.allclose(sense * y, result.y, AGREEMENT, AGREEMENT)


def _bound_ranges(simplex: Simplex, variables: _Variables, objective: float, unit: float) -> tuple[Ranges, Ranges]:
    """The ranges of the lower bounds, and of the upper ones.

    A bound that binds takes its variable along, until that or a basic one meets another bound. One that does not bind
    may come as near as the variable.
    """
    indices, numbers, lower, upper, level, price = variables
    status, fixed = simplex.basis()[numbers], lower == upper
    binding = (status == LOWER) | (status == UPPER)
    fall, rise = np.zeros((2, len(indices)))
    fall[binding], rise[binding] = simplex.bound_ranges(numbers[binding])
    level = np.select([status == LOWER, status == UPPER], [lower, upper], np.clip(level, lower, upper))
    price, low, high = price * binding, level - fall, level + rise

    at_lower, at_upper = fixed | (status == LOWER), fixed | (status == UPPER)
    highest_lower = np.select([fixed, at_lower], [high, np.minimum(high, upper)], level)
    lowest_upper = np.select([fixed, at_upper], [low, np.maximum(low, lower)], level)
    return (
        _ranges(indices, lower, price * at_lower, (np.where(at_lower, low, -np.inf), highest_lower), objective, unit),
        _ranges(indices, upper, price * at_upper, (lowest_upper, np.where(at_upper, high, np.inf)), objective, unit),
    )


def _ranges(indices: Ids, value: Vector, rate: Vector, ends: Ends, objective: float, unit: float) -> Ranges:
    finite = np.isfinite(value)
    with np.errstate(invalid="ignore"):  # infinite bounds less infinite ends, and rates of 0 times infinite moves
        near = DEGENERATE * (unit + np.abs(value))
        low, high = (np.where(finite & (np.abs(end - value) <= near), value, end) + 0.0 for end in ends)
        at_low, at_high = (objective + np.where(rate == 0, 0.0, rate * (end - value)) for end in (low, high))
    one_sided = finite & ((low == value) | (high == value))
    return Ranges(indices, value + 0.0, rate + 0.0, low, high, at_low, at_high, one_sided)
