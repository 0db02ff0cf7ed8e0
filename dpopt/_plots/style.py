"""What all figures share. Nothing here touches matplotlib's global style."""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, ScalarFormatter

from .._report import money, unit_for
from .._types import Floats

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#8E5AA8", "#555555"
LINES = (BLUE, ORANGE, PURPLE, GREY, "#E69F00", "#56B4E9")
#: Edges this close together and this low, as shares of the axis, would merge on a linear one.
_CLOSE, _LOW = 1 / 80, 1 / 15
#: The linear part is at least this share of the axis, or the decades above it would be too narrow.
_LEAST_LINEAR = 1e-6
#: The sides of an edge are this share of the axis away: past round-off, and within a pixel.
_BESIDE = 1e-9
#: More marks than this on a line run into each other.
_MOST_MARKS = 120
#: The bins of a histogram span at least this share of its values.
_LEAST_SPREAD = 1e-6
#: A smaller tick is easier to read with an exponent.
_LEAST_PLAIN = 1e-6

Bands = Sequence[tuple[float, float]]


class Money(Formatter):
    """Ticks in one unit, as 0, 10M and 20M, with the digits that tell them apart and no offset."""

    _unit, _sign, _gap = 1.0, "", 0.0

    def set_locs(self, locs: Any) -> None:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, 0)
        self._unit, self._sign = unit_for(max(abs(low), abs(high)))
        self._gap = float(np.abs(np.diff(locs)).min()) if len(locs) > 1 else 0.0

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not self._gap or pos is None:
            return self.fix_minus(money(x, 6))
        rounded = round(x / self._unit, 2 - math.floor(math.log10(self._gap / self._unit)))
        is_small = _LEAST_PLAIN <= abs(rounded) < 1
        digits = np.format_float_positional(rounded) if is_small else f"{rounded:.15g}"
        return self.fix_minus(digits + self._sign) if rounded else "0"


def new_axes(rows: int = 1, columns: int = 1, **options: Any) -> Any:
    import matplotlib.pyplot as plt

    size = (10 if columns > 1 else 7, 4.2 if rows == 1 else 1.5 + 2 * rows)
    return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)[1]


def pair(ax: Any) -> tuple[Axes, Axes | None]:
    """The main panel and, if `ax` has one, the second."""
    first, *others = panels(ax, 2)
    return first, others[0] if others else None


def panels(ax: Any, most: int) -> list[Axes]:
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not 1 <= len(axes) <= most or not all(isinstance(each, Axes) for each in axes):
        several = "a pair" if most == 2 else f"up to {most}"
        raise TypeError(f"ax must be one matplotlib Axes, or {several} of them")
    return axes


def single(ax: Axes | None) -> Axes:
    return pair(new_axes() if ax is None else ax)[0]


def finish(ax: Axes, x: str, y: str, title: str = "") -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontsize="medium")
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(Money())
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    if len(ax.get_legend_handles_labels()[0]) > 0:
        ax.legend(fontsize="small", framealpha=0.9, edgecolor="none")


def legend_below(ax: Axes) -> None:
    if ax.get_legend():
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        ax.legend(fontsize="small", frameon=False, ncols=2, **below)


def wrapped(text: str, width: int = 72) -> list[str]:
    """The lines of a title over a panel of full width."""
    return textwrap.wrap(text, width)


def bins(values: Floats, count: int) -> list[float]:
    """Values that are all but equal get bins well above round-off, and whole ones whole bins."""
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    if high - low < 2 * count and (values == values.round()).all():
        return list(low - 0.5 + np.arange(high - low + 2))
    spread = max(high - low, _LEAST_SPREAD * abs(high))
    return list(low + np.linspace(0, 1.0001 * spread, count + 1))


def once(ax: Axes, label: str) -> str | None:
    """`label`, unless the legend has it already."""
    return None if label in ax.get_legend_handles_labels()[1] else label


def shade_bands(ax: Axes, bands: Bands, label: str | None, across: bool = False) -> None:
    """Shade each band; its outline keeps a band of one point visible."""
    span = ax.axhspan if across else ax.axvspan
    for low, high in bands:
        width = 3 if low == high else 0.6
        span(low, high, facecolor=(GREEN, 0.13), edgecolor=(GREEN, 0.55), lw=width, label=label)
        label = None


def logarithmic(ax: Axes) -> None:
    """Make the vertical axis logarithmic, with plain numbers."""
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda x, _: money(x)))


def logarithmic_past(ax: Axes, axis: str, linear: float) -> None:
    (ax.set_xscale if axis == "x" else ax.set_yscale)("symlog", linthresh=linear)
    (ax.xaxis if axis == "x" else ax.yaxis).set_major_formatter(
        FuncFormatter(lambda x, _: money(x))
    )
    if axis == "y":
        ax.set_ylim(bottom=-0.1 * linear)


class Surplus:
    """An axis of surplus that reaches past all `edges`, or to `otherwise` if they are at 0."""

    def __init__(
        self, edges: Sequence[float], step: float | None, is_whole: bool, otherwise: float
    ) -> None:
        self.edges, self.step, self._is_whole = edges, step, is_whole
        self.end = end = 1.3 * max(edges) + 3 * (step or 0) or otherwise
        pairs = pairwise(sorted({0, *edges}))
        crowded = [b for a, b in pairs if b - a < _CLOSE * end and b < _LOW * end]
        #: The surplus past which the axis is logarithmic, if the edges need that.
        self.linear: float | None = None
        if crowded:
            self.linear = float(10 ** np.ceil(np.log10(max(crowded[0], _LEAST_LINEAR * end))))

    def set_axis(self, ax: Axes) -> None:
        if self.linear is None:
            ax.set_xlim(-0.015 * self.end, self.end)
            ticks = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=self._is_whole)
            ax.xaxis.set_major_locator(ticks)
        else:
            logarithmic_past(ax, "x", self.linear)
            ax.set_xlim(-0.04 * self.linear, self.end)

    def points(self, edges: Sequence[float]) -> Floats:
        """Where to draw: a fixed number however fine the grid, and both sides of the `edges`."""
        step, linear, end = self.step, self.linear, self.end
        u = np.linspace(0, end, 600)
        if linear is not None:
            u = np.concatenate([np.linspace(0, linear, 200), np.geomspace(linear, end, 600)])
        sides = np.add.outer(edges, np.array([-1, 0, 1]) * (step or _BESIDE * end))
        u = np.append(u, sides).clip(0)
        return np.unique(u if step is None else (u / step).round() * step)

    def between(self, low: float, high: float) -> Floats:
        """Where to draw from `low` to just below `high`, which may be deficits."""
        u = np.linspace(low, high - (self.step or 0), 200 * (low < high))
        return u if self.step is None else np.unique((u / self.step).round() * self.step)

    def line(self, u: Floats, colour: int = 0) -> dict[str, Any]:
        """The style of a line. The levels of a discrete model are marked if they can be seen."""
        line = {"color": LINES[colour % len(LINES)], "lw": 1.8}
        is_marked = self.step and u.size <= _MOST_MARKS
        return line | {"marker": "o", "markersize": 2.5, "lw": 1} if is_marked else line

    def label(self, name: str = "surplus u") -> str:
        return name if self.linear is None else f"{name} (logarithmic above {money(self.linear)})"
