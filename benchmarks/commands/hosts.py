"""Run PyPSA, COBRApy, `linprog`, Calliope, oemof.solph and skfolio with circuitlp, beside each tool's usual solver.

PyPSA's time includes building the model and reading the plan back. COBRApy's is that of one call on a model that has
not been solved yet. These two need separate environments, with the extras `linopy` and `optlang`. `storage` shows what
a vertex costs in PyPSA, and what it is good for. `calliope`, `oemof` and `skfolio` each solve one example, and fail
unless the optimum is that of the usual solver.
"""

from __future__ import annotations

import argparse
import logging
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np

from benchmarks.models.frameworks import FRAMEWORKS, Framework
from benchmarks.support.harness import print_header, print_row, settle

NETWORKS = {
    "small-dispatch": {"buses": 10, "hours": 24, "expand": False},
    "grid-dispatch": {"buses": 500, "hours": 24, "expand": False},
    "week-expansion": {"buses": 20, "hours": 168, "expand": True},
    "year-expansion": {"buses": 1, "hours": 8760, "expand": True},
}
ORGANISMS = ("textbook", "iJO1366", "salmonella")  # these come with cobra
LINPROG_CALLS = 200
IDLE = 1e-6  # of a store's greatest power, below which it counts as not charging or not discharging
AGREEMENT = 1e-6  # of two optima, relative; CBC's solution files have eight digits


def timed(arguments: argparse.Namespace, prepare: Callable[[], Any], run: Callable[[Any], Any]) -> tuple[float, Any]:
    """The least time of some runs, each on a fresh model, and the last answer."""
    clock, times = time.process_time if arguments.cpu else time.perf_counter, []
    for _ in range(arguments.repeats):
        model = prepare()
        settle()
        began = clock()
        answer = run(model)
        times.append(clock() - began)
    return min(times), answer


def time_pypsa(arguments: argparse.Namespace) -> None:
    import circuitlp.interfaces.linopy  # noqa: F401
    from benchmarks.models.power_networks import power_network

    def optimize(solver: str, network: Any) -> Any:
        options = {"time_limit": arguments.limit} | ({"threads": arguments.threads} if arguments.threads else {})
        quiet = {"log_to_console": False, "progress": False}
        network.optimize(solver_name=solver, solver_options=options, io_api=arguments.io_api, **quiet)
        return network.model

    ways = {"circuitlp": partial(optimize, "circuitlp"), "HiGHS": partial(optimize, "highs")}
    for way in ways.values():  # the first call imports much
        way(power_network(buses=3, hours=2, expand=False))
    print_header("n.optimize, seconds", "rows", "columns", *ways, "HiGHS / circuitlp", "objectives differ by")
    for name in arguments.models or NETWORKS:
        runs = [timed(arguments, partial(power_network, **NETWORKS[name]), way) for way in ways.values()]
        (ours, model), (theirs, expected) = runs
        cells = [f"{t:.2f}" + f" ({m.termination_condition})" * (m.termination_condition != "optimal") for t, m in runs]
        difference = abs(model.objective.value / expected.objective.value - 1)
        print_row(name, f"{model.ncons:,}", f"{model.nvars:,}", *cells, f"{theirs / ours:.1f}", f"{difference:.0e}")


def compare_storage(arguments: argparse.Namespace) -> None:
    import pypsa

    import circuitlp.interfaces.linopy  # noqa: F401

    def optimize(solver: str, options: dict[str, Any], network: Any) -> Any:
        network.optimize(solver_name=solver, solver_options=options, log_to_console=False, progress=False)
        return network

    ways = {
        "circuitlp": partial(optimize, "circuitlp", {}),
        'circuitlp, `vertex="choose"`': partial(optimize, "circuitlp", {"vertex": "choose"}),
        "HiGHS": partial(optimize, "highs", {}),
    }
    print_header("solver", "periods with both", "discharged, MWh", "objective", "solver, s", "n.optimize, s")
    for name, way in ways.items():
        seconds, network = timed(arguments, partial(pypsa.Network, arguments.network), way)
        charge, discharge = network.storage_units_t.p_store, network.storage_units_t.p_dispatch
        both = (np.minimum(charge, discharge) > IDLE * network.storage_units.p_nom_opt).any(axis=1)
        energy = network.snapshot_weightings.stores @ discharge.sum(axis=1)
        figures = f"{energy:,.0f}", f"{network.objective:.10g}", f"{network.model.solver.report.runtime:.2f}"
        print_row(name, f"{both.sum():,} of {len(both):,}", *figures, f"{seconds:.2f}")


def compare_framework(framework: Framework, arguments: argparse.Namespace) -> None:
    if not arguments.no_import:
        import_module(f"circuitlp.interfaces.{framework.adapter}")
    ours, expected = framework.example(framework.our_name), framework.example(arguments.peer)
    difference = abs(ours / expected - 1)
    print_header("optimum", "circuitlp", arguments.peer, "differ by")
    name = f"{framework.distribution} {version(framework.distribution)}"
    print_row(name, f"{ours:.10g}", f"{expected:.10g}", f"{difference:.0e}")
    if not difference <= AGREEMENT:
        sys.exit("the optima differ")


def time_cobra(arguments: argparse.Namespace) -> None:
    import cobra

    import circuitlp.interfaces.optlang  # noqa: F401

    print_header("flux variability, seconds", "reactions", "circuitlp", "GLPK", "GLPK / circuitlp", "fluxes differ by")
    for name in arguments.models or ORGANISMS:
        reference = cobra.io.load_model(name) if name in ORGANISMS else cobra.io.read_sbml_model(name)
        reactions = [reaction.id for reaction in reference.reactions[:: arguments.every]]

        def fresh(solver: str, reference: Any = reference) -> Any:
            model = reference.copy()
            model.solver = solver
            return model

        def vary(model: Any, reactions: list[str] = reactions) -> Any:
            settings = {"fraction_of_optimum": arguments.fraction, "processes": arguments.processes}
            return cobra.flux_analysis.flux_variability_analysis(model, reactions, **settings).to_numpy()

        ours, ranges = timed(arguments, lambda: fresh("circuitlp"), vary)
        theirs, expected = timed(arguments, lambda: fresh("glpk"), vary)
        figures = f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.1f}", f"{np.abs(ranges - expected).max():.0e}"
        print_row(name, f"{len(reactions):,}", *figures)


def time_linprog(arguments: argparse.Namespace) -> None:
    import scipy.optimize

    import circuitlp

    def solve_all(linprog: Callable[..., Any], models: list[Any]) -> list[float]:
        return [linprog(*model).fun for model in models]

    print_header("ms a call, rows and columns", "circuitlp", "SciPy", "SciPy / circuitlp", "objectives differ by")
    for size in arguments.sizes:
        rng = np.random.default_rng(size)
        models = [(-rng.random(size), rng.random((size, size)), 1 + rng.random(size)) for _ in range(LINPROG_CALLS)]
        ways = partial(solve_all, circuitlp.linprog), partial(solve_all, scipy.optimize.linprog)
        (ours, optima), (theirs, expected) = (timed(arguments, models.copy, way) for way in ways)
        times = (f"{1e3 * seconds / LINPROG_CALLS:.2f}" for seconds in (ours, theirs))
        print_row(size, *times, f"{theirs / ours:.1f}", f"{np.abs(np.subtract(optima, expected)).max():.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    hosts = parser.add_subparsers(required=True)
    pypsa, cobra = hosts.add_parser("pypsa"), hosts.add_parser("cobra")
    pypsa.set_defaults(run=time_pypsa)
    pypsa.add_argument("models", nargs="*", help=f"some of {', '.join(NETWORKS)}")
    pypsa.add_argument("--threads", type=int)
    pypsa.add_argument("--limit", type=float, default=300.0)
    pypsa.add_argument("--io-api", help="how linopy hands HiGHS the model: by default as a file, or 'direct'")
    cobra.set_defaults(run=time_cobra)
    cobra.add_argument("models", nargs="*", help=f"SBML files, or some of {', '.join(ORGANISMS)}")
    cobra.add_argument("--fraction", type=float, default=1.0, help="of the optimum, which the fluxes must reach")
    cobra.add_argument("--every", type=int, default=1, help="take only every so many reactions")
    cobra.add_argument("--processes", type=int, default=1)
    linprog = hosts.add_parser("linprog")
    linprog.set_defaults(run=time_linprog)
    linprog.add_argument("--sizes", type=int, nargs="+", default=[2, 10, 50])
    storage = hosts.add_parser("storage")
    storage.set_defaults(run=compare_storage)
    storage.add_argument("network", help="the file of a PyPSA network with storage units")
    for name, framework in FRAMEWORKS.items():
        example = hosts.add_parser(name)
        example.set_defaults(run=partial(compare_framework, framework), no_import=False)
        example.add_argument("--peer", default=framework.usual_solver, help="the solver to compare with")
        if framework.adapter == "pyomo":
            example.add_argument("--no-import", action="store_true", help="let Pyomo run the circuitlp command")
    for host in (pypsa, cobra, linprog, storage):
        host.add_argument("--repeats", type=int, default=1)
        host.add_argument("--cpu", action="store_true", help="count this process's processor time, on a busy machine")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    arguments.run(arguments)
