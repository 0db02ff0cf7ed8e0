"""The picture of simulated paths and dividends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._report import amount
from .._rules import Rule
from .._terms import Capital, Clock, Dividends
from .._types import Floats
from . import capital, style
from .timetable import shade_steps

#: Paths are shown until the busiest has made this many moves, which can still be told apart.
_MOST_MOVES = 400
#: Dividends that are all but equal get bins that span this share of them, well above round-off.
_LEAST_SPREAD = 1e-6


def plot_simulation(
    traces: Sequence[Floats],
    steps: Sequence[tuple[float, Rule]],
    transfers: tuple[Dividends, Capital | None],
    dividends: Floats,
    ax: Any,
) -> Any:
    """Each of the `traces` has rows of (time, surplus, capital so far). `steps` are the rules."""
    ax = style.new_axes(1, 2, width_ratios=(3, 2)) if ax is None else ax
    paths, histogram = style.pair(ax)
    rule = steps[0][1]
    if len(steps) == 1 and (rule.rate or rule.table is not None):
        bands = list(zip(rule.lows.tolist(), rule.highs.tolist(), strict=True))
        style.shade_bands(paths, bands, "band: nothing is paid", across=True)
        capital.shade_top_ups(paths, rule.top_ups, across=True)
    capital.draw_reserve(paths, transfers[0].reserve, across=True)
    busy = [trace[_MOST_MOVES, 0] for trace in traces if len(trace) > _MOST_MOVES]
    end = min(busy) if busy else 1.03 * max(trace[-1, 0] for trace in traces)
    for trace, colour in zip(traces, style.LINES, strict=False):
        shown = trace[trace[:, 0] <= end]
        paths.plot(*shown.T[:2], color=colour, lw=0.9)
        if capital.is_shown(*transfers):
            _mark_injections(paths, shown, colour)
        if shown[-1, 1] < 0 and len(shown) == len(trace):
            paths.plot(*shown[-1, :2], "X", color="black", label=style.once(paths, "ruin"))
    paths.axhline(0, color="black", lw=0.8)
    low, high = paths.get_ylim()
    paths.set_ylim(low, high + 0.18 * (high - low))
    if len(steps) > 1:
        times, rules = zip(*steps, strict=True)
        paths.set_xlim(paths.get_xlim())
        shade_steps(paths, np.append(times, max(end, times[-1])), rules, paths.get_ylim()[1])
    waits = "; dividends wait for a decision" * (rule.clock is Clock.POISSON)
    style.finish(paths, "time", "surplus", f"Sample paths{waits}")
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


def _mark_injections(ax: Axes, trace: Floats, colour: str) -> None:
    """A jump is a broad line up to its target. A surplus that is held up gets marks alone."""
    time, surplus, raised = trace.T
    after = np.flatnonzero(np.diff(raised) > 0) + 1
    if after.size == 0:
        return
    jumps = time[after] == time[after - 1]
    lowest = np.minimum(surplus[after - 1], surplus[after])
    levels = np.where(jumps, surplus[after], lowest)
    ax.vlines(time[after], lowest, levels, color=colour, lw=3, alpha=0.5)
    label = style.once(ax, "capital is raised")
    ax.plot(time[after], levels, "^", color=colour, mec="black", mew=0.5, ms=6, label=label)
