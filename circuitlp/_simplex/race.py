"""The simplex method from no point, racing the rounds on the same model.

Who wins is decided by counted work alone. Before each round the simplex method is due a share of the rounds' work so
far, and it has won if it ends within that. A thread of its own lets it run ahead of what it is due, which saves the
rounds from waiting for it but changes no decision. So the same input and thread count give the same bits.
"""

from __future__ import annotations

import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Outcome
from circuitlp._native.simplex import Simplex
from circuitlp._simplex.budget import load_work
from circuitlp._simplex.pivots import Pivots

# The greatest share of the rounds' work. On a thread of its own the simplex method should seldom be waited for. In
# turns, the share is what losing costs.
OWN_THREAD_SHARE, TURNS_SHARE = 0.5, 0.15
# It has that share while it is forecast to end within this many times the work of loading a basis, as it does on nearly
# all models where it wins, or within a tenth of the rounds' work so far. Beyond that the share falls in proportion.
PROMISING = 12
# Below this part of the greatest share it gives up, and frees its memory.
HOPELESS = 1 / 5
# It looks up from its work this often, which is every few milliseconds.
SLICE = 4e6


class Mark(NamedTuple):
    """How the simplex method stood after a slice of work."""

    work: float
    pivots: int
    infeasibilities: int
    ending: str


class Race:
    def __init__(self, pivots: Pivots, monitor: Monitor, threads: int) -> None:
        self.pivots, self._monitor, self._has_thread = pivots, monitor, threads > 1
        self._share = self._most = OWN_THREAD_SHARE if self._has_thread else TURNS_SHARE
        self._load = load_work(pivots.model)
        self._simplex: Simplex | None = None
        self._marks: list[Mark] = []
        self._due, self._first_work, self._last_work, self._counted = 0.0, monitor.work, monitor.work, 0
        self._ahead = PROMISING * self._load
        """How far its thread may run. At first this covers the ordering, whose cost is not known yet."""
        self._changed, self._thread_runs, self._is_over = threading.Condition(), False, False

    @contextmanager
    def running(self, borrow: Callable[[int], None]) -> Iterator[None]:
        """`borrow` is told how many of the rounds' threads the simplex method is using."""
        thread = threading.Thread(target=self._run_ahead, args=(borrow,), name="circuitlp simplex", daemon=True)
        self._thread_runs = self._has_thread
        try:
            if self._thread_runs:
                try:
                    thread.start()
                except RuntimeError:  # the process may have no more threads, and the rounds then do its work
                    self._thread_runs = False
            yield
        finally:
            self._stop_thread()
            if thread.ident is not None:
                thread.join()

    def winner(self) -> Outcome | None:
        """Call it between rounds. It gives the simplex method's outcome, once, if that has ended first."""
        work, monitor = self._monitor.work, self._monitor
        self._due, self._last_work = self._due + self._share * (work - self._last_work), work
        if self._is_over or self._due < self._load or (mark := self._catch_up()) is None:
            return None
        monitor.pivots, self._counted = monitor.pivots + mark.pivots - self._counted, mark.pivots
        if mark.ending != "limit":
            assert self._simplex is not None
            outcome = self.pivots.outcome(self._simplex, mark.ending)
            self._give_up()
            return outcome
        if mark.work > PROMISING / 4 * self._load:  # the first pivots say little
            promise = max(PROMISING * self._load, (work - self._first_work) / 10) / (mark.work + self._forecast(mark))
            self._share = self._most * min(promise, 1.0)
            if promise < HOPELESS:
                monitor.note(f"the simplex method leaves the race after {mark.pivots:,} pivots")
                self._give_up()
        with self._changed:
            self._ahead = max(self._ahead, self._due + self._share * (work - self._first_work))
            self._changed.notify_all()
        return None

    def _forecast(self, now: Mark) -> float:
        """A pivot for each infeasibility, at what pivots have cost in the latter half of the work."""
        before = self._marks[max(bisect_left(self._marks, (now.work / 2,)) - 1, 0)]
        return now.infeasibilities * (now.work - before.work) / max(now.pivots - before.pivots, 1)

    def _catch_up(self) -> Mark | None:
        """The first mark at or past what is due, or the last of all. None at a limit."""
        self._monitor.doing("simplex", lambda: self._marks[-1].pivots - self._counted if self._marks else 0)
        while self._has_work(self._due) and not self._monitor.stop():
            with self._changed:
                if waits := self._thread_runs:
                    self._ahead = max(self._ahead, self._due)
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: not (self._thread_runs and self._has_work(self._due)), 0.05)
            if not waits:
                self._work_a_slice()
        self._monitor.doing(None)
        if self._is_over or self._has_work(self._due):
            return None
        return self._marks[min(bisect_left(self._marks, (self._due,)), len(self._marks) - 1)]

    def _has_work(self, limit: float) -> bool:
        last = self._marks[-1] if self._marks else Mark(0.0, 0, 0, "limit")
        return not self._is_over and last.ending == "limit" and last.work < limit

    def _work_a_slice(self) -> None:
        try:
            simplex = self._simplex = self._simplex or self.pivots.load()
            seconds = self._monitor.seconds_left()
            ending = simplex.solve(seconds=seconds, work=max(SLICE, self._load / 4), tolerance=self.pivots.tolerance)
            self._marks.append(Mark(simplex.work, simplex.pivots, simplex.infeasibilities(), ending))
        except MemoryError:  # the rounds have the first call on memory
            self._is_over, self._simplex = True, None

    def _run_ahead(self, borrow: Callable[[int], None]) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.notify_all()
                    if not self._has_work(self._ahead):
                        borrow(0)
                    self._changed.wait_for(lambda: not self._thread_runs or self._has_work(self._ahead))
                    if not self._thread_runs or self._monitor.seconds_left() <= 0:
                        return
                borrow(1)
                self._work_a_slice()
        finally:
            borrow(0)
            if self._is_over:
                self._simplex = None
            self._stop_thread()

    def _stop_thread(self) -> None:
        with self._changed:
            self._thread_runs = False
            self._changed.notify_all()

    def _give_up(self) -> None:
        self._is_over, self._simplex = True, None
        self._stop_thread()
