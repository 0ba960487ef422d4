"""Finding and loading model files: what circuitlp reads, pickled `Problem`s, and stochastic programs in SMPS."""

from __future__ import annotations

import math
import os
import pickle
import sys
import warnings
from pathlib import Path

import circuitlp
from circuitlp import Problem

PICKLES = (".pk", ".pkl", ".pickle")
# Licences, tables of results and scripts lie beside the models. A stochastic program goes by its stoch file.
NOT_MODELS = (".txt", ".md", ".csv", ".json", ".jsonl", ".log", ".py", ".cor", ".tim")
# A stoch file of a few lines can describe more than any machine holds. A folder's set leaves out those that expand to
# more nonzeros than this, which a comparison would hold once for each solver.
MOST_NONZEROS = 20_000_000
# Public stochastic programs that are to be maximised, although their cores do not say so.
MAXIMISED = ("saphir",)


def in_data(path: Path) -> Path:
    """The path itself if it exists, and else the one within CIRCUITLP_DATA if that does."""
    inside = Path(os.environ.get("CIRCUITLP_DATA", ".")) / path
    return inside if inside.exists() and not path.exists() else path


def name_of(file: Path) -> str:
    return _uncompressed(file).stem


def models_in(folder: Path) -> list[Path]:
    files = sorted(f for f in folder.glob("[!.]*") if f.is_file() and _uncompressed(f).suffix not in NOT_MODELS)
    return [file for file in files if _uncompressed(file).suffix != ".sto" or _is_of_a_fair_size(file)]


def load(file: Path) -> Problem:
    """Many public models are relaxations, and need no warning that their integrality is dropped."""
    with warnings.catch_warnings(action="ignore"):
        if _uncompressed(file).suffix == ".sto":
            return circuitlp.read_smps(file, maximize=file.name.startswith(MAXIMISED) or None).to_problem()
        problem = pickle.loads(file.read_bytes()) if file.suffix in PICKLES else circuitlp.read(file)
    if not isinstance(problem, Problem):
        raise ValueError(f"{file} holds a {type(problem).__name__}, not a Problem")
    return problem


def _uncompressed(file: Path) -> Path:
    return file.with_suffix("") if file.suffix in (".gz", ".bz2", ".xz") else file


def _is_of_a_fair_size(stoch: Path) -> bool:
    with warnings.catch_warnings(action="ignore"):
        try:
            nonzeros: float = circuitlp.read_smps(stoch).nonzeros
        except ValueError as error:
            if "sample=" not in str(error):
                raise
            nonzeros = math.inf
    if nonzeros > MOST_NONZEROS:
        print(f"{stoch.name} is left out, since it has over {MOST_NONZEROS:,} nonzeros", file=sys.stderr)
    return nonzeros <= MOST_NONZEROS
