"""The adaptive method on a model in memory: presolve, rounds, finish, and undoing.

Nearly every model needs one attempt. The later ones go on from where it stood, and the first claim that holds on the
user's own model ends the solve.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from circuitlp._adaptive.refinement import refine
from circuitlp._common.types import Statuses, Vector
from circuitlp._finish import budget
from circuitlp._finish.network import Network, as_network
from circuitlp._finish.simplex import Finish
from circuitlp._model.errors import Units, largest_finite, measure, units_of, with_allowed_signs
from circuitlp._model.problem import Problem
from circuitlp._model.rays import farkas_proof
from circuitlp._model.result import Outcome, Status
from circuitlp._native import kernels
from circuitlp._solver import variants
from circuitlp._solver.claims import Claims
from circuitlp._solver.presolved import Point, Presolved, fine_units, origin, small_size
from circuitlp._solver.run import Run

# Costs this many times the small ones leave no digits for them in a solve to eight digits or so.
HUGE_COST = 1e9
# Cut down to this many times the small ones, such a cost still keeps its column out, if anything can.
CAPPED_COST = 1e6
# A ray needs more digits than a point.
RAY_TOL = 1e-10
# Steps on a network without a factor are so cheap that choosing a working set pays only below this share of the arcs.
EXPANDER_MARGIN = 0.125

Attempts = Iterator[Outcome | None]


def solve_adaptive(
    model: Problem, run: Run, start: Point | None = None, basis: Statuses | None = None, **settings: Any
) -> Outcome:
    """Solve a minimising model with no crossed bounds. `settings` go to the `Task` of the first rounds."""
    return _Solve(model, run, settings).solve(start, basis)


class _Solve:
    def __init__(self, model: Problem, run: Run, settings: dict[str, Any]) -> None:
        self._model, self._run, self._settings = model, run, settings
        self._monitor, self._vertex = run.monitor, run.options.vertex
        self._claims, self._units = Claims(model, run.options.tol, run.threads), fine_units(model)
        self._finish = Finish(model, run.monitor, run.options.tol, self._units)
        self._exact_ray: Outcome | None = None

    def solve(self, start: Point | None, basis: Statuses | None) -> Outcome:
        claims, monitor = self._claims, self._monitor
        try:
            for claim in filter(None, self._attempts(start, basis)):
                outcome = claims.confirm(claim) or self._exact_ray
                if outcome and not (self._vertex and outcome.status == Status.OPTIMAL and outcome.basis is None):
                    if claim.basis is not None:
                        self._report(claim)
                    return outcome
                if monitor.stop() and claim.status != Status.OPTIMAL:
                    break
        except KeyboardInterrupt:
            monitor.interrupt()
        limit = monitor.stop()
        if claims.least_error > self._run.options.tol or limit == Status.INTERRUPTED:
            return Outcome(limit or Status.NUMERICAL_ERROR, *claims.best)
        reason = "the time limit was reached" if limit == Status.TIME_LIMIT else "no basis passed the check"
        return Outcome(Status.OPTIMAL, *claims.best, message=f"x is not a vertex: {reason}" * bool(self._vertex))

    def _attempts(self, start: Point | None, basis: Statuses | None) -> Attempts:
        model, claims, pivoting = self._model, self._claims, self._vertex is not False
        if pivoting:
            if basis is not None and not self._monitor.stop():
                yield self._finish.from_basis(basis, budget.warm_work(model))
            if network := as_network(model):
                yield from self._network(network, start)
            elif self._pivots_at_once(budget.cold_work(model) <= budget.PRESOLVE_WORK, start):
                yield self._finish.cold(budget.FIXED_WORK)

        if (swept := variants.without_tiny_entries(model)) is not None:
            yield from self._solve(swept, start)
        if largest_finite(model.c) > HUGE_COST * small_size(model.c):
            yield from self._with_huge_costs(start)
        else:
            yield from self._solve(model, start, **self._settings)
        if claims.direction is not None:
            yield from self._solve(variants.without_cost(model), None)

        if pivoting:  # without presolve, in case the trouble came from it
            yield self._finish.from_point(*claims.best)
            yield self._finish.cold()
        if claims.least_error > self._run.options.tol:
            yield from self._without_pivots()

    def _solve(self, model: Problem, start: Point | None, **settings: Any) -> Attempts:
        """Presolve the user's model or a variant of its shape, run the rounds, and finish as `vertex` says."""
        presolved = Presolved(model, self._run, self._units if model is self._model else None)
        reduced, monitor = presolved.reduced, self._monitor
        if presolved.proof:
            yield presolved.proof
            return
        if self._vertex is False:
            yield presolved.undo(presolved.rounds(start, **settings))
            return
        if self._pivots_at_once(budget.cold_work(reduced) <= budget.FIXED_WORK, start):
            yield from self._undone(presolved, presolved.finish.cold(budget.FIXED_WORK))

        found = presolved.rounds(start, (lambda x, y: True) if self._vertex else None, has_finish=True, **settings)
        if found.status == Status.OPTIMAL and not self._vertex:
            if work := budget.unasked_work(reduced, model, found.x, monitor.work):
                yield from self._undone(presolved, presolved.finish.from_point(found.x, found.y, work))
            yield presolved.undo(found)
            return
        yield (point := presolved.undo(found))
        if found.status == Status.NUMERICAL_ERROR:
            if corner := presolved.finish.from_point(found.x, found.y, budget.stalled_work(monitor.work)):
                yield from self._undone(presolved, corner)
                return
            found = presolved.rounds((point.x, point.y))
            yield presolved.undo(found)
        if self._claims.direction is None:
            yield from self._undone(presolved, presolved.finish.from_point(found.x, found.y))

    def _undone(self, presolved: Presolved, corner: Outcome | None) -> Attempts:
        """A basis of the reduced model is solved afresh on the user's, which leaves no trace of presolve's rounding."""
        if corner is None:
            return
        claim = presolved.undo(corner)
        if claim.status != Status.OPTIMAL or presolved.reduced is self._model:
            yield claim
        if claim.basis is not None and presolved.reduced is not self._model:
            yield self._finish.from_basis(claim.basis)

    def _pivots_at_once(self, is_tiny: bool, start: Point | None) -> bool:
        """Not under a limit on steps, which pivots would escape. A callback is first shown the start."""
        if not is_tiny or self._run.options.max_steps is not None or self._monitor.stop():
            return False
        if self._monitor.has_callback and not self._monitor.history:
            self._report(Outcome(Status.INTERRUPTED, *(start or origin(self._model))), measured=False)
        return not self._monitor.stop()

    def _network(self, network: Network, start: Point | None) -> Attempts:
        """A rough point is enough for the network simplex method, whose rays are exact."""
        if not self._pivots_at_once(network.is_small, start):
            presolved = Presolved(self._model, self._run, self._units)
            settings: dict[str, Any] = {"has_finish": True, "handover": network.is_near_vertex}
            if network.is_expander:
                settings |= {"factor_budget": 0, "widest_margin": EXPANDER_MARGIN}
            found = presolved.proof or presolved.undo(presolved.rounds(start, **settings))
            start = (found.x, found.y) if found.ray is None else None  # a point that runs away is worse than none
            if found.ray is not None or (found.status != Status.OPTIMAL and self._monitor.stop()):
                yield found
        end = network.finish(start, self._monitor)
        claim = Outcome(end.status, end.x, end.y, end.ray, basis=end.statuses)
        self._exact_ray = claim if end.ray is not None else None
        yield claim

    def _with_huge_costs(self, start: Point | None) -> Attempts:
        """Such costs mostly forbid their columns, so smaller ones do as well. If not, the paper's recursion does."""
        model, small = self._model, small_size(self._model.c)
        capped = np.clip(model.c, -CAPPED_COST * small, CAPPED_COST * small)
        yield from self._solve(variants.with_cost(model, capped, model.offset), start)
        if self._vertex is not False:
            return

        def solve_level(level: Problem) -> Outcome:
            return self._rounds(level, units=Units(1.0, self._units.bound), restore=self._best)

        found, tol = self._rounds(model, start, self._coarse_units()), self._run.options.tol
        if found.status == Status.OPTIMAL:
            x, y = refine(model, found.x, found.y, tol * small, tol, solve_level)
            yield Outcome(Status.OPTIMAL, x, with_allowed_signs(y, model.row_lower, model.row_upper))
            yield self._polished(x, with_allowed_signs(y, model.row_lower, model.row_upper))
        yield found

    def _without_pivots(self) -> Attempts:
        """A stall comes from presolve or rounding, from the units, or from an infeasibility that shows too faintly."""
        model, claims, n = self._model, self._claims, len(self._model.c)
        yield self._polished(*claims.best)
        yield self._rescaled()
        if claims.feasible is None:

            def settles(x: Vector, y: Vector) -> bool:
                return not x[n:].any() or farkas_proof(model, y, self._run.threads) is not None

            tol = min(RAY_TOL, self._run.options.tol)
            found = self._rounds(variants.elastic(model), accept=settles, tol=tol, restore=self._best)
            yield Outcome(Status.INFEASIBLE, found.x[:n], np.zeros_like(found.y), found.y)

    def _polished(self, x: Vector, y: Vector) -> Outcome:
        """Go on from a point on the user's own model, with the rounding pushed to the allowed side."""
        model = variants.tightened(self._model, x, y, self._run.options.tol)
        presolved = Presolved(model, self._run, self._coarse_units(), reduce=False)
        return presolved.rounds((x, y), self._claims.is_optimal)

    def _rescaled(self) -> Outcome:
        model, columns, rows = variants.rescaled(self._model)

        def is_optimal(x: Vector, y: Vector) -> bool:
            return self._claims.is_optimal(x * columns, y * rows)

        found = Presolved(model, self._run, reduce=False).rounds(None, is_optimal, restore=self._best)
        ray = None if found.ray is None else found.ray * (rows if found.status == Status.INFEASIBLE else columns)
        return Outcome(found.status, found.x * columns, found.y * rows, ray)

    def _rounds(self, model: Problem, start: Point | None = None, units: Units | None = None, **task: Any) -> Outcome:
        presolved = Presolved(model, self._run, units)
        return presolved.proof or presolved.undo(presolved.rounds(start, **task))

    def _best(self, x: Vector, y: Vector) -> Point:
        """What a callback sees while the rounds work on a model of another shape."""
        return self._claims.best

    def _coarse_units(self) -> Units:
        """Units in which a column's error is measured against the largest cost, which float64 can always meet."""
        return units_of(self._model)._replace(cost=largest_finite(self._model.c) or 1.0)

    def _report(self, claim: Outcome, *, measured: bool = True) -> None:
        """Pivots count as one round in the history."""
        model, history, x, y = self._model, self._monitor.history, claim.x, claim.y
        errors = self._claims.errors if measured else measure(model, x, y, self._run.threads)
        fixed = np.count_nonzero((x == model.lower) | (x == model.upper)) / max(len(x), 1)
        kappa = history[-1].kappa if history else 1.0
        self._monitor.report(kernels.inner(model.c, x) + model.offset, errors, fixed, kappa, lambda: (x, y))
