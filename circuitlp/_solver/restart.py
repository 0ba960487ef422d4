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
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem
from circuitlp._model.result import Deferred, Outcome, Result, Status
from circuitlp._model.start import start_basis, start_pair, start_vector
from circuitlp._native import thread_count
from circuitlp._native.simplex import BASIC, FREE
from circuitlp._simplex.budget import FIXED_WORK
from circuitlp._simplex.kept import KeptSimplex, Numbers
from circuitlp._solver.in_memory import InMemory
from circuitlp._solver.memory import answer_of, solve_in_memory
from circuitlp._solver.results import build_result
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
        last = Last(None if isinstance(start, Basis) else point, basis, model.columns.ids, model.rows.ids)
        vars(self).update(_last=last, _last_basic=None if basis is None else last, _earlier=None, _kept=None)

    def start_of_batch(self, model: EditableModel) -> tuple[Statuses | None, float]:
        """The last basis, and the work of a cold solve as far as that is known."""
        return None if self._last_basic is None else self._last_basic.basis_for(model), self._cold_work

    def interrupted(self, editable: EditableModel, run: Run) -> Result:
        """The last point, measured on the model as it stands."""
        source = InMemory(editable.current(), run, self._last and self._last.point_for(editable))
        x, y = source.start()
        answer = source.answer(Outcome(Status.INTERRUPTED, np.nan_to_num(x, posinf=0, neginf=0), y))
        return build_result(answer, run, editable.sense, source.model)

    def solve(self, editable: EditableModel, options: Options, monitor: Monitor, wants_basis: bool) -> Result:
        """`wants_basis` leaves it to this object when to pay for a vertex."""
        model, run, tried = editable.current(), Run(options, 1, monitor), None
        is_for_plan = options.method != "paper" and not editable.has_crossed_bounds()
        if is_for_plan and self._kept and self._revision == editable.revision and self.has_fair_basis(editable, run):
            found = self._first_pivots(editable, model, run)
            if isinstance(found, Result):
                return found
            tried = found
        run = run._replace(threads=thread_count(options.threads))
        answer = self._by_the_plan(editable, run, wants_basis, tried) if is_for_plan else solve_in_memory(model, run)
        return build_result(answer, run, editable.sense, model)

    def has_fair_basis(self, editable: EditableModel, run: Run) -> bool:
        """An older basis than the last answer's is still a fair start after a large edit, but not after a small one."""
        is_fair = self._last_basic is not None and (self._last_basic is self._last or editable.edits > FEW_EDITS)
        return is_fair and run.options.vertex is not False

    def _first_pivots(self, editable: EditableModel, model: Problem, run: Run) -> Result | Outcome:
        """The beginning of the plan's first stage. Most re-solves end here, in less time than setting the plan up."""
        kept, self._kept = self._kept, None  # one that raises is not used again
        assert kept is not None
        options, monitor = run.options, run.monitor
        monitor.begin_stage("kept simplex")
        kept.follow(model)
        found = kept.pivot(monitor, options.tol, LONG * kept.setup_work)
        self._kept = kept
        if found.status != Status.OPTIMAL or options.exact:
            return found
        x, y, numbers = found.x, found.y, kept.numbers
        objective, errors, reduced_costs, activity = kept.measure(x, y)
        if not max(errors) <= options.tol:
            return found
        fixed = 1 - found.basis[: len(x)].tobytes().count(BASIC) / len(x) if len(x) else 0.0
        monitor.report_pivots(objective, errors, fixed, lambda: (x, y))
        monitor.end_stage(Status.OPTIMAL)
        if monitor.pivots:
            self._earlier = self._last_basic
        editable.edits = 0
        self._remember(editable, (x.copy(), y), found.basis)
        answer = Answer(found, objective, errors, reduced_costs, _later_bound(numbers, model, y))
        return build_result(answer, run, editable.sense, model, activity)

    def _by_the_plan(self, editable: EditableModel, run: Run, wants_basis: bool, tried: Outcome | None) -> Answer:
        if wants_basis and (editable.edits <= FEW_EDITS or self._last_basic is None):
            run = run._replace(options=run.options.at_a_vertex())
        source = Edited(self, editable, run, tried)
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

    def __init__(self, restart: Restart, editable: EditableModel, run: Run, tried: Outcome | None) -> None:
        """`tried` is where the first pivots ended, if the kernel could be kept."""
        super().__init__(editable.current(), run)
        self._restart, self._editable, self._tried = restart, editable, tried
        self._numbers: Numbers | None = None
        self.has_kept_basis = restart.has_fair_basis(editable, run)
        self.cold_work = restart._cold_work + self.warm_work()

    def given_start(self) -> Point | None:
        return self._restart._last and self._restart._last.point_for(self._editable)

    def kept_simplex(self, state: State, cold_work: float) -> Outcome | None:
        restart, editable, model, monitor = self._restart, self._editable, self.model, self.run.monitor
        origin, kept, restart._kept = restart._last_basic, restart._kept, None  # one that raises is not used again
        assert origin is not None
        if (found := self._tried) is None or kept is None:
            if not (kept := KeptSimplex(model)).start_at(origin.basis_for(editable), monitor):
                return Outcome(Status.TIME_LIMIT, *self.start())
            found = kept.pivot(monitor, self.run.options.tol, LONG * kept.setup_work)
        if found.status == Status.TIME_LIMIT:
            if restart._earlier is not None and editable.edits <= FEW_EDITS and not monitor.stop():
                other = KeptSimplex(model)
                is_in_time = other.start_at(restart._earlier.basis_for(editable), monitor)
                if is_in_time and NEARER * other.infeasibilities() < kept.infeasibilities():
                    kept, origin = other, restart._earlier
            found = self._pivot_while_it_pays(kept, cold_work)
        restart._revision, restart._kept, self._numbers = editable.revision, kept, kept.numbers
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
        if self._numbers is None or len(self.run.monitor.stages) > 1:
            return super()._bound(y)
        return _later_bound(self._numbers, self.model, y)


def _later_bound(numbers: Numbers, model: Problem, y: Vector) -> Deferred:
    """After a few pivots the bound would cost more than the solve did."""
    return Deferred(lambda: rigorous_bound(numbers.put_into(model), y))


def _forecast(before: Pace, now: Pace) -> float:
    """The work still to do: a pivot for each infeasibility, or less where they have been falling faster than that."""
    removed = max(now.pivots - before.pivots, before.infeasibilities - now.infeasibilities, 1)
    return now.infeasibilities * (now.work - before.work) / removed
