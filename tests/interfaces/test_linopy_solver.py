"""circuitlp under linopy and PyPSA, beside HiGHS. `.ci/hosts` makes the environment for these."""

# ruff: noqa: E402

import pickle
import subprocess
import sys

import numpy as np
import pytest

linopy = pytest.importorskip("linopy")
pypsa = pytest.importorskip("pypsa")

import pandas as pd
import xarray as xr

from benchmarks.models.power_networks import power_network
from circuitlp.interfaces import linopy as ours

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
WAYS = {
    "by name": lambda model, **options: model.solve("circuitlp", **options),
    "direct": lambda model, **options: model.solve("circuitlp", io_api="direct", **options),
    "function": ours.solve,
}


@pytest.fixture(params=WAYS)
def solve(request):
    return WAYS[request.param]


def shipping(sense="min", extra=0.0, closed=(), **keywords):
    """Masks at the start, inside and at the end of the labels, and each kind of row."""
    rng, model = np.random.default_rng(0), linopy.Model(**keywords)
    plants, cities = pd.Index(list("abcdef"), name="plant"), pd.RangeIndex(9, name="city")
    routes = xr.DataArray(np.ones((6, 9), bool), [plants, cities])
    for route in [(0, 0), (2, 3), (5, 8), *closed]:
        routes[route] = False
    sent = model.add_variables(0, 6, [plants, cities], name="sent", mask=routes)
    need = xr.DataArray(1 + rng.random(9) + extra, [cities])
    model.add_constraints(sent.sum("city") <= 4.1, name="supply", mask=xr.DataArray(plants != "c", [plants]))
    model.add_constraints(sent.sum("plant") == need, name="demand")
    model.add_constraints(sent.sum("city") >= 0.7, name="least", mask=xr.DataArray(plants != "f", [plants]))
    model.add_objective((xr.DataArray(rng.random((6, 9)), [plants, cities]) * sent).sum(), sense=sense)
    return model


def result_of(model):
    return model.solver_model.result


@pytest.mark.parametrize("sense", ["min", "max"])
def test_values_and_duals_are_those_of_highs(solve, sense, capfd):
    model, expected = shipping(sense), shipping(sense)
    assert solve(model) == ("ok", "optimal")
    assert capfd.readouterr().out == ""
    expected.solve("highs", output_flag=False)
    assert model.objective.value == pytest.approx(expected.objective.value, rel=1e-7)
    xr.testing.assert_allclose(model.solution, expected.solution, atol=1e-6)
    xr.testing.assert_allclose(model.dual, expected.dual, atol=1e-6)
    assert int(model.solution.sent.isnull().sum()) == 3


def test_highs_stays_the_default():
    assert linopy.available_solvers[0] == "highs"
    assert "circuitlp" in linopy.available_solvers


def test_options_and_the_log(tmp_path, capsys):
    model = shipping()
    with pytest.warns(UserWarning, match="unknown options run_crossover"):
        model.solve("circuitlp", tol=1e-5, presolve="off", run_crossover="off", log_fn=tmp_path / "log")
    assert result_of(model).tol == 1e-5
    assert "optimal" in (tmp_path / "log").read_text()
    assert capsys.readouterr().out == ""
    model.solve("circuitlp", log_to_console=True)
    assert "objective" in capsys.readouterr().out


def test_a_limit_with_no_feasible_point_loads_nothing(solve):
    model = shipping()
    assert solve(model, time_limit=0) == ("warning", "time_limit")
    assert "solution" not in model.variables["sent"].data


def test_an_unbounded_model_with_no_constraints(solve):
    model = linopy.Model()
    model.add_objective(1 * model.add_variables(upper=1, name="x"))
    assert solve(model) == ("warning", "unbounded")


def test_rounding_is_forgiven(solve):
    model = linopy.Model()
    x, y = model.add_variables(0.1 + 0.2, 0.3, name="x"), model.add_variables(0, 0.7, name="y")
    model.add_constraints(x + y >= 1 + 5e-8)
    model.add_objective(x + 2 * y)
    assert solve(model) == ("ok", "optimal")


@pytest.mark.parametrize(
    ("keywords", "kind"),
    [
        ({"binary": True}, r"'odd' is a binary.*highs.*relax\(\)"),
        ({"integer": True}, r"'odd' is an integer.*highs.*relax\(\)"),
        ({"lower": 1, "upper": 2, "semi_continuous": True}, "'odd' is a semi-continuous.*highs"),
    ],
)
def test_what_is_no_lp_is_refused(solve, keywords, kind):
    model = shipping()
    model.add_variables(name="odd", **keywords)
    with pytest.raises(ValueError, match=kind):
        solve(model)


def test_the_advice_of_a_refusal_leads_to_a_solution(solve):
    model = shipping()
    model.add_variables(binary=True, name="odd")
    model.variables.relax()
    assert solve(model) == ("ok", "optimal")
    sent = model.variables["sent"]
    model.add_sos_constraints(model.add_variables(0, 1, [pd.RangeIndex(3, name="k")], name="one"), 1, "k")
    with pytest.raises(ValueError, match=r"'one' is a special ordered set.*'highs' with reformulate_sos"):
        solve(model)
    assert model.solve("highs", reformulate_sos=True, output_flag=False) == ("ok", "optimal")
    model.add_objective((sent * sent).sum(), overwrite=True)
    with pytest.raises(ValueError, match=r"objective is quadratic.*highs"):
        solve(model)


def test_options_as_text(solve):
    model = shipping()
    assert solve(model, primal_feasibility_tolerance="1e-5", time_limit="60", vertex="no") == ("ok", "optimal")
    assert solve(model, time_limit="0") == ("warning", "time_limit")


@pytest.mark.parametrize("options", [{}, {"time_limit": 0}], ids=["optimal", "stopped"])
def test_a_feasible_model_has_no_infeasibilities(options):
    model = shipping()
    model.solve("circuitlp", **options)
    assert model.compute_infeasibilities() == []


def test_a_conflict_by_name():
    model = shipping()
    model.add_constraints(model.variables["sent"].loc["b", :].sum() >= 5, name="contract")
    assert model.solve("circuitlp") == ("warning", "infeasible")
    names = [line.split(":")[0] for line in model.format_infeasibilities().splitlines() if ":" in line]
    assert names == ["supply[b]", "contract"]
    labels = ours.conflict(model)
    assert model.compute_infeasibilities() == labels
    if linopy.solvers.Highs.supports(linopy.solvers.SolverFeature.IIS_COMPUTATION):  # not in linopy 0.9.0
        model.solve("highs", output_flag=False)
        assert model.compute_infeasibilities() == labels


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("keyword", "name"), [("basis_fn", "last.bas"), ("solution_fn", "last.sol")])
def test_a_warm_start_at_the_optimum_has_nothing_to_do(keyword, name, tmp_path):
    shipping().solve(
        "circuitlp", vertex=True, keep_files=True, problem_fn=tmp_path / "m.lp", **{keyword: tmp_path / name}
    )
    again = shipping()
    assert again.solve("circuitlp", warmstart_fn=tmp_path / name) == ("ok", "optimal")
    assert (result_of(again).steps, result_of(again).pivots) == (0, 0)


def test_scenarios_share_a_basis_file(solve, tmp_path):
    files = dict.fromkeys(("basis_fn", "warmstart_fn"), tmp_path / "last.bas")
    with pytest.warns(UserWarning, match="without a warm start"):
        solve(shipping(), **files)
    for change in ({"extra": 0.3}, {"closed": [(1, k) for k in range(7)]}, {}):
        model, expected = shipping(**change), shipping(**change)
        assert solve(model, **files) == expected.solve("highs", output_flag=False)
        assert model.objective.value == pytest.approx(expected.objective.value)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_basis_from_highs(tmp_path):
    shipping().solve("highs", output_flag=False, basis_fn=tmp_path / "highs.bas")
    model = shipping()
    assert model.solve("circuitlp", warmstart_fn=tmp_path / "highs.bas") == ("ok", "optimal")
    assert result_of(model).pivots == 0


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("writer", ["highs", "circuitlp"])
@pytest.mark.parametrize(("written_with", "read_with"), [(True, True), (True, False), (False, True)])
def test_a_basis_with_coordinate_names(writer, written_with, read_with, tmp_path):
    path, model = tmp_path / "last.bas", shipping()
    shipping().solve(writer, basis_fn=path, explicit_coordinate_names=written_with)
    assert ("demand(0)#6" in path.read_text()) == written_with
    assert model.solve("circuitlp", warmstart_fn=path, explicit_coordinate_names=read_with) == ("ok", "optimal")
    assert result_of(model).pivots == 0


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("names", [False, True])
def test_a_solution_from_highs(names, tmp_path):
    files = {"solution_fn": tmp_path / "highs.sol", "problem_fn": tmp_path / "model.lp", "keep_files": True}
    shipping().solve("highs", output_flag=False, explicit_coordinate_names=names, **files)
    model = shipping()
    assert model.solve("circuitlp", warmstart_fn=files["solution_fn"]) == ("ok", "optimal")
    assert (result_of(model).steps, result_of(model).pivots) == (0, 0)


def test_files_are_left_only_on_request(tmp_path):
    model = shipping(solver_dir=tmp_path)
    model.solve("circuitlp")
    assert not list(tmp_path.iterdir())
    model.solve("circuitlp", keep_files=True)
    assert sorted((path.suffix, path.stat().st_size > 0) for path in tmp_path.iterdir()) == [
        (".lp", True),
        (".sol", True),
    ]


def test_a_pickled_model_registers_the_solver_and_leaves_linopys_names_as_they_were():
    model = shipping()
    model.solve("circuitlp")
    program = """
import pickle, sys
from linopy.solvers import Highs, SolverName
model = pickle.load(sys.stdin.buffer)
assert Highs().solver_name is SolverName.Highs and model.solver.solver_name is SolverName("circuitlp")
assert pickle.loads(pickle.dumps(list(SolverName))) == list(SolverName)
print(model.solver_name, *model.solve(model.solver_name))
"""
    run = subprocess.run([sys.executable, "-c", program], input=pickle.dumps(model), capture_output=True)
    assert run.stdout.strip() == b"circuitlp ok optimal", run.stderr


def test_a_linopy_with_other_private_names_is_left_alone():
    program = """
import linopy
del linopy.solvers._SOLVER_PROBE_ORDER
from circuitlp.interfaces.linopy import solve
model = linopy.Model()
model.add_objective(1 * model.add_variables(2, name="x"))
print(solve(model), model.objective.value, hasattr(linopy.solvers, "CircuitLP"))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "('ok', 'optimal') 2.0 False"
    assert "_SOLVER_PROBE_ORDER" in run.stderr
    assert "circuitlp.interfaces.linopy.solve(model)" in run.stderr


@pytest.mark.parametrize("expand", [False, True], ids=["dispatch", "expansion"])
def test_pypsa_gets_the_plan_and_prices_of_highs(expand):
    network, expected = (power_network(buses=6, hours=24, expand=expand) for _ in range(2))
    assert network.optimize(solver_name="circuitlp") == ("ok", "optimal")
    expected.optimize(solver_name="highs", log_to_console=False)
    assert network.objective == pytest.approx(expected.objective, rel=1e-8)
    np.testing.assert_allclose(network.generators.p_nom_opt, expected.generators.p_nom_opt, atol=1e-4)
    np.testing.assert_allclose(network.buses_t.marginal_price, expected.buses_t.marginal_price, atol=1e-4)


def test_a_battery_does_not_charge_and_discharge_at_once():
    """Free sunshine that would be curtailed can as well be lost in the battery, and an interior point does both."""

    def periods_with_both(**options):
        network = power_network(buses=1, hours=1500, expand=True)
        network.generators.loc[network.generators.carrier != "gas", "marginal_cost"] = 0
        assert network.optimize(solver_name="circuitlp", solver_options=options) == ("ok", "optimal")
        both = np.minimum(network.storage_units_t.p_store, network.storage_units_t.p_dispatch)
        return int((both > 1e-3).to_numpy().sum())

    assert 10 * periods_with_both() < periods_with_both(vertex="choose")


def test_pypsas_parallel_mga_where_the_workers_do_not_repeat_the_import():
    """Like a notebook, pytest has no main module that imports the adapter."""
    network = pypsa.Network()
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=50)
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, capital_cost=10)
    network.optimize(solver_name="circuitlp")
    axes = {"size": {"Generator": {"p_nom": {"gas": 1}}}}
    _, found = network.optimize.optimize_mga_in_multiple_directions(
        [{"size": 1}], axes, slack=0.1, max_parallel=1, solver_name="circuitlp"
    )
    assert found.to_numpy().ravel().tolist() == pytest.approx([55])
