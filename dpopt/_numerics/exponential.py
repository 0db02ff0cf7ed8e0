"""A matrix exponential at many points, for a matrix that cannot be diagonalised."""

import numpy as np
import scipy

from .._types import TINY, Floats

#: So many terms of the exponential series reach round-off, if the exponent's norm is 1/2 at most.
_TERMS = 16


def exponential_times(matrix: Floats, vector: Floats, x: Floats) -> Floats:
    """``expm(matrix * x) @ vector``, with one column for each x. All x have one sign.

    Each x is a short rest, which takes the series, and a sum of lengths that double. So a few dozen
    exponentials serve any number of points.
    """
    matrix, x = matrix * (-1 if x.sum() < 0 else 1), np.abs(x)
    shortest = 2.0 ** np.floor(-np.log2(2 * np.linalg.norm(matrix, 1) + TINY**0.5))
    counts, rest = np.divmod(x, shortest)
    states = np.zeros((vector.size, x.size))
    for n in range(_TERMS, 0, -1):
        states = vector[:, None] + matrix @ states * (rest / n)
    length = shortest
    while length <= x.max(initial=0.0) and length < np.inf:
        counts, is_part = np.divmod(counts, 2)
        states = np.where(is_part, scipy.linalg.expm(matrix * length) @ states, states)
        length *= 2
    return states
