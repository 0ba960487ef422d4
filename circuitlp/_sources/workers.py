"""Who does the passes over the columns: this process, or the workers of a Dask cluster.

A shard is a share of the columns with methods that work on it. It keeps no part of the solve's state, so a call can be
repeated anywhere.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from time import monotonic, sleep
from typing import Any, Generic, TypeVar

from circuitlp._common.extras import require
from circuitlp._model.monitor import Monitor

Shard = TypeVar("Shard")
Answer = TypeVar("Answer")

# If shards are lost this often in one pass, they are probably what kills the workers.
MOST_LOSSES = 4
# Without a time limit, this many seconds are allowed for a cluster's first worker to come.
WORKER_WAIT = 60
# A wait looks at the time limit this often, in seconds.
POLL = 0.25


def check_client(client: Any) -> None:
    if not isinstance(client, require("distributed", "dask").Client) or client.asynchronous:
        raise ValueError(f"client must be a synchronous dask.distributed.Client, not {client!r}")
    if client.status != "running":
        raise OSError(f"the Dask client is {client.status}")


def wait_for_workers(client: Any, monitor: Monitor) -> dict[str, int]:
    """The threads of each worker once there is one, or none if the time limit comes first."""
    check_client(client)
    began = monotonic()
    while not (threads := client.nthreads()):
        if (seconds := monitor.seconds_left()) <= 0:
            return {}
        if seconds == math.inf and monotonic() - began > WORKER_WAIT:
            raise OSError(f"the Dask cluster has had no worker for {WORKER_WAIT} s; a time_limit can allow more")
        # An adaptive cluster starts a worker only while a task is waiting for one.
        _request = client.submit(int, key="circuitlp-request")
        sleep(min(POLL, seconds))
    return {address: max(count, 1) for address, count in threads.items()}


class Workers(Generic[Shard]):
    """Splits the columns by calling `split` with the number of shards wanted, and runs calls on them.

    If the time limit passes while no worker is at work on them, the calls that are still needed run in this process.
    """

    def __init__(self, split: Callable[[int], Sequence[Shard]], threads: int, client: Any, monitor: Monitor) -> None:
        self._client, self._threads, self._monitor = client, threads, monitor
        slots = 0 if client is None else self._slots()
        self.shards = split(max(slots, 1))
        self._placed = self._place(self.shards) if slots else []

    def run(self, method: Callable[..., Answer], arguments: Callable[[Shard], tuple[Any, ...]]) -> list[Answer]:
        """``method(shard, threads, *arguments(shard))`` for each shard, in their order."""
        losses = 0
        while self._placed:
            calls = [_Opaque((method, arguments(shard))) for shard in self.shards]
            try:
                futures = self._client.map(_call, self._placed, calls, key="circuitlp", pure=False)
                if self._arrive(futures):
                    return list(self._client.gather(futures))
                self._placed = []
            except CancelledError:  # Dask reruns lost tasks, but cannot remake data that it was handed
                if (losses := losses + 1) == MOST_LOSSES:
                    raise OSError(
                        f"the cluster lost columns {losses} times in one pass; its workers may be short of memory"
                    ) from None
                self._replace_lost()
        return [method(shard, self._threads, *arguments(shard)) for shard in self.shards]

    def _arrive(self, futures: list[Any]) -> bool:
        """Wait for these calls, unless time is up and the cluster is busy with others."""
        while self._monitor.seconds_left() < math.inf and (pending := [each for each in futures if not each.done()]):
            try:
                pending[0].exception(timeout=POLL)
            except TimeoutError:
                if self._monitor.seconds_left() <= 0 and not pending[0].done() and not self._client.call_stack(pending):
                    return False
        return True

    def _slots(self) -> int:
        """The number of worker threads once there is one, or 0 if the time limit comes first."""
        return sum(wait_for_workers(self._client, self._monitor).values())

    def _replace_lost(self) -> None:
        if not self._slots():
            self._placed = []
        held = {key for keys in self._client.has_what().values() for key in keys}
        lost = [k for k, future in enumerate(self._placed) if future.status != "finished" or future.key not in held]
        for k, future in zip(lost, self._place([self.shards[k] for k in lost]), strict=True):
            self._placed[k] = future

    def _place(self, shards: Sequence[Shard]) -> list[Any]:
        return list(self._client.scatter([_Opaque(shard) for shard in shards], hash=False)) if shards else []


class _Opaque:
    """Keeps Dask from searching what it holds for tasks and futures."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __sizeof__(self) -> int:
        """Dask goes by this when it weighs moving a shard against waiting for its worker."""
        return int(getattr(self.content, "nbytes", 0))


def _call(shard: _Opaque, call: _Opaque) -> Any:
    method, arguments = call.content
    return method(shard.content, 1, *arguments)
