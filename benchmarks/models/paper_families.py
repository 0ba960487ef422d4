"""Families of small programs in which one quantity grows, each with its unique optimum."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from benchmarks.models.paper_models import flow
from circuitlp import Problem, circuit_imbalance
from circuitlp._common.types import Ids, Vector

NETWORK = flow(20, 60).A
NODES, ARCS = NETWORK.shape

# Small enough for an exact κ̄.
SMALL_NETWORK = flow(5, 13).A.toarray()


class Case(NamedTuple):
    """A model, the value of the quantity in it, and the distance from `optimum` within which x counts as found."""

    size: float
    model: Problem
    optimum: Vector
    distance: float

    def found(self, x: Vector) -> bool:
        return bool(np.abs(x - self.optimum).max() < self.distance)


def _exact_flow(costs: list[int], supply: Ids, capacity: Ids) -> list[int]:
    """An optimal flow, by the network simplex method in whole numbers."""
    graph, dense = nx.MultiDiGraph(), NETWORK.toarray()
    graph.add_nodes_from((node, {"demand": -int(amount)}) for node, amount in enumerate(supply))
    ends = list(zip(dense.argmax(axis=0).tolist(), dense.argmin(axis=0).tolist(), strict=True))
    for arc, (tail, head) in enumerate(ends):
        graph.add_edge(tail, head, arc, weight=costs[arc], capacity=int(capacity[arc]))
    flows = nx.network_simplex(graph)[1]
    return [flows[tail][head][arc] for arc, (tail, head) in enumerate(ends)]


def _flow_case(size: float, draw: int, data: Callable[[np.random.Generator], tuple[Ids, Ids]]) -> Case:
    """Draw costs and capacities until the optimum is unique, since otherwise rounding need not give one."""
    for attempt in count():
        rng = np.random.default_rng([draw, attempt])
        costs, capacity = data(rng)
        supply = NETWORK.astype(np.int64) @ rng.integers(0, capacity + 1)
        # These two tie-breaks order the flows in opposite ways, so they agree only if there is no tie.
        one, other = (
            _exact_flow(
                [int(cost) * 2 ** (ARCS + 1) + sign * 2**arc for arc, cost in enumerate(costs)], supply, capacity
            )
            for sign in (1, -1)
        )
        if one == other:
            break
    return Case(size, Problem(costs, NETWORK, supply, supply, 0, capacity), np.array(one, float), 0.5)


def _spread(rng: np.random.Generator, top: float) -> Ids:
    """Whole numbers from 1 to `top`, with evenly spread logarithms."""
    return np.round(top ** rng.permutation(np.linspace(0, 1, ARCS))).astype(np.int64)


def cost_range(top: float, draw: int) -> Case:
    return _flow_case(top, draw, lambda rng: (_spread(rng, top), rng.integers(1, 21, ARCS)))


def capacity_range(top: float, draw: int) -> Case:
    return _flow_case(top, draw, lambda rng: (rng.integers(1, 101, ARCS), _spread(rng, top)))


def near_ties(scale: float, draw: int) -> Case:
    """Costs of 1 or 2 times `scale` leave a face of tied flows, and a term of up to 9 decides among them."""
    return _flow_case(
        scale,
        draw,
        lambda rng: (int(scale) * rng.integers(1, 3, ARCS) + rng.integers(0, 10, ARCS), rng.integers(1, 21, ARCS)),
    )


def imbalance(gain: float, draw: int) -> Case:
    """A flow in which two arcs multiply what they carry by `gain`. Its vertices are not whole numbers."""
    rng, A = np.random.default_rng(draw), SMALL_NETWORK.copy()
    A[:, :2] *= np.where(A[:, :2] < 0, gain, 1)
    costs, capacity = rng.uniform(1, 100, A.shape[1]), rng.integers(1, 21, A.shape[1])
    supply = A @ rng.uniform(0, capacity)
    optimum = linprog(costs, A_eq=A, b_eq=supply, bounds=[(0, upper) for upper in capacity], method="highs-ds").x
    least, most = circuit_imbalance(A).kappa_bar
    if least != most:
        raise RuntimeError(f"κ̄ is only known to lie between {least} and {most}")
    return Case(float(most), Problem(costs, A, supply, supply, 0, capacity), optimum, 1e-4)


FAMILIES = {
    "largest cost": (cost_range, [1e1, 1e2, 1e4, 1e6, 1e8, 1e10, 1e12]),
    "largest capacity": (capacity_range, [1e1, 1e2, 1e4, 1e6, 1e8, 1e10, 1e12, 1e14]),
    "cost over tie-break": (near_ties, [1e1, 1e2, 1e4, 1e6, 1e8, 1e10, 1e12]),
    "κ̄": (imbalance, [1, 2, 4, 8, 16, 32, 64]),
}


def cases(family: str, draws: int) -> Iterator[list[Case]]:
    """For each size in a family, its draws."""
    make, sizes = FAMILIES[family]
    for size in sizes:
        yield [make(size, draw) for draw in range(draws)]
