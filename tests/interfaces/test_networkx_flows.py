"""`circuitlp.min_cost_flow` beside networkx's."""

import sys

import numpy as np
import pytest

import circuitlp
from benchmarks.models.generators import network

nx = pytest.importorskip("networkx")


def random_graph(seed, kind):
    """With loops, ties, negative weights and missing attributes; some have no optimum."""
    rng, G = np.random.default_rng(seed), kind()
    demands = rng.integers(-4, 5, 7)
    G.add_nodes_from((f"n{i}", {"demand": int(d)} if d else {}) for i, d in enumerate([*demands, -demands.sum()]))
    for u, v in rng.integers(0, 8, (40, 2)):
        data = {"weight": int(rng.integers(-1, 6)), "capacity": int(rng.integers(0, 9))}
        G.add_edge(f"n{u}", f"n{v}", **{name: value for name, value in data.items() if rng.random() < 0.8})
    return G


def checked_cost(G, flows, kind=int):
    cost, balance = 0, {node: -data.get("demand", 0) for node, data in G.nodes(data=True)}
    for u, v, *key, data in G.edges(keys=True, data=True) if G.is_multigraph() else G.edges(data=True):
        amount = flows[u][v][key[0]] if key else flows[u][v]
        assert type(amount) is kind
        assert 0 <= amount <= data.get("capacity", np.inf)
        cost += amount * data.get("weight", 0)
        balance[u] -= amount
        balance[v] += amount
    assert flows.keys() == set(G)
    assert max(map(abs, balance.values())) <= 1e-7
    return cost


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_random_graphs_give_networkxs_cost_or_error(kind):
    endings = set()
    for seed in range(60):
        G = random_graph(seed, kind)
        try:
            expected = nx.network_simplex(G)[0]
        except (nx.NetworkXUnfeasible, nx.NetworkXUnbounded) as error:
            endings.add(type(error))
            with pytest.raises(type(error)):
                circuitlp.min_cost_flow(G)
        else:
            endings.add(int)
            assert checked_cost(G, circuitlp.min_cost_flow(G)) == expected
    assert len(endings) == 3


def two_routes(amount=5, weight=1, capacity=4):
    G = nx.DiGraph()
    G.add_nodes_from([("s", {"demand": -amount}), ("t", {"demand": amount})])
    G.add_edges_from([("s", "a"), ("a", "t"), ("s", "b"), ("b", "t")], weight=weight, capacity=capacity)
    return G


def test_fractional_data_gives_a_vertex():
    G = two_routes(weight=0.3)
    assert checked_cost(G, circuitlp.min_cost_flow(G)) == pytest.approx(3)
    G = two_routes(amount=4.5)
    assert checked_cost(G, circuitlp.min_cost_flow(G), float) == pytest.approx(9)


def test_large_integers_stay_exact():
    G = two_routes(10**12 + 1, 10**9 + 7, sys.maxsize)
    assert checked_cost(G, circuitlp.min_cost_flow(G)) == 2 * (10**12 + 1) * (10**9 + 7)
    with pytest.raises(nx.NetworkXUnfeasible):
        circuitlp.min_cost_flow(two_routes(2 * 10**12 + 1, capacity=10**12))
    with pytest.raises(nx.NetworkXError, match=r"weight of edge \('s', 'a'\)"):
        circuitlp.min_cost_flow(two_routes(weight=2**53 + 1))


def graph_of(demands, arcs):
    G = nx.DiGraph()
    G.add_nodes_from((node, {"demand": amount}) for node, amount in enumerate(demands))
    G.add_edges_from((u, v, {"weight": weight, "capacity": capacity}) for u, v, weight, capacity in arcs)
    return G


@pytest.mark.parametrize("N", [10**8, 10**12, 10**15])
def test_large_demands_are_met_exactly_under_fractional_weights(N):
    arcs = [(0, 1, 1.5, 2 * N + 1), (0, 2, 1, 2 * N - 1), (1, 0, 3, 3 * N), (1, 2, 3.5, 3 * N + 1)]
    G = graph_of([-2 * N, 2 * N, 0], [*arcs, (2, 0, 0.5, 3 * N + 1), (2, 1, 3, 2 * N - 1)])
    assert circuitlp.min_cost_flow(G) == nx.min_cost_flow(G)
    with pytest.raises(nx.NetworkXUnfeasible):
        circuitlp.min_cost_flow(graph_of([-4 * N - 1, 4 * N + 1], [(0, 1, 0.5, 4 * N)]))


@pytest.mark.parametrize("huge", [10**9, sys.maxsize, 10**36, 1e36, 10**60, 1e308])
def test_huge_capacities_agree_with_networkx_whether_they_bind_or_not(huge):
    saturated = 0
    for seed in range(25):
        G = random_graph(seed, nx.DiGraph)
        for *_, data in G.edges(data=True):
            data.setdefault("capacity", int(huge))
        try:
            expected = nx.network_simplex(G)[0]
        except nx.NetworkXUnfeasible:
            continue
        saturated += expected < -huge / 2
        if huge == 1e308 and expected < -huge / 2:
            continue  # the cost is beyond float64
        for *_, data in G.edges(data=True):
            data["capacity"] = huge if data["capacity"] == huge else data["capacity"]
            data["tenths"] = data.get("weight", 0) / 10
        assert checked_cost(G, circuitlp.min_cost_flow(G)) == expected
        if expected > -huge / 2:
            assert checked_cost(G, circuitlp.min_cost_flow(G, weight="tenths")) == expected
    assert saturated


def test_a_capacity_beyond_float64_is_no_limit():
    assert circuitlp.min_cost_flow(graph_of([-1, 1], [(0, 1, 1, 10**400)])) == {0: {1: 1}, 1: {}}


@pytest.mark.parametrize("kind", [np.float32, float])
def test_data_that_is_off_by_rounding_is_feasible(kind):
    rng = np.random.default_rng(0)
    for _ in range(20):
        parts = [kind(part) for part in rng.random(5)]
        stars = [-sum(parts[:2]), *parts[:2], -sum(parts[2:]), *parts[2:]]
        G = graph_of(stars, [(hub, v, 1, stars[v]) for hub, v in ((0, 1), (0, 2), (3, 4), (3, 5), (3, 6))])
        flows = circuitlp.min_cost_flow(G)
        assert [*flows[0].values(), *flows[3].values()] == pytest.approx(parts, rel=50 * float(np.finfo(kind).eps))
        G.nodes[1]["demand"] += kind(1e-4)
        with pytest.raises(nx.NetworkXUnfeasible):
            circuitlp.min_cost_flow(G)


def test_a_graph_large_enough_for_the_rounds_is_exact():
    graph = network(30_000, "random", "tied")
    G = nx.MultiDiGraph()
    G.add_nodes_from((node, {"demand": -amount * 10**6}) for node, amount in enumerate(graph.supplies.tolist()))
    for u, v, capacity, cost in zip(*(part.tolist() for part in graph[:4]), strict=True):
        G.add_edge(u, v, weight=cost / 4, capacity=capacity * 10**6)
    expected = circuitlp.solve(graph.problem(), vertex=False).objective * 10**6 / 4
    assert checked_cost(G, circuitlp.min_cost_flow(G)) == pytest.approx(expected, rel=1e-7)


def test_other_attribute_names_and_no_edges():
    G = nx.DiGraph([(1, 2, {"room": 3, "price": -1}), (2, 1, {"capacity": 0})])
    G.add_nodes_from([(1, {"need": -1}), (2, {"need": 1})])
    assert circuitlp.min_cost_flow(G, "need", "room", "price") == {1: {2: 3}, 2: {1: 2}}
    assert circuitlp.min_cost_flow(nx.empty_graph(2, nx.DiGraph)) == {0: {}, 1: {}}


@pytest.mark.parametrize(
    "G", [nx.path_graph(2), nx.DiGraph(), two_routes(np.inf), two_routes(weight=np.inf), two_routes(capacity=-1)]
)
def test_bad_graphs_raise_what_networkx_raises(G):
    with pytest.raises(nx.NetworkXException) as expected:
        nx.min_cost_flow(G)
    with pytest.raises(expected.type):
        circuitlp.min_cost_flow(G)
