"""Who does the passes over the columns: this process, or the workers of a Dask cluster.

A shard is a share of the columns with methods that work on it. It keeps no part of the solve's state, so a call can be
repeated anywhere.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any, Generic, TypeVar

from circuitlp._common.extras import require

Shard = TypeVar("Shard")
Answer = TypeVar("Answer")

# If shards are lost this often in one pass, they are probably what kills the workers.
MOST_LOSSES = 4
# How long to wait for a cluster that has no worker, in seconds.
WORKER_WAIT = 60


class Workers(Generic[Shard]):
    """Splits the columns by calling `split` with the number of shards wanted, and runs calls on them."""

    def __init__(self, split: Callable[[int], Sequence[Shard]], threads: int, client: Any) -> None:
        self._client, self._threads = client, threads
        self.shards = split(1 if client is None else _slots(client))
        self._placed = [] if client is None else self._place(self.shards)

    def run(self, method: Callable[..., Answer], arguments: Callable[[Shard], tuple[Any, ...]]) -> list[Answer]:
        """``method(shard, threads, *arguments(shard))`` for each shard, in their order."""
        if self._client is None:
            return [method(shard, self._threads, *arguments(shard)) for shard in self.shards]
        calls = [_Opaque((method, arguments(shard))) for shard in self.shards]
        for _ in range(MOST_LOSSES):
            try:
                futures = self._client.map(_call, self._placed, calls, key="circuitlp", pure=False)
                return list(self._client.gather(futures))
            except CancelledError:  # Dask reruns lost tasks, but cannot remake data that it was handed
                self._replace_lost()
        raise OSError(f"the cluster lost columns {MOST_LOSSES} times in one pass; its workers may be short of memory")

    def _replace_lost(self) -> None:
        _slots(self._client)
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


def _slots(client: Any) -> int:
    """The number of worker threads, once there is one."""
    if not isinstance(client, require("distributed", "dask").Client) or client.asynchronous:
        raise ValueError(f"client must be a synchronous dask.distributed.Client, not {client!r}")
    if client.status != "running":
        raise OSError(f"the Dask client is {client.status}")
    if not (threads := client.nthreads()):
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT)
        except TimeoutError:
            raise OSError(f"the Dask cluster has had no worker for {WORKER_WAIT} s") from None
        threads = client.nthreads()
    return max(sum(threads.values()), 1)
