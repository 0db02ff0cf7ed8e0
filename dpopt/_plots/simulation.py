"""The picture of simulated paths and dividends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._report import money
from .._rules import Rule
from .._types import Floats
from . import capital, style
from .timetable import shade_steps

#: Above the paths, each has a strip of this share of the axis, which shows when it pays.
_STRIP = 0.035


def plot_simulation(
    traces: Sequence[Floats],
    steps: Sequence[tuple[float, Rule]],
    reserve: float,
    terms: str,
    dividends: Floats,
    ax: Any,
) -> Any:
    """Each of the `traces` has rows of time, surplus, and capital and dividends so far."""
    ax = style.new_axes(1, 2, width_ratios=(3, 2)) if ax is None else ax
    paths, histogram = style.pair(ax)
    rule = steps[0][1]
    if len(steps) == 1 and (rule.rate or rule.table is not None):
        bands = list(zip(rule.lows.tolist(), rule.highs.tolist(), strict=True))
        style.shade_bands(paths, bands, "band: nothing is paid", across=True)
        capital.shade_top_ups(paths, rule.top_ups, across=True)
    capital.draw_reserve(paths, reserve, across=True)
    end = 1.03 * max(trace[-1, 0] for trace in traces)
    for trace, colour in zip(traces, style.LINES, strict=False):
        paths.plot(*trace.T[:2], color=colour, lw=0.8)
        _mark_injections(paths, trace, colour)
        if trace[-1, 1] < 0:
            ruin: dict[str, Any] = {
                "color": colour,
                "mec": "black",
                "ms": 8,
                "label": style.once(paths, "ruin"),
            }
            paths.plot(*trace[-1, :2], "X", **ruin)
    paths.axhline(0, color="black", lw=0.8)
    _mark_dividends(paths, traces)
    if len(steps) > 1:
        times, rules = zip(*steps, strict=True)
        paths.set_xlim(paths.get_xlim())
        shade_steps(paths, np.append(times, max(end, times[-1])), rules, paths.get_ylim()[1])
    style.finish(paths, "time", "surplus", "\n".join(["Sample paths", *style.wrapped(terms, 65)]))
    style.legend_below(paths)
    if histogram is not None:
        shares = np.full(dividends.size, 1 / dividends.size)
        bins = style.bins(dividends, 50)
        histogram.hist(dividends, bins, weights=shares, color=style.BLUE, alpha=0.75)
        mean = dividends.mean()
        histogram.axvline(
            mean, color=style.ORANGE, label=f"mean {money(mean)}" + ", before costs" * bool(terms)
        )
        title = f"{dividends.size:,} paths"
        style.finish(histogram, "discounted dividends", "share of paths", title)
    return ax


def _mark_dividends(ax: Axes, traces: Sequence[Floats]) -> None:
    low, high = ax.get_ylim()
    strip = _STRIP * (high - low)
    for number, (trace, colour) in enumerate(zip(traces, style.LINES, strict=False)):
        if (times := trace[np.diff(trace[:, 3], prepend=0.0) > 0, 0]).size:
            label, height = style.once(ax, "a dividend is paid"), high + number * strip
            ax.plot(times, np.full(times.size, height), "|", color=colour, ms=6, label=label)
    ax.set_ylim(low, high + len(traces) * strip)


def _mark_injections(ax: Axes, trace: Floats, colour: str) -> None:
    """A jump is a broad line up to its target. A surplus that is held up gets marks alone."""
    time, surplus, raised, _ = trace.T
    after = np.flatnonzero(np.diff(raised) > 0) + 1
    if after.size == 0:
        return
    jumps = time[after] == time[after - 1]
    lowest = np.minimum(surplus[after - 1], surplus[after])
    levels = np.where(jumps, surplus[after], lowest)
    ax.vlines(time[after], lowest, levels, color=colour, lw=3, alpha=0.5)
    label = style.once(ax, "capital is raised")
    ax.plot(time[after], levels, "^", color=colour, mec="black", mew=0.5, ms=6, label=label)
