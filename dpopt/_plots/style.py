"""What all figures share. Nothing here touches matplotlib's global style."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._types import Floats

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#8E5AA8", "#555555"
LINES = (BLUE, ORANGE, PURPLE, GREY, "#E69F00", "#56B4E9")


def new_axes(rows: int = 1, columns: int = 1, **options: Any) -> Any:
    import matplotlib.pyplot as plt

    size = (10 if columns > 1 else 7, 5.5 if rows > 1 else 4.2)
    return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)[1]


def pair(ax: Any) -> tuple[Axes, Axes | None]:
    """The main panel and, if `ax` has one, the second."""
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not 1 <= len(axes) <= 2 or not all(isinstance(each, Axes) for each in axes):
        raise TypeError("ax must be one matplotlib Axes, or a pair of them")
    return axes[0], axes[1] if len(axes) == 2 else None


def finish(ax: Axes, x: str, y: str, title: str = "") -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    if len(ax.get_legend_handles_labels()[0]) > 0:
        ax.legend(fontsize="small", framealpha=0.9, edgecolor="none")


def shade_bands(
    ax: Axes, bands: Sequence[tuple[float, float]], label: str | None, across: bool = False
) -> None:
    """Shade each band; its outline keeps a band of one point visible."""
    span = ax.axhspan if across else ax.axvspan
    for low, high in bands:
        width = 3 if low == high else 0.6
        span(low, high, facecolor=(GREEN, 0.13), edgecolor=(GREEN, 0.55), lw=width, label=label)
        label = None


def surplus_axis(ax: Axes, edges: Sequence[float], end: float, whole: bool) -> float | None:
    """Set the axis from 0 to `end`; logarithmic past the returned point if `edges` need that."""
    gaps = [
        (b - a, b) for a, b in pairwise(sorted({0, *edges})) if b - a < end / 80 and b < end / 15
    ]
    if not gaps:
        ax.set_xlim(-0.015 * end, end)
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
        return None
    linear = 10 ** np.ceil(np.log10(max(gaps[0][1], 1e-6 * end)))
    logarithmic_past(ax, "x", linear)
    ax.set_xlim(-0.04 * linear, end)
    return float(linear)


def logarithmic_past(ax: Axes, axis: str, linear: float) -> None:
    (ax.set_xscale if axis == "x" else ax.set_yscale)("symlog", linthresh=linear)
    (ax.xaxis if axis == "x" else ax.yaxis).set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:g}")
    )
    if axis == "y":
        ax.set_ylim(bottom=-0.1 * linear)


def surpluses(
    edges: Sequence[float], end: float, step: float | None, linear: float | None
) -> Floats:
    """Points to draw: a fixed number however fine the grid, and both sides of every edge."""
    u = np.linspace(0, end, 600)
    if linear is not None:
        u = np.concatenate([np.linspace(0, linear, 200), np.geomspace(linear, end, 600)])
    sides = np.add.outer(edges, np.array([-1, 0, 1]) * (step or 1e-9 * end)).ravel()
    u = np.append(u, sides).clip(0)
    return np.unique(u if step is None else (u / step).round() * step)


def line_style(u: Floats, step: float | None) -> dict[str, Any]:
    """Mark the levels of a discrete model if they are few enough to see."""
    return {"marker": "o", "markersize": 2.5, "lw": 1} if step and u.size <= 120 else {"lw": 1.8}


def surplus_label(linear: float | None) -> str:
    return "surplus u" + ("" if linear is None else f" (logarithmic above {linear:g})")
