"""optlang's abstract test cases, with the methods that they leave to each solver. `.ci/hosts` runs these."""

# ruff: noqa: E402

import copy
import inspect
import json
import pickle

import numpy as np
import pytest

cobra = pytest.importorskip("cobra")

import swiglpk
from optlang import glpk_interface as glpk
from optlang.exceptions import SolverError
from optlang.tests import abstract_test_cases as theirs

import circuitlp
from circuitlp.interfaces import optlang as ours

GROWTH = 0.8739215069684303


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    """optlang's wheel lacks the file that its tests load. It holds E. coli's core metabolism, which cobra has too."""
    core, model = cobra.io.load_model("textbook"), glpk.Model()
    reactions = [core.reactions.PGK, core.reactions.Biomass_Ecoli_core]
    reactions += [reaction for reaction in core.reactions if reaction not in reactions]
    flux = {
        r: glpk.Variable(f"R_{r.id}".replace("core", "core_w_GAM"), lb=r.lower_bound, ub=r.upper_bound)
        for r in reactions
    }
    model.add(flux.values())
    for name, metabolite in sorted((f"M_{m.id}".replace("__", "_"), m) for m in core.metabolites):
        balance = sum(r.metabolites[metabolite] * flux[r] for r in metabolite.reactions)
        model.add(glpk.Constraint(balance, lb=0, ub=0, name=name))
    model.objective = glpk.Objective(flux[reactions[1]])
    path = tmp_path_factory.mktemp("optlang") / "model.json"
    path.write_text(json.dumps(model.to_json()))
    return path


@pytest.fixture(autouse=True)
def their_model(model_file, monkeypatch):
    monkeypatch.setattr(theirs, "TESTMODELPATH", model_file)


def core_model():
    return ours.Model.from_json(json.loads(theirs.TESTMODELPATH.read_text()))


def last_row(model):
    problem = model.to_problem()
    return {name: a for name, a in zip(problem.column_names, problem.A.toarray()[-1], strict=True) if a}


def costs(model):
    problem = model.to_problem()
    return {name: c for name, c in zip(problem.column_names, problem.c, strict=True) if c}


class TestVariable(theirs.AbstractVariableTestCase):
    interface = ours

    def test_get_primal(self):
        assert self.var.primal is None
        model = core_model()
        model.optimize()
        assert model.variables[1].primal == pytest.approx(GROWTH)

    def test_changing_variable_names_is_reflected_in_the_solver(self):
        model = core_model()
        model.variables[1].name = "growth"
        assert costs(model) == {"growth": 1}
        model.optimize()
        assert model.primal_values["growth"] == pytest.approx(GROWTH)


class TestConstraint(theirs.AbstractConstraintTestCase):
    interface = ours

    def test_get_primal(self):
        assert self.constraint.primal is None
        self.model.add(doubled := ours.Constraint(2 * self.model.variables[1], lb=0))
        self.model.optimize()
        assert doubled.primal == pytest.approx(2 * GROWTH)


class TestObjective(theirs.AbstractObjectiveTestCase):
    interface = ours

    def setUp(self):
        self.model = core_model()

    def test_change_direction(self):
        for direction, optimum in (("min", 0), ("max", GROWTH)):
            self.model.objective.direction = direction
            self.model.optimize()
            assert self.model.objective.value == pytest.approx(optimum)


class TestModel(theirs.AbstractModelTestCase):
    interface = ours

    def test_optimize_milp(self):
        """In place of theirs: a model that needs branching is refused."""
        self.model.variables[1].type = "integer"
        with pytest.raises(SolverError, match="R_Biomass_Ecoli_core_w_GAM is integer"):
            self.model.optimize()
        assert self.model.status is None

    def test_pickle_ability(self):
        self.model.optimize()
        other = pickle.loads(pickle.dumps(self.model))
        assert (other.status, other.primal_values) == ("optimal", self.model.primal_values)
        assert other.to_json() == self.model.to_json()

    def test_config_gets_copied_too(self):
        self.model.configuration.verbosity, self.model.configuration.tolerances.feasibility = 3, 1e-9
        other = copy.copy(self.model)
        assert (other.configuration.verbosity, other.configuration.tolerances.feasibility) == (3, 1e-9)
        assert other.configuration.problem is other

    def test_init_from_existing_problem(self):
        problem = circuitlp.Problem([5, 4], [[6, 4], [1, 2]], None, [24, 6], maximize=True, column_names=["a", "b"])
        model = ours.Model(problem=problem)
        model.optimize()
        assert model.primal_values == {"a": 3, "b": 1.5}
        assert [(row.lb, row.ub) for row in model.constraints] == [(None, 24), (None, 6)]

    def test_add_non_cplex_conform_variable(self):
        self.model.add(ours.Variable("12x!!@#5_3", lb=-666, ub=666))
        assert pickle.loads(pickle.dumps(self.model)).variables["12x!!@#5_3"].lb == -666
        assert "666" in str(self.model)

    def test_change_of_constraint_is_reflected_in_low_level_solver(self):
        x, y = ours.Variable("x"), ours.Variable("y")
        self.model.add(constraint := ours.Constraint(0.5 * x, lb=-100))
        assert last_row(self.model) == {"x": 0.5}
        constraint += 77 * y + 1
        assert (last_row(self.model), self.model.to_problem().row_lower[-1]) == ({"x": 0.5, "y": 77}, -101)
        constraint -= 0.5 * x
        assert last_row(self.model) == {"y": 77}

    def test_constraint_set_problem_to_None_caches_the_latest_expression_from_solver_instance(self):
        constraint, growth = self.model.constraints.M_13dpg_c, self.model.variables[1]
        constraint.set_linear_coefficients({growth: 7})
        self.model.remove(constraint)
        self.model.update()
        assert constraint.expression.as_coefficients_dict()[growth] == 7.0

    def test_change_of_objective_is_reflected_in_low_level_solver(self):
        self.model.objective = ours.Objective(0.3 * ours.Variable("x"), direction="min")
        assert (costs(self.model), self.model.to_problem().maximize) == ({"x": 0.3}, False)

    def test_change_variable_bounds(self):
        for variable in self.model.variables:
            variable.set_bounds(-42, None)
        problem = self.model.to_problem()
        assert (set(problem.lower), set(problem.upper)) == ({-42}, {np.inf})

    def test_change_constraint_bounds(self):
        for constraint in self.model.constraints:
            constraint.lb, constraint.ub = None, 42
        problem = self.model.to_problem()
        assert (set(problem.row_lower), set(problem.row_upper)) == ({-np.inf}, {42})

    def test_iadd_objective(self):
        self.model.objective += 2 * self.model.variables.R_PGK
        assert costs(self.model) == {"R_PGK": 2, "R_Biomass_Ecoli_core_w_GAM": 1}

    def test_imul_objective(self):
        self.model.objective *= 2
        assert costs(self.model) == {"R_Biomass_Ecoli_core_w_GAM": 2}

    def test_set_copied_objective(self):
        self.model.objective = copy.copy(self.model.objective)
        assert costs(self.model) == {"R_Biomass_Ecoli_core_w_GAM": 1}

    def test_timeout(self):
        self.model.configuration.timeout = 0
        assert self.model.optimize() == "time_limit"

    def test_set_linear_coefficients_objective(self):
        self.model.objective.set_linear_coefficients({self.model.variables.R_TPI: 666})
        assert costs(self.model)["R_TPI"] == 666

    def test_set_linear_coefficients_constraint(self):
        self.model.constraints[-1].set_linear_coefficients({self.model.variables.R_TPI: 666})
        assert last_row(self.model)["R_TPI"] == 666


class TestConfiguration(theirs.AbstractConfigurationTestCase):
    interface = ours


@pytest.mark.parametrize("case", [TestVariable, TestConstraint, TestObjective, TestModel, TestConfiguration])
def test_no_case_is_left_abstract(case):
    """pytest would pass over it in silence."""
    assert not inspect.isabstract(case)


def edit_at_random(model, rng, step):
    """One edit that depends only on the generator and the model's names."""
    module, number = model.interface, lambda: float(rng.integers(-4, 5))
    some = [model.variables[int(j)] for j in rng.permutation(len(model.variables))[:3]]
    rows = [model.constraints[int(i)] for i in rng.permutation(len(model.constraints))[:1]]
    match rng.integers(9) if len(some) == 3 else 0:
        case 0:
            model.add([module.Variable(f"v{step}_{k}", lb=-5, ub=5) for k in range(rng.choice([1, 12]))])
        case 1 | 2:
            model.add(module.Constraint(sum(number() * v for v in some) + 1, lb=-9, ub=number(), name=f"c{step}"))
        case 3:
            model.remove([*some[:1], *sorted(set(model.variables.keys()[3:12]) - {some[0].name})[: rng.choice([0, 9])]])
        case 4:
            model.remove(rows)
        case 5:
            some[0].set_bounds(*sorted([number(), number()]))
            some[1].name = f"renamed{step}"
        case 6:
            model.objective = module.Objective(number() * some[0] + some[1] + 2, direction=rng.choice(["min", "max"]))
        case 7:
            model.objective.set_linear_coefficients({v: number() for v in some})
        case 8:
            for row in rows:
                row.set_linear_coefficients({v: number() for v in some})
                row.ub = number()


@pytest.mark.parametrize("seed", range(8))
def test_random_edits_agree_with_glpk(seed):
    model, expected = ours.Model(), glpk.Model(objective=glpk.Objective(0))  # or GLPK minimises, and says "max"
    for step in range(60):
        for each in (model, expected):
            edit_at_random(each, np.random.default_rng([seed, step]), step)
        if step % 20 == 19:
            model = copy.deepcopy(model)
        expected.update()
        swiglpk.glp_std_basis(expected.problem)  # GLPK can abort on the basis that a removal leaves
        assert model.optimize() == expected.optimize()
        if model.status == "optimal":
            assert model.objective.value == pytest.approx(expected.objective.value, abs=1e-7)
            for row in model.constraints:
                terms = [(v, float(a)) for v, a in row.expression.as_coefficients_dict().items() if v.is_Symbol]
                assert sum(a * v.primal for v, a in terms) == pytest.approx(row.primal, abs=1e-9)
                assert row.lb - 1e-7 <= row.primal <= row.ub + 1e-7


@pytest.mark.parametrize("waiting", ["bound", "variable's removal", "constraint's removal"])
def test_a_new_name_while_an_edit_waits(waiting):
    x, y, model = ours.Variable("x", lb=0, ub=9), ours.Variable("y", lb=0, ub=1), ours.Model()
    model.add(row := ours.Constraint(x + y, ub=5))
    model.objective = ours.Objective(2 * x + y)
    model.optimize()
    if waiting == "bound":
        x.ub = 2
    else:
        model.remove(x if waiting.startswith("variable") else row)
    (row if waiting.startswith("constraint") else x).name = "renamed"
    expected = {"bound": 5, "variable's removal": 1, "constraint's removal": 19}[waiting]
    assert (model.optimize(), model.objective.value) == ("optimal", expected)


def test_settings_as_text():
    x, model = ours.Variable("x", lb=0, ub=9), ours.Model()
    model.objective, settings = ours.Objective(x), model.configuration
    settings.timeout, settings.verbosity, settings.presolve, settings.tolerances.feasibility = "60", "1", "off", "1e-9"
    assert (model.optimize(), model.result.tol, settings.timeout) == ("optimal", 1e-9, 60)
    settings.options["tol"] = "1e-5"
    assert (model.optimize(), model.result.tol) == ("optimal", 1e-5)
    with pytest.raises(ValueError, match=r"timeout.*'soon'"):
        settings.timeout = "soon"


def test_a_refusal_says_what_to_do():
    x, model = ours.Variable("x", type="integer"), ours.Model()
    with pytest.raises(ValueError, match=r"x\*\*2 is not linear.*hybrid"):
        ours.Objective(x**2)
    model.add(ours.Constraint(2 * x, ub=1))
    model.objective = ours.Objective(x)
    with pytest.raises(SolverError, match=r"x is integer.*glpk"):
        model.optimize()
