"""Solving an edited model from what the last solve left: by pivots while they promise to be cheaper, then by rounds.

The kernel takes primal pivots if the old basis is still feasible, and dual ones if not. All costs here are counted
work, never time, so the same edits always take the same course.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from circuitlp._common.types import Ids, Statuses, Vector
from circuitlp._model.basis import Basis
from circuitlp._model.bound import rigorous_bound
from circuitlp._model.editable import EditableModel, carried
from circuitlp._model.result import Deferred, Outcome, Status
from circuitlp._model.start import start_basis, start_pair, start_vector
from circuitlp._native.simplex import BASIC, FREE
from circuitlp._simplex.budget import FIXED_WORK
from circuitlp._simplex.kept import KeptSimplex, Numbers
from circuitlp._solver.memory import answer_of, solve_in_memory
from circuitlp._solver.run import Answer, Run
from circuitlp._solver.stages import Adaptive
from circuitlp._solver.state import Point, State

# After this many changed numbers or fewer, pivots nearly always win, and get a cold solve's whole work on trust.
FEW_EDITS = 8
# After many they get this share of it, in which they show their pace.
TRIAL_SHARE = 0.05
# They then go on while they are forecast to end within this share, which is about what warm rounds take.
ROUNDS_SHARE = 0.6
# A small edit is often undone with the next, as in a scan of knock-outs, and the way back can be far longer than the
# way there. So pivots that take the first of these times the work of loading a basis look at the basis that the last
# solve began with, and change over to it if its infeasibilities are fewer by the second factor.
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
        (x, y), columns = self.point, model.columns
        x = np.clip(carried(x, self.column_ids, columns.ids, 0), columns.lower, columns.upper)
        return x, carried(y, self.row_ids, model.rows.ids, 0)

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
    infeasibilities: int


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
        options, edits = run.options, editable.edits
        if options.method == "paper" or editable.has_crossed_bounds():
            return solve_in_memory(editable.current(), run)
        if wants_basis and (edits <= FEW_EDITS or self._last_basic is None):
            run = run._replace(options=options.at_a_vertex())
        source = Edited(self, editable, run)
        answer = answer_of(source)
        outcome, first, later = answer.outcome, run.monitor.stages[:1], run.monitor.stages[1:]
        if later or not source.has_kept_basis:
            self._cold_work = max(self._cold_work, run.monitor.work)
        # A kernel whose candidate failed is not used again, nor one whose basis another has bettered.
        if any(stage.outcome in ("rejected", "stalled") for stage in first) or (later and outcome.basis is not None):
            self._kept = None
        if outcome.status == Status.OPTIMAL or outcome.status in PROOFS:
            editable.edits = 0
        if outcome.status == Status.OPTIMAL or (outcome.status not in PROOFS and self._last_basic is None):
            self._remember(editable, (outcome.x.copy(), outcome.y), outcome.basis)
        return answer

    def _remember(self, model: EditableModel, point: tuple[Vector, Vector] | None, basis: Statuses | None) -> None:
        self._last = Last(point, basis, model.columns.ids, model.rows.ids)
        if basis is not None:
            self._last_basic = self._last


class Edited(Adaptive):
    """The model of a `Solver`, which has one stage more than others."""

    def __init__(self, restart: Restart, editable: EditableModel, run: Run) -> None:
        super().__init__(editable.current(), run)
        self._restart, self._editable, last_basic = restart, editable, restart._last_basic
        self._numbers: Numbers | None = None
        # An older basis than the last answer's is still a fair start after a large edit, but not after a small one.
        is_fair = last_basic is not None and (last_basic is restart._last or editable.edits > FEW_EDITS)
        self.has_kept_basis = is_fair and run.options.vertex is not False
        self.cold_work = restart._cold_work + self.warm_work()

    def given_start(self) -> Point | None:
        return self._restart._last and self._restart._last.point_for(self._editable)

    def kept_simplex(self, state: State, cold_work: float) -> Outcome | None:
        restart, editable, model, monitor = self._restart, self._editable, self.model, self.run.monitor
        origin, kept, restart._kept = restart._last_basic, restart._kept, None  # one that raises is not used again
        assert origin is not None
        if kept is not None and restart._revision == editable.revision:
            kept.follow(model, self._fine_units)
        else:
            kept = KeptSimplex(model, self._fine_units, origin.basis_for(editable))
        found = None
        if restart._earlier is not None and editable.edits <= FEW_EDITS:
            found = kept.pivot(monitor, self.run.options.tol, LONG * kept.setup_work)
            if found.status == Status.TIME_LIMIT and not monitor.stop():
                other = KeptSimplex(model, self._fine_units, restart._earlier.basis_for(editable))
                if NEARER * other.infeasibilities() < kept.infeasibilities():
                    kept, origin = other, restart._earlier
        if found is None or found.status == Status.TIME_LIMIT:
            found = self._pivot_while_it_pays(kept, cold_work)
        restart._kept, restart._revision, self._numbers = kept, editable.revision, kept.numbers
        if monitor.pivots:
            restart._earlier = origin
        return found

    def _pivot_while_it_pays(self, kept: KeptSimplex, cold: float) -> Outcome | None:
        """In runs that double in length."""
        monitor, edits = self.run.monitor, self._editable.edits
        trusted, spent, trail = cold * min(FEW_EDITS / max(edits, 1), 1), 0.0, [Pace(0.0, monitor.pivots, 0)]
        while True:
            work = max(spent, TRIAL_SHARE * cold, FIXED_WORK / 4)
            found, spent = kept.pivot(monitor, self.run.options.tol, work), spent + work
            if found.status != Status.TIME_LIMIT:
                return found
            self.report(found, *self.measure(found.x, found.y))
            if (limit := monitor.stop()) in (Status.TIME_LIMIT, Status.INTERRUPTED):
                return Outcome(limit, found.x, found.y)
            trail.append(Pace(spent, monitor.pivots, kept.infeasibilities()))
            if spent >= trusted and spent + _forecast(*trail[-2:]) > max(ROUNDS_SHARE * cold, FIXED_WORK):
                return None

    def _bound(self, y: Vector) -> float | Deferred | None:
        """After a few pivots the bound would cost more than the solve did."""
        if (numbers := self._numbers) is None or len(self.run.monitor.stages) > 1:
            return super()._bound(y)
        model = self.model
        return Deferred(lambda: rigorous_bound(numbers.put_into(model), y))


def _forecast(before: Pace, now: Pace) -> float:
    """The work still to do: a pivot for each infeasibility, or less where they have been falling faster than that."""
    removed = max(now.pivots - before.pivots, before.infeasibilities - now.infeasibilities, 1)
    return now.infeasibilities * (now.work - before.work) / removed
