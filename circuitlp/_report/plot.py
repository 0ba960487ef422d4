"""The picture of a solve: how the errors fell, and how many columns were fixed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from circuitlp._common.extras import require

# Okabe and Ito's colours, which stay distinct for colour-blind readers; the markers differ for print.
_STYLES = (("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"))

# Beyond this many rounds, markers would hide the lines.
_MOST_MARKERS = 60


def plot_history(
    steps: Sequence[int], errors: Mapping[str, Sequence[float]], fixed: Sequence[float], tol: float, title: str
) -> Any:
    """A matplotlib Figure that belongs to no window, so pyplot and its backend are left alone."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(7.2, 5.0), dpi=120, layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    table = np.array(list(errors.values()), dtype=float)
    table[~np.isfinite(table)] = np.nan
    size = 3.5 if len(steps) <= _MOST_MARKERS else 0

    # A log scale has no place for an error of zero, so all that is far below the tolerance sits on one floor.
    floor = max(tol * 1e-4, np.finfo(float).tiny)
    for name, values, (colour, marker) in zip(errors, table, _STYLES, strict=True):
        top.plot(steps, np.maximum(values, floor), color=colour, marker=marker, markersize=size, lw=1.4, label=name)
    top.axhline(tol, color="0.35", linestyle="--", lw=1, label=f"tolerance {tol:g}")
    top.set(yscale="log", ylim=(floor / 3, 5 * float(np.nanmax(table, initial=1.0))), ylabel="relative error")
    top.set_title(title, loc="left", parse_math=False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    if not steps:
        top.text(0.5, 0.6, "no rounds were run", transform=top.transAxes, ha="center", color="0.35")

    fixed = [100 * share for share in fixed]
    bottom.fill_between(steps, fixed, color="0.85", step="post")
    bottom.plot(steps, fixed, color="0.25", drawstyle="steps-post", marker="o", markersize=size / 2, lw=1.2)
    bottom.set(xlabel="steps", ylabel="columns fixed", ylim=(-4, 104))
    bottom.set_yticks([0, 50, 100], ["0%", "50%", "100%"])
    bottom.set_xlim(left=0)
    bottom.xaxis.get_major_locator().set_params(integer=True, nbins=7)
    bottom.xaxis.set_major_formatter("{x:,.0f}")
    for axes in (top, bottom):
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
