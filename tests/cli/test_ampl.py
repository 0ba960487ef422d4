"""The AMPL solver protocol, against the files that Pyomo writes and reads, and against Pyomo itself."""

import os
import subprocess
import sys

import pytest

import circuitlp

pyo = pytest.importorskip("pyomo.environ")


def bakery(sense=-1):
    """The optimum is 29 at (4, 3, 0), times the sign."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.used = pyo.Expression(expr=m.x + 2 * m.y + m.z + 1)
    m.flour, m.ovens = pyo.Constraint(expr=m.used <= 11), pyo.Constraint(expr=(1, m.x + m.y, 20))
    m.gain = pyo.Objective(expr=-sense * (3 * m.x + 4 * m.y + m.z + 5), sense=sense)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.fixture
def solve(run):
    def solve(model, *options):
        from pyomo.opt import ReaderFactory

        _, symbols = model.write("m.nl", io_options={"symbolic_solver_labels": True})
        code, out, error = run("m.nl", "-AMPL", *options)
        results = ReaderFactory("sol")("m.sol", suffixes=["dual", "rc"])
        if results.solver.termination_condition == "optimal":
            results._smap = model.solutions.symbol_map[symbols]
            model.solutions.load_from(results)
        return code, results.solver.id, out + error

    return solve


@pytest.mark.parametrize("sense", [-1, 1], ids=["maximise", "minimise"])
def test_values_duals_and_reduced_costs(solve, sense):
    m = bakery(sense)
    assert solve(m) == (0, 0, f"circuitlp {circuitlp.__version__}: optimal; objective {-sense * 29}\n")
    assert [m.x.value, m.y.value, m.z.value] == [4, 3, 0]
    assert [-sense * m.dual[row] for row in (m.flour, m.ovens)] == [2, 0]
    assert [-sense * m.rc[column] for column in (m.x, m.y, m.z)] == [1, 0, -1]
    assert circuitlp.read("m.nl").column_names == ["x", "y", "z"]


def test_statuses(solve):
    m = bakery()
    assert solve(m, "time_limit=0")[:2] == (0, 400)
    assert solve(m, "max_steps=0", "vertex=0", "presolve=off")[:2] == (0, 401)
    m.flour.deactivate()
    assert solve(m)[:2] == (0, 300)
    m.more = pyo.Constraint(expr=m.x + m.y >= 21)
    assert solve(m)[:2] == (0, 200)


def test_options(solve, monkeypatch):
    monkeypatch.setenv("circuitlp_options", "method='simplex' timelim 0 outlev = 1 wantsol=1 mipgap=0.1")
    _, number, text = solve(bakery())
    assert (number, "unknown options mipgap are ignored" in text) == (400, True)
    _, number, text = solve(bakery(), "time_limit=1e2", "threads", "0")
    assert (number, "simplex" in text.replace("unknown", "")) == (0, True)
    code, number, text = solve(bakery(), "tol=very small")
    assert (code, number, "tol must be a number between 0 and 1, not 'very small'" in text) == (2, 510, True)


def test_refusals_say_why_and_what_to_do(solve):
    m = bakery()
    m.y.domain = pyo.Integers
    code, number, text = solve(m)
    assert (code, number, "1 column must be integer" in text, "set the option relax=1" in text) == (2, 510, True, True)
    code, number, text = solve(m, "relax=1")
    assert (code, number, "objective 29; this is the LP relaxation" in text) == (0, 0, True)
    curved, ordered = bakery(), bakery()
    curved.round = pyo.Constraint(expr=curved.x**2 <= 4)
    ordered.w = pyo.Var([1, 2], bounds=(0, 1))
    ordered.both = pyo.Constraint(expr=ordered.w[1] + ordered.w[2] <= 2)
    ordered.one = pyo.SOSConstraint(var=ordered.w, sos=1)
    for model, cause in (curved, "1 nonlinear constraint"), (ordered, "special ordered sets"):
        code, number, text = solve(model, "relax=1")
        assert (code, number, cause in text, "use a solver for" in text) == (2, 510, True, True)


def test_the_stub_as_ampl_gives_it(run, tmp_path):
    bakery().write("m.nl")
    (tmp_path / "m.nl").write_text((tmp_path / "m.nl").read_text().replace("g3 1 1 0", "g3 1 3 0 1e-06"))
    assert run("m", "-AMPL") == (0, "", "")
    expected = "Options 5 1 3 0 2 2 3 3 1e-06 2.0 0.0 4.0 3.0 0.0 objno 0 0"
    assert (tmp_path / "m.sol").read_text().replace("-0.0", "0.0").partition("\n\n")[2].split() == expected.split()
    assert run("absent", "-AMPL")[0] == run("-AMPL")[0] == 2
    assert run("-v")[:2] == (0, f"circuitlp {circuitlp.__version__}\n")


@pytest.mark.skipif(os.name == "nt", reason="the command is made as a shell script")
def test_pyomo_finds_the_command_with_no_import(tmp_path):
    (command := tmp_path / "circuitlp").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m circuitlp "$@"\n')
    command.chmod(0o755)
    code = """
import sys, pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(1, None))
m.cap, m.gain = pyo.Constraint(expr=2 * m.x <= 6), pyo.Objective(expr=m.x, sense=pyo.maximize)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
solver = pyo.SolverFactory("circuitlp")
ended = solver.solve(m, options={"tol": 1e-9, "presolve": False}).solver.termination_condition
print(ended, m.x.value, m.dual[m.cap], "circuitlp" in sys.modules)
"""
    paths = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | paths)
    assert done.stdout.split() == ["optimal", "3.0", "0.5", "False"], done.stderr
