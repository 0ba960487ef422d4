"""CircuitLP under PuLP's own tests, and what those leave out. They hold for PuLP 3 and 4."""

# ruff: noqa: E402

import pytest

import circuitlp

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


def test_a_time_limit_does_not_deny_a_solution():
    problem = workshop()[0]
    problem += problem.variables()[0] >= 1 + problem.variables()[1]
    outcome = problem.solve(CircuitLP(timeLimit=0))
    if hasattr(outcome, "has_solution"):
        assert (outcome.status.name, outcome.has_solution) == ("TimeLimit", False)
    else:
        assert (pulp.LpStatus[outcome], pulp.LpSolution[problem.sol_status]) == ("Not Solved", "No Solution Found")


def test_each_optimum_of_a_sequence_can_be_held():
    problem = pulp.LpProblem("sequence", pulp.LpMinimize)
    x, y = problem.add_variable("x", 0), problem.add_variable("y", 0)
    problem += 6 * x + 7 * y <= 34
    problem += x + 7 * y <= 35
    outcomes = problem.sequentialSolve([-6 * x - 3 * y, x - y, x + y], solver=CircuitLP())
    assert [status_of(outcome) for outcome in outcomes] == [1, 1, 1]
    assert [x.varValue, y.varValue] == pytest.approx([17 / 3, 0], abs=1e-14)


def test_ties_end_at_a_vertex():
    problem = pulp.LpProblem("tie", pulp.LpMaximize)
    shares = [problem.add_variable(f"x{k}", 0) for k in range(4)]
    problem += pulp.lpSum(shares)
    problem += pulp.lpSum(shares) <= 1
    problem.solve(CircuitLP(presolve=False))
    assert sorted(share.varValue for share in shares) == [0, 0, 0, 1]


@pytest.mark.parametrize(("miss", "status"), [(5e-8, 1), (1e-5, -1)])
def test_only_rounding_is_forgiven(miss, status):
    problem = pulp.LpProblem("rounded")
    x, y = problem.add_variable("x", 0.1 + 0.2, 0.3), problem.add_variable("y", 0, 0.7)
    problem += x + 2 * y
    problem += x + y >= 1 + miss
    assert status_of(problem.solve(CircuitLP())) == status


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_arguments_of_pulps_own_solvers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    options = ["tol=1e-9", "presolve off"]
    solver = CircuitLP(gapRel=0.01, gapAbs=None, threads=1, logPath="run.log", keepFiles=True, options=options)
    solver = pulp.getSolverFromDict(solver.copy().toDict())
    assert status_of(workshop()[0].solve(solver)) == 1
    assert solver.result.tol == 1e-9
    assert "optimal" in (tmp_path / "run.log").read_text()
    model = circuitlp.read("workshop-pulp.mps")
    assert circuitlp.verify(model, circuitlp.read_solution("workshop-pulp.json", model))
    assert capsys.readouterr().out == ""


def test_another_solvers_options_are_named_and_ignored():
    with pytest.warns(UserWarning, match="unknown options mip_heuristic_effort, randomSeed"):
        assert status_of(workshop()[0].solve(CircuitLP(options=["randomSeed 1"], mip_heuristic_effort=0.1))) == 1


def test_an_exact_solve_forgives_nothing():
    pytest.importorskip("gmpy2")
    problem = pulp.LpProblem("rounded")
    x = problem.add_variable("x", 0, 1)
    problem += 1 * x
    problem += x >= 1 + 5e-8
    assert [status_of(problem.solve(CircuitLP(exact=exact))) for exact in (False, True)] == [1, -1]


@pytest.mark.parametrize("kind", [1, 2])
def test_special_ordered_sets_are_refused_unless_the_relaxation_is_asked_for(kind):
    problem, variables = workshop()
    weights = {variable: k + 1 for k, variable in enumerate(variables)}
    if hasattr(problem, "add_sos_group"):
        problem.add_sos_group(getattr(pulp._rustcore.SosKind, f"Sos{kind}"), "choice", weights)
    else:
        getattr(problem, f"sos{kind}")["choice"] = weights
    with pytest.raises(pulp.PulpSolverError, match=r"special ordered sets.*CBC.*mip=False"):
        problem.solve(CircuitLP())
    assert status_of(problem.solve(CircuitLP(mip=False))) == 1


only_pulp_4 = pytest.mark.skipif(not hasattr(pulp, "LpSolveStats"), reason="PuLP 3 forgets variables that are unused")


@only_pulp_4
def test_a_variable_whose_coefficient_is_zero_gets_a_value():
    problem, (x, _, _) = workshop()
    idle = problem.add_variable("idle", 2, 5)
    problem += 0 * idle + x >= 1
    problem.solve(CircuitLP())
    assert idle.varValue in (2, 5)


@only_pulp_4
def test_an_unused_integer_variable_is_no_obstacle():
    problem, _ = workshop()
    spare = problem.add_variable("spare", 1.5, 4, pulp.LpInteger)
    assert status_of(problem.solve(CircuitLP(presolve=False, vertex=False))) == 1
    assert spare.varValue == 2


def test_options_as_text():
    solver = CircuitLP(timeLimit="60", tol="1e-9", options={"max_steps": "1e6", "exact": "off"})
    assert status_of(workshop()[0].solve(solver)) == 1
    assert solver.result.tol == 1e-9
