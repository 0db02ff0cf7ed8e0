"""The picture of value against ruin probability."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from .._report import amount
from .._verbs.threshold import BestThreshold
from . import style


def plot_frontier(best: BestThreshold, ax: Axes | None) -> Axes:
    ax = style.pair(style.new_axes() if ax is None else ax)[0]
    family = replace(best._family, quickly=True)
    model = family.valuer.model
    end = max(2 * best.level, 2 * max(best.local_optima), 1.5 * family.u, model.scale)
    levels = np.append(np.linspace(0, end, 81 if family.valuer.exact else 25), best.level)
    levels = np.unique(model.on_levels(levels))
    risk = np.array([family.ruin_probability(level) for level in levels])
    value = np.array([family.value(level) for level in levels])
    efficient = value >= np.maximum.accumulate(value[::-1])[::-1]
    ax.plot(risk, value, "--", color=style.GREY, lw=1, label="all thresholds")
    ax.plot(risk, np.where(efficient, value, np.nan), color=style.BLUE, lw=2, label="frontier")
    label = f"chosen: threshold {amount(best.level, 4)}"
    ax.plot(best.ruin_probability, best.value, "o", color=style.ORANGE, label=label)
    if best._limit is not None:
        ax.axvline(best._limit, color=style.ORANGE, ls=":", label="limit on ruin")
    if risk.max() > 30 * risk.min() > 0:
        ax.set_xscale("log")
    title = f"Thresholds at the rate {amount(family.rate, 4)}, from u = {amount(family.u, 4)}"
    style.finish(ax, "ruin probability", "value", title)
    return ax
