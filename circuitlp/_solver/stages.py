"""The stages of the adaptive method on a model in memory. plan.py says when each runs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from circuitlp._adaptive.refinement import refine
from circuitlp._adaptive.working_set import margin_for
from circuitlp._common.types import Statuses, Vector
from circuitlp._model.errors import Units, fine_units, largest_finite, small_size, with_allowed_signs
from circuitlp._model.problem import Problem
from circuitlp._model.rays import cleanings
from circuitlp._model.result import Outcome, Status
from circuitlp._presolve import variants
from circuitlp._presolve.loosening import forced_error, with_dearer_ray, with_wider_rows
from circuitlp._simplex import budget
from circuitlp._simplex.network import Network, as_network
from circuitlp._simplex.pivots import Pivots
from circuitlp._simplex.race import Race
from circuitlp._simplex.vertex import as_vertex
from circuitlp._solver.in_memory import InMemory
from circuitlp._solver.plan import run_plan
from circuitlp._solver.presolved import Presolved
from circuitlp._solver.state import Point, State

# Presolve has removed little if it leaves this share of the rows.
ALIKE = 0.9
# Steps on a network without a factor are so cheap that choosing a working set pays only below this share of the arcs.
EXPANDER_MARGIN = 0.125
# A model is loosened by at least the first share of the tolerance, which pivots can tell from none, and at most by the
# second, which leaves the rest for the errors of its own solve.
LEAST_LOOSENING, MOST_LOOSENING = 1e-3, 0.85


class Adaptive(InMemory):
    """A network gets the network simplex method, which needs only a rough point and whose rays are exact."""

    basis: Statuses | None = None
    _presolved: Presolved
    _reduced_end: Outcome
    """Where the first rounds ended, in the presolved model."""
    _race: Race
    winner: Outcome | None = None
    """What the simplex method found, if it has won the race."""
    _exact_ray: Vector | None = None
    _lost_tiny_entries = False

    def warm_simplex(self, state: State, work: float) -> Outcome | None:
        assert self.basis is not None
        return self._pivots().from_basis(self.basis, work)

    def direct_simplex(self, state: State, work: float) -> Outcome | None:
        if stopped := self.stopped_at_start():
            return stopped
        return self._network_simplex(self.given_start()) if self._network else self._pivots().cold(work)

    def presolve(self, state: State) -> Outcome | None:
        """Rounded zeros are dropped, and huge costs cut down, in the hope that the answer passes without them."""
        model = self.model
        if not self._network:
            swept, capped = variants.without_tiny_entries(model), variants.with_capped_costs(model)
            self._lost_tiny_entries = swept is not None
            model = variants.with_cost(swept or model, (capped or model).c) if swept or capped else model
        self._presolved = Presolved(model, self.run, self._fine_units if model is self.model else None)
        return self._presolved.proof

    def presolved_simplex(self, state: State, work: float) -> Outcome | None:
        return self.stopped_at_start() or self._cleaned_up(self._presolved.pivots.cold(work))

    def rounds(self, state: State) -> Outcome:
        vertex = self.run.options.vertex
        task: dict[str, Any] = {"has_crossover": vertex is not False}
        if network := self._network:
            task["handover"], self.hands_over = network.is_near_vertex, True
            task |= {"factor_budget": 0, "widest_margin": EXPANDER_MARGIN} if network.is_expander else {}
        else:
            task["accept"] = (lambda x, y: True) if vertex else None
            m, n = self._presolved.reduced.A.shape
            # Rounds on a working set price all columns once a round, and the simplex method would at each pivot.
            is_cold = self.given_start() is None and not self._presolved.elsewhere
            if state.may_skip_rounds and is_cold and margin_for(n, m, 1.0) is None:
                self._race = Race(self._racing_pivots(), self.run.monitor, self.run.threads)
                task |= {"race": self._race, "overtaken": self._is_overtaken}
                # In turns, the head start comes first. On a thread it runs while the rounds are set up.
                if not self._race.has_thread and self._is_overtaken():
                    return Outcome(Status.NUMERICAL_ERROR, *self.start())
        self._reduced_end = self._presolved.rounds(self.given_start(), **task)
        return self._presolved.postsolve(self._reduced_end)

    def racing_simplex(self, state: State) -> Outcome | None:
        """Its work was done beside the rounds."""
        return self.winner

    def crossover(self, state: State, work: float) -> Outcome | None:
        if self._network:  # a point that runs away is worse than none
            return self._network_simplex((state.latest.x, state.latest.y) if state.latest.ray is None else None)
        end = self._reduced_end
        return self._cleaned_up(self._presolved.pivots.from_point(end.x, end.y, work, self.run.threads))

    def patient_rounds(self, state: State) -> Outcome:
        if self._lost_tiny_entries:
            self._presolved = Presolved(variants.with_capped_costs(self.model) or self.model, self.run)
        return self._presolved.solve(state.best() if state.is_near else self.given_start(), centred=False)

    def refinement(self, state: State) -> Outcome:
        """The paper's recursion, for huge costs that have to be paid."""
        model, tol = self.model, self.run.options.tol

        def solve_level(level: Problem) -> Outcome:
            return Presolved(level, self.run, Units(1.0, self._fine_units.bound)).solve(restore=state.best)

        found = Presolved(model, self.run, self._coarse_units()).solve(self.given_start())
        if found.status != Status.OPTIMAL:
            return found
        x, y = refine(model, found.x, found.y, tol * small_size(model.c), tol, solve_level)
        return Outcome(Status.OPTIMAL, x, with_allowed_signs(y, model.row_lower, model.row_upper))

    def feasibility(self, state: State) -> Outcome:
        """An improving ray needs a feasible point, and a stall may hide infeasibility. The least violation gives one
        or proves the other.
        """
        presolved = Presolved(variants.with_cost(self.model, np.zeros_like(self.model.c)), self.run)
        n = len(presolved.reduced.c)

        def found_at(x: Vector, y: Vector) -> Outcome:
            return presolved.postsolve(Outcome(Status.INFEASIBLE, x[:n], np.zeros_like(y), y))

        def settles(x: Vector, y: Vector) -> bool:
            found = found_at(x, y)
            return self.measure(found.x, found.y)[1].rows <= self.run.options.tol or self.proof(found) is not None

        if presolved.proof:
            return presolved.proof
        elastic = Presolved(variants.elastic(presolved.reduced), self.run, reduce=False)
        end = elastic.solve(accept=settles, restore=state.best, has_crossover=state.may_pivot)
        return found_at(end.x, end.y)

    def recession(self, state: State) -> Outcome:
        """The mirror image: a stall may hide an improving ray, which is then the optimum over all directions."""

        def found_at(direction: Vector) -> Outcome:
            return Outcome(Status.UNBOUNDED, *state.best(), direction)

        def settles(direction: Vector, _: Vector) -> bool:
            return self.proof(found_at(direction)) is not None

        presolved = Presolved(variants.recession(self.model), self.run)
        end = presolved.rounds(None, settles, restore=state.best, has_crossover=True)
        if end.status != Status.OPTIMAL and state.may_pivot:
            work = budget.stalled_work(self.run.monitor.work, 0.0)
            end = presolved.pivots.from_point(end.x, end.y, work, self.run.threads) or end
        return found_at(presolved.postsolve(end).x)

    def final_crossover(self, state: State) -> Outcome | None:
        """Without presolve, in case the trouble came from it."""
        return self._pivots().from_point(*state.best(), math.inf, self.run.threads)

    def cold_simplex(self, state: State) -> Outcome | None:
        return self._pivots().cold()

    def polish(self, state: State) -> Outcome:
        """Go on from a point on the user's own model, with the rounding pushed to the allowed side."""
        model = variants.tightened(self.model, *state.best(), self.run.options.tol)
        return Presolved(model, self.run, self._coarse_units(), reduce=False).solve(
            state.best(), self._is_optimal, centred=False
        )

    def rescaled_rounds(self, state: State) -> Outcome:
        model, columns, rows = variants.rescaled(self.model)
        found = Presolved(model, self.run, reduce=False).solve(
            accept=lambda x, y: self._is_optimal(x * columns, y * rows), restore=state.best, centred=False
        )
        ray = None if found.ray is None else found.ray * (rows if found.status == Status.INFEASIBLE else columns)
        return Outcome(found.status, found.x * columns, found.y * rows, ray)

    def loosening(self, state: State) -> Outcome | None:
        """The ray proves less than the tolerance forgives, so a point may pass the check, and is then the answer.

        Only the ray's own lines are loosened at first. If other rays follow, all are, twice as far each time.
        """
        model, tol = self.model, self.run.options.tol
        loose, proved, error, tried = model, state.answer, 0.0, 0
        while proved is not None and proved.ray is not None and not self.run.monitor.stop():
            needed = self._forced_error(proved)
            if max(needed, error) >= MOST_LOOSENING * tol:
                break
            error = min(2 * max(needed, error, LEAST_LOOSENING * tol), MOST_LOOSENING * tol)
            if proved.status == Status.INFEASIBLE:
                rows = with_wider_rows(model, (proved.ray != 0) | (tried > 0), error, self.units)
                loose = variants.with_cost(rows, loose.c)
            else:
                open_sides = 1.0 * np.isinf(model.upper) - np.isinf(model.lower)
                signs = np.where(proved.ray != 0, np.sign(proved.ray), open_sides * (tried > 0))
                loose = variants.with_cost(loose, with_dearer_ray(model, signs, error, self.units).c)
            proved, tried = run_plan(_Loosened(loose, self.run._replace(client=None))).answer, tried + 1
            if proved is not None and (checked := State(self)).check(proved) in (Status.OPTIMAL, Status.UNBOUNDED):
                state.answer = checked.answer
        self.run.monitor.begin_stage("loosening")  # the solves above have had stages of their own
        return state.answer

    def is_marginal(self, proved: Outcome) -> bool:
        """A network with whole supplies has exact answers, and keeps them."""
        sides = np.concatenate([self.model.row_lower, self.model.row_upper]) if proved.ray is self._exact_ray else None
        if sides is not None and np.array_equal(sides, np.round(sides)):
            return False
        return self._forced_error(proved) < MOST_LOOSENING * self.run.options.tol

    def is_small(self) -> bool:
        if self._network:
            return self._network.is_small or self.run.options.method == "simplex"
        return budget.cold_work(self.model) <= budget.PRESOLVE_WORK

    def is_now_small(self) -> bool:
        is_small = budget.cold_work(self._presolved.reduced) <= budget.FIXED_WORK
        return not self._network and (is_small or self.run.options.method == "simplex")

    def has_huge_costs(self) -> bool:
        return not self._network and variants.has_huge_costs(self.model)

    def warm_work(self) -> float:
        return budget.warm_work(self.model)

    def unasked_work(self) -> float:
        if self._network:
            return math.inf
        rounds_work = self.run.monitor.work / self.run.threads
        return budget.unasked_work(self._presolved.reduced, self.model, self._reduced_end.x, rounds_work)

    def proof(self, candidate: Outcome) -> Vector | None:
        ray = super().proof(candidate)
        return self._exact_ray if ray is None and candidate.ray is self._exact_ray else ray

    @cached_property
    def _network(self) -> Network | None:
        return None if self.run.options.vertex is False else as_network(self.model)

    @property
    def _fine_units(self) -> Units:
        return fine_units(self.model, self.units)

    def _forced_error(self, proved: Outcome) -> float:
        """Noise in a ray must not count as lines of it, so each of its cleanings that is still a proof is tried too."""
        cleaner = (self.proof(replace(proved, ray=ray)) for ray in islice(cleanings(proved.ray), 1, None))
        rays = [proved.ray, *(ray for ray in cleaner if ray is not None)]
        return min(forced_error(self.model, replace(proved, ray=ray), self.units) for ray in rays)

    def _pivots(self) -> Pivots:
        return Pivots(self.model, self.run.monitor, self.run.options.tol, self._fine_units)

    def _network_simplex(self, start: Point | None) -> Outcome:
        assert self._network is not None
        end = self._network.solve(start, self.run.monitor)
        self._exact_ray = end.ray
        return Outcome(end.status, end.x, end.y, end.ray, basis=end.statuses)

    def _cleaned_up(self, vertex: Outcome | None) -> Outcome | None:
        """A basis of the reduced model is solved afresh on the user's, which leaves no trace of presolve's rounding.

        Where that is dear, it is done only if the postsolved point does not fit the basis as well as pivots must.
        """
        if vertex is None or self._presolved.reduced is self.model:
            return vertex
        found = self._presolved.postsolve(vertex)
        if found.status == Status.TIME_LIMIT or (found.ray is not None and self.proof(found) is not None):
            return found
        pivots = self._pivots()
        is_dear = budget.load_work(self.model) > budget.FIXED_WORK
        is_regular = found.status == Status.OPTIMAL and not self._lost_tiny_entries
        if is_dear and is_regular:
            fitted = as_vertex(self.model, found, pivots.tolerance, self._fine_units, self.run.threads)
            if fitted is not None:
                return fitted
        cleaned = pivots.from_basis(found.basis)
        return replace(found, status=Status.TIME_LIMIT) if cleaned and cleaned.status == Status.TIME_LIMIT else cleaned

    def _is_overtaken(self) -> bool:
        """Only an answer that holds on the user's model wins the race."""
        vertex = self._race.winner()
        if vertex is None or vertex.status == Status.NUMERICAL_ERROR:
            return False
        found = vertex if self._race.pivots.model is self.model else self._cleaned_up(vertex)
        if found and (self._is_optimal(found.x, found.y) if found.ray is None else self.proof(found) is not None):
            self.winner, self.hands_over = found, True
        return self.winner is not None

    def _racing_pivots(self) -> Pivots:
        """On the presolved model, unless presolve has removed little and has cost it a dual feasible first basis."""
        model, reduced = self.model, self._presolved.reduced
        is_alike = reduced.A.shape[0] > ALIKE * model.A.shape[0]
        keeps_own = is_alike and budget.starts_dual_feasible(model) and not budget.starts_dual_feasible(reduced)
        return self._pivots() if keeps_own else self._presolved.pivots

    def _is_optimal(self, x: Vector, y: Vector) -> bool:
        return max(self.measure(x, y)[1]) <= self.run.options.tol

    def _coarse_units(self) -> Units:
        """Units in which a column's error is measured against the largest cost, which float64 can always meet."""
        return self.units._replace(cost=largest_finite(self.model.c) or 1.0)


class _Loosened(Adaptive):
    def is_marginal(self, proved: Outcome) -> bool:
        return False
