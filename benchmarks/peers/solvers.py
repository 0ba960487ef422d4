"""Other solvers behind one signature. Only the solve is timed, not the handing over of the model.

None is given a time limit, since not all have one: the comparison stops their processes.
"""

from __future__ import annotations

import os
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from benchmarks.support.checker import Vector
from benchmarks.support.worker import Stopwatch


class Answer(NamedTuple):
    """What a solver claims. `y` follows circuitlp's sign convention."""

    solved: bool
    x: Vector
    y: Vector
    steps: int
    pivots: int | None = None
    finish_seconds: float | None = None


class Refused(Exception):
    """A peer did not take an option, and would have run another method than the one that it is listed as."""


def _load_highs(model: Any, **settings: object) -> Any:
    import highspy

    A = sp.csc_array(model.A)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.c, model.lower, model.upper
    lp.row_lower_, lp.row_upper_, lp.offset_ = model.row_lower, model.row_upper, model.offset
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    highspy.Highs.resetGlobalScheduler(True)  # or a run fails whose thread count differs from the process's first
    stdout = os.dup(1)
    os.dup2(2, 1)  # a process's first object prints a banner before any option can be set, and stdout is for the tables
    try:
        solver = highspy.Highs()
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)
    for name, value in {"output_flag": False, **settings}.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            hint = ": HiPO needs highspy[extras], with both packages at one version" if value == "hipo" else ""
            raise Refused(f"HiGHS {solver.version()} refused {name}={value!r}{hint}")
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


def highs(watch: Stopwatch, model: Any, tol: float, threads: int, *, method: str, crossover: bool = False) -> Answer:
    """HiGHS's `simplex` at its default tolerances, or one of its interior point methods, `hipo` and `ipx`."""
    interior = {"run_crossover": "on" if crossover else "off", "ipm_optimality_tolerance": tol}
    solver = _load_highs(model, solver=method, threads=threads, **({} if method == "simplex" else interior))
    with watch:
        solver.run()
    status, point, info = solver.getModelStatus().name, solver.getSolution(), solver.getInfo()
    # Without crossover, an interior optimum can come back from postsolve as "unknown". The check of the point decides.
    solved = status == "kOptimal" or (status == "kUnknown" and method != "simplex" and not crossover)
    pivots = max(info.simplex_iteration_count, 0) + max(info.crossover_iteration_count, 0)
    return Answer(solved, np.array(point.col_value), np.array(point.row_dual), info.ipm_iteration_count, pivots)


def piqp(watch: Stopwatch, model: Any, tol: float, threads: int) -> Answer:
    """PIQP's sparse solver with no quadratic term. Its set-up scales and orders, so it counts as solving."""
    import piqp as engine

    sense, (m, n) = -1.0 if model.maximize else 1.0, model.A.shape
    rows, low, high = sp.csr_array(model.A), model.row_lower, model.row_upper
    equal, other = np.flatnonzero(low == high), np.flatnonzero((low != high) & (np.isfinite(low) | np.isfinite(high)))
    constraints = sp.csc_matrix(rows[equal]), high[equal], sp.csc_matrix(rows[other]), low[other], high[other]
    solver = engine.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tol
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tol
    with watch:
        solver.setup(sp.csc_matrix((n, n)), sense * model.c, *constraints, model.lower, model.upper)
        status = solver.solve()
    result, y = solver.result, np.zeros(m)
    y[equal], y[other] = -result.y, result.z_l - result.z_u
    return Answer(status == engine.PIQP_SOLVED, np.array(result.x), sense * y, result.info.iter)


def pdlp(watch: Stopwatch, model: Any, tol: float, threads: int) -> Answer:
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
    settings.termination_criteria.simple_optimality_criteria.eps_optimal_relative = tol
    settings.termination_criteria.simple_optimality_criteria.eps_optimal_absolute = tol
    with watch:
        answer = engine.primal_dual_hybrid_gradient(lp, settings)
    solved = answer.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    x, y = np.array(answer.primal_solution), sense * np.array(answer.dual_solution)
    return Answer(solved, x, y, answer.solve_log.iteration_count)


def scs(watch: Stopwatch, model: Any, tol: float, threads: int) -> Answer:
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
    with watch:
        answer = engine.solve(data, cone, eps_abs=tol, eps_rel=tol, max_iters=10**9, verbose=False)
    signs = np.r_[-np.ones(len(equal) + len(below)), np.ones(len(above))]
    y = np.bincount(np.r_[equal, below, above], signs * answer["y"], m + n)[:m]
    return Answer(answer["info"]["status"] == "solved", answer["x"], sense * y, answer["info"]["iter"])
