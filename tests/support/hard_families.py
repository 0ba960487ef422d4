"""Seeded families of tiny models that are hard on floating point, and a solver in rational numbers to judge by.

`instance(family, seed)` is a minimising `Problem`, `reference(problem)` its exact answer for the floats as they
stand, and `judge` compares a claim with that. Some families hold infeasible or unbounded models too.
"""

import zlib
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from circuitlp import Problem

try:
    from gmpy2 import mpq as rational  # the same numbers, ten times as fast
except ImportError:
    rational = Fraction

INF = np.inf


def big_m_modes(rng):
    """One of several modes holds. Each asks for x >= need, written with a big M that swamps the need."""
    modes, big = rng.integers(1, 5), 10.0 ** rng.integers(6, 12)
    need = rng.integers(1, 30, modes)
    A = np.block([[np.ones((modes, 1)), -big * np.eye(modes)], [np.zeros((1, 1)), np.ones((1, modes))]])
    c = np.r_[rng.integers(1, 5), 0, np.full(modes - 1, 10 * big)]
    upper = np.r_[rng.choice([100, 100, 100, 10]), np.ones(modes)]
    upper[2:] *= rng.random() < 0.6
    return Problem(c, A, np.r_[need - big, 1], np.r_[np.full(modes, INF), 1], 0, upper)


def big_m_cover(rng):
    """Covering rows with big-M switches, which a square system holds at exactly 1."""
    rows, n, big = rng.integers(2, 5), rng.integers(2, 5), 10.0 ** rng.integers(7, 12)
    holds = rng.integers(0, 3, (rows, rows)) + 10 * np.eye(rows)
    A = np.block([[rng.integers(1, 10, (rows, n)), -big * np.eye(rows)], [np.zeros((rows, n)), holds]])
    sums = holds.sum(axis=1)
    row_lower, row_upper = np.r_[rng.integers(5, 40, rows) - big, sums], np.r_[np.full(rows, INF), sums]
    c, upper = np.r_[rng.integers(1, 10, n), np.zeros(rows)], np.r_[np.full(n, 100), np.full(rows, 2)]
    return Problem(c, A, row_lower, row_upper, 0, upper)


def balance(rng):
    """Rows that sum to zero from terms of up to 1e12."""
    m = rng.integers(1, 5)
    n = m + rng.integers(1, 5)
    A = rng.integers(1, 100, (m, n)) / 100
    A[np.arange(m), np.arange(m)] *= -n
    return Problem(-rng.integers(1, 5, n), A, 0, 0, 0, 10.0 ** rng.integers(8, 13))


def compound_chain(rng):
    """Stock grows by a factor in each period, and what is taken out is worth less the later it is."""
    periods, growth = rng.integers(8, 36), rng.choice([1.5, 2, 3])
    A = np.hstack([np.eye(periods) - growth * np.eye(periods, k=-1), growth * np.eye(periods, k=-1)])
    A = np.vstack([A, np.hstack([-np.eye(periods), np.eye(periods)])])
    start = np.r_[rng.integers(1, 5), np.zeros(periods - 1)]
    c = np.r_[np.zeros(periods), -(rng.uniform(0.3, 0.8) ** np.arange(periods))]
    return Problem(c, A, np.r_[start, np.full(periods, -INF)], np.r_[start, np.zeros(periods)])


def recurrence(rng):
    """Each variable is at least a sum of multiples of the last two, so an error at the start grows geometrically."""
    (a, b), level = rng.integers(1, 3, 2), rng.integers(1, 4)
    growth = (a + np.sqrt(a * a + 4 * b)) / 2
    n = rng.integers(10, min(36, int(12 / np.log10(growth))))  # up to 1e12; by 1e15 rounding alone moves the optimum
    A = np.eye(n - 2, n, k=2) - a * np.eye(n - 2, n, k=1) - b * np.eye(n - 2, n)
    side = (1 - a - b) * level
    lower = np.r_[level, level, np.zeros(n - 2)]
    return Problem(rng.integers(1, 4, n), A, side, rng.choice([side, INF]), lower, INF)


def growth_chain(rng):
    """x[k + 1] >= factor * x[k]: the optimum is far away, and a cap on the last may cut it off."""
    n, factor = rng.integers(4, 15), float(rng.choice([2, 5, 10]))
    upper = np.full(n, INF)
    upper[-1] = rng.choice([INF, INF, 2, 0.5]) * factor ** (n - 1)
    A = np.eye(n - 1, n, k=1) - factor * np.eye(n - 1, n)
    return Problem(np.eye(n)[rng.choice([0, n - 1])], A, 0, INF, np.eye(n)[0], upper)


def huge_transport(rng):
    """Balanced transport, with its dependent row, and masses from 1 to 1e10. Some lack a few units."""
    rows, columns = rng.integers(2, 5, 2)
    plan = rng.integers(0, 10, (rows, columns)) * 10.0 ** rng.choice([0, 0, 7, 8, 9], (rows, columns))
    A = np.vstack([np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))])
    masses = np.r_[plan.sum(axis=1), plan.sum(axis=0)]
    masses[0] += rng.choice([0, 0, 0, 3])
    return Problem(rng.integers(1, 10, rows * columns), A, masses, masses)


def far_optimum(rng):
    """A tiny coefficient puts the optimum far away, beside a row without bounds."""
    A = [[10.0 ** -rng.integers(5, 12) * rng.integers(1, 10), -1], [0, 1], rng.integers(1, 5, 2)]
    return Problem([rng.choice([1, 1, 1, -1]), 0], A, [0, 10.0 ** rng.integers(0, 4), -INF], [0, INF, INF])


def _planted(rng, m, n):
    A = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < 0.7)
    return A, rng.integers(0, 8, n)


def active_box(rng):
    """Small integer rows inside a huge box that binds."""
    m = rng.integers(2, 6)
    A, x = _planted(rng, m, m + rng.integers(2, 5))
    row_upper = np.where(rng.random(m) < 0.7, A @ x, INF)
    return Problem(rng.integers(-9, 10, len(x)), A, A @ x, row_upper, 0, 10.0 ** rng.integers(8, 13))


def idle_box(rng):
    """Huge bounds that stand for none, around a planted optimum of ordinary size."""
    m, big = rng.integers(3, 7), 10.0 ** rng.integers(9, 16)
    A, x = _planted(rng, m, m + rng.integers(0, 4))
    y, free = rng.integers(0, 4, m), rng.random(len(x)) < 0.5
    reduced = rng.integers(0, 5, len(x)) * ~free
    x = x * (reduced == 0)
    slack = rng.integers(0, 5, m) * (y == 0)
    return Problem(A.T @ y + reduced, A, A @ x - slack, big, np.where(free, -big, 0), big)


def _absolute_fit(design, values):
    points, terms = design.shape
    A, c = np.hstack([design, np.eye(points), -np.eye(points)]), np.r_[np.zeros(terms), np.ones(2 * points)]
    return Problem(c, A, values, values, np.r_[np.full(terms, -INF), np.zeros(2 * points)], INF)


def fit_in_years(rng):
    """A polynomial of least absolute deviation in calendar years."""
    years = rng.integers(1950, 2020) + np.arange(rng.integers(5, 11), dtype=float)
    return _absolute_fit(np.vander(years, rng.integers(2, 5)), rng.integers(0, 10, len(years)))


def fit_in_unix_time(rng):
    """A line of least absolute deviation in seconds since 1970."""
    times = 1.7e9 + rng.choice([1, 60, 3600]) * np.arange(rng.integers(4, 11))
    return _absolute_fit(np.vander(times, 2), rng.integers(0, 10, len(times)))


def minimax_monomials(rng):
    """The polynomial of least greatest deviation, in the monomial basis."""
    terms = rng.integers(4, 13)
    t = np.linspace(0, 1, terms + rng.integers(2, 8))
    values = np.abs(t - rng.uniform(0.2, 0.8)) + 0.05 * rng.random(len(t))
    design, ones, open_side = np.vander(t, terms), np.ones((len(t), 1)), np.full(len(t), INF)
    A = np.block([[design, ones], [design, -ones]])
    return Problem(np.eye(terms + 1)[-1], A, np.r_[values, -open_side], np.r_[open_side, values], -INF, INF)


def near_parallel(rng):
    """Pairs of equations that differ by a power of two near 1e-7, and hold exactly at an integer point."""
    m = rng.integers(1, 4)
    n = 2 * m + rng.integers(1, 5)
    rows = rng.integers(1, 10, (m, n))
    A = np.vstack([rows, rows + rng.integers(-3, 4, (m, n)) * 2.0 ** -rng.integers(16, 28)])
    sides = A @ rng.integers(1, 12, n)
    return Problem(rng.integers(1, 6, n), A, sides, sides)


def wedge(rng):
    """Two nearly parallel rows that meet far away, or only behind the origin."""
    slope, tilt = rng.integers(1, 5), 10.0 ** -rng.integers(3, 10) * rng.choice([1, 1, 1, -1])
    A = [[1, -slope], [1, -slope * (1 + tilt)]]
    return Problem(rng.integers(1, 4, 2) * rng.choice([1, 1, 1, -1]), A, [rng.integers(1, 4), -INF], [INF, 0])


FAMILIES = {
    family.__name__: family
    for family in (
        big_m_modes, big_m_cover, balance, compound_chain, recurrence, growth_chain, huge_transport, far_optimum,
        active_box, idle_box, fit_in_years, fit_in_unix_time, minimax_monomials, near_parallel, wedge,
    )
}  # fmt: skip


def instance(family, seed):
    return FAMILIES[family](np.random.default_rng([zlib.crc32(family.encode()), seed]))


class Reference(NamedTuple):
    status: str  # "optimal", "infeasible" or "unbounded"
    objective: Fraction | None = None
    x: tuple[Fraction, ...] | None = None


def _exact(values):
    """Infinite bounds become None."""
    return [rational(float(value)) if np.isfinite(value) else None for value in values]


class _Tableau:
    """Rows T with T @ x = 0 over the columns and the rows' activities, each with a 1 for its basic variable."""

    def __init__(self, problem):
        m, n = problem.A.shape
        self.rows = [_exact(row) for row in np.hstack([-problem.A.toarray(), np.eye(m)])]
        self.lower = _exact(np.r_[problem.lower, problem.row_lower])
        self.upper = _exact(np.r_[problem.upper, problem.row_upper])
        self.basic = list(range(n, n + m))
        self.x = [next(b for b in (self.lower[j], self.upper[j], rational(0)) if b is not None) for j in range(n)]
        self.x += [-sum(a * x for a, x in zip(row[:n], self.x, strict=True)) for row in self.rows]

    def side(self, j):
        """-1 below the bounds, 1 above them, else 0."""
        if self.lower[j] is not None and self.x[j] < self.lower[j]:
            return -1
        return int(self.upper[j] is not None and self.x[j] > self.upper[j])

    def room(self, j, rate):
        """The step at which a variable that moves at this rate next meets a bound, or None."""
        side = self.side(j)
        if rate == 0 or side * rate > 0:
            return None
        bound = self.upper[j] if side > 0 or (side == 0 and rate > 0) else self.lower[j]
        return None if bound is None else (bound - self.x[j]) / rate

    def improving(self, cost):
        """The first variable whose move lowers the cost, and the sign of that move (Bland's rule)."""
        priced = [(cost[j], row) for j, row in zip(self.basic, self.rows, strict=True) if cost[j]]
        for j in range(len(cost)):
            reduced = cost[j] - sum(price * row[j] for price, row in priced)
            sign = 1 if reduced < 0 else -1
            if reduced != 0 and self.room(j, sign) != 0:
                return j, sign
        return None

    def move(self, entering, sign):
        """Returns False if nothing blocks the move."""
        rates = {j: -sign * row[entering] for j, row in zip(self.basic, self.rows, strict=True)} | {entering: sign}
        blocks = [(step, j) for j, rate in rates.items() if (step := self.room(j, rate)) is not None]
        if not blocks:
            return False
        step, leaving = min(blocks)
        for j, rate in rates.items():
            self.x[j] += step * rate
        if leaving != entering:
            k = self.basic.index(leaving)
            new = [a / self.rows[k][entering] for a in self.rows[k]]
            self.rows = [
                [a - row[entering] * b if b else a for a, b in zip(row, new, strict=True)] if row[entering] else row
                for row in self.rows
            ]
            self.rows[k], self.basic[k] = new, entering
        return True


def reference(problem):
    """Solve a small model without crossed bounds exactly, by the primal simplex method on a dense tableau."""
    tableau, (m, n) = _Tableau(problem), problem.A.shape
    c = _exact(problem.c)
    cost = [-value if problem.maximize else value for value in c] + [0] * m
    while any(sides := [tableau.side(j) for j in range(n + m)]):
        if (choice := tableau.improving(sides)) is None:
            return Reference("infeasible")
        tableau.move(*choice)
    while choice := tableau.improving(cost):
        if not tableau.move(*choice):
            return Reference("unbounded")
    x = tuple(Fraction(int(value.numerator), int(value.denominator)) for value in tableau.x[:n])
    terms = (Fraction(price) * value for price, value in zip(problem.c.tolist(), x, strict=True))
    return Reference("optimal", sum(terms, Fraction(problem.offset)), x)


def judge(truth, status, objective):
    """Whether a claim is "right" or "wrong", or is no claim: "unsolved". Objectives must agree to six digits."""
    if status not in ("optimal", "infeasible", "unbounded"):
        return "unsolved"
    if status != truth.status:
        return "wrong"
    if status == "optimal" and not abs(objective - float(truth.objective)) <= 1e-6 * (1 + abs(float(truth.objective))):
        return "wrong"
    return "right"
