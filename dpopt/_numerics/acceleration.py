"""The limit of a sequence whose distance from it is a sum of geometric terms."""

import numpy as np

from .._types import Floats


def limit_of(sequence: Floats) -> tuple[float, float]:
    """The limit and its error, by Wynn's epsilon algorithm, from an odd number of terms.

    Each even column of its table removes one more geometric term. The one that changes least from
    the column before is taken, since round-off grows from column to column.
    """
    before: Floats = np.zeros(sequence.size + 1)
    column, limits = sequence, [sequence[-1]]
    with np.errstate(all="ignore"):
        while column.size > 2:
            for _ in range(2):
                before, column = column, before[1:-1] + 1 / np.diff(column)
            limits.append(column[-1])
        changes = np.nan_to_num(np.abs(np.diff(limits)), nan=np.inf, posinf=np.inf)
    best = int(changes.argmin())
    if changes[best] == np.inf:
        return float(sequence[-1]), float(abs(sequence[-1] - sequence[-2]))
    return float(limits[best + 1]), float(changes[best])
