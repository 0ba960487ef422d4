"""A small stochastic program of three stages, to which a test adds its own distributions."""

import gzip

# Buy x, then y, then z, so that 1 <= x, 2 <= x + y <= 5 and x + 3 y + z <= 9. The second row has a range.
CORE = """NAME toy
ROWS
 N cost
 G first
 L second
 L third
COLUMNS
 x cost 1 first 1
 x second 1 third 1
 y cost 2 second 1
 y third 3
 z cost 4 third 1
RHS side
 side first 1 second 5
 side third 9
RANGES
 range second 3
ENDATA
"""
TIME = "TIME toy\nPERIODS\n x cost T1\n y second T2\n z third T3\nENDATA\n"
# x + y lies in [3, 6] or in [4, 7], so the optimum is 3.5 at x = 3.
DEMAND = "INDEP DISCRETE\n side second 6 T2 0.75\n side second 7 T2 0.25\n RHS third 20 0.5\n RHS third 30 0.5"


def write_program(folder, stoch=DEMAND, time=TIME, core=CORE):
    paths = folder / "toy.cor.gz", folder / "toy.tim", folder / "toy-1.sto"
    paths[0].write_bytes(gzip.compress(core.encode()))
    paths[1].write_text(time)
    paths[2].write_text(f"STOCH toy\n* a comment\n{stoch}\nENDATA\n")
    return paths


def coins(count):
    """Blocks that change nothing, but make 2**count scenarios."""
    return "BLOCKS\n" + "".join(f" BL b{k} T2 0.5\n" * 2 for k in range(count))


def by_name(problem):
    """A model's numbers, whatever the order of its rows and columns."""
    rows, columns, A = list(problem.row_names or ()), list(problem.column_names), problem.A.tocoo()
    assert (len(set(rows)), len(set(columns))) == A.shape
    return (
        dict(zip(columns, zip(problem.c, problem.lower, problem.upper, strict=True), strict=True)),
        dict(zip(rows, zip(problem.row_lower, problem.row_upper, strict=True), strict=True)),
        {(rows[i], columns[j]): value for i, j, value in zip(A.row, A.col, A.data, strict=True)},
    )
