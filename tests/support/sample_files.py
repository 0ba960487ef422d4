"""One small model in each format, written with every feature that the format has, and helpers to compare models."""

import io
import warnings

import numpy as np

import circuitlp

MPS = """\
* A bakery.
NAME          bakery
OBJSENSE
    MAX
ROWS
 N  profit
 L  flour
 G  orders
 E  ovens
COLUMNS
    rolls     profit             2.5   flour                1
    rolls     orders               1   ovens              0.5
    crème     profit               4   flour                2
    crème     ovens                1
    waste     profit              -1   orders              -1
RHS
    RHS       flour               40   orders               5
    RHS       ovens               12   profit               3
RANGES
    RNG       ovens                6
BOUNDS
 UP BND       rolls               30
 LO BND       crème              1.5
 MI BND       waste
 UP BND       waste                7
ENDATA
"""

LP = """\
\\ Problem name: bakery
Maximize
 profit: 2.5 rolls + 4 crème - waste - 3
Subject To
 flour: rolls + 2 crème <= 40
 orders: rolls - waste >= 5
 ovens: 12 <= 0.5 rolls + crème <= 18
Bounds
 rolls <= 30
 crème >= 1.5
 -inf <= waste <= 7
End
"""

FLOW = """\
c Four units go from node 1 to node 3.
p min 3 4
n 1 4
n 3 -4
a 1 2 0 3 1
a 2 3 1 inf 1
a 1 3 0 5 2.5
a 1 3 0 5 7
"""

ASSIGNMENT = """\
p asn 4 4
n 1
n 2
a 1 3 1
a 1 4 2
a 2 3 2
a 2 4 9
"""


def bakery():
    return circuitlp.Problem(
        [2.5, 4, -1],
        [[1, 2, 0], [1, 0, -1], [0.5, 1, 0]],
        [None, 5, 12],
        [40, None, 18],
        [0, 1.5, None],
        [30, None, 7],
        offset=-3,
        maximize=True,
        name="bakery",
        row_names=["flour", "orders", "ovens"],
        column_names=["rolls", "crème", "waste"],
    )


def parse(content, **options):
    return circuitlp.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def parse_quietly(content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return parse(content, **options)


def assert_same(found, expected, names=True):
    for field in ("c", "row_lower", "row_upper", "lower", "upper", "offset", "maximize"):
        np.testing.assert_array_equal(getattr(found, field), getattr(expected, field), err_msg=field)
    assert found.A.shape == expected.A.shape
    assert (found.A != expected.A).nnz == 0
    if names:
        assert found.name == expected.name
        assert list(found.row_names) == list(expected.row_names)
        assert list(found.column_names) == list(expected.column_names)
