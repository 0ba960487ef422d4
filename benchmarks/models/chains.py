"""Chains of any length: infeasible ones whose conflict is long too, and ones whose exact answer has many digits."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem

INF = np.inf


def _shift(n: int, k: int, cyclic: bool = False) -> sp.sparray:
    """Row t picks entry t + k."""
    return sp.eye_array(n, k=k) + cyclic * sp.eye_array(n, k=k - n if k > 0 else k + n)


def cyclic_store(n: int, kept: float, capacity: float = INF) -> Problem:
    """Supply falls short by about 1 in each period, and the store ends as it began."""
    demand = 3 + np.sin(np.arange(n)) / 2
    A = sp.hstack([sp.eye_array(n) - kept * _shift(n, -1, True), -sp.eye_array(n)])
    return Problem(np.zeros(2 * n), A, -demand, -demand, 0, np.r_[np.full(n, capacity), np.full(n, 2)])


def small_store(n: int) -> Problem:
    """The store lasts for a third of the cycle, so any longer stretch is a conflict."""
    return cyclic_store(n, 1.0, n / 3)


def battery(n: int) -> Problem:
    """A balance and a state of charge for each period, with losses on the way in and out. It runs dry at the end."""
    one, demand = sp.eye_array(n), 3 + np.sin(np.arange(n)) / 2
    A = sp.block_array([[one, -one, one, None], [None, -0.9 * one, one / 0.9, one - _shift(n, -1)]])
    sides = np.r_[demand, (demand - 2).sum() / 0.9 - 0.25, np.zeros(n - 1)]
    return Problem(np.zeros(4 * n), A, sides, sides, 0, np.repeat([2, 5, 5, INF], n))


def deadline(n: int) -> Problem:
    """Jobs in a row, with release dates that do not bind, and too little time for the last."""
    lengths = 1 + np.arange(n) % 3
    A = sp.eye_array(n, n + 1, k=1) - sp.eye_array(n, n + 1)
    return Problem(np.zeros(n + 1), A, lengths, None, np.arange(n + 1) / 2, lengths.sum() - 0.5)


def negative_cycle(n: int) -> Problem:
    """Differences of free potentials around a cycle."""
    return Problem(np.zeros(n), _shift(n, 1, True) - sp.eye_array(n), None, np.r_[np.ones(n - 1), -n], None)


def pipeline(n: int) -> Problem:
    """Each station takes 1, and the source gives half a unit too little."""
    A = sp.eye_array(n) - _shift(n, 1)
    return Problem(np.zeros(n), A, 1, 1, 0, np.r_[n - 0.5, np.full(n - 1, 2 * n)])


def braking(n: int, lowest: float = -INF) -> Problem:
    """Positions with a bounded second difference, from rest to a point out of reach. Each column lies in three rows."""
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n, n + 2))
    ends = np.r_[0, 0, np.full(n - 1, np.nan), n * (n + 1) / 2 + 0.5]
    return Problem(np.zeros(n + 2), A, None, 1, np.nan_to_num(ends, nan=lowest), np.where(np.isnan(ends), INF, ends))


INFEASIBLE: dict[str, Callable[[int], Problem]] = {
    "cyclic store, half lost": partial(cyclic_store, kept=0.5),
    "cyclic store, 1% lost": partial(cyclic_store, kept=0.99),
    "cyclic store, no loss": partial(cyclic_store, kept=1.0),
    "small store": small_store,
    "battery": battery,
    "deadline": deadline,
    "negative cycle": negative_cycle,
    "pipeline": pipeline,
    "braking": braking,
    "braking, with bounds": partial(braking, lowest=-1.0),
}


def random_walk(n: int, up: float = 0.25) -> Problem:
    """The chance of climbing n steps against the drift, as the least solution of inequalities."""
    A = sp.eye_array(n) - up * _shift(n, 1) - (1 - up) * _shift(n, -1)
    return Problem(np.eye(1, n)[0], A, up * np.eye(1, n, n - 1)[0], None, 0, 1)


def visits(n: int) -> Problem:
    """The dual of the random walk: the expected visits to each state."""
    walk = random_walk(n)
    return Problem(walk.row_lower, walk.A.T, None, walk.c, maximize=True)


def gambler(n: int) -> Problem:
    """A decision process: in each state, stake 1 or 2 against the odds."""
    stakes = [sp.eye_array(n) - 0.25 * _shift(n, k) - 0.75 * _shift(n, -k) for k in (1, 2)]
    wins = [0.25 * (np.arange(n) >= n - k) for k in (1, 2)]
    return Problem(np.ones(n), sp.vstack(stakes), np.concatenate(wins), None, 0, 1)


def queue(n: int) -> Problem:
    """The stationary distribution of a queue, and its chance of being full."""
    moves = 0.25 * _shift(n, -1) + 0.75 * _shift(n, 1)
    A = sp.vstack([(moves - sp.diags_array(moves.sum(axis=0))).tocsr()[1:], np.ones((1, n))])
    sides = np.eye(1, n, n - 1)[0]
    return Problem(sides, A, sides, sides)


def leaky_store(n: int, cyclic: bool = False) -> Problem:
    """A tenth is lost in each period, which adds 53 bits to the exact levels."""
    inflow = np.r_[3, np.full(n - 1, 1.1)]
    return Problem(np.ones(n), sp.eye_array(n) - 0.9 * _shift(n, -1, cyclic), inflow, inflow)


LONG_ANSWERS: dict[str, Callable[[int], Problem]] = {
    "random walk": random_walk,
    "random walk, decimal odds": partial(random_walk, up=0.3),
    "visits": visits,
    "gambler": gambler,
    "queue": queue,
    "leaky store": leaky_store,
    "leaky cyclic store": partial(leaky_store, cyclic=True),
}
