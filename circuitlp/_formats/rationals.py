"""Fractions of any length as decimal text, without touching Python's process-wide limit on digits."""

from __future__ import annotations

import re
from fractions import Fraction

# Python converts 640 digits whatever its limit has been set to.
_SAFE_DIGITS = 600

_FRACTION = re.compile(r"\s*([-+]?)([0-9]++)(?:/([0-9]++))?\s*")


def fraction_text(value: Fraction) -> str:
    """Such as ``-7/3``, or ``4`` for a whole number."""
    numerator, denominator = int(value.numerator), int(value.denominator)
    return "-" * (numerator < 0) + _digits(abs(numerator)) + (f"/{_digits(denominator)}" if denominator > 1 else "")


def parse_fraction(text: object) -> Fraction:
    parts = _FRACTION.fullmatch(text) if isinstance(text, str) else None
    denominator = _integer(parts[3] or "1") if parts else 0
    if parts is None or denominator == 0:
        raise ValueError(f"{text!r:.60} is not a fraction written as text, such as '-7/3'")
    return Fraction(_integer(parts[2]) * (-1 if parts[1] == "-" else 1), denominator)


def _digits(value: int) -> str:
    length = value.bit_length() * 3 // 10  # a little under the true count, as log10(2) is 0.301
    if length <= _SAFE_DIGITS:
        return str(value)
    high, low = divmod(value, 10 ** (length // 2))
    return _digits(high) + _digits(low).zfill(length // 2)


def _integer(digits: str) -> int:
    if len(digits) <= _SAFE_DIGITS:
        return int(digits)
    half = len(digits) // 2
    scale: int = 10**half
    return _integer(digits[:-half]) * scale + _integer(digits[-half:])
