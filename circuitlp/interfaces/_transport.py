"""Optimal transport between point clouds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from circuitlp import Errors, Progress, Status, solve
from circuitlp.columns import PairProblem


@dataclass(frozen=True, eq=False)
class TransportResult:
    """What `transport` gives. The fields that `Result` has too mean the same."""

    status: Status
    objective: float
    plan: sp.csr_array[np.float64] = field(repr=False)
    """How much each source sends to each target."""
    u: NDArray[np.float64] = field(repr=False)
    """The sources' potentials. ``u[i] + v[j]`` is at most the cost of the pair, and equals it where mass moves."""
    v: NDArray[np.float64] = field(repr=False)
    """The targets' potentials, shifted so that ``a @ u == b @ v``."""
    errors: Errors
    steps: int
    seconds: float
    message: str = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    pivots: int = 0

    @property
    def potentials(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self.u, self.v


def transport(
    a: ArrayLike | None, b: ArrayLike | None, X: ArrayLike, Y: ArrayLike, metric: str = "sqeuclidean", **options: Any
) -> TransportResult:
    """Move the masses `a` at the points `X` to the masses `b` at the points `Y`, at least cost.

    Costs are computed as they are needed, so nothing the size of all pairs is stored.

    Parameters
    ----------
    a, b : array_like or None
        Masses with the same total, up to rounding. None stands for equal masses that add up to 1.
    X, Y : array_like
        A row for each point.
    metric : {"sqeuclidean", "euclidean", "cityblock"}
    **options
        Those of `solve`, such as `tol`, `time_limit`, `threads` and `client`. `start` may be an earlier result.
    """
    problem: Any = PairProblem.from_points(a, b, X, Y, metric)
    if isinstance(start := options.get("start"), TransportResult):
        options["start"] = start.plan, np.concatenate(start.potentials)
    result = solve(problem, **options)
    u, v = centred(problem.a, problem.b, result.y)
    details = result.errors, result.steps, result.seconds, result.message, result.history, result.pivots
    return TransportResult(result.status, result.objective, sp.csr_array(result.x), u, v, *details)


def centred(
    a: NDArray[np.float64], b: NDArray[np.float64], y: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Split y into potentials, and use up their free constant so that both sides are worth the same."""
    u, v = y[: len(a)], y[len(a) :]
    shift = ((b * v).sum() - (a * u).sum()) / (a.sum() + b.sum())
    return u + shift, v - shift
