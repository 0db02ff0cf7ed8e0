"""The picture of barriers against the optimum."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._report import money
from .._rescues import Raises
from .._types import Floats
from . import capital, style

#: Of more local optima than this only the best is labelled, as the labels would overlap.
_MOST_LABELS = 8


class Barriers(NamedTuple):
    """How barriers do against each other, and against the optimum with its `bands`."""

    optima: Sequence[float]
    #: From levels and the optima, the name and the values of a function that peaks at the optima.
    criterion: Callable[[Floats, Floats], tuple[str, Floats]]
    bands: style.Bands
    is_optimal: bool
    shortfall: Callable[[Floats], Any]
    largest: float
    largest_at: float
    #: No barrier may be below the `reserve`. The `top_ups` are those of the optimum.
    reserve: float = 0.0
    top_ups: Raises = ()
    terms: str = ""


def plot_comparison(barriers: Barriers, surplus: style.Surplus, ax: Any) -> Any:
    ax = style.new_axes(1, 2) if ax is None else ax
    first, second = style.pair(ax)
    if second is not None:
        _draw_criterion(first, barriers, surplus)
    _draw_shortfall(second or first, barriers, surplus)
    return ax


def _draw_shortfall(ax: Axes, barriers: Barriers, surplus: style.Surplus) -> None:
    largest, at = barriers.largest, barriers.largest_at
    surplus.set_axis(ax)
    u = surplus.points([*surplus.edges, at])
    style.shade_bands(ax, barriers.bands, "optimal band")
    capital.shade_top_ups(ax, barriers.top_ups)
    capital.draw_reserve(ax, barriers.reserve)
    ax.plot(u, barriers.shortfall(u), **surplus.line(u, 1))
    if largest:
        label = f"largest: {money(largest, 3)} at u = {money(at)}"
        ax.plot(at, largest, "v", color=style.GREY, label=label)
        ax.set_ylim(-0.04 * largest, 1.35 * largest)
    title = "A barrier is optimal" if barriers.is_optimal else "No barrier is optimal"
    title = "\n".join([title, *style.wrapped(barriers.terms, 55)])
    style.finish(ax, surplus.label(), "shortfall of the best barrier", title)


def _draw_criterion(ax: Axes, barriers: Barriers, surplus: style.Surplus) -> None:
    surplus.set_axis(ax)
    optima, levels = np.array(barriers.optima, dtype=float), surplus.points(barriers.optima)
    levels = np.union1d(levels[levels > barriers.reserve], [barriers.reserve])
    name, heights = barriers.criterion(levels, optima)
    ax.plot(levels, heights, **surplus.line(levels))
    tops, are_few = np.interp(optima, levels, heights), optima.size <= _MOST_LABELS
    ax.plot(optima, tops, "o", color=style.ORANGE, ms=6 if are_few else 3, label="local optimum")
    for i in np.argsort(-tops)[: None if are_few else 1]:
        label = money(barriers.optima[i])
        ax.annotate(label, (optima[i], tops[i]), xytext=(4, 5), textcoords="offset points")
    capital.draw_reserve(ax, barriers.reserve)
    ax.margins(y=0.12)
    style.finish(ax, surplus.label("barrier b"), name, "Barriers: higher is better")
