import runpy
from pathlib import Path

import pytest


def test_every_adapter_finds_the_same_cost(capsys):
    for package in ("cvxpy", "networkx", "pulp", "pyomo"):
        pytest.importorskip(package)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "one_model_five_ways.py"), run_name="__main__")
    assert [line.split()[1] for line in capsys.readouterr().out.splitlines()] == ["375.00"] * 5
