"""A solver for linopy and PyPSA. Importing this module makes ``solver_name="circuitlp"`` work.

That rests on private parts of linopy. `solve` and `conflict` need only public ones.
"""

# ruff: noqa: E402

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from circuitlp.interfaces._hosts import require_host

linopy = require_host("linopy", "0.9", fails_below="0.8")

from circuitlp.interfaces._linopy_model import LinopyModel

__all__ = ["conflict", "solve"]


def solve(
    model: Any,
    *,
    log_fn: str | Path | None = None,
    basis_fn: str | Path | None = None,
    warmstart_fn: str | Path | None = None,
    solution_fn: str | Path | None = None,
    **options: Any,
) -> tuple[str, str]:
    """Solve a linopy model and store the values and duals in it, as ``model.solve`` does.

    Parameters
    ----------
    model : linopy.Model
        It must be linear and continuous.
    log_fn : path, optional
        The log is added to this file.
    basis_fn, solution_fn : path, optional
        Where to write the optimal basis, as an MPS basis file, and the solution.
    warmstart_fn : path, optional
        A basis file to start from, or a solution file if its name ends in ``.sol`` or ``.json``.
    **options
        Passed to `circuitlp.solve`, where `vertex` is True by default.

    Returns
    -------
    tuple of str
        linopy's status and termination condition.
    """
    model.reset_solution()
    model.solver = None
    files = {"log_fn": log_fn, "basis_fn": basis_fn, "warmstart_fn": warmstart_fn, "solution_fn": solution_fn}
    status, condition = model.assign_result(LinopyModel(model).solve(options, **files))
    return status, condition


def conflict(model: Any, *, time_limit: float | None = None) -> list[int]:
    """The labels of constraints that are infeasible together with the variables' bounds, none of them needlessly.

    ``model.constraints.format_labels`` turns them into names and terms.

    Parameters
    ----------
    model : linopy.Model
        It must be infeasible, and need not have been solved.
    time_limit : float, optional
        Seconds. At the limit the smallest set so far is returned, with a warning.
    """
    return LinopyModel(model).conflict(time_limit)


try:
    from circuitlp.interfaces._linopy_registration import register_in_pypsas_workers

    register_in_pypsas_workers()
except (ImportError, AttributeError, TypeError, KeyError, ValueError) as error:
    warnings.warn(
        f"circuitlp cannot register itself with linopy {linopy.__version__} ({error}), so solver_name='circuitlp' will"
        " not work. Call circuitlp.interfaces.linopy.solve(model) instead, or install linopy 0.10.",
        stacklevel=2,
    )
