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
        ({"binary": True}, "binary"),
        ({"integer": True}, "integer"),
        ({"lower": 1, "upper": 2, "semi_continuous": True}, "semi"),
    ],
)
def test_what_is_no_lp_is_refused(solve, keywords, kind):
    model = shipping()
    model.add_variables(name="odd", **keywords)
    with pytest.raises(ValueError, match=kind):
        solve(model)


def test_a_conflict_by_name():
    model = shipping()
    model.add_constraints(model.variables["sent"].loc["b", :].sum() >= 5, name="contract")
    assert model.solve("circuitlp") == ("warning", "infeasible")
    names = [line.split(":")[0] for line in model.format_infeasibilities().splitlines() if ":" in line]
    assert names == ["supply[b]", "contract"]
    labels = ours.conflict(model)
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


def test_files_are_left_only_on_request(tmp_path):
    model = shipping(solver_dir=tmp_path)
    model.solve("circuitlp")
    assert not list(tmp_path.iterdir())
    model.solve("circuitlp", keep_files=True)
    assert sorted((path.suffix, path.stat().st_size > 0) for path in tmp_path.iterdir()) == [
        (".lp", True),
        (".sol", True),
    ]


def test_a_solved_model_can_be_pickled():
    model = shipping()
    model.solve("circuitlp")
    assert pickle.loads(pickle.dumps(model)).solver_name == "circuitlp"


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
    assert network.optimize(solver_name="circuitlp", solver_options={"vertex": True}) == ("ok", "optimal")
    expected.optimize(solver_name="highs", log_to_console=False)
    assert network.objective == pytest.approx(expected.objective, rel=1e-8)
    np.testing.assert_allclose(network.generators.p_nom_opt, expected.generators.p_nom_opt, atol=1e-4)
    np.testing.assert_allclose(network.buses_t.marginal_price, expected.buses_t.marginal_price, atol=1e-4)
