"""A process that solves model after model, and can be stopped in the middle of a solve. It needs Linux."""

from __future__ import annotations

import multiprocessing
import os
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

# New workers are forked from a process that has imported these, which takes a twentieth of a fresh start's time.
PRELOADED = ["benchmarks.commands.compare", "highspy", "piqp"]
POLL_SECONDS = 0.02


class Stopped(Exception):
    """A solve was stopped, after `seconds`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Stopwatch:
    """Times a `with` block, by the wall or in processor time, and tells the supervising process, if there is one."""

    def __init__(self, cpu: bool = False, pipe: Connection | None = None) -> None:
        self._clock, self._pipe = time.process_time if cpu else time.perf_counter, pipe
        self.seconds = 0.0

    def __enter__(self) -> None:
        if self._pipe:
            self._pipe.send(("started", None))
        self._began = self._clock()

    def __exit__(self, *_: object) -> None:
        self.seconds = self._clock() - self._began
        if self._pipe:
            self._pipe.send(("ended", None))


def _serve(pipe: Connection, cpu: bool) -> None:
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(("value", function(Stopwatch(cpu, pipe), *arguments)))
        except Exception as error:
            pipe.send(("error", error))


class Worker:
    """Starts its process when it is first needed, and again after a solve has been stopped."""

    def __init__(self, cpu: bool) -> None:
        self._cpu = cpu
        self._process: BaseProcess | None = None

    @property
    def running(self) -> bool:
        return self._process is not None

    def call(self, cap: Callable[[], float], function: Callable[..., Any], *arguments: object) -> Any:
        """`function(stopwatch, *arguments)`, or the exception that it raises.

        Raises `Stopped` once the stopwatch has passed `cap()`, which may fall meanwhile, and EOFError after a crash.
        """
        if self._process is None:
            self._start()
        began = None
        try:
            self._pipe.send((function, arguments))
            while True:
                if self._pipe.poll(POLL_SECONDS):
                    kind, content = self._pipe.recv()
                    if kind == "value":
                        return content
                    if kind == "error":
                        raise content
                    began = self._now() if kind == "started" else None
                elif began is not None and (seconds := self._now() - began) > cap():
                    raise Stopped(seconds)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def _start(self) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._cpu), daemon=True)
        self._process.start()
        theirs.close()

    def _now(self) -> float:
        if not self._cpu or self._process is None:
            return time.perf_counter()
        user, system = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
