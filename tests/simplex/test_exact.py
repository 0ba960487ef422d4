"""solve(exact=True), against a rational reference and the independent verifier."""

import json
import pickle
import sys
from fractions import Fraction

import numpy as np
import pytest
from hard_families import FAMILIES, instance, reference

pytest.importorskip("gmpy2")

from benchmarks.models.chains import LONG_ANSWERS
from benchmarks.models.paper_models import flow
from circuitlp import BasisStatus, Exact, Problem, read, solve, verify
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import minimising
from circuitlp._model.result import Outcome, Status
from circuitlp._simplex.exact import driver, pivoting, tearing

inf = np.inf
THIRDS = Problem([1, 1], [[2, 1], [1, 2]], None, [1, 1], offset=0.5, maximize=True)


def assert_is_reference(model, result):
    truth = reference(model)
    assert (result.status, result.exact.objective) == (truth.status, truth.objective)
    assert verify(model, result, exact=True).proved


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_the_floats_are_the_roundings_of_the_fractions(method):
    result, third = solve(THIRDS, method=method, exact=True), Fraction(1, 3)
    assert result.exact == Exact(Fraction(7, 6), (third, third), (third, third))
    assert (result.objective, result.x.tolist(), result.y.tolist()) == (7 / 6, [1 / 3] * 2, [1 / 3] * 2)
    assert (result.basis.columns == BasisStatus.BASIC).all()
    assert verify(THIRDS, pickle.loads(pickle.dumps(result)), exact=True).proved
    assert solve(THIRDS, method=method).exact is None


@pytest.mark.parametrize("family", FAMILIES)
def test_hard_families(family):
    for seed in range(4):
        model = instance(family, seed)
        assert_is_reference(model, solve(model, exact=True, presolve=bool(seed % 2)))


def test_hard_cases(data):
    for case in json.loads((data / "hard_cases.json").read_text(encoding="utf-8")):
        model = Problem(
            *(case[key] for key in ("c", "A", "row_lower", "row_upper", "lower", "upper")), maximize=case["maximize"]
        )
        result = solve(model, exact=True)
        assert_is_reference(model, result)
        assert result.status == case["status"]
        assert result.status != "optimal" or result.objective == case["objective"]


@pytest.mark.parametrize(
    ("name", "status"),
    [("afiro", "optimal"), ("boeing2", "optimal"), ("ganges", "optimal"), ("scorpion", "infeasible")],
)
def test_netlib_needs_no_exact_pivot(data, monkeypatch, name, status):
    """Rounding the decimals of scorpion makes its dependent rows contradict each other."""
    monkeypatch.setattr(pivoting, "Vertex", None)
    model = read(data / "netlib" / f"{name}.mps.gz")
    result = solve(model, exact=True)
    assert result.status == status and verify(model, result, exact=True).proved


@pytest.mark.parametrize("kind", LONG_ANSWERS)
def test_a_chain_takes_few_exact_vertices(monkeypatch, kind):
    """Its values fall far below what float64 sees beside the largest. Exact pivots would take one for each state."""
    made, make, model = [], driver.Vertex.__init__, LONG_ANSWERS[kind](230)
    monkeypatch.setattr(driver.Vertex, "__init__", lambda *arguments: made.append(1) or make(*arguments))
    result = solve(model, exact=True)
    assert result.status == "optimal" and verify(model, result, exact=True).proved and len(made) <= 15
    assert kind not in ("random walk", "visits") or result.exact.objective == Fraction(2, 3**231 - 1)


def test_a_long_cycle_with_a_short_answer_makes_no_long_numbers(monkeypatch):
    model = LONG_ANSWERS["leaky cyclic store"](1000)
    model.row_lower[0] = model.row_upper[0] = 1.1
    monkeypatch.setattr(tearing.TornSystem, "_substitute", None)
    assert set(solve(model, exact=True).exact.x) == {Fraction(1.1) / (1 - Fraction(0.9))}


def test_the_fractions_of_a_cycle_share_their_denominator():
    x = solve(LONG_ANSWERS["leaky cyclic store"](100), exact=True).exact.x
    assert x[0].denominator.bit_length() > 5000 and len({id(value.denominator) for value in x}) < 60


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_model_that_is_feasible_only_within_the_tolerance(method):
    model = Problem([1, 1], [[1, 1]], 0.3, 0.3, [0.1, 0.2])
    assert solve(model, method=method).status == "optimal"
    result = solve(model, method=method, exact=True)
    assert result.status == "infeasible" and result.exact == Exact(ray=(-1,))
    assert "only within the tolerance" in result.message
    assert f"{float(Fraction(0.1) + Fraction(0.2) - Fraction(0.3)):.2e}" in result.message
    assert verify(model, result).proved


@pytest.mark.parametrize(
    "model",
    [
        Problem([1, -1e-300], [[1, 0]], 1, 2),
        Problem([1, -1 - 2.0**-52], [[1, -1]], 0, 0),
        Problem([1, 1 + 2.0**-52, 1 - 2.0**-53], [[1, 1, 1]], 1, 1),
        Problem([1, 1], [[1, 1], [1, 1 + 2.0**-52]], [1, 1 + 2.0**-52], [1, 1 + 2.0**-52], -inf),
        Problem([1, 1], [[1, 1e-200], [1e-200, 1]], 1e-200, None),
        Problem([5e-324], [[5e-324]], 5e-324, None),
        Problem([-1, 0], [[0, 1], [0, 1]], [1, -inf], [inf, 0]),
        Problem([0, 1], [[1, 1]], 0, None, -1e30, 1e30),
        Problem([2, -5], None, [], [], 1, 4),
        Problem([-1], None, [], []),
        Problem([], np.zeros((1, 0)), 1, 2),
        Problem([], None, [], [], offset=0.1),
    ],
    ids=[
        "tiny cost", "barely unbounded", "near tie", "nearly singular", "tiny data", "subnormal", "neither side",
        "huge box", "no rows", "no rows, unbounded", "no columns", "empty",
    ],
)  # fmt: skip
def test_what_float64_cannot_tell(model):
    assert_is_reference(model, solve(model, exact=True))


def test_crossed_bounds_need_no_ray():
    model = Problem([1], None, [], [], 2, 1)
    result = solve(model, exact=True)
    assert (result.status, result.exact) == ("infeasible", Exact())
    assert verify(model, result, exact=True).proved


@pytest.mark.parametrize("claim", [Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_ERROR])
@pytest.mark.parametrize("seed", range(6))
def test_nothing_in_the_float_answer_has_to_be_right(claim, seed):
    model = minimising(instance("wedge", seed))
    (m, n), truth = model.A.shape, reference(model)
    basis = np.random.default_rng(seed).permutation([1] * m + [0] * n).astype(np.int8) if seed % 2 else None
    outcome = driver.prove(model, Outcome(claim, np.zeros(n), np.zeros(m), basis=basis), Monitor(Options()))
    assert (outcome.status, outcome.exact.objective) == (truth.status, truth.objective)


def test_a_time_limit_leaves_the_float_answer(monkeypatch):
    def program(model, checkpoint):
        monkeypatch.setattr(Monitor, "seconds_left", lambda self: 0.0)
        return real(model, checkpoint)

    real = driver.Program
    monkeypatch.setattr(driver, "Program", program)
    result = solve(THIRDS, exact=True, time_limit=1000)
    assert (result.status, result.exact) == ("optimal", None)
    assert "time limit" in result.message and result.objective == pytest.approx(7 / 6)
    assert verify(THIRDS, result)


def test_ctrl_c_leaves_the_float_point(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(driver, "fractions", interrupt)
    result = solve(THIRDS, exact=True)
    assert (result.status, result.exact) == ("interrupted", None)
    assert result.x == pytest.approx([1 / 3, 1 / 3])


def test_a_limit_before_the_float_answer():
    result = solve(flow(100, 500), method="paper", exact=True, max_steps=200)
    assert (result.status, result.exact) == ("step_limit", None)


def test_fractions_too_long_to_print_can_be_shown():
    assert repr(Exact(Fraction(10**5000 + 1, 2 * 10**5000))) == "<Exact: objective about 0.5>"


def test_bad_settings(monkeypatch):
    with pytest.raises(ValueError, match="exact must be True or False"):
        solve(THIRDS, exact="yes")
    with pytest.raises(ValueError, match="vertex must be True or None with exact=True"):
        solve(THIRDS, exact=True, vertex=False)
    with pytest.raises(ValueError, match="exact=True needs all columns"):
        solve(THIRDS, exact=True, client=object())
    monkeypatch.setitem(sys.modules, "gmpy2", None)
    with pytest.raises(ImportError, match="'exact' extra"):
        solve(THIRDS, exact=True)
