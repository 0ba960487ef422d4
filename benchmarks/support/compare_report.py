"""The verdicts, the tables and the performance profile of the comparison, from its records.

A record's `ending` is optimal, failed, crashed, or stopped. A stopped solve's time is a lower bound.
"""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.support.harness import geometric_mean, print_header, print_row
from benchmarks.support.winners import METHODS

Record = dict[str, Any]

OURS = {
    "circuitlp": "circuitlp",
    "circuitlp_vertex": "circuitlp to a vertex",
    "circuitlp_no_vertex": "circuitlp, no finish",
    "matrix_free": "circuitlp, matrix-free",
}
BEST = "best peer"
TITLES = OURS | {
    "hipo": "HiPO",
    "hipo_crossover": "HiPO and crossover",
    "ipx": "IPX",
    "ipx_crossover": "IPX and crossover",
    "simplex": "HiGHS simplex",
    "piqp": "PIQP",
    "qtqp": "QTQP",
    "pipsipmpp": "PIPS-IPM++",
    "pdlp": "PDLP",
    "scs": "SCS",
    BEST: BEST,
}
# Means are shifted by this many seconds, so that models which take no time do not decide them.
SHIFT = 1.0
# A model is wide from this many columns a row.
WIDE = 10
# Peers stop by measures of their own. So their rows and objective may be off by this many times the tolerance.
LEEWAY = 1e4


def solved(record: Record) -> bool:
    return bool(record["ending"] == "optimal")


def with_verdicts(records: list[Record]) -> list[Record]:
    """One model's records, in which an answer is `wrong` if it misses the rows or an optimum that has been proved."""
    optimum = next((r["objective"] for r in records if r["solver"] in OURS and solved(r)), None)

    def is_right(record: Record) -> bool:
        miss = 0 if optimum is None else abs(record["objective"] - optimum) / (1 + abs(optimum))
        return all(error <= LEEWAY * record["tol"] for error in (miss, record["errors"][0]))

    return [r | {"ending": "wrong"} if solved(r) and not is_right(r) else r for r in records]


class Time(NamedTuple):
    """What a solve counts as. A failure counts as the limit."""

    seconds: float
    is_bound: bool
    """Whether it was stopped early, and would have taken longer."""
    record: Record


class Standings:
    """Each solver's best time on each model, and the best of the peers'."""

    def __init__(self, records: list[Record], limit: float) -> None:
        self.limit = limit
        self.models = list(dict.fromkeys(record["model"] for record in records))
        self.wide = {r["model"] for r in records if r["shape"][1] >= WIDE * r["shape"][0]}
        times: dict[str, dict[str, Time]] = {solver: {} for solver in TITLES}
        for time in sorted(map(self._time, records), key=lambda time: time[:2], reverse=True):
            solver, model = time.record["solver"], time.record["model"]
            times[solver][model] = time
            if solver not in OURS:
                times[BEST][model] = time
        self.times = {solver: runs for solver, runs in times.items() if runs}

    def _time(self, record: Record) -> Time:
        if record["ending"] in ("optimal", "stopped") and record["seconds"] < self.limit:
            return Time(record["seconds"], not solved(record), record)
        return Time(self.limit, False, record)

    def has_solved(self, time: Time) -> bool:
        return not time.is_bound and time.seconds < self.limit

    def cell(self, time: Time | None) -> str:
        if time is None:
            return ""
        if time.record["ending"] in ("optimal", "stopped"):
            return f"{'' if self.has_solved(time) else '> '}{time.seconds:.3g}"
        return str(time.record["ending"])

    def mean(self, solver: str, models: set[str]) -> float:
        return geometric_mean((self.times[solver][model].seconds for model in models), SHIFT)

    def ratio(self, peer: str, ours: str, models: set[str]) -> str:
        """How many times faster we are, in the shifted mean."""
        if not models:
            return ""
        bound = any(self.times[peer][model].is_bound for model in models)
        return f"{'≥ ' * bound}{self.mean(peer, models) / self.mean(ours, models):.2f}"


def _finish_cells(record: Record) -> tuple[object, str]:
    pivots, seconds = record.get("pivots"), record.get("finish_seconds")
    return "" if pivots is None else pivots, "" if seconds is None else f"{seconds / record['seconds']:.0%}"


def _print_models(standings: Standings) -> None:
    solvers = [solver for solver in standings.times if solver != BEST]
    first, best = solvers[0], standings.times.get(BEST, {})
    print_header("seconds", *(TITLES[solver] for solver in solvers), "times faster", "steps", "pivots", "finish")
    for model in standings.models:
        cells: list[object] = [standings.cell(standings.times[solver].get(model)) for solver in solvers]
        if first in OURS and (time := standings.times[first].get(model)):
            ratio = standings.ratio(BEST, first, {model} & best.keys())
            cells += [ratio, time.record.get("steps", ""), *_finish_cells(time.record)]
        print_row(model, *cells)


def _print_solvers(standings: Standings) -> None:
    print_header("solver", "solved", "errors within tolerance", "stopped early", "shifted mean, s")
    for solver, runs in standings.times.items():
        answers = [time.record for time in runs.values() if standings.has_solved(time)]
        accurate = sum(max(record["errors"]) <= record["tol"] for record in answers)
        early = sum(time.is_bound for time in runs.values())
        mean = f"{'≥ ' * bool(early)}{standings.mean(solver, set(runs)):.3g}"
        print_row(TITLES[solver], f"{len(answers)} of {len(runs)}", accurate, early, mean)


def _print_ratios(standings: Standings, ours: str) -> None:
    """Against the best peer, and against each peer that was never stopped early."""
    print_header(f"{TITLES[ours]} against", "times faster", "on wide models", "median", "faster on", "least")
    mine = standings.times[ours]
    for peer, runs in standings.times.items():
        common = runs.keys() & mine.keys()
        if peer in OURS or not common or (peer != BEST and any(time.is_bound for time in runs.values())):
            continue
        gains = {model: runs[model].seconds / mine[model].seconds for model in common}
        worst = min(sorted(gains), key=gains.__getitem__)
        print_row(
            TITLES[peer],
            standings.ratio(peer, ours, common),
            standings.ratio(peer, ours, common & standings.wide),
            f"{np.median(list(gains.values())):.2f}",
            f"{sum(gain > 1 for gain in gains.values())} of {len(common)}",
            f"{gains[worst]:.2f} ({worst})",
        )


def _print_winners(standings: Standings) -> None:
    """How many models each of our methods solved, at the thread count that counts. Older records do not say."""
    print_header("models won by", *METHODS, "not recorded", "unsolved")
    for solver, runs in standings.times.items():
        if solver in OURS:
            wins = Counter(time.record.get("method") for time in runs.values() if standings.has_solved(time))
            print_row(TITLES[solver], *(wins[method] for method in (*METHODS, None)), len(runs) - wins.total())


def print_report(records: list[Record], limit: float) -> None:
    """The tables for one set of models at one tolerance."""
    standings = Standings(records, limit)
    _print_models(standings)
    _print_solvers(standings)
    if OURS.keys() & standings.times.keys():
        _print_winners(standings)
    for ours in OURS:
        if ours in standings.times and BEST in standings.times:
            _print_ratios(standings, ours)


def draw_profile(records: list[Record], limit: float, path: Path) -> None:
    """For each tolerance and solver, the share of the models solved within a factor of the fastest time."""
    from matplotlib.figure import Figure

    tolerances = sorted({record["tol"] for record in records})
    figure = Figure(figsize=(7 * len(tolerances), 4.2), layout="constrained")
    for axes, tol in zip(figure.subplots(1, len(tolerances), squeeze=False)[0], tolerances, strict=True):
        standings = Standings([record for record in records if record["tol"] == tol], limit)
        models = standings.models
        # A solver that was left out or stopped early has no curve. The best peer's bounds count in its favour.
        solvers = [
            solver
            for solver, runs in standings.times.items()
            if len(runs) == len(models) and (solver == BEST or not any(time.is_bound for time in runs.values()))
        ]
        times = np.array([[standings.times[s][model].seconds for model in models] for s in solvers])
        factors = times / times.min(axis=0, initial=limit)
        end = 2 * factors[times < limit].max(initial=5.0)
        for solver, row, done in zip(solvers, factors, times < limit, strict=True):
            shares = np.r_[np.arange(done.sum() + 1), done.sum()] / len(models)
            width = 2.6 if solver in OURS else 1.4
            axes.step(np.r_[1, np.sort(row[done]), end], shares, where="post", label=TITLES[solver], linewidth=width)
        axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.02), xlabel="time, as a multiple of the fastest solver's")
        axes.set(
            ylabel="share of the models solved", title=f"{len(models)} models, tolerance {tol:g}, limit {limit:g} s"
        )
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)
