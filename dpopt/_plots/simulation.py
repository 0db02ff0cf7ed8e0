"""The picture of simulated paths and dividends."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._report import amount
from .._rules import Rule
from .._types import Floats
from . import style

#: Paths are shown until the busiest has made this many moves, which can still be told apart.
_MOST_MOVES = 400
#: Dividends that are all but equal get bins that span this share of them, well above round-off.
_LEAST_SPREAD = 1e-6


def plot_simulation(traces: Sequence[Floats], rule: Rule, dividends: Floats, ax: Any) -> Any:
    """Each of the `traces` has rows of (time, surplus)."""
    ax = style.new_axes(1, 2, width_ratios=(3, 2)) if ax is None else ax
    paths, histogram = style.pair(ax)
    bands = list(zip(rule.lows.tolist(), rule.highs.tolist(), strict=True))
    style.shade_bands(paths, bands, "band: nothing is paid", across=True)
    busy = [trace[_MOST_MOVES, 0] for trace in traces if len(trace) > _MOST_MOVES]
    end = min(busy) if busy else 1.03 * max(trace[-1, 0] for trace in traces)
    label: str | None = "ruin"
    for trace, colour in zip(traces, style.LINES, strict=False):
        shown = trace[trace[:, 0] <= end]
        paths.plot(*shown.T, color=colour, lw=0.9)
        if shown[-1, 1] < 0 and len(shown) == len(trace):
            paths.plot(*shown[-1], "X", color="black", label=label)
            label = None
    paths.axhline(0, color="black", lw=0.8)
    low, high = paths.get_ylim()
    paths.set_ylim(low, high + 0.18 * (high - low))
    style.finish(paths, "time", "surplus", "Sample paths")
    if histogram is not None:
        shares = np.full(dividends.size, 1 / dividends.size)
        spread = max(np.ptp(dividends), _LEAST_SPREAD * dividends.max()) or 1.0
        bins = list(dividends.min() + np.linspace(0, 1.0001 * spread, 51))
        histogram.hist(dividends, bins, weights=shares, color=style.BLUE, alpha=0.75)
        mean = dividends.mean()
        histogram.axvline(mean, color=style.ORANGE, label=f"mean {amount(mean, 4)}")
        title = f"{dividends.size:,} paths"
        style.finish(histogram, "discounted dividends", "share of paths", title)
    return ax
