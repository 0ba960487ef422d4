"""When a factor's rows are ordered again."""

import numpy as np
import scipy.sparse as sp

from circuitlp._adaptive.orders import FORESIGHT, NamedFace, Orders
from circuitlp._model.errors import view


def test_an_order_that_has_failed_is_not_tried_again_for_less():
    A = sp.random_array((3000, 6000), density=0.002, format="csc", random_state=np.random.default_rng(0))
    face, orders, cost = NamedFace(view(A, 1), np.arange(3000), np.arange(6000), True), Orders(), 4e6
    assert orders.plan(face, np.inf, cost, np.inf) is None
    assert (spent := orders.work) > 0
    assert orders.plan(face, np.inf, FORESIGHT * cost, np.inf) is None
    assert orders.work == spent
    assert orders.plan(face, np.inf, 100 * cost, np.inf) is not None
