"""The paper's algorithm at δ = 1e-4 on models of 500 columns, against HiGHS. Takes a second or two."""

from __future__ import annotations

import circuitlp
from benchmarks.models.paper_models import assignment, flow, infeasible_flow, matching, set_cover, uncapacitated_flow
from benchmarks.peers.solvers import highs
from benchmarks.support.worker import Stopwatch

DELTA = 1e-4


def main() -> None:
    models = {
        "min-cost flow": flow(100, 500),
        "assignment": assignment(20, 25),
        "fractional matching": matching(100, 500),
        "infeasible flow": infeasible_flow(100, 500),
        "uncapacitated flow": uncapacitated_flow(100, 500),
        "set cover": set_cover(100, 500),
    }
    circuitlp.solve(flow(3, 5), method="paper", tol=DELTA)  # the imports
    print("| model | status | verified | levels | κ̂ | steps | seconds | times HiGHS simplex |\n" + "|---" * 8 + "|")
    for name, model in models.items():
        result = circuitlp.solve(model, method="paper", tol=DELTA, time_limit=60)
        verified, peer = bool(circuitlp.verify(model, result)), Stopwatch()
        highs(peer, model, DELTA, 1, method="simplex")
        print(
            f"| {name} | {result.status} | {'yes' if verified else 'NO'} | {len(result.trace)}"
            f" | {result.trace[-1].kappa:g} | {result.steps:,} | {result.seconds:.3f}"
            f" | {result.seconds / peer.seconds:,.0f} |"
        )
