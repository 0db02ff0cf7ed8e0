"""The picture of a period's result."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from .._report import money
from .._types import Floats
from . import style

_BINS = 120
#: An atom of this probability is drawn apart, unless there are more than so many of them.
_HEAVY, _MOST_ATOMS = 0.01, 4


class Marks(NamedTuple):
    mean: float
    #: The result that only one period in `period` falls below.
    rare: float
    period: int
    chance_of_a_loss: float


def plot_result(
    cdf: Callable[[Floats], Any],
    span: tuple[float, float],
    atoms: tuple[Floats, Floats],
    marks: Marks,
    ax: Axes | None,
) -> Axes:
    ax, (low, high) = style.single(ax), span
    margin = 0.03 * (high - low) or 0.5 * (abs(low) or 1.0)
    width = (high - low + 2 * margin) / _BINS
    edges = width * np.arange(np.floor((low - margin) / width), (high + margin) / width + 1)
    edges -= 1e-6 * width  # A result of 0 is no loss.
    places, masses = (each[atoms[1] >= _HEAVY] for each in atoms)
    if places.size > _MOST_ATOMS:
        places = masses = np.empty(0)
    shares = (np.diff(cdf(edges)) - np.histogram(places, edges, weights=masses)[0]).clip(0)
    is_loss = edges[1:] <= 0
    for part, colour, label in ((is_loss, style.ORANGE, "loss"), (~is_loss, style.BLUE, "profit")):
        if (shares * part).any():
            ax.stairs(shares * part, edges, fill=True, color=colour, alpha=0.6, label=label)
    height = 1.15 * shares.max() or 1.0
    for place, mass in zip(places, masses, strict=True):
        ax.plot([place, place], [0, height], "-o", color=style.PURPLE, markevery=[1])
        side = "right" if place > (low + high) / 2 else "left"
        words = f"exactly {money(place)}: {mass:.1%} (not to scale)"
        ax.annotate(words, (place, height), (0, 7), textcoords="offset points", ha=side)
    if edges[0] <= marks.mean <= edges[-1]:
        ax.axvline(marks.mean, color=style.GREY, ls="--", label=f"mean: {money(marks.mean)}")
    label = f"1 in {marks.period}: {money(marks.rare)}"
    ax.axvline(marks.rare, color="black", ls="-.", lw=1, label=label)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.15 * height))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    title = f"A period ends in a loss with probability {marks.chance_of_a_loss:.3g}"
    style.finish(ax, "result of a period", f"chance in each bar of {money(width, 2)}", title)
    return ax
