"""An irreducible infeasible set, by a deletion filter that starts from a ray's support.

Each row of the set is dropped in turn. If the rest is feasible the row is needed, in every smaller set too. If not, the
new ray's support becomes the set, which often drops many rows at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuitlp._analysis.text import counted, linear_sum, name_of, relation
from circuitlp._common.public import public
from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.errors import view
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem, minimising
from circuitlp._model.rays import proves_infeasible
from circuitlp._model.result import Outcome, Result, Status
from circuitlp._solver import Solver, solve
from circuitlp._solver.in_memory import InMemory
from circuitlp._solver.results import build_result
from circuitlp._solver.run import Run

# An entry of A.T @ ray under this share of its terms is what rounding left of a zero, so its column takes no part.
CANCELLED = 1e-11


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
        names = (name_of("column", j, model.column_names) for j in by_row.indices[entries].tolist())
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
        name = name_of("column", j, model.column_names)
        yield Member("column", j, name, lower, upper, float(weights[j]), relation(name, lower, upper))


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
    options = Options(time_limit=time_limit)
    monitor, model = Monitor(options), minimising(problem)
    first = solve(_without_costs(model), time_limit=time_limit)
    if first.status == Status.OPTIMAL:
        raise ValueError("the model is feasible, so it has no conflict")

    ray, doubt = first.ray, ""
    lower_bounds = upper_bounds = np.zeros(0, np.int64)
    if first.status != Status.INFEASIBLE:
        rows = np.arange(len(first.y))
        doubt = f"the search ended ({first.status}) before the model was shown infeasible"
    elif ray is None:
        # Crossed bounds of a column are infeasible with no rows at all, so they come first.
        lower_bounds = upper_bounds = _first_crossed(model.lower, model.upper)
        rows = _first_crossed(model.row_lower, model.row_upper)[: 1 - len(lower_bounds)]
    else:
        search = _Filter(model, ray, monitor)
        doubt, ray = search.run(), search.ray
        rows, (lower_bounds, upper_bounds) = np.flatnonzero(ray), _bounds_in_proof(model, ray)

    outcome = Outcome(first.status, first.x, first.y, ray, "" if ray is not None else first.message)
    run = Run(options, 1, monitor)
    result = build_result(InMemory(model, run).answer(outcome), run, -1.0 if problem.maximize else 1.0)
    return Conflict(rows, lower_bounds, upper_bounds, not doubt, result, doubt, _problem=model)


class _Filter:
    """`ray` always proves the whole model infeasible, and its support only shrinks."""

    def __init__(self, model: Problem, ray: Vector, monitor: Monitor) -> None:
        self.ray, self._model, self._monitor = ray, model, monitor
        self._needed = np.zeros(len(ray), bool)
        self._undecided = np.zeros(len(ray), bool)

    def run(self) -> str:
        """Shrink the support, and return why it may still be reducible, or "" if it is not."""
        try:
            while self._candidates().any() and not self._monitor.stop():
                self._halve()
        except KeyboardInterrupt:
            self._monitor.interrupt()
        if not (untested := np.count_nonzero((self.ray != 0) & ~self._needed)):
            return ""
        reasons = {Status.TIME_LIMIT: "the time limit came", Status.INTERRUPTED: "the search was interrupted"}
        if (stop := self._monitor.stop()) is not None:
            return f"{reasons[stop]} with {counted(int(untested), 'constraint')} still to test"
        return f"rounding left the test of {counted(int(untested), 'constraint')} undecided"

    def _candidates(self) -> Mask:
        candidates: Mask = (self.ray != 0) & ~self._needed & ~self._undecided
        return candidates

    def _halve(self) -> None:
        """Test rows on a model of the support alone, until half of its rows have gone and a smaller one pays."""
        model, rows = self._model, np.flatnonzero(self.ray)
        part = _restricted(model, rows)
        solver, sizes = Solver(part), np.bincount(part.A.indices, np.abs(part.A.data), len(rows))
        has_basis = False
        while (candidates := self._candidates()[rows]).any() and 2 * np.count_nonzero(self.ray) > len(rows):
            # The row that weighs least in the proof is the likeliest to be spared. But only a feasible solve leaves
            # a basis for the later ones, so the heaviest come first until there has been one.
            weights = np.abs(self.ray[rows]) * sizes
            if has_basis:
                k = int(np.argmin(np.where(candidates, weights, np.inf)))
            else:
                k = int(np.argmax(np.where((self.ray[rows] != 0) & ~self._undecided[rows], weights, -1)))
            active = self.ray[rows] != 0
            active[k] = False
            lower, upper = np.where(active, part.row_lower, -np.inf), np.where(active, part.row_upper, np.inf)
            solver.set_row_bounds(slice(None), lower, upper)
            result = solver.solve(time_limit=max(self._monitor.seconds_left(), 0.0))
            if result.status == Status.INTERRUPTED:
                self._monitor.interrupt()
            if result.status == Status.OPTIMAL:
                self._needed[rows[k]] = has_basis = True
            elif not self._adopt(rows, result.ray):
                self._undecided[rows[k]] = True
            if self._monitor.stop():
                return

    def _adopt(self, rows: Ids, ray: Vector | None) -> bool:
        """Take a ray over `rows` as the proof, if it is one. Tests that were undecided may be clear on fewer rows."""
        if ray is None:
            return False
        whole = np.zeros(len(self.ray))
        whole[rows] = ray
        if not proves_infeasible(self._model, whole, 1):
            return False
        self.ray, self._undecided[:] = whole, False
        return True


def _without_costs(model: Problem) -> Problem:
    return Problem(np.zeros(len(model.c)), model.A, model.row_lower, model.row_upper, model.lower, model.upper,
                   row_names=model.row_names, column_names=model.column_names)  # fmt: skip


def _restricted(model: Problem, rows: Ids) -> Problem:
    """These rows and the columns that they hold, with no costs."""
    A = model.A[rows]
    columns = np.flatnonzero(np.diff(A.indptr))
    bounds = model.row_lower[rows], model.row_upper[rows], model.lower[columns], model.upper[columns]
    return Problem(np.zeros(len(columns)), A[:, columns], *bounds)


def _first_crossed(lower: Vector, upper: Vector) -> Ids:
    return np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]


def _bounds_in_proof(model: Problem, ray: Vector) -> tuple[Ids, Ids]:
    """The columns whose lower bounds, and those whose upper bounds, the ray needs."""
    image = view(model.A, 1).transposed_times(ray)
    below, above = (image < 0) & np.isfinite(model.lower), (image > 0) & np.isfinite(model.upper)
    real = np.abs(image) > CANCELLED * view(abs(model.A), 1).transposed_times(np.abs(ray))
    box = np.where(below & real, model.lower, -np.inf), np.where(above & real, model.upper, np.inf)
    if proves_infeasible(Problem(model.c, model.A, model.row_lower, model.row_upper, *box), ray, 1):
        below, above = below & real, above & real
    return np.flatnonzero(below), np.flatnonzero(above)
