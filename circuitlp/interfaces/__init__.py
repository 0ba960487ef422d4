"""Adapters for other packages. Import the one you need: `cvxpy`, `pulp` or `pyomo`."""
