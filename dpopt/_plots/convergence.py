"""The picture of convergence."""

from matplotlib.axes import Axes

from .._refinement.convergence import Convergence
from . import style


def plot_convergence(convergence: Convergence, ax: Axes | None) -> Axes:
    ax = style.pair(style.new_axes() if ax is None else ax)[0]
    step, error = convergence.step, convergence.error.clip(convergence.final_error / 1e3 + 1e-300)
    ax.loglog(step, error, "o-", color=style.BLUE, label="one grid alone")
    if len(convergence) > 1:
        ax.loglog(step, error[-1] * step / step[-1] / 2, ":", color=style.GREY, label="first order")
        final = convergence.final_error
        ax.loglog(
            step[-1], final, "*", ms=12, color=style.ORANGE, label=f"extrapolated: {final:.1e}"
        )
    ax.set_xticks(step, [f"{each:.2g}" for each in step])
    ax.set_xticks([], minor=True)
    style.finish(ax, "step", "largest error of the value", "Convergence")
    return ax
