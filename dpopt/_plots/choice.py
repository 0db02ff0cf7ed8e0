"""The panel that shows which option is run at each surplus."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes

from .._courses import Course
from .._types import Floats
from . import style

#: A parameter whose values span more than this factor gets a logarithmic axis.
_WIDE = 12
#: The most options that the axis names, if some of them are never run.
_MOST_NAMES = 8


def draw_choices(
    ax: Axes,
    courses: Sequence[Course],
    options: Sequence[Callable[[Floats], Floats]],
    names: Sequence[Hashable] | None,
    surplus: style.Surplus,
) -> None:
    """By phase, `options` give what is run from a surplus, and `courses` where that changes."""
    used = np.unique(np.concatenate([course.options for course in courses]))
    rows = np.arange(len(names)) if names is not None and len(names) <= _MOST_NAMES else used
    for i, (course, option) in enumerate(zip(courses, options, strict=True)):
        u = surplus.points([*surplus.edges, *course.surplus[course.surplus < surplus.end]])
        heights = option(u) if names is None else np.searchsorted(rows, option(u))
        label = f"phase {i}" if len(courses) > 1 else None
        ax.plot(u, heights, label=label, **surplus.line(u, i))
    if names is not None:
        stride = rows.size // _MOST_NAMES + 1
        labels = [str(names[int(row)]).replace("$", r"\$") for row in rows[::stride]]
        ax.set_yticks(range(0, rows.size, stride), labels)
        ax.set_ylim(-0.5, rows.size - 0.5)
    elif used[0] > 0 and used[-1] > _WIDE * used[0]:
        style.logarithmic(ax)
    name = "parameter" if names is None else "option"
    style.finish(ax, surplus.label(), name, f"The {name} that is run, after any dividend")
