from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

import circuitlp


def _highs(A, b, c, u):
    if len(u) == 0:
        return SimpleNamespace(fun=0.0)
    unit = np.abs(c).max() or 1.0
    answer = linprog(c / unit, A_eq=A, b_eq=b, bounds=np.c_[np.zeros(len(u)), u])
    assert answer.status == 0
    return SimpleNamespace(fun=unit * answer.fun, x=answer.x, pi=unit * answer.eqlin.marginals)


@pytest.fixture
def highs():
    """The optimum of a feasible LP(A, b, c, u), from a referee."""
    return _highs


@pytest.fixture(params=range(24), scope="session")
def lp(request):
    """A feasible LP of 2 or 3 rows and 5 to 7 columns, with a feasible point and the exact κ and κ̄ of ker(A | -I)."""
    rng = np.random.default_rng(request.param)
    m, n, size = rng.integers(2, 4), rng.integers(5, 8), 1 + request.param % 2
    A = rng.integers(-size, size + 1, (m, n))
    A[0, 0] = 1
    u = rng.integers(1, 6, n).astype(float)
    inside = rng.uniform(0, u)
    imbalance = circuitlp.circuit_imbalance(A)
    assert imbalance.kappa[0] == imbalance.kappa[1] and imbalance.kappa_bar[0] == imbalance.kappa_bar[1]
    return SimpleNamespace(
        A=A.astype(float), b=A @ inside, c=rng.normal(size=n) * 10.0 ** rng.integers(-3, 4), u=u, m=m, n=n,
        inside=inside, norm=np.abs(A).sum(axis=0).max(), seed=request.param,
        kappa=float(imbalance.kappa[0]), kappa_bar=float(imbalance.kappa_bar[0]),
    )  # fmt: skip


@pytest.fixture
def rng(lp):
    return np.random.default_rng([1, lp.seed])
