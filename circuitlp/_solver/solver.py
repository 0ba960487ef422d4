"""`Solver`: a model that is edited and solved again. This file has the edits; restart.py has the solving."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.extras import require
from circuitlp._common.memory import Limits, memory_limits
from circuitlp._common.public import public
from circuitlp._model.editable import EditableModel, Lines
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem, checked_maximize, checked_offset, real_array
from circuitlp._model.result import Result
from circuitlp._model.selection import Selection, bound_values, entries_of, finite_values
from circuitlp._native import thread_count
from circuitlp._solver.restart import Restart
from circuitlp._solver.results import build_result
from circuitlp._solver.room import FEW_LINES, fitted
from circuitlp._solver.run import Run

Bounds = ArrayLike | Iterable[float | None] | None


@public("circuitlp")
class Solver:
    """A model that is kept between solves, so that after an edit the next solve starts from the last answer.

    Rows and columns are picked by an index, a name, a sequence of either, a slice or a mask. One number stands for
    all that are picked. An edit that is refused raises ValueError and changes nothing.

    A solver serves one thread at a time. It can be copied and pickled, and the copy starts from the same basis.

    Parameters
    ----------
    problem : Problem
        It is copied, so that neither sees changes to the other.
    **options
        Keywords of `circuitlp.solve`, but for `client`, as the defaults for each solve. `start` is for the first one.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
        self._model, self._restart = EditableModel(problem), Restart()
        if (start := options.pop("start", None)) is not None:
            self._restart.start_from(self._model, start)
        self._keywords, self._options = options, _options_from(options)
        self._solving = False
        self._limits: Limits | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Without the limits on memory, since the copy may be loaded on another machine."""
        return {name: value for name, value in vars(self).items() if name != "_limits"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The options are made again, so that a pickle of an earlier release gets the present defaults."""
        vars(self).update(state, _options=_options_from(state["_keywords"]), _limits=None)

    def __repr__(self) -> str:
        return repr(self.problem).replace("<Problem", "<Solver", 1)

    def __copy__(self) -> Solver:
        """Two solvers cannot share a model, so every copy is a deep one."""
        return copy.deepcopy(self)

    @property
    def problem(self) -> Problem:
        """A copy of the model as it stands."""
        return self._model.as_given()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self._model.rows.size, self._model.columns.size

    def solve(self, **options: Any) -> Result:
        """Solve the model as it stands, and check the answer on it.

        Parameters
        ----------
        **options
            Keywords of `circuitlp.solve`, for this solve only. Limits count from this call. Unless `vertex` is given,
            the first solve ends at a basis.
        """
        model, start = self._idle_model(), options.pop("start", None)
        keywords = self._keywords | options
        settings = _options_from(keywords) if options else self._options
        if settings.exact:
            require("gmpy2", "exact")
        if model.rows.size + model.columns.size > FEW_LINES:
            settings = self._fitted(settings)
        if start is not None:
            self._restart.start_from(model, start)
        self._solving = True
        try:
            with Monitor(settings, keywords.get("callback"), model.sense) as monitor:
                run = Run(settings, thread_count(settings.threads), monitor)
                return build_result(self._restart.solve(model, run, "vertex" not in keywords), run, model.sense)
        finally:
            self._solving = False

    def set_costs(self, indices: Selection, values: ArrayLike) -> None:
        """Change the costs of some columns."""
        model = self._idle_model()
        columns = model.columns.select(indices)
        model.assign(model.columns.costs, columns, model.sense * finite_values("values", values, len(columns)))

    def set_objective(
        self, c: ArrayLike | None = None, *, offset: float | None = None, maximize: bool | None = None
    ) -> None:
        """Change all costs, the constant or the sense. What is not given stays as it is."""
        model = self._idle_model()
        costs = model.sense * model.columns.costs if c is None else finite_values("c", c, model.columns.size)
        constant = model.sense * model.offset if offset is None else checked_offset(offset)
        if maximize is not None:
            model.sense = -1.0 if checked_maximize(maximize) else 1.0
        model.assign(model.columns.costs, slice(None), model.sense * costs)
        model.offset = model.sense * constant

    def set_bounds(
        self, indices: Selection, lower: Bounds | EllipsisType = ..., upper: Bounds | EllipsisType = ...
    ) -> None:
        """Change the bounds of some columns. A bound that is not given stays as it is, and None is an infinite one."""
        self._set_bounds(self._model.columns, indices, lower, upper)

    def set_row_bounds(
        self, indices: Selection, lower: Bounds | EllipsisType = ..., upper: Bounds | EllipsisType = ...
    ) -> None:
        """Change the bounds of some rows, as `set_bounds` does for columns. For an equation, give both."""
        self._set_bounds(self._model.rows, indices, lower, upper)

    def set_coefficients(self, rows: Selection, columns: Selection, values: ArrayLike) -> None:
        """Set ``A[rows[k], columns[k]] = values[k]``. A single row or column serves for every k; 0 deletes."""
        model = self._idle_model()
        i, j = model.rows.select(rows), model.columns.select(columns)
        if len(i) != len(j) and 1 not in (len(i), len(j)):
            raise ValueError(f"{len(i)} rows cannot be paired with {len(j)} columns")
        count = len(j) if len(i) == 1 else len(i)
        entries = np.full(count, finite_values("values", values, count))
        model.set_entries(np.full(count, i), np.full(count, j), entries)
        model.edits += count

    def add_rows(self, A: Any, lower: Bounds, upper: Bounds, names: str | Iterable[str] | None = None) -> range:
        """Append the constraints ``lower <= A @ x <= upper``, and return their indices.

        Parameters
        ----------
        A : sparse matrix, array_like or None
            With a column for each of the model's. A vector is one row. None gives empty rows, as many as the bounds.
        lower, upper : array_like, float or None
        names : str or sequence of str, optional
            Where some rows have names and others have none, those get names such as R7.
        """
        model = self._idle_model()
        if A is None:
            count, entries = _longest(lower, upper, names), None
        else:
            count, entries = entries_of(A, "row", model.columns.size)
        bounds = bound_values("lower", lower, count, -np.inf), bound_values("upper", upper, count, np.inf)
        labels = model.rows.new_names(names, count)
        model.check_room(count, 0)
        added = model.rows.append(count, *bounds, 0.0, labels)
        if entries:
            model.set_entries(entries.rows + added.start, entries.columns, entries.values)
        model.edits += count
        return added

    def add_columns(
        self,
        c: ArrayLike,
        A: Any,
        lower: Bounds = 0.0,
        upper: Bounds = np.inf,
        names: str | Iterable[str] | None = None,
    ) -> range:
        """Append columns, and return their indices.

        Parameters
        ----------
        c : array_like or float
            Their costs.
        A : sparse matrix, array_like or None
            With a row for each of the model's. A vector is one column. None gives empty columns, as many as the costs.
        lower, upper : array_like, float or None
        names : str or sequence of str, optional
            Where some columns have names and others have none, those get names such as x7.
        """
        model = self._idle_model()
        if A is None:
            count, entries = _longest(real_array("c", c), lower, upper, names), None
        else:
            count, entries = entries_of(A, "column", model.rows.size)
        costs = model.sense * finite_values("c", c, count)
        bounds = bound_values("lower", lower, count, -np.inf), bound_values("upper", upper, count, np.inf)
        labels = model.columns.new_names(names, count)
        model.check_room(0, count)
        added = model.columns.append(count, *bounds, costs, labels)
        if entries:
            model.set_entries(entries.rows, entries.columns + added.start, entries.values)
        model.edits += count
        return added

    def remove_rows(self, indices: Selection) -> None:
        """Remove some rows. The later ones move down."""
        self._remove(self._model.rows, indices)

    def remove_columns(self, indices: Selection) -> None:
        """Remove some columns. The later ones move down."""
        self._remove(self._model.columns, indices)

    def _set_bounds(self, lines: Lines, indices: Selection, lower: Any, upper: Any) -> None:
        model, chosen = self._idle_model(), lines.select(indices)
        lower = lines.lower[chosen] if lower is ... else bound_values("lower", lower, len(chosen), -np.inf)
        upper = lines.upper[chosen] if upper is ... else bound_values("upper", upper, len(chosen), np.inf)
        lines.may_cross = True
        model.assign(lines.lower, chosen, lower)
        model.assign(lines.upper, chosen, upper)

    def _remove(self, lines: Lines, indices: Selection) -> None:
        model, chosen = self._idle_model(), lines.select(indices)
        if len(chosen):
            lines.remove(chosen)
            model.edits += len(chosen)

    def _fitted(self, options: Options) -> Options:
        """Looking the limits up can take as long as a re-solve, so they are kept, unless they refuse the model."""
        limits, self._limits = self._limits or memory_limits(), None
        options = fitted(options, self._model.current().A, limits)
        self._limits = limits
        return options

    def _idle_model(self) -> EditableModel:
        if self._solving:
            raise RuntimeError(
                "this Solver is in the middle of a solve, and takes no edit or other solve until it ends"
            )
        return self._model


def _options_from(keywords: dict[str, Any]) -> Options:
    plain = dict(keywords)
    if (callback := plain.pop("callback", None)) is not None and not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}")
    if plain.pop("client", None) is not None:
        raise ValueError("a Solver holds all columns in this process, and takes no client; send it to the workers")
    if plain.get("factor_budget") is None:
        plain.pop("factor_budget", None)
    for name in plain.keys() - Options.__dataclass_fields__.keys():
        raise TypeError(f"{name!r} is not an option of solve")
    return Options(**plain)


def _longest(*arguments: Any) -> int:
    """How many lines these arguments describe: the length of the longest sequence, or 1 if there is none."""
    sequences = [
        value for value in arguments if isinstance(value, list | tuple | range) or getattr(value, "shape", None)
    ]
    return max(map(len, sequences), default=1)
