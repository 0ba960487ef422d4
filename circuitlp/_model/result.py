"""What a solve gives back, while it runs and when it ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp._model.basis import Basis, BasisStatus
from circuitlp._model.exact import Exact
from circuitlp._model.labels import Names
from circuitlp._report.frames import lines_frame
from circuitlp._report.plot import plot_history, plot_pivots


@public("circuitlp")
class Status(StrEnum):
    """How a solve ended. The first three are checked on the model as it was given."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    STEP_LIMIT = "step_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"


@public("circuitlp")
class Errors(NamedTuple):
    """The relative primal infeasibility (`rows`), dual infeasibility (`columns`) and duality gap."""

    rows: float
    columns: float
    gap: float


ERROR_LABELS = ("primal infeasibility", "dual infeasibility", "gap")


def labelled(errors: Errors) -> dict[str, float]:
    return dict(zip(ERROR_LABELS, errors, strict=True))


@public("circuitlp")
@dataclass(frozen=True)
class Progress:
    """The state after one round, as a callback and `Result.history` see it."""

    round: int
    steps: int
    seconds: float
    objective: float
    errors: Errors
    fixed: float
    """The share of the columns that are fixed, from 0 to 1."""
    kappa: float
    """The current guess κ̂."""
    point: Callable[[], tuple[Vector, Vector]] | None = field(default=None, repr=False, compare=False)
    """Call it inside a callback for the current x and y. It is None in the history."""

    HEADER: ClassVar[str] = (
        f"{'round':>6} {'steps':>9} {'objective':>19} {'primal inf':>11} {'dual inf':>9} {'gap':>8} {'fixed':>6}"
        f" {'seconds':>8}"
    )
    """The titles above ``str(progress)``, which is the round's line in the log."""

    def __str__(self) -> str:
        rows, columns, gap = self.errors
        return (
            f"{self.round:>6} {self.steps:>9} {self.objective:>19.11g} {rows:>11.1e} {columns:>9.1e} {gap:>8.1e}"
            f" {self.fixed:>6.0%} {self.seconds:>8.2f}"
        )


@public("circuitlp")
@dataclass(frozen=True)
class StageReport:
    """One stage of a solve, as `Result.stages` lists it."""

    name: str
    seconds: float
    outcome: str
    """A status if the stage proved one or met a limit, and otherwise why the solve went on."""
    detail: str = ""
    """What the log said of it, such as presolve's reduction or the metric of the rounds."""


class Deferred(NamedTuple):
    """A number that costs more than the solve did, and so is worked out when it is first read."""

    compute: Callable[[], float | None]


class _MayBeDeferred:
    """A field that is None by default, and that takes a `Deferred` for its value."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> float | None:
        value: float | Deferred | None = None if instance is None else vars(instance).get(self._name)
        if isinstance(value, Deferred):
            value = vars(instance)[self._name] = value.compute()
        return value

    def __set__(self, instance: object, value: float | Deferred | None) -> None:
        vars(instance)[self._name] = value


@public("circuitlp")
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `solve`, in the rows, columns and sense of the model as it was given."""

    status: Status
    x: Vector
    y: Vector
    """The objective's derivative by each row's bound."""
    reduced_costs: Vector
    """``c - A.T @ y``."""
    objective: float
    """``c @ x + offset``, whatever the status."""
    errors: Errors
    steps: int = 0
    seconds: float = 0.0
    ray: Vector | None = None
    """The proof of `infeasible` (an entry for each row) or of `unbounded` (an entry for each column)."""
    bound: float | None = _MayBeDeferred()  # type: ignore[assignment]
    """A bound on the optimum that holds in spite of rounding: from below when minimising, else from above."""
    message: str = ""
    method: str = "adaptive"
    tol: float = 1e-8
    history: tuple[Progress, ...] = ()
    certificate: Any = None
    """The paper's δ-certificate, with ``method="paper"``."""
    trace: Sequence[Any] = ()
    """The levels of the paper's recursion, with ``method="paper"``."""
    exact: Exact | None = None
    """The answer in rational arithmetic, with ``exact=True``. The floats are then its roundings."""
    basis: Basis | None = None
    """Each column's and row's status, if the solve ended at an optimal vertex."""
    pivots: int = 0
    """Changes of basis, in crossover and the simplex method."""
    finish_seconds: float = 0.0
    """The part of `seconds` that crossover, the simplex method and exact arithmetic took."""
    stages: tuple[StageReport, ...] = ()
    """What ran, in order."""

    # What a solve leaves on its result for `to_frame`. They are no fields, since they describe the model.
    _row_names: ClassVar[Names | None] = None
    _column_names: ClassVar[Names | None] = None
    _activity: ClassVar[Vector | None] = None

    def __getstate__(self) -> dict[str, Any]:
        names = {"_row_names": _written_out(self._row_names), "_column_names": _written_out(self._column_names)}
        return vars(self) | names | {"bound": self.bound}

    def __str__(self) -> str:
        lines = [("status", f"{self.status}{'' if self.exact is None else ', in rational arithmetic'}")]
        if self.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            lines.append(("objective", f"{self.objective:.12g}"))
            if self.bound is not None:
                lines.append(("bound", f"{self.bound:.12g}"))
            lines.append(("errors", ", ".join(f"{name} {size:.1e}" for name, size in labelled(self.errors).items())))
        pivots = f", {self.pivots:,} pivots" * (self.pivots > 0)
        lines.append(("work", f"{self.steps:,} steps in {len(self.history):,} rounds{pivots}, {self.seconds:.3g} s"))
        if self.stages:
            lines.append(("stages", ", ".join(f"{stage.name} {stage.seconds:.2g} s" for stage in self.stages)))
        if self.message:
            lines.append(("note", self.message))
        return "\n".join(f"{name:<10} {text}" for name, text in lines)

    def __repr__(self) -> str:
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return f"<Result {self.status}{': ' * bool(self.message)}{self.message}>"
        pivots = f", {self.pivots:,} pivots" * (self.pivots > 0)
        work = f"{self.steps:,} steps{pivots}, {self.seconds:.3g} s"
        return f"<Result {self.status}: objective {self.objective:.12g}, {work}>"

    def to_frame(self, kind: str = "columns", problem: Any = None) -> Any:
        """A pandas DataFrame of the "columns" or the "rows" by name, with `value`, `dual` and `basis`.

        A column has its x and its reduced cost, and a row its ``A @ x`` and its y. What is not known is missing. Needs
        the 'pandas' extra.

        Parameters
        ----------
        kind : {"columns", "rows"}
        problem : optional
            The model, for the names and the rows' values where the result lacks them: if it was read from a file, or
            the model is not in memory.
        """
        if kind not in ("columns", "rows"):
            raise ValueError(f"kind must be 'columns' or 'rows', not {kind!r}")
        x, activity = self.x, self._activity
        names = self._row_names if kind == "rows" else self._column_names
        if sp.issparse(x):
            x, names, activity = _of_plan(x, kind)
        elif problem is not None:
            if (shape := getattr(problem, "A", problem).shape) != (len(self.y), len(x)):
                sizes = f"{len(self.y)} rows and {len(x)} columns, and the model {shape[0]} and {shape[1]}"
                raise ValueError(f"the result is for another model: it has {sizes}")
            names = problem.row_names if kind == "rows" else problem.column_names
            if kind == "rows":
                activity = problem.A @ x if hasattr(problem, "A") else problem.activity(x)
        values, duals = (activity, self.y) if kind == "rows" else (x, self.reduced_costs)
        values = np.full(len(self.y), np.nan) if values is None else values
        basis = None if self.basis is None or x is not self.x else getattr(self.basis, kind)
        return lines_frame(kind[:-1], names, values, duals, basis, [status.name.lower() for status in BasisStatus])

    def plot(self, ax: Any = None) -> Any:
        """Draw how the solve went, and return the matplotlib figure. Needs the 'plot' extra.

        The upper panel has the errors, and the lower one the share of columns fixed. After a solve that took no
        gradient steps they have the final errors and the time of each stage.

        Parameters
        ----------
        ax : Axes or a pair of Axes, optional
            Where to draw the upper panel, or both. By default in a new figure, of which pyplot knows nothing.
        """
        return plot_result(self, str(self.status), ax)


def _written_out(names: Names | None) -> Names | None:
    """What makes names on demand may not pickle, and a file that held them may be gone."""
    try:
        return None if names is None else tuple(names)
    except (OSError, ValueError):
        return None


def _of_plan(plan: Any, kind: str) -> tuple[Vector, Names | None, Vector]:
    """The values and the names of the pairs that a transport plan uses, and what each source and target moves."""
    used = plan.tocoo()
    pairs = list(zip(used.row.tolist(), used.col.tolist(), strict=True)) if kind == "columns" else None
    return used.data, pairs, np.concatenate([plan.sum(axis=1), plan.sum(axis=0)])


def plot_result(result: Result, title: str, ax: Any = None) -> Any:
    history = result.history
    if not result.steps:
        has_point = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
        stages = [(stage.name, stage.seconds) for stage in result.stages]
        title = f"{title}, after {result.pivots:,} pivot{'s' * (result.pivots != 1)}"
        return plot_pivots(labelled(result.errors) if has_point else {}, result.message, stages, result.tol, title, ax)
    errors = {name: [progress.errors[k] for progress in history] for k, name in enumerate(ERROR_LABELS)}
    steps, fixed = [progress.steps for progress in history], [progress.fixed for progress in history]
    return plot_history(steps, errors, fixed, result.tol, title, ax)


@dataclass
class Outcome:
    """What a method hands back to the pipeline, for the minimising model that it was given."""

    status: Status
    x: Any
    """A vector, or `Values` where the columns are not all in memory. So is a ray over the columns."""
    y: Vector
    ray: Any = None
    message: str = ""
    certificate: Any = None
    trace: Sequence[Any] = ()
    exact: Exact | None = None
    basis: Any = None
    """The statuses of the columns and then the rows. For blocks, a pair of the working set's ids and such statuses."""
