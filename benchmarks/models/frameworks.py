"""An example for each framework that picks its solver by name. Each function takes that name and gives the optimum."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


def calliope_national_scale(solver: str) -> float:
    """The example that comes with Calliope: five days of five regions, with solar heat, gas and a battery."""
    import calliope

    model = calliope.examples.national_scale()
    model.build()
    model.solve(solver=solver)
    return float(model.results.cost.sum())


def oemof_investment(solver: str) -> float:
    """Two weeks of a town that may build solar panels and a battery, and buys the rest."""
    import pandas as pd
    from oemof import solph
    from pyomo.environ import SolverFactory

    rng, hours = np.random.default_rng(0), 336
    daylight = np.maximum(-np.cos(2 * np.pi * np.arange(hours) / 24), 0).round(6)
    sun, demand = daylight * rng.uniform(0.3, 1, hours), 0.6 + 0.3 * daylight + 0.1 * rng.random(hours)
    grid = solph.Bus(label="grid")
    panels = solph.Flow(fix=sun, nominal_capacity=solph.Investment(ep_costs=1700))
    system = solph.EnergySystem(timeindex=pd.date_range("2030-06-01", periods=hours + 1, freq="h"))
    system.add(
        grid,
        solph.components.Source(label="solar", outputs={grid: panels}),
        solph.components.Source(label="market", outputs={grid: solph.Flow(variable_costs=rng.uniform(60, 120, hours))}),
        solph.components.Sink(label="town", inputs={grid: solph.Flow(fix=demand, nominal_capacity=100)}),
        solph.components.Sink(label="surplus", inputs={grid: solph.Flow()}),
        solph.components.GenericStorage(
            label="battery",
            inputs={grid: solph.Flow()},
            outputs={grid: solph.Flow()},
            inflow_conversion_factor=0.9,
            nominal_capacity=solph.Investment(ep_costs=400),
        ),
    )
    solver_io = "lp" if solver in SolverFactory else "nl"  # oemof's default, unless Pyomo does not know the name
    return float(solph.Model(system).solve(solver=solver, solver_io=solver_io)["objective"])


def skfolio_least_cvar(solver: str) -> float:
    """The portfolio of 20 stocks with the least conditional value at risk over 1,000 days, from skfolio's own data."""
    from skfolio import RiskMeasure
    from skfolio.datasets import load_sp500_dataset
    from skfolio.optimization import MeanRisk
    from skfolio.preprocessing import prices_to_returns

    returns = prices_to_returns(load_sp500_dataset()).tail(1000)
    return float(MeanRisk(risk_measure=RiskMeasure.CVAR, solver=solver).fit(returns).predict(returns).cvar)


class Framework(NamedTuple):
    example: Callable[[str], float]
    distribution: str
    adapter: str
    our_name: str
    usual_solver: str


FRAMEWORKS = {
    "calliope": Framework(calliope_national_scale, "calliope", "pyomo", "circuitlp", "cbc"),
    "oemof": Framework(oemof_investment, "oemof.solph", "pyomo", "circuitlp", "cbc"),
    "skfolio": Framework(skfolio_least_cvar, "skfolio", "cvxpy", "CIRCUITLP", "CLARABEL"),
}
