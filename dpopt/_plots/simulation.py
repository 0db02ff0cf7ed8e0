"""The picture of simulated paths and dividends."""

from typing import Any

import numpy as np

from .._report import amount
from .._verbs.simulate import Simulation
from . import style


def plot_simulation(simulation: Simulation, ax: Any) -> Any:
    ax = style.new_axes(1, 2, width_ratios=(3, 2)) if ax is None else ax
    paths, histogram = style.pair(ax)
    rule, traces = simulation._rule, simulation._traces
    bands = list(zip(rule.lows.tolist(), rule.highs.tolist(), strict=True))
    style.shade_bands(paths, bands, "band: nothing is paid", across=True)
    # Show as long a time as leaves the single moves of the busiest path readable.
    busy = [trace[400, 0] for trace in traces if len(trace) > 400]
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
        dividends = simulation.dividends
        shares = np.full(dividends.size, 1 / dividends.size)
        spread = max(np.ptp(dividends), 1e-6 * dividends.max()) or 1.0
        bins = list(dividends.min() + np.linspace(0, 1.0001 * spread, 51))
        histogram.hist(dividends, bins, weights=shares, color=style.BLUE, alpha=0.75)
        mean = dividends.mean()
        histogram.axvline(mean, color=style.ORANGE, label=f"mean {amount(mean, 4)}")
        title = f"{dividends.size:,} paths"
        style.finish(histogram, "discounted dividends", "share of paths", title)
    return ax
