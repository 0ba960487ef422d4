"""Pyomo's own solver tests: each that Pyomo runs on HiGHS, with CircuitLP in its place."""

import inspect
import warnings

import pytest

pytest.importorskip("pyomo.environ")
pytest.importorskip("parameterized")

from pyomo.contrib.solver.common.util import IncompatibleModelError

from circuitlp.interfaces.pyomo import CircuitLP

with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
    from pyomo.contrib.solver.tests.solvers import test_solvers as theirs

SUITES = theirs.TestDualSignConvention, theirs.TestSolvers, theirs.TestLegacySolverInterface
NO_LP = ("test_domain_with_integers", "test_with_gdp", "test_mutable_quadratic_objective_qp", "test_node_limit")
# Pyomo makes a method for each test and solver, which holds the function as written in its closure.
TESTS = [
    pytest.param(suite, test, id=f"{suite.__name__}.{test.__name__}")
    for suite in SUITES
    for name, method in vars(suite).items()
    if name.endswith("_highs") and (test := inspect.getclosurevars(method).nonlocals["func"])
]


def test_they_were_found():
    assert len(TESTS) >= 40


@pytest.mark.filterwarnings("ignore:circuitlp ignores the unknown options mip_max_nodes")
@pytest.mark.parametrize(("suite", "test"), TESTS)
def test_pyomos_own(suite, test, monkeypatch):
    monkeypatch.setattr(theirs, "dual_solvers", [("circuitlp", CircuitLP)])
    factory = theirs.pyo.SolverFactory  # Pyomo's own solvers have this suffix in the older interface
    monkeypatch.setattr(theirs.pyo, "SolverFactory", lambda name: factory(name.removesuffix("_v2")))
    arguments = [suite(), "circuitlp", CircuitLP, None][: len(inspect.signature(test).parameters)]
    if test.__name__ in NO_LP:
        with pytest.raises(IncompatibleModelError):
            test(*arguments)
    else:
        test(*arguments)
