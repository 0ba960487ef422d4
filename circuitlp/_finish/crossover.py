"""HiGHS's crossover, from our point to a vertex."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from circuitlp._common.extras import require
from circuitlp._common.types import Vector
from circuitlp._finish.vertex import OUT_OF_TIME, NoVertex, Vertex
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem

# The crossover of earlier versions can end the process.
OLDEST = (1, 16, 1)

SETTINGS = {
    "output_flag": False,
    # The clean-up has to go on from the crossover's basis.
    "solver": "simplex",
    "presolve": "off",
    # Keep the model as it is, as far as HiGHS allows.
    "infinite_bound": math.inf,
    "infinite_cost": math.inf,
    "large_matrix_value": math.inf,
    "small_matrix_value": 1e-12,
    # Below our default tolerance, to which the vertex is held afterwards.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


def load_highs() -> Any:
    """The highspy module, or an ImportError that says how to get a suitable one."""
    highspy = require("highspy", "crossover")
    version = tuple(getattr(highspy, f"HIGHS_VERSION_{part}", 0) for part in ("MAJOR", "MINOR", "PATCH"))
    if version < OLDEST:
        found, needed = (".".join(map(str, numbers)) for numbers in (version, OLDEST))
        raise ImportError(
            f"vertex=True needs highspy {needed} or later for this model, not {found}: install circuitlp with its"
            " 'crossover' extra"
        )
    return highspy


def cross_over(model: Problem, x: Vector, y: Vector, monitor: Monitor) -> Vertex:
    """A basis from the crossover, and then the simplex pivots that make it optimal."""
    if not (np.isfinite(model.row_lower) | np.isfinite(model.row_upper))[model.A.indices].any():
        return _corner(model)  # the crossover fails without a row that constrains anything
    highspy = load_highs()
    highs, failed = highspy.Highs(), highspy.HighsStatus.kError
    for name, value in SETTINGS.items():
        highs.setOptionValue(name, value)
    if _pass_model(highs, highspy, model) == failed:
        raise NoVertex("HiGHS does not accept the model")

    point = highspy.HighsSolution()
    point.col_value, point.row_value = x, model.A @ x
    point.col_dual, point.row_dual = model.c - model.A.T @ y, y
    point.value_valid = point.dual_valid = True
    _limit_time(highs, monitor)
    try:
        crossed = highs.crossover(point) != failed and highs.getBasis().valid
    except RuntimeError as error:
        raise NoVertex(f"HiGHS's crossover failed: {error}") from None
    _limit_time(highs, monitor)
    if not crossed:
        raise NoVertex("HiGHS's crossover found no basis")
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise NoVertex(OUT_OF_TIME)
    if status != highspy.HighsModelStatus.kOptimal:
        raise NoVertex(f"HiGHS's crossover ended with the status {highs.modelStatusToString(status)!r}")
    vertex, pivots = highs.getSolution(), highs.getInfo().simplex_iteration_count
    note = f"vertex by HiGHS's crossover and {pivots:,} simplex pivot{'s' * (pivots != 1)}"
    return Vertex(_refined(highs, model, vertex), np.array(vertex.row_dual, np.float64), note)


def _refined(highs: Any, model: Problem, vertex: Any) -> Vector:
    """The vertex after a step of iterative refinement. HiGHS's own can miss a row with large terms by 1e-7."""
    x = np.array(vertex.col_value, np.float64)
    residual = np.array(vertex.row_value) - model.A @ x
    (_, basic), (_, step) = highs.getBasicVariables(), highs.getBasisSolve(residual)
    x[basic[basic >= 0]] += step[basic >= 0]
    return np.clip(x, model.lower, model.upper)


def _corner(model: Problem) -> Vertex:
    x = np.where(np.isfinite(model.upper) & ((model.c < 0) | np.isinf(model.lower)), model.upper, model.lower)
    return Vertex(np.where(np.isinf(x), 0.0, x), np.zeros(model.A.shape[0]), "vertex of the box, as no row limits x")


def _pass_model(highs: Any, highspy: Any, model: Problem) -> Any:
    A, (m, n) = model.A, model.A.shape
    sizes = n, m, A.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), model.offset
    vectors = model.c, model.lower, model.upper, model.row_lower, model.row_upper
    return highs.passModel(*sizes, *vectors, A.indptr, A.indices, A.data, np.zeros(n, np.int32))


def _limit_time(highs: Any, monitor: Monitor) -> None:
    if (seconds := monitor.seconds_left()) <= 0:
        raise NoVertex(OUT_OF_TIME)
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
