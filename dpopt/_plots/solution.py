"""The picture of an optimal strategy."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._report import listing, money
from .._rescues import on_creeping
from .._rules import Rule
from .._terms import Clock, Dividends
from .._types import Floats
from . import capital, style
from .choice import draw_choices

#: A change of the dividend by less than this share of the axis may be round-off, and is no jump.
_LEAST_JUMP = 1e-6
#: As shares of the axis above 0, deficits get enough room to be seen, and leave enough to the rest.
_SHALLOWEST, _DEEPEST = 0.25, 1.2
#: The most lines of a title that leave room for its panel.
_MOST_LINES = 4


class Phase(NamedTuple):
    """The solution from one phase."""

    value: Callable[[Floats], Any]
    dividend: Callable[[Floats], Any]
    #: The bands in which nothing is paid.
    waiting: style.Bands
    rule: Rule
    #: Whether the surplus can move to 0, and whether it can jump below.
    creeps: bool
    has_deficits: bool
    #: What is done about capital, in words; None if that is not shown.
    raising: str | None
    #: If the rule has a course, the option that is run from each surplus.
    option: Callable[[Floats], Floats]


def plot_solution(
    phases: Sequence[Phase],
    dividends: Dividends,
    terms: str,
    names: Sequence[Hashable] | None,
    surplus: style.Surplus,
    ax: Any,
) -> Any:
    """`names` are those of the options, if they are a menu."""
    courses = [phase.rule.course for phase in phases if phase.rule.course is not None]
    heights = (3, 2, 2) if courses else (3, 2)
    ax = style.new_axes(len(heights), sharex=True, height_ratios=heights) if ax is None else ax
    upper, *others = panels = style.panels(ax, len(heights))
    for panel in panels:
        surplus.set_axis(panel)
        if len(phases) == 1:
            style.shade_bands(panel, phases[0].waiting, "band: nothing is paid" * (panel is upper))
            capital.shade_top_ups(panel, phases[0].rule.top_ups, named=panel is upper)
        capital.draw_reserve(panel, dividends.reserve, named=panel is upper)
        _mark_targets(panel, phases, named=panel is upper)
    title = "\n".join([_draw_values(upper, phases, surplus), *style.wrapped(terms)])
    style.finish(upper, surplus.label(), "value less surplus, V(u) − u", title)
    for panel in others[:1]:
        _draw_transfers(panel, phases, dividends, surplus)
    for panel in others[1:]:
        draw_choices(panel, courses, [phase.option for phase in phases], names, surplus)
    for panel in panels[:-1]:
        panel.set_xlabel("")
    return ax


def _mark_targets(ax: Axes, phases: Sequence[Phase], named: bool) -> None:
    """Where each payment has a cost, it goes down to a target below the top of its band."""
    for i, phase in enumerate(phases):
        targets = np.unique(phase.rule.targets[phase.rule.targets < phase.rule.highs])
        label = f"a payment goes down to {listing([money(each) for each in targets], most=3)}"
        colour = style.PURPLE if len(phases) == 1 else style.LINES[i % len(style.LINES)]
        for target in targets:
            ax.axvline(target, color=colour, ls=":", label=style.once(ax, label) if named else None)


def _draw_transfers(
    ax: Axes, phases: Sequence[Phase], dividends: Dividends, surplus: style.Surplus
) -> None:
    name, title = "dividend rate" if phases[0].rule.flow else "dividend paid", ""
    if dividends.clock is Clock.POISSON:
        name = "dividend at a decision"
        title = f"Decisions come at random, {money(dividends.frequency)} per unit of time"
        if dividends.rate < np.inf:
            title += f", and each pays at most {money(dividends.rate / dividends.frequency)}"
    _draw_dividends(ax, phases, surplus)
    if phases[0].raising is not None:
        ax.plot([], color=style.BLUE if len(phases) == 1 else style.GREY, label=name)
        _draw_capital(ax, phases, surplus)
        name, title = "amount", "\n".join(filter(None, [title, *_capital_in_words(phases)]))
    if surplus.linear is not None and dividends.at_once:
        style.logarithmic_past(ax, "y", surplus.linear)
    style.finish(ax, surplus.label(), name, title)


def _draw_values(ax: Axes, phases: Sequence[Phase], surplus: style.Surplus) -> str:
    """Returns the title, which says where nothing is paid."""
    u = surplus.points(surplus.edges)
    if len(phases) == 1:
        ax.plot(u, phases[0].value(u) - u, **surplus.line(u))
        bands = listing([f"[{money(a)}, {money(b)}]" for a, b in phases[0].waiting], most=4)
        return f"Pay nothing in {bands}" if bands else "Always pay"
    for i, phase in enumerate(phases):
        values, line = phase.value(u) - u, surplus.line(u, i)
        ax.plot(u, values, label=f"phase {i}", **line)
        for low, high in phase.waiting:
            inside = (u >= low) & (u <= high)
            colour, marker = line["color"], "o" if low == high else None
            ax.plot(u[inside], values[inside], color=colour, marker=marker, ms=8, lw=8, alpha=0.3)
    return "Each phase pays nothing where its line is highlighted"


def _draw_dividends(ax: Axes, phases: Sequence[Phase], surplus: style.Surplus) -> None:
    u = surplus.points(surplus.edges)
    for i, phase in enumerate(phases):
        paid = phase.dividend(u).astype(float)
        if surplus.step is None:  # Do not join the two sides of a jump.
            paid[1:][np.abs(np.diff(paid)) > 2 * np.diff(u) + _LEAST_JUMP * surplus.end] = np.nan
        ax.plot(u, paid, **surplus.line(u, i))


def _draw_capital(ax: Axes, phases: Sequence[Phase], surplus: style.Surplus) -> None:
    """From a surplus u the capital is ``target - u``. A surplus that creeps to 0 gets a mark."""
    depth, is_alone = _depth(phases, surplus), len(phases) == 1
    if depth:
        ax.set_xlim(left=-depth)
        ax.axvline(0, color="black", lw=0.8)
    for i, phase in enumerate(phases):
        rule, colour = phase.rule, style.LINES[1 if is_alone else i % len(style.LINES)]
        for low, high, target in rule.rescues * phase.has_deficits + rule.top_ups:
            u = surplus.between(max(low, -depth), high)
            line: dict[str, Any] = surplus.line(u) | {"color": colour, "ls": "--"}
            ax.plot(u, target - u, label=style.once(ax, "capital raised"), **line)
        if phase.creeps and (rescue := on_creeping(rule.rescues)):
            label = "capital raised at 0" if rescue.target else "capital holds the surplus at 0"
            ax.plot(0, rescue.target, "^", color=colour, label=style.once(ax, label))
        ends = [-depth, *(max(end, -depth) for each in rule.rescues for end in each[:2]), 0.0]
        for low, high in zip(ends[::2], ends[1::2], strict=True):
            if low < high and phase.has_deficits:
                label = "ruin" if is_alone else "ruin (darker: in more phases)"
                high -= (surplus.step or 0) / 2  # The level `high` itself is not ruin.
                ax.axvspan(
                    low, high, color=style.GREY, alpha=0.15, lw=0, label=style.once(ax, label)
                )


def _depth(phases: Sequence[Phase], surplus: style.Surplus) -> float:
    """How far the axis reaches below 0: past the last deficit at which something changes."""
    if not any(phase.has_deficits for phase in phases):
        return 0.0
    ends = [-end for phase in phases for each in phase.rule.rescues for end in each[:2]]
    deepest = max((end for end in ends if end < np.inf), default=0.0)
    return float(np.clip(1.3 * deepest, _SHALLOWEST * surplus.end, _DEEPEST * surplus.end))


def _capital_in_words(phases: Sequence[Phase]) -> list[str]:
    """The lines of a title; none if they would be too many."""
    words = [f"Phase {i}: {phase.raising}" for i, phase in enumerate(phases)]
    if len({phase.raising for phase in phases}) == 1:
        words = [f"Capital: {phases[0].raising}"]
    lines = [line for each in words for line in style.wrapped(each)]
    return lines if len(lines) <= _MOST_LINES else []
