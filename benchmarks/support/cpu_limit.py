"""Solves that are timed and limited by processor time, which other programs on the machine do not disturb."""

from __future__ import annotations

import json
import signal
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import circuitlp

Row = dict[str, Any]


def solve_within(seconds: float, problem: circuitlp.Problem, **options: Any) -> tuple[circuitlp.Result, float]:
    """The result on one thread, and its processor time. At the limit the solve is interrupted as by Ctrl-C."""
    # The clock of the whole process only moves in ticks of some milliseconds while its timer is set.
    handler, began = signal.signal(signal.SIGPROF, signal.default_int_handler), time.thread_time()
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return circuitlp.solve(problem, threads=1, **options), time.thread_time() - began
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)


def recorded(
    path: Path | None, names: Iterable[str], run: Callable[[str], Row], stands: Callable[[Row], bool] = bool
) -> Iterable[tuple[str, Row]]:
    """For each name the last row in the record if that `stands`, or else a new one, which is added to the record."""
    lines = path.read_text("utf-8").splitlines() if path and path.exists() else []
    rows = {row["name"]: row for row in (json.loads(line) for line in lines if line.endswith("}"))}
    for name in names:
        if name not in rows or not stands(rows[name]):
            rows[name] = {"name": name, **run(name)}
            if path:
                with open(path, "a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(rows[name]))
        yield name, rows[name]
