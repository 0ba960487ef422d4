"""Many models with one matrix, and their answers."""

from __future__ import annotations

import copy
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp._common.public import public
from circuitlp._common.types import Ids, Vector
from circuitlp._model.editable import EditableModel
from circuitlp._model.labels import Axis, is_labelled
from circuitlp._model.lines import Lines
from circuitlp._model.problem import Problem, check_structure, label, real_array
from circuitlp._model.selection import bound_values, finite_values

# What stands for no bound. A cost must be finite.
INFINITIES = {"lower": -np.inf, "upper": np.inf, "row_lower": -np.inf, "row_upper": np.inf}


@public("circuitlp")
@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The outcome of `Solver.solve_many`. Each array has an entry, or a row, for each member."""

    status: NDArray[np.object_]
    """Each a `Status`, which makes the same promise as a `Result`'s."""
    objective: Vector
    """NaN unless the member is optimal."""
    x: Vector
    """NaN unless the member is optimal, or unbounded, where it is a feasible point."""
    y: Vector
    """The objective's derivative by each row's bound. NaN unless the member is optimal."""
    rays: dict[int, Vector]
    """The proof of each member that is infeasible or unbounded, as `Result.ray`. Crossed bounds need none."""
    pivots: int
    seconds: float

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in Counter(self.status).most_common())
        return f"<Batch: {counts or 'no members'}, {self.pivots:,} pivots, {self.seconds:.3g} s>"


class Table(NamedTuple):
    """The numbers of one kind that vary, in the user's sense."""

    name: str
    places: Ids
    values: Any
    """Dense or sparse, with a row for each member and a column for each place."""

    def rows(self, members: range) -> Vector:
        part = self.values[members.start : members.stop]
        return np.ascontiguousarray(part if isinstance(part, np.ndarray) else part.toarray())


class Members:
    """The checked arguments of `solve_many`: a minimising model with what all members share, and tables of the rest."""

    def __init__(self, editable: EditableModel, given: dict[str, Any]) -> None:
        self.model, self.sense = editable.current(), editable.sense
        self.tables: list[Table] = []
        order = Axis("member")
        for name, values in given.items():
            lines = editable.lines("row" if name.startswith("row") else "column")
            if values is None:
                continue
            if _is_table(values):
                self.tables.append(_table(name, order.align(name, values, 0), lines))
            elif name == "c":
                costs = finite_values(name, lines.aligned(name, values), lines.size)
                self.model.c = np.full(lines.size, self.sense * costs)
            else:
                bounds = bound_values(name, lines.aligned(name, values), lines.size, INFINITIES[name])
                setattr(self.model, name, np.full(lines.size, bounds))
        if not self.tables:
            raise ValueError(f"one of {', '.join(given)} must be two-dimensional, with a row for each member")
        first, *others = self.tables
        for other in others:
            if (count := other.values.shape[0]) != len(self):
                raise ValueError(
                    f"{other.name} has {count} rows, but {first.name} has {len(self)}: one for each member"
                )

    def __len__(self) -> int:
        return int(self.tables[0].values.shape[0])

    def member(self, k: int) -> Problem:
        """As a minimisation."""
        model = copy.copy(self.model)
        for table in self.tables:
            numbers = getattr(model, table.name).copy()
            numbers[table.places] = table.rows(range(k, k + 1))[0] * (self.sense if table.name == "c" else 1)
            setattr(model, table.name, numbers)
        return model


def _is_table(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return bool(values) and (isinstance(values[0], list | tuple) or np.ndim(values[0]) > 0)
    return np.ndim(values) > 1


def _table(name: str, values: Any, lines: Lines) -> Table:
    places = np.arange(lines.size)
    if isinstance(values, list | tuple):
        values = [lines.aligned(f"{name}[{k}]", row) for k, row in enumerate(values)]
    elif is_labelled(values) and values.shape[1] < lines.size and lines.names is not None:
        places = lines.named(values.columns)
        if len(np.unique(places)) < len(places):
            raise ValueError(f"{name} has several columns for one {lines.kind}")
    else:
        values = lines.axis().align(name, values, 1) if is_labelled(values) else values
    numbers = _numbers(name, values)
    if numbers.ndim != 2 or numbers.shape[1] != len(places):
        wanted = f"a row for each member and a column for each of the model's {lines.size} {lines.kind}s"
        raise ValueError(f"{name} has shape {numbers.shape}, but needs {wanted}")
    if fault := _first_fault(numbers, may_be_infinite=name != "c"):
        k, j, value = fault
        advice = "costs must be finite" if name == "c" else f"use {INFINITIES[name]} for no bound"
        raise ValueError(f"{name} of member {k} is {value} for {label(lines.kind, places[j], lines.names)}; {advice}")
    return Table(name, places, numbers)


def _numbers(name: str, values: Any) -> Any:
    """An array of floats is not copied. None among bounds is an infinite one."""
    if bool(sp.issparse(values)):
        check_structure(values)
        return sp.csr_array(values.astype(np.float64))
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    numbers = real_array(name, values)
    if name != "c" and np.isnan(numbers).any():
        numbers[np.vectorize(lambda value: value is None)(np.array(values, object))] = INFINITIES[name]
    return numbers


def _first_fault(numbers: Any, may_be_infinite: bool) -> tuple[int, int, float] | None:
    """The member, the place and the value."""
    entries = None if isinstance(numbers, np.ndarray) else numbers.tocoo()
    values = numbers if entries is None else entries.data
    is_bad = np.isnan(values) if may_be_infinite else ~np.isfinite(values)
    if not is_bad.any():
        return None
    first = int(is_bad.argmax())
    k, j = divmod(first, numbers.shape[1]) if entries is None else (entries.row[first], entries.col[first])
    return k, j, values.flat[first]
