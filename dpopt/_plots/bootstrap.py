"""The picture of what a sample leaves uncertain."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._report import money
from .._types import Floats
from . import style

_BINS = 25


class Spread(NamedTuple):
    resampled: Floats
    estimate: float
    interval: tuple[float, float]


def plot_bootstrap(
    spreads: Sequence[Spread], u: float, confidence: float, terms: str, ax: Any
) -> Any:
    """The `spreads` are those of the barrier, the value and the loss."""
    ax = style.new_axes(1, 3) if ax is None else ax
    names = ("optimal barrier", f"optimal value at u = {money(u)}", "loss of the fitted strategy")
    marks = ("fitted", "fitted", "mean")
    for panel, spread, name, mark in zip(style.panels(ax, 3), spreads, names, marks, strict=False):
        shown = spread.resampled[np.isfinite(spread.resampled)]
        low, high = spread.interval
        panel.hist(shown, style.bins(shown, _BINS), color=style.BLUE, alpha=0.75)
        if high < np.inf:
            panel.axvspan(low, high, color=style.GREY, alpha=0.13, lw=0, zorder=0)
            panel.axvline(
                spread.estimate, color=style.ORANGE, label=f"{mark}: {money(spread.estimate)}"
            )
        panel.margins(y=0.15)
        panel.xaxis.set_major_locator(MaxNLocator(3, min_n_ticks=2))
        panel.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        title = f"{100 * confidence:g}% from {money(low, 3)} to {money(high, 3)}"
        title, terms = "\n".join([*style.wrapped(terms, 36), title]), ""
        style.finish(panel, name, "resamples", title)
    return ax
