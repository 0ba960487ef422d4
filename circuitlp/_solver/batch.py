"""Solving the members of a batch: by pivots from one another's bases, and by the whole plan where those prove nothing.

The members are cut into chains by their number alone, and each chain starts from the same basis. So it makes no
difference to any answer which thread takes a chain, or when.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from circuitlp._common.types import Statuses, Vector
from circuitlp._model.batch import Batch, Members
from circuitlp._model.errors import measure
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import origin
from circuitlp._model.rays import farkas_proof, improving_proof
from circuitlp._model.result import Progress, Status
from circuitlp._native import kernels
from circuitlp._native.simplex import Chain, Simplex
from circuitlp._simplex import budget
from circuitlp._simplex.kept import Numbers, checker_for
from circuitlp._simplex.pivots import pivot_tolerance
from circuitlp._solver.memory import solve_in_memory
from circuitlp._solver.results import build_result
from circuitlp._solver.run import Run

# A thread that waits for another looks up this often, in seconds.
LOOK = 0.02


def solve_batch(members: Members, run: Run, basis: Statuses | None, cold_work: float) -> Batch:
    """`basis` is where to start, if one is known."""
    answers = Answers(members, run)
    try:
        options, left = run.options, range(len(members))
        if options.vertex is not False and options.method != "paper" and not options.exact:
            # A small model's chains may start cold, but not under a limit on steps, which pivots would escape.
            is_small = budget.cold_work(members.model) <= budget.FIXED_WORK and options.max_steps is None
            while basis is None and left and not (is_small and left.start) and not answers.limit():
                basis, work = answers.solve_alone(left[0], at_a_vertex=True)
                left, cold_work = left[1:], max(cold_work, work)
            Chains(answers, basis, cold_work + budget.warm_work(members.model)).run(left)
        for k in answers.unsolved():
            if not answers.limit():
                answers.solve_alone(k, at_a_vertex=False)
        return answers.batch()
    except KeyboardInterrupt:
        run.monitor.interrupt()
        return answers.batch()


class Answers:
    """What is known of each member. A member's status is set last, so that Ctrl-C leaves no answer half written."""

    def __init__(self, members: Members, run: Run) -> None:
        self.members, self.run = members, run
        count, (m, n) = len(members), members.model.A.shape
        self.objective, self.x, self.y = np.empty(count), np.empty((count, n)), np.empty((count, m))
        self.optimal = np.zeros(count, np.uint8)
        self.others: dict[int, tuple[Status, Vector | None]] = {}
        """Each with its ray."""

    def limit(self) -> Status | None:
        """Steps are limited for each member, and time for all."""
        monitor = self.run.monitor
        if monitor.stop() == Status.INTERRUPTED:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if monitor.seconds_left() <= 0 else None

    def unsolved(self) -> list[int]:
        return [k for k in np.flatnonzero(self.optimal == 0).tolist() if k not in self.others]

    def solve_alone(self, k: int, at_a_vertex: bool) -> tuple[Statuses | None, float]:
        """Solve a member as `solve` would, and return its basis and the work."""
        run, whole, sense = self.run, self.run.monitor, self.members.sense
        options = run.options.at_a_vertex() if at_a_vertex else run.options
        if options.time_limit is not None:
            options = replace(options, time_limit=max(whole.seconds_left(), 0.0))

        def pass_on(progress: Progress) -> bool:
            assert progress.point is not None
            whole.report(progress.objective, progress.errors, progress.fixed, progress.kappa, progress.point)
            return whole.stop() == Status.INTERRUPTED

        run = Run(options, run.threads, Monitor(options, pass_on if whole.is_watched else None))
        answer = solve_in_memory(self.members.member(k), run)
        result = build_result(answer, run, sense)
        whole.pivots += result.pivots
        self.objective[k], self.x[k], self.y[k] = result.objective, result.x, result.y
        if result.status == Status.OPTIMAL:
            self.optimal[k] = True
        else:
            self.others[k] = result.status, result.ray
        if run.monitor.stop() == Status.INTERRUPTED:
            whole.interrupt()
        return None if result.basis is None else answer.outcome.basis, run.monitor.work

    def report(self) -> None:
        """Show the last optimal member as a round, or the first member's origin while there is none."""
        if self.run.monitor.is_watched:
            optimal = np.flatnonzero(self.optimal)
            model = self.members.member(k := int(optimal[-1]) if len(optimal) else 0)
            x, y = (self.x[k], self.members.sense * self.y[k]) if len(optimal) else origin(model)
            objective = kernels.inner(model.c, x) + model.offset
            self.run.monitor.report_pivots(objective, measure(model, x, y, 1), 0.0, lambda: (x, y))

    def batch(self) -> Batch:
        monitor, is_optimal, status = self.run.monitor, self.optimal != 0, np.empty(len(self.optimal), object)
        status[:] = self.limit()
        status[np.flatnonzero(is_optimal)] = np.array([Status.OPTIMAL], object)
        has_point = is_optimal.copy()
        for k, (found, _) in self.others.items():
            status[k], has_point[k] = found, found == Status.UNBOUNDED
        self.objective[~is_optimal] = self.y[~is_optimal] = self.x[~has_point] = np.nan
        rays = {k: ray for k, (_, ray) in sorted(self.others.items()) if ray is not None}
        return Batch(status, self.objective, self.x, self.y, rays, monitor.pivots, monitor.seconds())


class Chains:
    """The pivots on all threads. The caller's is one of them, and it alone calls the callback and sees Ctrl-C."""

    def __init__(self, answers: Answers, basis: Statuses | None, work: float) -> None:
        """`work` is what one member may take."""
        self._answers, self._basis, self._work = answers, basis, work
        self._numbers = Numbers(answers.members.model)
        self._places = [self._numbers.starts[table.name] + table.places for table in answers.members.tables]
        self._running: set[Simplex] = set()
        self._pivots: list[int] = []
        self._failures: list[BaseException] = []
        self._is_over = False

    def run(self, members: range) -> None:
        # A chain's start costs as much as a few members, and the last chain keeps the other threads waiting. The root
        # balances the two.
        length = max(math.isqrt(len(members)), 1)
        chains = [members[first : first + length] for first in range(0, len(members), length)]
        queue, threads = iter(chains), min(self._answers.run.threads, len(chains))
        # A helper holds its lock while it works. Unlike `join`, that can be waited for again after Ctrl-C.
        locks = [threading.RLock() for _ in range(threads - 1)]
        helpers = [threading.Thread(target=self._help, args=(queue, lock), name="circuitlp batch") for lock in locks]
        try:
            for helper in helpers:
                with suppress(RuntimeError):  # the process may have no more threads, and the others then do its work
                    helper.start()
            self._take_from(queue, reports=True)
            for lock in locks:
                while not self._must_stop() and not lock.acquire(timeout=LOOK):
                    self._answers.report()
        finally:
            self._is_over = True
            for lock in locks:
                while not lock.acquire(timeout=LOOK / 10):
                    for simplex in self._running.copy():
                        simplex.stop()
            for helper in helpers:
                if helper.is_alive():
                    helper.join()
            self._answers.run.monitor.pivots += sum(self._pivots)
        if self._failures:
            raise self._failures[0]

    def _help(self, queue: Iterator[range], lock: threading.RLock) -> None:
        if lock.acquire(blocking=False):  # or else the batch has ended before this thread began
            try:
                self._take_from(queue, reports=False)
            except BaseException as failure:
                self._failures.append(failure)
            finally:
                lock.release()

    def _must_stop(self) -> bool:
        return self._is_over or bool(self._failures) or self._answers.limit() is not None

    def _take_from(self, queue: Iterator[range], reports: bool) -> None:
        for members in queue:
            while members and not self._must_stop():
                members = members[self._follow(members, reports) :]

    def _follow(self, members: range, reports: bool) -> int:
        """Solve members until the pivots fail on one, and return how many were tried. The rest get a fresh simplex."""
        simplex, chain = self._chain(members)
        done = 0
        try:
            self._running.add(simplex)
            while done < len(members) and not self._must_stop():
                done, ending = chain.solve(done, self._answers.run.monitor.seconds_left())
                has_failed = ending != "paused" and not self._is_proved(members[done], ending, simplex)
                done += ending != "paused"
                if reports:
                    self._answers.report()
                if has_failed:
                    break
            return done
        finally:
            self._running.discard(simplex)
            self._pivots.append(simplex.pivots)

    def _chain(self, members: range) -> tuple[Simplex, Chain]:
        answers, part = self._answers, slice(members.start, members.stop)
        model, tol = answers.members.model, answers.run.options.tol
        A, (m, n) = model.A, model.A.shape
        # The chain puts each member's numbers in place of these.
        simplex = Simplex(m, A.indptr, A.indices, A.data, *np.zeros((3, n)), *np.zeros((2, m)))
        tables = [
            (places, table.rows(members)) for places, table in zip(self._places, answers.members.tables, strict=True)
        ]
        outputs = answers.optimal[part], answers.objective[part], answers.x[part], answers.y[part]
        return simplex, Chain(
            simplex,
            checker_for(A),
            self._basis,
            self._numbers.all,
            tables,
            outputs,
            offset=model.offset,
            sense=answers.members.sense,
            tol=tol,
            tolerance=pivot_tolerance(tol),
            work=self._work,
        )

    def _is_proved(self, k: int, ending: str, simplex: Simplex) -> bool:
        """Enter a member that has no optimum, if the proof holds on its own numbers."""
        if ending == "crossed":
            self._answers.others[k] = Status.INFEASIBLE, None
        elif ending in ("infeasible", "unbounded"):
            prove = farkas_proof if ending == "infeasible" else improving_proof
            if (ray := prove(self._answers.members.member(k), simplex.ray(), 1)) is not None:
                self._answers.others[k] = Status(ending), ray
        return k in self._answers.others
