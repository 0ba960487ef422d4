"""The ``circuitlp`` command. Each subcommand is a module with `add_arguments` and `run`, listed in `COMMANDS`."""

from __future__ import annotations

import argparse
import difflib
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import circuitlp
from circuitlp._cli import ampl, conflict, convert, inspect, sensitivity, solve, verify
from circuitlp._cli.common import Exit, complain, drop_unwritten_output
from circuitlp._common import startup
from circuitlp._common.memory import ALLOWANCE, memory_limits
from circuitlp._formats.source import located

COMMANDS = {
    "solve": solve,
    "verify": verify,
    "sensitivity": sensitivity,
    "conflict": conflict,
    "inspect": inspect,
    "convert": convert,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain("error", f"{message} (see '{self.prog} --help')")
        sys.exit(Exit.BAD_INPUT)


class _CommandParser(_Parser):
    """It refuses unknown flags itself, where argparse would leave them to the parser above, whose help lacks them."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown and not any(word.startswith("-") for word in unknown):
            self._take_later_files(arguments, unknown)
        elif unknown:
            word = next(word for word in unknown if word.startswith("-"))
            flags = [flag for action in self._actions for flag in action.option_strings]
            close = difflib.get_close_matches(word.partition("=")[0], flags, 1, 0.75)
            self.error(f"unrecognized argument {word}" + "".join(f"; did you mean {flag}?" for flag in close))
        return arguments, []

    def _take_later_files(self, arguments: Any, files: list[str]) -> None:
        """argparse deals out the files before the first flag as if they were all."""
        last = [action.dest for action in self._actions if not action.option_strings][-1]
        if last != "others" and getattr(arguments, last) is not None:
            *files, final = getattr(arguments, last), *files
            setattr(arguments, last, final)
        arguments.others = [*arguments.others, *files]


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="circuitlp", description=circuitlp.__doc__)
    parser.epilog = "As a solver for AMPL or Pyomo: circuitlp STUB -AMPL [keyword=value ...]"
    parser.add_argument("-v", "--version", action="version", version=f"circuitlp {circuitlp.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", parser_class=_CommandParser)
    for name, module in COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    try:
        startup.end()
        words = list(sys.argv[1:] if argv is None else argv)
        if "-AMPL" in words:
            return _run(lambda: ampl.run(words), words[0])
        arguments = _parser().parse_args(words)
        return _run(lambda: COMMANDS[arguments.command].run(arguments), arguments.model)
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return Exit.INTERRUPTED


def _run(command: Callable[[], Exit], model: str) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
        try:
            return int(command())
        except (ImportError, MemoryError, OSError, ValueError) as error:
            drop_unwritten_output()
            complain("error", _explain(error, model))
            return Exit.BAD_INPUT


def _explain(error: Exception, model: str) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError) and ALLOWANCE not in str(error):
        detail = f" ({error})" * bool(str(error))
        return located(model, 0, f"the work takes more than {memory_limits().resident}{detail}")
    return str(error)
