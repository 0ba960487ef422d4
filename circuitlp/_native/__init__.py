"""The compiled kernels, in the best build for this processor, and the number of threads to give them."""

from __future__ import annotations

import os
import pkgutil
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

# Inside a checkout this folder hides the installed one, which has the compiled modules.
__path__ = pkgutil.extend_path(__path__, __name__)

from circuitlp._native import rounds as _baseline


def best_build(name: str) -> ModuleType:
    """The build of a compiled module for the widest vectors that exists and can run, else the portable one."""
    for instructions in _baseline.instruction_sets():
        with suppress(ModuleNotFoundError):
            return import_module(f"{__name__}.{name}_{instructions}")
    return import_module(f"{__name__}.{name}")


if TYPE_CHECKING:
    kernels = _baseline
else:
    kernels = best_build("rounds")


def thread_count(asked: int | None) -> int:
    """What was asked for, up to one thread a processor; by default OpenMP's current limit, which threadpoolctl sets."""
    return min(_baseline.max_threads() if asked is None else int(asked), _baseline.processors())


# A child that inherits GNU OpenMP's idle threads waits for them for ever, so they are dismissed before a fork.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_baseline.dismiss_threads)
