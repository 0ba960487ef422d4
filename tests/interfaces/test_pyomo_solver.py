"""CircuitLP through both of Pyomo's solver interfaces."""

# ruff: noqa: E402

import io
import math
import subprocess
import sys

import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")

from pyomo import kernel
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from circuitlp.interfaces.pyomo import CircuitLP

LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.fixture
def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    m.open, m.unused = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers)
    m.open.fix(1)
    m.stock = pyo.Param(initialize=24, mutable=True)
    m.profit = pyo.Objective(expr=5 * m.x[0] + 4 * m.x[1] + m.x[2] + 10 * m.open, sense=pyo.maximize)
    m.wood = pyo.Constraint(expr=6 * m.x[0] + 4 * m.x[1] + 2 * m.x[2] <= m.stock)
    m.shop = pyo.Block()
    m.shop.hours = pyo.Constraint(expr=(2, m.x[0] + 2 * m.x[1] + m.x[2] + m.open, 7))
    m.off = pyo.Constraint(expr=m.x[0] ** 2 <= 0)
    m.off.deactivate()
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("solver", [CircuitLP, lambda: pyo.SolverFactory("circuitlp")], ids=["new", "legacy"])
def test_values_duals_and_reduced_costs(model, solver, capsys):
    pyo.assert_optimal_termination(solver().solve(model))
    assert [v.value for v in model.x.values()] == pytest.approx([3, 1.5, 0], abs=1e-6)
    assert [model.rc[v] for v in model.x.values()] == pytest.approx([0, 0, -1], abs=1e-6)
    assert [model.dual[model.wood], model.dual[model.shop.hours]] == pytest.approx([0.75, 0.5])
    assert capsys.readouterr().out == ""
    model.stock = 28
    solver().solve(model)
    assert pyo.value(model.profit) == pytest.approx(34)


def test_the_legacy_interface_loads_later(model):
    results = pyo.SolverFactory("circuitlp").solve(model, load_solutions=False, options={"tol": 1e-9})
    assert model.x[0].value is None
    model.solutions.load_from(results)
    assert pyo.value(model.profit) == pytest.approx(31)


def test_infeasible_and_unbounded(model):
    model.stock = -1
    with pytest.raises(util.NoOptimalSolutionError):
        CircuitLP().solve(model)
    results = CircuitLP().solve(model, **LENIENT)
    assert results.termination_condition == TerminationCondition.provenInfeasible
    assert "wood" in results.extra_info.result.message
    legacy = pyo.SolverFactory("circuitlp").solve(model, load_solutions=False)
    assert legacy.solver.termination_condition == pyo.TerminationCondition.infeasible
    model.wood.deactivate()
    model.shop.deactivate()
    assert CircuitLP().solve(model, **LENIENT).termination_condition == TerminationCondition.unbounded


def test_limits_and_the_log(model):
    log = io.StringIO()
    results = CircuitLP().solve(model, tee=log, solver_options={"max_steps": 1, "presolve": False}, **LENIENT)
    assert results.termination_condition == TerminationCondition.iterationLimit
    assert results.solution_status != SolutionStatus.optimal
    assert "round" in log.getvalue()
    assert results.solver_log == log.getvalue()


def test_timing_is_reported(model, capsys):
    pyo.SolverFactory("circuitlp").solve(model, report_timing=True)
    assert "optimize" in capsys.readouterr().out


def test_the_settings_of_other_solvers_do_no_harm(model):
    with pytest.warns(UserWarning, match="unknown options mip_rel_gap"):
        results = CircuitLP().solve(model, threads=0, rel_gap=0.01, solver_options={"mip_rel_gap": 0.01})
    assert results.incumbent_objective == 31


def test_a_variable_whose_coefficient_is_zero_gets_a_value(model):
    model.zero = pyo.Param(initialize=0, mutable=True)
    model.idle, model.whole = pyo.Var(bounds=(2, 5)), pyo.Var(domain=pyo.Integers, bounds=(0.5, 3.5))
    model.profit.expr += model.zero * model.idle
    model.spare = pyo.Constraint(expr=model.x[0] + model.zero * model.whole <= 100)
    CircuitLP().solve(model)
    assert 2 <= model.idle.value <= 5
    assert model.whole.value in (1, 2, 3)
    assert model.unused.value is None


@pytest.mark.parametrize("size", [1, 1e8, 1e11])
def test_a_row_of_fixed_variables_is_forgiven_its_rounding(model, size):
    model.parts = pyo.Var(range(3))
    for part, amount in zip(model.parts.values(), (size + 0.1, size + 0.2, 0.4), strict=True):
        part.fix(amount)
    total = pyo.value(sum(model.parts.values()))
    model.total = pyo.Param(initialize=math.nextafter(total, 0), mutable=True)
    model.balance = pyo.Constraint(expr=sum(model.parts.values()) == model.total)
    assert CircuitLP().solve(model).incumbent_objective == 31
    model.total = total + 0.01
    assert CircuitLP().solve(model, **LENIENT).termination_condition == TerminationCondition.provenInfeasible


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("options", [{}, {"vertex": False}, {"vertex": False, "tol": 1e-3}])
def test_the_bound_never_passes_the_incumbent(sense, options):
    for seed in range(10):
        rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
        m.x = pyo.Var(range(6), bounds=(0, 10))
        m.rows = pyo.ConstraintList()
        for row in rng.random((3, 6)):
            m.rows.add(row @ list(m.x.values()) == row.sum())
        m.goal = pyo.Objective(expr=rng.normal(size=6) @ list(m.x.values()), sense=sense)
        results = CircuitLP().solve(m, solver_options=options)
        assert 0 <= sense * (results.incumbent_objective - results.objective_bound) < 0.1


def test_ties_end_at_a_vertex():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.total, m.goal = pyo.Constraint(expr=sum(m.x.values()) >= 1), pyo.Objective(expr=sum(m.x.values()))
    CircuitLP().solve(m, solver_options={"presolve": False})
    assert sorted(v.value for v in m.x.values()) == [0, 0, 0, 1]


def test_a_model_without_an_objective(model):
    model.profit.deactivate()
    results = CircuitLP().solve(model)
    assert (results.incumbent_objective, results.objective_bound) == (None, None)
    assert 2 - 1e-6 <= pyo.value(model.shop.hours.body) <= 7 + 1e-6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.open.unfix(), "open is not continuous.*highs.*relax_integer_vars"),
        (lambda m: m.off.activate(), "off is not linear.*ipopt"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.x, sos=1)), "one is a SOSConstraint.*cbc"),
        (lambda m: m.add_component("sosno", pyo.Suffix(initialize=[(m.x[0], 1)])), "special ordered sets"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.x[0])), "both active objectives"),
    ],
)
def test_what_is_no_lp_is_refused_by_name(model, change, cause):
    change(model)
    with pytest.raises(util.IncompatibleModelError, match=cause):
        CircuitLP().solve(model)


@pytest.fixture
def block():
    """`model`, with each kind of constraint that pyomo.kernel has."""
    b = kernel.block()
    b.x = kernel.variable_list(kernel.variable(lb=0) for _ in range(3))
    b.open, b.stock = kernel.variable(domain=kernel.Binary, value=1, fixed=True), kernel.parameter(24)
    b.sales = kernel.expression(5 * b.x[0] + 4 * b.x[1] + b.x[2])
    b.profit = kernel.objective(b.sales + 10 * b.open, sense=kernel.maximize)
    b.wood = kernel.linear_constraint(b.x, [6, 4, 2], ub=b.stock)
    b.shop = kernel.block()
    b.shop.hours = kernel.constraint((2, b.x[0] + 2 * b.x[1] + b.x[2] + b.open, 7))
    b.caps = kernel.matrix_constraint(np.eye(3), ub=9, x=b.x)
    b.off = kernel.constraint(b.x[0] ** 2 <= 0)
    b.off.deactivate()
    b.dual, b.rc = kernel.suffix(direction=kernel.suffix.IMPORT), kernel.suffix(direction=kernel.suffix.IMPORT)
    return b


@pytest.mark.parametrize("way", ["new", "classic", "load again", "load later"])
def test_a_kernel_model(block, way):
    solver = CircuitLP() if way == "new" else pyo.SolverFactory("circuitlp")
    results = solver.solve(block, load_solutions=way != "load later")
    assert (block.x[0].value is None) == (way == "load later")
    if way.startswith("load"):
        block.load_solution(results.solution[0])
    assert [v.value for v in block.x] == pytest.approx([3, 1.5, 0])
    assert [block.rc[v] for v in block.x] == pytest.approx([0, 0, -1])
    assert [block.dual[block.wood], block.dual[block.shop.hours]] == pytest.approx([0.75, 0.5])
    block.stock.value = 28
    solver.solve(block)
    assert block.profit() == pytest.approx(34)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda b: b.open.unfix(), "open is not continuous.*RealSet"),
        (lambda b: b.off.activate(), "off is not linear"),
        (lambda b: setattr(b.shop, "one", kernel.sos1(b.x)), "shop.one is a special ordered set"),
        (lambda b: setattr(b, "cone", kernel.conic.quadratic(b.x[0], b.x[1:])), "cone is not linear"),
    ],
)
def test_a_kernel_model_that_is_no_lp(block, change, cause):
    change(block)
    with pytest.raises(util.IncompatibleModelError, match=cause):
        pyo.SolverFactory("circuitlp").solve(block)


@pytest.mark.parametrize("solver_io", ["lp", "mps", "nl", "python", "direct", None])
def test_any_solver_io(model, solver_io):
    model.del_component("dual")
    model.dual = None  # as in oemof.solph
    pyo.assert_optimal_termination(pyo.SolverFactory("circuitlp", solver_io=solver_io).solve(model))
    model.stock = 28
    pyo.SolverFactory("circuitlp").solve(model, solver_io=solver_io)
    assert pyo.value(model.profit) == pytest.approx(34)


def test_callers_of_the_older_kind_get_a_status_and_not_an_exception(model, block):
    model.stock = block.stock.value = -1
    for each, solver_io in ((model, "lp"), (block, None)):
        with pytest.warns(UserWarning, match="no values were loaded.*infeasible.*wood"):
            results = pyo.SolverFactory("circuitlp", solver_io=solver_io).solve(each)
        assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
        assert each.x[0].value is None
    with pytest.raises(util.NoFeasibleSolutionError):
        pyo.SolverFactory("circuitlp").solve(model)


def test_the_keywords_of_the_older_solvers(model, tmp_path, capsys):
    solver = pyo.SolverFactory("circuitlp", executable="circuitlp")
    solver.solve(model, logfile=tmp_path / "log", suffixes=["dual"])
    assert "optimal" in (tmp_path / "log").read_text()
    assert capsys.readouterr().out == ""
    solver.options["presolve"] = "off"
    solver.set_options("max_steps=1")
    limit = solver.solve(model, load_solutions=False, options_string="tol=1e-9").solver.termination_condition
    assert limit == pyo.TerminationCondition.maxIterations


def test_options_as_text(model):
    results = CircuitLP().solve(model, solver_options={"tol": "1e-5", "time_limit": "60", "threads": "0"})
    assert results.extra_info.result.tol == 1e-5


def test_an_old_pyomo_is_told_which_version_is_needed():
    program = "import pyomo; pyomo.__version__ = '6.9.5'; import circuitlp.interfaces.pyomo"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "needs pyomo 6.11 or later, but 6.9.5 is installed. Without this import" in run.stderr
