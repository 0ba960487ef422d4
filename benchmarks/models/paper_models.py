"""Seeded combinatorial models for the paper's algorithm, shared by its benchmarks and its tests."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem
from circuitlp._common.types import Ids, Sparse


def incidence(nodes: int, tails: Ids, heads: Ids, sign: float) -> Sparse:
    """A column for each arc, with 1 at its tail and `sign` at its head."""
    arcs = np.arange(len(tails))
    entries = np.repeat([1.0, sign], len(arcs))
    return sp.csc_array((entries, (np.r_[tails, heads], np.r_[arcs, arcs])), shape=(nodes, len(arcs)))


def _graph(rng: np.random.Generator, nodes: int, arcs: int) -> tuple[Ids, Ids]:
    """A ring, which keeps the graph connected, and random chords."""
    tails = np.r_[np.arange(nodes), rng.integers(nodes, size=arcs - nodes)]
    return tails, (tails + np.r_[np.ones(nodes, int), rng.integers(1, nodes, size=arcs - nodes)]) % nodes


def flow(nodes: int, arcs: int, seed: int = 0) -> Problem:
    """A feasible min-cost flow with whole costs up to 100 and whole capacities up to 20."""
    rng = np.random.default_rng(seed)
    A = incidence(nodes, *_graph(rng, nodes, arcs), -1.0)
    capacity = rng.integers(1, 21, arcs)
    supply = A @ rng.integers(0, capacity + 1)
    return Problem(rng.integers(1, 101, arcs), A, supply, supply, 0, capacity)


def infeasible_flow(nodes: int, arcs: int, seed: int = 0) -> Problem:
    """`flow`, with one unit more to leave the first half of the nodes than the arcs across can carry."""
    model, half = flow(nodes, arcs, seed), np.arange(nodes) < nodes // 2
    extra = model.upper[model.A.T @ half > 0].sum() + 1 - model.row_lower[half].sum()
    supply = model.row_lower + extra * np.where(half, 1 / half.sum(), -1 / (~half).sum())
    return Problem(model.c, model.A, supply, supply, 0, model.upper)


def assignment(workers: int, jobs: int, seed: int = 0) -> Problem:
    """Each worker takes one job, each job at most one worker. The rows imply the columns' upper bounds."""
    worker, job = np.divmod(np.arange(workers * jobs), jobs)
    A = incidence(workers + jobs, worker, workers + job, 1.0)
    costs = np.random.default_rng(seed).integers(1, 101, workers * jobs)
    return Problem(costs, A, np.r_[np.ones(workers), np.full(jobs, -np.inf)], 1)


def matching(nodes: int, edges: int, seed: int = 0) -> Problem:
    """The heaviest fractional matching of a graph with odd cycles, where κ̄ = 2."""
    rng = np.random.default_rng(seed)
    A = incidence(nodes, *_graph(rng, nodes, edges), 1.0)
    return Problem(rng.integers(1, 101, edges), A, None, 1, maximize=True)


def uncapacitated_flow(nodes: int, arcs: int, seed: int = 0) -> Problem:
    """`flow` without its capacities. No row implies a bound on an arc that lies on a cycle."""
    model = flow(nodes, arcs, seed)
    return Problem(model.c, model.A, model.row_lower, model.row_upper)


def set_cover(elements: int, sets: int, seed: int = 0) -> Problem:
    """The cheapest fractional cover, with each element in about a twentieth of the sets and no upper bounds."""
    rng = np.random.default_rng(seed)
    members = rng.random((elements, sets)) < 0.05
    members[np.arange(elements), rng.integers(sets, size=elements)] = True
    return Problem(rng.integers(1, 101, sets), members, 1, None)
