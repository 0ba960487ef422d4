"""The picture of a solve: how the errors fell over the steps, or where pivots left them."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.extras import require
from circuitlp._common.types import Vector

# Okabe and Ito's colours, which stay distinct for colour-blind readers; the markers differ for print.
_STYLES = (("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"))

# Beyond this many rounds, markers would hide the lines.
_MOST_MARKERS = 60


def plot_history(
    steps: Sequence[int],
    errors: Mapping[str, Sequence[float]],
    fixed: Sequence[float],
    tol: float,
    title: str,
    ax: Any = None,
) -> Any:
    """The errors, and under them the share of the columns that were fixed, against the steps."""
    figure, panels = _panels(ax, title, share_x=True)
    top, table = panels[0], _on_floor(list(errors.values()), tol)
    size = 3.5 if len(steps) <= _MOST_MARKERS else 0
    for name, values, (colour, marker) in zip(errors, table, _STYLES, strict=True):
        top.plot(steps, values, color=colour, marker=marker, markersize=size, lw=1.4, label=name)
    _scale_errors(top, table, tol)
    if ax is None:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    else:
        top.legend(frameon=False)
    if not steps:
        top.text(0.5, 0.6, "no round was recorded", transform=top.transAxes, ha="center", color="0.35")

    for bottom in panels[1:]:
        fixed = [100 * share for share in fixed]
        bottom.fill_between(steps, fixed, color="0.85", step="post")
        bottom.plot(steps, fixed, color="0.25", drawstyle="steps-post", marker="o", markersize=size / 2, lw=1.2)
        bottom.set(ylabel="columns fixed", ylim=(-4, 104))
        bottom.set_yticks([0, 50, 100], ["0%", "50%", "100%"])
    last = panels[-1]
    last.set_xlabel("steps")
    last.set_xlim(left=0)
    last.xaxis.get_major_locator().set_params(integer=True, nbins=7)
    last.xaxis.set_major_formatter("{x:,.0f}")
    return figure


def plot_pivots(
    errors: Mapping[str, float], note: str, stages: Sequence[tuple[str, float]], tol: float, title: str, ax: Any = None
) -> Any:
    """The final errors, or the note where they mean nothing, and under them the seconds of each stage."""
    figure, panels = _panels(ax, title, share_x=False)
    top, sizes = panels[0], _on_floor(list(errors.values()), tol)
    if errors:
        bars = top.bar(list(errors), np.nan_to_num(sizes), width=0.5, color=[colour for colour, _ in _STYLES])
        top.bar_label(bars, [f"{size:.2g}" for size in errors.values()], padding=3)
        _scale_errors(top, sizes, tol)
        top.legend(frameon=False)
    else:
        top.text(0.5, 0.5, textwrap.fill(note), transform=top.transAxes, ha="center", va="center", parse_math=False)
        top.set_axis_off()
    for bottom in panels[1:]:
        bottom.barh(range(len(stages)), [seconds for _, seconds in stages], height=0.6, color="0.6")
        bottom.set_yticks(range(len(stages)), [name for name, _ in stages])
        bottom.set(xlabel="seconds", ylim=(max(len(stages), 1) - 0.3, -0.7))
        bottom.locator_params("x", nbins=4)
    return figure


def _panels(ax: Any, title: str, share_x: bool) -> tuple[Any, list[Any]]:
    """The given axes, or two in a Figure that belongs to no window, so that pyplot and its backend are left alone."""
    if ax is None:
        figure = require("matplotlib.figure", "plot").Figure(figsize=(7.2, 5.0), dpi=120, layout="constrained")
        figure._repr_png_ = partial(_png, figure)  # IPython learns to show figures only when pyplot is first used
        panels = list(figure.subplots(2, 1, sharex=share_x, height_ratios=(3, 1)))
    else:
        panels, kind = list(np.ravel(ax)), require("matplotlib.axes", "plot").Axes
        if len(panels) not in (1, 2) or not all(isinstance(axes, kind) for axes in panels):
            raise ValueError(f"ax must be one matplotlib Axes or a pair of them, not {ax!r}")
        figure = panels[0].figure
    panels[0].set_title(title, loc="left", parse_math=False)
    for axes in panels:
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _png(figure: Any) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()


def _floor(tol: float) -> float:
    """A log scale has no place for an error of zero, so all that is far below the tolerance sits on one floor."""
    return max(tol * 1e-4, float(np.finfo(float).tiny))


def _on_floor(errors: ArrayLike, tol: float) -> Vector:
    table = np.array(errors, dtype=float)
    return np.where(np.isfinite(table), np.maximum(table, _floor(tol)), np.nan)


def _scale_errors(axes: Any, errors: Vector, tol: float) -> None:
    axes.axhline(tol, color="0.35", linestyle="--", lw=1, label=f"tolerance {tol:g}")
    axes.set(yscale="log", ylim=(_floor(tol) / 3, 5 * float(np.nanmax(errors, initial=1.0))), ylabel="relative error")
