"""The network simplex method, from good starts, bad ones and none."""

import math
import signal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment, linprog

from benchmarks.models.generators import network
from benchmarks.support import checker
from circuitlp import Problem, solve, verify
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._simplex.network import as_network

inf = np.inf
LOWER, BASIC, UPPER, FREE = range(4)


def finish(model, x=None, y=None, **options):
    point = None if x is None else (np.array(x, float), np.array(y, float))
    return as_network(model).solve(point, Monitor(Options(**{"time_limit": 60} | options)))


def exact(values):
    return np.array([Fraction(value) if np.isfinite(value) else value for value in values.tolist()], object)


def assert_basis(model, end, margin=0.0):
    """The basic columns of [A, -I] are a regular matrix, and the others are where their statuses say."""
    A, m = model.A.toarray(), model.A.shape[0]
    basic = end.statuses == BASIC
    assert basic.sum() == m and (not m or np.linalg.matrix_rank(np.hstack([A, -np.eye(m)])[:, basic]) == m)
    A, x, y = A.astype(int).astype(object), exact(end.x), exact(end.y)
    values, reduced = np.r_[x, A @ x], np.r_[exact(model.c) - A.T @ y, y]
    lower, upper = exact(np.r_[model.lower, model.row_lower]), exact(np.r_[model.upper, model.row_upper])
    for status, value, cost, low, high in zip(end.statuses, values, reduced, lower, upper, strict=True):
        assert low - value <= margin and value - high <= margin
        assert abs(value - {LOWER: low, BASIC: value, UPPER: high, FREE: 0}[status]) <= margin
        assert (cost >= -margin or status == UPPER) and (cost <= margin or status == LOWER)
        assert status != FREE or (low, high) == (-inf, inf)


def planted(rng, A, cost_size=3, flow_size=3):
    """A model with ties and every pattern of bounds, and one of its optimal pairs."""

    def around(values, multipliers):
        low = np.where(multipliers > 0, 0, rng.choice([0, 1, flow_size, inf], len(values)))
        high = np.where(multipliers < 0, 0, rng.choice([0, 1, flow_size, inf], len(values)))
        return values - low, values + high

    m, n = A.shape
    x = rng.integers(-flow_size, flow_size, n)
    y, z = (rng.integers(-cost_size, cost_size, size) * rng.integers(2, size=size) for size in (m, n))
    return Problem(A.T @ y + z, A, *around(A @ x, y), *around(x, z)), x, y


def incidence(rng, m, n):
    """With rows of either sign, unit columns and empty ones."""
    A = np.zeros((m + 1, n), int)
    A[rng.integers(m + 1, size=n), np.arange(n)] += 1
    A[rng.integers(m + 1, size=n), np.arange(n)] -= 1
    return rng.choice([-1, 1], (m, 1)) * A[:m]


def transport(costs, a=1.0, b=1.0):
    n, m = costs.shape
    A = sp.vstack([sp.kron(sp.eye_array(n), np.ones((1, m))), sp.kron(np.ones((1, n)), sp.eye_array(m))])
    masses = np.r_[np.broadcast_to(a, n), np.broadcast_to(b, m)]
    return Problem(costs.ravel(), A, masses, masses)


def start_near(rng, model, x, y, x_noise, y_noise):
    return np.clip(x + x_noise * rng.normal(size=len(x)), model.lower, model.upper), y + y_noise * rng.normal(
        size=len(y)
    )


@pytest.mark.parametrize("noise", [None, 1e-8, 1.0])
@pytest.mark.parametrize(("cost_size", "flow_size"), [(3, 3), (2**48, 3), (3, 2**46), (2**48, 2**46)])
def test_integer_networks_end_at_an_exactly_optimal_basis(cost_size, flow_size, noise):
    rng = np.random.default_rng(0)
    for _ in range(80):
        model, x, y = planted(rng, incidence(rng, rng.integers(0, 12), rng.integers(1, 30)), cost_size, flow_size)
        end = finish(model, *(start_near(rng, model, x, y, noise * flow_size, noise * cost_size) if noise else ()))
        assert end.status == "optimal"
        assert_basis(model, end)


@pytest.mark.parametrize("noise", [None, 1e-6])
def test_real_data_that_is_tight_but_for_rounding_is_optimal(noise):
    rng = np.random.default_rng(1)
    for _ in range(200):
        whole, x, y = planted(rng, incidence(rng, rng.integers(0, 12), rng.integers(1, 30)))
        bounds = (0.1 * side for side in (whole.row_lower, whole.row_upper, whole.lower, whole.upper))
        model = Problem(whole.c / 8, whole.A, *bounds)
        end = finish(model, *(start_near(rng, model, 0.1 * x, y / 8, noise, noise) if noise else ()))
        assert end.status == "optimal"
        assert_basis(model, end, 1e-14)


def test_any_network_gets_the_right_status_and_its_proof():
    rng, seen = np.random.default_rng(2), set()
    for _ in range(300):
        m, n = rng.integers(1, 7), rng.integers(1, 14)
        model, x, y = planted(rng, incidence(rng, m, n))
        move = rng.integers(-3, 4, m) * (rng.random(m) < 0.3)
        model = Problem(
            rng.normal(size=n), model.A, model.row_lower + move, model.row_upper + move, model.lower, model.upper
        )
        end = finish(model, *((x, y) if rng.random() < 0.5 else ()))
        seen.add(end.status)
        if end.status == "optimal":
            assert_basis(model, end, 1e-13)
        elif end.status == "infeasible":
            assert checker.proves_infeasible(model, end.ray)
        else:
            assert checker.proves_unbounded(model, end.x, end.ray)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("costs", ["plain", "wide", "tied"])
@pytest.mark.parametrize("graph", ["random", "grid"])
def test_flows_agree_with_scipy_and_a_start_at_the_optimum_needs_no_pivot(graph, costs):
    model = network(2000, graph, costs).problem()
    end = finish(model)
    bounds = np.column_stack([model.lower, model.upper])
    expected = linprog(model.c, A_eq=model.A, b_eq=model.row_lower, bounds=bounds).fun
    assert model.c @ end.x == round(expected) and max(checker.errors(model, end.x, end.y)) == 0
    assert finish(model, end.x, end.y).pivots == 0 < end.pivots


def test_a_mixture_of_tied_plans_is_pushed_to_one():
    model = transport(np.full((12, 12), 7))
    assert_basis(model, finish(model, np.full(144, 1 / 12), 3.5 + 1e-9 * np.sin(np.arange(24))))


def test_costs_that_differ_in_the_last_bit_are_told_apart():
    extra = np.random.default_rng(1).integers(50, size=(20, 20))
    end = finish(transport(2**53 - extra), np.full(400, 1 / 20), np.full(40, 2.0**52))
    assert end.x @ extra.ravel() == extra[linear_sum_assignment(extra, maximize=True)].sum()


def test_potentials_beyond_64_bits_still_give_the_exact_flow():
    tails, supply = np.repeat(np.arange(3000), 2), np.r_[1, np.zeros(2999), -1]
    A = sp.coo_array((np.repeat([1, -1], 6000), (np.r_[tails, tails + 1], np.tile(np.arange(6000), 2))))
    model = Problem(np.tile([2**53 - 1, 2**53 - 3], 3000), A, supply, supply)
    assert finish(model, np.full(6000, 0.5), -(2.0**53) * np.arange(3001)).x.tolist() == [0, 1] * 3000


@pytest.mark.parametrize(
    ("model", "status"),
    [
        (Problem([1], [[1]], 1e15 + 1, None, 0, 1e15), "infeasible"),
        (Problem([1], [[1], [-1]], [4e15 + 1, -4e15], [4e15 + 1, -4e15]), "infeasible"),
        (Problem([1e15, -1e15 - 1], [[1, -1]], 0, 0), "unbounded"),
        (Problem([1, 1], [[1, 1]], 0.1 + 0.2, None, 0, [0.15, 0.15]), "optimal"),
    ],
)
def test_only_fractions_are_forgiven_their_rounding(model, status):
    assert finish(model).status == status


def test_tiny_masses_are_met_to_their_own_precision():
    rng = np.random.default_rng(3)
    for _ in range(20):
        a, b = 10 ** rng.uniform(-18, 0, (2, 25))
        model = transport(rng.random((25, 25)), a / math.fsum(a), b / math.fsum(b))
        np.testing.assert_allclose(model.A @ finish(model).x, model.row_lower, rtol=1e-10)


@pytest.mark.parametrize("graph", ["random", "grid"])
def test_on_a_large_network_the_rounds_leave_few_pivots(graph):
    model = network(30_000, graph).problem()
    assert as_network(model).is_expander == (graph == "random")
    result, cold = solve(model, threads=1), finish(model)
    assert result.steps and result.pivots < cold.pivots / 3
    assert result.objective == model.c @ cold.x and verify(model, result, exact=True).proved


def test_a_wide_tree_is_no_expander():
    children = np.arange(1, 20_000)
    ends = np.r_[children, children // 5], np.tile(children - 1, 2)
    A = sp.coo_array((np.repeat([1, -1], len(children)), ends))
    assert not as_network(Problem(np.ones(2 * len(children)), sp.hstack([A, -A]), 0, 0)).is_expander


def test_the_time_limit_ends_the_pivots():
    end = finish(transport(np.eye(3)), time_limit=0)
    assert (end.status, end.statuses, end.pivots) == ("time_limit", None, 0)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_a_signal_ends_the_pivots():
    model, monitor = network(400_000, "grid").problem(), Monitor(Options())
    graph = as_network(model)._graph(np.empty(0, int))
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    flow = np.zeros(len(model.c))
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
            graph.solve(flow, np.zeros(len(graph.supply)), monitor, spanning=True)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert (model.A @ flow != model.row_lower).any()


def test_an_odd_cycle_is_no_network():
    assert as_network(Problem([-1] * 3, [[1, 1, 0], [0, 1, 1], [1, 0, 1]], None, 1)) is None
