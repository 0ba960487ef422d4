"""The compiled kernels on a million nonzeros."""

import numpy as np

from benchmarks.support.gradient_step import GradientStep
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
