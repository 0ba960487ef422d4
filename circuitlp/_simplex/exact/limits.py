"""The limits on the time and the memory of an exact solve.

GMP ends the process when an allocation fails, and the hook that could change that is global. So the solve makes sure,
between its operations, that there is room for those up to the next look, and raises MemoryError while there still is.
"""

from __future__ import annotations

import math
import mmap
import re
from pathlib import Path
from time import perf_counter

import numpy as np

from circuitlp._common.memory import memory_limits
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem

# No thread fills fresh memory faster than this, in bytes a second. The next look comes before the room can be used up.
FASTEST_GROWTH = 16e9
# A look takes about 50 microseconds. With less room than the first of these, the looks would take most of the time.
LEAST_ROOM, AMPLE_ROOM = 2**22, 2**30
# What one step may hold at once, with GMP's scratch space, in numbers as long as a determinant can be.
NUMBERS_IN_A_STEP = 64
# This share of the memory that was unused at first is left to the system, which kills a process that takes it all.
SHARE_LEFT = 0.1


class TimeIsUp(Exception):
    """The time limit came before the proof."""


class Lookout:
    """A `Checkpoint` for the bases of one model. Most calls only read the clock."""

    def __init__(self, model: Problem, monitor: Monitor) -> None:
        self._monitor, self._ceiling = monitor, memory_limits().ceiling
        self._step = LEAST_ROOM + NUMBERS_IN_A_STEP * _longest_bits(model) // 8
        unused = _unused_bytes(self._ceiling.size)
        self._left = SHARE_LEFT * unused if unused < math.inf else 0.0
        self._next_look = -math.inf

    def __call__(self) -> None:
        if (now := perf_counter()) < self._next_look:
            return
        if (seconds := self._monitor.seconds_left()) <= 0:
            raise TimeIsUp
        room = min(_unused_bytes(self._ceiling.size) - self._left - self._step, AMPLE_ROOM)
        while room >= LEAST_ROOM and not _can_allocate(self._step + int(room)):
            room /= 2
        if room < LEAST_ROOM:
            raise MemoryError(f"too little is left of {self._ceiling}")
        self._next_look = now + min(seconds, room / FASTEST_GROWTH)


def _longest_bits(model: Problem) -> int:
    """Hadamard's bound for a basis, with each row scaled to whole numbers."""
    A, m = model.A, model.A.shape[0]
    exponents, highest, lowest = np.frexp(A.data)[1], np.ones(m, np.intc), np.zeros(m, np.intc)
    np.maximum.at(highest, A.indices, exponents)
    np.minimum.at(lowest, A.indices, exponents)
    return int((highest - lowest).sum(dtype=np.int64)) + (53 + len(model.c).bit_length()) * m


def _can_allocate(size: int) -> bool:
    """Whether the limits on address space and on committed memory allow it. No page is touched."""
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
    except (OSError, OverflowError):
        return False
    return True


def _unused_bytes(ceiling: float) -> float:
    """What can yet be touched. Linux grants more than that, both on the machine and in a cgroup."""
    try:
        resident, shared = map(int, Path("/proc/self/statm").read_bytes().split()[1:3])
        figures = re.findall(rb"(?:MemAvailable|SwapFree):\s*(\d+) kB", Path("/proc/meminfo").read_bytes())
    except (OSError, ValueError):
        return math.inf
    available = 1024 * sum(map(int, figures)) if len(figures) == 2 else math.inf
    return min(ceiling - (resident - shared) * mmap.PAGESIZE, available)
