"""Points where a function is unbounded, and integrals that end at one.

Floats cannot come close enough to a pole for quadrature alone: ``|x - 1| ** -0.9`` has 2.5% of its
integral over [0, 1] within round-off of 1. So the last stretch is integrated as a power law.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Floats, Function
from .quadrature import DIVERGENT, gauss

#: Between a distance from a pole and its double, this rule integrates a power to round-off.
_RULE = gauss(10)
#: The power law takes over at this share of a pole's position. Closer in, the distance from the
#: pole has too much round-off; farther out, the function's other terms show.
_CORE = 2.0**-30
#: Floats are dense at 0, so there the core is this share of the scale, if the function allows.
_CORE_AT_ZERO = 2.0**-200
#: A pole's room, as a share of its position; at 0, the square of this as a share of the scale.
_ROOM = 2.0**-9
#: Around a pole, others are looked for between these shares of its position.
_NEIGHBOURS = 2.0**-20, 2.0**-3
#: Cores of different sizes must give the same integral, to this share.
_CONSISTENT = 1e-6
#: A change below this share of a value may be round-off.
_NOISE = 1e-9
#: The points of a scan, and the most rough places in it that are looked at. They bound the time.
_PER_DOUBLING, _MOST_CANDIDATES = 128, 256
#: Over these shares of its position, a pole's first change is above `_STEEP` times its second: a
#: logarithm's are equal, and a kink's first is a thousandth.
_APPROACH, _STEEP = 2.0 ** np.array([-44, -34, -24]), 0.1
_ZOOM = np.linspace(0, 1, 33)


class Pole(NamedTuple):
    at: float
    #: The distance within which the function is taken to be a power law.
    core: float
    #: The distance within which round-off would mislead adaptive rules. It holds no other pole.
    room: float

    @property
    def sides(self) -> tuple[int, ...]:
        return (-1, 1) if self.at else (1,)


def find_poles(function: Function, scale: float, end: float) -> list[Pole]:
    """The poles in [0, `end`], ascending. The function may be NaN or infinite at one."""
    with np.errstate(all="ignore"):
        places = _scan(function, _geometric(scale * _CORE, end))
        for at in list(places):
            distances = at * _geometric(*_NEIGHBOURS)
            places += _scan(function, at + distances) + _scan(function, at - distances[::-1])
        places.sort()
        places = [b for a, b in pairwise([0.0, *places]) if b - a > b * _CORE]
        poles = [Pole(at, at * _CORE, at * _ROOM) for at in places]
        if _is_pole(function, 0.0, scale, sides=(1,)):
            is_usable = np.isfinite(function(np.array([scale * _CORE_AT_ZERO]))[0])
            core = scale * (_CORE_AT_ZERO if is_usable else _CORE)
            poles.insert(0, Pole(0.0, core, scale * _ROOM**2))
    gaps = np.diff([-np.inf, *(pole.at for pole in poles), np.inf]).tolist()
    return [
        pole._replace(room=min(pole.room, below / 3, above / 3))
        for pole, (below, above) in zip(poles, pairwise(gaps), strict=True)
    ]


def measure(function: Function, pole: Pole, reach: float) -> tuple[Floats, Floats]:
    """Offsets from the pole and their masses, for the stretch from it to ``pole.at + reach``.

    The integral there of the function times a smooth g is ``masses @ g(pole.at + offsets)``.
    """
    halvings = math.floor(math.log2(max(abs(reach) / pole.core, 1)))
    if halvings == 0:  # The stretch is round-off. Its mass goes with the next one.
        return np.zeros(1), np.zeros(1)
    ends = np.append(math.copysign(pole.core, reach), reach / 2.0 ** np.arange(halvings)[::-1])
    offsets = _RULE.points(ends[:-1], ends[1:])
    masses = function(pole.at + offsets) * np.outer(np.abs(np.diff(ends)), _RULE.weights)
    return np.append(0.0, offsets), np.append(_core(function, pole.at, ends[0]), masses)


def is_integrable(function: Function, pole: Pole) -> bool:
    """Whether the integral on each side is finite, and the power law gives it reliably."""
    wider = pole._replace(core=4 * pole.core)
    for side in pole.sides:
        first, second = (measure(function, each, side * pole.room)[1] for each in (pole, wider))
        if not np.isfinite(np.append(first, second)).all():
            return False
        if abs(first.sum() - second.sum()) > _CONSISTENT * np.abs(first).sum():
            return False
    return True


def _core(function: Function, at: float, reach: float) -> float:
    """The integral over the distances s up to d = |reach| of ``B + A * s ** -p``, fitted there.

    It is ``d * (f(d) + A * d ** -p * p / (1 - p))``, and ``f(d) - f(4 d) = A * d ** -p *
    (1 - 4 ** -p)``. A logarithm is the limit p = 0.
    """
    near, middle, far = function(at + reach * np.array([1.0, 4.0, 16.0])).tolist()
    inner, outer = near - middle, middle - far
    if min(abs(inner), abs(outer)) <= _NOISE * abs(near) or (inner > 0) != (outer > 0):
        return abs(reach) * near  # This side is bounded.
    power = math.log(inner / outer, 4)
    if not power < DIVERGENT:
        return math.inf
    excess = inner / (math.log(4) * scipy.special.exprel(-power * math.log(4)) * (1 - power))
    return abs(reach) * (near + float(excess))


def _geometric(start: float, end: float) -> Floats:
    """The points of a scan, with room for a stencil at the end."""
    return start * 2 ** (np.arange(_PER_DOUBLING * math.log2(end / start) + 6) / _PER_DOUBLING)


def _scan(function: Function, x: Floats) -> list[float]:
    """The poles among the places where the function is roughest on the ascending points `x`."""
    bends, sizes = _bends(function(x))
    padded = np.pad(bends, 1)
    is_peak = (bends > padded[:-2]) & (bends >= padded[2:]) & (bends > _NOISE * sizes)
    peaks = np.flatnonzero(is_peak)
    peaks = peaks[np.argsort(-bends[peaks] / sizes[peaks])[:_MOST_CANDIDATES]]
    places = np.unique(_zoom(function, x[peaks], x[peaks + 4])).tolist()
    return [at for at in places if _is_pole(function, at, at, sides=(-1, 1))]


def _bends(values: Floats) -> tuple[Floats, Floats]:
    """Fourth differences along the last axis, and the sizes of the values in their middles.

    A value that is not finite counts as 0, which leaves a sharp bend if it stands for a pole.
    """
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    return np.nan_to_num(np.abs(np.diff(values, 4))), np.abs(values[..., 2:-2])


def _zoom(function: Function, lows: Floats, highs: Floats) -> Floats:
    """The roughest float in each interval, unless the function proves smooth there."""
    while lows.size:
        x = lows[:, None] + (highs - lows)[:, None] * _ZOOM
        values, rows = function(x), np.arange(lows.size)
        if (highs - lows <= (_ZOOM.size - 1) * np.spacing(lows)).all():
            gaps = np.abs(values - np.median(np.nan_to_num(values), axis=1, keepdims=True))
            return x[rows, np.nan_to_num(gaps, nan=np.inf).argmax(axis=1)]
        bends, sizes = _bends(values)
        peaks = bends.argmax(axis=1)
        is_rough = bends[rows, peaks] > _NOISE * sizes[rows, peaks]
        # The next interval is a little wider than the stencil, so that it has the pole inside.
        spacing = np.maximum((highs - lows) / (_ZOOM.size - 1), 2 * np.spacing(lows))
        centres = x[rows, peaks + 2]
        lows, highs = (centres - 5 * spacing)[is_rough], (centres + 5 * spacing)[is_rough]
    return lows


def _is_pole(function: Function, at: float, scale: float, sides: tuple[int, ...]) -> bool:
    """Whether the function changes about as much very close to `at` as it does farther away."""
    for side in sides:
        values = function(at + side * scale * _APPROACH)
        inner, outer = np.abs(np.diff(values))
        if np.isfinite(values).all() and inner > max(_STEEP * outer, _NOISE * abs(values[0])):
            return True
    return False
