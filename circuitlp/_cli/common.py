"""What the commands share: exit codes, the options for reading a model, and printing."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
from collections.abc import Iterable
from dataclasses import fields
from enum import IntEnum
from typing import Any, TextIO

from circuitlp._formats.reading import FORMATS, read
from circuitlp._formats.source import Limits, source_name
from circuitlp._model.problem import Problem
from circuitlp.columns import BlockProblem


class Exit(IntEnum):
    OK = 0
    NOT_VERIFIED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    LIMIT = 5
    NUMERICAL_ERROR = 6
    INTERRUPTED = 130


_LIMIT_HELP = {
    "max_bytes": "most bytes after decompression",
    "max_expansion": "greatest ratio of that size to the compressed one",
    "max_line": "most bytes in a line",
    "max_nodes": "most nodes that a DIMACS file may declare",
}


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="an MPS, LP or DIMACS file, perhaps compressed, or a folder of blocks; - for stdin",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, and all else on stderr")
    group = parser.add_argument_group("reading the model")
    group.add_argument("--format", choices=FORMATS, help="by default the content decides")
    group.add_argument("--encoding", metavar="NAME", help="of a file that is not UTF-8 and has no byte-order mark")
    sense = group.add_mutually_exclusive_group()
    sense.add_argument("--maximize", action="store_true", default=None, help="whatever the file says")
    sense.add_argument("--minimize", action="store_false", default=None, dest="maximize", help="likewise")
    for field in fields(Limits):
        flag, text = "--" + field.name.replace("_", "-"), _LIMIT_HELP[field.name] + " (default: %(default)s)"
        group.add_argument(flag, type=float, default=field.default, metavar="N", help=text)


def read_model(arguments: argparse.Namespace) -> Problem:
    limits = {field.name: getattr(arguments, field.name) for field in fields(Limits)}
    return read(
        arguments.model, format=arguments.format, encoding=arguments.encoding, maximize=arguments.maximize, **limits
    )


def model_title(problem: Problem | BlockProblem, arguments: argparse.Namespace) -> str:
    return printable(problem.name or os.path.basename(os.path.normpath(source_name(arguments.model))))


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
        print(text.encode(encoding, "backslashreplace").decode(encoding), end=end, file=stream, flush=True)
    except BrokenPipeError:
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
