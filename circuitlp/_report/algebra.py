"""Constraints and models as a person would write them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np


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


def model_text(model: Any) -> str:
    """A `Problem`'s objective, rows and bounds, with a line for each."""
    (m, n), A = model.A.shape, model.A.toarray()
    columns = [symbol_of(j, model.column_names) for j in range(n)]

    def sum_of(coefficients: Any) -> str:
        used = np.flatnonzero(coefficients)
        return linear_sum(coefficients[used], (columns[j] for j in used))

    def within(expression: str, lower: float, upper: float) -> str:
        return (
            f"{expression} is free" if (lower, upper) == (-math.inf, math.inf) else relation(expression, lower, upper)
        )

    constant = f" {'-' if model.offset < 0 else '+'} {number(abs(model.offset))}" if model.offset else ""
    rows = [within(sum_of(A[i]), model.row_lower[i], model.row_upper[i]) for i in range(m)]
    sections = {
        "maximise" if model.maximize else "minimise": [sum_of(model.c) + constant],
        "subject to": [f"{name_of('row', i, model.row_names)}: {row}" for i, row in enumerate(rows)],
        "bounds": list(map(within, columns, model.lower, model.upper)),
    }
    return "\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)
