"""`Solver`: a model that is edited and solved again. _model/edits.py has the edits, and restart.py the solving."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable
from contextlib import suppress
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.extras import require
from circuitlp._common.memory import Limits, memory_limits
from circuitlp._common.public import public
from circuitlp._model import edits
from circuitlp._model.batch import Batch, Members
from circuitlp._model.editable import EditableModel
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem
from circuitlp._model.result import Result
from circuitlp._model.selection import Selection
from circuitlp._native import thread_count
from circuitlp._native.simplex import Guard
from circuitlp._solver.batch import solve_batch
from circuitlp._solver.restart import Restart
from circuitlp._solver.room import FEW_LINES, fitted
from circuitlp._solver.run import Run

Bounds = ArrayLike | Iterable[float | None] | None
NewNames = Hashable | Iterable[Hashable] | None

BUSY = "this Solver is in the middle of a solve or an edit, and takes no other until it ends"


@public("circuitlp")
class Solver:
    """A model that is kept between solves, so that after an edit the next solve starts from the last answer.

    Rows and columns are picked by an index, a name, a sequence of either, a slice or a mask. One number stands for
    all that are picked, and a Series is aligned with their names. An edit that is refused raises ValueError and
    changes nothing. One that meets Ctrl-C or a MemoryError is made whole or not at all.

    A solver serves one call at a time, and raises RuntimeError for another. It can be copied and pickled at any time,
    and the copy starts from the same basis.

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
        self._guard = Guard(BUSY)
        self._limits: Limits | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Without the limits on memory, since the copy may be loaded on another machine."""
        return {name: value for name, value in vars(self).items() if name not in ("_limits", "_guard")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The options are made again, so that a pickle of an earlier release gets the present defaults."""
        vars(self).update(state, _options=_options_from(state["_keywords"]), _limits=None, _guard=Guard(BUSY))

    def __repr__(self) -> str:
        return repr(self.problem).replace("<Problem", "<Solver", 1)

    def __copy__(self) -> Solver:
        """The copy has a model of its own, and the same callback."""
        other = type(self).__new__(type(self))
        other.__setstate__(self.__getstate__() | {"_restart": copy.copy(self._restart), "_model": self._model.copy()})
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Solver:
        """The callback is copied only along with the object that it belongs to."""
        other = memo[id(self)] = copy.copy(self)
        for name in vars(self).keys() - {"_model", "_restart", "_keywords", "_options", "_limits", "_guard"}:
            setattr(other, name, copy.deepcopy(getattr(self, name), memo))  # a subclass's
        callback = self._keywords.get("callback")
        if id(getattr(callback, "__self__", callback)) in memo:
            other._keywords = self._keywords | {"callback": copy.deepcopy(callback, memo)}
        return other

    @property
    def problem(self) -> Problem:
        """A copy of the model as it stands."""
        if not self._model.is_assembled:
            with suppress(RuntimeError):  # then the matrix is put together for this copy alone
                self._guard.run(self._model.current)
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
        try:
            return self._guard.run(self._solve, options)
        except KeyboardInterrupt:
            return self._interrupted(options)

    def solve_many(
        self,
        *,
        c: Any = None,
        lower: Any = None,
        upper: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        **options: Any,
    ) -> Batch:
        """Solve many models that differ from this one in their costs and bounds, and check each answer on its own.

        The solver stays as it is. The members start from its last basis, if it has one.

        Parameters
        ----------
        c, lower, upper, row_lower, row_upper : array_like, sparse matrix or DataFrame, optional
            With a row for each member. A vector or a number holds for all members, and what is not given is as in the
            model. A DataFrame needs columns only for the names that vary.
        **options
            As for `solve`. `time_limit` is for the whole batch, and `max_steps` for each member.
        """
        given = {"c": c, "lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
        return self._guard.run(self._solve_many, given, options)

    def set_costs(self, indices: Selection, values: ArrayLike) -> None:
        """Change the costs of some columns."""
        self._guard.run(edits.set_costs, self._model, indices, values)

    def set_objective(
        self, c: ArrayLike | None = None, *, offset: float | None = None, maximize: bool | None = None
    ) -> None:
        """Change all costs, the constant or the sense. What is not given stays as it is."""
        self._guard.run(edits.set_objective, self._model, c, offset, maximize)

    def set_bounds(
        self, indices: Selection, lower: Bounds | EllipsisType = ..., upper: Bounds | EllipsisType = ...
    ) -> None:
        """Change the bounds of some columns. A bound that is not given stays as it is, and None is an infinite one."""
        self._guard.run(edits.set_bounds, self._model, "column", indices, lower, upper)

    def set_row_bounds(
        self, indices: Selection, lower: Bounds | EllipsisType = ..., upper: Bounds | EllipsisType = ...
    ) -> None:
        """Change the bounds of some rows, as `set_bounds` does for columns. For an equation, give both."""
        self._guard.run(edits.set_bounds, self._model, "row", indices, lower, upper)

    def set_coefficients(self, rows: Selection, columns: Selection, values: ArrayLike) -> None:
        """Set ``A[rows[k], columns[k]] = values[k]``. A single row or column serves for every k; 0 deletes."""
        self._guard.run(edits.set_coefficients, self._model, rows, columns, values)

    def add_rows(self, A: Any, lower: Bounds, upper: Bounds, names: NewNames = None) -> range:
        """Append the constraints ``lower <= A @ x <= upper``, and return their indices.

        Parameters
        ----------
        A : sparse matrix, array_like or None
            With a column for each of the model's. A vector is one row. None gives empty rows, as many as the bounds.
        lower, upper : array_like, float or None
        names : name or sequence of names, optional
            By default a DataFrame's labels, if free. Where some rows have names, the others get names such as R7.
        """
        return self._guard.run(edits.add, self._model, "row", 0.0, A, lower, upper, names)

    def add_columns(
        self,
        c: ArrayLike,
        A: Any,
        lower: Bounds = 0.0,
        upper: Bounds = np.inf,
        names: NewNames = None,
    ) -> range:
        """Append columns, and return their indices.

        Parameters
        ----------
        c : array_like or float
            Their costs.
        A : sparse matrix, array_like or None
            With a row for each of the model's. A vector is one column. None gives empty columns, as many as the costs.
        lower, upper : array_like, float or None
        names : name or sequence of names, optional
            By default a DataFrame's labels, if free. Where some columns have names, the others get names such as x7.
        """
        return self._guard.run(edits.add, self._model, "column", c, A, lower, upper, names)

    def remove_rows(self, indices: Selection) -> None:
        """Remove some rows. The later ones move down."""
        self._guard.run(edits.remove, self._model, "row", indices)

    def remove_columns(self, indices: Selection) -> None:
        """Remove some columns. The later ones move down."""
        self._guard.run(edits.remove, self._model, "column", indices)

    def _solve(self, options: dict[str, Any]) -> Result:
        settings, monitor = self._begin(self._restart, options)
        with monitor:
            wants_basis = "vertex" not in options and "vertex" not in self._keywords
            return self._restart.solve(self._model, settings, monitor, wants_basis)

    def _solve_many(self, given: dict[str, Any], options: dict[str, Any]) -> Batch:
        settings, monitor = self._begin(restart := copy.copy(self._restart), options)
        run, members = Run(settings, thread_count(settings.threads), monitor), Members(self._model, given)
        with monitor:
            return solve_batch(members, run, *restart.start_of_batch(self._model))

    def _begin(self, restart: Restart, options: dict[str, Any]) -> tuple[Options, Monitor]:
        """The settings and the monitor of one call. A `start` among its options goes to `restart`."""
        model, start = self._model, options.pop("start", None)
        keywords = self._keywords | options
        settings = _options_from(keywords) if options else self._options
        if settings.exact:
            require("gmpy2", "exact")
        if model.rows.size + model.columns.size > FEW_LINES:
            settings = self._fitted(settings)
        if start is not None:
            restart.start_from(model, start)
        return settings, Monitor(settings, keywords.get("callback"), model.sense)

    def _interrupted(self, options: dict[str, Any]) -> Result:
        """For Ctrl-C before or after the stages, which see to it themselves."""
        options.pop("start", None)
        settings = _options_from(self._keywords | options)
        return self._restart.interrupted(copy.copy(self._model), Run(settings, 1, Monitor(settings)))

    def _fitted(self, options: Options) -> Options:
        """Looking the limits up can take as long as a re-solve, so they are kept, unless they refuse the model."""
        limits, self._limits = self._limits or memory_limits(), None
        options = fitted(options, self._model.current().A, limits)
        self._limits = limits
        return options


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
