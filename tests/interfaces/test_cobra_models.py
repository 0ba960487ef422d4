"""COBRApy's analyses on circuitlp, beside GLPK. `.ci/hosts` makes the environment for these."""

# ruff: noqa: E402

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

cobra = pytest.importorskip("cobra")

from cobra import flux_analysis

import circuitlp
from circuitlp.interfaces import optlang as ours


def both(name):
    expected = cobra.io.load_model(name)
    model = expected.copy()
    model.solver = "circuitlp"
    assert (model.problem, expected.problem.__name__) == (ours, "optlang.glpk_interface")
    return model, expected


@pytest.fixture(scope="module")
def originals():
    return both("textbook")


@pytest.fixture
def models(originals):
    return [model.copy() for model in originals]


def agree(models, analysis, atol=1e-6):
    np.testing.assert_allclose(*(np.asarray(analysis(model), float) for model in models), atol=atol)


def by_genes(table):
    return table.set_index(table.ids.map(sorted).map(tuple)).sort_index().growth


def test_flux_balance(models, capfd):
    solution, expected = (model.optimize() for model in models)
    assert solution.objective_value == pytest.approx(expected.objective_value, rel=1e-10)
    exchanges = [reaction.id for reaction in models[0].exchanges]
    np.testing.assert_allclose(solution.fluxes[exchanges], expected.fluxes[exchanges], atol=1e-8)
    # The other prices are not unique.
    assert solution.reduced_costs["EX_glc__D_e"] == pytest.approx(expected.reduced_costs["EX_glc__D_e"])
    assert solution.shadow_prices["glc__D_e"] == pytest.approx(expected.shadow_prices["glc__D_e"])
    assert capfd.readouterr() == ("", "")


ANALYSES = {
    "pfba": lambda model: flux_analysis.pfba(model).fluxes,
    "variability": lambda model: flux_analysis.flux_variability_analysis(model, processes=1),
    "variability in processes": lambda m: flux_analysis.flux_variability_analysis(
        m, fraction_of_optimum=0.9, processes=2
    ),
    "variability near pfba": lambda model: flux_analysis.flux_variability_analysis(model, pfba_factor=1.1, processes=1),
    "without loops": lambda model: flux_analysis.loopless_solution(model).fluxes,
    "variability without loops": lambda m: flux_analysis.flux_variability_analysis(
        m, loopless="cycleFreeFlux", processes=1
    ),
    "blocked": lambda model: len(flux_analysis.find_blocked_reactions(model, processes=1)),
    "genes": lambda model: by_genes(flux_analysis.single_gene_deletion(model, processes=1)),
    "reactions in processes": lambda model: by_genes(flux_analysis.single_reaction_deletion(model, processes=2)),
    "pairs": lambda model: by_genes(flux_analysis.double_gene_deletion(model, model.genes[:10], processes=1)),
    "medium": lambda model: cobra.medium.minimal_medium(model, 0.5).sum(),
    "envelope": lambda model: flux_analysis.production_envelope(model, ["EX_o2_e"], points=5).flux_maximum,
    "matrices": lambda model: cobra.util.constraint_matrices(model).equalities,
}


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_agrees_and_leaves_the_model_as_it_was(models, name):
    agree(models, ANALYSES[name])
    agree(models, lambda model: [model.slim_optimize(), len(model.variables), len(model.constraints)])


def test_edits_in_a_context_are_undone(models):
    def growth_rates(model):
        with model:
            model.remove_reactions([model.reactions.PGI, model.reactions.CYTBD])
            model.add_boundary(model.metabolites.atp_c, type="sink", lb=-3)
            model.reactions.ATPM.add_metabolites({model.metabolites.h_c: 1})
            model.remove_metabolites([model.metabolites.etoh_e])
            changed = model.slim_optimize()
        return changed, model.slim_optimize()

    agree(models, growth_rates)


def test_edits_keep_the_solver_and_its_basis(models):
    model = models[0]
    solver = model.solver.problem
    flux_analysis.pfba(model)
    model.slim_optimize()
    model.reactions.EX_glc__D_e.lower_bound = -10.1
    model.slim_optimize()
    assert model.solver.problem is solver
    assert model.solver.result.steps == 0
    assert model.solver.result.pivots < 5


def test_copies_are_independent(models):
    model = models[0]
    growth = model.slim_optimize()
    for other in (model.copy(), pickle.loads(pickle.dumps(model))):
        assert other.reactions.Biomass_Ecoli_core.flux == growth
        other.reactions.EX_o2_e.knock_out()
        assert other.slim_optimize() == pytest.approx(0.21166295)
    assert model.slim_optimize() == pytest.approx(growth)


def test_a_fresh_process_can_solve_a_pickled_model(models):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(cobra.Model.slim_optimize, models[0]).result() == pytest.approx(models[1].slim_optimize())


def test_the_way_back_to_glpk(models):
    models[0].solver = "glpk"
    assert models[0].solver.configuration.timeout is None
    agree(models, cobra.Model.slim_optimize)


def test_as_the_default_solver(originals, monkeypatch):
    monkeypatch.setattr(cobra.Configuration(), "solver", "circuitlp")
    model = cobra.io.model_from_dict(cobra.io.model_to_dict(originals[1]))
    assert model.problem is ours
    agree([model, originals[1]], cobra.Model.slim_optimize)


def test_cobras_own_name_for_the_solver_selects_it(models):
    models[1].solver = cobra.util.solver.interface_to_str(models[0].problem)
    assert models[1].problem is ours


def test_an_infeasible_model_and_its_conflict(models):
    model = models[0]
    model.reactions.EX_glc__D_e.lower_bound = 0
    assert np.isnan(model.slim_optimize())
    with pytest.raises(cobra.exceptions.Infeasible):
        model.slim_optimize(error_value=None)
    assert "ATPM" in str(circuitlp.conflict(model.solver.to_problem()))


def test_an_optimum_that_was_rounded_up_can_be_held(models):
    def least_uptake(model):
        model.reactions.Biomass_Ecoli_core.lower_bound = model.slim_optimize() + 5e-9
        model.objective = "EX_glc__D_e"
        return model.slim_optimize(error_value=None)

    agree(models, least_uptake)


def test_a_genome_scale_model():
    models = both("iJO1366")
    agree(models, lambda model: flux_analysis.pfba(model).objective_value, atol=1e-4)
    some = [reaction.id for reaction in models[0].reactions[::40]]
    agree(
        models, lambda m: flux_analysis.flux_variability_analysis(m, some, fraction_of_optimum=0.9, processes=1), 1e-4
    )
    agree(models, lambda model: by_genes(flux_analysis.single_reaction_deletion(model, some, processes=1)))
