"""How figures show the capital that is required, and the capital that is raised."""

from matplotlib.axes import Axes

from .._report import money
from .._rescues import Raises
from .._terms import Capital, Clock, Dividends
from . import style


def is_shown(dividends: Dividends, capital: Capital | None) -> bool:
    """Compulsory cover of each deficit is left out, unless other terms are drawn beside it."""
    has_others = dividends.reserve > 0 or dividends.clock is Clock.POISSON
    return capital is not None and (capital.tops_up or has_others)


def draw_reserve(ax: Axes, reserve: float, named: bool = True, across: bool = False) -> None:
    if reserve:
        label = f"required capital: {money(reserve)}" if named else None
        (ax.axhline if across else ax.axvline)(reserve, color="black", ls="-.", lw=1, label=label)


def shade_top_ups(ax: Axes, top_ups: Raises, named: bool = True, across: bool = False) -> None:
    span, label = ax.axhspan if across else ax.axvspan, "surplus is topped up" * named
    for low, high, _ in top_ups:
        span(low, high, facecolor="none", edgecolor=(style.ORANGE, 0.4), hatch="//", label=label)
        label = ""
