"""verify's own check of `result.bound`: it accepts what the solver rightly gives, and nothing false."""

import math
from collections import Counter
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import circuitlp
from circuitlp import Problem
from circuitlp._model import bound as maker
from circuitlp._verify import arithmetic
from circuitlp._verify.arithmetic import Floats, exact_dot
from circuitlp._verify.bound import Multipliers, proved_bound
from circuitlp._verify.implied import Box, implied_box, implied_boxes

inf = np.inf
exactly = np.vectorize(Fraction, otypes=[object])


def proves(model, y, wanted):
    with np.errstate(all="ignore"):
        return proved_bound(Floats(model), np.asarray(y, float), wanted) >= wanted


def planted(rng, m, n):
    """A sparse model with every pattern of bounds, and an optimal pair. Its numbers are short binary fractions."""

    def around(values, multipliers):
        low = np.where(multipliers > 0, 0, rng.choice([0, 2, inf, inf], len(values)))
        high = np.where(multipliers < 0, 0, rng.choice([2, inf, inf], len(values)))
        return values - low, values + high

    A, x, y, z = (rng.integers(-9, 10, shape) / 4 * (rng.random(shape) < 0.6) for shape in ((m, n), n, m, n))
    y = y * (1 + rng.integers(0, 2) * 2.0**-30)  # off the grid that y is snapped to
    return Problem(A.T @ y + z, A, *around(A @ x, y), *around(x, z), offset=3), x, y


def test_whatever_the_solver_proves_is_accepted_and_nothing_past_the_optimum(monkeypatch):
    rng, decided_by, remedies, tried = np.random.default_rng(0), Counter(), maker._remedies, []

    def recorded(*arguments):
        for value in remedies(*arguments):
            tried.append(value)
            yield value

    monkeypatch.setattr(maker, "_remedies", recorded)
    for trial in range(600):
        model, x, y = planted(rng, *rng.integers(1, 7, 2))
        y = y + 10 ** rng.uniform(-17, 0) * rng.normal(size=len(y))
        tried.clear()
        if (bound := maker.rigorous_bound(model, y)) is not None:
            assert proves(model, y, bound)
            decided_by[tried.index(bound) if tried else None] += 1
        if trial % 4 == 0:
            assert not proves(model, y, math.nextafter(model.c @ x + model.offset, inf))
    assert min(decided_by[remedy] for remedy in (None, 0, 1, 2, 3)) >= 3


@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e150])
def test_the_dual_value_is_exact_but_for_rounding_down(scale):
    rng = np.random.default_rng(1)
    for _ in range(30):
        A, y, b, lower = (scale * rng.normal(size=shape) for shape in ((3, 6), 3, 3, 6))
        model = Problem(A.T @ y, A, b, b, lower / scale, lower / scale + 1)
        z = exactly(model.c) - exactly(A).T @ exactly(y)
        value = exactly(y) @ exactly(b) + np.minimum(z * exactly(model.lower), z * exactly(model.upper)).sum()
        found = Multipliers(Floats(model), y).dual_value(Box(model.lower, model.upper))
        assert found <= value < math.nextafter(found, inf)


def plant(monkeypatch, name, faulty):
    """Replace a method of the solver's prover by a function that is given the true one."""
    prover = maker.Prover

    def faulty_prover(*arguments):
        methods = {key: getattr(prover(*arguments), key) for key in ("dual_value", "close_bounds", "nudge")}
        return SimpleNamespace(**methods | {name: partial(faulty, methods[name])})

    monkeypatch.setattr(maker, "Prover", faulty_prover)


def rounds_upwards(value, unbounded, shrink):
    return math.nextafter(value, inf), unbounded, shrink


def overlooks_open_columns(value, unbounded, shrink):
    return value, 0, shrink


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("planted_error", "max_steps"), [(rounds_upwards, None), (overlooks_open_columns, 0)])
def test_an_error_in_the_solvers_sums_is_caught(monkeypatch, planted_error, max_steps, exact):
    problem = Problem([-5, -4], [[6, 4], [1, 2]], None, [24, 6])
    assert circuitlp.verify(problem, circuitlp.solve(problem, max_steps=max_steps), exact=exact)
    plant(monkeypatch, "dual_value", lambda method, *arguments: planted_error(*method(*arguments)))
    result = circuitlp.solve(problem, max_steps=max_steps)
    assert result.bound > -21
    verdict = circuitlp.verify(problem, result, exact=exact)
    assert [check.name for check in verdict.checks if not check.holds] == ["bound"]


def test_an_error_in_the_solvers_implied_bounds_is_caught(monkeypatch):
    def too_tight(method, lower, upper, cutoff):
        upper[:] = 0.5
        return len(upper)

    model, y = Problem([-1, -1], [[1, 1]], None, 2), np.array([-0.5])
    assert proves(model, y, maker.rigorous_bound(model, y))
    plant(monkeypatch, "close_bounds", too_tight)
    assert (bound := maker.rigorous_bound(model, y)) > -2 and not proves(model, y, bound)


def test_a_reduced_cost_that_floats_take_for_zero_has_its_sign():
    data = Floats(Problem([1, 1, 1], [[1, 1, 1], [1, -1, 0]], 0, 0))
    assert Multipliers(data, np.array([1, 2.0**-60])).signs.tolist() == [-1, 1, 0]


def test_exact_dot_is_exact_over_the_whole_range(monkeypatch):
    monkeypatch.setattr(arithmetic, "CHUNK", 16)
    rng = np.random.default_rng(2)
    for count in (1, 2, 3):
        for spread in (1, 1000):
            factors = np.ldexp(rng.normal(size=(count, 50)), rng.integers(-spread, spread, (count, 50)))
            factors[0, :3] = 0, 5e-324, np.finfo(float).max
            assert exact_dot(*factors) == exactly(factors).prod(axis=0).sum()
    assert exact_dot(np.zeros(0), np.zeros(0)) == 0


def test_implied_bounds_keep_every_point_below_the_cutoff():
    rng, closed = np.random.default_rng(3), 0
    for _ in range(40):
        model, x, _ = planted(rng, 4, 4)
        cutoff = model.c @ x + model.offset + 1
        *_, box = implied_boxes(model, cutoff)
        sides = np.r_[model.row_upper, -model.row_lower, cutoff - model.offset]
        rows, finite = np.vstack([model.A.toarray(), -model.A.toarray(), model.c]), np.isfinite(sides)
        assert not box.empty
        for sign, given, found in ((1, model.lower, box.lower), (-1, model.upper, box.upper)):
            for j in np.flatnonzero(given != found):
                best = linprog(sign * np.eye(4)[j], rows[finite], sides[finite], bounds=np.c_[model.lower, model.upper])
                assert sign * found[j] <= best.fun + 1e-12
                closed += 1
    assert closed > 30


def test_an_implied_bound_allows_for_rounding():
    """In floats the fixed terms cancel, but they leave room of 1."""
    fixed = [2.0**53, -0.5, -0.5, -(2.0**53)]
    model = Problem([0] * 5, [[1] * 5], None, 0, [*fixed, 0], [*fixed, inf])
    assert 1 <= implied_box(model).upper[-1] < 100


def test_the_bound_of_a_large_model_holds_and_is_the_same_on_any_number_of_threads():
    """The sums are taken in shares, and the open columns need implied bounds."""
    rng, n = np.random.default_rng(0), 150_000
    A = sp.diags_array([rng.uniform(1, 2, n), rng.uniform(1, 2, n - 1)], offsets=[0, 1])
    model, y = Problem(-rng.random(n), A, None, 1), -rng.random(n) / 4
    one, two = (maker.rigorous_bound(model, y, threads) for threads in (1, 2))
    upper = 1 / model.A.max(axis=0).toarray().ravel()
    assert one == two == pytest.approx(y.sum() + np.minimum(model.c - y @ model.A, 0) @ upper, rel=1e-8)
