"""Time circuitlp against OR-Tools' SimpleMinCostFlow on generated flows. The default run takes about a minute.

OR-Tools is exact, so circuitlp is timed twice: to its tolerance, and to an integer optimum (`vertex=True`). An answer
that fails the checker or misses OR-Tools' cost counts as the limit.
"""

from __future__ import annotations

import argparse
from itertools import product
from time import perf_counter

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import circuitlp
from benchmarks.models.generators import COSTS, GRAPHS, Network, network
from benchmarks.support.harness import fault, geometric_mean, print_header, print_row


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


def ours(graph: Network, cost: int, vertex: bool, threads: int | None, limit: float) -> float:
    problem = graph.problem()
    began = perf_counter()
    result = circuitlp.solve(problem, vertex=vertex, threads=threads, time_limit=limit)
    seconds = perf_counter() - began
    flow = result.x.astype(np.int64)
    exact = (flow == result.x).all() and graph.costs @ flow == cost
    return limit if fault(problem, result, "optimal", cost) or (vertex and not exact) else min(seconds, limit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arcs", type=int, default=250_000)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--limit", type=float, default=60.0)
    arguments = parser.parse_args()
    print_header("graph, costs", "OR-Tools, s", "circuitlp, s", "times faster", "integer optimum, s", "times faster")
    table = []
    for shape, costs in product(GRAPHS, COSTS):
        graph = network(arguments.arcs, shape, costs)
        theirs, cost = or_tools(graph)
        near, exact = (ours(graph, cost, vertex, arguments.threads, arguments.limit) for vertex in (False, True))
        table.append([theirs, near, theirs / near, exact, theirs / exact])
        print_row(
            f"{shape}, {costs}", *("failed" if value == arguments.limit else f"{value:.2f}" for value in table[-1])
        )
    print_row("geometric mean", *(f"{geometric_mean(column):.2f}" for column in zip(*table, strict=True)))
