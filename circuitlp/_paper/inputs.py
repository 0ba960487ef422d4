"""The checks on what the public functions are given."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.types import Vector
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.problem import Problem, real_array
from circuitlp._native import thread_count
from circuitlp._paper.lp import LARGEST_NUMBER, StandardLP, largest
from circuitlp._paper.work import LARGEST_GUESS, Work


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not least <= float(value) <= most:
        limit = f"at least {least:g}" if float(value) < least else f"at most {most:g}"
        raise ValueError(f"{name} must be {limit}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value, most=LARGEST_NUMBER) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return float(value)


def guess(kappa: Any) -> float:
    return number("kappa", kappa, 1, LARGEST_GUESS)


def vector(name: str, values: ArrayLike, size: int | None = None) -> Vector:
    """A finite vector. Where the size is known, a scalar stands for all its entries."""
    array = real_array(name, values)
    if array.ndim == 0 and size is not None:
        array = np.full(size, array)
    if array.ndim != 1 or size not in (None, len(array)):
        wanted = "be a vector" if size is None else f"have {size} entries"
        raise ValueError(f"{name} must {wanted}, but has shape {array.shape}")
    if not np.isfinite(array).all():
        j = np.argmin(np.isfinite(array))
        raise ValueError(f"{name}[{j}] is {array[j]}, but must be finite")
    return array


def program(A: Any, b: ArrayLike, c: ArrayLike, u: ArrayLike) -> StandardLP:
    shape = A.shape if hasattr(A, "shape") else real_array("A", A).shape
    if len(shape) != 2:
        raise ValueError(f"A must be two-dimensional, but has shape {shape}")
    m, n = shape
    cost = vector("c", c, n)
    lp = StandardLP(Problem(cost, A, None, None).A, vector("b", b, m), cost, vector("u", u, n))
    if (lp.u < 0).any():
        raise ValueError(f"u[{np.argmin(lp.u)}] is {lp.u.min()}, but must not be negative")
    if not 1 / LARGEST_NUMBER <= lp.norm <= LARGEST_NUMBER or max(lp.capacity, largest(lp.b)) > LARGEST_NUMBER:
        raise ValueError(f"‖A‖₁, 1/‖A‖₁, ‖b‖∞ and ‖u‖₁ must be at most {LARGEST_NUMBER:g}")
    return lp


def point(name: str, values: ArrayLike, lp: StandardLP) -> Vector:
    x = vector(name, values, len(lp.u))
    if (outside := (x < 0) | (x > lp.u)).any():
        j = np.argmax(outside)
        raise ValueError(f"{name}[{j}] is {x[j]}, outside its bounds 0 and {lp.u[j]}")
    return x


def work(threads: int | None, kappa: float = 1.0) -> Work:
    return Work(Monitor(Options(threads=threads)), thread_count(threads), kappa=guess(kappa))
