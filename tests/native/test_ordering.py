"""Minimum fill with hubs and late rows, nested dissection, and the choice between them."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from circuitlp._adaptive.plan import Pattern
from circuitlp._native import kernels, ordering

NO_LIMITS = np.inf, np.inf, np.inf


def edges_as_columns(edges):
    ends = np.asarray(edges, np.int32)
    return sp.csc_array((np.ones(ends.size), ends.ravel(), np.arange(0, ends.size + 1, 2, dtype=np.int32)))


def lattice(*sides):
    node = np.arange(np.prod(sides)).reshape(sides)
    pairs = [[np.delete(node, end, axis).ravel() for end in (0, -1)] for axis in range(len(sides))]
    return edges_as_columns(np.hstack(pairs).T)


def arguments(A):
    return A.shape[0], A.indptr.astype(np.int32), A.indices.astype(np.int32)


def counts(A, late=None):
    order = ordering.reduce_fill(*arguments(A), *NO_LIMITS, late)
    assert sorted(order) == list(range(A.shape[0]))
    return ordering.analyse(*arguments(A)[1:], order)[2].astype(float)


def test_a_tree_with_hubs_is_ordered_without_fill():
    """The hubs rest at first, and must come back with their true neighbours."""
    hubs, leaves = 100, 100
    spine = [(hub, (hub - 1) // 2) for hub in range(1, hubs)]
    A = edges_as_columns(spine + [(hubs + leaf, leaf % hubs) for leaf in range(hubs * leaves)])
    assert counts(A).sum() == 2 * A.shape[0] - 1


@pytest.mark.parametrize("seed", range(25))
def test_any_pattern_gets_an_order_whose_fill_is_foreseen(seed):
    """Hubs, long columns, empty rows and late rows. The order is refused at half its entries, and given at twice."""
    rng = np.random.default_rng(seed)
    m = rng.integers(400, 1500)
    parts = [sp.random_array((m, n), density=d, random_state=rng) for n, d in ((m, rng.uniform(2, 3) / m), (2, 0.04))]
    hubs = [(hub, other) for hub in range(seed % 7) for other in rng.choice(np.arange(7, m), 120, replace=False)]
    A = sp.hstack([*parts, edges_as_columns([*hubs, (0, m - 1)])], format="csc")
    late = ordering.dissect(*arguments(A), np.inf, np.inf, 2, np.inf) if seed % 2 else rng.random(m) < 0.1
    entries = counts(A, late).sum()
    assert ordering.reduce_fill(*arguments(A), entries / 2, np.inf, np.inf, late) is None
    assert ordering.reduce_fill(*arguments(A), entries * 2, np.inf, np.inf, late) is not None


def test_separators_split_the_graph_whatever_the_threads():
    A = sp.block_diag([lattice(60, 60), lattice(10, 10, 10), sp.eye_array(50)], format="csc")
    late, *others = (ordering.dissect(*arguments(A), np.inf, np.inf, threads, np.inf) for threads in (1, 2, 5))
    assert all(np.array_equal(late, other) for other in others)
    rest = A[~late]
    assert np.bincount(connected_components(rest @ rest.T)[1]).max() < 400
    assert late.mean() < 0.15


def test_dissection_gives_up_at_its_limits():
    A = lattice(60, 60)
    assert ordering.dissect(*arguments(A), np.inf, 20, 1, np.inf) is None
    assert ordering.dissect(*arguments(A), 100, np.inf, 1, np.inf) is None
    assert ordering.dissect(*arguments(A), np.inf, np.inf, 1, 0) is None


def test_a_random_graph_is_not_dissected():
    A = sp.random_array((3000, 6000), density=0.002, format="csc", rng=0)
    assert ordering.dissect(*arguments(A), np.inf, 2999, 1, np.inf) is None


def test_the_cheaper_order_is_chosen():
    A = lattice(10, 10, 10, 10)
    plan = Pattern(kernels.Matrix(*arguments(A), A.data, 1)).reorder(*NO_LIMITS)
    assert plan.operations < (counts(A) ** 2).sum()


def chains_on_hubs(chains, length, hubs):
    """Every node of each chain is joined to its chain's hub, and the hubs form a path. No fill is needed."""
    node = hubs + np.arange(chains * length).reshape(chains, length)
    along = np.column_stack([node[:, :-1].ravel(), node[:, 1:].ravel()])
    spokes = np.column_stack([node.ravel(), np.repeat(np.arange(chains) % hubs, length)])
    return edges_as_columns(np.vstack([along, spokes, np.column_stack([np.arange(hubs - 1), np.arange(1, hubs)])]))


@pytest.mark.parametrize("hubs", [1, 3, 50])
def test_regions_between_hubs_are_ordered_without_fill(hubs):
    A = chains_on_hubs(300, 100, hubs)
    A = A[np.random.default_rng(hubs).permutation(A.shape[0])]
    assert counts(A).sum() == sum(A.shape)


def test_the_border_is_ordered_by_the_cliques_that_the_regions_leave():
    """Late nodes that are joined only through the others. Any order but along the path would cause more fill."""
    size = 40_001
    name = np.random.default_rng(0).permutation(size)
    A = edges_as_columns(np.column_stack([name[:-1], name[1:]]))
    late = np.zeros(size, bool)
    late[name[::100]] = True
    lengths = counts(A, late)
    assert lengths.sum() == 3 * (size - 401) + 2 * 401 - 1


@pytest.mark.parametrize("seed", range(6))
def test_a_split_pattern_gets_one_order_on_any_threads_and_keeps_to_its_limits(seed):
    """Blocks, empty rows and columns, hubs, a long row, and columns that only the border has."""
    rng = np.random.default_rng(seed)
    blocks = sp.block_diag([sp.random_array((500, 700), density=0.004, random_state=rng) for _ in range(40)])
    shares = [0.01] * seed + [0.6] * (seed % 3 == 1)
    hubs = sp.csc_array(rng.random((len(shares), blocks.shape[1])) < np.reshape(shares, (-1, 1)))
    A = sp.vstack([hubs, blocks], format="csc")
    late = rng.random(A.shape[0]) < 0.02 if seed % 2 else None
    one, *others = (ordering.reduce_fill(*arguments(A), *NO_LIMITS, late, threads) for threads in (1, 2, 5))
    assert all(np.array_equal(one, other) for other in others)
    entries = counts(A, late).sum()
    assert ordering.reduce_fill(*arguments(A), entries / 2, np.inf, np.inf, late, 2) is None
    assert ordering.reduce_fill(*arguments(A), entries * 2, np.inf, np.inf, late, 2) is not None
    assert ordering.reduce_fill(*arguments(A), np.inf, np.inf, 0, late, 2) is None
