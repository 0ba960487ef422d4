"""The limit on memory that the readers keep to, and name in a refusal."""

from __future__ import annotations

from circuitlp._common.memory import memory_limits


def memory_limit() -> float:
    """In bytes, without swap. Infinite if none is known."""
    return memory_limits().resident.size


def memory_in_words() -> str:
    return str(memory_limits().resident)
