"""A plain TCP connection from the caller to one share. An exchange on it costs a tenth of one through Dask's comms."""

from __future__ import annotations

import hmac
import pickle
import secrets
import socket
import struct
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

# A worker that the caller has not reached in this many seconds is taken to be behind a firewall.
CONNECT_WAIT = 5.0
# A worker listens for this long, which leaves the caller time to reach all the others first.
LISTEN_WAIT = 60.0
TOKEN_BYTES = 32

# Buffers of this many bytes are frames of their own, which spares copying them into a pickle and out again.
LARGE = 2**16

Message = Sequence[Any]
"""A pickle and its large buffers."""
Invitation = tuple[str, int, bytes]
"""A host, a port, and the token that the caller must show."""


def listen(host: str, answer: Callable[[Message], Message]) -> Invitation:
    """Answer one caller on a thread, until it hangs up. Nothing is read from a peer beyond the token unless it fits."""
    server = socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    token, port = secrets.token_bytes(TOKEN_BYTES), server.getsockname()[1]

    def serve() -> None:
        with suppress(OSError):
            with server:
                server.settimeout(LISTEN_WAIT)
                while (wire := _admitted(server, token)) is None:
                    pass
            with wire:
                while True:
                    send(wire, answer(receive(wire)))

    threading.Thread(target=serve, name="circuitlp share", daemon=True).start()
    return host, port, token


def connect(invitation: Invitation) -> socket.socket:
    host, port, token = invitation
    wire = socket.create_connection((host, port), CONNECT_WAIT)
    wire.sendall(token)
    return _ready(wire)


def hang_up(wire: socket.socket) -> None:
    """It also wakes a thread that is waiting on it."""
    with wire, suppress(OSError):
        wire.shutdown(socket.SHUT_RDWR)


def packed(content: object, dumps: Callable[..., bytes] = pickle.dumps) -> Message:
    frames: list[memoryview] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if is_large := buffer.raw().nbytes >= LARGE:
            frames.append(buffer.raw())
        return not is_large

    return [dumps(content, protocol=5, buffer_callback=stays_inside), *frames]


def unpacked(message: Message) -> Any:
    return pickle.loads(message[0], buffers=message[1:])


def send(wire: socket.socket, message: Message) -> None:
    wire.sendall(struct.pack(f"<{len(message) + 1}Q", len(message), *map(len, message)) + message[0])
    for frame in message[1:]:
        wire.sendall(frame)


def receive(wire: socket.socket) -> Message:
    (count,) = struct.unpack("<Q", _read(wire, 8))
    return [_read(wire, size) for size in struct.unpack(f"<{count}Q", _read(wire, 8 * count))]


def _admitted(server: socket.socket, token: bytes) -> socket.socket | None:
    wire, _ = server.accept()
    with suppress(OSError):
        wire.settimeout(CONNECT_WAIT)
        if hmac.compare_digest(_read(wire, TOKEN_BYTES), token):
            return _ready(wire)
    wire.close()
    return None


def _ready(wire: socket.socket) -> socket.socket:
    wire.settimeout(None)
    wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    wire.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return wire


def _read(wire: socket.socket, size: int) -> bytearray:
    data = bytearray(size)
    rest = memoryview(data)
    while rest:
        if not (count := wire.recv_into(rest)):
            raise ConnectionResetError("the connection was closed")
        rest = rest[count:]
    return data
