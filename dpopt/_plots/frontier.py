"""The picture of value against ruin probability."""

import numpy as np
from matplotlib.axes import Axes

from .._report import amount, by_time
from .._types import Floats
from . import style

#: Risks that differ by more than this factor would crowd at 0 on a linear axis.
_WIDE = 30


def plot_frontier(
    risk: Floats,
    value: Floats,
    chosen: tuple[float, float, float],
    limit: float | None,
    title: str,
    horizon: float,
    ax: Axes | None,
) -> Axes:
    """The `risk` and `value` of rising thresholds; the level, risk and value of the `chosen`."""
    ax = style.single(ax)
    efficient = value >= np.maximum.accumulate(value[::-1])[::-1]
    ax.plot(risk, value, "--", color=style.GREY, lw=1, label="all thresholds")
    ax.plot(risk, np.where(efficient, value, np.nan), color=style.BLUE, lw=2, label="frontier")
    level, *point = chosen
    ax.plot(*point, "o", color=style.ORANGE, label=f"chosen: threshold {amount(level, 4)}")
    if limit is not None:
        ax.axvline(limit, color=style.ORANGE, ls=":", label="limit on ruin")
    if risk.max() > _WIDE * risk.min() > 0:
        ax.set_xscale("log")
    style.finish(ax, f"ruin probability{by_time(horizon)}", "value", title)
    return ax
