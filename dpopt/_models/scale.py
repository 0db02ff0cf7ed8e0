"""A first guess at the range of surpluses that matters. It scales with the unit of money."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Floats

#: Where to look when nothing moves at 0: any unit of money lies well inside.
AMOUNTS = 2.0 ** np.arange(-80, 101)
#: A change of the exponent by this much ends the range over which a coefficient is a power of u.
_BEND = 0.25
#: Round-off makes ``1 - exp(-u)`` ragged, until its exponent holds to this for so many doublings.
_STEADY, _DOUBLINGS = 1e-3, 4
#: The range passes the Brownian barrier by this factor, so that a first grid tends to hold the top.
_MARGIN = 1.15


def brownian_range(drift: float, variance: float, discount: float) -> float:
    """A little more than the best barrier of a Brownian motion, or its scale if that is 0."""
    if variance == 0:
        return 0.0
    root = math.sqrt(drift**2 + 2 * variance * discount)
    barrier = 0.0
    if drift > 0:  # The formula of Gerber and Shiu.
        barrier = variance / root * math.log((root + drift) ** 2 / (2 * variance * discount))
    return max(_MARGIN * barrier, variance / root / 2)


def first_feature(
    moments: Callable[[Floats], tuple[Floats, Floats]], surplus: Floats, discount: float
) -> float:
    """For a surplus that stands still at 0, the lowest one at which its motion changes character.

    That is where its drift or its variance, the `moments`, stops being a power of u, or where it
    moves by about u in the time 1 / δ. Without either, no amount is special, and 1 serves.
    """
    drift, variance = moments(surplus)
    with np.errstate(all="ignore"):
        exponents = np.diff(np.log2(np.abs([drift, variance])))
        is_small = (np.abs(drift) / discount + np.sqrt(variance / discount)) < surplus
    changes = is_small[1:] != is_small[:-1]
    for row in exponents:
        steady = np.convolve(np.abs(np.diff(row)) < _STEADY, np.ones(_DOUBLINGS)) == _DOUBLINGS
        if steady.any():
            start = int(steady.argmax())
            changes[start:] |= ~(np.abs(row[start:] - row[start]) < _BEND)
            changes[:start] = False
    return float(surplus[1:][changes][0]) if changes.any() else 1.0
