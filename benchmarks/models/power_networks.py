"""Seeded PyPSA networks: a meshed grid with wind, sun, gas and storage."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter
from scipy.spatial import Delaunay

LINES_PER_BUS = 1.4  # as in European transmission grids
# In EUR per MW and year, and EUR per MWh.
PLANTS = {"wind": (110_000, 0.5), "solar": (45_000, 0.1), "gas": (50_000, 90.0)}


def power_network(buses: int, hours: int, expand: bool, seed: int = 0) -> Any:
    """Dispatch of given plants, or with `expand` the choice of plants and storage under a cap on CO₂."""
    rng, network = np.random.default_rng(seed), pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    network.snapshot_weightings[["objective", "generators"]] = 8760 / hours
    names, places = pd.Index([f"bus{k}" for k in range(buses)]), rng.random((buses, 2))
    network.add("Carrier", ["AC", "battery", *PLANTS], co2_emissions=[0, 0, 0, 0, 0.4])
    network.add("Bus", names, v_nom=380, carrier="AC")
    if buses > 2:
        ends = _grid(places)
        length = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1) * np.sqrt(buses)
        lines = [f"line{k}" for k in range(len(ends))]
        capacity = rng.uniform(100, 400, len(ends))
        network.add("Line", lines, bus0=names[ends[:, 0]], bus1=names[ends[:, 1]], x=20 * length, r=2, s_nom=capacity)

    def table(values: Any) -> Any:
        return pd.DataFrame(values, network.snapshots, names)

    def weather() -> Any:
        """Standard normal, with a memory of a day, and mostly the same everywhere."""
        shocks = 0.8 * rng.normal(size=(hours + 100, 1)) + 0.6 * rng.normal(size=(hours + 100, buses))
        return lfilter([0.28], [1, -0.96], shocks, axis=0)[100:]

    hour, size = np.arange(hours)[:, None], rng.uniform(50, 250, buses)
    daylight = np.maximum(-np.cos(2 * np.pi * hour / 24), 0).round(6)
    load = size * (0.75 + 0.25 * daylight + 0.03 * weather())
    network.add("Load", names, bus=names, p_set=table(load))
    output = {
        "wind": table(np.clip(0.3 + 0.25 * weather(), 0, 1).round(3)),
        "solar": table((daylight * np.clip(0.6 + 0.2 * weather(), 0.1, 1)).round(3)),
        "gas": 1.0,
    }
    for kind, (capital, marginal) in PLANTS.items():
        costs = {
            "capital_cost": capital * rng.uniform(0.9, 1.1, buses),
            "marginal_cost": marginal * rng.uniform(0.7, 1.3, buses),
        }
        capacity = {"p_nom_extendable": True} if expand else {"p_nom": size * rng.uniform(1.2, 2, buses)}
        network.add(
            "Generator", names, suffix=f" {kind}", bus=names, carrier=kind, p_max_pu=output[kind], **costs, **capacity
        )
    capacity = {"p_nom_extendable": True, "capital_cost": 60_000} if expand else {"p_nom": size[::3] / 2}
    battery = {"max_hours": 6, "efficiency_store": 0.95, "efficiency_dispatch": 0.95, "cyclic_state_of_charge": True}
    network.add("StorageUnit", names[::3], suffix=" battery", bus=names[::3], carrier="battery", **battery, **capacity)
    if expand:  # gas may meet a fifth of the load
        network.add("GlobalConstraint", "co2", sense="<=", constant=0.2 * 0.4 * 8760 * load.mean(axis=0).sum())
    return network


def _grid(places: Any) -> Any:
    """The ends of each line: a shortest spanning tree, and the shortest other edges between neighbours."""
    triangles = Delaunay(places).simplices
    edges = np.unique(np.sort(np.concatenate([triangles[:, [k, k - 1]] for k in range(3)])), axis=0)
    edges = edges[np.argsort(np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1))]
    island, in_tree = np.arange(len(places)), np.zeros(len(edges), bool)
    for k, (a, b) in enumerate(edges):
        in_tree[k] = island[a] != island[b]
        island[island == island[a]] = island[b]
    return np.concatenate([edges[in_tree], edges[~in_tree]])[: int(LINES_PER_BUS * len(places))]
