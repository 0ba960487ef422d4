"""All the kernels' memory is seen by tracemalloc, and all of it is given back."""

import gc
import io
import re
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from models import planted
from sample_files import LP, MPS
from simplex_checks import simplex_for

import circuitlp
from circuitlp._native import lifting, ordering

SOURCES = Path(__file__).parents[2] / "src"
PROBLEM = planted(10, 20, 0)[0]
POINTS = np.random.default_rng(0).random((2, 6, 2))
# The second row repeats the first, and the third is an equation of two columns.
REDUCIBLE = circuitlp.Problem(
    [1, 2, 3, 1], [[1, 1, 1, 0], [2, 2, 2, 0], [1, 0, 0, -1], [0, 1, 3, 1]], [1, 1, 0, 2], [4, 9, 0, 7]
)
RING = np.arange(0, 1001, 2, dtype=np.int32), np.roll(np.arange(500, dtype=np.int32).repeat(2), -1)


def read_a_malformed_file():
    with pytest.raises(ValueError, match="line"):
        circuitlp.read(io.StringIO(MPS.replace("2.5", "2,5")))


def grow_a_simplex():
    simplex = simplex_for(PROBLEM)
    simplex.solve()
    simplex.add_rows([0, 2], [0, 1], [1.0, 1.0], [-np.inf], [1e3])
    simplex.solve()


JOBS = {
    "rounds": lambda: circuitlp.solve(PROBLEM, vertex=False, presolve=False, max_steps=11),
    "presolve": lambda: circuitlp.solve(REDUCIBLE, vertex=False),
    "simplex": grow_a_simplex,
    "dissection": lambda: ordering.dissect(500, *RING, np.inf, np.inf, 1, np.inf),
    "network": lambda: circuitlp.transport(None, None, *POINTS),
    "lifting": lambda: lifting.Lifting([[(0, 2), (1, 10**20)], [(0, 1), (1, 3)]], 101).factorise(1000),
    "paper": lambda: circuitlp.solve(PROBLEM, method="paper", max_steps=11),
    "circuits": lambda: circuitlp.circuit_imbalance([[1, 2, 3], [4, 5, 7]]),
    "mps": lambda: circuitlp.read(io.StringIO(MPS)),
    "lp": lambda: circuitlp.read(io.StringIO(LP)),
    "malformed": read_a_malformed_file,
}


@pytest.fixture
def tracing():
    tracemalloc.start()
    yield
    tracemalloc.stop()


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_nothing_is_left_behind(job, tracing):
    """A leak is a block or more for every call, however small. Caches add a few, and fill up in the first calls."""
    calls = 40
    clear_caches = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache

    def blocks_after_calls():
        for _ in range(calls):
            job()
        clear_caches()  # Python keeps thousands of the names that it has looked up
        gc.collect()
        return len(tracemalloc.take_snapshot().traces)

    assert np.diff([blocks_after_calls() for _ in range(3)]).min() < calls / 2


def test_memory_taken_without_the_gil_is_traced(tracing):
    problem = planted(200, 5000, 0)[0]
    simplex = simplex_for(problem)
    held = tracemalloc.get_traced_memory()[0]
    del simplex
    assert held - tracemalloc.get_traced_memory()[0] > 2 * problem.A.data.nbytes  # a copy by rows, and one by columns


def test_no_kernel_has_another_way_to_allocate():
    """What C's own allocators give is hidden from the tests above."""
    if not SOURCES.is_dir():
        pytest.skip("needs the sources")
    allocator = re.compile(
        r"\b(\w*(malloc|calloc|realloc|aligned_alloc|memalign)|mmap|strdup|PyMem_\w+)\b(?!\.h)", re.I
    )
    users = {path.name for path in SOURCES.glob("*/*") if allocator.search(path.read_text(encoding="utf-8"))}
    assert users == {"memory.pyx"}
