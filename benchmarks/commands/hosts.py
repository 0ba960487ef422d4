"""Time PyPSA's `n.optimize`, COBRApy's flux variability and tiny `linprog` calls, beside each tool's default solver.

PyPSA's time includes building the model and reading the plan back. COBRApy's is that of one call on a model that has
not been solved yet. These two need separate environments, with the extras `linopy` and `optlang`.
"""

from __future__ import annotations

import argparse
import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.support.harness import print_header, print_row, settle

NETWORKS = {
    "small-dispatch": {"buses": 10, "hours": 24, "expand": False},
    "grid-dispatch": {"buses": 500, "hours": 24, "expand": False},
    "week-expansion": {"buses": 20, "hours": 168, "expand": True},
    "year-expansion": {"buses": 1, "hours": 8760, "expand": True},
}
ORGANISMS = ("textbook", "iJO1366", "salmonella")  # these come with cobra
LINPROG_CALLS = 200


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
    for host in (pypsa, cobra, linprog):
        host.add_argument("--repeats", type=int, default=1)
        host.add_argument("--cpu", action="store_true", help="count this process's processor time, on a busy machine")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    arguments.run(arguments)
