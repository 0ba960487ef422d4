"""The Dask side: an actor on each worker, which the caller reaches without the scheduler."""

from __future__ import annotations

import asyncio
import math
import uuid
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from socket import socket
from time import monotonic, sleep
from traceback import format_tb
from typing import Any, Protocol, TypeVar
from urllib.parse import urlsplit

from circuitlp._cluster import wire
from circuitlp._common.extras import require
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Status
from circuitlp._sources.workers import POLL, wait_for_workers

Answer = TypeVar("Answer")
Guest = Callable[[int, float], Any]
"""Makes an object from a worker's threads and its memory in bytes."""

# A nanny restarts a worker within a few seconds. Without it the others would need more memory, so it is waited for.
REPLACEMENT_WAIT = 15.0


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
    """One object of a class on each of these workers. Dask frees them when they are released, or the client goes.

    Calls take the shortest way that is open: a connection of their own where Dask's are plain TCP too; else Dask's to
    the worker; else through the scheduler.
    """

    def __init__(self, kind: Guest, workers: dict[str, int], client: Any, monitor: Monitor) -> None:
        self._client, self._monitor, self._addresses, name = client, monitor, list(workers), uuid.uuid4().hex
        self._futures = [
            client.submit(_Host, kind, threads, actor=True, workers=[address], key=f"circuitlp-{name}{k:04x}")
            for k, (address, threads) in enumerate(workers.items())
        ]
        self._wrap, self._dumps = (
            require("distributed.protocol", "dask").to_serialize,
            require("cloudpickle", "dask").dumps,
        )
        # The exchanges run in order on a thread of their own, where Ctrl-C cannot cut a message in two.
        self._courier, self._is_direct = ThreadPoolExecutor(1, "circuitlp caller"), False
        self._wires: list[socket] = []
        self._by_dask: Future[Any] | None = None
        self.exchanges = self.bytes = 0

    def start(self) -> str:
        """Wait until each worker has had a thread to spare, and say which way the calls will take."""
        pause = 0.001
        while not all(future.done() for future in self._futures):
            if self._monitor.stop():
                raise WorkersLost("the cluster's workers are busy")
            if pause == POLL and (gone := set(self._addresses) - set(self._client.nthreads())):
                raise _lost(min(gone))
            sleep(pause)
            pause = min(1.3 * pause, POLL)
        for future in self._futures:
            if future.status == "error":
                future.result()
        return self._wait(self._find_way)

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        return self._wait(partial(self._exchange, method, arguments))

    def close(self) -> None:
        if self._by_dask is not None:
            self._by_dask.cancel()
        for each in self._wires:
            wire.hang_up(each)
        self._courier.shutdown(wait=False, cancel_futures=True)
        while self._futures:
            self._futures.pop().release()

    def _wait(self, work: Callable[[], Answer]) -> Answer:
        """A first Ctrl-C lets the exchange end, so that the shares stay in step and can hand over their best point.

        A second one gives them up.
        """
        pending = self._courier.submit(work)
        while True:
            try:
                return self._result(pending)
            except KeyboardInterrupt:
                if self._monitor.stop() == Status.INTERRUPTED:
                    raise WorkersLost("the workers were given up") from None
                self._monitor.interrupt()

    def _result(self, pending: Future[Answer]) -> Answer:
        """The scheduler knows of a dead machine long before a connection to it gives up."""
        while not pending.done():
            for address, future in zip(self._addresses, self._futures, strict=True):
                if future.status != "finished":
                    raise _lost(address)
            with suppress(TimeoutError):
                pending.exception(POLL)
        return pending.result()

    def _find_way(self) -> str:
        if self._client.direct_to_workers is not False:
            with suppress(OSError):
                self._on_loop([self._client.rpc(address).ping() for address in self._addresses], wire.CONNECT_WAIT)
                self._is_direct = True
        if not self._is_direct:
            return "through the scheduler"
        if all(address.startswith("tcp://") for address in self._addresses):
            invitations = self._on_loop([self._ask(k, "listen") for k in range(len(self._addresses))])
            try:
                self._wires.extend(map(wire.connect, invitations))
                return "by connections of their own"
            except OSError:
                while self._wires:
                    wire.hang_up(self._wires.pop())
        return "by Dask's connections"

    def _exchange(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        requests = [wire.packed((method, each), self._dumps) for each in arguments]
        if self._wires:
            for k, request in enumerate(requests):
                with self._watching(k):
                    wire.send(self._wires[k], request)
            messages = [self._receive(k) for k in range(len(requests))]
        else:
            messages = self._on_loop(
                [self._ask(k, "relay", self._wrap(_copied(each))) for k, each in enumerate(requests)]
            )
        self.exchanges += 1
        self.bytes += sum(len(frame) for message in (*requests, *messages) for frame in message)
        replies = list(map(wire.unpacked, messages))
        for _, error in replies:
            if error is not None:
                raise error
        return [value for value, _ in replies]

    def _receive(self, share: int) -> wire.Message:
        with self._watching(share):
            return wire.receive(self._wires[share])

    def _on_loop(self, calls: Sequence[Awaitable[Any]], seconds: float | None = None) -> list[Any]:
        async def together() -> list[Any]:
            return await asyncio.wait_for(asyncio.gather(*calls), seconds)

        self._by_dask = asyncio.run_coroutine_threadsafe(together(), self._client.loop.asyncio_loop)
        return list(self._by_dask.result())

    async def _ask(self, share: int, method: str, *arguments: Any) -> Any:
        """This is the message of a `distributed.Actor`, which by default would go through the scheduler."""
        address = self._addresses[share]
        message = {"actor": self._futures[share].key, "function": method, "args": arguments}
        with self._watching(share):
            if self._is_direct:
                reply = await self._client.rpc(address).actor_execute(**message)
            else:
                reply = await self._client.scheduler.proxy(worker=address, msg={"op": "actor_execute", **message})
        if reply["status"] != "OK":
            raise reply["exception"]
        return reply["result"]

    @contextmanager
    def _watching(self, share: int) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError) as error:  # a worker that has forgotten its actor has lost the share too
            raise _lost(self._addresses[share]) from error


def _copied(message: wire.Message) -> wire.Message:
    """In a form that Dask passes on as it is, and that leaves the arrays writable."""
    return [bytearray(frame) for frame in message]


def _lost(address: str) -> WorkersLost:
    return WorkersLost(f"the worker {address} has gone", address)


class _Host:
    """The actor. Calls and their results are pickled here, which keeps Dask from searching them."""

    def __init__(self, kind: Guest, threads: int) -> None:
        worker = require("distributed", "dask").get_worker()
        self._guest, self._address = kind(threads, worker.memory_manager.memory_limit or math.inf), worker.address

    def listen(self) -> wire.Invitation:
        return wire.listen(urlsplit(self._address).hostname or "", self.run)

    def relay(self, request: wire.Message) -> wire.Message:
        return _copied(self.run(request))

    def run(self, request: wire.Message) -> wire.Message:
        """Returns a value and an exception, of which one is None."""
        try:
            method, arguments = wire.unpacked(request)
            return wire.packed((getattr(self._guest, method)(*arguments), None))
        except Exception as error:
            where = f"This happened on the worker {self._address}, in:\n{''.join(format_tb(error.__traceback__))}"
            error.add_note(where)
            with suppress(Exception):
                wire.unpacked(reply := wire.packed((None, error.with_traceback(None))))
                return reply
            return wire.packed((None, RuntimeError(f"{error!r}\n{where}")))
