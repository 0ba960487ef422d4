"""Find out why a production plan is infeasible, let the orders in the conflict fall short, and price the result."""

import numpy as np

import circuitlp

ROWS = {  # for chairs, tables and shelves: the coefficients, and the lower and upper bound
    "wood": ([2, 6, 3], None, 600),
    "labour": ([1, 3, 1], None, 200),
    "paint": ([1, 2, 2], None, 400),
    "chair_order": ([1, 0, 0], 80, None),
    "table_order": ([0, 1, 0], 50, None),
    "shelf_order": ([0, 0, 1], 10, None),
}
PROFITS = [30, 100, 25]
PENALTIES = {"chair_order": 40, "table_order": 90, "shelf_order": 20}  # for each piece that is not delivered


def main() -> None:
    A, lower, upper = zip(*ROWS.values(), strict=True)
    names = {"row_names": list(ROWS), "column_names": ["chairs", "tables", "shelves"]}
    solver = circuitlp.Solver(circuitlp.Problem(PROFITS, A, lower, upper, maximize=True, **names))

    # A model can have several conflicts, so look again after each repair.
    while (result := solver.solve()).status == "infeasible":
        found = circuitlp.conflict(solver.problem)
        print(found, end="\n\n")
        orders = [name for name in np.array(list(ROWS))[found.rows].tolist() if name in PENALTIES]
        if not orders:
            raise SystemExit("no order takes part in this conflict")
        for order in orders:
            shortfall = solver.add_columns(-PENALTIES[order], None, names=f"{order}_shortfall")
            solver.set_coefficients(order, shortfall, 1.0)

    problem = solver.problem
    for name, amount in zip(problem.column_names, result.x, strict=True):
        print(f"{name:<22} {amount:g}")
    print(f"\nWhat is an hour worth?\n{circuitlp.sensitivity(problem, result, rows='labour', columns=[])}")


if __name__ == "__main__":
    main()
