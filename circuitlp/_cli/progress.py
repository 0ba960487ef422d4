"""A panel of a solve's progress, which a terminal redraws in place."""

from __future__ import annotations

import math
import os
from typing import TextIO

from circuitlp._cli.common import say
from circuitlp._model.result import Progress, labelled

# Faster than the eye follows, and cheap over a slow connection.
_REDRAW_SECONDS = 0.1
_WIDEST_BAR = 40


def can_redraw(stream: TextIO | None) -> bool:
    """Whether the stream is a terminal that moves its cursor. On Windows only the newer one says that it does."""
    if os.name == "nt" and "WT_SESSION" not in os.environ:
        return False
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


class Panel:
    """A bar for each error, which fills on a log scale as it falls from 1 to the tolerance, and one for fixing."""

    def __init__(self, stream: TextIO, tol: float) -> None:
        self._stream, self._tol = stream, tol
        self._full, self._empty = "█░" if (stream.encoding or "").lower().startswith("utf") else "#."
        self._latest: Progress | None = None
        self._activity, self._drawn_at, self._height = "", -math.inf, 0

    def show_round(self, progress: Progress) -> None:
        self._latest, self._activity = progress, ""
        if progress.seconds >= self._drawn_at + _REDRAW_SECONDS:
            self._drawn_at = progress.seconds
            self._draw()

    def show_note(self, text: str) -> None:
        """A note stays above the panel."""
        self._activity = ""
        self._draw(above=f"{text}\x1b[K\n")

    def show_activity(self, text: str) -> None:
        self._activity = text
        self._draw()

    def finish(self) -> None:
        self._activity = ""
        self._draw()

    def _draw(self, above: str = "") -> None:
        # A line that wrapped would throw off the count of lines to go back up.
        width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
        lines = [self._activity] * bool(self._activity)
        if (progress := self._latest) is not None:
            bar = max(min(width - 32, _WIDEST_BAR), 0)
            lines[:0] = [
                f"round {progress.round:,}   {progress.steps:,} steps   {progress.seconds:.1f} s"
                f"   objective {progress.objective:.10g}",
                *(
                    f"  {name:<20}{size:>8.1e}  {self._bar(self._way_to_tolerance(size), bar)}"
                    for name, size in labelled(progress.errors).items()
                ),
                f"  {'fixed':<20}{progress.fixed:>8.0%}  {self._bar(progress.fixed, bar)}",
            ]
        up = f"\x1b[{self._height}A" * bool(self._height)
        text = "".join(f"{line[:width]}\x1b[K\n" for line in lines)
        say(f"\r\x1b[K{up}{above}{text}\x1b[J", self._stream, end="")
        self._height = len(lines)

    def _way_to_tolerance(self, error: float) -> float:
        if error <= self._tol:
            return 1.0
        return math.log(error) / math.log(self._tol) if error < 1 else 0.0

    def _bar(self, share: float, width: int) -> str:
        return (self._full * int(share * width)).ljust(width, self._empty)
