"""`networkx.min_cost_flow`'s contract."""

from __future__ import annotations

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np

from circuitlp import Problem, Status
from circuitlp._common.extras import require
from circuitlp._common.types import Vector
from circuitlp.interfaces._hosts import from_terms, solve_for_host

# Up to here float64 holds every integer.
EXACT = 2**53
# A flow this near an integer is taken to be there but for the tolerance.
NOISE = 1e-4


def min_cost_flow(
    G: Any, demand: Hashable = "demand", capacity: Hashable = "capacity", weight: Hashable = "weight"
) -> dict[Any, dict[Any, Any]]:
    """The cheapest flow that meets all demands in a directed graph, as ``flow[u][v]``, or ``flow[u][v][key]``.

    The arguments name the attributes. A negative demand is a supply. Where an attribute is missing, demand and weight
    are 0 and capacity is infinite. With integer data the flows are `int`, and proved optimal in integer arithmetic.

    Raises
    ------
    networkx.NetworkXUnfeasible, networkx.NetworkXUnbounded
        If no flow meets the demands, or if a cycle of negative weight has no capacity.
    networkx.NetworkXNotImplemented, networkx.NetworkXError
        For an undirected graph; for an empty one, or a number that cannot be used.
    networkx.NetworkXAlgorithmError
        If no answer could be proved.
    """
    nx = require("networkx", "networkx")
    if not G.is_directed():
        raise nx.NetworkXNotImplemented("not implemented for undirected type")
    if not len(G):
        raise nx.NetworkXError("graph has no nodes")
    edges = list(G.edges(keys=True, data=True) if G.is_multigraph() else G.edges(data=True))
    demands = [_finite(nx, data.get(demand, 0), "demand of node", node) for node, data in G.nodes(data=True)]
    weights = [_finite(nx, edge[-1].get(weight, 0), "weight of edge", edge[:-1]) for edge in edges]
    row = {node: i for i, node in enumerate(G)}
    problem = Problem(
        weights,
        from_terms([((row[u], -1), (row[v], 1)) for u, v, *_ in edges], len(G)).T,
        demands,
        demands,
        upper=[edge[-1].get(capacity, np.inf) for edge in edges],
        row_names=[str(node) for node in G],
        column_names=[str(edge[:-1]) for edge in edges],
    )
    flows: dict[Any, dict[Any, Any]] = {node: {} for node in G}
    for (u, v, *key, _), amount in zip(edges, _cheapest(nx, problem), strict=True):
        if key:
            flows[u].setdefault(v, {})[key[0]] = amount
        else:
            flows[u][v] = amount
    return flows


def _finite(nx: Any, number: Any, what: str, where: object) -> float:
    if (isinstance(number, Integral) and abs(int(number)) > EXACT) or not np.isfinite(float(number)):
        raise nx.NetworkXError(f"the {what} {where!r} is {number}; it must be finite, and at most 2**53 if an integer")
    return float(number)


def _whole(*vectors: Vector) -> bool:
    return all((vector == np.floor(vector)).all() for vector in vectors)


def _cheapest(nx: Any, problem: Problem) -> list[Any]:
    whole_flows = _whole(problem.upper, problem.row_upper)
    exact = whole_flows and _whole(problem.c)
    result = solve_for_host(problem, vertex=exact)
    # The integer finish can overturn an optimum that held within the tolerance, and tells so in the message.
    if result.status == Status.INFEASIBLE or "the model is infeasible" in result.message:
        raise nx.NetworkXUnfeasible(f"no flow satisfies all node demands: {result.message}")
    if result.status == Status.UNBOUNDED or "the model is unbounded" in result.message:
        raise nx.NetworkXUnbounded(f"a cycle has negative weight and infinite capacity: {result.message}")
    proved = "proved optimal" in result.message and result.x.max(initial=0) <= EXACT
    if result.status != Status.OPTIMAL or (exact and not proved):
        raise nx.NetworkXAlgorithmError(f"no flow was proved optimal: {result.message}")
    x = _rounded(problem, result.x, result.tol) if whole_flows and not exact else result.x
    return [int(amount) for amount in x] if whole_flows and _whole(x) else list(x.tolist())


def _rounded(problem: Problem, x: Vector, tol: float) -> Vector:
    """An integer flow as cheap as the optimal x, or else x. Rounding up or down stays on the optimal face."""
    box = np.floor(x + NOISE), np.ceil(x - NOISE)
    result = solve_for_host(Problem(0 * x, problem.A, problem.row_lower, problem.row_upper, *box), vertex=True)
    as_cheap = problem.c @ (result.x - x) <= 10 * tol * (np.abs(problem.c) @ x)
    return result.x if "proved optimal" in result.message and as_cheap else x
