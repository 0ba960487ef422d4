"""CircuitLP through both of Pyomo's solver interfaces."""

# ruff: noqa: E402

import io

import pytest

pyo = pytest.importorskip("pyomo.environ")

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


def test_a_model_without_an_objective(model):
    model.profit.deactivate()
    assert CircuitLP().solve(model).incumbent_objective == 0
    assert 2 - 1e-6 <= pyo.value(model.shop.hours.body) <= 7 + 1e-6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.open.unfix(), "open is not continuous"),
        (lambda m: m.off.activate(), "off is not linear"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.x, sos=1)), "one is a SOSConstraint"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.x[0])), "both active objectives"),
    ],
)
def test_what_is_no_lp_is_refused_by_name(model, change, cause):
    change(model)
    with pytest.raises(util.IncompatibleModelError, match=cause):
        CircuitLP().solve(model)
