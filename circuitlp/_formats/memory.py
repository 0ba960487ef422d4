"""How much memory the process may take, so that a refusal can name the limit."""

from __future__ import annotations

import math
import os
import sys


def memory_limit() -> float:
    """The least of the machine's memory and the process's own limits, in bytes. Infinite if none is known."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min((limit for limit in limits if limit > 0), default=math.inf)


def memory_in_words() -> str:
    limit = memory_limit()
    return "the memory that this process may use" + f", {limit / 2**20:,.0f} MiB" * (limit < math.inf)
