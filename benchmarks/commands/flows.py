"""Time circuitlp against OR-Tools' SimpleMinCostFlow on generated flows. The default run takes about a minute.

Both give an integer optimum. An answer that fails the checker or misses OR-Tools' cost counts as the limit.
"""

from __future__ import annotations

import argparse
from time import perf_counter

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import circuitlp
from benchmarks.models.generators import COSTS, GRAPHS, Network, network
from benchmarks.support.harness import fault, geometric_mean, print_header, print_row, settle


def or_tools(graph: Network) -> tuple[float, int]:
    """The seconds taken and the least cost."""
    solver = SimpleMinCostFlow()
    solver.add_arcs_with_capacity_and_unit_cost(graph.tails, graph.heads, graph.capacities, graph.costs)
    solver.set_nodes_supplies(np.arange(len(graph.supplies)), graph.supplies)
    began = perf_counter()
    status = solver.solve()
    seconds = perf_counter() - began
    if status != solver.OPTIMAL:
        raise RuntimeError(f"OR-Tools ended with {status}")
    return seconds, solver.optimal_cost()


def ours(graph: Network, cost: int, threads: int | None, limit: float) -> tuple[float, float]:
    """The seconds taken, and the pivots' share of them."""
    problem = graph.problem()
    settle()
    began = perf_counter()
    result = circuitlp.solve(problem, threads=threads, time_limit=limit)
    seconds = perf_counter() - began
    flow = result.x.astype(np.int64)
    exact = (flow == result.x).all() and graph.costs @ flow == cost and not fault(problem, result, "optimal", cost)
    return min(seconds, limit) if exact else limit, result.finish_seconds / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arcs", type=int, default=250_000)
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=GRAPHS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=1, help="each solver's least time counts")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--limit", type=float, default=60.0)
    arguments = parser.parse_args()
    runs = range(arguments.repeats)
    print_header("graph, costs", "OR-Tools, s", "circuitlp, s", "of which pivots", "times faster")
    for shape in arguments.graphs:
        ratios = []
        for costs in COSTS:
            graph = network(arguments.arcs, shape, costs, arguments.seed)
            theirs, cost = min(or_tools(graph) for _ in runs)
            seconds, share = min(ours(graph, cost, arguments.threads, arguments.limit) for _ in runs)
            ratios.append(theirs / seconds)
            time = "failed" if seconds == arguments.limit else f"{seconds:.2f}"
            print_row(f"{shape}, {costs}", f"{theirs:.2f}", time, f"{share:.0%}", f"{ratios[-1]:.2f}")
        print_row(f"{shape}, geometric mean", "", "", "", f"{geometric_mean(ratios):.2f}")
