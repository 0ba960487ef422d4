"""The simplex method from no point, racing the rounds on the same model.

Who wins is decided by counted work alone. Before each round the simplex method is due a head start and a share of the
rounds' work so far, and it has won if it ends within that. A thread of its own lets it run ahead of what it is due,
which saves the rounds from waiting but changes no decision. So the same input and thread count give the same bits.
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
from circuitlp._simplex.budget import first_forecast, load_work
from circuitlp._simplex.pivots import Pivots

# Where the simplex method wins, it nearly always ends within a few times the work of loading a basis, and the rounds
# take 20 to 100 times that. So it gets this many at once, if it is forecast to end within them.
HEAD_START = 5
# After that it gets this share of the rounds' work, while it is forecast to end within the head start or a tenth of
# their work so far. Beyond that the share falls with the square.
SHARE = 0.5
# With a forecast of this many times as much it gives up, and frees its memory.
HOPELESS = 5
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
        self.pivots, self._monitor = pivots, monitor
        self._load, self._first_forecast = load_work(pivots.model), first_forecast(pivots.model)
        self.has_thread = threads > 1 and HEAD_START * self._load > SLICE  # less is over before a thread would help
        self._simplex: Simplex | None = None
        self._marks: list[Mark] = []
        self._first_work, self._last_work, self._counted = monitor.work, monitor.work, 0
        self._share = self._due = self._ahead = 0.0  # `_ahead` is how far its thread may run
        self._changed, self._thread_runs, self._is_over = threading.Condition(), False, False
        self._enter_if_promising()

    @contextmanager
    def running(self, borrow: Callable[[int], None]) -> Iterator[None]:
        """`borrow` is told how many of the rounds' threads the simplex method is using."""
        thread = threading.Thread(target=self._run_ahead, args=(borrow,), name="circuitlp simplex", daemon=True)
        self._thread_runs = self.has_thread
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
        self._enter_if_promising()
        if self._is_over or not self._due or (mark := self._catch_up()) is None:
            return None
        monitor.pivots, self._counted = monitor.pivots + mark.pivots - self._counted, mark.pivots
        if mark.ending != "limit":
            assert self._simplex is not None
            outcome = self.pivots.outcome(self._simplex, mark.ending)
            self._give_up()
            return outcome
        promise = self._worth() / (mark.work + self._forecast(mark))
        self._share = SHARE * min(promise, 1.0) ** 2
        if HOPELESS * promise < 1:
            monitor.note(f"the simplex method leaves the race after {mark.pivots:,} pivots")
            self._give_up()
        with self._changed:
            self._ahead = max(self._ahead, self._due + self._share * (work - self._first_work))
            self._changed.notify_all()
        return None

    def _worth(self) -> float:
        """The work within which it should be forecast to end."""
        return max(HEAD_START * self._load, (self._monitor.work - self._first_work) / 10)

    def _enter_if_promising(self) -> None:
        if not self._due and self._first_forecast <= self._worth():
            self._share, self._due = SHARE, HEAD_START * self._load
            self._ahead = self._due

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
