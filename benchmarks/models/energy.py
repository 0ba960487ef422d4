"""Energy system models of any size, in the forms that modelling tools write them.

The data are synthetic: daily and seasonal cycles under autocorrelated noise, and costs of the usual magnitudes in
EUR and MW. Each model can shed load at a high price, so it is feasible.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.signal import lfilter

from circuitlp import Problem

Array = NDArray[np.float64]
Columns = NDArray[np.int64]

HOURS_PER_YEAR = 8760
SHEDDING_COST = 3000.0


class _Builder:
    """Collects arrays of columns and of rows, with NumPy's broadcasting."""

    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[Array] = []
        self._m = self._n = 0

    def columns(
        self, shape: tuple[int, ...], cost: ArrayLike = 0.0, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf
    ) -> Columns:
        ids = self._n + np.arange(np.prod(shape), dtype=np.int64).reshape(shape)
        self._columns.append(np.array([np.broadcast_to(part, shape).ravel() for part in (cost, lower, upper)], float))
        self._n += ids.size
        return ids

    def rows(self, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike) -> Columns:
        ids = self._m + np.arange(np.prod(shape), dtype=np.int64).reshape(shape)
        self._rows.append(np.array([np.broadcast_to(part, shape).ravel() for part in (lower, upper)], float))
        self._m += ids.size
        return ids

    def add(self, rows: Columns, *terms: tuple[ArrayLike, Columns]) -> None:
        for factor, columns in terms:
            self._entries.append(np.array([part.ravel() for part in np.broadcast_arrays(rows, columns, factor)], float))

    def at_most(self, side: ArrayLike, *terms: tuple[ArrayLike, Columns]) -> None:
        self.add(self.rows(terms[0][1].shape, -np.inf, side), *terms)

    def equal(self, side: ArrayLike, *terms: tuple[ArrayLike, Columns]) -> None:
        self.add(self.rows(terms[0][1].shape, side, side), *terms)

    def problem(self) -> Problem:
        rows, columns, values = np.hstack(self._entries)
        A = sp.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=(self._m, self._n))
        A.eliminate_zeros()
        cost, lower, upper = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        return Problem(cost, A, row_lower, row_upper, lower, upper)


def _noise(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> Array:
    """Unit variance, and correlation `memory` between neighbours along the last axis."""
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape)))


def _profiles(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Hourly load around 1, and the availability of wind and of sun."""
    hour = np.arange(shape[-1])
    day, winter = -np.cos(2 * np.pi * hour / 24), np.cos(2 * np.pi * hour / HOURS_PER_YEAR)
    load = 1 + 0.2 * day + 0.1 * winter + 0.05 * _noise(rng, shape, 0.9)
    weather = 0.8 * _noise(rng, shape[-1:], 0.97) + 0.6 * _noise(rng, shape, 0.95)
    wind = 1 / (1 + np.exp(1 - 0.4 * winter - 1.5 * weather))
    sun = np.maximum(day - 0.2 * winter, 0) * np.clip(0.6 + 0.2 * _noise(rng, shape, 0.9), 0.1, 0.85)
    return load, wind.round(4), sun.round(4)


def _grid(rng: np.random.Generator, buses: int) -> tuple[Columns, Columns]:
    """The ends of the lines of a connected, nearly planar grid with about 1.5 lines a bus."""
    places = rng.random((buses, 2))
    lines = []
    for bus in range(1, buses):
        nearest = np.argsort(((places[:bus] - places[bus]) ** 2).sum(axis=1))
        lines += [(other, bus) for other in nearest[: 1 + bus % 2]]
    tails, heads = np.array(lines).T
    return tails, heads


def _expandable(
    model: _Builder, shape: tuple[int, ...], sizes: tuple[int, ...], capital: ArrayLike, cost: ArrayLike = 0.0,
    available: ArrayLike = 1.0,
) -> Columns:  # fmt: skip
    """Hourly output under a capacity that costs `capital` a year."""
    output = model.columns(shape, cost)
    capacity = model.columns(sizes, np.multiply(capital, shape[-1] / HOURS_PER_YEAR))
    model.at_most(0, (1, output), (np.negative(available), capacity))
    return output


def _add_store(
    model: _Builder, balance: Columns, sizes: tuple[int, ...], capital: tuple[float, float, float], efficiency: float
) -> None:
    """A cyclic store; `capital` is for charging, energy and discharging."""
    charge, level, discharge = (_expandable(model, balance.shape, sizes, part) for part in capital)
    model.equal(0, (1, level), (-1, np.roll(level, 1, -1)), (-efficiency, charge), (1 / efficiency, discharge))
    model.add(balance, (1, discharge), (-1, charge))


def _add_renewables(
    model: _Builder, rng: np.random.Generator, shape: tuple[int, ...], sizes: tuple[int, ...]
) -> Columns:
    """Wind, sun, batteries and load shedding. Returns the rows that balance power."""
    load, wind, sun = _profiles(rng, shape)
    demand = load * rng.uniform(500, 5000, sizes)
    balance = model.rows(shape, demand, demand)
    model.add(
        balance,
        (1, _expandable(model, shape, sizes, rng.uniform(9e4, 12e4, sizes), 0.015, wind)),
        (1, _expandable(model, shape, sizes, rng.uniform(4e4, 5e4, sizes), 0.01, sun)),
        (1, model.columns(shape, SHEDDING_COST)),
    )
    _add_store(model, balance, sizes, (1e4, 1.3e4, 1e4), 0.96)
    return balance


def _add_links(model: _Builder, rng: np.random.Generator, balance: Columns, capital: float) -> None:
    """Expandable transport between the buses of these rows."""
    if len(balance) > 1:
        tails, heads = _grid(rng, len(balance))
        flow = model.columns((len(tails), balance.shape[1]), lower=-np.inf)
        capacity = model.columns(
            (len(tails), 1), capital * rng.uniform(0.5, 2, (len(tails), 1)) * flow.shape[1] / HOURS_PER_YEAR
        )
        for sign, ends in (1, heads), (-1, tails):
            model.at_most(0, (sign, flow), (-1, capacity))
            model.add(balance[ends], (sign, flow))


def _add_lines(model: _Builder, rng: np.random.Generator, balance: Columns) -> None:
    """Alternating-current lines that can be reinforced, with Kirchhoff's voltage law on each cycle of a basis."""
    (buses, hours), (tails, heads) = balance.shape, _grid(rng, len(balance))
    length = rng.uniform(0.5, 2, (len(tails), 1))
    flow = model.columns((len(tails), hours), lower=-np.inf)
    rating = model.columns(length.shape, 1e4 * length * hours / HOURS_PER_YEAR, rng.uniform(300, 2000, length.shape))
    for sign, ends in (1, heads), (-1, tails):
        model.at_most(0, (sign, flow), (-0.7, rating))
        model.add(balance[ends], (sign, flow))
    # Each bus's first line is in a spanning tree, and every other line closes a cycle with two paths to the root.
    paths = np.zeros((buses, len(tails)), np.int8)
    for line, (tail, head) in enumerate(zip(tails, heads, strict=True)):
        walk = paths[tail].copy()
        walk[line] = 1
        if not paths[head].any():
            paths[head] = walk
        else:
            cycle = np.flatnonzero(signs := walk - paths[head])
            model.add(model.rows((1, hours), 0, 0), (signs[cycle, None] * length[cycle], flow[cycle]))


def _add_plants(model: _Builder, rng: np.random.Generator, balance: Columns, ramp: float | None = None) -> None:
    """Existing coal and gas plants at half of the buses, under one cap on emissions. `ramp` is a share of size."""
    buses, hours = balance.shape
    sites = rng.choice(buses, (buses + 1) // 2, replace=False)
    size, is_coal = rng.uniform(1000, 6000, (len(sites), 1)), rng.random((len(sites), 1)) < 0.4
    output = model.columns((len(sites), hours), np.where(is_coal, 30, 60) * rng.uniform(0.8, 1.2, size.shape), 0, size)
    model.add(balance[sites], (1, output))
    model.add(model.rows((1, 1), -np.inf, 100.0 * balance.size), (np.where(is_coal, 0.9, 0.4), output))
    if ramp is not None:
        model.add(
            model.rows((len(sites), hours - 1), -ramp * size, ramp * size), (1, output[:, 1:]), (-1, output[:, :-1])
        )


def storage(hours: int, buses: int = 1, seed: int = 0) -> Problem:
    """Capacity expansion with wind, sun, batteries and hydrogen."""
    model, rng = _Builder(), np.random.default_rng(seed)
    balance = _add_renewables(model, rng, (buses, hours), (buses, 1))
    _add_store(model, balance, (buses, 1), (1.2e5, 150, 7e4), 0.6)
    _add_links(model, rng, balance, 1.5e4)
    return model.problem()


def stochastic(hours: int, scenarios: int, seed: int = 0) -> Problem:
    """Two stages: capacities first, then dispatch under each scenario's weather and gas price."""
    model, rng = _Builder(), np.random.default_rng(seed)
    shape = scenarios, hours
    load, wind, sun = _profiles(rng, shape)
    balance = model.rows(shape, 1000 * load, 1000 * load)
    gas_price = rng.lognormal(4.5, 0.5, (scenarios, 1))
    for capital, cost, available in (1e5, 0.0, wind), (4.5e4, 0.0, sun), (5e4, gas_price, 1.0), (2.5e5, 35.0, 1.0):
        model.add(balance, (1, _expandable(model, shape, (1, 1), capital * scenarios, cost, available)))
    model.add(balance, (1, model.columns(shape, SHEDDING_COST)))
    _add_store(model, balance, (1, 1), (1e4 * scenarios, 1.3e4 * scenarios, 1e4 * scenarios), 0.96)
    return model.problem()


def grid(hours: int, buses: int, seed: int = 0) -> Problem:
    """Expansion of a meshed transmission grid, its wind, sun and batteries. It is for many buses and few hours."""
    model, rng = _Builder(), np.random.default_rng(seed)
    balance = _add_renewables(model, rng, (buses, hours), (buses, 1))
    _add_plants(model, rng, balance)
    _add_lines(model, rng, balance)
    return model.problem()


def region(hours: int, buses: int, seed: int = 0) -> Problem:
    """A smaller grid over a longer time, which ramp limits and hydrogen stores tie together."""
    model, rng = _Builder(), np.random.default_rng(seed)
    balance = _add_renewables(model, rng, (buses, hours), (buses, 1))
    _add_plants(model, rng, balance, ramp=0.3)
    _add_store(model, balance[::4], (len(balance[::4]), 1), (1.2e5, 150, 7e4), 0.6)
    _add_lines(model, rng, balance)
    return model.problem()


def weather(hours: int, scenarios: int, seed: int = 0) -> Problem:
    """One bus whose capacities serve every scenario. Lost load costs half its mean and half that of its worst fifth."""
    model, rng = _Builder(), np.random.default_rng(seed)
    shape, sizes = (scenarios, hours), (1, 1)
    load, wind, sun = np.concatenate([_profiles(rng, (1, hours)) for _ in range(scenarios)], axis=1)
    balance, shed = model.rows(shape, 1000 * load, 1000 * load), model.columns(shape, SHEDDING_COST / (2 * scenarios))
    model.add(balance, (1, shed))
    for capital, available in (1e5, wind), (4.5e4, sun):
        model.add(balance, (1, _expandable(model, shape, sizes, capital, 0.0, available)))
    _add_store(model, balance, sizes, (1e4, 1.3e4, 1e4), 0.96)
    _add_store(model, balance, sizes, (1.2e5, 150, 7e4), 0.6)
    # The conditional value at risk is the least of a threshold plus the mean excess beyond it, over the tail's share.
    threshold, excess = model.columns(sizes, 0.5, -np.inf), model.columns((scenarios, 1), 0.5 / (0.2 * scenarios))
    model.add(model.rows((scenarios, 1), -np.inf, 0), (SHEDDING_COST, shed), (-1, threshold), (-1, excess))
    return model.problem()


def sector_coupling(hours: int, buses: int, seed: int = 0) -> Problem:
    """Power, heat and hydrogen, joined by converters and by one cap on emissions."""
    model, rng = _Builder(), np.random.default_rng(seed)
    shape, sizes = (buses, hours), (buses, 1)
    power = _add_renewables(model, rng, shape, sizes)
    cold = np.maximum(_profiles(rng, shape)[0] + 0.3 * _noise(rng, shape, 0.99), 0.1)
    heat_demand, hydrogen_demand = cold * rng.uniform(500, 4000, sizes), rng.uniform(100, 800, sizes)
    heat, hydrogen = model.rows(shape, heat_demand, heat_demand), model.rows(shape, hydrogen_demand, hydrogen_demand)
    emissions = model.rows((1, 1), -np.inf, 0.08 * heat_demand.sum())
    converters = [
        (2.5e5, 0.0, [(power, -1.0), (heat, 4 - cold.clip(0, 2))]),  # heat pump
        (1e4, 0.0, [(power, -1.0), (heat, 0.95)]),  # resistive heater
        (6e4, 0.0, [(power, -1.0), (hydrogen, 0.68), (heat, 0.1)]),  # electrolysis
        (5e4, 0.0, [(hydrogen, -1.0), (power, 0.5)]),  # fuel cell
        (7e3, 30.0, [(heat, 0.92), (emissions, 0.2)]),  # gas boiler
        (4e4, 32.0, [(power, 0.42), (heat, 0.4), (emissions, 0.2)]),  # combined heat and power
    ]
    for capital, cost, yields in converters:
        intake = _expandable(model, shape, sizes, capital, cost)
        for rows, factor in yields:
            model.add(rows, (factor, intake))
    for rows, capital, retention in (heat, 300.0, 0.995), (hydrogen, 150.0, 1.0):
        level = _expandable(model, shape, sizes, capital)
        model.add(rows, (-1, level), (retention, np.roll(level, 1, -1)))
    _add_links(model, rng, power, 1.5e4)
    _add_links(model, rng, hydrogen, 4e3)
    return model.problem()


def unit_commitment(hours: int, units: int, seed: int = 0) -> Problem:
    """The relaxation of the three-binary form, with minimum up and down times, ramps and spinning reserve."""
    model, rng = _Builder(), np.random.default_rng(seed)
    shape, sizes = (units, hours), (units, 1)
    size = rng.lognormal(5, 0.7, sizes).round()
    least, price = size * rng.uniform(0.25, 0.55, sizes), rng.uniform(15, 90, sizes)
    on = model.columns(shape, 1.2 * price * least, upper=1)
    start, stop = model.columns(shape, size * rng.uniform(20, 120, sizes), upper=1), model.columns(shape, upper=1)
    above, reserve = model.columns(shape, price), model.columns(shape)
    model.equal(0, (1, on), (-1, np.roll(on, 1, 1)), (-1, start), (1, stop))
    shortest = rng.integers(1, 9, sizes)
    model.at_most(0, (-1, on), *((lag < shortest, np.roll(start, lag, 1)) for lag in range(8)))
    model.at_most(1, (1, on), *((lag < shortest, np.roll(stop, lag, 1)) for lag in range(8)))
    span, ramp = size - least, size * rng.uniform(0.1, 0.4, sizes)
    model.at_most(0, (1, above), (1, reserve), (-span, on), (0.8 * span, start))
    model.at_most(0, (1, above), (1, reserve), (-1, np.roll(above, 1, 1)), (-ramp, on))
    model.at_most(0, (-1, above), (1, np.roll(above, 1, 1)), (-ramp, np.roll(on, 1, 1)))
    load, wind, _ = _profiles(rng, (1, hours))
    demand = 0.62 * size.sum() * load
    balance = model.rows((1, hours), demand, demand)
    model.add(balance, (least, on), (1, above), (1, model.columns((1, hours), upper=0.4 * size.sum() * wind)))
    model.add(balance, (1, model.columns((1, hours), SHEDDING_COST)))
    model.add(model.rows((1, hours), 0.08 * demand, np.inf), (1, reserve), (1, model.columns((1, hours), 1000.0)))
    return model.problem()


def power_transfer(hours: int, buses: int, seed: int = 0) -> Problem:
    """Dispatch with ramps, where each line's limit is a dense row of power transfer distribution factors."""
    model, rng = _Builder(), np.random.default_rng(seed)
    tails, heads = _grid(rng, buses)
    incidence = np.eye(buses)[tails] - np.eye(buses)[heads]
    weighted = rng.lognormal(0, 0.6, (len(tails), 1)) * incidence
    factors = np.zeros_like(incidence)
    factors[:, 1:] = np.linalg.solve(incidence[:, 1:].T @ weighted[:, 1:], weighted[:, 1:].T).T
    factors[np.abs(factors) < 1e-5] = 0
    demand = _profiles(rng, (buses, hours))[0] * rng.uniform(10, 100, (buses, 1))
    sites = rng.integers(buses, size=buses // 2)
    size = rng.lognormal(0, 0.7, (len(sites), 1))
    size *= 1.4 * demand.sum(axis=0).max() / size.sum()
    output = model.columns((len(sites), hours), rng.uniform(5, 90, size.shape), upper=size)
    shed = model.columns(demand.shape, SHEDDING_COST, upper=demand)
    model.add(model.rows((len(sites), hours - 1), -0.15 * size, 0.15 * size), (1, output[:, 1:]), (-1, output[:, :-1]))
    total, withdrawn = demand.sum(axis=0, keepdims=True), factors @ demand
    model.add(model.rows((1, hours), total, total), (1, output), (1, shed))
    even_flow = factors[:, sites] @ (size / size.sum() * total) - withdrawn
    limit = 20 + np.abs(even_flow).max(axis=1, keepdims=True) * rng.uniform(0.9, 2, (len(tails), 1))
    lines = model.rows(withdrawn.shape, withdrawn - limit, withdrawn + limit)
    model.add(lines[:, None], (factors[:, sites, None], output), (factors[:, :, None], shed))
    return model.problem()


def planning_catalogue(lengths: Iterable[int]) -> dict[str, Callable[[], Problem]]:
    """For each length, so many days of a grid, weeks of a region, and fives of scenarios that each last a quarter."""
    models: dict[str, Callable[[], Problem]] = {}
    for k in lengths:
        models[f"grid-{k}"] = partial(grid, 24 * k, 500)
        models[f"region-{k}"] = partial(region, 168 * k, 70)
        models[f"weather-{k}"] = partial(weather, HOURS_PER_YEAR // 4, 5 * k)
    return models
