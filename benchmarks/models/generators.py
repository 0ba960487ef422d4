"""Seeded families of LPs, so that every benchmark also runs with no data folder.

All data is integer and every model is feasible and bounded, except those of `small_lp`. `catalogue` names the lot.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import isqrt
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp import Problem

Integers = NDArray[np.int64]

COSTS = ("plain", "wide", "tied")
GRAPHS = ("random", "grid")


class Network(NamedTuple):
    """A min-cost flow problem. A positive supply leaves its node."""

    tails: Integers
    heads: Integers
    capacities: Integers
    costs: Integers
    supplies: Integers

    def problem(self) -> Problem:
        A = _two_per_column(self.tails, self.heads, len(self.supplies), -1.0)
        return Problem(self.costs, A, self.supplies, self.supplies, 0, self.capacities)


def _two_per_column(first: Integers, second: Integers, rows: int, sign: float = 1.0) -> sp.csc_array:
    n = len(first)
    entries = np.tile([1.0, sign], n), np.column_stack([first, second]).ravel(), 2 * np.arange(n + 1)
    A = sp.csc_array(entries, shape=(rows, n))
    A.sort_indices()
    return A


def _costs(rng: np.random.Generator, kind: str, count: int) -> Integers:
    if kind == "plain":
        return rng.integers(1, 10_001, count)
    if kind == "wide":  # spread evenly over seven orders of magnitude
        return np.rint(10 ** rng.uniform(0, 7, count)).astype(np.int64)
    if kind == "tied":  # equal in their first five digits
        return 1_000_000 + rng.integers(0, 10, count)
    raise ValueError(f"costs must be one of {COSTS}, not {kind!r}")


def _all_pairs(side: int) -> sp.csc_array:
    left, right = np.divmod(np.arange(side * side), side)
    return _two_per_column(left, side + right, 2 * side)


def transport(arcs: int, costs: str = "plain", seed: int = 0) -> Problem:
    """Balanced transport from every source to every sink, as many of each."""
    rng, side = np.random.default_rng(seed), isqrt(arcs)
    supplies = rng.integers(1, 101, side)
    masses = np.r_[supplies, 1 + rng.multinomial(supplies.sum() - side, rng.dirichlet(np.full(side, 3.0)))]
    return Problem(_costs(rng, costs, side * side), _all_pairs(side), masses, masses)


def assignment(arcs: int, costs: str = "plain", seed: int = 0) -> Problem:
    """The cheapest perfect matching of a complete bipartite graph."""
    side = isqrt(arcs)
    return Problem(_costs(np.random.default_rng(seed), costs, side * side), _all_pairs(side), 1, 1)


def _random_arcs(rng: np.random.Generator, nodes: int, count: int) -> tuple[Integers, Integers]:
    tails = rng.integers(0, nodes, count)
    return tails, (tails + rng.integers(1, nodes, count)) % nodes


def _random_network(rng: np.random.Generator, arcs: int, costs: str) -> Network:
    """Eight arcs a node and √n sources and sinks. A ring through all nodes, wide enough for any flow, comes first."""
    nodes = max(arcs // 8, 4)
    ring, terminals = rng.permutation(nodes), isqrt(nodes)
    tails, heads = _random_arcs(rng, nodes, max(arcs - nodes, 1))
    amounts = rng.integers(1, 2001, terminals)
    supplies = np.zeros(nodes, np.int64)
    supplies[rng.choice(nodes, 2 * terminals, replace=False)] = np.r_[amounts, -rng.permutation(amounts)]
    capacities = np.r_[np.full(nodes, amounts.sum()), rng.integers(1, 1001, len(tails))]
    tails, heads = np.r_[ring, tails], np.r_[np.roll(ring, 1), heads]
    order = np.argsort(tails, kind="stable")
    return Network(tails[order], heads[order], capacities[order], _costs(rng, costs, len(order)), supplies)


def _grid_network(rng: np.random.Generator, arcs: int, costs: str) -> Network:
    """A square grid with arcs both ways. Each row of it can carry its own flow, from the left edge to the right."""
    side = max(isqrt(arcs // 4), 2)
    node = np.arange(side * side).reshape(side, side)
    left, right, top, bottom = node[:, :-1].ravel(), node[:, 1:].ravel(), node[:-1].ravel(), node[1:].ravel()
    tails, heads = np.r_[left, right, top, bottom], np.r_[right, left, bottom, top]
    amounts, capacities = rng.integers(1, 501, side), rng.integers(1, 1001, len(tails))
    capacities[: len(left)] = np.maximum(capacities[: len(left)], np.repeat(amounts, side - 1))
    supplies = np.zeros(side * side, np.int64)
    supplies[node[:, 0]], supplies[node[:, -1]] = amounts, -amounts
    order = np.argsort(tails, kind="stable")
    return Network(tails[order], heads[order], capacities[order], _costs(rng, costs, len(order)), supplies)


def network(arcs: int, graph: str = "random", costs: str = "plain", seed: int = 0) -> Network:
    """A feasible min-cost flow problem of about that many arcs."""
    return {"random": _random_network, "grid": _grid_network}[graph](np.random.default_rng(seed), arcs, costs)


def flow(arcs: int, graph: str = "random", costs: str = "plain", seed: int = 0) -> Problem:
    """`network` as an LP."""
    return network(arcs, graph, costs, seed).problem()


def matching(edges: int, seed: int = 0) -> Problem:
    """The heaviest fractional matching of a random graph, not bipartite, with ten edges a node."""
    rng, nodes = np.random.default_rng(seed), max(edges // 10, 3)
    A = _two_per_column(*_random_arcs(rng, nodes, edges), nodes)
    return Problem(_costs(rng, "plain", edges), A, None, 1, maximize=True)


def set_cover(nonzeros: int, seed: int = 0, *, set_size: int = 10, sets_per_element: int = 50) -> Problem:
    """A fractional set cover. The matrix is built in place, so that making it takes no more memory than holding it."""
    rng, sets = np.random.default_rng(seed), nonzeros // set_size
    band = max(sets // (sets_per_element * set_size), 1)
    # Each set takes one element from each band, so none is repeated; the first sets cover everything between them.
    members = rng.integers(0, band, (sets, set_size), dtype=np.int32)
    members[:band] = np.arange(band)[:, None]
    members += band * np.arange(set_size, dtype=np.int32)
    entries = np.ones(members.size), members.ravel(), set_size * np.arange(sets + 1, dtype=np.int32)
    return Problem(rng.integers(1, 101, sets), sp.csc_array(entries, shape=(band * set_size, sets)), 1, None, 0, 1)


def catalogue(arcs: int = 250_000, seed: int = 0) -> dict[str, Callable[[], Problem]]:
    """One model of each family and kind of cost, by name, each with about `arcs` columns and made when called."""
    models: dict[str, Callable[[], Problem]] = {}
    for costs in COSTS:
        models[f"transport-{costs}"] = partial(transport, arcs, costs, seed)
        models[f"assignment-{costs}"] = partial(assignment, arcs, costs, seed)
        for graph in GRAPHS:
            models[f"flow-{graph}-{costs}"] = partial(flow, arcs, graph, costs, seed)
    models["matching"] = partial(matching, arcs, seed)
    models["set-cover"] = partial(set_cover, 10 * arcs, seed)
    return models


def _intervals(rng: np.random.Generator, point: Integers, tight: float) -> tuple[NDArray[np.float64], ...]:
    """Bounds of every pattern around `point`, and multipliers whose signs those patterns allow."""
    size = len(point)
    below, above = rng.integers(1, 6, (2, size)) * (rng.random((2, size)) >= tight)
    kind = rng.choice(["lower", "upper", "both", "fixed", "free"], size, p=rng.dirichlet([3, 2, 2, 1, 1]))
    lower = np.where(np.isin(kind, ["upper", "free"]), -np.inf, point - below * (kind != "fixed"))
    upper = np.where(np.isin(kind, ["lower", "free"]), np.inf, point + above * (kind != "fixed"))
    up, down = rng.integers(1, 6, (2, size)) * (rng.random((2, size)) >= tight)
    return lower, upper, 1.0 * up * np.isfinite(lower) - down * np.isfinite(upper)


def small_lp(seed: int) -> Problem:
    """A small LP with integer data, all bound patterns, degeneracy and dependent rows.

    About two thirds have an optimum, and the others are infeasible or unbounded.
    """
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, rng.choice([5, 12, 30]) + 1, 2)
    A = rng.integers(-5, 6, (m, n)) * (rng.random((m, n)) < rng.uniform(0.15, 1))
    for lines in (A, A.T):
        for _ in range(rng.choice([0, 0, 1, 3])):
            target, *sources = rng.integers(0, len(lines), 3)
            lines[target] = rng.integers(-2, 3, 2) @ lines[sources]
    x, tight = rng.integers(-5, 6, n), rng.choice([0.1, 0.5, 0.9])
    lower, upper, z = _intervals(rng, x, tight)
    row_lower, row_upper, y = _intervals(rng, A @ x, tight)
    c = A.T @ y + z
    if rng.random() < 0.3:  # x may no longer be feasible
        shift = rng.integers(-30, 31, m) * (rng.random(m) < 0.5)
        row_lower, row_upper = row_lower + shift, row_upper + shift
    if rng.random() < 0.35:  # nor y and z dual feasible
        c = rng.integers(-9, 10, n).astype(float)
    maximize, offset = bool(rng.random() < 0.3), float(rng.choice([0, 0, 7, -1000]))
    return Problem(-c if maximize else c, A, row_lower, row_upper, lower, upper, offset=offset, maximize=maximize)


def disguised(problem: Problem, seed: int, octaves: int) -> Problem:
    """The same LP with rows and columns permuted, and each scaled by up to 2**±octaves, which rounds nothing."""
    rng = np.random.default_rng(seed)
    rows, columns = (rng.permutation(size) for size in problem.A.shape)
    r, s = (2.0 ** rng.integers(-octaves, octaves + 1, size) for size in problem.A.shape)
    return Problem(
        problem.c[columns] * s,
        sp.diags_array(r) @ problem.A[rows][:, columns] @ sp.diags_array(s),
        problem.row_lower[rows] * r,
        problem.row_upper[rows] * r,
        problem.lower[columns] / s,
        problem.upper[columns] / s,
        offset=problem.offset,
        maximize=problem.maximize,
    )
