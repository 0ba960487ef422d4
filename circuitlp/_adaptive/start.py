"""How large the first centre's pairs should be."""

from __future__ import annotations

import math
from typing import NamedTuple

from circuitlp._adaptive.parts import Parts
from circuitlp._model.errors import Units, typical

# The first pairs are this many times the size that least squares suggest. Too large costs a round, too small tens.
START = 10.0
# Distances and multipliers are held to about this many times their typical size, unless the model asks for more. Else
# free columns would have no step, and x or y would run off along an unbounded optimal face and lose their digits.
FAR = 100.0


class Sizes(NamedTuple):
    """In equilibrated units."""

    x: float
    cost: float
    product: float
    """Of every pair, for a warm start; else 0."""


def first_sizes(parts: Parts, units: Units, *, warm: bool) -> Sizes:
    """For a point that has been fitted to the rows and the costs."""
    bounds, (x_size, z_size, *squares, _) = parts.bound_sizes(), parts.survey(0.0)
    x_error, z_error = map(math.sqrt, squares)
    # The origin may meet the rows, and then only the bounds give a size, unless they stand for none.
    if len(bounds := bounds[bounds > 0]):
        x_size = max(x_size, min(typical(bounds, 0.5), FAR**2 * max(x_size, units.bound)))
    x_size, z_size = x_size or units.bound, z_size or units.cost
    if not warm:
        return Sizes(START * max(x_size, x_error), START * max(z_size, z_error), 0.0)
    # The products are as large as the point is wrong.
    product = parts.survey(FAR * x_size)[-1] + x_size * z_error + z_size * x_error
    return Sizes(x_size, z_size, max(product, x_size * z_size / FAR**6))
