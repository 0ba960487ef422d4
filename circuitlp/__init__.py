"""A first-order solver for large sparse linear programs, with answers you can check."""

# ruff: noqa: E402

from circuitlp._common import startup as _startup

_startup.begin()

import pkgutil
import sys

# Inside a checkout this folder hides the installed package; extending the path finds the compiled modules there.
__path__ = pkgutil.extend_path(__path__, __name__)

from importlib import import_module
from typing import TYPE_CHECKING, Any

from circuitlp._model.basis import Basis, BasisStatus
from circuitlp._model.batch import Batch
from circuitlp._model.exact import Exact
from circuitlp._model.problem import Problem
from circuitlp._model.result import Errors, Progress, Result, StageReport, Status
from circuitlp._solver import Solver
from circuitlp._solver.solve import solve  # by its module, or the manual would take it for that module

if TYPE_CHECKING:
    from circuitlp._analysis import Conflict, Ranges, Sensitivity, conflict, sensitivity
    from circuitlp._circuits import circuit_imbalance, conformal_decomposition
    from circuitlp._formats import read, read_basis, read_smps, read_solution, write, write_basis, write_solution
    from circuitlp._verify import verify
    from circuitlp.interfaces._emd import emd, emd2
    from circuitlp.interfaces._linprog import linprog
    from circuitlp.interfaces._networkx import min_cost_flow
    from circuitlp.interfaces._transport import transport

__version__ = "0.2.0"

# Loaded on first use, so that `import circuitlp` costs no more than solving needs.
_LAZY = {
    "Conflict": "_analysis",
    "Ranges": "_analysis",
    "Sensitivity": "_analysis",
    "circuit_imbalance": "_circuits",
    "conflict": "_analysis",
    "conformal_decomposition": "_circuits",
    "emd": "interfaces._emd",
    "emd2": "interfaces._emd",
    "linprog": "interfaces._linprog",
    "min_cost_flow": "interfaces._networkx",
    "read": "_formats",
    "read_basis": "_formats",
    "read_smps": "_formats",
    "read_solution": "_formats",
    "sensitivity": "_analysis",
    "transport": "interfaces._transport",
    "verify": "_verify",
    "write": "_formats",
    "write_basis": "_formats",
    "write_solution": "_formats",
}

__all__ = [
    "Basis",
    "BasisStatus",
    "Batch",
    "Conflict",
    "Errors",
    "Exact",
    "Problem",
    "Progress",
    "Ranges",
    "Result",
    "Sensitivity",
    "Solver",
    "StageReport",
    "Status",
    "circuit_imbalance",
    "conflict",
    "conformal_decomposition",
    "emd",
    "emd2",
    "linprog",
    "min_cost_flow",
    "read",
    "read_basis",
    "read_smps",
    "read_solution",
    "sensitivity",
    "solve",
    "transport",
    "verify",
    "write",
    "write_basis",
    "write_solution",
]

# Pickles of the first release name these modules, whose classes are now found here.
sys.modules["circuitlp._problem"] = sys.modules["circuitlp._result"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"circuitlp.{_LAZY[name]}"), name)
    if name in ("columns", "interfaces", "paper", "parts"):
        return import_module(f"circuitlp.{name}")
    raise AttributeError(f"module 'circuitlp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "columns", "interfaces", "paper", "parts"]
