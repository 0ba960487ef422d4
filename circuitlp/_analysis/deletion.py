"""Shrinking a ray's support until each of its rows is needed: a deletion filter that decides many rows with each test.

A test drops a row, and goes as far towards it as the others allow. If they are infeasible, their ray's support becomes
the set. If not, the row is needed, in every smaller set too, and the optimum says more. Its duals are a ray that is a
vertex of the alternative system. And its point leads to others that miss only one row, by rotation and by its basis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from circuitlp._analysis.rotation import Rotation
from circuitlp._analysis.text import counted
from circuitlp._analysis.vertices import may_give_way
from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.errors import view
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem, origin
from circuitlp._model.rays import farkas_proof, proves_infeasible
from circuitlp._model.result import Result, Status
from circuitlp._simplex import budget
from circuitlp._solver import Solver

# An entry of A.T @ ray under this share of its terms is what rounding left of a zero, so its column takes no part.
CANCELLED = 1e-11
# A row that weighs less than this share in a vertex may owe its place to rounding, and gets a test of its own.
SLIGHT = 1e-9
# Rounds with a factor end within a few hundred steps, or else go on for tens of thousands.
MOST_STEPS = 500
# While tests find rows to spare, each drops more of them at once. It takes two such tests to get to two rows.
BLOCK_RISE, BLOCK_FALL = 1.7, 3


class _Test(NamedTuple):
    """The solve without a row. The other fields mean something only if it has an optimum."""

    result: Result
    shortfall: float
    """By how much the row is missed."""
    vertex: Vector
    """The duals with a weight of 1 for the row, which are a ray with that gain."""


class _Part:
    """Some rows of a model, and the columns that they hold."""

    def __init__(self, model: Problem, rows: Ids) -> None:
        A = model.A[rows]
        columns = np.flatnonzero(np.diff(A.indptr))
        bounds = model.row_lower[rows], model.row_upper[rows], model.lower[columns], model.upper[columns]
        self.rows, self.model = rows, Problem(np.zeros(len(columns)), A[:, columns], *bounds)
        self.solver, self._sizes = Solver(self.model), np.bincount(A.indices, np.abs(A.data), len(rows))
        self.tests = self.optima = 0
        self._uses_rounds = budget.cold_work(self.model) > budget.FIXED_WORK

    def weights(self, ray: Vector) -> Vector:
        """What each row weighs in a proof, however it is scaled."""
        return np.abs(ray) * self._sizes

    def test(self, dropped: Ids, ray: Vector, monitor: Monitor) -> _Test:
        """Go as far towards the first dropped row's bound as the ray's other rows allow."""
        model, k, kept, towards = self.model, dropped[0], ray != 0, np.zeros(len(ray))
        kept[dropped], towards[k] = False, np.sign(ray[k])
        lower, upper = np.where(kept, model.row_lower, -np.inf), np.where(kept, model.row_upper, np.inf)
        self.solver.set_row_bounds(slice(None), lower, upper)
        self.solver.set_objective(-view(model.A, 1).transposed_times(towards))
        result, self.tests = self._solve(monitor), self.tests + 1
        shortfall = result.objective + float(model.row_lower[k] if ray[k] > 0 else -model.row_upper[k])
        return _Test(result, shortfall, np.where(kept, result.y, towards))

    def _solve(self, monitor: Monitor) -> Result:
        """Once the rounds have failed, by pivots alone. Those soon give up where only a huge point is feasible."""
        if self._uses_rounds:
            result = self.solver.solve(time_limit=max(monitor.seconds_left(), 0.0), max_steps=MOST_STEPS)
            if result.status not in (Status.STEP_LIMIT, Status.NUMERICAL_ERROR):
                return result
            self._uses_rounds = False
        return self.solver.solve(time_limit=max(monitor.seconds_left(), 0.0), method="simplex")


class Filter:
    """`ray` always proves the whole model infeasible, and its support only shrinks, wherever Ctrl-C may come."""

    def __init__(self, model: Problem, ray: Vector, monitor: Monitor) -> None:
        self.ray, self._model, self._monitor = ray, model, monitor
        self._needed = np.zeros(len(ray), bool)
        self._undecided = np.zeros(len(ray), bool)
        self._random = np.random.default_rng(0)

    def run(self) -> None:
        while self._candidates().any() and not self._monitor.stop():
            self._halve()

    def doubt(self) -> str:
        """Why the support may be reducible, or "" if it is not."""
        if not (untested := np.count_nonzero((self.ray != 0) & ~self._needed)):
            return ""
        reasons = {Status.TIME_LIMIT: "the time limit came", Status.INTERRUPTED: "the search was interrupted"}
        if (stop := self._monitor.stop()) is not None:
            return f"{reasons[stop]} with {counted(int(untested), 'constraint')} still to test"
        return f"rounding left the test of {counted(int(untested), 'constraint')} undecided"

    def _candidates(self) -> Mask:
        candidates: Mask = (self.ray != 0) & ~self._needed & ~self._undecided
        return candidates

    def _halve(self) -> None:
        """Test rows on a model of the support alone, until half of its rows have gone and a smaller one pays."""
        part, ray = _Part(self._model, np.flatnonzero(self.ray)), None
        rows, block = part.rows, 1.0
        while 2 * np.count_nonzero(self.ray) > len(rows) and not self._monitor.stop():
            if ray is not self.ray:
                ray, rotation = self.ray, Rotation(part.model, self.ray[rows])
                start = _most_favourable(part.model, ray[rows])
                self._needed[rows[rotation.from_bounds(start, self._candidates()[rows])]] = True
            if not self._candidates().any() or self._adopt(rows, (ray * self._needed)[rows]):
                return
            self._test(part, rotation, self._choose(part, int(block)))
            block = max(block / BLOCK_FALL, 1.0) if ray is self.ray else block * BLOCK_RISE

    def _choose(self, part: _Part, count: int) -> Ids:
        """The rows that weigh least in the proof are the likeliest to be spared, but may only shorten a chain's end.

        So every other time they are random, which cuts off a share of it. And only a feasible solve leaves a basis
        for the later ones, so the heaviest row comes first.
        """
        places = np.flatnonzero(self._candidates()[part.rows])
        if part.tests % 2:
            return self._random.permutation(places)[:count]
        weights = part.weights(self.ray[part.rows])[places]
        return places[np.argsort(weights if part.tests else -weights, kind="stable")[:count]]

    def _test(self, part: _Part, rotation: Rotation, dropped: Ids) -> None:
        rows, test = part.rows, part.test(dropped, self.ray[part.rows], self._monitor)
        result = test.result
        if result.status == Status.INTERRUPTED:
            self._monitor.interrupt()
        elif (result.status == Status.INFEASIBLE and self._adopt(rows, result.ray)) or len(dropped) > 1:
            return
        elif result.status == Status.INFEASIBLE or not result.errors.rows <= result.tol:
            self._undecided[rows[dropped]] = True
        else:
            self._needed[rows[rotation.from_point(result.x, int(dropped[0]), self._candidates()[rows])]] = True
            self._adopt(rows, farkas_proof(part.model, test.vertex, 1))
            # The basis may cost as much as a good many tests, so it is used at the 2nd, 4th, 8th, ... optimum.
            part.optima += 1
            if part.optima > 1 and part.optima.bit_count() == 1:
                weights = part.weights(test.vertex)
                wanted = np.flatnonzero(self._candidates()[rows] & (weights > SLIGHT * weights.max()))
                steps = -test.shortfall / test.vertex[wanted]
                self._needed[rows[may_give_way(part.solver.problem, result, wanted, steps, self._monitor)]] = True

    def _adopt(self, rows: Ids, ray: Vector | None) -> bool:
        """Take a ray over `rows` if it is a proof on fewer. Tests that were undecided may be clear on those."""
        if ray is None or np.count_nonzero(ray) >= np.count_nonzero(self.ray):
            return False
        whole = np.zeros(len(self.ray))
        whole[rows] = ray
        if not proves_infeasible(self._model, whole, 1):
            return False
        self.ray, self._undecided[:] = whole, False
        return True


def pressed_bounds(model: Problem, ray: Vector, noise: float = CANCELLED) -> tuple[Mask, Mask]:
    """The columns that the ray presses against their lower bound, and those against their upper."""
    image = view(model.A, 1).transposed_times(ray)
    least = noise * view(abs(model.A), 1).transposed_times(np.abs(ray))
    return (image < -least) & np.isfinite(model.lower), (image > least) & np.isfinite(model.upper)


def _most_favourable(model: Problem, ray: Vector) -> Vector:
    """A point of the box that comes as near as any to meeting the ray's sum of the rows."""
    return np.select(pressed_bounds(model, ray), [model.lower, model.upper], origin(model)[0])
