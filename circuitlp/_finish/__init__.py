"""From an optimal point to an optimal vertex: exactly for integer networks, and by HiGHS's crossover otherwise."""

from circuitlp._finish.finish import find_vertex, require_vertex_support

__all__ = ["find_vertex", "require_vertex_support"]
