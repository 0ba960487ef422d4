import dataclasses
import itertools
import logging

import numpy as np
import pytest
import scipy.sparse as sp
from models import INF, assert_proved, changed, diet, planted, rounds
from numpy.testing import assert_allclose, assert_array_equal

import circuitlp
from benchmarks.support import checker
from circuitlp import Problem

both_ways = pytest.mark.parametrize("presolve", [True, False])


@both_ways
def test_point_duals_and_reduced_costs(presolve, solve):
    result = solve(diet(), presolve=presolve)
    assert_proved(diet(), result)
    assert_allclose([result.objective, *result.x, *result.y], [9, 3, 1, 2.5, -0.5], atol=1e-6)
    assert_allclose(result.reduced_costs, 0, atol=1e-7)


@both_ways
def test_duals_are_derivatives_when_maximising(presolve, solve):
    result = solve(Problem([5, 2], [[1, 1]], None, 6, 0, [4, None], offset=1, maximize=True), presolve=presolve)
    assert_allclose([result.objective, *result.y, *result.reduced_costs], [25, 2, 3, 0], atol=1e-6)
    assert result.bound is None or 25 <= result.bound <= 25.0001


@both_ways
@pytest.mark.parametrize(("m", "n"), [(5, 8), (60, 100), (200, 40), (30, 4000)], ids=["tiny", "plain", "tall", "wide"])
@pytest.mark.parametrize("seed", range(3))
def test_planted_optimum_is_found(m, n, seed, presolve, solve):
    problem, optimum = planted(m, n, seed, maximize=seed == 1)
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert_allclose(result.reduced_costs, problem.c - problem.A.T @ result.y, atol=1e-12)


def test_columns_are_fixed_on_a_wide_model():
    assert rounds(planted(30, 4000, 0)[0], presolve=False).history[-1].fixed > 0.9


def test_no_factor_is_made_without_a_budget(monkeypatch):
    monkeypatch.delattr(circuitlp._native.kernels, "Factor")
    problem, _ = planted(30, 80, 0)
    assert_proved(problem, rounds(problem, factor_budget=0))


def test_a_factor_stays_within_the_budget(monkeypatch):
    sizes, make = [], circuitlp._native.kernels.Factor
    monkeypatch.setattr(circuitlp._native.kernels, "Factor", lambda *a: sizes.append(a[4].sum()) or make(*a))
    problem, _ = planted(150, 400, 0)
    rounds(problem, presolve=False)
    budget = max(sizes) * 3 // 4
    sizes.clear()
    assert_proved(problem, rounds(problem, presolve=False, factor_budget=budget))
    assert 0 < max(sizes) <= budget


def test_dense_columns_and_dependent_rows(solve):
    rng = np.random.default_rng(0)
    A = sp.hstack([sp.eye_array(300), -sp.eye_array(300), rng.normal(size=(300, 3))], format="csr")
    A = sp.vstack([A, A[:20] + A[20:40]])
    b = A @ rng.random(603)
    problem = Problem(np.r_[np.ones(600), np.zeros(3)], A, b, b, np.r_[np.zeros(600), [-INF] * 3])
    assert_proved(problem, solve(problem, presolve=False))


@both_ways
@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (Problem([1, -1], None, [], [], [2, 0], [3, 7]), -5),
        (Problem([], np.zeros((2, 0)), -1, 1, offset=4), 4),
        (Problem([], None, [], []), 0),
        (Problem([0, 0], [[1, 2]], 3, 3), 0),
        (Problem([1, 1], [[0, 0], [1, 2]], [-1, 2], [0, INF]), 1),
        (Problem([1, 4], [[2, 0]], 6, 6, [0, -1]), -1),
        (Problem([1, 1], [[1, 1], [1, -1]], [-INF, 1], [INF, 1]), 1),
        (Problem([1, 1], [[1, 1]], 5, 5, [2, 3], [2, 3]), 5),
    ],
    ids=["no rows", "no columns", "nothing", "zero cost", "empty row", "empty column", "free row", "all fixed"],
)
def test_degenerate_shapes(problem, objective, presolve, solve):
    result = solve(problem, presolve=presolve)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(objective, abs=1e-7)


@pytest.mark.parametrize("kind", ["csc", "csr", "coo", "lil", "dok", "dia", "bsr", "dense", "list", "matrix"])
def test_any_matrix_format(kind, solve):
    A = diet().A
    other = {"dense": A.toarray().astype(np.int8), "list": A.toarray().tolist(), "matrix": sp.csr_matrix(A)}
    assert_array_equal(solve(changed(diet(), A=other[kind] if kind in other else A.asformat(kind))).x, solve(diet()).x)


@both_ways
def test_inputs_are_left_alone(presolve, solve):
    A = sp.csc_array((np.array([1.0, 0.5, 0.5, -1, 1, 0]), [1, 0, 0, 1, 0, 0], [0, 3, 6]), shape=(2, 2))
    before = A.data.copy(), A.indices.copy()
    problem = changed(diet(), A=A)
    for array in (problem.c, problem.lower, problem.upper, problem.row_lower, problem.row_upper, problem.A.data):
        array.flags.writeable = False
    assert solve(problem, presolve=presolve).objective == pytest.approx(9)
    assert_array_equal((A.data, A.indices), before)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_same_input_gives_the_same_bits(threads):
    problem, _ = planted(400, 12000, 0, per_column=5)
    first, second = (rounds(problem, threads=threads, presolve=False, max_steps=100) for _ in range(2))
    assert_array_equal(np.r_[first.x, first.y], np.r_[second.x, second.y])


@pytest.mark.parametrize("steps", [0, 1, 15])
def test_a_step_limit_gives_a_late_point_and_its_true_errors(steps):
    problem, _ = planted(60, 100, 0)
    result = rounds(problem, max_steps=steps, presolve=False)
    assert (result.status, result.steps) == ("step_limit", steps)
    assert checker.inside_box(problem, result.x)
    assert_allclose(result.errors, checker.errors(problem, result.x, result.y), rtol=1e-9)
    assert steps == 0 or result.objective == pytest.approx(result.history[-1].objective)


def test_no_time_at_all(solve):
    assert solve(planted(60, 100, 0)[0], time_limit=0).status == "time_limit"


def test_a_tolerance_out_of_reach_ends_by_itself(solve):
    problem, optimum = planted(20, 40, 0)
    result = solve(changed(problem, offset=-optimum + 3), tol=1e-30)
    assert result.status in ("numerical_error", "optimal")
    assert max(result.errors) <= (1e-30 if result.status == "optimal" else 1e-10)


def test_a_callback_sees_each_round_and_can_stop():
    problem, _ = planted(60, 100, 0, maximize=True)
    seen = []

    def callback(progress):
        seen.append(dataclasses.replace(progress, point=None))
        x, y = progress.point()
        assert (len(x), len(y)) == (100, 60)
        assert progress.objective == pytest.approx(problem.c @ x + problem.offset)
        return progress.round == 3

    result = rounds(problem, callback=callback)
    assert result.status == "interrupted"
    assert list(result.history) == seen
    assert all(a.steps < b.steps for a, b in itertools.pairwise(seen))


def test_an_error_in_the_callback_reaches_the_caller(solve):
    with pytest.raises(ZeroDivisionError):
        solve(planted(20, 40, 0)[0], callback=lambda progress: 1 / 0)


def test_nothing_is_printed_unasked(capfd, caplog, solve):
    problem, _ = planted(20, 40, 0)
    with caplog.at_level(logging.INFO, "circuitlp"):
        result = solve(problem)
    assert capfd.readouterr() == ("", "")
    solve(problem, verbose=True)
    assert len(capfd.readouterr().out.splitlines()) == len(caplog.records) > len(result.history) + len(result.stages)


def test_a_result_prints_a_summary(solve):
    text = str(solve(diet()))
    assert all(word in text for word in ("optimal", "objective", "gap", "steps"))


@both_ways
def test_starting_at_the_optimum_takes_no_steps(presolve, solve):
    problem, _ = planted(60, 100, 0, maximize=True)
    first = solve(problem, tol=1e-11)
    for start in (first, (first.x, first.y)):
        again = solve(problem, start=start, presolve=presolve)
        assert_proved(problem, again)
        assert again.steps == 0


def test_a_warm_start_saves_steps():
    problem, _ = planted(100, 300, 2)
    nearby = changed(problem, c=problem.c * np.where(np.isfinite(problem.lower * problem.upper), 1.001, 1))
    warm = rounds(nearby, start=rounds(problem))
    assert_proved(nearby, warm)
    assert warm.steps < rounds(nearby).steps


@pytest.mark.parametrize("name", ["afiro", "25fv47", "fit2p", "degen3", "nesm", "pilot4", "greenbea"])
def test_netlib(name, data, manifest, solve):
    problem = circuitlp.read(data / f"netlib/{name}.mps.gz")
    result = solve(problem)
    assert_proved(problem, result)
    assert result.objective == pytest.approx(float(manifest[f"netlib/{name}.mps.gz"]["objective"]), rel=1e-6)
