"""The picture of an optimal strategy."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._report import amount, listing
from .._rules import Rule
from .._types import Floats
from . import style

#: A change of the dividend by less than this share of the axis may be round-off, and is no jump.
_LEAST_JUMP = 1e-6


class Phase(NamedTuple):
    """The solution from one phase."""

    value: Callable[[Floats], Any]
    dividend: Callable[[Floats], Any]
    #: The bands in which nothing is paid.
    waiting: style.Bands


def plot_solution(phases: Sequence[Phase], rule: Rule, surplus: style.Surplus, ax: Any) -> Any:
    """The `rule` is that of any phase: it tells how dividends are paid."""
    ax = style.new_axes(2, sharex=True, height_ratios=(3, 2)) if ax is None else ax
    upper, lower = style.pair(ax)
    for panel in filter(None, (upper, lower)):
        surplus.set_axis(panel)
        if len(phases) == 1:
            style.shade_bands(panel, phases[0].waiting, "band: nothing is paid" * (panel is upper))
    title = _draw_values(upper, phases, surplus)
    style.finish(upper, "" if lower else surplus.label(), "value less surplus, V(u) − u", title)
    if lower is not None:
        _draw_dividends(lower, phases, surplus)
        if surplus.linear is not None and rule.at_once:
            style.logarithmic_past(lower, "y", surplus.linear)
        style.finish(lower, surplus.label(), "dividend rate" if rule.flow else "dividend paid")
    return ax


def _draw_values(ax: Axes, phases: Sequence[Phase], surplus: style.Surplus) -> str:
    """Returns the title, which says where nothing is paid."""
    u = surplus.points(surplus.edges)
    if len(phases) == 1:
        ax.plot(u, phases[0].value(u) - u, **surplus.line(u))
        bands = listing([f"[{amount(a, 4)}, {amount(b, 4)}]" for a, b in phases[0].waiting], most=4)
        return f"Pay nothing in {bands}" if bands else "Always pay"
    for i, phase in enumerate(phases):
        values, line = phase.value(u) - u, surplus.line(u, i)
        ax.plot(u, values, label=f"phase {i}", **line)
        for low, high in phase.waiting:
            inside = (u >= low) & (u <= high)
            colour, marker = line["color"], "o" if low == high else None
            ax.plot(u[inside], values[inside], color=colour, marker=marker, ms=8, lw=8, alpha=0.3)
    return "Nothing is paid where a line is broad"


def _draw_dividends(ax: Axes, phases: Sequence[Phase], surplus: style.Surplus) -> None:
    u = surplus.points(surplus.edges)
    for i, phase in enumerate(phases):
        paid = phase.dividend(u).astype(float)
        if surplus.step is None:  # Do not join the two sides of a jump.
            paid[1:][np.abs(np.diff(paid)) > 2 * np.diff(u) + _LEAST_JUMP * surplus.end] = np.nan
        ax.plot(u, paid, **surplus.line(u, i))
