"""Plan the wind, solar, batteries and lines of a generated power grid at least cost, under a cap on gas.

python examples/grid_expansion.py [BUSES [HOURS]]
"""

import sys

import numpy as np
import scipy.sparse as sp

import circuitlp


def grid_expansion(buses=30, hours=336, seed=0):
    """A ring of buses with a few chords. The columns are the capacities, and then each hour's operation."""
    rng, hour = np.random.default_rng(seed), np.arange(hours)[:, None]
    demand = rng.uniform(200, 900, buses) * (1 + 0.25 * np.sin(2 * np.pi * (hour - 9) / 24))
    sun = np.maximum(np.sin(2 * np.pi * (hour - 6) / 24), 0).round(3) * rng.uniform(0.5, 1, (hours, buses))
    weather = np.sin(hour / rng.uniform(8, 40, buses) + rng.uniform(0, 7, buses))
    wind = np.clip(0.35 + 0.3 * weather + rng.normal(0, 0.05, (hours, buses)), 0.01, 1)
    tails = np.r_[np.arange(buses), np.arange(0, buses, 5)]
    heads = np.r_[np.arange(1, buses + 1), np.arange(3, buses + 3, 5)] % buses
    lines = len(tails)

    def hourly(shares):
        """A row for each hour and place: its share of that place's capacity."""
        return sp.vstack([sp.diags_array(row) for row in shares])

    one, line = sp.eye_array(hours * buses), sp.eye_array(hours * lines)
    arrivals = sp.kron(sp.eye_array(hours), (np.eye(buses)[heads] - np.eye(buses)[tails]).T)
    before = sp.kron(np.roll(np.eye(hours), 1, axis=0), sp.eye_array(buses))
    battery, wire = hourly(np.ones((hours, buses))), hourly(np.ones((hours, lines)))
    rows = [
        # wind, solar, battery and line capacity; renewable output, gas, charge, discharge, level, flow; bounds
        ([None, None, None, None, one, one, -one, one, None, arrivals], demand.ravel(), demand.ravel()),
        ([None, None, None, None, None, None, -0.95 * one, one / 0.95, one - before, None], 0, 0),
        ([-hourly(wind), -hourly(sun), None, None, one, None, None, None, None, None], -np.inf, 0),
        ([None, None, -battery, None, None, None, one, one, None, None], -np.inf, 0),
        ([None, None, -4 * battery, None, None, None, None, None, one, None], -np.inf, 0),
        ([None, None, None, -wire, None, None, None, None, None, line], -np.inf, 100),
        ([None, None, None, -wire, None, None, None, None, None, -line], -np.inf, 100),
        ([None] * 5 + [np.ones((1, hours * buses))] + [None] * 4, -np.inf, 0.03 * demand.sum()),
    ]
    blocks = [[None if part is None else sp.csr_array(part) for part in parts] for parts, *_ in rows]
    heights = [next(part.shape[0] for part in parts if part is not None) for parts in blocks]
    sides = [
        np.concatenate([np.broadcast_to(row[side], height) for row, height in zip(rows, heights, strict=True)])
        for side in (1, 2)
    ]
    yearly = np.repeat([100e3, 50e3, 70e3, 20e3], [buses, buses, buses, lines])
    running = np.repeat([0.1, 80, 0, 1, 0, 0], [hours * buses] * 5 + [hours * lines])
    c = np.r_[yearly * rng.uniform(0.9, 1.1, len(yearly)), running * 8760 / hours]
    lower = np.r_[np.zeros(len(c) - hours * lines), np.full(hours * lines, -np.inf)]
    return circuitlp.Problem(c, sp.block_array(blocks, format="csc"), *sides, lower, name="grid expansion")


if __name__ == "__main__":
    problem = grid_expansion(*map(int, sys.argv[1:]))
    print(problem)
    result = circuitlp.solve(problem, verbose=True)
    print(f"\n{result}\n\n{circuitlp.verify(problem, result)}")
