"""`circuitlp.linprog` under SciPy's own tests, and beside SciPy's own answers."""

import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import circuitlp

with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
    from scipy.optimize.tests import test_linprog as theirs

FIELDS = ("ineqlin", "eqlin", "lower", "upper")


class SciPysOwn:
    @pytest.fixture(autouse=True)
    def ours_instead(self, monkeypatch):
        self.options = {}
        monkeypatch.setattr(theirs, "linprog", circuitlp.linprog)

    def test_callback(self):
        """SciPy's HiGHS methods refuse a callback. Ours is held to the test for those that take one."""
        theirs.generic_callback_test(self)

    def test_cyclic_bland(self, monkeypatch):
        """It allows 100 iterations, meaning simplex pivots. Only that limit is lifted."""
        monkeypatch.setattr(theirs, "linprog", lambda *lp, method, options: circuitlp.linprog(*lp))
        super().test_cyclic_bland()

    def test_singleton_row_eq_1(self):
        """With presolve it expects no iterations, but so small a model goes to the simplex method at once."""
        self.options = {"presolve": False}
        super().test_singleton_row_eq_1()

    def test_singleton_row_ub_1(self):
        """As above."""
        self.options = {"presolve": False}
        super().test_singleton_row_ub_1()

    def test_bounds_fixed(self):
        """As above."""
        self.options = {"presolve": False}
        super().test_bounds_fixed()


class TestSciPysSimplex(SciPysOwn, theirs.TestLinprogHiGHSSimplexDual):
    pass


class TestSciPysInteriorPoint(SciPysOwn, theirs.TestLinprogHiGHSIPM):
    pass


@pytest.mark.parametrize("name", ["test_mip5", "test_semi_continuous", "test_bug_20584"])
def test_scipys_integer_programs_that_their_relaxation_settles(name, monkeypatch):
    monkeypatch.setattr(theirs, "linprog", circuitlp.linprog)
    getattr(theirs.TestLinprogHiGHSMIP(), name)()


@pytest.mark.parametrize("test", [theirs.test_unknown_solvers_and_options, theirs.test_choose_solver])
def test_scipys_tests_of_methods(test, monkeypatch):
    monkeypatch.setattr(theirs, "linprog", circuitlp.linprog)
    test()


def random_lp(seed):
    rng = np.random.default_rng(seed)
    x, A_ub, A_eq = rng.random(12), rng.normal(size=(7, 12)), sp.csr_array(rng.normal(size=(3, 12)))
    bounds = [(-1, 2)] * 10 + [(None, 2), (0, None)]
    return rng.normal(size=12), A_ub, A_ub @ x + rng.random(7), A_eq, A_eq @ x, bounds


@pytest.mark.parametrize("seed", range(5))
def test_fields_and_marginals_are_scipys(seed):
    ours, expected = circuitlp.linprog(*random_lp(seed)), scipy.optimize.linprog(*random_lp(seed))
    assert (ours.status, ours.success) == (0, True)
    assert set(expected) <= set(ours)
    for name in ("x", "fun", "slack", "con"):
        np.testing.assert_allclose(ours[name], expected[name], atol=1e-9)
    for name in FIELDS:
        np.testing.assert_allclose(ours[name].residual, expected[name].residual, atol=1e-9)
        np.testing.assert_allclose(ours[name].marginals, expected[name].marginals, atol=1e-9)


def test_an_infeasible_problem_has_no_point():
    result = circuitlp.linprog([1, 1], [[1, 1]], [-1])
    assert (result.status, result.x, result.fun, result.slack) == (2, None, None, None)
    assert all(result[name].marginals is None for name in FIELDS)


def test_assignments_survive_a_cast_to_int():
    A_eq = np.vstack([np.kron(np.eye(8), np.ones(8)), np.kron(np.ones(8), np.eye(8))])
    for seed in range(50):
        costs = np.random.default_rng(seed).integers(1, 10, (8, 8))  # with ties
        x = circuitlp.linprog(costs.ravel(), A_eq=A_eq, b_eq=np.ones(16)).x.astype(int)
        assert (A_eq @ x == 1).all()
        assert costs.ravel() @ x == costs[scipy.optimize.linear_sum_assignment(costs)].sum()


def test_an_optimum_can_be_held_as_a_constraint():
    first = circuitlp.linprog([-6, -3], [[6, 7], [1, 7]], [34, 35])
    assert first.fun == -34
    second = circuitlp.linprog([1, -1], [[6, 7], [1, 7], [-6, -3]], [34, 35, first.fun])
    assert second.x == pytest.approx([17 / 3, 0], abs=1e-14)


@pytest.mark.parametrize(
    "lp",
    [
        {"c": [1], "A_eq": [[2]], "b_eq": [1], "integrality": 1},
        {"c": [-1, -1], "A_ub": [[2, 0], [0, 2]], "b_ub": [2, 1], "integrality": [0, 1]},
        {"c": [1], "A_ub": [[-1]], "b_ub": [-1], "bounds": (2, 3), "integrality": 2},
        {"c": [0, -1], "A_eq": [[2, 0]], "b_eq": [1], "integrality": 1},  # only the relaxation is unbounded
    ],
)
def test_a_point_without_the_integrality_is_no_success(lp):
    with pytest.warns(scipy.optimize.OptimizeWarning, match="relaxation"):
        result = circuitlp.linprog(**lp)
    assert (result.status, result.success) == (4, False)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_what_is_claimed_under_integrality_is_what_scipy_finds():
    seen = set()
    for seed in range(100):
        rng = np.random.default_rng(seed)
        lp = rng.integers(-3, 4, 3), rng.integers(-1, 3, (2, 3)), rng.integers(-3, 9, 2)
        more = {"bounds": np.sort(rng.integers(1, 9, (3, 2)) / 2), "integrality": rng.integers(0, 4, 3)}
        ours, expected = circuitlp.linprog(*lp, **more), scipy.optimize.linprog(*lp, **more)
        seen.add(ours.status)
        if ours.status != 4:
            assert (ours.status, ours.fun) == (expected.status, pytest.approx(expected.fun, abs=1e-5)), seed
    assert seen == {0, 2, 4}


@pytest.mark.parametrize("vertex", [True, False])
@pytest.mark.parametrize(
    ("options", "allowed"),
    [
        ({"primal_feasibility_tolerance": 1e-7}, 1e-7),
        ({"primal_feasibility_tolerance": 1e-7, "tol": 1e-3}, 1e-7),
        ({"dual_feasibility_tolerance": 1e-2}, 1.1e-6),
        ({"ipm_optimality_tolerance": 1e-2}, 1.1e-6),
    ],
)
def test_tolerances_are_absolute_and_separate(options, allowed, vertex):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        lp = -rng.random(12), rng.random((8, 12)), 1e7 * (1 + rng.random(8))
        result = circuitlp.linprog(*lp, options=options | {"vertex": vertex})
        assert result.success
        assert result.slack.min() >= -allowed - 4e-8  # the rounding of a sum near 1e7


def test_the_dual_tolerance_is_absolute():
    rng = np.random.default_rng(0)
    c, A_ub = -1e5 * (1 + rng.random(12)), rng.random((8, 12))
    options = {"dual_feasibility_tolerance": 1e-7, "tol": 1e-3, "vertex": False}
    result = circuitlp.linprog(c, A_ub, np.ones(8), options=options)
    assert result.success
    assert (c - A_ub.T @ result.ineqlin.marginals).min() >= -1.01e-7


def test_float32_supplies_and_demands():
    """SciPy solves those whose totals differ by less than 1e-7, which is most."""
    A_eq, compared = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))]), 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        b_eq = np.concatenate([masses / masses.sum() for masses in rng.random((2, 5), dtype=np.float32)])
        lp = {"c": rng.random(25), "A_eq": A_eq, "b_eq": b_eq}
        ours, expected = circuitlp.linprog(**lp), scipy.optimize.linprog(**lp)
        assert ours.success
        assert np.abs(ours.con).max() <= 1.1e-7
        if expected.success:
            compared += 1
            assert ours.fun == pytest.approx(expected.fun, abs=3e-7)
    assert compared >= 10


@pytest.mark.parametrize(
    ("lp", "status"),
    [
        ({"c": [1], "bounds": (0.1 + 0.2, 0.3)}, 0),
        ({"c": [1], "A_ub": [[-1]], "b_ub": [-0.3 - 5e-8], "bounds": (0, 0.3)}, 0),
        ({"c": [1, 2], "A_eq": [[1, 1], [0, 0]], "b_eq": [1, 5e-8]}, 0),
        ({"c": [1], "bounds": (0.3 + 1e-6, 0.3)}, 2),
        ({"c": [1, 2], "A_eq": [[1, 1], [1, 1]], "b_eq": [1, 1 + 1e-6]}, 2),
        (
            {
                "c": [1, 2],
                "A_eq": [[1, 1]] * 2,
                "b_eq": [1, 1.000001],
                "options": {"primal_feasibility_tolerance": 1e-5},
            },
            0,
        ),
        (
            {
                "c": [1],
                "A_ub": [[-1]],
                "b_ub": [-5e-9],
                "bounds": (0, 0),
                "options": {"primal_feasibility_tolerance": 1e-10},
            },
            2,
        ),
        ({"c": [-1], "bounds": (0, 1e20)}, 3),
        ({"c": [1], "bounds": (-1e30, 0)}, 3),
        ({"c": [-1], "A_ub": [[1]], "b_ub": [1e20]}, 3),
        ({"c": [-1], "bounds": (0, 9e19)}, 0),
    ],
)
def test_rounding_and_huge_bounds_are_taken_as_scipy_takes_them(lp, status):
    ours, expected = circuitlp.linprog(**lp), scipy.optimize.linprog(**lp)
    assert ours.status == expected.status == status
    assert ours.fun == pytest.approx(expected.fun, abs=2e-6)
    if ours.success:
        assert np.abs(ours.con).max(initial=0) <= lp.get("options", {}).get("primal_feasibility_tolerance", 1e-7)


@pytest.mark.filterwarnings("error")
def test_every_option_that_scipy_documents_is_known():
    options = {"maxiter": 1e4, "disp": False, "presolve": False, "time_limit": np.inf, "mip_rel_gap": 0.01}
    options |= {"simplex_dual_edge_weight_strategy": "devex", "mip_max_nodes": 10, "ipm_optimality_tolerance": 1e-8}
    options |= {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
    assert circuitlp.linprog(*random_lp(0), options=options).success


@pytest.mark.parametrize("value", [-1, "many", np.nan, [1]])
@pytest.mark.parametrize("name", ["maxiter", "disp", "time_limit", "tol", "threads", "vertex", "mip_rel_gap"])
def test_a_bad_option_value_warns_and_the_solve_goes_on(name, value):
    with pytest.warns(scipy.optimize.OptimizeWarning, match=name):
        assert circuitlp.linprog([-1], [[2]], [1], options={name: value}).x == [0.5]


@pytest.mark.filterwarnings("error")
def test_options_as_text():
    assert circuitlp.linprog(*random_lp(0), options={"tol": "1e-9", "presolve": "off", "maxiter": "1e6"}).success
    assert circuitlp.linprog(*random_lp(0), options={"time_limit": "0"}).status == 1


def test_limits_and_a_start_are_passed_on():
    lp = random_lp(0)
    assert circuitlp.linprog(*lp, options={"time_limit": 0}).status == 1
    full = circuitlp.linprog(*lp)
    assert circuitlp.linprog(*lp, options={"maxiter": full.nit - 1}).nit < full.nit
    np.testing.assert_allclose(circuitlp.linprog(*lp, x0=full.x, options={"maxiter": 0}).x, full.x, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"A_ub": [[1, np.nan]], "b_ub": [1]}, r"A_ub: A\[0, 1\] is nan"),
        ({"A_ub": [[1, 1]], "b_ub": [np.inf]}, r"b_ub\[0\] is inf"),
        ({"A_eq": [[1, 1]]}, "A_eq has 1 rows, but b_eq has 0"),
        ({"bounds": [(0, 1)] * 3}, "pair or 2 of them"),
        ({"method": "magic"}, "magic"),
        ({"integrality": [1, 4]}, "integrality must be 0, 1, 2 or 3"),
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
