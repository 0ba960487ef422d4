"""What the commands share: exit codes and printing."""

from __future__ import annotations

import io
import json
import math
import os
import sys
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, TextIO

from circuitlp._common.atomic import write_all


class Exit(IntEnum):
    OK = 0
    NOT_VERIFIED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    LIMIT = 5
    NUMERICAL_ERROR = 6
    INTERRUPTED = 130


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def say(text: str, stream: TextIO | None = None, end: str = "\n") -> None:
    """Print, whatever the stream's encoding. If its reader has gone, the work goes on, since files may be due."""
    stream = stream or sys.stdout
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        text = text.encode(encoding, "backslashreplace").decode(encoding) + end
        if isinstance(stream, io.TextIOBase):
            write_all(stream, text)
        else:  # a stand-in, such as a logger's
            stream.write(text)
        stream.flush()
    except BrokenPipeError:
        _silence(stream)


def drop_unwritten_output() -> None:
    """Python would try it again at exit, and put its own message and exit code in the place of ours."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        _silence(sys.stdout)


def _silence(stream: TextIO) -> None:
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def complain(kind: str, message: str) -> None:
    if sys.stderr is not None:
        say(f"circuitlp: {kind}: {printable(message)}", sys.stderr)


def say_table(lines: Iterable[tuple[str, str]]) -> None:
    say("\n".join(f"{name:<14} {text}" for name, text in lines))


def say_json(document: dict[str, Any]) -> None:
    say(json.dumps(json_ready(document), allow_nan=False))


def json_ready(value: Any) -> Any:
    """The same, with null for each number that JSON does not have."""
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
