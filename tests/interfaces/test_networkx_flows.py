"""`circuitlp.min_cost_flow` beside networkx's."""

import sys

import numpy as np
import pytest

import circuitlp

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


def test_fractional_data_needs_no_other_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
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
