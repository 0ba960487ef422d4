"""The edits of a `Solver`, which documents them. Each checks all its arguments before it changes the model."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._model.editable import EditableModel
from circuitlp._model.labels import Axis, is_labelled
from circuitlp._model.problem import checked_maximize, checked_offset, real_array
from circuitlp._model.selection import Entries, Selection, bound_values, entries_of, finite_values


def set_costs(model: EditableModel, indices: Selection, values: Any) -> None:
    columns = model.columns
    chosen = columns.select(indices)
    costs = finite_values("values", columns.aligned("values", values, chosen, indices), len(chosen))
    model.edits += columns.set_costs(chosen, model.sense * costs)


def set_objective(model: EditableModel, c: Any, offset: float | None, maximize: bool | None) -> None:
    columns, sense = model.columns, model.sense
    costs = sense * columns.costs if c is None else finite_values("c", columns.aligned("c", c), columns.size)
    constant = sense * model.offset if offset is None else checked_offset(offset)
    model.set_objective(costs, constant, sense if maximize is None else -1.0 if checked_maximize(maximize) else 1.0)


def set_bounds(model: EditableModel, kind: str, indices: Selection, lower: Any, upper: Any) -> None:
    lines = model.lines(kind)
    chosen = lines.select(indices)

    def checked(name: str, values: Any, infinite: float) -> Any:
        if values is ...:
            return None
        return bound_values(name, lines.aligned(name, values, chosen, indices), len(chosen), infinite)

    model.edits += lines.set_bounds(chosen, checked("lower", lower, -np.inf), checked("upper", upper, np.inf))


def set_coefficients(model: EditableModel, rows: Selection, columns: Selection, values: Any) -> None:
    i, j = model.rows.select(rows), model.columns.select(columns)
    if len(i) != len(j) and 1 not in (len(i), len(j)):
        raise ValueError(f"{len(i)} rows cannot be paired with {len(j)} columns")
    count = len(j) if len(i) == 1 else len(i)
    if len(i) == 1 and len(j) > 1:
        values = model.columns.aligned("values", values, j, columns)
    elif len(j) == 1 and len(i) > 1:
        values = model.rows.aligned("values", values, i, rows)
    elif is_labelled(values):
        names = model.rows.axis(i).names, model.columns.axis(j).names
        pairs = None if names[0] is None or names[1] is None else list(zip(names[0], names[1], strict=True))
        values = Axis("coefficient", pairs, may_slide=True).align("values", values)
    entries = np.full(count, finite_values("values", values, count))
    model.set_entries(Entries(np.full(count, i), np.full(count, j), entries))


def add(model: EditableModel, kind: str, c: Any, A: Any, lower: Any, upper: Any, names: Any) -> range:
    """Rows or columns."""
    along = int(kind == "column")
    lines, crossing, labels = model.lines(kind), model.lines("row" if along else "column"), None
    names = [names] if lines.takes_as_one(names) else names
    if any(map(is_labelled, (c, A, lower, upper))):
        if is_labelled(A):
            A = crossing.axis().align("A", A, 1 - along if A.ndim == 2 else None)
        is_several = isinstance(names, list) or getattr(names, "shape", None)
        axis = Axis(kind, list(names) if is_several else None)
        A = axis.align("A", A, along) if getattr(A, "ndim", 0) == 2 else A
        c, lower, upper = axis.align("c", c), axis.align("lower", lower), axis.align("upper", upper)
        labels = axis.names
    if A is None:
        count, entries = _longest(real_array("c", c), lower, upper, names), None
    else:
        count, entries = entries_of(A, kind, crossing.size)
    costs = model.sense * finite_values("c", c, count)
    bounds = bound_values("lower", lower, count, -np.inf), bound_values("upper", upper, count, np.inf)
    return model.append(lines.extended(count, *bounds, costs, lines.new_names(names, labels, count)), entries)


def remove(model: EditableModel, kind: str, indices: Selection) -> None:
    model.remove(kind, model.lines(kind).select(indices))


def _longest(*arguments: Any) -> int:
    """How many lines these arguments describe: the length of the longest sequence, or 1 if there is none."""
    sequences = [
        value for value in arguments if isinstance(value, list | tuple | range) or getattr(value, "shape", None)
    ]
    return max(map(len, sequences), default=1)
