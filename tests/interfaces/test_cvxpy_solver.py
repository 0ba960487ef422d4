"""CircuitLP under CVXPY's own tests, and what those leave out."""

# ruff: noqa: E402

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as theirs

from circuitlp.interfaces.cvxpy import CircuitLP


@pytest.mark.parametrize("name", [*range(7), "bound_attr"])
def test_cvxpys_standard_lps(name):
    getattr(theirs.StandardTestLPs, f"test_lp_{name}")(solver=CircuitLP())


@pytest.mark.parametrize("name", ["ineq", "eq"])
def test_cvxpys_infeasible_lps_have_their_proof_as_duals(name):
    getattr(theirs.StandardTestInfeasibleProblems, f"test_lp_{name}_constraints")(solver=CircuitLP())


def regression():
    rng = np.random.default_rng(0)
    x, b = cp.Variable(10), cp.Parameter(40, value=rng.normal(size=40))
    return cp.Problem(cp.Minimize(cp.norm1(rng.normal(size=(40, 10)) @ x - b) + 3), [x >= -1, cp.sum(x) == 1]), b


def test_value_and_duals_are_highs():
    ours, expected = regression()[0], regression()[0]
    assert ours.solve(solver=CircuitLP()) == pytest.approx(expected.solve(solver="SCIPY"), rel=1e-7)
    for mine, other in zip(ours.constraints, expected.constraints, strict=True):
        np.testing.assert_allclose(mine.dual_value, other.dual_value, atol=1e-5)


def test_a_second_solve_starts_warm_even_with_a_new_solver_object():
    problem, b = regression()
    problem.solve(solver=CircuitLP())
    b.value = b.value * 1.0001
    warm, warm_steps = problem.solve(solver=CircuitLP()), problem.solver_stats.num_iters
    assert problem.solve(solver=CircuitLP(), warm_start=False) == pytest.approx(warm, rel=1e-7)
    cold = problem.solver_stats.extra_stats
    assert 10 * warm_steps < problem.solver_stats.num_iters == cold.steps + cold.pivots


def test_parameters_in_every_place_agree_with_cold_solves():
    rng = np.random.default_rng(0)
    c, A, b, most = cp.Parameter(6), cp.Parameter((4, 6)), cp.Parameter(4), cp.Parameter()
    x = cp.Variable(6, bounds=[0, 2])
    problem, statuses = cp.Problem(cp.Maximize(c @ x + most), [A @ x <= b, x <= most, cp.sum(x) == 2]), set()
    for step in range(18):
        for k, parameter in enumerate([c, A, b]):
            if step % (k + 1) == 0:
                parameter.value = rng.normal(size=parameter.shape) * (rng.random(parameter.shape) < 0.7)
        most.value = rng.uniform(0.5, 2)
        fresh = cp.Problem(problem.objective, problem.constraints)
        assert problem.solve(solver=CircuitLP()) == pytest.approx(fresh.solve(solver="SCIPY"), rel=1e-7)
        statuses.add(problem.status)
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("option", [{"max_steps": 5}, {"callback": lambda progress: True}])
def test_an_early_stop_is_a_user_limit(option):
    problem, _ = regression()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=CircuitLP(), **option)
    assert problem.status == cp.USER_LIMIT


def test_problems_without_constraints():
    x = cp.Variable(2, bounds=[-1, 2])
    assert cp.Problem(cp.Maximize(cp.sum(x))).solve(solver=CircuitLP()) == 4
    assert cp.Problem(cp.Maximize(cp.Variable())).solve(solver=CircuitLP()) == np.inf


def test_integers_and_cones_are_refused():
    for objective in (cp.abs(cp.Variable(integer=True) - 0.5), cp.norm2(cp.Variable(2) - 1)):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(objective)).solve(solver=CircuitLP())
