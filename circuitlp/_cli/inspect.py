"""Describe a model: its sizes, the ranges of its numbers, its structure and its circuit imbalances."""

from __future__ import annotations

import argparse
import math
import sys
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

import numpy as np

from circuitlp._cli.common import Exit, say_json, say_table
from circuitlp._cli.models import add_model_arguments, model_title, read_model
from circuitlp._common.types import Vector


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    text = "multiplies the work spent on the circuit imbalances (default: 1, a few seconds at most)"
    parser.add_argument("--effort", type=float, default=1.0, metavar="X", help=text)


def run(arguments: argparse.Namespace) -> Exit:
    from circuitlp._circuits import circuit_imbalance

    problem = read_model(arguments)
    (m, n), nonzeros = problem.A.shape, problem.A.nnz
    sense = "maximise" if problem.maximize else "minimise"
    rows = _kinds(problem.row_lower, problem.row_upper, "equality", "ranged")
    columns = _kinds(problem.lower, problem.upper, "fixed", "boxed")
    ranges = {
        "coefficients": _range(problem.A.data),
        "costs": _range(problem.c),
        "row_bounds": _range(problem.row_lower, problem.row_upper),
        "column_bounds": _range(problem.lower, problem.upper),
    }
    imbalance = circuit_imbalance(problem.A, effort=arguments.effort)
    measures = {"kappa": imbalance.kappa, "kappa_bar": imbalance.kappa_bar}

    if arguments.json:
        say_json(
            {"model": problem.name, "maximize": problem.maximize, "rows": m, "columns": n, "nonzeros": nonzeros}
            | {"row_kinds": rows, "column_kinds": columns, "ranges": ranges, "structure": imbalance.structure}
            | {"relaxed": problem.relaxed}
            | {name: _as_floats(*bounds) for name, bounds in measures.items()}
        )
    else:
        say_table(
            [
                ("model", f"{model_title(problem, arguments)} ({sense})"),
                ("rows", _count_by_kind(m, rows)),
                ("columns", _count_by_kind(n, columns)),
                ("nonzeros", f"{nonzeros:,} ({100 * nonzeros / max(m * n, 1):.3g}% of the matrix)"),
                *((name.replace("_", " "), _span(sizes)) for name, sizes in ranges.items()),
                ("structure", imbalance.structure or "none recognised"),
                *((name, _interval(*bounds)) for name, bounds in measures.items()),
            ]
        )
    return Exit.OK


def _kinds(lower: Vector, upper: Vector, equal: str, two_sided: str) -> dict[str, int]:
    finite = np.add(lower != -np.inf, upper != np.inf, dtype=int)
    masks = {equal: lower == upper, two_sided: (finite == 2) & (lower < upper)}
    masks |= {"one-sided": (finite == 1) & (lower < upper), "free": finite == 0, "crossed": lower > upper}
    return {name: int(mask.sum()) for name, mask in masks.items()}


def _count_by_kind(total: int, kinds: dict[str, int]) -> str:
    parts = ", ".join(f"{count:,} {name}" for name, count in kinds.items() if count)
    return f"{total:,} ({parts})" if parts else "0"


def _range(*vectors: Vector) -> tuple[float, float] | None:
    """The least and greatest size among the entries that are finite and not zero."""
    sizes = abs(np.concatenate(vectors))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return (float(sizes.min()), float(sizes.max())) if len(sizes) else None


def _span(sizes: tuple[float, float] | None) -> str:
    return "none but 0 or infinite" if sizes is None else f"{sizes[0]:g} to {sizes[1]:g}"


def _as_floats(lower: Fraction | float, upper: Fraction | float) -> tuple[float, float]:
    """Exact bounds, rounded outwards."""
    largest = sys.float_info.max
    low, high = float(min(lower, largest)), float(upper) if upper <= largest else math.inf
    return math.nextafter(low, 0) if low > lower else low, math.nextafter(high, math.inf) if high < upper else high


def _interval(lower: Fraction | float, upper: Fraction | float) -> str:
    low, high = _as_floats(lower, upper)
    if lower == upper:
        return f"{low:.12g} (exact)" if high < math.inf else f"at least {low:.3g}"
    least = f"at least {Context(4, ROUND_FLOOR).plus(Decimal(low)):g}"
    return least if high == math.inf else f"{least}, at most {Context(4, ROUND_CEILING).plus(Decimal(high)):g}"
