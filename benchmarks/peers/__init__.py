"""The solvers that circuitlp is compared with."""
