"""The compiled kernels on a million nonzeros, and the factor of a grid."""

import math

import numpy as np

from benchmarks.models.generators import flow
from benchmarks.support.gradient_step import GradientStep
from circuitlp._adaptive.plan import Pattern
from circuitlp._native import kernels


class Kernels:
    params = (1, 2)
    param_names = ("threads",)

    def setup(self, threads: int) -> None:
        self.step = GradientStep(1_000_000, threads)
        m, n = self.step.A.shape
        self.x, self.y, self.zeros = np.ones(n), np.ones(m), np.zeros(n)

    def time_twenty_steps(self, threads: int) -> None:
        self.step.run(20)

    def time_products(self, threads: int) -> None:
        self.step.A.times(self.x)
        self.step.A.transposed_times(self.y)

    def time_pricing(self, threads: int) -> None:
        kernels.price(self.step.A, self.x, self.zeros, self.x, self.x, self.y, 1.0)


class Factor:
    params = (1, 2)
    param_names = ("threads",)

    def setup(self, threads: int) -> None:
        A = flow(100_000, "grid").A
        self.A = kernels.Matrix(A.shape[0], A.indptr, A.indices, A.data, threads)
        self.pattern, self.weights, self.ones = Pattern(self.A), np.ones(A.shape[1]), np.ones(A.shape[0])
        self.plan = self.pattern.reorder(math.inf, math.inf, math.inf)
        self.time_lay_out(threads)
        self.time_factor(threads)

    def time_order(self, threads: int) -> None:
        self.pattern.reorder(math.inf, math.inf, math.inf, needs_dissection=True)

    def time_lay_out(self, threads: int) -> None:
        self.factor = kernels.Factor(self.A, self.pattern.border, *self.plan.tree)

    def time_factor(self, threads: int) -> None:
        self.factor.renew(self.weights, self.ones, math.inf)

    def time_solve(self, threads: int) -> None:
        self.factor.solve(self.ones)
