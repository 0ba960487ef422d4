"""Models in parts, and a cluster that is simulated in this process."""

import pickle
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem
from circuitlp._cluster.team import WorkersLost
from circuitlp.parts import Part, PartProblem

INF = np.inf


def planted_parts(seed, parts=6, rows=12, border=(5, 6), *, chained=False):
    """With every kind of row and bound, and an optimum. In a chain each line of the border meets two neighbours."""
    rng, (m0, n0), n = np.random.default_rng(seed), border, 2 * rows

    def entries(m, n, density):
        return sp.csc_array(np.round(rng.normal(size=(m, n)), 2) * (rng.random((m, n)) < density))

    def near(size, k):
        return sp.diags_array(
            1.0 * (np.abs(np.arange(size) * parts / max(size, 1) - k) < 1.1 if chained else np.ones(size))
        )

    grid = [[None] * (parts + 1) for _ in range(parts + 1)]
    grid[0][0] = entries(m0, n0, 0.05 if chained else 0.4)
    for k in range(parts):
        grid[k + 1][k + 1] = entries(rows, n, 0.15)
        grid[k + 1][0], grid[0][k + 1] = entries(rows, n0, 0.2) @ near(n0, k), near(m0, k) @ entries(m0, n, 0.15)
    A = sp.block_array(grid, format="csc")

    def bounds_around(values):
        kind = rng.choice(7, len(values), p=[0.3, 0.1, 0.2, 0.15, 0.1, 0.1, 0.05])
        lower = values - np.choose(kind, [0, INF, 0, 1, 2, INF, 0])
        upper = values + np.choose(kind, [INF, 0, 3, INF, 1, INF, 0])
        return lower, upper, rng.uniform(0.5, 2, len(values)) * np.choose(kind, [1, -1, 1, 0, 0, 0, -1])

    x = np.round(rng.normal(size=A.shape[1]), 2)
    (lower, upper, z), (row_lower, row_upper, y) = bounds_around(x), bounds_around(A @ x)
    is_equation = (y != 0) & (rng.random(len(y)) < 0.6)
    row_lower[is_equation] = row_upper[is_equation] = (A @ x)[is_equation]
    sense = -1 if seed % 2 else 1
    c = sense * (A.T @ y + z)
    whole = Problem(c, A, row_lower, row_upper, lower, upper, offset=3.0, maximize=sense < 0)
    return taken_apart(whole, [m0] + [rows] * parts, [n0] + [n] * parts), float(c @ x + 3)


def taken_apart(whole, heights, widths):
    rows, columns = (np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]) for sizes in (heights, widths))

    def block(i, j):
        return whole.A[rows[i], :][:, columns[j]]

    def own(k):
        i, j = rows[k], columns[k]
        return whole.c[j], block(k, k), whole.row_lower[i], whole.row_upper[i], whole.lower[j], whole.upper[j]

    parts = [Part(*own(k), border_columns=block(k, 0), border_rows=block(0, k)) for k in range(1, len(rows))]
    return PartProblem(Problem(*own(0), offset=whole.offset, maximize=whole.maximize), parts)


def sizes_of(model):
    return [list(sizes) for sizes in zip(model.border.A.shape, *(part.shape for part in model.parts), strict=True)]


def with_cost_held(model, optimum):
    """Infeasible, by one more row of the border that asks for a better objective."""
    whole, (heights, widths), sign = model.to_problem(), sizes_of(model), -1 if model.maximize else 1
    A, most = sp.vstack([sign * whole.c[None], whole.A]), sign * (optimum - whole.offset) - 0.05 * (1 + abs(optimum))
    held = Problem(whole.c, A, [-INF, *whole.row_lower], [most, *whole.row_upper], whole.lower, whole.upper)
    held.maximize = whole.maximize
    return taken_apart(held, [heights[0] + 1, *heights[1:]], widths)


def with_a_ray(model, seed=0):
    """Unbounded, by one more column of the border that undoes the open-ended ones of a few parts, for less."""
    whole, (heights, widths), sign = model.to_problem(), sizes_of(model), -1 if model.maximize else 1
    d = np.isinf(whole.upper) * (np.random.default_rng(seed).random(len(whole.c)) < 0.2)
    A, cost = sp.hstack([-(whole.A @ d)[:, None], whole.A]), -(whole.c @ d) - sign
    rows = whole.row_lower, whole.row_upper
    open_ended = Problem([cost, *whole.c], A, *rows, [0, *whole.lower], [INF, *whole.upper], maximize=whole.maximize)
    return taken_apart(open_ended, heights, [widths[0] + 1, *widths[1:]])


class Simulated:
    """Stands in for a client. All that passes is pickled, and `before_exchange` may lose a worker."""

    def __init__(self, monkeypatch, workers=3, threads=1):
        self.workers, self.threads, self.teams, self.exchanges, self.calls = workers, threads, [], 0, []
        self.before_exchange = lambda number: None
        monkeypatch.setattr("circuitlp._sources.workers.check_client", lambda client: None)
        monkeypatch.setattr("circuitlp._cluster.team.REPLACEMENT_WAIT", 0.0)
        monkeypatch.setattr("circuitlp._cluster.cluster.Actors", self._hire)

    def nthreads(self):
        return {f"worker {k}": self.threads for k in range(self.workers)}

    def lose_a_worker(self):
        self.workers -= 1
        raise WorkersLost("a worker has gone")

    def _hire(self, kind, workers, client, monitor):
        shares = [kind(threads, np.inf) for threads in workers.values()]

        def call(method, arguments):
            self.exchanges, team.exchanges = self.exchanges + 1, team.exchanges + 1
            self.before_exchange(self.exchanges)
            sent = [pickle.dumps(each) for each in arguments]
            back = [pickle.dumps(getattr(s, method)(*pickle.loads(each))) for s, each in zip(shares, sent, strict=True)]
            self.calls.append((method, max(map(len, sent + back))))
            team.bytes += sum(map(len, sent + back))
            return [pickle.loads(each) for each in back]

        team = SimpleNamespace(call=call, start=str, close=shares.clear, shares=shares)
        team.exchanges = team.bytes = 0
        self.teams.append(team)
        return team
