"""The stretches over which a sampled function is positive."""

from typing import NamedTuple

import numpy as np

from .._solvers.control import runs
from .._types import Floats

#: The most peaks of one function that get a closer look, and where between their neighbours.
_MOST_PEAKS, _ZOOM = 16, np.linspace(0, 1, 14)[1:-1]
#: A stretch takes in what is left before an end of the range, if that is under this share of it.
_CRUMB = 1e-5
#: Neighbours within this share of their place get no closer look.
_CLOSE = 1e-6


class Stretch(NamedTuple):
    start: float
    end: float
    #: Where the function is highest, and how high.
    peak: float
    height: float

    @property
    def length(self) -> float:
        return self.end - self.start


def positive_stretches(u: Floats, excess: Floats, low: float, high: float) -> list[Stretch]:
    """Where `excess` is above 0. At an end of `u`, a stretch goes on to `low` or `high`."""
    if not (excess > 0).any():
        return []

    def crossing(left: int) -> float:
        share = excess[left] / (excess[left] - excess[left + 1])
        return float(u[left] + share * (u[left + 1] - u[left]))

    found = []
    for first, last in zip(*runs(excess > 0), strict=True):
        peak = first + int(excess[first : last + 1].argmax())
        start = crossing(first - 1) if first > 0 else low
        end = crossing(last) if last < u.size - 1 else high
        crumb = min(end - start, _CRUMB * (high - low))
        start, end = low if start - low < crumb else start, high if high - end < crumb else end
        if end > start:
            found.append(Stretch(start, end, float(u[peak]), float(excess[peak])))
    return found


def close_calls(u: Floats, excess: Floats) -> Floats:
    """More points around each peak that may rise well above 0, unseen, between its neighbours."""
    left, middle, right = excess[:-2], excess[1:-1], excess[2:]
    hope = 2 * middle - np.minimum(left, right)
    is_close = (middle > left) & (middle >= right) & (hope > 2 * np.maximum(middle, 0))
    peaks = np.flatnonzero(is_close & (u[2:] - u[:-2] > _CLOSE * u[2:]))
    peaks = peaks[np.argsort(-hope[peaks])[:_MOST_PEAKS]]
    return (u[peaks, None] + np.outer(u[peaks + 2] - u[peaks], _ZOOM)).ravel()
