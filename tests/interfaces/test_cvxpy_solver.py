"""CircuitLP under CVXPY's own tests, and what those leave out."""

# ruff: noqa: E402

import pickle
import subprocess
import sys

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as theirs

from circuitlp.interfaces.cvxpy import CIRCUITLP, CircuitLP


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


@pytest.mark.parametrize("solver", ["CIRCUITLP", CircuitLP()], ids=["name", "object"])
@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (cp.sum_squares(cp.Variable(2) - 1), "objective is quadratic.*CLARABEL"),
        (cp.norm2(cp.Variable(2) - 1), r"nonlinear cones \(SOC\).*CLARABEL"),
        (cp.exp(cp.Variable()), r"nonlinear cones \(ExpCone\).*CLARABEL"),
        (cp.abs(cp.Variable(integer=True) - 0.5), "integer or boolean variables.*HIGHS|mixed-integer.*not MIP-capable"),
    ],
)
def test_a_refusal_gives_its_reason(solver, objective, message):
    with pytest.raises(cp.SolverError, match=message):
        cp.Problem(cp.Minimize(objective)).solve(solver=solver)


@pytest.mark.parametrize("name", ["CIRCUITLP", "circuitlp", CIRCUITLP])
def test_by_name(name):
    problem, _ = regression()
    assert problem.solve(solver=name) == pytest.approx(regression()[0].solve(solver="SCIPY"), rel=1e-7)
    assert problem.solver_stats.solver_name == "CIRCUITLP" in cp.installed_solvers()


def test_the_name_changes_no_default_and_ends_no_search():
    problem, _ = regression()
    problem.solve()
    assert problem.solver_stats.solver_name != "CIRCUITLP"
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1) + 2))
    assert problem.solve(solver_path=["CIRCUITLP", "CLARABEL"]) == pytest.approx(2)


def test_the_constant_brings_the_solver_to_another_process():
    program = "import cvxpy, pickle, sys; print(pickle.load(sys.stdin.buffer) in cvxpy.installed_solvers())"
    run = subprocess.run([sys.executable, "-c", program], input=pickle.dumps(CIRCUITLP), capture_output=True)
    assert run.stdout.strip() == b"True", run.stderr


def test_skfolio_knows_the_name_although_it_was_imported_first():
    pytest.importorskip("skfolio")
    program = """
from benchmarks.models.frameworks import skfolio_least_cvar
expected = skfolio_least_cvar("CLARABEL")
import circuitlp.interfaces.cvxpy
assert abs(skfolio_least_cvar("CIRCUITLP") / expected - 1) < 1e-6
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("seed", range(6))
def test_float32_marginals_are_forgiven_and_a_real_gap_is_not(seed):
    rng = np.random.default_rng(seed)
    supply, demand = (np.float32(rng.dirichlet(np.ones(size))) for size in rng.integers(2, 12, 2))
    plan, gap = cp.Variable((len(supply), len(demand)), nonneg=True), cp.Parameter()
    cost = cp.sum(cp.multiply(rng.random(plan.shape), plan))
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(plan, 1) == supply, cp.sum(plan, 0) == demand + gap])
    for gap.value in (0, 1e-4, 0):  # the later solves edit the kept solver
        expected = cp.Problem(problem.objective, problem.constraints).solve(solver="SCIPY")
        assert problem.solve(solver="CIRCUITLP") == pytest.approx(expected, abs=1e-6)
        assert problem.status == ("infeasible" if gap.value else "optimal")


def test_options_as_text():
    problem, _ = regression()
    problem.solve(solver="CIRCUITLP", tol="1e-5", threads="1", vertex="on", primal_feasibility_tolerance="1e-3")
    assert problem.solver_stats.extra_stats.tol == 1e-5
    assert problem.solver_stats.extra_stats.basis is not None
