"""The paper's functions name what is wrong with their input, and leave the input alone."""

import numpy as np
import pytest
import scipy.sparse as sp

from circuitlp import paper

A, b, c, u = [[1, 1]], [1], [1, 2], [1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.feasible([1, 1], b, u, 1e-3), "A must be two-dimensional"),
        (lambda: paper.feasible([[1, np.nan]], b, u, 1e-3), r"A\[0, 1\] is nan"),
        (lambda: paper.feasible(A, [1, 2], u, 1e-3), "b must have 1 entries"),
        (lambda: paper.feasible(A, b, [1, np.inf], 1e-3), r"u\[1\] is inf"),
        (lambda: paper.feasible(A, b, [1, -1], 1e-3), r"u\[1\] is -1.0"),
        (lambda: paper.feasible(A, b, 1e200, 1e-3), "must be at most 1e"),
        (lambda: paper.feasible(A, b, u, 0), "delta must be positive"),
        (lambda: paper.feasible(A, b, u, "small"), "delta must be a finite number"),
        (lambda: paper.feasible(A, b, u, 1e-3, kappa=0.5), "kappa must be at least 1"),
        (lambda: paper.feasible(A, b, u, 1e-3, threads=0), "threads must be"),
        (lambda: paper.r_fgm(A, b, u, 0, start=[0, 2]), r"start\[1\] is 2.0, outside"),
        (lambda: paper.r_fgm(A, b, u, 0, period=0), "period must be at least 1"),
        (lambda: paper.r_fgm(A, b, u, 0, max_steps=-1), "max_steps must be"),
        (lambda: paper.r_fgm_potential(A, b, c, u, np.nan, 0), "tau must be a finite number"),
        (lambda: paper.round_cost([[1, 2]]), "c must be a vector"),
        (lambda: paper.get_primal_dual_pair(A, b, 0, u, 1e-3), "must not be zero"),
        (lambda: paper.solve_lp(A, b, c, u, 1e-3, 1e-3), "delta_feas must be at most"),
        (lambda: paper.theta(A, c, u, [1, 0], [1, 1], 0), "pi must have 1 entries"),
    ],
)
def test_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("call", [paper.feasible, paper.phase_one])
def test_a_delta_beyond_float64_raises(call):
    matrix = np.random.default_rng(0).normal(size=(10, 30))
    with pytest.raises(paper.OutOfReach):
        call(matrix, matrix @ np.full(30, 0.3), 1, 1e-30)


def test_arrays_are_not_written_to():
    start = np.zeros(2)
    assert paper.r_fgm(sp.csr_array(A), b, u, 1e-20, start=start).x == pytest.approx([0.5, 0.5])
    assert not start.any()
