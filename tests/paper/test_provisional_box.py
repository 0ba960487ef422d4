"""solve(method="paper") on models whose rows imply no finite box, and with a crossover."""

from dataclasses import replace

import numpy as np
import pytest
from hard_families import reference

from benchmarks.models.paper_models import assignment, flow, set_cover, uncapacitated_flow
from benchmarks.support import checker
from circuitlp import BasisStatus, Problem, paper, solve, verify
from circuitlp._paper import descent

inf = np.inf


def open_model(seed):
    """Columns with one bound or none, and every kind of row. Many have no optimum."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 7), rng.integers(2, 7)
    A, point = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7), rng.integers(-4, 5, n)
    activity = A @ point + (seed % 3 == 0) * rng.integers(-9, 10, m)
    sides = activity - rng.choice([0, 1, inf], m), activity + rng.choice([0, 1, inf], m)
    bounds = point - rng.choice([0, 2, inf], n), point + rng.choice([1, inf, inf], n)
    return Problem(rng.integers(-5, 6, n), A, *sides, *bounds, maximize=bool(seed % 2))


@pytest.mark.parametrize("seed", range(60))
def test_every_status_is_found_without_pivots(seed):
    model = open_model(seed)
    result, truth = solve(model, method="paper", tol=1e-6, vertex=False), reference(model)
    assert (result.status, result.pivots) == (truth.status, 0)
    assert verify(model, result)
    if truth.status == "optimal":
        assert result.objective == pytest.approx(float(truth.objective), abs=1e-5)
        assert paper.check_result(model, result)
    elif truth.status == "infeasible":
        assert checker.proves_infeasible(model, result.ray)


def test_the_family_has_every_status():
    assert {reference(open_model(seed)).status for seed in range(60)} == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("model", [uncapacitated_flow(40, 160), set_cover(40, 160)], ids=["flow", "cover"])
def test_combinatorial_models_without_upper_bounds(model):
    result = solve(model, method="paper", tol=1e-4)
    assert (result.status, result.pivots) == ("optimal", 0)
    assert np.isinf(result.certificate.upper).any()
    assert verify(model, result) and paper.check_result(model, result)
    assert result.objective == pytest.approx(solve(model).objective, abs=1e-2)


@pytest.mark.parametrize("phase", [1, 2])
def test_the_box_doubles_while_it_binds(phase):
    """The rows meet at x = (64, 64), far outside the first box. They hold the feasible set, or the optimum, there."""
    wedge = [[1, -1], [-63 / 64, 1]]
    model = Problem([1, 1], wedge, [0, 1], None) if phase == 1 else Problem([-1, -1], wedge, None, [0, 1])
    result = solve(model, method="paper", tol=1e-6, vertex=False)
    assert result.status == "optimal" and result.x == pytest.approx([64, 64], abs=1e-4)
    assert "the provisional box binds" in [level.failure for level in result.trace]
    assert next(level for level in result.trace if level.failure).kappa == 1 < result.trace[-1].kappa <= 64
    assert verify(model, result)


def test_a_point_that_is_optimal_only_in_some_box_is_not_certified():
    boxed, model = (Problem([-1e-6, 1], [[1, -1]], 0, None, 0, upper) for upper in (10, inf))
    result = solve(boxed, method="paper", tol=1e-4)
    assert paper.check_result(boxed, result) and verify(boxed, result)
    assert not paper.check_result(model, result)
    assert not verify(model, replace(result, errors=None, bound=None))
    assert solve(model, method="paper", tol=1e-4, vertex=False).status == "unbounded"


def test_the_finish_decides_where_the_method_gives_up(monkeypatch):
    monkeypatch.setattr(descent, "PATIENCE", 20)
    model = uncapacitated_flow(15, 50)
    assert solve(model, method="paper", tol=1e-6, vertex=False).status == "numerical_error"
    result = solve(model, method="paper", tol=1e-6)
    assert result.status == "optimal" and "pivots" in result.message
    assert result.basis is not None and result.trace and verify(model, result)


@pytest.mark.parametrize("model", [flow(15, 50), assignment(6, 8), uncapacitated_flow(15, 50)], ids=repr)
def test_a_vertex_has_a_basis_and_a_certificate_of_its_own(model):
    result = solve(model, method="paper", tol=1e-4, vertex=True)
    assert result.status == "optimal" and result.steps > 0
    np.testing.assert_array_equal(result.x, np.round(result.x))
    np.testing.assert_array_equal(result.certificate.pi, result.y)
    assert np.count_nonzero(np.r_[result.basis.columns, result.basis.rows] == BasisStatus.BASIC) == model.A.shape[0]
    assert verify(model, result) and paper.check_result(model, result)
    assert solve(model, method="paper", tol=1e-4).basis is None


def test_with_a_vertex_asked_for_the_pivots_do_not_wait_for_ever(monkeypatch):
    monkeypatch.setattr("circuitlp._solver.paper.STEPS_BEFORE_PIVOTS", 300)
    model = flow(15, 50)
    result = solve(model, method="paper", tol=1e-6, vertex=True)
    assert (result.status, result.steps) == ("optimal", 300)
    assert "pivots" in result.message and verify(model, result)
