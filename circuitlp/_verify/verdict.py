"""What `verify` gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class Malformed(Exception):
    """A part of the result cannot be used. The arguments are its name and the reason."""


class Check(NamedTuple):
    """One statement of a result, and what was found."""

    name: str
    holds: bool
    finding: str
    outright: bool | None = None
    """Whether it holds with no residual at all. None if the status does not rest on it."""


@dataclass(frozen=True, repr=False)
class Verdict:
    """True if the status, and every number that was reported with it, holds on the model."""

    status: str
    checks: tuple[Check, ...]
    exact: bool
    """Whether the arithmetic was rational."""
    relaxed: int = 0
    """How many columns were integer in the model's file. The verdict is on the LP relaxation."""

    def __bool__(self) -> bool:
        return all(check.holds for check in self.checks)

    @property
    def proved(self) -> bool:
        """Whether the status is proved outright: in rational arithmetic, with no tolerance."""
        grounds = [check.outright for check in self.checks if check.outright is not None]
        return bool(self) and self.exact and bool(grounds) and all(grounds)

    def __str__(self) -> str:
        lines = [f"  {self._mark(check):<8} {check.name}: {check.finding}" for check in self.checks]
        return "\n".join([self._headline(), *lines])

    def __repr__(self) -> str:
        return f"<Verdict: {self._headline()}>"

    def _headline(self) -> str:
        dropped = f"integrality was dropped from {self.relaxed:,} column{'s' * (self.relaxed > 1)}"
        return self._finding() + f"; this is the LP relaxation: {dropped}" * bool(self.relaxed)

    def _finding(self) -> str:
        if not self:
            failed = ", ".join(check.name for check in self.checks if not check.holds)
            return f"{self.status} is not confirmed; failed: {failed}"
        if not self.exact:
            return f"{self.status} holds, checked in floating point"
        if self.proved:
            return f"{self.status} is proved outright, in rational arithmetic"
        qualifier = " up to the residuals stated" if any(check.outright is False for check in self.checks) else ""
        return f"{self.status} holds{qualifier}, checked in rational arithmetic"

    def _mark(self, check: Check) -> str:
        if not check.holds:
            return "FAILED"
        if not self.exact or check.outright is None:
            return "ok"
        return "proved" if check.outright else "residual"
