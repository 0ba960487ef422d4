"""What `vertex` promises, through `solve`."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from models import assert_basic, assert_proved, assignment, changed, diet, planted
from numpy.testing import assert_array_equal

import circuitlp
from benchmarks.models.generators import small_lp
from circuitlp import Basis, BasisStatus, solve
from circuitlp._model.errors import Units
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import minimising
from circuitlp._model.result import Outcome, Status
from circuitlp._presolve import presolve
from circuitlp._simplex import budget
from circuitlp._simplex.pivots import Pivots
from circuitlp._simplex.vertex import as_vertex

both_ways = pytest.mark.parametrize("presolve", [True, False])


@both_ways
@pytest.mark.parametrize(("m", "n"), [(5, 8), (200, 40), (30, 4000), (900, 1500)])
def test_a_vertex_has_an_optimal_basis(m, n, presolve):
    problem, optimum = planted(m, n, 1, per_column=3, maximize=m == 200)
    result = solve(problem, vertex=True, presolve=presolve)
    assert_proved(problem, result)
    assert_basic(problem, result)
    assert result.objective == pytest.approx(optimum, rel=1e-10)
    assert result.history[-1].objective == pytest.approx(result.objective)


def test_without_a_vertex_nothing_pivots():
    result = solve(diet(), vertex=False)
    assert (result.basis, result.pivots, result.finish_seconds) == (None, 0, 0)
    assert result.steps > 0


def test_small_whole_numbers_come_out_whole():
    assert solve(circuitlp.Problem([-6, -3], [[6, 7], [1, 7]], None, [34, 35])).objective == -34
    for seed in range(10):
        x = solve(assignment(np.random.default_rng(seed).integers(1, 4, (8, 8)))).x
        assert x.astype(int).sum() == 8


def test_the_basis_names_the_bounds_that_bind():
    basis = solve(diet()).basis
    assert basis == Basis([BasisStatus.BASIC] * 2, [BasisStatus.LOWER, BasisStatus.UPPER])
    assert pickle.loads(pickle.dumps(basis)) == basis


@pytest.mark.parametrize("part", [lambda result: result, lambda result: result.basis], ids=["result", "basis"])
def test_starting_at_the_optimal_basis_takes_no_work(part):
    problem, _ = planted(900, 1500, 0, per_column=3)
    again = solve(problem, start=part(solve(problem, vertex=True)))
    assert (again.status, again.steps, again.pivots) == ("optimal", 0, 0)


def test_a_nearby_basis_saves_pivots():
    problem, _ = planted(100, 300, 2)
    nearby = changed(problem, c=problem.c * np.where(np.isfinite(problem.lower * problem.upper), 1.01, 1))
    warm = solve(nearby, start=solve(problem))
    assert_proved(nearby, warm)
    assert warm.pivots < solve(nearby).pivots / 2


@pytest.mark.parametrize("status", list(BasisStatus))
def test_any_guess_is_repaired(status):
    problem, optimum = planted(20, 40, 0)
    assert solve(problem, start=Basis([status] * 40, [status] * 20)).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: solve(diet(), start=Basis([1], [1, 1])), "2 rows and 1 columns"),
        (lambda: Basis([1, 7], []), r"columns\[1\] is 7"),
        (lambda: Basis([], [0.5]), "rows must be a vector of BasisStatus"),
        (lambda: solve(diet(), vertex="yes"), "True, False or None"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_callbacks_and_limits_work_where_a_model_pivots_at_once():
    seen = []
    result = solve(diet(), callback=lambda progress: seen.append(progress.point()[0]))
    assert (result.steps, len(seen)) == (0, len(result.history))
    assert_array_equal(seen[-1], result.x)
    assert solve(diet(), callback=lambda progress: True).status == "interrupted"
    assert solve(diet(), time_limit=0).status == "time_limit"
    assert solve(diet(), max_steps=1, presolve=False).status == "step_limit"


def test_a_stall_is_handed_to_the_finish():
    problem, optimum = planted(20, 40, 0)
    result = solve(problem, tol=1e-15, max_steps=10**6, factor_budget=0, presolve=False)
    assert result.basis is not None
    assert result.objective == pytest.approx(optimum, rel=1e-13)


def test_the_forecast_sees_primal_pushes_that_dual_ones_would_cancel():
    """Half the rows have two interior columns and half have none, so there are just as many as rows."""
    m = 20_000
    sides = np.arange(m) % 2.0
    model = circuitlp.Problem(np.ones(2 * m), sp.hstack([sp.eye_array(m)] * 2), sides, sides)
    centre, vertex = np.r_[sides, sides] / 2, np.r_[sides, 0 * sides]
    assert budget.count_pushes(model, centre) == (m / 2, m / 2)
    assert budget.count_pushes(model, vertex) == (0, m / 2)
    assert budget.unasked_work(model, model, centre, 5e8) == 0 < budget.unasked_work(model, model, vertex, 5e8)


def test_postsolve_keeps_a_basis_optimal():
    monitor, undone = Monitor(Options()), 0
    for seed in range(400):
        model = minimising(small_lp(seed))
        if ((model.lower > model.upper).any()) or (model.row_lower > model.row_upper).any():
            continue
        reduction = presolve(model, math.inf)
        corner = Pivots(reduction.model, Monitor(Options()), 1e-8).cold()
        if reduction.model is model or reduction.column_ray is not None or corner.status != "optimal":
            continue
        basis = reduction.restore_basis(corner.basis, corner.x, corner.y)
        assert np.count_nonzero(basis == BasisStatus.BASIC) == model.A.shape[0]
        assert Pivots(model, monitor, 1e-8).from_basis(basis).status == "optimal"
        undone += 1
    assert undone > 50
    assert monitor.pivots <= undone / 50


def test_a_postsolved_vertex_needs_no_factors(monkeypatch):
    """With no fixed work every model counts as large. The basis must be regular though nothing has factored it."""
    monkeypatch.setattr(budget, "FIXED_WORK", 0)
    monkeypatch.setattr(budget, "PRESOLVE_WORK", -1)
    factored, from_basis, solved = [], Pivots.from_basis, 0
    monkeypatch.setattr(Pivots, "from_basis", lambda *given: factored.append(1) or from_basis(*given))
    for seed in range(300):
        problem, before = small_lp(seed), len(factored)
        result = solve(problem, method="simplex")
        if result.status == "optimal" and len(factored) == before:
            assert_proved(problem, result)
            assert_basic(problem, result)
            solved += 1
    assert solved > 80


@pytest.mark.parametrize(
    ("basis", "x", "y", "fits"),
    [
        ("BLLB", [1, 0], [1, 0], True),
        ("BLUB", [1, 1e-3], [1, 1e-3], True),  # what the basis prescribes is put right, and so is an equation's side
        ("BBLB", [1, 0], [1, 0], False),  # too many are basic
        ("BBLL", [1, 0], [1, 0], False),  # a basic column has a reduced cost
        ("BLBL", [1, 0], [1, 0], False),  # a basic row has a multiplier, and the other is not at its bound
        ("LBLB", [1, 0], [1, 0], False),  # the point is another basis's
        ("BULB", [1, 0], [1, 0], False),  # there is no such bound
    ],
)
def test_a_point_must_fit_its_basis(basis, x, y, fits):
    model = circuitlp.Problem([1, 2], [[1, 1], [1, -1]], [1, -5], [1, 5])
    statuses = np.array(["LBU".index(letter) for letter in basis], np.int8)
    found = Outcome(Status.OPTIMAL, np.array(x, float), np.array(y, float), basis=statuses)
    fitted = as_vertex(model, found, 1e-9, Units(1.0, 1.0), 1)
    assert (fitted is not None) == fits
    if fits:
        assert (fitted.x.tolist(), fitted.y.tolist(), fitted.basis.tolist()) == ([1, 0], [1, 0], [1, 0, 0, 1])


@pytest.mark.parametrize("name", ["bandm", "25fv47", "greenbeb", "stocfor3", "pilot4", "cycle"])
def test_netlib(name, data, manifest):
    problem = circuitlp.read(data / f"netlib/{name}.mps.gz")
    result = solve(problem, vertex=True)
    assert_proved(problem, result)
    assert_basic(problem, result)
    assert result.objective == pytest.approx(float(manifest[f"netlib/{name}.mps.gz"]["objective"]), rel=1e-9)


def test_a_faint_infeasibility_gets_its_ray(data):
    problem = circuitlp.read(data / "infeasible/cplex2.mps.gz")
    assert_proved(problem, solve(problem), "infeasible")
