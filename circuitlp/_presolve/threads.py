"""Work on pieces side by side, with the results taken in order, so that they do not depend on the thread count."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread may be this many pieces ahead: enough to even out their times, while few results wait in memory.
LEAD = 2


def in_order(function: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Generator[Result, None, None]:
    """`map`, on threads. They have ended by the time that the generator is exhausted or closed."""
    done = 0
    if threads > 1 and len(items) > 1:
        pool = ThreadPoolExecutor(threads, "circuitlp presolve")
        waiting: deque[Future[Result]] = deque()
        try:
            while done < len(items):
                try:
                    while len(waiting) < min(LEAD * threads, len(items) - done):
                        waiting.append(pool.submit(function, items[done + len(waiting)]))
                except RuntimeError:  # the system has no more threads to give, so this one does the rest
                    break
                yield waiting.popleft().result()
                done += 1
        finally:
            pool.shutdown(cancel_futures=True)
    yield from map(function, items[done:])
