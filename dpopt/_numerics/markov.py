"""Markov chains in continuous time."""

import numpy as np
import scipy

from .._types import Floats

#: For an exponent of this norm, so many terms of Taylor's series reach round-off.
_TAYLOR_NORM, _TAYLOR_TERMS = 0.25, 12


def stationary_law(generator: Floats) -> Floats:
    size = len(generator)
    if size == 1:
        return np.ones(1)
    system = np.vstack([generator.T / (np.abs(generator).max() or 1.0), np.ones(size)])
    return np.linalg.lstsq(system, np.eye(size + 1)[size], rcond=None)[0].clip(0)


def evolved(row: Floats, matrix: Floats, times: Floats, afresh: bool = False) -> Floats:
    """``row @ expm(matrix * t)`` for each time, along a new last axis.

    Binary powers for whole units, and a Taylor series for the rest, keep small tails exact.
    Squaring loses as many digits as the rates span. Each power `afresh` is slower, but does not.
    """
    unit = _TAYLOR_NORM / (np.linalg.norm(matrix, np.inf) or 1.0)
    whole, rest = np.divmod(times.ravel(), unit)
    rows = term = np.tile(row, (whole.size, 1))
    for k in range(1, _TAYLOR_TERMS + 1):
        term = term @ matrix * (rest[:, None] / k)
        rows = rows + term
    power = scipy.linalg.expm(matrix * unit)
    while whole.any() and power.any():
        whole, odd = np.divmod(whole, 2)
        rows = np.where(odd[:, None] > 0, rows @ power, rows)
        unit *= 2
        power = scipy.linalg.expm(matrix * unit) if afresh else power @ power
    return np.where(whole[:, None] > 0, 0.0, rows).reshape(*times.shape, row.size)
