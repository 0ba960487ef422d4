"""Solve models in rational arithmetic, beside the solve in floats and beside QSopt_ex if `esolver` is installed.

A model counts as proved if `verify` proves its status outright. Times are processor seconds on one thread, without
reading and without `verify`. The run fails if QSopt_ex has another status or optimum. Netlib takes about ten minutes.
"""

from __future__ import annotations

import argparse
import shutil
import time
from pathlib import Path
from statistics import median

import circuitlp
from benchmarks.peers import qsopt
from benchmarks.support.cpu_limit import Row, recorded, solve_within
from benchmarks.support.harness import find_models, geometric_mean, print_header, print_row


def measure(problem: circuitlp.Problem, limit: float, peer_limit: int) -> Row:
    result, seconds = solve_within(limit, problem, exact=True)
    began, exact = time.thread_time(), result.exact
    row: Row = {"proved": exact is not None and circuitlp.verify(problem, result, exact=True).proved}
    row |= {"verify": time.thread_time() - began, "status": str(result.status), "exact": seconds}
    row |= {"floats": solve_within(limit, problem, vertex=True)[1], "message": result.message}
    row["bits"] = max((value.denominator.bit_length() for value in (exact and (exact.x or exact.ray)) or ()), default=0)
    if peer_limit and shutil.which("esolver"):
        peer = qsopt.solve(problem, peer_limit)
        row |= {"peer": peer.seconds, "peer status": peer.status}
        if exact and peer.status in ("optimal", "infeasible", "unbounded"):
            row["agrees"] = peer.status == result.status and peer.has_objective(problem, exact.objective)
    return row


def summarise(rows: list[Row]) -> None:
    proved, both = [row for row in rows if row["proved"]], [row for row in rows if "agrees" in row]
    print(f"\nproved: {len(proved)} of {len(rows)}, {sum(row['status'] == 'optimal' for row in proved)} as optimal")
    if proved:
        exact, floats = (median(row[key] for row in proved) for key in ("exact", "floats"))
        print(f"median: {exact:.2f} s, in floats {floats:.3f} s")
        print(f"times the solve in floats: {geometric_mean(row['exact'] / row['floats'] for row in proved):.1f}")
    if both:
        answered = sum(row.get("peer status") in ("optimal", "infeasible", "unbounded") for row in rows)
        print(f"QSopt_ex answers {answered}, and agrees exactly on {sum(row['agrees'] for row in both)} of {len(both)}")
        print(f"times QSopt_ex on those: {geometric_mean(row['exact'] / row['peer'] for row in both):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="model files, or folders of them")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--peer-limit", type=int, default=60, help="whole seconds for QSopt_ex; 0 leaves it out")
    parser.add_argument("--record", type=Path, help="keep the rows in this file, and go on from those in it")
    arguments = parser.parse_args()
    models, rows = find_models(arguments.paths, 0), []
    circuitlp.solve(circuitlp.Problem([1], [[1]], 1, 2), exact=True)  # the imports
    print_header("model", "status", "proved", "bits", "floats", "exact", "verify", "QSopt_ex", "agrees")
    for name, row in recorded(
        arguments.record, models, lambda name: measure(models[name](), arguments.limit, arguments.peer_limit)
    ):
        rows.append(row)
        times = (f"{row[key]:.2f}" for key in ("floats", "exact", "verify"))
        peer = f"{row['peer']:.2f} {row['peer status']}" if "peer" in row else ""
        print_row(name, row["status"], row["proved"], f"{row['bits']:,}", *times, peer, row.get("agrees", ""))
    summarise(rows)
    raise SystemExit(not all(row.get("agrees", True) for row in rows))
