"""How much memory the process may use, and what limits it.

Only limits are read, never what is in use or free, so the answer does not depend on what else the machine is doing.
"""

from __future__ import annotations

import math
import os
import re
import struct
import sys
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

ALLOWANCE = "the memory that this process may use"
MACHINE = "the machine's memory"


class Limit(NamedTuple):
    size: float
    """In bytes."""
    cause: str

    def __str__(self) -> str:
        return ALLOWANCE + f", {self.size / 2**20:,.0f} MiB, set by {self.cause}" * (self.size < math.inf)


NO_LIMIT = Limit(math.inf, "")


class Limits(NamedTuple):
    resident: Limit
    """What the process can hold without swapping. Plans are made for this."""
    ceiling: Limit
    """What it cannot pass even with swap. Only this is a reason to refuse a model."""


def memory_limits() -> Limits:
    """Read afresh at each call, which takes a fraction of a millisecond."""
    if sys.platform == "win32":
        return _windows_limits()
    elif sys.platform == "linux":
        return linux_limits(_physical(), _resource_limit())
    else:  # macOS adds swap as it needs it, and like the BSDs does not hold every allocation to the resource limits
        return Limits(min(_physical(), _resource_limit()), NO_LIMIT)


def linux_limits(physical: Limit, own: Limit, proc: str = "/proc") -> Limits:
    """The least of the machine's memory, the process's `own` limit, and those of its cgroup and the cgroups above."""
    total = re.search(r"^SwapTotal:\s*(\d+) kB", _text(f"{proc}/meminfo"), re.MULTILINE)
    memory, swap, both = physical, 1024 * float(total[1]) if total else math.inf, NO_LIMIT
    for folder, version in _cgroups(proc):
        if version == 2:
            memory = min(memory, _cgroup_limit(folder, "memory.max"))
            swap = min(swap, _cgroup_limit(folder, "memory.swap.max").size)
        else:
            memory = min(memory, _cgroup_limit(folder, "memory.limit_in_bytes"))
            both = min(both, _cgroup_limit(folder, "memory.memsw.limit_in_bytes"))
    with_swap = Limit(memory.size + swap, memory.cause + " and the swap space" * (swap > 0))
    return Limits(min(memory, own), min(with_swap, both, own))


def _cgroups(proc: str) -> Iterator[tuple[PurePosixPath, int]]:
    """The folder and the version of each cgroup that can limit the process's memory, from its own upwards."""
    paths = {}
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(.*)$", _text(f"{proc}/self/cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            paths[1 if controllers else 2] = PurePosixPath(path)
    for line in _text(f"{proc}/self/mountinfo").splitlines():
        mount, _, system = line.partition(" - cgroup")
        version = 2 if system.startswith("2 ") else 1 if "memory" in re.split("[ ,]", system) else 0
        if version not in paths:
            continue
        # A container often has only its own part of the tree mounted, whose path in the whole tree is `root`.
        root, point = map(_unescaped, mount.split(" ")[3:5])
        if not paths[version].is_relative_to(root) or ".." in (inner := paths[version].relative_to(root)).parts:
            continue
        yield point / inner, version
        for folder in (point / parent for parent in inner.parents):
            if version == 2 or _text(folder / "memory.use_hierarchy").strip() != "0":
                yield folder, version


def _unescaped(path: str) -> str:
    """The kernel writes white space and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _cgroup_limit(folder: PurePosixPath, name: str) -> Limit:
    """For no limit, version 2 writes "max" and version 1 a number near 2**63."""
    text = _text(folder / name).strip()
    return Limit(int(text), f"the cgroup's {name}") if text.isdecimal() and int(text) < 2**62 else NO_LIMIT


def _text(path: str | PurePosixPath) -> str:
    """Empty for a file that is missing or hidden from this process."""
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


if sys.platform == "win32":

    def _windows_limits() -> Limits:
        """The page file can grow, so only a job object sets a ceiling."""
        import ctypes

        kernel = ctypes.WinDLL("kernel32")
        status = ctypes.create_string_buffer(struct.pack("I", 64), 64)  # MEMORYSTATUSEX, which begins with its size
        physical = NO_LIMIT
        if kernel.GlobalMemoryStatusEx(status):
            physical = Limit(struct.unpack_from("IIQ", status)[2], MACHINE)
        layout = struct.Struct("qqINNINII6Q4N")  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, which is class 9
        information, job = ctypes.create_string_buffer(layout.size), NO_LIMIT
        if kernel.QueryInformationJobObject(None, 9, information, layout.size, None):
            fields = layout.unpack_from(information)
            for flag, size in (0x100, fields[15]), (0x200, fields[16]):  # for each process, and for the whole job
                if fields[2] & flag:
                    job = min(job, Limit(size, "the job object"))
        return Limits(min(physical, job), job)

else:

    def _physical() -> Limit:
        try:
            pages = os.sysconf("SC_PHYS_PAGES")
        except (OSError, ValueError):
            return NO_LIMIT
        return Limit(pages * os.sysconf("SC_PAGE_SIZE"), MACHINE) if pages > 0 else NO_LIMIT

    def _resource_limit() -> Limit:
        import resource

        limits = (Limit(resource.getrlimit(getattr(resource, name))[0], name) for name in ("RLIMIT_AS", "RLIMIT_DATA"))
        return min((limit for limit in limits if 0 < limit.size != resource.RLIM_INFINITY), default=NO_LIMIT)
