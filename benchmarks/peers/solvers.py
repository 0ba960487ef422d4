"""Other solvers behind one signature. Only the solve is timed, not the handing over of the model.

Each imports its package when called, since the comparison gives every solve a process of its own.
"""

from __future__ import annotations

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from benchmarks.support.checker import Vector


class Answer(NamedTuple):
    """What a solver claims. `y` follows circuitlp's sign convention."""

    solved: bool
    seconds: float
    x: Vector
    y: Vector
    steps: int


def _load_highs(model: Any, **settings: object) -> Any:
    import highspy

    A = sp.csc_array(model.A)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.c, model.lower, model.upper
    lp.row_lower_, lp.row_upper_, lp.offset_ = model.row_lower, model.row_upper, model.offset
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    solver = highspy.Highs()
    for name, value in {"output_flag": False, **settings}.items():
        solver.setOptionValue(name, value)
    solver.passModel(lp)
    return solver


def highs_verdict(model: Any) -> tuple[str, float | None]:
    """The status and the optimum. A model counts as unbounded only once a feasible point has been found."""
    solver = _load_highs(model, solver="simplex", presolve="off", threads=1)
    solver.run()
    if solver.getModelStatus().name == "kOptimal":
        return "optimal", solver.getInfo().objective_function_value
    n = len(model.c)
    solver.changeColsCost(n, np.arange(n), np.zeros(n))
    solver.clearSolver()
    solver.run()
    return {"kOptimal": "unbounded", "kInfeasible": "infeasible"}[solver.getModelStatus().name], None


def _highs(model: Any, limit: float, **settings: object) -> Answer:
    solver = _load_highs(model, time_limit=float(limit), **settings)
    began = perf_counter()
    solver.run()
    seconds = perf_counter() - began
    # Without crossover, an interior optimum can come back from postsolve as "unknown"; HiGHS gets the credit.
    solved = solver.getModelStatus().name in ("kOptimal", "kUnknown")
    point, info = solver.getSolution(), solver.getInfo()
    steps = max(info.simplex_iteration_count, info.ipm_iteration_count)
    return Answer(solved, seconds, np.array(point.col_value), np.array(point.row_dual), steps)


def highs_simplex(model: Any, tol: float, threads: int, limit: float) -> Answer:
    """HiGHS's simplex method, at its default tolerances."""
    return _highs(model, limit, solver="simplex", threads=threads)


def highs_interior(model: Any, tol: float, threads: int, limit: float) -> Answer:
    """HiGHS's interior point method, without crossover."""
    return _highs(model, limit, solver="ipm", run_crossover="off", ipm_optimality_tolerance=tol, threads=threads)


def pdlp(model: Any, tol: float, threads: int, limit: float) -> Answer:
    """OR-Tools PDLP."""
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp as engine

    sense = -1.0 if model.maximize else 1.0
    lp = engine.QuadraticProgram()
    lp.objective_vector, lp.objective_offset = sense * model.c, sense * model.offset
    lp.constraint_matrix = sp.csc_matrix(model.A)
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = model.row_lower, model.row_upper
    lp.variable_lower_bounds, lp.variable_upper_bounds = model.lower, model.upper
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    settings.termination_criteria.time_sec_limit = limit
    settings.termination_criteria.simple_optimality_criteria.eps_optimal_relative = tol
    settings.termination_criteria.simple_optimality_criteria.eps_optimal_absolute = tol
    began = perf_counter()
    answer = engine.primal_dual_hybrid_gradient(lp, settings)
    seconds = perf_counter() - began
    solved = answer.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    x, y = np.array(answer.primal_solution), sense * np.array(answer.dual_solution)
    return Answer(solved, seconds, x, y, answer.solve_log.iteration_count)


def scs(model: Any, tol: float, threads: int, limit: float) -> Answer:
    """SCS, whose cone form takes column bounds as rows. Its factorisation counts as solving."""
    import scs as engine

    sense = -1.0 if model.maximize else 1.0
    m, n = model.A.shape
    rows = sp.vstack([model.A, sp.eye_array(n)], format="csr")
    low, high = np.r_[model.row_lower, model.lower], np.r_[model.row_upper, model.upper]
    equal = np.flatnonzero(low == high)
    above, below = (np.flatnonzero(np.isfinite(side) & (low != high)) for side in (low, high))
    data = {
        "A": sp.csc_matrix(sp.vstack([rows[equal], rows[below], -rows[above]])),
        "b": np.r_[high[equal], high[below], -low[above]],
        "c": sense * model.c,
    }
    cone = {"z": len(equal), "l": len(above) + len(below)}
    began = perf_counter()
    answer = engine.solve(data, cone, eps_abs=tol, eps_rel=tol, time_limit_secs=limit, max_iters=10**9, verbose=False)
    seconds = perf_counter() - began
    signs = np.r_[-np.ones(len(equal) + len(below)), np.ones(len(above))]
    y = np.bincount(np.r_[equal, below, above], signs * answer["y"], m + n)[:m]
    return Answer(answer["info"]["status"] == "solved", seconds, answer["x"], sense * y, answer["info"]["iter"])
