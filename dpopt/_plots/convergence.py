"""The picture of convergence."""

from matplotlib.axes import Axes

from .._report import money
from .._types import Floats
from . import style

#: A logarithmic axis has no 0, so errors are drawn down to a share of the final one, and above 0.
_DEPTH, _LEAST = 1e-3, 1e-300


def plot_convergence(
    step: Floats, error: Floats, final: float, is_extrapolated: bool, ax: Axes | None
) -> Axes:
    ax = style.single(ax)
    error = error.clip(_DEPTH * final + _LEAST)
    ax.loglog(step, error, "o-", color=style.BLUE, label="one grid alone")
    if step.size > 1 and is_extrapolated:
        ax.loglog(step, error[-1] * step / step[-1] / 2, ":", color=style.GREY, label="first order")
        label = f"extrapolated: {final:.1e}"
        ax.loglog(step[-1], final, "*", ms=12, color=style.ORANGE, label=label)
    ax.set_xticks(step, [money(each, 2) for each in step])
    ax.set_xticks([], minor=True)
    style.finish(ax, "step", "largest error of the value", "Convergence")
    return ax
