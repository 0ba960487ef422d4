"""`circuitlp.linprog` under SciPy's own tests, and beside SciPy's own answers."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import circuitlp

with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
    from scipy.optimize.tests import test_linprog as theirs

FIELDS = ("ineqlin", "eqlin", "lower", "upper")


class TestSciPysOwn(theirs.LinprogCommonTests):
    method = "highs"

    @pytest.fixture(autouse=True)
    def ours_instead(self, monkeypatch):
        self.options = {}
        monkeypatch.setattr(theirs, "linprog", circuitlp.linprog)

    def test_cyclic_bland(self, monkeypatch):
        """It allows 100 iterations, meaning simplex pivots. Only that limit is lifted."""
        monkeypatch.setattr(theirs, "linprog", lambda *lp, method, options: circuitlp.linprog(*lp))
        super().test_cyclic_bland()


def random_lp(seed):
    rng = np.random.default_rng(seed)
    x, A_ub, A_eq = rng.random(12), rng.normal(size=(7, 12)), sp.csr_array(rng.normal(size=(3, 12)))
    bounds = [(-1, 2)] * 10 + [(None, 2), (0, None)]
    return rng.normal(size=12), A_ub, A_ub @ x + rng.random(7), A_eq, A_eq @ x, bounds


@pytest.mark.parametrize("seed", range(5))
def test_fields_and_marginals_are_scipys(seed):
    ours, expected = circuitlp.linprog(*random_lp(seed)), scipy.optimize.linprog(*random_lp(seed))
    assert (ours.status, ours.success) == (0, True)
    for name in ("x", "fun", "slack", "con"):
        np.testing.assert_allclose(ours[name], expected[name], atol=1e-6)
    for name in FIELDS:
        np.testing.assert_allclose(ours[name].residual, expected[name].residual, atol=1e-6)
        np.testing.assert_allclose(ours[name].marginals, expected[name].marginals, atol=1e-6)


def test_an_infeasible_problem_has_no_point():
    result = circuitlp.linprog([1, 1], [[1, 1]], [-1])
    assert (result.status, result.x, result.fun, result.slack) == (2, None, None, None)
    assert all(result[name].marginals is None for name in FIELDS)


def test_integrality_is_never_dropped_silently():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="relaxation"):
        assert "relaxation" in circuitlp.linprog([-1], [[2]], [1], integrality=1).message
    assert "relaxation" not in circuitlp.linprog([-1], [[2]], [1], integrality=[0]).message


def test_limits_and_a_start_are_passed_on():
    lp = random_lp(0)
    assert circuitlp.linprog(*lp, options={"time_limit": 0}).status == 1
    full = circuitlp.linprog(*lp)
    assert circuitlp.linprog(*lp, options={"maxiter": full.nit - 1}).nit < full.nit
    np.testing.assert_allclose(circuitlp.linprog(*lp, x0=full.x, options={"maxiter": 0}).x, full.x, atol=1e-9)


@pytest.mark.parametrize(("error", "options", "status"), [(5e-9, {}, 0), (2e-8, {}, 4), (5e-9, {"tol": 1e-9}, 4)])
def test_a_stall_within_the_usual_tolerance_is_a_success(monkeypatch, error, options, status):
    def stalls(problem, **options):
        errors = circuitlp.Errors(0, 0, error)
        return replace(circuitlp.solve(problem), status=circuitlp.Status.NUMERICAL_ERROR, errors=errors)

    monkeypatch.setattr("circuitlp.interfaces._hosts.solve", stalls)
    assert circuitlp.linprog([1], options=options).status == status


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"A_ub": [[1, np.nan]], "b_ub": [1]}, r"A_ub: A\[0, 1\] is nan"),
        ({"A_ub": [[1, 1]], "b_ub": [np.inf]}, r"b_ub\[0\] is inf"),
        ({"A_eq": [[1, 1]]}, "A_eq has 1 rows, but b_eq has 0"),
        ({"bounds": [(0, 1)] * 3}, "pair or 2 of them"),
        ({"method": "magic"}, "magic"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        circuitlp.linprog([1, 1], **arguments)


def test_ctrl_c_reaches_the_caller():
    def press(state):
        if not state.complete:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        circuitlp.linprog(*random_lp(0), callback=press)
