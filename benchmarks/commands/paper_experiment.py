"""Steps until the optimum is found, as costs, capacities, near-ties and κ̄ grow.

    python -m benchmarks paper-experiment [paper] [adaptive] [matrix-free] [PDLP]

Runs the solvers named, keeps the others' counts from docs/images/paper_steps.json, redraws the plot beside that file
and prints the table. Without names it only does the last two. On one core `paper` takes about 5 s, `adaptive` and
`matrix-free` 2 s each, and `PDLP` 10 s.
"""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp

import circuitlp
from benchmarks.models.paper_families import FAMILIES, Case, cases

RECORD = Path(__file__).parents[2] / "docs" / "images" / "paper_steps.json"
CAP = 1_000_000
DRAWS = 3

# For each solver and family, the sizes and the steps of each draw. None stands for not found.
Record = dict[str, dict[str, list[tuple[float, list[int | None]]]]]


def _first_found(case: Case, **settings: Any) -> int | None:
    """The steps at the first report, or else the end, at which x is close enough."""
    hits: list[int] = []

    def look(progress: circuitlp.Progress) -> bool:
        if progress.point is not None and case.found(progress.point()[0]):
            hits.append(progress.steps)
        return bool(hits)

    # The tolerance is out of reach on purpose, so that no solver stops before it has found the optimum.
    settings |= {"max_steps": CAP, "threads": 1, "presolve": False, "vertex": False}
    result = circuitlp.solve(case.model, tol=1e-15, callback=look, **settings)
    return hits[0] if hits else result.steps if case.found(result.x) else None


def _pdlp_finds(case: Case, steps: int) -> bool:
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    model, lp = case.model, pdlp.QuadraticProgram()
    lp.objective_vector, lp.constraint_matrix = model.c, sp.csc_matrix(model.A)
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = model.row_lower, model.row_upper
    lp.variable_lower_bounds, lp.variable_upper_bounds = model.lower, model.upper
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    ends = settings.termination_criteria
    ends.iteration_limit = steps
    ends.simple_optimality_criteria.eps_optimal_relative = ends.simple_optimality_criteria.eps_optimal_absolute = 0
    # With its default, PDLP calls the flows with capacities of 1e10 and more infeasible.
    ends.eps_primal_infeasible = ends.eps_dual_infeasible = 0
    return case.found(np.array(pdlp.primal_dual_hybrid_gradient(lp, settings).primal_solution))


def _pdlp(case: Case) -> int | None:
    """PDLP shows no iterates, so it is rerun under growing limits, which finds the count to within 20%."""
    limits = [min(round(2 ** (k / 4)), CAP) for k in range(16, 81)]
    # Every fourth limit up to 32,768, then the cap, then bisection.
    low, high = -1, None
    for k in [*range(0, 45, 4), len(limits) - 1]:
        if _pdlp_finds(case, limits[k]):
            high = k
            break
        low = k
    if high is None:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _pdlp_finds(case, limits[middle]) else (middle, high)
    return limits[high]


SOLVERS: dict[str, Callable[[Case], int | None]] = {
    "paper": partial(_first_found, method="paper"),
    "adaptive": _first_found,
    "matrix-free": partial(_first_found, factor_budget=0),
    "PDLP": _pdlp,
}


def _median(counts: list[int | None]) -> float:
    return median(math.inf if count is None else count for count in counts)


def plot(record: Record) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(FAMILIES), sharey=True)
    for panel, family in zip(panels, FAMILIES, strict=True):
        for k, solver in enumerate(record):
            sizes, draws = zip(*record[solver][family], strict=True)
            missed = CAP * 2.0 * 1.45**k
            panel.loglog(sizes, [_median(counts) for counts in draws], f"C{k}{'osD^'[k]}-", markersize=4, label=solver)
            for size, counts in zip(sizes, draws, strict=True):
                for count in counts:
                    panel.plot(size, count or missed, f"C{k}{'.' if count else 'x'}", alpha=0.5, markersize=5)
        panel.axhline(CAP, color="grey", linewidth=0.8, linestyle=":")
        panel.set_xlabel(family.replace("κ̄", r"$\bar\kappa$"))
    panels[0].set_ylabel("steps (×: not found)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(record), frameon=False)
    figure.savefig(RECORD.with_suffix(".png"), dpi=110)


def _cell(counts: list[int | None]) -> str:
    steps, missed = _median(counts), counts.count(None)
    return ("–" if math.isinf(steps) else f"{steps:,.0f}") + (f" ({missed}×)" if missed else "")


def print_table(record: Record) -> None:
    print(f"| quantity | size | {' | '.join(record)} |\n" + "|---" * (len(record) + 2) + "|")
    for family in FAMILIES:
        for k, row in enumerate(zip(*(record[solver][family] for solver in record), strict=True)):
            size = f"{row[0][0]:,.0f}" if family == "κ̄" else f"1e{math.log10(row[0][0]):.0f}"
            print(f"| {'' if k else family} | {size} | {' | '.join(_cell(counts) for _, counts in row)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("solvers", nargs="*", metavar="solver")
    names = parser.parse_args().solvers
    if unknown := set(names) - set(SOLVERS):
        parser.error(f"{unknown.pop()!r} is not one of {', '.join(SOLVERS)}")
    record: Record = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    for name in names:
        record[name] = {
            family: [(draws[0].size, [SOLVERS[name](case) for case in draws]) for draws in cases(family, DRAWS)]
            for family in FAMILIES
        }
        record = {solver: record[solver] for solver in SOLVERS if solver in record}
        RECORD.write_text(json.dumps(record, ensure_ascii=False) + "\n", encoding="utf-8")
    plot(record)
    print_table(record)
