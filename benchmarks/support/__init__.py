"""The independent checker, and what the benchmarks share."""
