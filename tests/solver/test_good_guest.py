"""The solver inside a larger program: threads, forks, signals, memory."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from models import diet, planted
from numpy.testing import assert_array_equal

import circuitlp
from circuitlp import _native, solve
from circuitlp._adaptive.plan import Pattern
from circuitlp._model.errors import view

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process limits and signals")


def threaded_solve():
    return solve(planted(400, 12000, 0, per_column=5)[0], threads=2, presolve=False, max_steps=60).x


def run_script(text):
    path = os.pathsep.join(str(Path(__file__).parents[2] / folder) for folder in ("tests/support", "."))
    command = [sys.executable, "-P", "-c", textwrap.dedent(text)]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_several_solves_at_once():
    problems = [planted(60, 200, seed)[0] for seed in range(3)] * 2
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(solve, problems))
    for problem, result in zip(problems, together, strict=True):
        assert_array_equal(result.x, solve(problem).x)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent():
    expected = threaded_solve()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(threaded_solve).get(timeout=120), expected)
    assert_array_equal(threaded_solve(), expected)


def test_thread_limits_are_obeyed_and_left_as_found():
    before, seen = threadpoolctl.threadpool_info(), []
    solve(planted(20, 40, 0)[0], callback=lambda progress: seen.append(threadpoolctl.threadpool_info()))
    assert seen[0] == threadpoolctl.threadpool_info() == before
    with threadpoolctl.threadpool_limits(1):
        assert _native.thread_count(None) == 1


def test_problems_and_results_pickle():
    problem = pickle.loads(pickle.dumps(diet()))
    result = solve(problem, presolve=False, callback=lambda progress: None)
    copy = pickle.loads(pickle.dumps(result))
    assert (str(copy), copy.history) == (str(result), result.history)
    assert circuitlp.verify(problem, copy)


def test_a_round_lets_other_threads_run():
    """The other thread ends the round, by writing NaN into its input, which it can only do if it is running."""
    A, metric = view(planted(50, 200, 0)[0].A, 1), _native.kernels.Diagonal(np.full(50, 1e3))
    ones, interval, longest = np.ones(200), 10, 10**7
    for _ in range(20):
        residual = np.full(50, 1e6)  # out of the box's reach, so the round never ends by converging
        timer = threading.Timer(0.05, residual.fill, [np.nan])
        timer.start()
        arguments = A, metric, residual, ones, -ones, ones, 0 * ones, ones
        *_, steps = _native.kernels.run_round(*arguments, 1.0, 1.0, longest, interval, 0, 0, np.inf)
        timer.join()
        if steps > interval:  # a NaN written before the round began ends it at the first check, and shows nothing
            break
    assert interval < steps < longest


def test_ordering_and_factoring_stop_when_time_is_up():
    A = view(planted(1500, 6000, 0)[0].A, 1)
    pattern = Pattern(A)
    assert pattern.reorder(np.inf, np.inf, 0) is None
    factor = _native.kernels.Factor(A, pattern.border, *pattern.reorder(np.inf, np.inf, np.inf).tree)
    assert not factor.renew(np.ones(6000), np.ones(1500), 0)


@on_linux
def test_ctrl_c_gives_the_best_point():
    assert run_script("""
        import os, signal, threading
        from models import planted
        import circuitlp
        from benchmarks.support import checker

        problem, _ = planted(3000, 9000, 0)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        timer = threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT])
        callback = lambda progress: timer.start() if progress.round == 2 else None
        result = circuitlp.solve(problem, factor_budget=0, tol=1e-15, callback=callback)
        print(result.status, checker.inside_box(problem, result.x), result.y.any())
    """) == ["interrupted", "True", "True"]


@on_linux
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitiser reserves its own address space")
def test_running_out_of_memory_raises():
    """The limit rises in steps, so that each stage of the solve is the one that runs out at some point."""
    outcomes = run_script("""
        import resource
        from models import planted
        import circuitlp

        problem, _ = planted(2000, 150000, 0)
        circuitlp.solve(planted(300, 900, 0)[0], threads=1)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        for megabytes in [*range(0, 60, 3), 2000]:
            resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, resource.RLIM_INFINITY))
            try:
                print(circuitlp.solve(problem, threads=1, max_steps=30).status)
            except MemoryError:
                print("MemoryError")
    """)
    assert (outcomes[0], outcomes[-1]) == ("MemoryError", "step_limit")
