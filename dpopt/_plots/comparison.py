"""The picture of barriers against the optimum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._report import amount
from .._verbs.barrier import barrier_criterion
from .._verbs.compare import Comparison
from . import style


def plot_comparison(comparison: Comparison, ax: Any) -> Any:
    ax = style.new_axes(1, 2) if ax is None else ax
    first, second = style.pair(ax)
    model = comparison._valuer.model
    edges = [*comparison.local_optima, *np.ravel(comparison.solution.bands)]
    end = 1.3 * max(edges) + 3 * (model.step or 0) or model.scale
    if second is not None:
        _draw_criterion(first, comparison, edges, end)
    panel = second or first
    linear = style.surplus_axis(panel, edges, end, model.is_whole)
    u = style.surpluses([*edges, comparison.max_shortfall_at], end, model.step, linear)
    style.shade_bands(panel, comparison.solution.bands, "optimal band")
    panel.plot(u, comparison.shortfall(u), color=style.ORANGE, **style.line_style(u, model.step))
    title = "A barrier is optimal" if comparison.barrier_is_optimal else "No barrier is optimal"
    if comparison.max_shortfall:
        largest, at = comparison.max_shortfall, comparison.max_shortfall_at
        label = f"largest: {amount(largest, 3)} at u = {amount(at, 4)}"
        panel.plot(at, largest, "v", color=style.GREY, label=label)
        panel.set_ylim(-0.04 * largest, 1.35 * largest)
    style.finish(panel, style.surplus_label(linear), "shortfall of the best barrier", title)
    return ax


def _draw_criterion(ax: Axes, comparison: Comparison, edges: list[float], end: float) -> None:
    model, optima = comparison._valuer.model, np.array(comparison.local_optima, dtype=float)
    linear = style.surplus_axis(ax, edges, end, model.is_whole)
    levels = style.surpluses(list(optima), end, model.step, linear)
    name, heights = barrier_criterion(comparison._valuer, levels, optima)
    ax.plot(levels, heights, color=style.BLUE, **style.line_style(levels, model.step))
    tops = np.interp(optima, levels, heights)
    ax.plot(
        optima, tops, "o", color=style.ORANGE, ms=6 if optima.size < 9 else 3, label="local optimum"
    )
    for i in np.argsort(-tops)[: 8 if optima.size < 9 else 1]:
        label = amount(comparison.local_optima[i], 4)
        ax.annotate(label, (optima[i], tops[i]), xytext=(4, 5), textcoords="offset points")
    ax.margins(y=0.12)
    x_label = style.surplus_label(linear).replace("surplus u", "barrier b")
    style.finish(ax, x_label, name, "Barriers: higher is better")
