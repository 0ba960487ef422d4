"""verify on results with fractions, written by hand: it proves the true ones and rejects the slightest fault."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from circuitlp import Exact, Problem, Result, Status, verify
from circuitlp._verify import exact as checks

THIRD, TINY = Fraction(1, 3), Fraction(1, 10**400)
BOUNDED = Problem([1, 1], [[2, 1], [1, 2]], None, [1, 1], offset=0.5, maximize=True)
INFEASIBLE = Problem([0, 0], [[3, -3], [-1, 1]], [1, 0], None)
UNBOUNDED = Problem([-1, 0], [[1, -3]], 1, 1)
TRUE = {
    "optimal": (BOUNDED, Exact(Fraction(7, 6), (THIRD, THIRD), (THIRD, THIRD))),
    "infeasible": (INFEASIBLE, Exact(ray=(THIRD, Fraction(1)))),
    "unbounded": (UNBOUNDED, Exact(x=(Fraction(2), THIRD), ray=(Fraction(1), THIRD))),
}


@pytest.fixture(params=["as installed", "without gmpy2"], autouse=True)
def integers(request, monkeypatch):
    if request.param == "without gmpy2":
        monkeypatch.setattr(checks, "gcd", math.gcd)
        monkeypatch.setattr(checks, "mpz", int)


def result_of(status, exact):
    x, y, ray = (None if part is None else np.array(part, float) for part in (exact.x, exact.y, exact.ray))
    return Result(Status(status), x, y, None, float(exact.objective or 0), None, ray=ray, exact=exact)


def failed(model, result):
    verdict = verify(model, result, exact=True)
    assert not verdict.proved
    return [check.name for check in verdict.checks if not check.holds]


@pytest.mark.parametrize("status", TRUE)
def test_true_claims_are_proved(status):
    model, exact = TRUE[status]
    assert verify(model, result_of(status, exact), exact=True).proved


@pytest.mark.parametrize(
    ("status", "fault", "check"),
    [
        ("optimal", {"x": (THIRD + TINY, THIRD - TINY)}, "feasible"),
        ("optimal", {"x": (THIRD - TINY, THIRD), "objective": Fraction(7, 6) - TINY}, "complementary slackness"),
        ("optimal", {"y": (THIRD + TINY, THIRD)}, "complementary slackness"),
        ("optimal", {"y": (-THIRD, -THIRD)}, "complementary slackness"),
        ("optimal", {"objective": Fraction(7, 6) + TINY}, "exact objective"),
        ("optimal", {"x": (1 / 3, 1 / 3)}, "exact.x"),
        ("optimal", {"y": (THIRD,)}, "exact.y"),
        ("optimal", {"objective": None}, "exact.objective"),
        ("infeasible", {"ray": (THIRD + TINY, Fraction(1))}, "ray"),
        ("infeasible", {"ray": (-THIRD, Fraction(-1))}, "ray"),
        ("infeasible", {"ray": (0, 0)}, "gain"),
        ("unbounded", {"ray": (Fraction(1), THIRD + TINY)}, "ray"),
        ("unbounded", {"ray": (0, 0)}, "gain"),
        ("unbounded", {"x": (Fraction(2), THIRD + TINY)}, "feasible"),
    ],
)
def test_the_slightest_fault_fails(status, fault, check):
    model, exact = TRUE[status]
    assert check in failed(model, result_of(status, replace(exact, **fault)))


@pytest.mark.parametrize(("status", "name"), [("optimal", "x"), ("optimal", "objective"), ("infeasible", "ray")])
def test_the_floats_must_be_the_roundings(status, name):
    model, exact = TRUE[status]
    result = result_of(status, exact)
    assert "rounding" in failed(model, replace(result, **{name: np.nextafter(getattr(result, name), 0)}))


def test_fractions_prove_no_other_status():
    result = result_of("optimal", TRUE["optimal"][1])
    assert failed(BOUNDED, replace(result, status=Status.TIME_LIMIT)) == ["exact"]
    assert failed(BOUNDED, replace(result, status=Status.INFEASIBLE)) == ["exact.ray"]
