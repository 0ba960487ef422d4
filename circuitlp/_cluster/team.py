"""The Dask side: an actor on each worker, which the caller reaches without the scheduler."""

from __future__ import annotations

import asyncio
import pickle
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic, sleep
from typing import Any, Protocol

from circuitlp._common.extras import require
from circuitlp._model.monitor import Monitor
from circuitlp._sources.workers import POLL, wait_for_workers

# A nanny restarts a worker within a few seconds. Without it the others would need more memory, so it is waited for.
REPLACEMENT_WAIT = 15.0
# A worker that does not answer the caller in this many seconds is taken to be behind a firewall.
DIRECT_WAIT = 5.0
# Dask packs shorter messages inline, which is faster, and must split longer ones.
INLINE_BYTES = 2**20


class WorkersLost(OSError):
    """A worker has gone with its share, or none came before a limit."""

    def __init__(self, message: str, address: str = "") -> None:
        super().__init__(message)
        self.address = address


class Team(Protocol):
    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Run a method of each share, with that share's arguments."""


class Here:
    """Shares in this process."""

    def __init__(self, shares: Sequence[Any]) -> None:
        self._shares = shares

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        return [getattr(share, method)(*each) for share, each in zip(self._shares, arguments, strict=True)]


def find_workers(client: Any, monitor: Monitor, wanted: int = 0, lost: str = "") -> dict[str, int]:
    """The threads of each worker but the `lost` one, once there are as many as `wanted` or that is given up."""
    end = monotonic() + REPLACEMENT_WAIT
    while threads := wait_for_workers(client, monitor):
        threads.pop(lost, None)
        if threads and (len(threads) >= wanted or monotonic() > end or monitor.stop()):
            return dict(sorted(threads.items()))
        if monitor.stop():
            break
        sleep(POLL)
    raise WorkersLost("the cluster has no worker")


class Actors:
    """One object of a class on each of these workers. Dask frees them when they are released, or the client goes."""

    def __init__(
        self, kind: Callable[[int, float], Any], workers: dict[str, int], client: Any, monitor: Monitor
    ) -> None:
        self._client, self._monitor, self._addresses, name = client, monitor, list(workers), uuid.uuid4().hex
        self._futures = [
            client.submit(_Host, kind, threads, actor=True, workers=[address], key=f"circuitlp-{name}{k:04x}")
            for k, (address, threads) in enumerate(workers.items())
        ]
        self._protocol = require("distributed.protocol", "dask")
        self._pending: Future[Any] | None = None
        self.exchanges = self.bytes = 0
        self.is_direct = False

    def start(self) -> None:
        """Wait until all are there, which on a busy cluster takes until each worker has a thread to spare."""
        pause = 0.001
        while not all(future.done() for future in self._futures):
            if self._monitor.stop():
                raise WorkersLost("the cluster's workers are busy")
            if pause == POLL and (gone := set(self._addresses) - set(self._client.nthreads())):
                raise WorkersLost(f"the worker {min(gone)} has gone", min(gone))
            sleep(pause)
            pause = min(1.3 * pause, POLL)
        for future in self._futures:
            if future.status == "error":
                future.result()
        self.is_direct = self._client.direct_to_workers is not False and self._wait(self._can_reach_all())

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        requests = [self._protocol.pickle.dumps((method, each)) for each in arguments]
        replies = self._wait(self._exchange(requests))
        self.exchanges += 1
        self.bytes += sum(map(len, requests)) + sum(map(len, replies))
        del requests
        return [pickle.loads(replies.pop(0)) for _ in arguments]

    def close(self) -> None:
        if self._pending is not None:
            self._pending.cancel()
        while self._futures:
            self._futures.pop().release()

    def _wait(self, work: Any) -> Any:
        """A first Ctrl-C lets the exchange end, so that the shares stay in step and can hand over their best point."""
        if self._pending is not None:  # a call that was given up must not be overtaken
            with suppress(Exception):
                self._result(self._pending)
        self._pending = asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)
        try:
            result = self._result(self._pending)
        except KeyboardInterrupt:
            if self._monitor.stop() == "interrupted":
                raise
            self._monitor.interrupt()
            result = self._result(self._pending)
        self._pending = None
        return result

    def _result(self, pending: Future[Any]) -> Any:
        """The scheduler knows of a dead worker long before an attempt to connect to it ends."""
        while True:
            with suppress(TimeoutError):
                return pending.result(POLL)
            for address, future in zip(self._addresses, self._futures, strict=True):
                if future.status != "finished":
                    raise WorkersLost(f"the worker {address} has gone", address)

    async def _can_reach_all(self) -> bool:
        try:
            await asyncio.wait_for(
                asyncio.gather(*(self._client.rpc(to).ping() for to in self._addresses)), DIRECT_WAIT
            )
        except OSError:
            return False
        return True

    async def _exchange(self, requests: list[bytes]) -> list[bytes]:
        return await asyncio.gather(*(self._ask(k, request) for k, request in enumerate(requests)))

    async def _ask(self, share: int, request: bytes) -> bytes:
        """This is the message of a `distributed.Actor`, which would itself go through the scheduler by default."""
        address, payload = self._addresses[share], request
        if len(request) > INLINE_BYTES:
            payload = self._protocol.to_serialize(request)
        message = {"actor": self._futures[share].key, "function": "run", "args": [payload]}
        try:
            if self.is_direct:
                reply = await self._client.rpc(address).actor_execute(**message)
            else:
                reply = await self._client.scheduler.proxy(worker=address, msg={"op": "actor_execute", **message})
        except (OSError, KeyError) as error:
            raise WorkersLost(f"the worker {address} has gone", address) from error
        if reply["status"] != "OK":
            reply["exception"].add_note(f"This happened on the worker {address}.")
            raise reply["exception"]
        result: bytes = reply["result"]
        return result


class _Host:
    """The actor. Calls and their results are pickled here, which keeps Dask from searching them."""

    def __init__(self, kind: Callable[[int, float], Any], threads: int) -> None:
        limit = require("distributed", "dask").get_worker().memory_manager.memory_limit
        self._guest = kind(threads, limit or float("inf"))

    def run(self, request: bytes) -> bytes:
        method, arguments = pickle.loads(request)
        return pickle.dumps(getattr(self._guest, method)(*arguments), pickle.HIGHEST_PROTOCOL)
