"""Ctrl-C and failed allocations at a chosen point of an operation."""

import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import circuitlp

PACKAGE = str(Path(circuitlp.__file__).parent)


class Mishap:
    """Raises `error` before the package's instruction number `point`, on this thread. With no point it counts them."""

    def __init__(self, error=None, point=None):
        self.error, self.point, self.count, self.functions = error, point, 0, []

    @contextmanager
    def armed(self):
        before = sys.gettrace()
        sys.settrace(self._enter)
        try:
            yield self
        finally:
            sys.settrace(before)

    def _enter(self, frame, event, argument):
        code = frame.f_code
        # Python ignores what is raised while it closes a generator, and a signal seldom comes just then.
        if not code.co_filename.startswith(PACKAGE) or code.co_name == "<genexpr>":
            return None
        frame.f_trace_opcodes = True
        return self._step

    def _step(self, frame, event, argument):
        if event == "opcode":
            self.count += 1
            if self.count - 1 == self.point:
                while frame is not None:
                    self.functions.append(frame.f_code.co_name)
                    frame = frame.f_back
                raise self.error
        return self._step


def points_in(operation, most, seed=0):
    """Up to `most` of the operation's instructions. The last ones, where an edit takes effect, are among them."""
    with Mishap().armed() as counter:
        operation()
    count = counter.count
    assert count > 0
    chosen = np.random.default_rng(seed).choice(count, min(most, count), replace=False)
    return sorted({*chosen.tolist(), *range(max(count - most // 4, 0), count)})


@contextmanager
def failing_allocation(number):
    """Makes one call of Python's allocators fail, which the kernels' arenas use too. It needs CPython's test module."""
    import _testcapi

    _testcapi.set_nomemory(number, number + 1)
    try:
        yield
    finally:
        _testcapi.remove_mem_hooks()
