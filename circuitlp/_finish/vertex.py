"""What either way to a vertex ends in."""

from __future__ import annotations

from typing import NamedTuple

from circuitlp._common.types import Vector

OUT_OF_TIME = "the time limit came first"


class Vertex(NamedTuple):
    x: Vector
    y: Vector
    note: str


class NoVertex(Exception):
    """No vertex was reached. The text completes a sentence for the user."""
