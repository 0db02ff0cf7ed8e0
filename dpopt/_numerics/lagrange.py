"""Lagrange's polynomial through the six nearest whole numbers, in both directions."""

import numpy as np

from .._types import Floats
from .jit import inline_kernel, kernel

#: The whole numbers that are used, and how many of them lie below the one under the point.
_COUNT, BELOW = 6, 2


def shared(places: Floats, masses: Floats) -> Floats:
    """Masses at -BELOW, ..., 0, 1, ... with five moments of these, which lie from 0 up."""
    found = np.zeros(int(places.max(initial=0.0)) + _COUNT)
    _share(places, masses, found)
    return found


def interpolated(values: Floats, places: Floats) -> Floats:
    """Between `values` at 0, 1, 2, ...; next to their ends the result stays level."""
    found = np.ravel(places).clip(BELOW, values.size - _COUNT)
    _gather(values, found)
    return found.reshape(np.shape(places))


@inline_kernel
def _weight(share: float, k: int) -> float:
    weight = 1.0
    for other in range(_COUNT):
        if other != k:
            weight *= (share - (other - BELOW)) / (k - other)
    return weight


@kernel
def _share(places: Floats, masses: Floats, found: Floats) -> None:
    for i in range(places.size):
        below = int(places[i])
        for k in range(_COUNT):
            found[below + k] += masses[i] * _weight(places[i] - below, k)


@kernel
def _gather(values: Floats, places: Floats) -> None:
    for i in range(places.size):
        below, total = int(places[i]), 0.0
        for k in range(_COUNT):
            total += (values[below - BELOW + k] - values[below]) * _weight(places[i] - below, k)
        places[i] = values[below] + total
