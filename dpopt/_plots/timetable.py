"""The picture of a strategy that changes with time."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from .._report import money
from .._rules import Rule, Rules
from .._types import Floats
from . import capital, style

#: The axis passes the highest edge by this factor, but no edge that is so many times the usual one.
_ROOM, _OUTLYING = 1.35, 4.0
#: A parameter that moves with the surplus is drawn in so many parts.
_PARTS = 24
#: The option at the top of a band is drawn over this share of the axis.
_STRIP = 0.025
_OPTIONS = (style.GREEN, "#56B4E9", "#E69F00", style.PURPLE, "#CC79A7", style.BLUE, "#F0E442")


class Steps(NamedTuple):
    """The rules of each phase from each time on, up to the `horizon`."""

    times: Floats
    rules: Sequence[Rules]
    horizon: float
    in_periods: bool


def plot_timetable(
    steps: Steps,
    names: Sequence[Hashable] | None,
    reserve: float,
    terms: str,
    scale: float,
    ax: Axes | None,
) -> Axes:
    """`names` are those of the options, if they are a menu."""
    ax, count = style.single(ax), max(int((steps.times < steps.horizon).sum()), 1)
    times, by_time = np.append(steps.times[:count], steps.horizon), steps.rules[:count]
    tops = np.array([rule.reach for rules in by_time for rule in rules if rule.rate])
    usual = tops[tops <= _OUTLYING * max(np.median(tops) if tops.size else 0.0, scale)]
    height = _ROOM * max(usual.max(initial=0.0), reserve) or scale
    for phase, rules in enumerate(zip(*by_time, strict=True)):
        if len(by_time[0]) == 1:
            shade_steps(ax, times, rules, height, by_option=rules[0].course is not None)
            _colour_options(ax, times, rules, height, names)
        label = f"phase {phase}" if len(by_time[0]) > 1 else None
        _draw_edges(ax, times, rules, style.LINES[phase % len(style.LINES)], label)
    capital.draw_reserve(ax, reserve, across=True)
    ax.set(xlim=(0, steps.horizon or 1), ylim=(-0.02 * height, height))
    if steps.in_periods:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    title = f"Where nothing is paid, until the company is wound up at {money(steps.horizon)}"
    title = "\n".join([title, *style.wrapped(terms, 65)])
    style.finish(ax, "period" if steps.in_periods else "time", "surplus", title)
    if ax.get_legend():
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def shade_steps(
    ax: Axes, times: Floats, rules: Sequence[Rule], height: float, by_option: bool = False
) -> None:
    """Each rule holds between two `times`. If `by_option`, the bands are left to other colours."""
    spans = list(zip(pairwise(times), rules, strict=True))
    bands = [_box(span, *band) for span, rule in spans for band in _bands(rule, height)]
    raised = [_box(span, low, high) for span, rule in spans for low, high, _ in rule.top_ups]
    if not by_option:
        _fill(ax, bands, facecolor=(style.GREEN, 0.2), label="band: nothing is paid")
    hatched = {"facecolor": "none", "edgecolor": style.ORANGE, "hatch": "//", "zorder": 1.5}
    _fill(ax, raised, label="capital is raised", **hatched)


def _colour_options(
    ax: Axes, times: Floats, rules: Sequence[Rule], height: float, names: Sequence[Hashable] | None
) -> None:
    boxes, keys = [], list[float]()
    for span, rule in zip(pairwise(times), rules, strict=True):
        for band in _bands(rule, height) if rule.at_once else [(0.0, height)]:
            # The surplus is at the top most of the time, so the option there gets a strip.
            strip = max(band[1] - _STRIP * height, band[0]) if band[1] < height else band[1]
            for low, high, first, last in rule.course.pieces(band[0], strip) if rule.course else ():
                cuts = np.linspace(low, high, 2 if first == last else _PARTS)
                boxes += [_box(span, *part) for part in pairwise(cuts)]
                keys += np.linspace(first, last, cuts.size - 1).tolist()
            if rule.course and band[1] < height:
                boxes.append(_box(span, strip, strip + _STRIP * height))
                keys.append(float(rule.course(np.array(band[1]))))
    if names is None and boxes:
        shades = _fill(ax, boxes, array=keys, cmap="viridis")
        ax.figure.colorbar(shades, ax=ax, label="parameter that is run", location="bottom")
    for number, key in enumerate(np.unique(keys) if names else ()):
        own = [box for box, each in zip(boxes, keys, strict=True) if each == key]
        label = f"option: {names[int(key)] if names else ''}".replace("$", r"\$")
        _fill(ax, own, facecolor=(_OPTIONS[number % len(_OPTIONS)], 0.4), label=label)


def _draw_edges(
    ax: Axes, times: Floats, rules: Sequence[Rule], colour: str, label: str | None
) -> None:
    """The top of each band, and the target of an impulse."""
    for k in range(max(rule.lows.size for rule in rules)):
        edges = np.array(
            [r.edges[1:, -1 - k] if k < r.lows.size and r.rate else [np.nan] * 2 for r in rules]
        )
        x, (tops, targets) = np.repeat(times, 2)[1:-1], np.repeat(edges, 2, axis=0).T
        ax.plot(x, tops, color=colour, lw=1.8, label=style.once(ax, label or "top of a band"))
        if (targets < tops).any():
            ax.plot(
                x, targets, "--", color=colour, lw=1.2, label=style.once(ax, "target of a payment")
            )


def _bands(rule: Rule, height: float) -> Iterator[tuple[float, float]]:
    highs = rule.highs if rule.rate or rule.table is not None else np.array([height])
    is_shown = rule.lows < height
    return zip(rule.lows[is_shown].tolist(), highs[is_shown].clip(max=height).tolist(), strict=True)


def _box(span: tuple[float, float], low: float, high: float) -> list[tuple[float, float]]:
    start, end = span
    return [(start, low), (end, low), (end, high), (start, high)]


def _fill(ax: Axes, boxes: list[Any], **looks: Any) -> PolyCollection:
    found = PolyCollection(boxes, linewidth=0, antialiased=False, **looks)
    if boxes:
        ax.add_collection(found, autolim=False)
    return found
