"""Tables and counts in a report."""

from __future__ import annotations

from collections.abc import Sequence


def table(lines: Sequence[Sequence[str]], alignments: str) -> str:
    """Cells in columns, each aligned as its character says: < or >."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(alignments, widths, strict=True)]
    return "\n".join("  ".join(map(format, cells, formats)).rstrip() for cells in lines)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
