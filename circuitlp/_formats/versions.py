"""The rule for the project's own file formats: every version up to the current one opens."""

from __future__ import annotations


def version_fault(found: object, current: int) -> str | None:
    """Why a file of this version cannot be read, if it cannot."""
    if isinstance(found, bool) or not isinstance(found, int | float) or not found >= 1 or found % 1:
        return f"its format version is {found!r:.60}, and must be a whole number from 1"
    if found > current:
        return f"it has format version {int(found)}, but this release reads up to {current}; a later circuitlp opens it"
    return None
