from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import circuitlp
from benchmarks.support import checker
from circuitlp import Errors, Problem, Result, Status, verify
from circuitlp._model.bound import rigorous_bound
from circuitlp._model.problem import minimising
from circuitlp._native.proof import Prover

inf = np.inf
both_arithmetics = pytest.mark.parametrize("exact", [False, True])


def answer(problem, status, x, y, **more):
    x, y = np.array(x, float), np.array(y, float)
    errors = Errors(*checker.errors(problem, x, y))
    return Result(Status(status), x, y, problem.c - problem.A.T @ y, problem.c @ x + problem.offset, errors, **more)


def failed(verdict):
    return [check.name for check in verdict.checks if not check.holds]


def planted(rng, m=4, n=7):
    """A model with every pattern of bounds, and an optimal pair whose numbers are all small integers."""

    def around(values, multipliers):
        low = np.where(multipliers > 0, 0, rng.choice([0, 2, inf], len(values)))
        high = np.where(multipliers < 0, 0, rng.choice([0, 2, inf], len(values)))
        return values - low, values + high

    A, x, y, z = (rng.integers(-2, 3, shape) for shape in ((m, n), n, m, n))
    sense = rng.choice([-1, 1])
    problem = Problem(sense * (A.T @ y + z), A, *around(A @ x, y), *around(x, z), offset=3, maximize=bool(sense < 0))
    return problem, x, sense * y


@pytest.fixture
def diet():
    problem = Problem([2, 3], [[1, 1], [1, 3]], [4, 6], None, offset=1, row_names=["energy", "protein"])
    return problem, answer(problem, "optimal", [3, 1], [1.5, 0.5], bound=10.0)


def test_an_exact_optimum_is_proved_outright(diet):
    assert verify(*diet) and not verify(*diet).proved
    verdict = verify(*diet, exact=True, tol=0)
    assert verdict.proved and "proved outright" in str(verdict)


def test_a_residual_is_stated(diet):
    problem, _ = diet
    result = answer(problem, "optimal", [3, 1 - 2**-40], [1.5, 0.5])
    verdict = verify(problem, result, exact=True)
    assert verdict and not verdict.proved
    assert "residual rows: row 'protein' is missed by 2.73e-12" in str(verdict)
    assert not verify(problem, result, tol=1e-14)


@both_arithmetics
@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"objective": 10 + 1e-9}, "objective"),
        ({"objective": np.nan}, "objective"),
        ({"reduced_costs": np.array([0, 1e-9])}, "reduced costs"),
        ({"errors": Errors(0, 1e-9, 0)}, "errors"),
        ({"errors": Errors(np.nan, 0, 0)}, "errors"),
        ({"bound": np.nextafter(10, 11)}, "bound"),
        ({"bound": np.nan}, "bound"),
        ({"x": np.array([3.0])}, "x"),
        ({"x": np.array([3, np.nan])}, "x"),
        ({"x": "text"}, "x"),
        ({"y": None}, "y"),
        ({"y": np.array([inf, 0])}, "y"),
        ({"tol": inf}, "tol"),
        ({"status": "solved"}, "status"),
        ({"status": Status.INFEASIBLE}, "ray"),
        ({"status": Status.UNBOUNDED}, "ray"),
    ],
)
def test_each_false_statement_is_named(diet, change, name, exact):
    verdict = verify(diet[0], replace(diet[1], **change), exact=exact)
    assert not verdict and failed(verdict) == [name] and name in repr(verdict)


@both_arithmetics
def test_overflow_is_no_proof(diet, exact):
    huge = np.array([1e308, -1e308])
    assert not verify(diet[0], replace(diet[1], x=np.abs(huge), y=huge), exact=exact)


@both_arithmetics
def test_optimal_agrees_with_the_independent_checker(exact):
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(200):
        problem, x, y = planted(rng)
        assert verify(problem, answer(problem, "optimal", x, y), exact=exact).proved == exact
        x = np.clip(x + 10 ** rng.uniform(-11, -7) * rng.normal(size=7), problem.lower, problem.upper)
        result = answer(problem, "optimal", x, y + 10 ** rng.uniform(-11, -7) * rng.normal(size=4))
        outcomes.append(max(result.errors) <= 1e-8)
        assert bool(verify(problem, result, exact=exact)) == outcomes[-1]
        stopped = verify(problem, replace(result, status=Status.TIME_LIMIT), exact=exact)
        assert stopped and not stopped.proved
    assert 30 < sum(outcomes) < 170


@both_arithmetics
def test_rays_agree_with_the_independent_checker(exact):
    rng, infeasible, unbounded = np.random.default_rng(1), [], []
    for _ in range(400):
        problem, x, y = planted(rng, 2, 2)
        problem.c = rng.normal(size=2)
        for side, bounds in enumerate([problem.lower, problem.upper, problem.row_lower, problem.row_upper]):
            bounds[rng.random(2) < 0.5] = inf if side % 2 else -inf
        ray = rng.integers(-1, 2, 2) * (1 + rng.choice([0, 1e-12, 1e-6], 2))
        unbounded.append(checker.proves_unbounded(problem, x, ray))
        assert bool(verify(problem, answer(problem, "unbounded", x, y, ray=ray), exact=exact)) == unbounded[-1]
        shift = rng.integers(-9, 10, 2)
        problem.row_lower, problem.row_upper = problem.row_lower + shift, problem.row_upper + shift
        infeasible.append(checker.proves_infeasible(problem, ray))
        assert bool(verify(problem, answer(problem, "infeasible", x, y, ray=ray), exact=exact)) == infeasible[-1]
    assert sum(infeasible) > 5 and sum(unbounded) > 5


def test_a_ray_with_a_residual_is_not_proved_outright():
    problem = Problem([0], [[1], [1]], [2, None], [None, 1], None)
    for ray, proved in [([1, -1], True), ([1 + 1e-12, -1], False)]:
        verdict = verify(problem, answer(problem, "infeasible", [0], [0, 0], ray=ray), exact=True)
        assert verdict and verdict.proved == proved


def test_only_rational_arithmetic_sees_through_a_gain_made_by_rounding():
    problem = Problem([0] * 3, [[1, 1, 1]], 1, None, [0, 0, -(2**53)], [2**53, 1, -(2**53)])
    result = answer(problem, "infeasible", [0] * 3, [0], ray=[1])
    assert failed(verify(problem, result, exact=True)) == ["gain"]


@both_arithmetics
@pytest.mark.parametrize("bounds", [(0, 1, 2, 1), (2, 1, 0, 1), (0, 1, inf, inf), (-inf, -inf, 0, 1)])
def test_crossed_bounds_need_no_ray(bounds, exact):
    problem, zero = Problem([1], [[1]], *bounds), np.zeros(1)
    result = Result(Status.INFEASIBLE, zero, zero, zero, np.nan, Errors(inf, inf, inf))
    assert "no number lies between" in str(verdict := verify(problem, result, exact=exact)) and verdict
    assert not verify(problem, replace(result, status=Status.OPTIMAL), exact=exact)


@both_arithmetics
def test_the_papers_optimal_is_absolute_and_may_use_implied_bounds(exact):
    problem = Problem([1, 2], [[1, 1]], 1, 1)

    def failures(x, y):
        return failed(verify(problem, answer(problem, "optimal", x, y, method="paper", tol=1e-3), exact=exact))

    assert failures([0.9985, 0.0015], [1 + 1e-15]) == []
    assert failures([0.9975, 0.0025], [1]) == ["delta-optimal"]
    assert failures([0.998, 0], [1]) == ["delta-feasible"]


def test_the_bound_never_passes_the_optimum():
    rng, found = np.random.default_rng(2), 0
    for _ in range(1500):
        problem, x, y = planted(rng)
        model, y = minimising(problem), -y if problem.maximize else y
        optimum, noise = model.c @ x + model.offset, 10 ** rng.uniform(-17, 0)
        assert rigorous_bound(model, y.astype(float)) == optimum
        bound = rigorous_bound(model, y + noise * rng.normal(size=4))
        assert bound is None or bound <= optimum
        found += bound is not None and bound >= optimum - 1e4 * noise - 1e-12
    assert found > 1200


@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e150])
def test_the_bound_is_the_exact_dual_value_rounded_down(scale):
    rng, exactly = np.random.default_rng(3), np.vectorize(Fraction, otypes=[object])
    for _ in range(100):
        A, y, b, lower = (scale * rng.normal(size=shape) for shape in ((3, 6), 3, 3, 6))
        model = Problem(A.T @ y, A, b, b, lower / scale, lower / scale + 1)
        z = exactly(model.c) - exactly(A).T @ exactly(y)
        value = exactly(y) @ exactly(b) + np.minimum(z * exactly(model.lower), z * exactly(model.upper)).sum()
        assert 0 <= value - Fraction(rigorous_bound(model, y)) <= abs(value) / 2**51 + Fraction(1e-280)


@pytest.mark.parametrize(
    ("model", "y", "optimum"),
    [
        (Problem([1, 2], [[1, 1]], 1, None), [1 + 1e-9], 1),
        (Problem([-1, -2], [[1, 1]], None, -1, None, 0), [-1 - 1e-9], 1),
        (Problem([0, 1], [[1, 1]], 1, 1), [1e-9], 0),
        (Problem([1, 0], [[1, -1], [0, 1]], [0, 1], None), [1, 1 + 1e-9], 1),
        (Problem([1, 0], [[1, -1], [0, 1]], [0, 1], None, None), [1 + 1e-9, 1], 1),
        (Problem([1, -1], [[1, -1]], 1, 1, None), [1 + 1e-9], 1),
    ],
)
def test_open_columns_still_get_a_bound(model, y, optimum):
    assert optimum - 1e-8 <= rigorous_bound(model, np.array(y)) <= optimum


def test_multipliers_are_nudged_where_nothing_else_helps():
    model = Problem([-1, 1.1], [[-3, 3]], -1, -1, [0, 0], None)
    assert -1 / 3 - 1e-8 <= rigorous_bound(model, np.array([1 / 3 - 1e-9])) <= -1 / 3


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_the_solvers_own_answers_pass(method):
    rng = np.random.default_rng(5)
    for _ in range(10):
        problem = planted(rng, 2, 4)[0]
        problem.lower, problem.upper = problem.lower.clip(-9), problem.upper.clip(max=9)
        result = circuitlp.solve(problem, method=method, tol=1e-4)
        assert result.status == "optimal" and verify(problem, result) and verify(problem, result, exact=True)


def test_no_bound_where_there_is_none():
    assert rigorous_bound(Problem([1, -1 - 2**-52], [[1, -1]], 1, 1), np.ones(1)) is None
    assert rigorous_bound(Problem([1], [[1]], 1, 1), np.array([np.nan])) is None
    assert rigorous_bound(Problem([1], [[1e300]], 1, 1, 0, 1), np.array([1e300])) is None


def test_implied_bounds_keep_every_feasible_point():
    rng, closed = np.random.default_rng(4), 0
    for _ in range(60):
        model = minimising(planted(rng, 4, 4)[0])
        lower, upper = model.lower.copy(), model.upper.copy()
        while Prover(model, 1).close_bounds(lower, upper, inf):
            pass
        sides = np.r_[model.row_upper, -model.row_lower]
        rows = sp.vstack([model.A, -model.A]).toarray()[np.isfinite(sides)]
        for sign, given, found in ((1, model.lower, lower), (-1, model.upper, upper)):
            for j in np.flatnonzero(given != found):
                best = linprog(
                    sign * np.eye(4)[j], rows, sides[np.isfinite(sides)], bounds=np.c_[model.lower, model.upper]
                )
                assert sign * found[j] <= best.fun + 1e-12
                closed += 1
    assert closed > 30
