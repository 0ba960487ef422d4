"""Ctrl-C while the ``circuitlp`` command is still importing NumPy and SciPy.

Python imports the package before any line of the command runs, so the package has to look after that time. A program
that merely imports it is left alone.
"""

from __future__ import annotations

import os
import signal
import sys


def _is_the_command() -> bool:
    words: list[str] = getattr(sys, "argv", None) or [""]
    if words[0] == "-m":  # the module is still being looked for, and only the full command line names it
        return sys.orig_argv[-len(words) :][:1] in (["circuitlp"], ["-mcircuitlp"])
    return os.path.basename(words[0]).removesuffix(".exe") == "circuitlp"


def _leave(*_: object) -> None:
    # Nothing is open yet. An exception would not do, since a compiled module that is loading turns it into another.
    try:
        os.write(2, b"circuitlp: error: interrupted\n")
    finally:
        os._exit(130)


def begin() -> None:
    """From here on Ctrl-C ends the command quietly."""
    if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)


def end() -> None:
    """From here on Ctrl-C raises `KeyboardInterrupt` again."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)
