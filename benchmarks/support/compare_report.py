"""The tables and the performance profile of compare.py, from its records."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.support.harness import geometric_mean, print_header, print_row

Record = dict[str, Any]

TITLES = {
    "circuitlp": "circuitlp",
    "matrix_free": "circuitlp, matrix-free",
    "highs_simplex": "HiGHS simplex",
    "highs_interior": "HiGHS interior",
    "better_highs": "better HiGHS",
    "pdlp": "PDLP",
    "scs": "SCS",
}
# Means are shifted by this many seconds, so that models which take no time do not decide them.
SHIFT = 1.0
# A model is wide from this many columns a row.
WIDE = 10


class Standings:
    """At one tolerance, each solver's best run on each model. A failure counts as the limit."""

    def __init__(self, records: list[Record], tol: float, limit: float) -> None:
        self.limit = limit
        self.records = [record for record in records if record["tol"] == tol]
        self.models = sorted({record["model"] for record in self.records})
        self.wide = {r["model"] for r in records if "shape" in r and r["shape"][1] >= WIDE * r["shape"][0]}
        best: dict[str, dict[str, Record]] = {solver: {} for solver in TITLES}
        for record in sorted(self.records, key=self.seconds, reverse=True):
            best[record["solver"]][record["model"]] = record
        simplex, interior = best["highs_simplex"], best["highs_interior"]
        for model in simplex.keys() & interior.keys():
            best["better_highs"][model] = min(simplex[model], interior[model], key=self.seconds)
        self.best = {solver: runs for solver, runs in best.items() if runs}

    def solved(self, record: Record) -> bool:
        return bool(record["solved"] and record["seconds"] < self.limit)

    def seconds(self, record: Record) -> float:
        return float(record["seconds"]) if self.solved(record) else self.limit

    def mean(self, solver: str, models: set[str]) -> float:
        return geometric_mean((self.seconds(self.best[solver][model]) for model in models), SHIFT)

    def cell(self, record: Record | None) -> str:
        if record is None:
            return ""
        time = f"{record['seconds']:.3g}" if self.solved(record) else "failed"
        return f"{time} ({max(record['errors']):.0e})" if record["errors"] else time


def _print_models(standings: Standings) -> None:
    solvers = [solver for solver in standings.best if solver != "better_highs"]
    print_header("seconds (largest error)", *(TITLES[solver] for solver in solvers))
    for model in standings.models:
        print_row(model, *(standings.cell(standings.best[solver].get(model)) for solver in solvers))


def _print_solvers(standings: Standings, tol: float) -> None:
    print_header("solver", "solved", "with errors within tolerance", "median error", "largest error", "shifted mean, s")
    for solver, runs in standings.best.items():
        errors = [max(run["errors"] or [np.inf]) for run in runs.values() if standings.solved(run)]
        spread = (f"{np.median(errors):.0e}", f"{max(errors):.0e}") if errors else ("", "")
        counts = f"{len(errors)} of {len(runs)}", sum(error <= tol for error in errors)
        print_row(TITLES[solver], *counts, *spread, f"{standings.mean(solver, set(runs)):.3g}")


def _print_ratios(standings: Standings, ours: str) -> None:
    """Ratios of shifted means over the models that both ran; plain totals over those that both solved."""
    print_header(
        f"{TITLES[ours]} against", "times faster", "on wide models", "wins", "both solved", "their total / ours"
    )
    for peer, runs in standings.best.items():
        common = runs.keys() & standings.best[ours].keys()
        if peer in ("circuitlp", "matrix_free") or not common:
            continue
        ratios = (
            f"{standings.mean(peer, models) / standings.mean(ours, models):.2f} ({len(models)})" if models else ""
            for models in (common, common & standings.wide)
        )
        times = np.array([[standings.seconds(standings.best[s][model]) for s in (peer, ours)] for model in common])
        both = times[(times < standings.limit).all(axis=1)]
        theirs, mine = both.sum(axis=0)
        totals = f"{theirs:.3g} s / {mine:.3g} s = {theirs / mine:.2f}" if len(both) else ""
        print_row(TITLES[peer], *ratios, (times[:, 1] < times[:, 0]).sum(), len(both), totals)


def _print_threads(standings: Standings) -> None:
    times = {(r["model"], r["threads"]): standings.seconds(r) for r in standings.records if r["solver"] == "circuitlp"}
    for count in sorted({threads for _, threads in times} - {1}):
        gains = {m: times[m, 1] / times[m, count] for m in standings.models if {(m, 1), (m, count)} <= times.keys()}
        if gains:
            worst = min(gains, key=gains.__getitem__)
            print(
                f"\nOn {count} threads circuitlp is {geometric_mean(gains.values()):.2f} times as fast as on one"
                f" (geometric mean), and at least {gains[worst]:.2f} times ({worst})."
            )


def print_report(records: list[Record], limit: float) -> None:
    for tol in sorted({record["tol"] for record in records}):
        standings = Standings(records, tol, limit)
        print(f"\n### Tolerance {tol:g}, limit {limit:g} s")
        _print_models(standings)
        _print_solvers(standings, tol)
        for ours in ("circuitlp", "matrix_free"):
            if ours in standings.best:
                _print_ratios(standings, ours)
        _print_threads(standings)


def draw_profile(records: list[Record], limit: float, path: Path) -> None:
    """For each tolerance and solver, the share of the models solved within a factor of the fastest time."""
    from matplotlib.figure import Figure

    tolerances = sorted({record["tol"] for record in records})
    figure = Figure(figsize=(7 * len(tolerances), 4.2), layout="constrained")
    for axes, tol in zip(figure.subplots(1, len(tolerances), squeeze=False)[0], tolerances, strict=True):
        standings = Standings(records, tol, limit)
        models = standings.models
        # A solver that was not run on all the models has no comparable curve.
        solvers = [s for s, runs in standings.best.items() if s != "better_highs" and len(runs) == len(models)]
        times = np.array([[standings.seconds(standings.best[s][model]) for model in models] for s in solvers])
        factors = times / times.min(axis=0, initial=limit)
        end = 2 * factors[times < limit].max(initial=5.0)
        for solver, row, solved in zip(solvers, factors, times < limit, strict=True):
            shares = np.r_[np.arange(solved.sum() + 1), solved.sum()] / len(models)
            style = {"color": f"C{list(TITLES).index(solver)}", "linewidth": 2.6 if solver == "circuitlp" else 1.4}
            axes.step(np.r_[1, np.sort(row[solved]), end], shares, where="post", label=TITLES[solver], **style)
        axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.02), xlabel="time, as a multiple of the fastest solver's")
        axes.set(
            ylabel="share of the models solved", title=f"{len(models)} models, tolerance {tol:g}, limit {limit:g} s"
        )
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)
