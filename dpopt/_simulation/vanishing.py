"""Stand-ins for the surpluses next to a zero of sigma, which no number of steps could resolve.

At a distance d from the zero let ``sigma²`` go like d^α, and let ``κ = 2 d drift / sigma²``. Each
stand-in keeps what the rest of the path sees of a zone of width ε: the time that is spent in it,
from the speed measure, and the chance of getting through it, from the scale function (Feller).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from .._models.coefficients import Coefficient
from .._types import Floats

#: An exponent this close to 1 counts as 1.
_BLUR = 1e-3
#: A zone that paths enter again and again is wide, as the steps beside it shrink with it. At 0 it
#: takes this share of the time 1 / δ to cross, and spans at most this share of the nearest amount.
_BRIEF, _WIDEST = 3e-4, 0.02
#: The widths of zones above 0, relative to their place: of one that paths cross both ways, whose
#: stand-in errs in the second order, and of one that the drift carries them through.
_TWO_WAY, _ONE_WAY = 1e-2, 1e-4
#: From this α on, steps that shrink towards the zero are few enough to need no stand-in.
_HARMLESS = 1.5
#: α is read off two distances in this ratio: close enough for one power, and clear of round-off.
_RATIO = 16


class Cushion(NamedTuple):
    """The surpluses up to `width`, where a drift of `speed` takes the place of the diffusion."""

    width: float
    speed: float
    #: For each unit of time there, the capital that is injected and the chance of ruin.
    injected: float = 0.0
    hazard: float = 0.0


class Zone(NamedTuple):
    """Surpluses above 0 at which sigma is taken to be constant."""

    low: float
    high: float
    sigma: float


def cushion(
    drift: Coefficient,
    sigma: Coefficient,
    paid: float,
    discount: float,
    points: Floats,
    nearest: float,
    is_fatal: bool,
) -> Cushion | None:
    """The stand-in at 0, if sigma vanishes there. It ends at one of `points`, below `nearest`."""
    if points.size == 0 or sigma(np.zeros(1))[0] > 0 or sigma(points[:1])[0] == 0:
        return None
    points = points[: max(1, np.searchsorted(points, _WIDEST * nearest))]
    speeds, variances = drift(points) - paid, sigma(points) ** 2
    width, speed, variance = points[0], speeds[0], variances[0]
    if variance == 0:
        return None
    room = 1 - _exponent(sigma, 0.0, _RATIO * width)
    kappa = 2 * width * speed / variance
    if is_fatal:
        # The time is negligible. Each unit that is pushed up brings ruin at the rate s'(ε) / s(ε).
        fast = variance / width
        return Cushion(width, fast, hazard=fast / (width * _resistance(kappa, room)))
    if room > _BLUR or (room > -_BLUR and 0 < kappa < 1):
        last = max(int((points**2 * discount < _BRIEF * variances).sum()) - 1, 0)
        width, speed, variance = points[last], speeds[last], variances[last]
    if room <= _BLUR:
        return Cushion(width, speed)
    # Each unit that is pushed up takes the time (1 - exp(-K)) / drift, for K = κ / (1 - α).
    driftless = variance * room / (2 * width)
    lifted = driftless / scipy.special.exprel(-speed / driftless)
    return Cushion(width, lifted, injected=lifted - speed)


def zones(sigma: Coefficient, zeros: Floats) -> list[Zone]:
    """The stand-ins on each side of the `zeros` of sigma above 0."""
    found = []
    for zero in zeros:
        for side in (-zero, zero):
            alpha = _exponent(sigma, zero, _ONE_WAY * side)
            if _BLUR < alpha < 1 - _BLUR:
                end = zero + _TWO_WAY * side
                # The mean of 1 / sigma² over the zone is kept.
                level = sigma(np.array([end]))[0] * math.sqrt(1 - alpha)
                found.append(Zone(min(zero, end), max(zero, end), level))
            elif _BLUR < alpha < _HARMLESS:
                end = zero + _ONE_WAY * side
                found.append(Zone(min(zero, end), max(zero, end), 0.0))
    return found


def _exponent(sigma: Coefficient, zero: float, distance: float) -> float:
    """α, on the side of `distance`; infinite if there is no diffusion on that side."""
    near, far = sigma(zero + distance * np.array([1 / _RATIO, 1]))
    return 2 * math.log(far / near, _RATIO) if near > 0 and far > 0 else math.inf


def _resistance(kappa: float, room: float) -> float:
    """``s(ε) / (ε s'(ε))`` for the scale function s with s(0) = 0, where `room` is 1 - α."""
    if room > _BLUR:
        return float(scipy.special.hyp1f1(1, 1 + 1 / room, kappa / room))
    return 1 / max(1 - kappa, np.finfo(float).eps)
