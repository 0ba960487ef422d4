"""Models on which a careless tolerance gives a wrong status or a wrong optimum."""

import json

import numpy as np
import pytest
from hard_families import FAMILIES, instance, judge, reference
from models import INF, assert_proved, assignment, changed

import circuitlp
from circuitlp import Errors, Problem, Result, Status, verify

both_ways = pytest.mark.parametrize("presolve", [True, False])


def big_m(M):
    """x[1] - x[0] >= 5, switched on by x[2]."""
    return Problem([1, 1, 0], [[-1, 1, -M]], 5 - M, None, [0, 0, 1], [100, 100, 1])


def huge_masses():
    masses = [2e9, 3, 5e7, 4, 1e9, 1.05e9 - 1]
    return changed(assignment(np.arange(9.0).reshape(3, 3) ** 2), row_lower=masses, row_upper=masses)


def claim(problem, status, x, y, ray=None):
    x, y = np.array(x, float), np.array(y, float)
    return Result(Status(status), x, y, problem.c - problem.A.T @ y, problem.c @ x, None, ray=ray)


@both_ways
@pytest.mark.parametrize("M", [1e7, 1e9, 1e11])
def test_a_big_m_hides_no_miss(M, presolve, solve):
    result = solve(big_m(M), presolve=presolve)
    assert_proved(big_m(M), result)
    assert result.objective == pytest.approx(5, abs=1e-5 + 1e-14 * M)


@pytest.mark.parametrize("exact", [False, True])
def test_verify_sees_a_miss_beside_a_big_m(exact):
    assert not verify(big_m(1e9), claim(big_m(1e9), "optimal", [0, 0, 1], [0]), exact=exact)
    assert verify(big_m(1e9), claim(big_m(1e9), "optimal", [0, 5, 1], [1]), exact=exact)


def test_verify_sees_a_wrong_reduced_cost_beside_a_huge_cost():
    problem = Problem([1e9, 1e9 - 5], [[1, 1]], 1, 1, offset=-1e9)
    assert not verify(problem, Result(Status.OPTIMAL, np.array([1.0, 0]), np.array([1e9]), None, 0.0, None))


@pytest.mark.parametrize("exact", [False, True])
def test_verify_weighs_a_rays_leftovers(exact):
    """The dependent rows, with one weight a little off, gain exactly what the leftover is worth."""
    problem, ray = huge_masses(), np.array([1 + 2e-12, 1, 1, -1, -1, -1])
    assert not verify(problem, claim(problem, "infeasible", np.zeros(9), np.zeros(6), ray), exact=exact)


def test_verify_weighs_a_directions_leftovers():
    bounded, ray = Problem([-1e9, 1e9], [[1, -1]], None, 0), np.array([1 + 1e-12, 1])
    assert not verify(bounded, claim(bounded, "unbounded", [0, 0], [0], ray))


@both_ways
def test_huge_masses_are_no_infeasibility(presolve, solve):
    assert solve(huge_masses(), presolve=presolve).status == "optimal"


@both_ways
def test_an_equation_is_forgiven_its_own_rounding(presolve, solve):
    problem = Problem([-1, -1, -1], [[0.3, -0.7, 0.1], [0.1, 0.6, -0.9]], 0, 0, 0, 1e11)
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert verify(problem, result)


@both_ways
def test_rows_that_meet_far_away_are_not_infeasible(presolve, solve):
    problem = Problem([1, 1], [[1, -2], [1, -2 - 2e-9]], [3, -INF], [INF, 0])
    assert solve(problem, presolve=presolve, max_steps=5000).status != "infeasible"


def test_a_point_that_ran_away_meets_no_row():
    problem = Problem([0, 0], [[1, -1], [1, -1]], [1, -INF], [INF, 0])
    assert not verify(problem, claim(problem, "optimal", [1e17, 1e17], [0, 0]))


def test_errors_as_the_first_format_reports_them_are_accepted():
    problem = Problem([0], [[1]], 1e6, None)
    result = Result(Status.TIME_LIMIT, np.array([9e5]), np.zeros(1), None, 0.0, Errors(0.1, 0, 0))
    assert verify(problem, result)


@both_ways
@pytest.mark.parametrize("family", FAMILIES)
def test_hard_families(family, presolve):
    for seed in range(3):
        problem = instance(family, seed)
        result = circuitlp.solve(problem, presolve=presolve)
        assert judge(reference(problem), result.status, result.objective) == "right"
        assert verify(problem, result)


@both_ways
def test_reported_hard_cases(data, presolve):
    for case in json.loads((data / "hard_cases.json").read_text(encoding="utf-8")):
        parts = (case[name] for name in ("c", "A", "row_lower", "row_upper", "lower", "upper"))
        problem = Problem(*parts, maximize=case["maximize"])
        result = circuitlp.solve(problem, presolve=presolve)
        assert_proved(problem, result, case["status"])
        assert result.objective == pytest.approx(case["objective"], rel=1e-6, abs=1e-8), case["name"]
        assert verify(problem, result), case["name"]


@pytest.mark.parametrize("exact", [False, True])
def test_verify_sees_a_miss_in_the_rounding_of_a_huge_product(exact):
    x = [float(3**33), float(3**34)]  # the second is 1 away from three times the first
    problem = Problem([0, 0], [[-3, 1]], 0, 0, [x[0], 0], [x[0], INF])
    assert not verify(problem, claim(problem, "optimal", x, [0]), exact=exact)


@both_ways
def test_a_tiny_reduced_cost_whose_column_moves_far_is_not_passed_over(presolve):
    problem = instance("compound_chain", 1233)
    result = circuitlp.solve(problem, presolve=presolve)
    assert judge(reference(problem), result.status, result.objective) == "right"
