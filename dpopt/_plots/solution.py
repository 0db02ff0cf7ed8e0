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
    rule = solution._own._rule()
    edges = [edge for phase in phases for band in phase.bands for edge in band]
    end = 1.3 * max(edges) + 3 * (context.step or 0) or abs(solution.value(0)) or 1.0
    for panel in filter(None, (upper, lower)):
        linear = style.surplus_axis(panel, edges, end, context.whole)
        label = "band: nothing is paid" + (" (first phase)" if len(phases) > 1 else "")
        style.shade_bands(panel, solution.bands, label if panel is upper else None)
    u = style.surpluses(edges, end, context.step, linear)
    for i, phase in enumerate(phases):
        line = style.line_style(u, context.step) | {"color": style.LINES[i % len(style.LINES)]}
        upper.plot(u, phase.value(u) - u, label=f"phase {i}" if len(phases) > 1 else None, **line)
        if lower is not None:
            paid = phase.dividend(u).astype(float)
            if context.step is None:  # Do not join the two sides of a jump.
                paid[1:][np.abs(np.diff(paid)) > 2 * np.diff(u) + 1e-6 * end] = np.nan
            lower.plot(u, paid, **line)
    bands = listing([f"[{amount(a, 4)}, {amount(b, 4)}]" for a, b in solution.bands], most=4)
    title = "Optimal strategy, by phase" if len(phases) > 1 else f"Pay nothing in {bands}"
    x_label = style.surplus_label(linear)
    style.finish(upper, "" if lower else x_label, "value less surplus, V(u) − u", title)
    if lower is not None:
        flows = rule.rate is not None and not context.periodic
        style.finish(lower, x_label, "dividend rate" if flows else "dividend paid")
    return ax
