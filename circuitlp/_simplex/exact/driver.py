"""The exact solve: an optimal vertex, or else the optimum of one of two models that always have one."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Statuses
from circuitlp._model.errors import Units
from circuitlp._model.exact import Exact, rounded
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status
from circuitlp._simplex.exact.dixon import Singular
from circuitlp._simplex.exact.limits import Lookout, TimeIsUp
from circuitlp._simplex.exact.pivoting import pivot_to_optimum
from circuitlp._simplex.exact.ratios import fractions, scientific
from circuitlp._simplex.exact.refinement import Zoom, next_basis
from circuitlp._simplex.exact.vertex import BASIC, LOWER, UPPER, Program, Vertex
from circuitlp._simplex.pivots import Pivots

# A level that repairs one side may break the other, when both have errors of the size of rounding. If this many
# have brought neither fewer errors nor smaller ones, float64 does not see what is wrong.
MOST_SETBACKS = 6
# The levels ask for no more than the simplex method's usual accuracy.
LEVEL_TOL = 1e-8

NO_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED)


def prove(model: Problem, guess: Outcome, monitor: Monitor) -> Outcome:
    """The exact outcome of a minimising model with no crossed bounds. Nothing in `guess` has to be right."""
    prover, (m, n) = _Prover(model, monitor), model.A.shape
    basis = guess.basis
    if guess.status not in NO_OPTIMUM:
        if basis is None:
            basis = prover.basis_of(Pivots(model, monitor, LEVEL_TOL).from_point(guess.x, guess.y))
        ending, vertex = prover.refined(model, basis)
        if ending not in NO_OPTIMUM:
            vertex = pivot_to_optimum(vertex, monitor)
        if vertex.optimal:
            return _optimal(vertex)
        basis = vertex.status
        del vertex
    basis = _slack_basis(model) if basis is None else basis

    nearest = prover.optimum(_elastic(model), np.insert(basis, n, np.full(2 * m, LOWER)))
    violation, x = nearest.objective, nearest.take_values(n)
    if violation[0] > 0:
        # The duals of a positive violation have 1 as their largest size.
        ray = nearest.take_duals()
        message = f"the least sum of the rows' violations is {scientific(violation)}"
        return Outcome(Status.INFEASIBLE, rounded(x), np.zeros(m), rounded(ray), message, exact=Exact(ray=ray))

    steepest = prover.optimum(_directions(model), basis)
    if steepest.objective[0] < 0:
        ray = steepest.take_values(n)
        return Outcome(Status.UNBOUNDED, rounded(x), np.zeros(m), rounded(ray), exact=Exact(x=x, ray=ray))

    # A column that is basic at zero violation stands for its row, to which it is parallel.
    columns, under, over, rows = np.split(nearest.status, [n, n + m, n + 2 * m])
    feasible = np.concatenate([columns, np.where((under == BASIC) | (over == BASIC), BASIC, rows)])
    return _optimal(pivot_to_optimum(prover.refined(model, feasible)[1], monitor))


class _Prover:
    """The steps that run under the limits of one solve."""

    def __init__(self, model: Problem, monitor: Monitor) -> None:
        self._monitor, self._checkpoint = monitor, Lookout(model, monitor)

    def basis_of(self, outcome: Outcome | None) -> Statuses:
        if outcome is None or outcome.basis is None or outcome.status == Status.TIME_LIMIT:
            raise TimeIsUp
        basis: Statuses = outcome.basis
        return basis

    def optimum(self, model: Problem, basis: Statuses) -> Vertex:
        """The optimal vertex of a model that has one."""
        basis = self.basis_of(Pivots(model, self._monitor, LEVEL_TOL).from_basis(basis))
        return pivot_to_optimum(self.refined(model, basis)[1], self._monitor)

    def refined(self, model: Problem, basis: Statuses) -> tuple[Status, Vertex]:
        """Alternate exact vertices and levels in float64, for as long as that helps. The status is only a hint."""
        program, zoom, ending = Program(model, self._checkpoint), Zoom(), Status.OPTIMAL
        try:
            vertex = Vertex(program, basis)
        except Singular:
            vertex = Vertex(program, _slack_basis(model))
        seen: set[bytes] = set()
        best, fewest, finest, setbacks = vertex.status, vertex.errors, vertex.bits, 0
        with suppress(Singular):
            while not vertex.optimal and setbacks < MOST_SETBACKS:
                seen.add(vertex.status.tobytes())
                ending, basis, zoom = next_basis(vertex, zoom, self._solve_level)
                if ending != Status.OPTIMAL or program.placed(basis).tobytes() in seen:
                    break
                vertex = Vertex(program, basis)
                if vertex.errors < fewest or vertex.bits > finest:
                    best, fewest, finest = vertex.status, min(fewest, vertex.errors), max(finest, vertex.bits)
                else:
                    setbacks += 1
        return ending, vertex if best is vertex.status else Vertex(program, best)

    def _solve_level(self, level: Problem, basis: Statuses) -> tuple[Status, Statuses]:
        outcome = Pivots(level, self._monitor, LEVEL_TOL, Units(1.0, 1.0)).from_basis(basis)
        return Status.TIME_LIMIT if outcome is None else outcome.status, self.basis_of(outcome)


def _optimal(vertex: Vertex) -> Outcome:
    program = vertex.program
    # A fixed variable counts as being at the bound that its reduced cost points at.
    pressed_up = np.array([numerator < 0 for numerator, _ in vertex.reduced_costs], bool)
    fixed = (program.lower == program.upper) & (vertex.status != BASIC)
    basis = np.where(fixed, np.where(pressed_up, UPPER, LOWER), vertex.status).astype(np.int8)
    (objective,) = fractions([vertex.objective], program.checkpoint)
    x, y = vertex.take_values(program.n), vertex.take_duals()
    return Outcome(Status.OPTIMAL, rounded(x), rounded(y), basis=basis, exact=Exact(objective, x, y))


def _slack_basis(model: Problem) -> Statuses:
    return np.repeat(np.array([LOWER, BASIC], np.int8), model.A.shape[::-1])


def _elastic(model: Problem) -> Problem:
    """Minimise the sum of the rows' violations. If it is positive, the duals prove that the model is infeasible."""
    m, n = model.A.shape
    return Problem(
        np.concatenate([np.zeros(n), np.ones(2 * m)]),
        sp.hstack([model.A, sp.eye_array(m), -sp.eye_array(m)], format="csc"),
        model.row_lower,
        model.row_upper,
        np.concatenate([model.lower, np.zeros(2 * m)]),
        np.concatenate([model.upper, np.full(2 * m, np.inf)]),
    )


def _directions(model: Problem) -> Problem:
    """Minimise the cost over the directions, of length at most 1, along which no bound comes nearer."""
    row_lower, row_upper = (np.where(np.isinf(side), side, 0.0) for side in (model.row_lower, model.row_upper))
    lower, upper = (np.where(np.isinf(side), np.sign(side), 0.0) for side in (model.lower, model.upper))
    return Problem(model.c, model.A, row_lower, row_upper, lower, upper)
