"""A script for one solve: `python one_solve.py MODEL.npz OPTIONS` prints its figures as JSON. It needs Linux.

It runs in the environment of any release, so it imports nothing from `benchmarks` and uses only the first public API.
"""

from __future__ import annotations

import json
import re
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

import circuitlp

VECTORS = "row_lower", "row_upper", "lower", "upper"


def resident(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())[0])


def save(model: circuitlp.Problem, path: Path) -> None:
    """As plain arrays, without names, so that neither a release's reader nor its pickles play a part."""
    fields = {name: getattr(model, name) for name in ("c", *VECTORS, "offset", "maximize")}
    np.savez(path, data=model.A.data, indices=model.A.indices, indptr=model.A.indptr, shape=model.A.shape, **fields)


def load(path: Path) -> circuitlp.Problem:
    with np.load(path) as file:
        A = sp.csc_array((file["data"], file["indices"], file["indptr"]), shape=tuple(file["shape"]))
        settings = {"offset": float(file["offset"]), "maximize": bool(file["maximize"])}
        return circuitlp.Problem(file["c"], A, *(file[name] for name in VECTORS), **settings)


def measure(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    """The peak is that of the solve and its input, beyond what the process held before it loaded the model."""
    circuitlp.solve(circuitlp.Problem([1, 2], [[1, 1]], 1, 2), **options)  # a process's first solve loads code
    idle, model = resident("VmRSS"), load(path)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak of the loading
    began = perf_counter()
    result = circuitlp.solve(model, **options)
    figures = {"seconds": perf_counter() - began, "peak": resident("VmHWM") - idle, "rounds": len(result.history)}
    has_basis = getattr(result, "basis", None) is not None
    return figures | {"ending": str(result.status), "objective": result.objective, "has_basis": has_basis}


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]), json.loads(sys.argv[2]))))
