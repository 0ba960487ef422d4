"""Infeasible, unbounded, and the models that tempt a solver to say so wrongly."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from models import INF, assert_proved, changed, diet, planted

import circuitlp
from circuitlp import Problem

pytestmark = pytest.mark.parametrize("presolve", [True, False])


@pytest.mark.parametrize("seed", range(5))
def test_contradictory_rows(seed, presolve, solve):
    problem, _ = planted(30, 60, seed)
    rows = np.flatnonzero(np.isfinite(problem.row_lower))[:4]
    A = sp.vstack([problem.A, problem.A[rows].sum(axis=0)[None]])
    too_little = problem.row_lower[rows].sum() - 0.1
    problem = changed(problem, A=A, row_lower=[*problem.row_lower, None], row_upper=[*problem.row_upper, too_little])
    assert_proved(problem, solve(problem, presolve=presolve), "infeasible")


@pytest.mark.parametrize("seed", range(5))
def test_an_improving_direction(seed, presolve, solve):
    problem, _ = planted(30, 60, seed)
    A = sp.hstack([problem.A, problem.A[:, [0]] + problem.A[:, [1]], -problem.A[:, :2]])
    lower, upper = [*problem.lower, 0, 0, 0], [*problem.upper, INF, INF, INF]
    problem = changed(problem, c=[*problem.c, -1, 0.4, 0.4], A=A, lower=lower, upper=upper)
    assert_proved(problem, solve(problem, presolve=presolve), "unbounded")


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (Problem([3, 1], [[1, 1]], 5.00001, None, 0, [2, 3]), "infeasible"),
        (Problem([1, 1], [[1, 2], [0, 0]], [1, 3], [1, 4]), "infeasible"),
        (Problem([-1, 0, 0], [[0, 1, -1], [0, -1, 1]], 1, None), "infeasible"),
        (Problem([0, 1], [[2, 1]], 1, 1, None, None), "unbounded"),
        (Problem([1, 2], [[1, -3]], -2, None, maximize=True), "unbounded"),
        (Problem([1, 1], None, [], [], [0, None], 5), "unbounded"),
    ],
    ids=["barely", "empty row", "also without a bound", "free columns", "maximising", "no rows"],
)
def test_small_models_without_an_optimum(problem, status, presolve, solve):
    assert_proved(problem, solve(problem, presolve=presolve), status)


def test_a_ray_is_seen_at_once_though_it_leaves_rows_ever_more_room(presolve, solve):
    A = np.random.default_rng(0).uniform(1, 2, (12, 4))
    problem = Problem([-1, 1, 1, 1], np.vstack([A, [1, -3, 0, 0]]), [1] * 12 + [0], [None] * 12 + [0])
    result = solve(problem, presolve=presolve, max_steps=300)
    assert_proved(problem, result, "unbounded")


@pytest.mark.parametrize("length", [4, 9, 13])
def test_a_far_away_optimum_is_not_infeasible(length, presolve, solve):
    """x[0] >= 1 and x[k + 1] >= 10 x[k]."""
    A = sp.eye_array(length) - 10 * sp.eye_array(length, k=-1)
    problem = Problem(np.eye(length)[-1], A, np.eye(length)[0], None)
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(10.0 ** (length - 1), rel=1e-6)


def test_a_far_away_optimum_is_not_unbounded(presolve, solve):
    """x[0] <= 1 and x[k + 1] <= 10 x[k]."""
    problem = Problem(
        np.eye(12)[-1], sp.eye_array(12) - 10 * sp.eye_array(12, k=-1), None, np.eye(12)[0], maximize=True
    )
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(1e11, rel=1e-6)


@pytest.mark.parametrize(
    ("parts", "named"),
    [
        ({"lower": [0, 5], "upper": [9, 4], "column_names": ["rice", "beans"]}, "column 'beans'"),
        ({"row_lower": [4, 3]}, "row 1"),
        ({"lower": [INF, 0]}, "column 0"),
    ],
)
def test_crossed_bounds_are_named(parts, named, presolve, solve):
    result = solve(changed(diet(), **parts), presolve=presolve)
    assert (result.status, result.ray) == ("infeasible", None)
    assert named in result.message


def test_the_summary_names_the_rows_of_the_proof(presolve, solve):
    A = [[1, 1, 0], [0, 1, 1], [1, 1, 0]]
    problem = Problem([1, 1, 1], A, [5, 0, None], [None, 90, 3], row_names=["demand", "idle", "supply"])
    text = str(solve(problem, presolve=presolve))
    assert "'demand'" in text
    assert "'supply'" in text
    assert "'idle'" not in text


def test_reported_kinds_of_failure(data, presolve, solve):
    for case in json.loads((data / "cases.json").read_text(encoding="utf-8")):
        parts = (case[name] for name in ("c", "A", "row_lower", "row_upper", "lower", "upper"))
        problem = Problem(*parts, maximize=case["maximize"])
        result = solve(problem, presolve=presolve)
        assert_proved(problem, result, case["status"])
        if case["status"] == "optimal":
            assert result.objective == pytest.approx(case["objective"], rel=1e-6, abs=0 if case["objective"] else 1e-8)


@pytest.mark.parametrize("name", ["galenet", "klein2", "pang", "refinery", "pilot4i"])
def test_netlib_infeasible(name, data, presolve, solve):
    problem = circuitlp.read(data / f"infeasible/{name}.mps.gz")
    assert_proved(problem, solve(problem, presolve=presolve), "infeasible")
