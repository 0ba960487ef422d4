"""`verify` takes no code and no constant from the solver, and yet means the same by each status."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from circuitlp import Problem
from circuitlp._model import errors as solver_errors
from circuitlp._model import rays as solver_rays
from circuitlp._paper import check as paper_check
from circuitlp._verify import point, rays
from circuitlp._verify.arithmetic import Floats
from circuitlp.interfaces import _tolerances as host_tolerances

imports = runpy.run_path(str(Path(__file__).with_name("allowed_imports.py")))


def test_verify_imports_only_what_is_allowed():
    assert imports["refused_imports"]() == []


@pytest.mark.parametrize(
    "source",
    [
        "from circuitlp._native.proof import Prover",
        "from circuitlp._native.proof import *",
        "from circuitlp._native import proof",
        "from circuitlp._native import kernels",
        "from circuitlp import _native",
        "import circuitlp._native.proof",
        "import numpy, circuitlp._native.proof as proof",
        "from .._native.proof import Prover",
        "from .. import _native",
        "def late():\n    from circuitlp._native.rounds_avx2 import price",
        "import circuitlp",
        "import circuitlp._verify.rays",
        "from importlib import import_module",
        "import sys",
        "__import__('circuitlp._native.proof')",
        "exec('import circuitlp._native.proof')",
        "from circuitlp._model import bound",
        "from circuitlp._model.errors import kernels",
        "from circuitlp._model.problem_kernels import price",
    ],
)
def test_each_way_to_the_solvers_arithmetic_is_refused(source):
    assert len(list(imports["refused_in"](source, "circuitlp._verify"))) == 1


def test_the_copies_of_tolerances_equal_the_solvers():
    assert point.SUM_ROUNDING == host_tolerances.SUM_ROUNDING == solver_errors.SUM_ROUNDING
    assert point.MOST_FORGIVEN == solver_errors.MOST_FORGIVEN
    assert point.MOST_UNITS == host_tolerances.LARGEST_UNIT - 1
    assert point.PAPER_DUAL_TOLERANCE == paper_check.DUAL_TOLERANCE
    assert rays.RESIDUAL_OF_COEFFICIENTS == solver_rays.RAY_ROUNDING
    assert rays.RESIDUAL_OF_GAIN == solver_rays.RAY_GAIN_SHARE
    assert rays.GAIN_MARGIN == solver_rays.REACH
    assert rays.RESIDUAL_ROUNDING == solver_rays.CLEAN


@pytest.mark.parametrize(
    ("side", "terms"), [(1e6, 0.0), (0.0, 2.0**40), (0.0, 2.0**50)], ids=["units", "rounding", "most forgiven"]
)
def test_the_kernels_use_the_same_tolerances(side, terms):
    """Their constants cannot be read, so each decides the error of a row that is violated by 1."""
    model, x = Problem([0, 0], [[1, -1]], side, side), np.array([terms + side + 1, terms])
    ours = point.Primal(Floats(model), x).errors[0]
    assert 0 < ours < 1 and ours == pytest.approx(solver_errors.measure(model, x, np.zeros(1), 1).rows, rel=1e-12)
