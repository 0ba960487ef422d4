"""The ``circuitlp`` command. Each subcommand is a module with `add_arguments` and `run`, listed in `COMMANDS`."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import circuitlp
from circuitlp._cli import convert, inspect, solve, verify
from circuitlp._cli.common import Exit, complain

COMMANDS = {"solve": solve, "verify": verify, "inspect": inspect, "convert": convert}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain("error", f"{message} (see '{self.prog} --help')")
        sys.exit(Exit.BAD_INPUT)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="circuitlp", description=circuitlp.__doc__)
    parser.add_argument("--version", action="version", version=f"circuitlp {circuitlp.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
        try:
            return int(COMMANDS[arguments.command].run(arguments))
        except KeyboardInterrupt:
            complain("error", "interrupted")
            return Exit.INTERRUPTED
        except (ImportError, MemoryError, OSError, ValueError) as error:
            complain("error", _explain(error))
            return Exit.BAD_INPUT


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return f"out of memory ({error})" if isinstance(error, MemoryError) else str(error)
