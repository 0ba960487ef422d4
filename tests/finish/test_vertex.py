import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

from benchmarks.support import checker
from circuitlp import Problem, Status, read, solve, verify
from circuitlp._finish import find_vertex, require_vertex_support
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.result import Outcome
from circuitlp._native.graphs import LARGEST_SUM

inf = np.inf
PROOF = "integer vertex, proved optimal in integer arithmetic"
needs_128_bits = pytest.mark.skipif(LARGEST_SUM < 2**64, reason="the compiler has no 128-bit integers")


def finish(model, x, y, time_limit=10):
    outcome = Outcome(Status.OPTIMAL, np.array(x, float), np.array(y, float))
    return find_vertex(model, outcome, Monitor(Options(time_limit=time_limit)))


def whole(values):
    assert (values == np.rint(values)).all()
    return np.array([int(value) if np.isfinite(value) else value for value in values.ravel().tolist()], object)


def assert_vertex(model, x, margin=0.0):
    """Only free columns can still move while every bound that is met stays so."""
    activity = model.A @ x
    tight = (activity <= model.row_lower + margin) | (activity >= model.row_upper - margin)
    inside = (model.lower + margin < x) & (x < model.upper - margin)
    free = np.isinf(model.lower) & np.isinf(model.upper)
    A = model.A.toarray()

    def nullity(block):
        return block.shape[1] - (np.linalg.matrix_rank(block) if block.size else 0)

    assert nullity(A[tight][:, inside]) == nullity(
        A[np.isfinite(model.row_lower) | np.isfinite(model.row_upper)][:, free]
    )


def assert_exactly_optimal(model, outcome):
    A, x, y = model.A.toarray().astype(int).astype(object), whole(outcome.x), whole(outcome.y)
    for values, multipliers, lower, upper in (
        (x, whole(model.c) - A.T @ y, whole(model.lower), whole(model.upper)),
        (A @ x, y, whole(model.row_lower), whole(model.row_upper)),
    ):
        assert ((lower <= values) & (values <= upper)).all()
        assert (values == lower)[multipliers > 0].all() and (values == upper)[multipliers < 0].all()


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


def assignment(costs):
    ones, eye = np.ones((1, len(costs))), sp.eye_array(len(costs))
    return Problem(costs.ravel(), sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)]), 1, 1)


@pytest.mark.parametrize("noise", [1e-8, 1.0])
@pytest.mark.parametrize(("cost_size", "flow_size"), [(3, 3), (2**48, 3), (3, 2**46), (2**48, 2**46)])
def test_networks_end_at_an_integer_optimal_vertex(cost_size, flow_size, noise):
    rng = np.random.default_rng(0)
    for _ in range(150):
        m, n = rng.integers(0, 12), rng.integers(1, 30)
        model, x, y = planted(rng, incidence(rng, m, n), cost_size, flow_size)
        x = np.clip(x + noise * flow_size * rng.normal(size=n), model.lower, model.upper)
        outcome = finish(model, x, y + noise * cost_size * rng.normal(size=m))
        assert outcome.message.startswith(PROOF) and "rounded" not in outcome.message
        assert_exactly_optimal(model, outcome)
        assert_vertex(model, outcome.x)


def test_ties_are_rounded_along_cycles_with_nothing_to_repair():
    model = assignment(np.full((30, 30), 7))
    outcome = finish(model, np.full(900, 1 / 30), np.repeat([3.5, 3.5], 30) + 1e-9 * np.sin(np.arange(60)))
    assert outcome.message == PROOF
    assert_exactly_optimal(model, outcome)


@needs_128_bits
def test_costs_that_differ_in_the_last_bit_are_told_apart():
    extra = np.random.default_rng(1).integers(50, size=(20, 20))
    model = assignment(2**53 - extra)
    outcome = finish(model, np.full(400, 1 / 20), np.full(40, 2.0**52))
    assert_exactly_optimal(model, outcome)
    assert outcome.x @ extra.ravel() == extra[linear_sum_assignment(extra, maximize=True)].sum()


@needs_128_bits
def test_prices_beyond_64_bits_still_give_the_exact_flow():
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from((v, v + 1, 2**53 - 1 - k) for v in range(3000) for k in (0, 2))
    supply = np.r_[1, np.zeros(2999), -1]
    model = Problem(
        [w for *_, w in graph.edges(data="weight")], -nx.incidence_matrix(graph, oriented=True), supply, supply
    )
    outcome = finish(model, np.full(6000, 0.5), -(2.0**53) * np.arange(3001))
    assert outcome.x.tolist() == [0, 1] * 3000
    assert outcome.message.startswith(PROOF) and "entries of y beyond 2^53" in outcome.message


@pytest.mark.parametrize(
    ("model", "x", "reason"),
    [
        (Problem([1], [[1]], 1e15 + 1, None, 0, 1e15), [1e15], "infeasible"),
        (Problem([1e15, -1e15 - 1], [[1, -1]], 0, 0), [0, 0], "unbounded"),
    ],
)
def test_what_the_tolerance_hid_is_reported(model, x, reason):
    outcome = finish(model, x, model.c[:1])
    assert f"not a vertex: in integer arithmetic the model is {reason}" in outcome.message
    assert outcome.x.tolist() == x


@pytest.mark.parametrize("cost", [1, 0.5])
def test_the_time_limit_keeps_the_point(cost):
    outcome = finish(Problem([cost, cost], [[1, 1]], 1, 1), [0.5, 0.5], [cost], time_limit=0)
    assert outcome.x.tolist() == [0.5, 0.5] and "time limit" in outcome.message


def test_other_models_cross_over_silently(capfd):
    rng = np.random.default_rng(2)
    for _ in range(150):
        m, n = rng.integers(0, 8), rng.integers(1, 12)
        model, x, y = planted(rng, rng.integers(-2, 3, (m, n)) * rng.integers(2, size=(m, n)))
        model.c, y = model.c / 8, y / 8
        near = np.clip(x + 1e-9 * rng.normal(size=n), model.lower, model.upper)
        outcome = finish(model, near, y + 1e-9 * rng.normal(size=m))
        assert "not a vertex" not in outcome.message
        assert checker.inside_box(model, outcome.x) and max(checker.errors(model, outcome.x, outcome.y)) <= 1e-8
        assert_vertex(model, outcome.x, 1e-11)
    assert capfd.readouterr() == ("", "")


def test_a_solve_with_ties_is_proved_outright():
    problem = assignment(np.random.default_rng(3).integers(3, size=(15, 15)))
    problem.maximize = True
    result = solve(problem, vertex=True)
    assert result.message.startswith(PROOF) and verify(problem, result, exact=True).proved


def test_a_vertex_with_large_entries_meets_its_rows(data):
    problem = read(data / "netlib/grow15.mps.gz")
    result = solve(problem, vertex=True)
    assert "HiGHS's crossover" in result.message and max(checker.errors(problem, result.x, result.y)) <= 1e-8


def test_an_odd_cycle_is_no_network():
    model = Problem([-1] * 3, [[1, 1, 0], [0, 1, 1], [1, 0, 1]], None, 1)
    outcome = finish(model, [0.5] * 3, [-0.5] * 3)
    assert "HiGHS's crossover" in outcome.message and outcome.x.tolist() == [0.5] * 3


@pytest.mark.parametrize(
    "module", [None, SimpleNamespace(HIGHS_VERSION_MAJOR=1, HIGHS_VERSION_MINOR=15, HIGHS_VERSION_PATCH=1)]
)
def test_only_other_models_need_a_recent_highspy(monkeypatch, module):
    monkeypatch.setitem(sys.modules, "highspy", module)
    require_vertex_support(assignment(np.eye(3)))
    with pytest.raises(ImportError, match="'crossover' extra"):
        require_vertex_support(assignment(np.eye(3) / 2))
