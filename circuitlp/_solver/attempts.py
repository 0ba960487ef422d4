"""The adaptive method on a model in memory.

One attempt is presolve, rounds and undoing. Nearly every model needs one; the others are for what a stall can mean.
Whatever an attempt claims counts only once it has been checked on the model as it was given.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from circuitlp._adaptive.convergence import NEAR_END
from circuitlp._adaptive.driver import Task, run_rounds
from circuitlp._adaptive.refinement import refine
from circuitlp._adaptive.working_set import Rows, typical
from circuitlp._common.types import Vector
from circuitlp._model.errors import Units, largest_finite, measure, units_of, with_allowed_signs
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem
from circuitlp._model.rays import farkas_proof, improving_proof
from circuitlp._model.result import Outcome, Status
from circuitlp._presolve import Reduction, presolve
from circuitlp._solver import variants
from circuitlp._sources.columns import MemoryColumns

Point = tuple[Vector, Vector]
Test = Callable[[Vector, Vector], bool]

# Costs this many times the small ones leave no room for them in a solve to eight digits or so.
HUGE_COST = 1e9
# Cut down to this many times the small ones, such a cost still keeps its column out, if anything can.
CAPPED_COST = 1e6
# A ray needs more digits than a point.
RAY_TOL = 1e-10


def solve_adaptive(model: Problem, options: Options, threads: int, monitor: Monitor, start: Point | None) -> Outcome:
    return _Solver(model, options, threads, monitor).solve(start)


def origin(model: Problem) -> Point:
    return np.clip(0.0, model.lower, model.upper), np.zeros(len(model.row_lower))


class _Solver:
    def __init__(self, model: Problem, options: Options, threads: int, monitor: Monitor) -> None:
        self._model, self._options, self._threads, self._monitor = model, options, threads, monitor
        self._best, self._least = origin(model), math.inf
        self._feasible: Vector | None = None

    def solve(self, start: Point | None) -> Outcome:
        try:
            for claim in self._attempts(start):
                if outcome := self._confirmed(claim):
                    return outcome
                if self._monitor.stop():
                    break
        except KeyboardInterrupt:
            self._monitor.interrupt()
        return Outcome(self._monitor.stop() or Status.NUMERICAL_ERROR, *self._best)

    def _attempts(self, start: Point | None) -> Iterator[Outcome]:
        model, tol = self._model, self._options.tol
        if (swept := variants.without_tiny_entries(model)) is not None:
            yield self._run(swept, start)
        small = _small_size(model.c)
        if largest_finite(model.c) > HUGE_COST * small:
            capped = np.clip(model.c, -CAPPED_COST * small, CAPPED_COST * small)
            yield self._run(variants.with_cost(model, capped, model.offset), start)
            yield self._refined(self._run(model, start, units=self._coarse_units()), tol * small)
        else:
            first = self._run(model, start)
            # An exact vertex needs near-ties told apart, which for integer costs differ by 1 or more.
            integral = self._options.vertex and np.array_equal(model.c, np.round(model.c))
            yield self._refined(first, 0.01) if integral else first

        if self._least < NEAR_END:
            yield self._nudged(*self._best)
        if self._feasible is None:
            yield self._run(variants.without_cost(model))
        yield self._rescaled()
        if self._feasible is None:
            yield self._farkas_search()
        else:
            yield self._nudged(*self._best)
        yield self._direction_search()

    def _confirmed(self, claim: Outcome) -> Outcome | None:
        """The outcome that this claim proves on the user's model, if any. Its point is kept if it is the best yet."""
        model, threads, tol = self._model, self._threads, self._options.tol
        errors = measure(model, claim.x, claim.y, threads)
        if max(errors) <= tol and claim.ray is None:
            return Outcome(Status.OPTIMAL, claim.x, claim.y)
        if max(errors) < self._least:
            self._best, self._least = (claim.x, claim.y), max(errors)
        if errors.rows <= tol:
            self._feasible = claim.x
        if claim.ray is None:
            return None
        if claim.status == Status.INFEASIBLE:
            ray = farkas_proof(model, claim.ray, threads)
            return None if ray is None else replace(claim, ray=ray)
        if (ray := improving_proof(model, claim.ray, threads)) is None:
            return None
        if self._feasible is None and (other := self._confirmed(self._run(variants.without_cost(model)))):
            return other
        return None if self._feasible is None else replace(claim, x=self._feasible, ray=ray)

    def _refined(self, outcome: Outcome, resolution: float) -> Outcome:
        if outcome.status != Status.OPTIMAL:
            return outcome

        def solve_level(level: Problem) -> Outcome:
            return self._run(level, units=Units(1.0, units_of(self._model).bound), aside=True)

        x, y = refine(self._model, outcome.x, outcome.y, resolution, self._options.tol, solve_level)
        y = with_allowed_signs(y, self._model.row_lower, self._model.row_upper)
        if not self._is_optimal(x, y):
            y = self._nudged(x, y).y
        if self._is_optimal(x, y) or not self._is_optimal(outcome.x, outcome.y):
            return Outcome(Status.OPTIMAL, x, y)
        return outcome

    def _nudged(self, x: Vector, y: Vector) -> Outcome:
        """Go on from a point that rounding keeps from passing, with the rounding pushed to the allowed side."""
        model = variants.tightened(self._model, x, y, self._options.tol)
        return self._run(model, (x, y), reduce=False, units=self._coarse_units(), accept=self._is_optimal)

    def _rescaled(self) -> Outcome:
        """Start afresh in other units, and without presolve, in case the trouble came from either."""
        model, columns, rows = variants.rescaled(self._model)
        found = self._run(model, reduce=False, accept=lambda x, y: self._is_optimal(x * columns, y * rows), aside=True)
        ray = None if found.ray is None else found.ray * (rows if found.status == Status.INFEASIBLE else columns)
        return Outcome(found.status, found.x * columns, found.y * rows, ray)

    def _farkas_search(self) -> Outcome:
        model, n = self._model, len(self._model.c)

        def settles(x: Vector, y: Vector) -> bool:
            return not x[n:].any() or farkas_proof(model, y, self._threads) is not None

        found = self._run(variants.elastic(model), accept=settles, tol=RAY_TOL, aside=True)
        return Outcome(Status.INFEASIBLE, found.x[:n], np.zeros_like(found.y), found.y)

    def _direction_search(self) -> Outcome:
        model = variants.directions(self._model)

        def settles(x: Vector, y: Vector) -> bool:
            return (model.c * x).sum() > -RAY_TOL or improving_proof(self._model, x, self._threads) is not None

        return Outcome(Status.UNBOUNDED, *self._best, self._run(model, accept=settles, tol=RAY_TOL, aside=True).x)

    def _is_optimal(self, x: Vector, y: Vector) -> bool:
        return max(measure(self._model, x, y, self._threads)) <= self._options.tol

    def _coarse_units(self) -> Units:
        """Units in which a column's error is measured against the largest cost, which float64 can always meet."""
        return units_of(self._model)._replace(cost=largest_finite(self._model.c) or 1.0)

    def _run(
        self,
        model: Problem,
        start: Point | None = None,
        *,
        reduce: bool = True,
        units: Units | None = None,
        accept: Test | None = None,
        tol: float = 1.0,
        aside: bool = False,
    ) -> Outcome:
        """One attempt on the user's model or a variant. If it is `aside`, its points mean nothing to a callback."""
        options, monitor, threads = self._options, self._monitor, self._threads
        tol, units = min(tol, options.tol), units or _fine_units(model)
        reduction = presolve(model, monitor.seconds_left()) if reduce and options.presolve else Reduction(model, model)
        if reduction.row_ray is not None:
            return Outcome(Status.INFEASIBLE, *origin(model), reduction.row_ray)
        if reduction.column_ray is not None:
            return Outcome(Status.UNBOUNDED, *origin(model), reduction.column_ray)

        def passes(x: Vector, y: Vector) -> bool:
            if accept is not None:
                return accept(*reduction.restore(x, y))
            return reduction.model is model or max(measure(model, *reduction.restore(x, y), threads, units)) <= tol

        small = reduction.model
        x, y = origin(small) if start is None else reduction.reduce(*start)
        task = Task(
            tol, options.factor_budget, monitor, passes, (lambda x, y: self._best) if aside else reduction.restore
        )
        outcome = run_rounds(
            MemoryColumns(small, threads, x), Rows(small.row_lower, small.row_upper, small.offset, units), task, y
        )
        outcome.x, outcome.y = reduction.restore(outcome.x, outcome.y)
        if outcome.ray is not None:
            infeasible = outcome.status == Status.INFEASIBLE
            outcome.ray = (reduction.restore_row_ray if infeasible else reduction.restore_column_ray)(outcome.ray)
        return outcome


def _small_size(values: Vector) -> float:
    """The size that a quarter of the nonzero values are under."""
    sizes = np.abs(values[values != 0])
    return typical(sizes, 0.25) if len(sizes) else 1.0


def _fine_units(model: Problem) -> Units:
    """The promised units, or finer where all data is tiny, so that scaling it down does not cost accuracy."""
    units = units_of(model)
    cost = units.cost if units.cost == 1 else _small_size(model.c)
    if units.bound == 1:
        return Units(cost, 1.0)
    bounds = np.concatenate([model.row_lower, model.row_upper, model.lower, model.upper])
    return Units(cost, _small_size(bounds[np.isfinite(bounds)]))
