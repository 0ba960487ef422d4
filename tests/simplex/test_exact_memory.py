"""An exact solve that is short of memory raises MemoryError, where GMP itself would end the process."""

import subprocess
import sys
from pathlib import Path

import pytest
from limits import limited_to

pytest.importorskip("gmpy2")

from benchmarks.models import chains
from circuitlp import Solver, solve
from circuitlp._simplex.exact import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, and needs limits that hold")

UNDER_A_LIMIT = """
import resource, sys
import circuitlp
from benchmarks.models import chains
from circuitlp._simplex.exact import tearing

limit, field, shape = getattr(resource, sys.argv[1]), int(sys.argv[2]), sys.argv[3]
if shape == "lifted":
    tearing.MOST_TORN = 0
problem = chains.leaky_store(4000, cyclic=shape != "triangular")
start = circuitlp.solve(problem, vertex=True, threads=1)
for room in (12, 27, 45):
    used = int(open("/proc/self/statm").read().split()[field]) * resource.getpagesize()
    resource.setrlimit(limit, (used + room * 2**20, resource.getrlimit(limit)[1]))
    try:
        circuitlp.solve(problem, exact=True, threads=1, start=start)
    except MemoryError as error:
        print(error)
print(circuitlp.solve(chains.random_walk(3), exact=True, threads=1).exact.objective)
"""


@pytest.mark.parametrize(
    "arguments", ["RLIMIT_AS 0 triangular", "RLIMIT_DATA 5 triangular", "RLIMIT_AS 0 torn", "RLIMIT_AS 0 lifted"]
)
def test_the_process_survives_and_solves_again(arguments):
    command = [sys.executable, "-c", UNDER_A_LIMIT, *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=False)
    assert done.returncode == 0, done.stderr
    *errors, objective = done.stdout.splitlines()
    assert len(errors) == 3 and all("the exact answer does not fit in memory" in error for error in errors)
    assert objective == "1/40"


def test_a_cgroup_is_not_filled(monkeypatch):
    """There no allocation fails: the process is killed when it touches too much."""
    resident, shared = map(int, Path("/proc/self/statm").read_text().split()[1:3])
    monkeypatch.setattr(limits, "memory_limits", lambda: limited_to((resident - shared) * limits.mmap.PAGESIZE + 4e7))
    assert solve(chains.leaky_store(50), exact=True).exact is not None
    solver = Solver(chains.leaky_store(12_000))
    with pytest.raises(MemoryError, match="set by the test; in floats the status is optimal"):
        solver.solve(exact=True)
    assert solver.solve().status == "optimal"
