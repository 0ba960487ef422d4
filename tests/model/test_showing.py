"""How models and results look in print, in a plot and in a notebook."""

import base64
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from models import INF, changed, diet, planted

import circuitlp
from circuitlp import Problem


def test_a_small_model_prints_as_algebra():
    A, names = [[6, -1, 0], [0, 0, 0], [1, 0, 2.5]], ["chairs", 2030, ("a", 1)]
    problem = Problem([5, 0, -1], A, [1, None, 2], [24, None, 2], [0, -INF, 1], [INF, INF, 3], offset=-2, maximize=True)
    problem.column_names = names
    assert str(problem).splitlines() == [
        "<Problem: maximise, 3 rows, 3 columns, 4 nonzeros>",
        "maximise",
        "  5 chairs - x[a, 1] - 2",
        "subject to",
        "  row 0: 1 <= 6 chairs - x[2030] <= 24",
        "  row 1: 0 is free",
        "  row 2: chairs + 2.5 x[a, 1] = 2",
        "bounds",
        "  chairs >= 0",
        "  x[2030] is free",
        "  1 <= x[a, 1] <= 3",
    ]


def test_a_large_model_prints_its_size():
    problem = planted(30, 60, 0)[0]
    assert str(problem) == repr(problem)


@pytest.mark.parametrize("changes", [{"upper": 1}, {"c": [-1, -1]}], ids=["infeasible", "unbounded"])
def test_a_result_without_an_optimum_shows_its_message(changes):
    result = circuitlp.solve(changed(diet(), **changes))
    assert repr(result) == f"<Result {result.status}: {result.message}>" and result.message in str(result)


def test_the_plot_of_pivots_has_the_final_errors_and_the_stages():
    pytest.importorskip("matplotlib")
    result = circuitlp.solve(diet())
    top, bottom = pickle.loads(pickle.dumps(result.plot())).axes
    assert top.get_title("left") == f"optimal, after {result.pivots} pivots"
    assert [bar.get_height() for bar in top.patches] == [max(error, 1e-8 * 1e-4) for error in result.errors]
    assert [name.get_text() for name in bottom.get_yticklabels()] == [stage.name for stage in result.stages]
    result = circuitlp.solve(changed(diet(), upper=1))
    assert [text.get_text() for text in result.plot().axes[0].texts] == [result.message]


@pytest.mark.parametrize("panels", [1, 2])
def test_a_plot_goes_into_given_axes(panels):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result, ax = circuitlp.solve(diet(), vertex=False), figure.subplots(panels)
    assert result.plot(ax) is figure and len(figure.axes) == panels and figure.axes[-1].get_xlabel() == "steps"
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_xdata(), [progress.steps for progress in result.history])
    with pytest.raises(ValueError, match="ax must be one matplotlib Axes or a pair"):
        result.plot(figure)


def test_a_fresh_jupyter_kernel_shows_a_model_and_a_plot(tmp_path):
    for package in ("ipykernel", "matplotlib"):
        pytest.importorskip(package)
    from jupyter_client import KernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    own = {"IPYTHONDIR": str(tmp_path), "PYTHONPATH": str(Path(circuitlp.__file__).parents[1])}
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), ip="127.0.0.1")
    manager.connection_file = str(tmp_path / "kernel.json")
    manager.start_kernel(env=os.environ | own)
    client, shown = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(120)
        cells = ["import circuitlp as c; p = c.Problem([2, 3], [[1, 1]], 4, None); p", "c.solve(p).plot()"]
        for cell in [*cells, "import matplotlib.pyplot as plt; plt.close(plt.figure()); c.solve(p).plot()"]:
            client.execute_interactive(cell, timeout=120, output_hook=lambda m: shown.append(m["content"].get("data")))
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    model, *plots = filter(None, shown)
    assert "x[0] + x[1] >= 4" in model["text/plain"]
    assert [base64.b64decode(plot["image/png"])[:4] for plot in plots] == [b"\x89PNG"] * 2
