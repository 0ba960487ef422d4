"""Solving an edited model from what the last solve left: by pivots while they promise to be cheaper, then by rounds.

The kernel takes primal pivots if the old basis is still feasible, and dual ones if not. All costs here are counted
work, never time, so the same edits always take the same course.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from circuitlp._common.types import Ids, Statuses, Vector
from circuitlp._finish.budget import FIXED_WORK, warm_work
from circuitlp._finish.kept import KeptSimplex, Numbers
from circuitlp._model.basis import Basis, found_basis
from circuitlp._model.bound import rigorous_bound
from circuitlp._model.editable import EditableModel, carried
from circuitlp._model.errors import Units, measure, units_of, view
from circuitlp._model.problem import Problem
from circuitlp._model.result import Deferred, Errors, Outcome, Status
from circuitlp._model.start import start_basis, start_pair, start_vector
from circuitlp._native import kernels
from circuitlp._native.simplex import BASIC, FREE
from circuitlp._solver.claims import Claims
from circuitlp._solver.memory import measured, solve_in_memory
from circuitlp._solver.presolved import fine_units
from circuitlp._solver.run import Answer, Run

# After this many changed numbers or fewer, pivots nearly always win, and get a cold solve's whole work on trust.
FEW_EDITS = 8
# After many they get this share of it, in which they show their pace.
TRIAL_SHARE = 0.05
# They then go on while they are forecast to end within this share, which is about what warm rounds take.
ROUNDS_SHARE = 0.6
# A small edit is often undone with the next, as in a scan of knock-outs, and the way back can be far longer than the
# way there. So pivots that take the first of these times the work of loading a basis look at the basis that the last
# solve began with, and change over to it if its faults are fewer by the second factor.
LONG, NEARER = 3, 4

PROOFS = (Status.INFEASIBLE, Status.UNBOUNDED)


class Last(NamedTuple):
    """Where a solve ended, for the rows and columns with these ids. Either the point or the basis may be missing."""

    point: tuple[Vector, Vector] | None
    basis: Statuses | None
    column_ids: Ids
    row_ids: Ids

    def point_for(self, model: EditableModel) -> tuple[Vector, Vector] | None:
        if self.point is None:
            return None
        x, y = self.point
        return carried(x, self.column_ids, model.columns.ids, 0), carried(y, self.row_ids, model.rows.ids, 0)

    def basis_for(self, model: EditableModel) -> Statuses:
        """New rows are basic and new columns are not, so a basis that was regular stays so."""
        assert self.basis is not None
        n = len(self.column_ids)
        columns = carried(self.basis[:n], self.column_ids, model.columns.ids, FREE)
        return np.concatenate([columns, carried(self.basis[n:], self.row_ids, model.rows.ids, BASIC)])


class Pace(NamedTuple):
    """How the pivots stood after some work."""

    work: float
    pivots: int
    faults: int


class Restart:
    """What one solve hands to the next."""

    def __init__(self) -> None:
        self._last: Last | None = None
        self._last_basic: Last | None = None
        self._earlier: Last | None = None
        self._kept: KeptSimplex | None = None
        self._revision, self._cold_work = 0, 0.0

    def __getstate__(self) -> dict[str, Any]:
        """The factors are made again from the basis."""
        return vars(self) | {"_kept": None}

    def start_from(self, model: EditableModel, start: Any) -> None:
        """Take the user's `start` in place of the last answer."""
        (x, y), m, n = start_pair(start), model.rows.size, model.columns.size
        point = start_vector("x", x, n, "columns"), model.sense * start_vector("y", y, m, "rows")
        basis = start_basis(start, m, n)
        self._last = self._last_basic = self._earlier = self._kept = None
        self._remember(model, None if isinstance(start, Basis) else point, basis)

    def solve(self, editable: EditableModel, run: Run, wants_basis: bool) -> Answer:
        """`wants_basis` leaves it to this object when to pay for a vertex."""
        model, options, edits = editable.current(), run.options, editable.edits
        if options.method == "paper":
            return solve_in_memory(model, run)
        # An older basis than the last answer's is still a fair start after a large edit, but not after a small one.
        has_basis = self._last_basic is not None and (self._last_basic is self._last or edits > FEW_EDITS)
        answer = None
        if has_basis and options.vertex is not False and not editable.has_crossed_bounds():
            answer = self._by_pivots(editable, model, run)
        if answer is None:
            if wants_basis and (edits <= FEW_EDITS or self._last_basic is None):
                run = run._replace(options=replace(options, vertex=True))
            answer = solve_in_memory(model, run._replace(start=self._last and self._last.point_for(editable)))
            self._cold_work = max(self._cold_work, run.monitor.work)
            if answer.outcome.basis is not None:
                self._kept = None
        elif options.exact and not run.monitor.stop():
            basis = answer.outcome.basis
            start = None if basis is None else found_basis(basis, len(model.c))
            answer = solve_in_memory(model, run._replace(start=start))

        outcome = answer.outcome
        if outcome.status == Status.OPTIMAL or outcome.status in PROOFS:
            editable.edits = 0
        if outcome.status == Status.OPTIMAL or (outcome.status not in PROOFS and self._last_basic is None):
            self._remember(editable, (outcome.x.copy(), outcome.y), outcome.basis)
        return answer

    def _remember(self, model: EditableModel, point: tuple[Vector, Vector] | None, basis: Statuses | None) -> None:
        self._last = Last(point, basis, model.columns.ids, model.rows.ids)
        if basis is not None:
            self._last_basic = self._last

    def _by_pivots(self, editable: EditableModel, model: Problem, run: Run) -> Answer | None:
        """The checked answer, or one at a limit. None hands over to the rounds."""
        units, origin, monitor = units_of(model), self._last_basic, run.monitor
        assert origin is not None
        fine = units if units == (1, 1) else fine_units(model)
        kept, self._kept = self._kept, None  # one that raises, or makes a false claim, is not used again
        try:
            if kept is not None and self._revision == editable.revision:
                kept.follow(model, fine)
            else:
                kept = KeptSimplex(model, fine, origin.basis_for(editable))
            claim = None
            if self._earlier is not None and editable.edits <= FEW_EDITS:
                claim = kept.pivot(monitor, run.options.tol, LONG * kept.setup_work)
                if claim.status == Status.TIME_LIMIT and not monitor.stop():
                    other = KeptSimplex(model, fine, self._earlier.basis_for(editable))
                    if NEARER * other.faults() < kept.faults():
                        kept, origin = other, self._earlier
            if claim is None or claim.status == Status.TIME_LIMIT:
                claim = self._pivot_while_it_pays(kept, model, run, editable.edits)
        except KeyboardInterrupt:
            x, y = origin.point_for(editable) or (np.zeros(len(model.c)), np.zeros(len(model.row_lower)))
            return measured(model, Outcome(Status.INTERRUPTED, np.clip(x, model.lower, model.upper), y), run.threads)
        answer = None if claim is None else _checked(claim, model, kept.numbers, units, run)
        if answer is not None or claim is None:
            self._kept, self._revision = kept, editable.revision
        if monitor.pivots:
            self._earlier = origin
        return answer

    def _pivot_while_it_pays(self, kept: KeptSimplex, model: Problem, run: Run, edits: int) -> Outcome | None:
        """In runs that double in length."""
        monitor, cold = run.monitor, self._cold_work + warm_work(model)
        trusted, spent, trail = cold * min(FEW_EDITS / max(edits, 1), 1), 0.0, [Pace(0.0, monitor.pivots, 0)]
        while True:
            work = max(spent, TRIAL_SHARE * cold, FIXED_WORK / 4)
            claim, spent = kept.pivot(monitor, run.options.tol, work), spent + work
            if claim.status != Status.TIME_LIMIT:
                return claim
            _report(claim, model, measure(model, claim.x, claim.y, run.threads), run)
            if (limit := monitor.stop()) in (Status.TIME_LIMIT, Status.INTERRUPTED):
                return Outcome(limit, claim.x, claim.y)
            trail.append(Pace(spent, monitor.pivots, kept.faults()))
            if spent >= trusted and spent + _forecast(*trail[-2:]) > max(ROUNDS_SHARE * cold, FIXED_WORK):
                return None


def _checked(claim: Outcome, model: Problem, numbers: Numbers, units: Units, run: Run) -> Answer | None:
    """The answer, if the claim holds on the user's model."""
    if claim.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
        return measured(model, claim, run.threads)
    errors = measure(model, claim.x, claim.y, run.threads, units)
    objective = _report(claim, model, errors, run)
    if claim.status == Status.OPTIMAL and max(errors) <= run.options.tol:
        reduced_costs = model.c - view(model.A, run.threads).transposed_times(claim.y)
        return Answer(claim, objective, errors, reduced_costs, Deferred(partial(_bound, model, numbers, claim.y)))
    proof = None if claim.ray is None else Claims(model, run.options.tol, run.threads).confirm(claim)
    return None if proof is None else measured(model, proof, run.threads)


def _forecast(before: Pace, now: Pace) -> float:
    """The work still to do: a pivot for each fault, or less where the faults have been falling faster than that."""
    mended = max(now.pivots - before.pivots, before.faults - now.faults, 1)
    return now.faults * (now.work - before.work) / mended


def _report(claim: Outcome, model: Problem, errors: Errors, run: Run) -> float:
    """Show a run of pivots as a round, whose fixed columns are those that are not basic, and return its objective."""
    assert claim.basis is not None
    n, objective = len(claim.x), kernels.inner(model.c, claim.x) + model.offset
    fixed = (n - claim.basis[:n].tobytes().count(BASIC)) / max(n, 1)
    run.monitor.report(objective, errors, fixed, 1.0, lambda: (claim.x, claim.y))
    return objective


def _bound(model: Problem, numbers: Numbers, y: Vector) -> float | None:
    return rigorous_bound(numbers.put_into(model), y)
