"""Ranging: how far each cost and each bound may move, on its own, before the optimal basis changes."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from circuitlp._analysis.text import table
from circuitlp._common.extras import require
from circuitlp._common.public import public
from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.basis import Basis
from circuitlp._model.errors import Units, fine_units, measure, view
from circuitlp._model.problem import Problem, minimising
from circuitlp._model.result import Result, Status
from circuitlp._model.selection import Selection, look_up, name_table, select
from circuitlp._native import kernels
from circuitlp._native.simplex import BASIC, LOWER, UPPER, Simplex
from circuitlp._report.algebra import name_of
from circuitlp._solver import solve

Ends = tuple[Vector, Vector]

# A basis's own solution is refined, so it differs from the reported one by far less than this share, or of the unit.
AGREEMENT = 1e-7

HEADER = ("", "name", "number", "value", "rate", "low", "high", "objective at low", "at high", "one-sided")
ARRAYS = ("value", "rate", "low", "high", "objective_low", "objective_high", "one_sided")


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
    terms: Vector
    """The size of what was added up to give `level`."""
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
    _row_names: Sequence[Hashable] | None = field(kw_only=True)
    _column_names: Sequence[Hashable] | None = field(kw_only=True)

    def to_frame(self, kind: Literal["columns", "rows"] = "columns") -> Any:
        """A pandas DataFrame of the "columns" or the "rows", indexed by name, or by index where there are no names.

        Its columns have two levels: the number ("cost", "lower" or "upper"), and then the arrays of `Ranges`.
        """
        if kind not in ("columns", "rows"):
            raise ValueError(f"kind must be 'columns' or 'rows', not {kind!r}")
        pandas, (names, numbers) = require("pandas", "pandas"), self._parts()[kind[:-1]]
        indices = numbers["lower"].indices
        index = pandas.Index(indices if names is None else [names[k] for k in indices.tolist()])
        arrays = {(number, array): getattr(ranges, array) for number, ranges in numbers.items() for array in ARRAYS}
        return pandas.DataFrame(arrays, index.rename(kind[:-1]) if index.nlevels == 1 else index)

    def _parts(self) -> dict[str, tuple[Sequence[Hashable] | None, dict[str, Ranges]]]:
        return {
            "row": (self._row_names, {"lower": self.row_lower, "upper": self.row_upper}),
            "column": (self._column_names, {"cost": self.costs, "lower": self.lower, "upper": self.upper}),
        }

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
    for kind, (names, numbers) in report._parts().items():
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
        Indices or names, where only some are wanted. Each takes three or four solves with the basis.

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
    simplex = factorised(model, result.basis)
    if simplex is None or not _is_its_solution(simplex, result, sense, fine_units(model)):
        result = solve(problem, start=result, vertex=True)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if (simplex := factorised(model, result.basis)) is None:
            reason = result.message or ("the basis is nearly singular" if result.basis else result.status)
            raise ValueError(f"no optimal basis was found from this result: {reason}")

    x = result.x
    activity, terms = kernels.accurate_times(view(model.A, 1), x), view(abs(model.A), 1).times(np.abs(x))
    columns_at = _Variables(j, j, model.lower[j], model.upper[j], x[j], np.abs(x[j]), result.reduced_costs[j])
    rows_at = _Variables(i, n + i, model.row_lower[i], model.row_upper[i], activity[i], terms[i], result.y[i])
    lower, upper, level = _bound_ranges(simplex, columns_at, result.objective)
    row_lower, row_upper, _ = _bound_ranges(simplex, rows_at, result.objective)
    c, (fall, rise) = sense * model.c[j], simplex.cost_ranges(j)[:: int(sense)]
    costs = _ranges(j, c, level, (c - fall, c + rise), result.objective)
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


def factorised(model: Problem, basis: Basis | None) -> Simplex | None:
    """The kernel at this basis of a minimising model. None if there is no basis, or it had to be repaired."""
    if basis is None:
        return None
    A, bounds = model.A, (model.lower, model.upper, model.row_lower, model.row_upper)
    simplex = Simplex(A.shape[0], A.indptr, A.indices, A.data, model.c, *bounds)
    simplex.set_basis(status := np.concatenate([basis.columns, basis.rows]))
    return simplex if np.array_equal(simplex.basis() == BASIC, status == BASIC) else None


def _is_its_solution(simplex: Simplex, result: Result, sense: float, units: Units) -> bool:
    """A point can stay optimal under a change to the model that its basis does not survive."""
    x, y = simplex.point()
    same_x = np.allclose(x, result.x, AGREEMENT, AGREEMENT * units.bound)
    return same_x and np.allclose(sense * y, result.y, AGREEMENT, AGREEMENT * units.cost)


def _bound_ranges(simplex: Simplex, variables: _Variables, objective: float) -> tuple[Ranges, Ranges, Vector]:
    """The ranges of the lower bounds and of the upper ones, and the variables' values in the basic solution.

    A bound that binds takes its variable along, until that or a basic one meets another bound. One that does not bind
    may come as near as the variable.
    """
    indices, numbers, lower, upper, level, terms, price = variables
    status, fixed = simplex.basis()[numbers], lower == upper
    basic, binding = status == BASIC, (status == LOWER) | (status == UPPER)
    fall, rise = simplex.bound_ranges(numbers)
    # Near a bound, the distance to it is known to more digits than the value.
    is_near = basic & (np.minimum(fall, rise) <= terms)
    with np.errstate(invalid="ignore"):  # at infinite bounds, which are never near
        level = np.where(is_near, np.where(fall <= rise, lower + fall, upper - rise), level)
    level = np.select([status == LOWER, status == UPPER], [lower, upper], np.clip(level, lower, upper))
    low, high = level - np.where(binding, fall, 0.0), level + np.where(binding, rise, 0.0)
    # A price that is only rounding would take the objective to infinity at an infinite end.
    has_price = binding.copy()
    has_price[binding] = np.minimum(*simplex.cost_ranges(numbers[binding])) > 0

    at_lower, at_upper = fixed | (status == LOWER), fixed | (status == UPPER)
    highest_lower = np.select([fixed, at_lower], [high, np.minimum(high, upper)], level)
    lowest_upper = np.select([fixed, at_upper], [low, np.maximum(low, lower)], level)
    lower_ends = np.where(at_lower, low, -np.inf), highest_lower
    upper_ends = lowest_upper, np.where(at_upper, high, np.inf)
    return (
        _ranges(indices, lower, price * (has_price & at_lower), lower_ends, objective),
        _ranges(indices, upper, price * (has_price & at_upper), upper_ends, objective),
        level,
    )


def _ranges(indices: Ids, value: Vector, rate: Vector, ends: Ends, objective: float) -> Ranges:
    low, high = (end + 0.0 for end in ends)
    with np.errstate(invalid="ignore"):  # infinite bounds less infinite ends, and rates of 0 times infinite moves
        at_low, at_high = (objective + np.where(rate == 0, 0.0, rate * (end - value)) for end in (low, high))
    one_sided = np.isfinite(value) & ((low == value) | (high == value))
    return Ranges(indices, value + 0.0, rate + 0.0, low, high, at_low, at_high, one_sided)
