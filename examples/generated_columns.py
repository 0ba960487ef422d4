"""Cut rolls of paper into ordered widths, with a column for each cutting pattern and none of them stored."""

import numpy as np

import circuitlp
from circuitlp.columns import Block, BlockProblem

ROLL = 100
WIDTHS = np.array([11, 14, 17, 21, 26, 31, 37])
ORDERS = np.array([610, 395, 211, 97, 340, 125, 88])


class Patterns:
    """All ways to cut `first` pieces of the first width, and up to three of each other width."""

    count = 4 ** (len(WIDTHS) - 1)

    def __init__(self, first: int) -> None:
        self.first = first

    def load(self) -> Block:
        return self.take(np.arange(self.count))

    def take(self, indices: np.ndarray) -> Block:
        digits = indices // 4 ** np.arange(len(WIDTHS) - 1)[:, None] % 4
        pieces = np.vstack([np.full(len(indices), self.first), digits])
        fits = WIDTHS @ pieces <= ROLL
        return Block(np.ones(len(indices)), pieces, upper=np.where(fits, np.inf, 0))


if __name__ == "__main__":
    problem = BlockProblem([Patterns(first) for first in range(ROLL // WIDTHS[0] + 1)], ORDERS, None)
    print(problem)
    print(circuitlp.solve(problem))
