"""The picture of an optimal strategy."""

from typing import Any

import numpy as np

from .._report import amount, listing
from .._verbs.solution import Solution
from . import style


def plot_solution(solution: Solution, ax: Any) -> Any:
    ax = style.new_axes(2, sharex=True, height_ratios=(3, 2)) if ax is None else ax
    upper, lower = style.pair(ax)
    context, phases = solution._context, solution.phases
    rule = solution._rule
    edges = [edge for phase in phases for band in phase.bands for edge in band]
    end = 1.3 * max(edges) + 3 * (context.step or 0) or abs(solution.value(0)) or 1.0
    for panel in filter(None, (upper, lower)):
        linear = style.surplus_axis(panel, edges, end, context.is_whole)
        if len(phases) == 1:
            style.shade_bands(panel, solution._waiting, "band: nothing is paid" * (panel is upper))
    u = style.surpluses(edges, end, context.step, linear)
    for i, phase in enumerate(phases):
        line = style.line_style(u, context.step)
        line["color"] = style.LINES[i % len(style.LINES)]
        values = phase.value(u) - u
        upper.plot(u, values, label=f"phase {i}" if len(phases) > 1 else None, **line)
        for low, high in phase._waiting if len(phases) > 1 else ():
            inside = (u >= low) & (u <= high)
            marker = "o" if low == high else None
            upper.plot(
                u[inside], values[inside], marker=marker, ms=8, lw=8, alpha=0.3, color=line["color"]
            )
        if lower is not None:
            paid = phase.dividend(u).astype(float)
            if context.step is None:  # Do not join the two sides of a jump.
                paid[1:][np.abs(np.diff(paid)) > 2 * np.diff(u) + 1e-6 * end] = np.nan
            lower.plot(u, paid, **line)
    bands = listing([f"[{amount(a, 4)}, {amount(b, 4)}]" for a, b in solution._waiting], most=4)
    title = f"Pay nothing in {bands}" if bands else "Always pay"
    if len(phases) > 1:
        title = "Nothing is paid where a line is broad"
    x_label = style.surplus_label(linear)
    style.finish(upper, "" if lower else x_label, "value less surplus, V(u) − u", title)
    if lower is not None:
        flows = rule.flow
        if linear is not None and rule.at_once:
            style.logarithmic_past(lower, "y", linear)
        style.finish(lower, x_label, "dividend rate" if flows else "dividend paid")
    return ax
