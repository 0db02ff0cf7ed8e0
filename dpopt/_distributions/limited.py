"""The limited mean ``A(y) = E[min(size, y)]`` of a law, from a table."""

from collections.abc import Callable

import numpy as np

from .._numerics.jit import kernel
from .._types import Floats, Function


class LimitedMeans:
    """Exact at the ascending `amounts`, which start at 0; Hermite's cubic between; level above.

    The slope of A is the `survival` function, and `areas` integrates that over intervals.
    """

    def __init__(
        self, amounts: Floats, survival: Function, areas: Callable[[Floats, Floats], Floats]
    ) -> None:
        self.amounts, widths = amounts, np.diff(amounts)
        most, least = survival(amounts[:-1]), survival(np.nextafter(amounts[1:], 0))
        average, uneven = most.copy(), most > least
        average[uneven] = areas(amounts[:-1][uneven], amounts[1:][uneven]) / widths[uneven]
        average = np.clip(average, least, most)
        #: The cubic in the distance from the start of each cell, lowest power first.
        self.cubics = np.column_stack(
            [
                np.append(0.0, np.cumsum(average * widths)[:-1]),
                most,
                (3 * average - 2 * most - least) / widths,
                (most + least - 2 * average) / widths / widths,
            ]
        )

    def __call__(self, y: Floats) -> Floats:
        means = np.empty(y.size)
        _read(self.amounts, self.cubics, np.ravel(y), means)
        return means.reshape(y.shape)


@kernel
def _read(amounts: Floats, cubics: Floats, y: Floats, means: Floats) -> None:
    cell = 0
    for i in range(y.size):
        amount = min(y[i], amounts[-1])
        if not amounts[cell] <= amount < amounts[cell + 1]:  # Neighbours often share a cell.
            cell = np.searchsorted(amounts[:-1], amount, side="right") - 1
        t, cubic = amount - amounts[cell], cubics[cell]
        means[i] = cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]))
