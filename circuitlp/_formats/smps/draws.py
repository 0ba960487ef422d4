"""Random numbers that depend only on the seed, the distribution and the node, so any process can draw any of them."""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Vector

Keys = NDArray[np.uint64]


def stream_keys(seed: int, count: int) -> Keys:
    return np.frombuffer(hashlib.shake_128(b"%d" % seed).digest(8 * count), "<u8").astype(np.uint64)


def uniform(keys: Keys, positions: Ids) -> Vector:
    """Strictly between 0 and 1: the number at each position in each key's stream of the generator SplitMix64."""
    state = keys + positions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) * 2.0**-52


def continuous(kinds: NDArray[np.str_], first: Vector, second: Vector, quantiles: Vector) -> Vector:
    """UNIFORM has its two ends, NORMAL a mean and a variance, and LOGNORM those of its logarithm."""
    from scipy.special import ndtri  # it is slow to import

    is_uniform = kinds == "UNIFORM"
    normal = first + np.sqrt(np.where(is_uniform, 0.0, second)) * ndtri(quantiles)
    with np.errstate(over="ignore"):
        np.exp(normal, out=normal, where=kinds == "LOGNORM")
    return np.where(is_uniform, first + (second - first) * quantiles, normal)
