"""`networkx.min_cost_flow`'s contract."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp import BasisStatus, Problem, Result, Status
from circuitlp._common.extras import require
from circuitlp._common.types import Vector
from circuitlp.interfaces._hosts import solve_for_host
from circuitlp.interfaces._rounding import attainable, rounding_share

# Up to here float64 holds every integer.
EXACT = 2**53
# A capacity above this, and above all demands together, is first taken for infinite.
HUGE = 1e6


def min_cost_flow(
    G: Any, demand: Hashable = "demand", capacity: Hashable = "capacity", weight: Hashable = "weight"
) -> dict[Any, dict[Any, Any]]:
    """The cheapest flow that meets all demands in a directed graph, as ``flow[u][v]``, or ``flow[u][v][key]``.

    The arguments name the attributes. A negative demand is a supply. Where an attribute is missing, demand and weight
    are 0 and capacity is infinite. The flow is a vertex. With whole demands and capacities it is exact, in `int`.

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
    demands = [data.get(demand, 0) for _, data in G.nodes(data=True)]
    capacities = [edge[-1].get(capacity, np.inf) for edge in edges]
    row = {node: i for i, node in enumerate(G)}
    ends = [(row[edge[0]], row[edge[1]]) for edge in edges]
    sides = [_finite(nx, amount, "demand of node", node) for node, amount in zip(G, demands, strict=True)]
    problem = Problem(
        [_finite(nx, edge[-1].get(weight, 0), "weight of edge", edge[:-1]) for edge in edges],
        sp.csc_array(
            (np.tile([-1.0, 1.0], len(ends)), np.ravel(ends).astype(int), 2 * np.arange(len(ends) + 1)),
            (len(G), len(ends)),
        ),
        sides,
        sides,
        upper=[None if amount is None or amount > sys.float_info.max else amount for amount in map(_plain, capacities)],
        row_names=[str(node) for node in G],
        column_names=[str(edge[:-1]) for edge in edges],
    )
    if _whole(problem.upper, problem.row_upper):
        amounts: list[Any] = _integer_flows(nx, _cheapest(nx, problem, 0.0), ends, demands, capacities)
    else:
        kinds = {np.dtype(kind) for kind in map(type, demands + capacities) if issubclass(kind, np.floating)}
        amounts = _cheapest(nx, problem, rounding_share(*kinds)).x.tolist()
    flows: dict[Any, dict[Any, Any]] = {node: {} for node in G}
    for (u, v, *key, _), amount in zip(edges, amounts, strict=True):
        if key:
            flows[u].setdefault(v, {})[key[0]] = amount
        else:
            flows[u][v] = amount
    return flows


def _plain(number: Any) -> Any:
    return number.item() if isinstance(number, np.generic) else number


def _finite(nx: Any, number: Any, what: str, where: object) -> float:
    if (isinstance(number, Integral) and abs(int(number)) > EXACT) or not math.isfinite(number):
        raise nx.NetworkXError(f"the {what} {where!r} is {number}; it must be finite, and at most 2**53 if an integer")
    return float(number)


def _whole(*vectors: Vector) -> bool:
    return all((vector == np.floor(vector)).all() for vector in vectors)


def _cheapest(nx: Any, problem: Problem, share: float) -> Result:
    """An optimal vertex. The demands may move by this share, if they cannot be met as they are."""
    result = _without_huge_capacities(problem) or solve_for_host(problem, vertex=True)
    if result.status == Status.INFEASIBLE and share and result.ray is not None:
        nearest = attainable(problem, share)
        result = (
            result if nearest is None else _without_huge_capacities(nearest) or solve_for_host(nearest, vertex=True)
        )
    if result.status == Status.INFEASIBLE:
        raise nx.NetworkXUnfeasible(f"no flow satisfies all node demands: {result.message}")
    if result.status == Status.UNBOUNDED:
        raise nx.NetworkXUnbounded(f"a cycle has negative weight and infinite capacity: {result.message}")
    if result.basis is None:
        raise nx.NetworkXAlgorithmError(f"no flow was proved optimal: {result.message}")
    return result


def _without_huge_capacities(problem: Problem) -> Result | None:
    """Most only stand for infinity, and would multiply the rounding of every reduced cost. None if they matter."""
    huge = (problem.upper > max(np.abs(problem.row_lower).sum(), HUGE)) & (problem.upper < np.inf)
    if not huge.any():
        return None
    upper, names = np.where(huge, np.inf, problem.upper), problem.row_names
    relaxed = Problem(problem.c, problem.A, problem.row_lower, problem.row_upper, 0, upper, row_names=names)
    result = solve_for_host(relaxed, vertex=True)
    fits = result.status == Status.OPTIMAL and (result.x <= problem.upper).all()
    return result if fits or result.status == Status.INFEASIBLE else None


def _integer_flows(
    nx: Any, result: Result, ends: list[tuple[int, int]], demands: list[Any], capacities: list[Any]
) -> list[int]:
    """The flows of an optimal basis in Python's integers, which hold any capacity. The tree is settled leaf by leaf."""
    assert result.basis is not None
    statuses = result.basis.columns
    flows, lack = [0] * len(ends), [int(amount) for amount in demands]

    def send(arc: int, amount: int) -> None:
        flows[arc] = amount
        lack[ends[arc][0]] += amount
        lack[ends[arc][1]] -= amount

    for arc in np.flatnonzero(statuses == BasisStatus.UPPER).tolist():
        send(arc, int(capacities[arc]))
    tree: list[set[int]] = [set() for _ in lack]
    for arc in np.flatnonzero(statuses == BasisStatus.BASIC).tolist():
        for node in ends[arc]:
            tree[node].add(arc)
    for node in range(len(tree)):
        leaf = node
        while len(tree[leaf]) == 1:
            arc = tree[leaf].pop()
            send(arc, lack[leaf] if leaf == ends[arc][1] else -lack[leaf])
            leaf = sum(ends[arc]) - leaf
            tree[leaf].remove(arc)
    if sum(lack):
        raise nx.NetworkXUnfeasible("no flow satisfies all node demands: they do not add up to zero")
    within = (
        flow >= 0 and (most is None or flow <= _plain(most)) for flow, most in zip(flows, capacities, strict=True)
    )
    if any(lack) or not all(within):
        raise nx.NetworkXAlgorithmError("no flow was proved optimal: float64 cannot tell these capacities apart")
    return flows
