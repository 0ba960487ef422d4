"""The paper's statements on small random programs, with exact circuit imbalances and HiGHS as the referee."""

from dataclasses import replace
from math import ceil, e, exp, log2, sqrt

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import linprog, lsq_linear

import circuitlp
from circuitlp import paper
from circuitlp._paper import inputs
from circuitlp._paper.pair import newton_pair

REFEREE = 1e-9  # HiGHS's own error on these programs


def nearest(lp, x, columns, order, cost_at_most=None):
    """The feasible point nearest to x on `columns`, in the 1-norm or the ∞-norm."""
    pick = np.eye(lp.n)[columns]
    spread = np.eye(len(pick)) if order == 1 else np.ones((len(pick), 1))
    k = spread.shape[1]
    rows, sides = np.block([[pick, -spread], [-pick, -spread]]), np.r_[pick @ x, -pick @ x]
    if cost_at_most is not None:
        unit = norm(lp.c, np.inf)
        rows, sides = np.vstack([rows, np.r_[lp.c / unit, np.zeros(k)]]), np.r_[sides, cost_at_most / unit + 1e-12]
    bounds = [(0, upper) for upper in lp.u] + [(0, None)] * k
    answer = linprog(np.r_[np.zeros(lp.n), np.ones(k)], rows, sides, np.c_[lp.A, np.zeros((lp.m, k))], lp.b, bounds)
    return answer.x[: lp.n]


def sigma_of(lp, kappa):
    return norm(lp.c, np.inf) / (4 * lp.n * ceil(kappa))


def optimality_bound(lp, fixing, theta, violation):
    """The right-hand side of Theorem 4.4's second conclusion."""
    fixed = lp.n - len(fixing.free)
    return lp.kappa * norm(lp.c, 1) * (violation + fixed * (2 + lp.kappa * lp.norm) * theta)


def feasibility_for(lp, delta_opt):
    return delta_opt / (8 * lp.n * sqrt(lp.m) * lp.kappa_bar * lp.norm)


def test_r_fgm_gains_e_squared_each_period(lp, rng):
    """Theorem 2.5, with the Hoffman bound of Lemma 3.5. The right side may be out of reach."""
    b = lp.b + rng.normal(size=lp.m) * 5
    least = lsq_linear(lp.A, b, (0, lp.u), method="bvls", tol=1e-14).cost
    period = ceil(2 * e * norm(lp.A, 2) * lp.m * lp.kappa)
    for k in (1, 2, 5):
        run = paper.r_fgm(lp.A, b, lp.u, 0, period=period, max_steps=k * period)
        assert run.steps <= k * period
        assert run.bound - 1e-12 <= least
        assert norm(lp.A @ run.x - b) ** 2 / 2 - least <= exp(-2 * k) * (b @ b / 2 - least) + 1e-12


def test_cycle_free_vectors_are_short(lp, rng):
    """Lemmas 3.2 and 3.3: the outer vectors of a decomposition sum to a vector that its image bounds."""
    z = rng.integers(-9, 10, lp.n)
    parts = circuitlp.conformal_decomposition(np.c_[lp.A, -np.eye(lp.m)], np.r_[z, lp.A @ z])
    outer = sum(part[: lp.n] for part in parts if part[lp.n :].any())
    assert lp.A @ outer == pytest.approx(lp.A @ z)
    assert norm(outer, np.inf) <= lp.kappa * norm(lp.A @ z, 1) + 1e-12
    assert norm(outer) <= lp.m * lp.kappa * norm(lp.A @ z) + 1e-12


def test_hoffman_bounds(lp, rng):
    """Lemma 3.5"""
    for _ in range(3):
        x = rng.uniform(0, lp.u)
        residual = lp.A @ x - lp.b
        assert norm(nearest(lp, x, slice(None), np.inf) - x, np.inf) <= lp.kappa * norm(residual, 1) + REFEREE
        assert norm(nearest(lp, x, slice(None), 1) - x) <= lp.m * lp.kappa * norm(residual) + REFEREE


def test_hoffman_bound_can_be_tight():
    """Only 0 solves these rows, yet (1, 7) misses them by just 1."""
    A, x = np.array([[1, 0], [7, -1]]), np.array([1, 7])
    assert norm(x, np.inf) == circuitlp.circuit_imbalance(A).kappa[0] * norm(A @ x, 1)


def test_feasible_meets_delta_within_its_steps(lp):
    """Theorem 4.1. It raises if it needs more steps than the theorem gives it."""
    x = paper.feasible(lp.A, lp.b, lp.u, 1e-9, kappa=lp.kappa)
    assert ((x >= 0) & (x <= lp.u)).all()
    assert norm(lp.A @ x - lp.b, 1) <= 1e-9 * lp.norm


def test_proximity(lp, rng, highs):
    """Lemma 4.3: on the columns with large reduced costs, some optimum is within κθ of a feasible x."""
    best = highs(lp.A, lp.b, lp.c, lp.u)
    for weight in (1e-3, 0.1, 1):
        x = np.clip(best.x + weight * (lp.inside - best.x), 0, lp.u)
        pi = best.pi + rng.normal(size=lp.m) * weight * sigma_of(lp, lp.kappa)
        reduced = np.abs(lp.c - lp.A.T @ pi)
        sigma = reduced.max() / (2 * lp.n * ceil(lp.kappa))
        large = reduced > lp.n * ceil(lp.kappa) * sigma
        distance = norm((nearest(lp, x, large, np.inf, best.fun) - x)[large], np.inf)
        assert distance <= lp.kappa * paper.theta(lp.A, lp.c, lp.u, x, pi, sigma) + REFEREE


def test_optimum_moves_little_with_the_right_side(lp, rng, highs):
    """Lemma 6.3"""
    other = lp.A @ np.clip(lp.inside + rng.normal(size=lp.n) / 10, 0, lp.u)
    change = highs(lp.A, other, lp.c, lp.u).fun - highs(lp.A, lp.b, lp.c, lp.u).fun
    assert abs(change) <= lp.kappa * norm(lp.c, 1) * norm(other - lp.b, 1)


@pytest.mark.parametrize("noise", [1e-5, 1e-2, 1])
def test_variable_fixing(lp, rng, highs, noise):
    """The three conclusions of Theorem 4.4, for pairs near to and far from an optimal one."""
    best = highs(lp.A, lp.b, lp.c, lp.u)
    x = np.clip(best.x + noise * rng.normal(size=lp.n), 0, lp.u)
    pi = best.pi + noise * norm(lp.c, np.inf) * rng.normal(size=lp.m)
    theta, violation = paper.theta(lp.A, lp.c, lp.u, x, pi, sigma_of(lp, lp.kappa)), norm(lp.A @ x - lp.b, 1)
    new = paper.fix_variables(lp.A, lp.c, lp.u, x, pi)
    top = new.fixed_upper

    assert norm(lp.b - new.b - lp.A[:, top] @ lp.u[top], 1) <= theta * lp.norm + violation + 1e-12
    value = highs(new.A, new.b, new.c, new.u).fun + new.b @ pi + lp.c[top] @ lp.u[top]
    assert abs(value - best.fun) <= optimality_bound(lp, new, theta, violation) + REFEREE * norm(lp.c, np.inf)
    assert np.abs(new.c).max(initial=0) <= norm(lp.c, np.inf) / 4


def test_potential_vanishes_from_the_rounded_optimum_on(lp, highs):
    """Proposition 5.2"""
    turn = highs(lp.A, lp.b, paper.round_cost(lp.c, lp.kappa), lp.u).fun
    runs = [paper.r_fgm_potential(lp.A, lp.b, lp.c, lp.u, turn + d, 1e-16, kappa=lp.kappa) for d in (-1, -1e-3, 0, 1)]
    assert runs[0].bound > runs[1].value >= runs[1].bound > 0
    assert max(runs[2].value, runs[3].value) <= 1e-15


def test_get_primal_dual_pair(lp):
    """The three conclusions of Theorem 5.4, with every constant as printed and the least δ^opt that it allows."""
    delta_feas = 1e-2
    x, pi, tau, floored, _ = paper.get_primal_dual_pair(lp.A, lp.b, lp.c, lp.u, delta_feas, kappa=lp.kappa)
    theta, violation = paper.theta(lp.A, lp.c, lp.u, x, pi, sigma_of(lp, lp.kappa)), norm(lp.A @ x - lp.b, 1)
    fixing, unit = paper.fix_variables(lp.A, lp.c, lp.u, x, pi), norm(lp.c, np.inf)

    assert not floored
    assert theta * lp.norm + violation <= delta_feas * lp.norm / lp.n
    assert optimality_bound(lp, fixing, theta, violation) <= delta_feas * lp.norm * unit / lp.n
    assert norm(pi, np.inf) <= 4 * lp.n * sqrt(lp.m) * lp.kappa * unit
    band = delta_feas / (4 * lp.n**4 * sqrt(lp.m) * lp.kappa**2)
    value = (paper.round_cost(lp.c, lp.kappa) @ x - tau) ** 2 / 2 + (norm(lp.A @ x - lp.b) / lp.norm) ** 2 / 2
    assert 0.999 <= value / band**2 <= 2.001


def test_newtons_pair_meets_the_same_conclusions(lp):
    """Theorem 5.4 (i) and (ii) for the search that `solve` runs, in fewer steps than the bisection."""
    delta_feas, program = 1e-2, inputs.program(lp.A, lp.b, lp.c, lp.u)
    x, pi, _, floored, steps = newton_pair(program, delta_feas, np.zeros(lp.n), inputs.work(1, lp.kappa))
    theta, violation = paper.theta(lp.A, lp.c, lp.u, x, pi, sigma_of(lp, lp.kappa)), norm(lp.A @ x - lp.b, 1)
    fixing, unit = paper.fix_variables(lp.A, lp.c, lp.u, x, pi), norm(lp.c, np.inf)

    assert not floored
    assert theta * lp.norm + violation <= delta_feas * lp.norm / lp.n
    assert optimality_bound(lp, fixing, theta, violation) <= delta_feas * lp.norm * unit / lp.n
    assert steps < paper.get_primal_dual_pair(lp.A, lp.b, lp.c, lp.u, delta_feas, kappa=lp.kappa).steps


def test_the_bisection_takes_over_from_newtons_method(monkeypatch):
    monkeypatch.setattr("circuitlp._paper.pair.NEWTON_RUNS", 1)
    x, *_ = paper.solve_by_doubling([[1, 1, 1]], [1.5], [3, 1, 2], 1, 1e-6)
    assert x == pytest.approx([0, 1, 0.5], abs=1e-6)


@pytest.mark.parametrize("delta_opt", [1e-2, 1e-5])
def test_solve_lp_and_its_recursion_depth(lp, highs, delta_opt):
    """Theorem 5.1"""
    delta_feas, unit = feasibility_for(lp, delta_opt), norm(lp.c, np.inf)
    x, certificate, trace, _ = paper.solve_lp(lp.A, lp.b, lp.c, lp.u, delta_feas, delta_opt, kappa=lp.kappa_bar)
    assert norm(lp.A @ x - lp.b, 1) <= delta_feas * lp.norm
    assert lp.c @ x <= highs(lp.A, lp.b, lp.c, lp.u).fun + delta_opt * unit
    assert paper.is_certificate(x, lp.A, lp.b, lp.c, lp.u, certificate, 2 * delta_opt)
    assert 1 <= max(level.depth for level in trace) <= log2(lp.n * lp.u.sum() / delta_opt)
    assert all(level.cost_norm <= unit / 4**level.depth for level in trace)


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 1])
def test_a_certificate_proves_optimality(lp, rng, highs, noise):
    """Lemma 4.6 (i), for the least δ that a perturbed pair satisfies Definition 4.5 with."""
    best, unit = highs(lp.A, lp.b, lp.c, lp.u), norm(lp.c, np.inf)
    x = np.clip(best.x + noise * rng.normal(size=lp.n), 0, lp.u)
    pi = best.pi + noise * unit * rng.normal(size=lp.m)
    w_minus, w_plus = np.maximum(lp.c - lp.A.T @ pi, 0), np.maximum(lp.A.T @ pi - lp.c, 0)
    delta = max(*w_minus * x, *w_plus * (lp.u - x), norm(pi, np.inf) * norm(lp.A @ x - lp.b, 1)) / (2 * unit)
    certificate = paper.Certificate(pi, w_minus, w_plus, *[None] * 6)

    assert paper.is_certificate(x, lp.A, lp.b, lp.c, lp.u, certificate, 1.001 * delta)
    assert not paper.is_certificate(x, lp.A, lp.b, lp.c, lp.u, certificate, 0.999 * delta)
    assert not paper.is_certificate(x, lp.A, lp.b, lp.c, lp.u, replace(certificate, pi=pi + 1e-9 * unit), 1e9)
    assert lp.c @ x - best.fun <= (4 * lp.n + 2) * delta * unit


def test_a_nearly_optimal_point_has_a_certificate(lp, rng, highs):
    """Lemma 4.6 (ii) and Theorem 4.7, for an x that is as far from optimal as δ^opt allows."""
    best, unit, delta_opt = highs(lp.A, lp.b, lp.c, lp.u), norm(lp.c, np.inf), 1e-4
    x = best.x + 0.9 * delta_opt * unit / (lp.c @ lp.inside - best.fun) * (lp.inside - best.x)
    x = np.clip(x + rng.uniform(-1, 1, lp.n) * feasibility_for(lp, delta_opt) / lp.n, 0, lp.u)
    certificate = paper.dual_certificate(x, lp.A, lp.b, lp.c, lp.u, delta_opt, kappa=lp.kappa)
    assert paper.is_certificate(x, lp.A, lp.b, lp.c, lp.u, certificate, 2 * delta_opt)
    assert paper.is_certificate(x, lp.A, lp.b, lp.c, lp.u, certificate, 1.001 * certificate.delta)
    assert not paper.is_certificate(x, lp.A, lp.b, lp.c, lp.u, certificate, 0.999 * certificate.delta)
    with pytest.raises(paper.WrongGuess, match="no certificate"):
        paper.dual_certificate(lp.inside, lp.A, lp.b, lp.c, lp.u, delta_opt, kappa=lp.kappa)


def test_main_theorem(lp, highs):
    """Theorem 1.1, with a guess that stays below 2κ̄."""
    x, certificate, trace, ray = paper.solve_by_doubling(lp.A, lp.b, lp.c, lp.u, 1e-6)
    assert ray is None and max(certificate.gap, certificate.infeasibility) <= 1e-6
    assert norm(lp.A @ x - lp.b, 1) <= 1e-6 * lp.norm
    assert lp.c @ x <= highs(lp.A, lp.b, lp.c, lp.u).fun + 1e-6 * norm(lp.c, np.inf)
    assert trace[-1].kappa < 2 * lp.kappa_bar


def test_phase_one_finds_a_point_or_a_proof(lp, rng):
    found = paper.phase_one(lp.A, lp.b, lp.u, 1e-6)
    assert found.ray is None and norm(lp.A @ found.x - lp.b, 1) <= 1e-6 / 2 * lp.norm
    direction = rng.normal(size=lp.m)
    beyond = lp.A @ (lp.u * (lp.A.T @ direction > 0)) + 1e-3 * direction
    ray = paper.phase_one(lp.A, beyond, lp.u, 1e-6).ray
    assert beyond @ ray > lp.u @ np.maximum(lp.A.T @ ray, 0)


def test_guess_doubles_when_the_answer_fails_its_check():
    """With κ̂ = 1 the first cost rounds to 0 and the second column is fixed at 0. It belongs at 1."""
    A, b, c, u = [[1, -100]], [0], [-0.02, 1], [100, 1]
    with pytest.raises(paper.WrongGuess):
        paper.solve_lp(A, b, c, u, 1e-10, 1e-5, kappa=1)
    x, _, trace, _ = paper.solve_by_doubling(A, b, c, u, 1e-4)
    assert x == pytest.approx([100, 1])
    assert [level.kappa for level in trace if level.failure] == [1, 2]
    assert 1 in next(level for level in trace if level.phase == 2).fixed_lower
    assert trace[-1].kappa == 4


def test_guess_doubles_when_r_fgm_runs_out_of_steps():
    """The two columns are nearly parallel, which makes a long, flat valley."""
    A = np.array([[1, 1], [1, 1 + 2**-9]])
    x, _, trace, _ = paper.solve_by_doubling(A, A @ [0.9, 0.1], [1, 2], 1, 1e-6)
    assert x == pytest.approx([0.9, 0.1], abs=1e-6)
    assert [level.kappa for level in trace if "within its" in level.failure][:3] == [1, 2, 4]
    assert trace[-1].kappa < 2 * circuitlp.circuit_imbalance(A).kappa[0]


def test_feasible_runs_out_of_steps_only_with_too_small_a_guess():
    A = np.array([[1, 1], [1, 1 + 2**-9]])
    b, kappa = A @ [0.9, 0.1], circuitlp.circuit_imbalance(A).kappa[1]
    with pytest.raises(paper.WrongGuess, match="Feasible found no feasible point"):
        paper.feasible(A, b, 1, 1e-9)
    assert paper.feasible(A, b, 1, 1e-9, kappa=float(kappa)) == pytest.approx([0.9, 0.1], abs=1e-5)


def test_search_on_tau_ends_on_an_infeasible_program():
    with pytest.raises(paper.WrongGuess, match="search on τ"):
        paper.get_primal_dual_pair([[1, 1]], [3], [1, 2], [1, 1], 1e-3)
