"""A point that passes the check wins over a ray that proves less than the tolerance, whichever stage finds the ray."""

import numpy as np
import pytest
import scipy.sparse as sp
from models import assert_proved, changed, planted

import circuitlp
from circuitlp import Problem

WAYS = [{"presolve": presolve, "vertex": vertex} for presolve in (True, False) for vertex in (None, True, False)]
ways = pytest.mark.parametrize("options", WAYS, ids=str)


def with_totals(seed, totals, off, padding=2000):
    """Equations, and sums of them whose right sides are `off` by so many units. The padding rules out direct pivots."""
    rng = np.random.default_rng(seed)
    A, x = rng.uniform(0.5, 2, (6, 14)) * (rng.random((6, 14)) < 0.6), rng.uniform(20, 90, 14)
    weights = rng.integers(1, 4, (totals, 6)) * (np.arange(6) // 2 == np.arange(totals)[:, None])
    b = np.r_[A @ x, weights @ A @ x + off * rng.choice([-1, 1], totals), np.ones(padding)]
    A = sp.block_diag([np.vstack([A, weights @ A]), sp.eye_array(padding)])
    return Problem(np.r_[rng.uniform(1, 5, 14), np.zeros(padding)], A, b, b)


@ways
@pytest.mark.parametrize("totals", [1, 3])
@pytest.mark.parametrize("off", [2e-8, 9e-7])
def test_totals_that_were_rounded(off, totals, options):
    problem, clean = with_totals(totals, totals, off), circuitlp.solve(with_totals(totals, totals, 0.0))
    result = circuitlp.solve(problem, **options)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(clean.objective, rel=1e-6)
    assert circuitlp.verify(problem, result) and (result.basis is not None or not options["vertex"])


@ways
def test_a_total_that_is_wrong_stays_infeasible(options):
    problem = with_totals(0, 1, 1e-4)
    assert_proved(problem, circuitlp.solve(problem, **options), "infeasible")


@pytest.mark.parametrize("options", [way for way in WAYS if way["vertex"] is not False], ids=str)
def test_supplies_that_were_rounded(options):
    rng = np.random.default_rng(0)
    A = sp.vstack([sp.kron(sp.eye_array(40), np.ones((1, 40))), sp.kron(np.ones((1, 40)), sp.eye_array(40))])
    b = np.round(A @ rng.uniform(1, 9, 1600), 7)
    problem = Problem(rng.random(1600), A, b, b)
    assert b[:40].sum() != b[40:].sum()
    assert_proved(problem, circuitlp.solve(problem, **options))


@ways
@pytest.mark.parametrize(("cost", "status"), [(-3e-9, "optimal"), (-1e-6, "unbounded")])
def test_a_cost_that_was_rounded(cost, status, options):
    base = planted(200, 400, 0)[0]
    A = sp.hstack([base.A, sp.csc_array((200, 1))])
    problem = changed(base, c=[*base.c, cost], A=A, lower=[*base.lower, 0], upper=[*base.upper, np.inf])
    assert_proved(problem, circuitlp.solve(problem, **options), status)


@ways
def test_a_big_m_excuses_nothing(options):
    """x must reach 28 and cannot. An error of 2e-10 in the second row would hide that."""
    problem = Problem([2, 0], [[1, -1e11], [0, 1]], [28 - 1e11, 1], [None, 1], upper=[10, 1])
    assert "loosening" not in [stage.name for stage in circuitlp.solve(problem, **options).stages]
    assert circuitlp.solve(problem, presolve=options["presolve"]).status == "infeasible"


def test_an_exact_solve_keeps_the_ray():
    pytest.importorskip("gmpy2")
    assert circuitlp.solve(with_totals(0, 1, 2e-8, 10), exact=True).status == "infeasible"
