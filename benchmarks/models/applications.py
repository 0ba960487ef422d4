"""Seeded models from fields that the public sets and the network generators leave out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from circuitlp import Problem

eye = sp.eye_array


def _sparse(rng: Generator, m: int, n: int, per_row: int) -> sp.csr_array:
    places = np.repeat(np.arange(m), per_row), rng.integers(0, n, m * per_row)
    return sp.csr_array((rng.normal(size=m * per_row), places), shape=(m, n))


def _grid(side: int) -> sp.csr_array:
    """The differences along the edges of a square grid."""
    path = eye(side - 1, side, k=1) - eye(side - 1, side)
    return sp.vstack([sp.kron(path, eye(side)), sp.kron(eye(side), path)], format="csr")


def _joined(*parts: tuple[object, int]) -> np.ndarray:
    return np.concatenate([np.broadcast_to(np.asarray(values, float), count) for values, count in parts])


def median_regression(rng: Generator, m: int = 20_000, n: int = 500) -> Problem:
    X = _sparse(rng, m, n, 10)
    b = X @ rng.normal(size=n) + rng.standard_t(2, m)
    lower = _joined((-np.inf, n), (0, 2 * m))
    return Problem(_joined((0, n), (1, 2 * m)), sp.hstack([X, eye(m), -eye(m)]), b, b, lower)


def minimax_fit(rng: Generator, m: int = 10_000, n: int = 40) -> Problem:
    points = np.sort(rng.uniform(-1, 1, m))
    X, b, one = np.polynomial.chebyshev.chebvander(points, n - 1), np.abs(points - 0.3), np.ones((m, 1))
    return Problem(_joined((0, n), (1, 1)), np.block([[X, one], [-X, one]]), np.r_[b, -b], None, None)


def sparse_classifier(rng: Generator, m: int = 5000, n: int = 10_000) -> Problem:
    X = _sparse(rng, m, n, 20)
    labels = np.sign(X @ (rng.normal(size=n) * (rng.random(n) < 0.1)) + 0.1 * rng.normal(size=m))
    X = sp.diags_array(labels) @ X
    return Problem(_joined((2, 2 * n), (1, m)), sp.hstack([X, -X, eye(m)]), 1, None)


def basis_pursuit(rng: Generator, m: int = 300, n: int = 2000) -> Problem:
    X = rng.normal(size=(m, n))
    b = X @ (rng.normal(size=n) * (rng.random(n) < 0.03))
    return Problem(np.ones(2 * n), np.hstack([X, -X]), b, b)


def denoising(rng: Generator, side: int = 150) -> Problem:
    """Total variation, with the distance to the noisy image in the 1-norm."""
    D = _grid(side)
    m = D.shape[0]
    noisy = np.kron(rng.random((10, 10)), np.ones((side // 10,) * 2)).ravel() + rng.laplace(0, 0.1, side**2)
    b = D @ noisy
    return Problem(_joined((1, 2 * side**2), (0.8, 2 * m)), sp.hstack([D, -D, eye(m), -eye(m)]), b, b)


def value_at_risk(rng: Generator, m: int = 5000, n: int = 100) -> Problem:
    """The portfolio of least conditional value at risk, over m scenarios."""
    mean = rng.uniform(0, 0.02, n)
    returns = mean + 0.02 * rng.normal(size=(m, 5)) @ rng.normal(size=(5, n)) + 0.03 * rng.standard_t(4, (m, n))
    A = sp.block_array([[returns, np.ones((m, 1)), eye(m)], [np.array([np.ones(n), mean]), None, None]])
    sides = _joined((0, m), ([1, 0.012], 2)), _joined((np.inf, m), ([1, np.inf], 2))
    return Problem(_joined((0, n), (1, 1), (20 / m, m)), A, *sides, _joined((0, n), (-np.inf, 1), (0, m)))


def decision_process(rng: Generator, states: int = 3000, actions: int = 8) -> Problem:
    moves = abs(_sparse(rng, states * actions, states, 4))
    A = sp.kron(eye(states), np.ones((actions, 1))) - 0.99 * sp.diags_array(1 / moves.sum(axis=1)) @ moves
    return Problem(np.ones(states), A, rng.random(states * actions), None, None)


def page_rank(rng: Generator, n: int = 50_000) -> Problem:
    targets = (n * rng.random(4 * n) ** 3).astype(int)
    links = sp.csr_array((np.full(4 * n, 0.85 / 4), (targets, np.repeat(np.arange(n), 4))), shape=(n, n))
    A = sp.vstack([eye(n) - links, np.ones((1, n))])
    return Problem(np.zeros(n), A, _joined((0.15, n), (n, 1)), _joined((np.inf, n), (n, 1)))


def facility_location(rng: Generator, sites: int = 100, clients: int = 1000) -> Problem:
    pairs = sites * clients
    distances = np.linalg.norm(rng.random((clients, 1, 2)) - rng.random((sites, 2)), axis=2)
    served, opened = sp.kron(eye(clients), np.ones((1, sites))), sp.kron(np.ones((clients, 1)), eye(sites))
    A = sp.block_array([[served, None], [eye(pairs), -opened]])
    sides = _joined((1, clients), (-np.inf, pairs)), _joined((1, clients), (0, pairs))
    return Problem(np.r_[distances.ravel(), rng.uniform(4, 6, sites)], A, *sides, 0, 1)


def shared_network(rng: Generator, side: int = 20, goods: int = 40) -> Problem:
    """Flows of many goods share each arc's capacity, and may exceed it at a price."""
    N = sp.vstack([_grid(side), -_grid(side)]).T
    nodes, arcs = N.shape
    demand = rng.integers(0, 20, (goods, nodes)) * (rng.random((goods, nodes)) < 0.02)
    demand[np.arange(goods), rng.integers(0, nodes, goods)] -= demand.sum(axis=1)
    A = sp.block_array([[sp.kron(eye(goods), N), None], [sp.kron(np.ones((1, goods)), eye(arcs)), -eye(arcs)]])
    sides = _joined((demand.ravel(), demand.size), (-np.inf, arcs)), np.r_[demand.ravel(), rng.integers(20, 60, arcs)]
    return Problem(_joined((np.tile(rng.uniform(1, 10, arcs), goods), goods * arcs), (100, arcs)), A, *sides)


def production_plan(rng: Generator, periods: int = 200, items: int = 100, machines: int = 20) -> Problem:
    """Items are made from later ones in the list, on shared machines, and are stored or bought."""
    size = periods * items
    parts = sp.tril(abs(_sparse(rng, items, items, 2)), k=-1) / 2
    load = abs(_sparse(rng, items, machines, 2)).T
    demand = rng.poisson(20 + 15 * np.sin(np.arange(periods) / 5)[:, None], (periods, items)).ravel()
    stock = eye(size, k=-items) - eye(size)
    A = sp.block_array([[sp.kron(eye(periods), eye(items) - parts), stock, eye(size)],
                        [sp.kron(eye(periods), load), None, None]])  # fmt: skip
    sides = _joined((demand, size), (-np.inf, periods * machines)), np.r_[demand, np.tile(30 * load.sum(1), periods)]
    return Problem(_joined((rng.uniform(1, 3, size), size), (0.1, size), (50, size)), A, *sides)


def power_system(rng: Generator, hours: int = 8760) -> Problem:
    """A year of four kinds of plant and a battery. Each capacity is a column that meets every hour."""
    clock, one = np.arange(hours), np.ones(hours)
    sun = np.maximum(np.sin(2 * np.pi * clock / 24), 0).round(6) * rng.uniform(0.3, 1, hours)
    wind = np.clip(0.35 + np.convolve(rng.normal(size=hours), np.full(50, 0.04), "same"), 0, 1)
    demand = 1000 + 300 * np.sin(2 * np.pi * (clock - 4) / 24) + rng.normal(0, 30, hours)
    # By the hour: four outputs, discharge, charge and the battery's level. Then five capacities.
    limits = sp.block_diag([share[:, None] for share in (sun, wind, one, one, np.r_[one, one, 4 * one])])
    level = eye(hours, k=-1) + eye(hours, k=hours - 1) - eye(hours)
    balance = sp.kron(np.array([[1, 1, 1, 1, 1, -1, 0], [0, 0, 0, 0, -1.1, 0.9, 0]]), eye(hours))
    balance += sp.kron(np.array([[0] * 7, [0] * 6 + [1]]), level)
    A = sp.block_array([[balance, None], [eye(7 * hours), -limits]])
    sides = _joined((demand, hours), (0, hours), (-np.inf, 7 * hours)), _joined((demand, hours), (0, 8 * hours))
    return Problem(np.r_[np.repeat([0, 0, 90, 160, 0, 0, 0], hours), 4e4, 1e5, 1e5, 5e4, 6e4], A, *sides)


def flux_balance(rng: Generator, metabolites: int = 4000, reactions: int = 10_000) -> Problem:
    """The fastest growth of a metabolism in steady state. A few metabolites, such as ATP, meet many reactions."""
    uptakes = metabolites // 10
    cofactors = rng.integers(0, 12, (2, reactions))
    rows = np.vstack([rng.integers(0, metabolites, (2, reactions)), cofactors])
    amounts = np.array([[-1], [1], [-1], [1]]) * rng.choice([1, 1, 1, 2], rows.shape)
    amounts[2:] *= rng.random(reactions) < 0.4
    S = sp.csr_array((amounts.ravel(), (rows.ravel(), np.tile(np.arange(reactions), 4))), (metabolites, reactions))
    biomass = -rng.uniform(0.01, 1, (metabolites, 1)) * (rng.random((metabolites, 1)) < 0.01)
    A = sp.hstack([S, eye(metabolites, uptakes), biomass])
    lower = _joined((-1000 * (rng.random(reactions) < 0.5), reactions), (-1000, uptakes), (0, 1))
    upper = _joined((1000, reactions), (10, uptakes), (1000, 1))
    return Problem(_joined((0, reactions + uptakes), (1, 1)), A, 0, 0, lower, upper, maximize=True)


def catalogue(seed: int = 0) -> dict[str, Callable[[], Problem]]:
    makers = (
        median_regression, minimax_fit, sparse_classifier, basis_pursuit, denoising, value_at_risk, decision_process,
        page_rank, facility_location, shared_network, production_plan, power_system,
    )  # fmt: skip
    return {make.__name__.replace("_", "-"): partial(make, np.random.default_rng(seed)) for make in makers}
