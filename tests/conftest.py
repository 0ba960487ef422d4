import csv
import os
import signal
from functools import partial
from pathlib import Path

import pytest

import circuitlp


@pytest.fixture(scope="session")
def data():
    """The folder of public models that CIRCUITLP_DATA names."""
    if not os.environ.get("CIRCUITLP_DATA"):
        pytest.skip("CIRCUITLP_DATA is not set")
    return Path(os.environ["CIRCUITLP_DATA"])


@pytest.fixture(scope="session")
def manifest(data):
    """Each public model's row of manifest.csv, by its path inside the data folder."""
    with open(data / "manifest.csv", encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


@pytest.fixture(params=[None, False], ids=["default", "rounds"])
def solve(request):
    """`circuitlp.solve` with and without pivots. By default a small model never meets the rounds."""
    return partial(circuitlp.solve, vertex=request.param)


@pytest.fixture
def ctrl_c():
    """SIGINT raises KeyboardInterrupt, even in a background job, which ignores it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
