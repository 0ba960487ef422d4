"""The limits on memory, the default budget that follows them, and the refusal of a model that cannot fit."""

import math
import os
import pickle
import subprocess
import sys
import textwrap
import tracemalloc
from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp

import circuitlp
from benchmarks.models.generators import flow, set_cover
from circuitlp import Problem, Solver
from circuitlp._adaptive import driver
from circuitlp._cli import main
from circuitlp._common.memory import MACHINE, NO_LIMIT, Limit, Limits, linux_limits, memory_limits
from circuitlp._model.options import Options
from circuitlp._model.size import check_fit, least_memory
from circuitlp._solver.room import with_budget
from circuitlp.columns import BlockProblem

GIB = 2**30
UNLIMITED_V1 = 9223372036854771712
V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")


def limits_in(folder, membership, system, files, root="/", swap=0, own=NO_LIMIT):
    """On a machine of 64 GiB, whose cgroups are mounted at a path with a space."""
    point = str(folder / "c groups").replace(" ", r"\040")
    files = {f"c groups/{name}": value for name, value in files.items()} | {
        "self/cgroup": f"7:pids:/other\n{membership}",
        "self/mountinfo": f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:9 {root} {point} rw shared:4 - {system}",
        "meminfo": f"MemFree: 12 kB\nSwapTotal:   {swap // 1024} kB",
    }
    for name, value in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{value}\n")
    return linux_limits(Limit(64 * GIB, MACHINE), own, str(folder))


@on_linux
@pytest.mark.parametrize(
    ("membership", "system", "root", "files", "gibibytes"),
    [
        ("0::/a/b", V2, "/", {"a/b/memory.max": 3 * GIB, "a/memory.max": 5 * GIB}, 3),
        ("0::/a/b", V2, "/", {"a/b/memory.max": "max", "a/memory.max": 5 * GIB, "a/c/memory.max": GIB}, 5),
        ("0::/", V2, "/", {"memory.max": 2 * GIB}, 2),
        ("0::/a", V2, "/", {"a/memory.max": 100 * GIB}, 64),
        ("0::/a", V2, "/", {"a/memory.max": "nonsense"}, 64),
        ("0::/../a", V2, "/", {"memory.max": GIB}, 64),
        ("4:cpu,memory:/a/b", V1, "/", {"a/b/memory.limit_in_bytes": UNLIMITED_V1, "a/memory.limit_in_bytes": GIB}, 1),
        ("4:memory:/a/b", V1, "/", {"a/memory.use_hierarchy": 0, "a/memory.limit_in_bytes": GIB}, 64),
        ("4:memory:/docker/id/job\n0::/", V1, "/docker/id", {"job/memory.limit_in_bytes": 4 * GIB}, 4),
        ("4:memory:/elsewhere", V1, "/docker/id", {"memory.limit_in_bytes": GIB}, 64),
    ],
)
def test_the_tightest_cgroup_above_the_process_counts(tmp_path, membership, system, root, files, gibibytes):
    limits = limits_in(tmp_path, membership, system, files, root)
    assert limits.resident.size == limits.ceiling.size == gibibytes * GIB
    assert ("cgroup" in limits.resident.cause) == (gibibytes < 64)


@on_linux
@pytest.mark.parametrize(
    ("system", "files", "own", "gibibytes"),
    [
        (V2, {}, NO_LIMIT, (64, 72)),
        (V2, {"a/memory.max": 2 * GIB}, NO_LIMIT, (2, 10)),
        (V2, {"a/memory.max": 2 * GIB, "memory.swap.max": GIB}, NO_LIMIT, (2, 3)),
        (V1, {"a/memory.limit_in_bytes": 2 * GIB, "a/memory.memsw.limit_in_bytes": 5 * GIB}, NO_LIMIT, (2, 5)),
        (V2, {"a/memory.max": 2 * GIB}, Limit(4 * GIB, "RLIMIT_AS"), (2, 4)),
    ],
)
def test_swap_raises_only_the_ceiling(tmp_path, system, files, own, gibibytes):
    limits = limits_in(tmp_path, "4:memory:/a\n0::/a", system, files, swap=8 * GIB, own=own)
    assert (limits.resident.size / GIB, limits.ceiling.size / GIB) == gibibytes


def test_without_proc_the_swap_is_unknown(tmp_path):
    limits = linux_limits(Limit(GIB, MACHINE), NO_LIMIT, str(tmp_path))
    assert (limits.resident.size, limits.ceiling.size) == (GIB, math.inf)


def test_this_system_tells_a_limit():
    limits = memory_limits()
    assert 2**26 < limits.resident.size < 2**50 and limits.resident.size <= limits.ceiling.size


def test_the_budget_leaves_room_for_the_model():
    def budget(size):
        return with_budget(Options(), 2 * 10**6, 10**7, Limit(size, "")).factor_budget

    assert budget(16 * GIB) == pytest.approx(950e6, rel=0.01)
    assert budget(GIB) == GIB / 64
    assert budget(math.inf) == 2e8


@pytest.fixture
def machine(monkeypatch):
    """Limits that a test sets, with a record of each look-up and of each budget that the rounds are given."""

    class Machine:
        size, lookups = 64 * GIB, 0

    def look_up():
        Machine.lookups += 1
        return Limits(*[Limit(Machine.size, "the test")] * 2)

    def choice(budget, monitor, real=driver.MetricChoice):
        Machine.budget = budget
        return real(budget, monitor)

    for module in "solve", "solver":
        monkeypatch.setattr(import_module(f"circuitlp._solver.{module}"), "memory_limits", look_up)
    monkeypatch.setattr(driver, "MetricChoice", choice)
    return Machine


def by_command(problem, folder, **options):
    circuitlp.write(problem, folder / "model.mps")
    flags = [f"--factor-budget={value}" for value in options.values() if value is not None]
    return main(["solve", str(folder / "model.mps"), "--quiet", "--max-steps=1", "--no-vertex", *flags])


BRIEFLY = {"max_steps": 1, "vertex": False}
WAYS = {
    "solve": lambda problem, _, **options: circuitlp.solve(problem, **BRIEFLY, **options),
    "Solver": lambda problem, _, **options: Solver(problem, **options).solve(**BRIEFLY),
    "blocks": lambda problem, _, **options: circuitlp.solve(BlockProblem.from_problem(problem), **BRIEFLY, **options),
    "command": by_command,
}


@pytest.mark.parametrize("way", WAYS)
def test_only_the_default_budget_follows_the_memory(machine, way, tmp_path):
    problem = flow(16_000, "grid")
    for options in {}, {"factor_budget": None}:
        machine.budget = 0
        WAYS[way](problem, tmp_path, **options)
        assert 0.99 * 4 * GIB < machine.budget < 4 * GIB
    WAYS[way](problem, tmp_path, factor_budget=2e8)
    assert machine.budget == 2e8


def test_the_limits_are_read_only_for_large_models_and_once_by_a_solver(machine):
    circuitlp.solve(flow(400))
    Solver(flow(400)).solve()
    assert machine.lookups == 0
    solver = Solver(flow(8_000), **BRIEFLY)
    solver.solve()
    solver.solve()
    assert machine.lookups == 1


def test_an_unpickled_solver_follows_the_machine_that_it_is_on(machine):
    solver = Solver(flow(8_000), **BRIEFLY)
    solver.solve()
    solver._options = Options(factor_budget=200_000_000, **BRIEFLY)  # as earlier releases stored it
    machine.size = GIB
    pickle.loads(pickle.dumps(solver)).solve()
    assert machine.budget < GIB / 16


def test_a_refusal_names_the_need_and_the_limit(machine, tmp_path, capsys):
    problem, machine.size = flow(40_000), 2**20
    words = r"needs at least 3 MiB, which is more than the memory that this process may use, 1 MiB, set by the test$"
    solver = Solver(problem, **BRIEFLY)
    for attempt in solver.solve, lambda: circuitlp.solve(problem, factor_budget=0):
        with pytest.raises(MemoryError, match=words):
            attempt()
    assert by_command(problem, tmp_path) == 2 and capsys.readouterr().err.count("may use") == 1
    machine.size = GIB
    assert solver.solve().status == "step_limit"


def test_a_mapped_matrix_need_not_fit(tmp_path):
    A, ceiling = sp.csc_array(np.ones((300, 300))), Limit(10**5, "")
    with pytest.raises(MemoryError):
        check_fit(A, ceiling)
    np.save(tmp_path / "entries.npy", A.data)
    A.data = np.load(tmp_path / "entries.npy", mmap_mode="r")
    check_fit(Problem(np.ones(300), A, 0, 1).A, ceiling)


FRUGAL = {
    "wide": lambda: set_cover(200_000),
    "optimal at the start": lambda: Problem(np.ones(500), np.ones((500, 500)), None, 1),
    "empty rows": lambda: Problem([1], sp.csc_array((300_000, 1)), None, 0),
    "empty columns": lambda: Problem(np.ones(100_000), sp.csc_array((1, 100_000)), None, 0),
    "crossed bounds": lambda: Problem(np.ones(100_000), sp.eye_array(100_000), 1, 0),
}


@pytest.mark.parametrize("name", FRUGAL)
def test_the_most_frugal_solves_take_the_least_memory_or_more(name):
    problem = FRUGAL[name]()
    A, vectors = problem.A, (problem.c, problem.lower, problem.upper, problem.row_lower, problem.row_upper)
    tracemalloc.start()
    try:
        result = circuitlp.solve(problem, presolve=False, vertex=False, factor_budget=0, tol=1e-2, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.status in ("optimal", "infeasible")
    assert least_memory(*A.shape, A.nnz) <= peak + sum(v.nbytes for v in (*vectors, A.data, A.indices, A.indptr))


@on_linux
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitiser reserves its own address space")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_real_limit_refuses_a_model_at_once(kind):
    script = f"""
        import resource
        import numpy as np, scipy.sparse as sp
        import circuitlp

        problem = circuitlp.Problem(np.ones(3_000_000), sp.csc_array((1, 3_000_000)), 0, 1)
        circuitlp.solve(circuitlp.Problem([1], [[1]], 1, 2))
        before = resource.getrlimit(resource.{kind})
        resource.setrlimit(resource.{kind}, (100 * 2**20, before[1]))
        try:
            circuitlp.solve(problem)
        except MemoryError as error:
            resource.setrlimit(resource.{kind}, before)
            print(error)
    """
    run = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, timeout=120)
    assert "needs at least 126 MiB" in run.stdout and f"100 MiB, set by {kind}" in run.stdout, run.stdout + run.stderr
