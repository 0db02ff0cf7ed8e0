"""All local maxima of a function on [0, ∞) that is known only to a given noise."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import scipy

from .._types import TINY, Floats, Function, Ints
from .jit import kernel

#: A range is doubled at most so often, until its last peak lies within this share of it.
_DOUBLINGS, _WELL_INSIDE = 12, 0.6
#: So many halvings take any interval to neighbouring floats.
_HALVINGS = 60
#: Noise blurs a smooth top over its square root. A quartic places the top to this share of that.
_BLUR = 0.05
#: Values within so many times the noise are level. A rise within this share of it moves no peak.
_LEVEL, _SLIGHT = 10, 1e-3
#: Levels whose values differ by this share are tied, up to round-off. The lowest is then taken.
_TIED = 1e-14
#: A crossing is found to this share, and moved up by it, so that it is on the safe side.
_CROSSING = 1e-11


def peaks(values: Floats, noise: float) -> Ints:
    """The maxima from which `values` fall by more than `noise` each way; index 0 can be one."""
    found = np.empty(values.size, dtype=np.int64)
    return found[: _fill_peaks(values, noise, found)]


def scan(
    function: Function,
    upper: float,
    count: int,
    noise: float,
    step: float | None = None,
    landmarks: Sequence[float] = (),
) -> tuple[Floats, Floats, Ints]:
    """Points, values and peaks, over a range that is doubled until it is well past the last peak.

    The points crowd towards 0, include `landmarks`, and are multiples of `step` if that is given.
    `noise` is relative.
    """
    points = np.append(upper * np.linspace(0, 1, count) ** 2, landmarks)
    if step is not None and upper <= 4 * count * step:
        points = np.arange(upper / step + 3) * step
    for _ in range(_DOUBLINGS):
        points = np.unique(points if step is None else (points / step).round() * step)
        values = function(points)
        size = noise * float(np.abs(values).max())
        found = peaks(values, size)
        rising = values[-1] > values[found[-1] if found.size else 0 :].min() + size
        if not rising and (found.size == 0 or points[found[-1]] <= _WELL_INSIDE * points[-1]):
            return points, values, found if found.size else np.zeros(1, dtype=np.int64)
        more = np.linspace(1, 2, count // 2 + 1)[1:] * points[-1]
        if step is not None and points[-1] <= 2 * count * step:
            more = points[-1] + points
        points = np.append(points, more)
    raise ValueError(
        "no best level exists: the criterion keeps improving as the level rises; "
        "check the model, the penalty and the rate"
    )


def polish(
    function: Callable[[float], float], points: Floats, peak: int, noise: float, step: float | None
) -> float:
    """Narrow down one peak of a scan, until its place stops moving or `noise` hides it.

    A quartic through five points places it far better than comparing values could.
    """
    function, place, blur = cache(function), math.inf, _BLUR * noise**0.5 * points[-1]
    low, high = points[max(peak - 1, 0)], points[min(peak + 1, points.size - 1)]
    for halvings in range(_HALVINGS):
        middle = (low + high) / 2  # Halved like this, the points that are kept hit the cache.
        x = np.array([low, (low + middle) / 2, middle, (middle + high) / 2, high])
        x = x if step is None else np.unique((x / step).round()) * step
        y = np.array([function(float(each)) for each in x])
        best = int(np.argmax(y >= y.max() - (step is not None) * _TIED * abs(y.max())))
        if step is None:
            before, place = place, low + _quartic_top(y, best) * (high - low) / 4
            is_still = abs(place - before) <= blur and halvings >= 2
            if is_still or np.ptp(y) <= _LEVEL * noise * np.abs(y).max():
                break
        elif high - low <= 4.5 * step:
            return float(x[best])
        first = min(max(best - 1, 0), x.size - 3)
        low, high = x[first], x[first + 2]
    return float(place) if place > blur or peak > 0 else 0.0


def _quartic_top(values: Floats, best: int) -> float:
    quartic = np.polynomial.Polynomial.fit(np.arange(5), values - values[best], 4)
    turns = quartic.deriv().roots()
    turns = turns.real[(turns.imag == 0) & (np.abs(turns.real - best) < 1)]
    options = np.append(best, turns).clip(0, 4)
    return float(options[quartic(options).argmax()])


def vertex(values: Floats, at: Ints) -> Floats:
    """The peaks `at` of equally spaced values, moved to the tops of their parabolas."""
    left, right = values[at] - values[(at - 1).clip(0)], values[at] - values[at + 1]
    return at + (at > 0) * ((left - right) / (2 * (left + right)).clip(TINY)).clip(-0.5, 0.5)


@kernel
def _fill_peaks(values: Floats, noise: float, found: Ints) -> int:
    count, best, rising = 0, 0, True
    for i in range(values.size):
        if rising and values[i] < values[best] - noise:
            found[count] = best
            count, best, rising = count + 1, i, False
        elif not rising and values[i] > values[best] + noise:
            best, rising = i, True
        elif values[i] > values[best] + _SLIGHT * noise if rising else values[i] < values[best]:
            best = i
    return count


def first_crossing(function: Callable[[float], float], guess: float, step: float | None) -> float:
    """The lowest point at which a rising `function` is 0 or more; a multiple of any `step`."""
    function = cache(function)
    if function(0.0) >= 0:
        return 0.0
    low, high = 0.0, guess if step is None else step * (guess // step + 1)
    for _ in range(4 * _DOUBLINGS):
        if function(high) >= 0:
            break
        low, high = high, 2 * high
    else:
        raise ValueError("no level reaches that target; choose an easier one")
    if step is None:
        slack = _CROSSING * high
        return float(scipy.optimize.brentq(function, low, high, xtol=slack / 2)) + slack
    levels = range(round(low / step), round(high / step) + 1)
    return step * levels[bisect_left(levels, 0.0, key=lambda level: function(level * step))]
