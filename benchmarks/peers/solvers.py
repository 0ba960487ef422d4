"""Other solvers behind one signature. Only the solve is timed, not the handing over of the model.

None is given a time limit, since not all have one: the comparison stops their processes.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from benchmarks.support.checker import Vector
from benchmarks.support.worker import Stopwatch

# PIPS-IPM++ is asked for this many blocks. More make each one cheaper, and the dense system that links them larger.
PIPS_BLOCKS = 8
# No stopwatch runs while it looks for them, so an alarm ends the process after this many seconds.
PARTITIONING_SECONDS = 300


class Answer(NamedTuple):
    """What a solver claims. `y` follows circuitlp's sign convention."""

    solved: bool
    x: Vector
    y: Vector
    steps: int
    pivots: int | None = None
    finish_seconds: float | None = None
    method: str | None = None
    """Which of circuitlp's methods found it."""


class Refused(Exception):
    """A peer did not take an option, and would have run another method than the one that it is listed as."""


@contextmanager
def _silenced() -> Iterator[None]:
    """For compiled code that prints whatever its options say, since stdout is for the tables."""
    sys.stdout.flush()
    stdout = os.dup(1)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(stdout, 1)
        os.close(stdout)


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
    with _silenced():  # a process's first object prints a banner before any option can be set
        solver = highspy.Highs()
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


def pipsipmpp(watch: Stopwatch, model: Any, tol: float, threads: int) -> Answer:
    """PIPS-IPM++ on one MPI rank, at its own tolerance, which no option sets.

    A `Problem` names no blocks, so its partitioner finds some. That is not timed, since its users know theirs.
    """
    os.environ["OMP_NUM_THREADS"] = str(threads)  # read when its libraries are loaded
    import pipsipmpp as engine

    sense, (m, n) = -1.0 if model.maximize else 1.0, model.A.shape
    rows, low, high = sp.csr_array(model.A), model.row_lower, model.row_upper
    equal, other = np.flatnonzero(low == high), np.flatnonzero((low != high) & (np.isfinite(low) | np.isfinite(high)))
    whole = engine.StructuredProblem(
        n_blocks=1, var_block=np.zeros(n, int), c=sense * model.c, xlow=model.lower, xupp=model.upper,
        A_eq=rows[equal], b_eq=high[equal], A_ineq=rows[other], ineq_low=low[other], ineq_upp=high[other],
    )  # fmt: skip
    failure = Answer(False, np.empty(0), np.empty(0), 0)
    try:
        with _silenced():
            signal.alarm(PARTITIONING_SECONDS)
            try:
                in_blocks = engine.annotate(whole, PIPS_BLOCKS)
            finally:
                signal.alarm(0)
            with watch:
                answer = engine.solve(in_blocks, options={"SILENT": True})
    except (ValueError, RuntimeError) as error:
        if "option" in str(error):
            raise Refused(str(error)) from None
        print(f"PIPS-IPM++: {error}", file=sys.stderr)  # as for a matrix that does not fall into blocks
        return failure
    if answer.primal is None:
        return failure
    y = np.zeros(m)
    y[equal], y[other] = answer.dual_eq, answer.dual_ineq
    return Answer(answer.status.is_optimal, answer.primal, sense * y, answer.iterations)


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


class _ConeForm:
    """Minimise c @ x subject to A @ x <= b, where the first rows are equations. Column bounds become rows."""

    def __init__(self, model: Any) -> None:
        self._sense, self._shape = -1.0 if model.maximize else 1.0, model.A.shape
        rows = sp.vstack([model.A, sp.eye_array(len(model.c))], format="csr")
        low, high = np.r_[model.row_lower, model.lower], np.r_[model.row_upper, model.upper]
        equal = np.flatnonzero(low == high)
        above, below = (np.flatnonzero(np.isfinite(side) & (low != high)) for side in (low, high))
        self.A = sp.csc_matrix(sp.vstack([rows[equal], rows[below], -rows[above]]))
        self.b, self.c, self.equations = np.r_[high[equal], high[below], -low[above]], self._sense * model.c, len(equal)
        self._origins = np.r_[equal, below, above]
        self._signs = np.r_[-np.ones(len(equal) + len(below)), np.ones(len(above))]

    def duals(self, y: Vector) -> Vector:
        """Of the model's own rows."""
        return self._sense * np.bincount(self._origins, self._signs * y, sum(self._shape))[: self._shape[0]]


def scs(watch: Stopwatch, model: Any, tol: float, threads: int) -> Answer:
    """SCS. Its factorisation counts as solving."""
    import scs as engine

    form = _ConeForm(model)
    data, cone = {"A": form.A, "b": form.b, "c": form.c}, {"z": form.equations, "l": len(form.b) - form.equations}
    with watch:
        answer = engine.solve(data, cone, eps_abs=tol, eps_rel=tol, max_iters=10**9, verbose=False)
    return Answer(answer["info"]["status"] == "solved", answer["x"], form.duals(answer["y"]), answer["info"]["iter"])


def qtqp(watch: Stopwatch, model: Any, tol: float, threads: int) -> Answer:
    """QTQP with MKL's PARDISO. That is its first choice, but left to choose it would fall back without a word."""
    import qtqp as engine

    form = _ConeForm(model)
    settings = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tol)
    try:
        with watch:
            solver = engine.QTQP(a=form.A, b=form.b, c=form.c, z=form.equations)
            answer = solver.solve(linear_solver=engine.LinearSolver.PARDISO, verbose=False, **settings)
    except (ImportError, TypeError) as error:
        raise Refused(f"QTQP refused its options: {error}") from None
    return Answer(answer.status == engine.SolutionStatus.SOLVED, answer.x, form.duals(answer.y), answer.iterations)
