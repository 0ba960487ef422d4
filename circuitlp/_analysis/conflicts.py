"""An irreducible infeasible set: the search from the first solve to the answer, and its text."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuitlp._analysis.deletion import Filter, pressed_bounds
from circuitlp._analysis.text import counted
from circuitlp._common.public import public
from circuitlp._common.types import Ids, Vector
from circuitlp._model.errors import view
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem, minimising, origin
from circuitlp._model.rays import proves_infeasible
from circuitlp._model.result import Outcome, Result, Status
from circuitlp._report.algebra import linear_sum, name_of, relation, symbol_of
from circuitlp._solver import solve
from circuitlp._solver.in_memory import InMemory
from circuitlp._solver.results import build_result
from circuitlp._solver.run import Run


class Member(NamedTuple):
    """A row or a column of a conflict. A bound that takes no part is infinite here."""

    kind: str
    position: int
    name: str
    lower: float
    upper: float
    weight: float
    """In the proof: the ray's entry for a row, and that of ``-A.T @ ray`` for a column."""
    text: str


@public("circuitlp")
@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Constraints that cannot all hold. ``str()`` writes them out by name."""

    rows: Ids
    """With the model's column bounds, these rows are infeasible."""
    lower_bounds: Ids
    """The columns whose lower bound takes part."""
    upper_bounds: Ids
    """The columns whose upper bound takes part."""
    irreducible: bool
    """Whether each row was shown to be needed: without it, the others have a feasible point."""
    result: Result
    """The proof, for `verify`. Its status is `infeasible`, unless the search ended before even that was shown."""
    message: str
    """Why the set may be reducible, if so."""
    _problem: Problem = field(kw_only=True)

    @property
    def ray(self) -> Vector | None:
        """An entry for each row of the model, nonzero on `rows`. Bounds that cross need no ray."""
        return self.result.ray

    def __repr__(self) -> str:
        return f"<Conflict: {self._size()}, {'irreducible' if self.irreducible else 'may be reducible'}>"

    def __str__(self) -> str:
        if self.result.status != Status.INFEASIBLE:
            return f"No conflict was found: {self.message}."
        lines = [f"These cannot all hold ({self._size()}):"]
        lines += [f"  {part.name}: {part.text}" if part.kind == "row" else f"  {part.text}" for part in members(self)]
        if not self.irreducible:
            lines.append(f"The set may be reducible: {self.message}.")
        elif len(self.rows) > 1:
            lines.append("Without any one of these constraints, the others can.")
        return "\n".join(lines)

    def _size(self) -> str:
        bounds = len(self.lower_bounds) + len(self.upper_bounds)
        return f"{counted(len(self.rows), 'constraint')} and {counted(bounds, 'bound')}"


def members(found: Conflict) -> Iterator[Member]:
    """The rows, and then the columns. Of a row with two different bounds, only the one that the ray uses is kept."""
    model = found._problem
    ray = np.zeros(len(model.row_lower)) if found.ray is None else found.ray
    by_row = model.A[found.rows].tocsr()
    for k, i in enumerate(found.rows.tolist()):
        lower, upper, weight = float(model.row_lower[i]), float(model.row_upper[i]), float(ray[i])
        if lower < upper and weight:
            lower, upper = (lower, math.inf) if weight > 0 else (-math.inf, upper)
        entries = slice(by_row.indptr[k], by_row.indptr[k + 1])
        names = (symbol_of(j, model.column_names) for j in by_row.indices[entries].tolist())
        text = relation(linear_sum(by_row.data[entries].tolist(), names), lower, upper)
        yield Member("row", i, name_of("row", i, model.row_names), lower, upper, weight, text)
    weights, below, above = (
        0.0 - view(model.A, 1).transposed_times(ray),
        set(found.lower_bounds.tolist()),
        set(found.upper_bounds.tolist()),
    )
    for j in sorted(below | above):
        lower = float(model.lower[j]) if j in below else -math.inf
        upper = float(model.upper[j]) if j in above else math.inf
        name, text = name_of("column", j, model.column_names), relation(symbol_of(j, model.column_names), lower, upper)
        yield Member("column", j, name, lower, upper, float(weights[j]), text)


def conflict(problem: Problem, *, time_limit: float | None = None) -> Conflict:
    """Find constraints of an infeasible model that cannot all hold, none of which can be spared.

    A model may have many conflicts. This finds one of them, which need not be the smallest.

    Parameters
    ----------
    problem : Problem
    time_limit : float, optional
        In seconds. At the limit, or at Ctrl-C, the smallest set so far comes back, marked as perhaps reducible.

    Raises
    ------
    ValueError
        If the model is feasible.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    search = _Search(problem, Options(time_limit=time_limit))
    try:
        search.run()
        return search.conflict()
    except KeyboardInterrupt:
        search.monitor.interrupt()
        return search.conflict()


class _Search:
    """At any moment of its run, it can say what it has found."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.monitor, self._options = Monitor(options), options
        self._model, self._sense = minimising(problem), -1.0 if problem.maximize else 1.0
        self._first: Result | None = None
        self._filter: Filter | None = None

    def run(self) -> None:
        self._first = first = solve(_without_costs(self._model), time_limit=self._options.time_limit)
        if first.status == Status.INFEASIBLE and first.ray is not None:
            self._filter = Filter(self._model, first.ray, self.monitor)
            self._filter.run()

    def conflict(self) -> Conflict:
        model, first = self._model, self._first
        if first is None:
            x, y = origin(model)
            outcome = Outcome(Status.INTERRUPTED, np.nan_to_num(x, posinf=0, neginf=0), y)
        else:
            outcome = Outcome(first.status, first.x, first.y, first.ray, first.message * (first.ray is None))
        if outcome.status == Status.OPTIMAL:
            raise ValueError("the model is feasible, so it has no conflict")

        doubt, lower_bounds, upper_bounds = "", np.zeros(0, np.int64), np.zeros(0, np.int64)
        if outcome.status != Status.INFEASIBLE:
            rows = np.arange(len(outcome.y))
            doubt = f"the search ended ({outcome.status}) before the model was shown infeasible"
        elif outcome.ray is None:
            # Crossed bounds of a column are infeasible with no rows at all, so they come first.
            lower_bounds = upper_bounds = _first_crossed(model.lower, model.upper)
            rows = _first_crossed(model.row_lower, model.row_upper)[: 1 - len(lower_bounds)]
        else:
            found = self._filter or Filter(model, outcome.ray, self.monitor)
            doubt, outcome.ray = found.doubt(), found.ray
            rows, (lower_bounds, upper_bounds) = np.flatnonzero(found.ray), _bounds_in_proof(model, found.ray)
        run = Run(self._options, 1, self.monitor)
        result = build_result(InMemory(model, run).answer(outcome), run, self._sense)
        return Conflict(rows, lower_bounds, upper_bounds, not doubt, result, doubt, _problem=model)


def _without_costs(model: Problem) -> Problem:
    return Problem(np.zeros(len(model.c)), model.A, model.row_lower, model.row_upper, model.lower, model.upper,
                   row_names=model.row_names, column_names=model.column_names)  # fmt: skip


def _first_crossed(lower: Vector, upper: Vector) -> Ids:
    return np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]


def _bounds_in_proof(model: Problem, ray: Vector) -> tuple[Ids, Ids]:
    """The columns whose lower bounds, and those whose upper bounds, the ray needs."""
    below, above = pressed_bounds(model, ray)
    box = np.where(below, model.lower, -np.inf), np.where(above, model.upper, np.inf)
    if not proves_infeasible(Problem(model.c, model.A, model.row_lower, model.row_upper, *box), ray, 1):
        below, above = pressed_bounds(model, ray, 0.0)
    return np.flatnonzero(below), np.flatnonzero(above)
