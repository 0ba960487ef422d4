"""Cut rolls of paper into ordered widths by column generation: the prices of one solve choose the next pattern."""

import numpy as np

import circuitlp

ROLL = 100
WIDTHS = np.array([45, 36, 31, 14])
ORDERS = np.array([97, 610, 395, 211])


def best_pattern(prices: np.ndarray) -> np.ndarray:
    """The pieces of one roll that are worth most at these prices: a knapsack, by dynamic programming."""
    best = np.zeros((ROLL + 1, len(WIDTHS)), int)
    for length in range(1, ROLL + 1):
        best[length] = best[length - 1]
        for piece in np.flatnonzero(length >= WIDTHS):
            pattern = best[length - WIDTHS[piece]].copy()
            pattern[piece] += 1
            if prices @ pattern > prices @ best[length]:
                best[length] = pattern
    return best[ROLL]


def main() -> None:
    # A column for each pattern, at the cost of one roll. The first patterns cut a single width.
    solver = circuitlp.Solver(circuitlp.Problem(np.ones(len(WIDTHS)), np.diag(ROLL // WIDTHS), ORDERS, None))
    while True:
        result = solver.solve()
        pattern = best_pattern(result.y)
        if result.y @ pattern <= 1 + 1e-9:  # no pattern is worth more than the roll that it takes
            break
        solver.add_columns(1.0, pattern)

    print(f"{result.objective:g} rolls")
    for rolls, pattern in zip(result.x, solver.problem.A.T.toarray().astype(int), strict=True):
        if rolls > 0:
            print(f"{rolls:8.2f} cut into {np.repeat(WIDTHS, pattern).tolist()}")


if __name__ == "__main__":
    main()
