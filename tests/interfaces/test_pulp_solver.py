"""CircuitLP under PuLP's own tests, and what those leave out. They hold for PuLP 3 and 4."""

# ruff: noqa: E402

import pytest

pulp = pytest.importorskip("pulp")

from circuitlp.interfaces.pulp import CircuitLP

if hasattr(pulp, "LpSolveStats"):
    from pulp.tests import solver_common as theirs
else:
    from pulp.tests import test_pulp as theirs


class SkipsIntegerModels(CircuitLP):
    def actualSolve(self, lp, **options):
        if self.mip and lp.isMIP():
            with pytest.raises(pulp.PulpSolverError, match="integer variable"):
                super().actualSolve(lp, **options)
            pytest.skip("an integer model, refused as it should be")
        return super().actualSolve(lp, **options)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
class TestPuLPsOwn(theirs.BaseSolverTest.PuLPTest):
    solveInst = SkipsIntegerModels

    @pytest.fixture(autouse=True)
    def in_a_scratch_folder(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)


def workshop():
    problem = pulp.LpProblem("workshop", pulp.LpMaximize)
    x, y, z = (problem.add_variable(name, 0) for name in "xyz")
    problem += 5 * x + 4 * y + z + 10
    problem += 6 * x + 4 * y + 2 * z <= 24, "wood"
    problem += x + 2 * y + z <= 6, "hours"
    problem += x + y >= 1, "order"
    return problem, (x, y, z)


def status_of(outcome):
    return getattr(outcome, "status", outcome)


def test_values_duals_and_slacks_of_a_maximisation(capsys):
    (problem, variables), solver = workshop(), CircuitLP()
    assert status_of(problem.solve(solver)) == 1
    assert solver.result.objective == pytest.approx(31) == pulp.value(problem.objective)
    assert [v.varValue for v in variables] == pytest.approx([3, 1.5, 0], abs=1e-6)
    assert [v.dj for v in variables] == pytest.approx([0, 0, -1], abs=1e-6)
    assert [row.pi for row in problem.constraints()] == pytest.approx([0.75, 0.5, 0], abs=1e-6)
    assert [row.slack for row in problem.constraints()] == pytest.approx([0, 0, -3.5], abs=1e-6)
    assert capsys.readouterr().out == ""


def test_a_limit_is_not_optimal_and_options_survive_a_copy():
    solver = CircuitLP(max_steps=1, presolve=False).copy()
    assert status_of(workshop()[0].solve(solver)) not in (1, -1, -2)
    assert solver.result.status == "step_limit"


def test_a_warm_start_at_the_optimum_takes_no_steps():
    (problem, _), solver = workshop(), CircuitLP(warmStart=True, presolve=False)
    problem.solve(CircuitLP(tol=1e-10))
    problem.solve(solver)
    assert (solver.result.status, solver.result.steps) == ("optimal", 0)
