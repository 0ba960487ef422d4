"""Constraints and tables as a person would write them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence


def name_of(kind: str, index: int, names: Sequence[Hashable] | None) -> str:
    """Its name as text, or where there are none, ``row 3`` or ``x[3]``."""
    if names is not None:
        return _as_text(names[index])
    return f"row {index}" if kind == "row" else f"x[{index}]"


def symbol_of(index: int, names: Sequence[Hashable] | None) -> str:
    """A column in a formula. A name that is no string goes in brackets, since ``3 2030`` would read as two numbers."""
    name = name_of("column", index, names)
    if names is None or isinstance(names[index], str):
        return name
    return f"x[{name[1:-1] if isinstance(names[index], tuple) else name}]"


def _as_text(name: Hashable) -> str:
    """``str`` of a tuple would show the ``repr`` of its parts, such as ``np.int64(2030)``."""
    return f"({', '.join(map(_as_text, name))})" if isinstance(name, tuple) else str(name)


def number(value: float) -> str:
    """The shortest text that gives the same double: a conflict can lie in the last digit."""
    return repr(float(value) + 0.0).removesuffix(".0")


def linear_sum(coefficients: Iterable[float], names: Iterable[str]) -> str:
    """Such as ``x - 2.5 y``."""
    terms = [
        f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else number(abs(value)) + ' '}{name}"
        for value, name in zip(coefficients, names, strict=True)
    ]
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def relation(expression: str, lower: float, upper: float) -> str:
    """Such as ``x <= 4`` or ``1 <= x <= 4``."""
    if lower == upper:
        return f"{expression} = {number(lower)}"
    if upper == math.inf:
        return f"{expression} >= {number(lower)}"
    if lower == -math.inf:
        return f"{expression} <= {number(upper)}"
    return f"{number(lower)} <= {expression} <= {number(upper)}"


def table(lines: Sequence[Sequence[str]], alignments: str) -> str:
    """Cells in columns, each aligned as its character says: < or >."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(alignments, widths, strict=True)]
    return "\n".join("  ".join(map(format, cells, formats)).rstrip() for cells in lines)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
