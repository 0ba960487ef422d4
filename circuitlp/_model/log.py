"""Showing a solve as it goes: the lines of the log, and a sign of life while compiled code is at work."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Protocol

from circuitlp._model.result import Progress

# After this many seconds without a line, the log says what the solve is doing.
QUIET_SECONDS = 2.0

_logger = logging.getLogger("circuitlp")


class Display(Protocol):
    def show_round(self, progress: Progress) -> None: ...

    def show_note(self, text: str) -> None:
        """Something that has happened, such as the end of a stage."""

    def show_activity(self, text: str) -> None:
        """Something that is still going on."""


class Log:
    """A line for each round, under a header, and one for everything else."""

    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write

    def show_round(self, progress: Progress) -> None:
        if progress.round == 1:
            self._write(Progress.HEADER)
        self._write(str(progress))

    def show_note(self, text: str) -> None:
        self._write(text)

    def show_activity(self, text: str) -> None:
        self._write(f"  ... {text}")


def displays_for(verbose: bool, own: Display | None) -> list[Display]:
    displays = [] if own is None else [own]
    if verbose:
        displays.append(Log(lambda line: print(line, flush=True)))
    if _logger.isEnabledFor(logging.INFO):
        displays.append(Log(_logger.info))
    return displays


class Audience:
    """The displays of one solve. Kernels release the GIL, so a thread can speak for one that runs for long."""

    def __init__(self, displays: list[Display], describe: Callable[[], str]) -> None:
        self._displays, self._describe = displays, describe
        self._lock, self._closed, self._shown_at = threading.Lock(), threading.Event(), perf_counter()
        self._thread = threading.Thread(target=self._watch, name="circuitlp log", daemon=True)
        self._thread.start()

    def show(self, to: Callable[[Display], None]) -> None:
        with self._lock:
            self._shown_at = perf_counter()
            for display in self._displays:
                to(display)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._closed.wait(max(self._shown_at + QUIET_SECONDS - perf_counter(), 0)):
            if perf_counter() >= self._shown_at + QUIET_SECONDS:
                try:
                    self.show(lambda display: display.show_activity(self._describe()))
                except (OSError, ValueError):  # a closed stream, which the solve's own thread will meet and report
                    return
