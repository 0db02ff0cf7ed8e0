"""A model's arguments that may depend on the surplus, and a survey of their shape."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks as checks
from .._numerics.roughness import outline
from .._types import Floats, NumberOrFunction

#: The cells of a survey, in units of the model's scale. Each is sampled at eight points, so from
#: 1/1,000 to 16,000 times the scale a feature shows if it is wider than 0.14% of its surplus.
_KNOTS = 2.0 ** np.concatenate(
    [np.arange(-26, -10, 1 / 4), np.arange(-10, 14, 1 / 64), np.arange(14, 24.1, 1 / 8)]
)
#: Past those cells, the surpluses at which the trend of a coefficient is read.
_FAR = 2.0 ** np.arange(24.25, 60.1, 1 / 4)


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A number, or a function of the surplus, with the name that the user knows it by."""

    name: str
    value: NumberOrFunction = 0.0
    signed: bool = False

    def __call__(self, surplus: Floats) -> Floats:
        if not callable(self.value):
            return np.full(surplus.shape, self.value, dtype=float)
        values = checks.call(self.name, self.value, surplus)
        bad = ~np.isfinite(values) | (values < 0) & (not self.signed)
        if bad.any():
            raise ValueError(
                f"{self.name} is {values[bad][0]:g} at surplus {surplus[bad][0]:g}; it must be "
                f"finite{'' if self.signed else ' and 0 or more'} at every surplus from 0 up"
            )
        return values

    def at(self, surplus: float) -> float:
        return float(self(np.array([surplus]))[0]) if callable(self.value) else self.value


@dataclass(frozen=True, eq=False)
class Composed(Coefficient):
    """One that the library makes of others. Those check the user's functions, so it need not."""

    def __call__(self, surplus: Floats) -> Floats:
        assert callable(self.value)
        return np.asarray(self.value(np.ravel(surplus))).reshape(np.shape(surplus))


NONE = Coefficient("")


def by_phase(coefficients: Sequence[Coefficient], surplus: Floats) -> Floats:
    """One row for each phase."""
    return np.array([each(surplus) for each in coefficients])


def defined_part(coefficients: Sequence[Coefficient], surplus: Floats) -> Floats:
    """The ascending `surplus` up to where a coefficient first fails.

    A formula may overflow far beyond any surplus that matters. If a grid gets there, it says so.
    """

    def fails(last: int) -> bool:
        try:
            by_phase(coefficients, surplus[: last + 1])
        except (ValueError, OverflowError):
            return True
        return False

    if not fails(surplus.size - 1):
        return surplus
    return surplus[: bisect_left(range(surplus.size), True, key=fails)]


@dataclass(frozen=True, eq=False)
class Survey:
    """What the coefficients do, from near 0 to 1e18 times the model's scale."""

    #: Ascending surpluses that follow every coefficient, with both sides of each jump.
    points: Floats
    #: At each of them, the length over which some coefficient bends by its own size.
    lengths: Floats
    #: The first surplus at which a coefficient has its new value, for each jump.
    breaks: Floats

    @classmethod
    def of(cls, sizes: Mapping[Coefficient, float], scale: float) -> "Survey":
        """`sizes` has, for each coefficient, a value that is small enough not to matter much."""
        varying = [each for each in sizes if callable(each.value)]
        surplus = defined_part(varying, scale * np.append(_KNOTS, _FAR))
        if surplus.size == 0 or surplus[-1] < scale:
            by_phase(varying, scale * _KNOTS)  # It fails where it matters: say how.
        outlines = [outline(each, surplus[: _KNOTS.size], sizes[each]) for each in varying]
        points = np.unique(np.concatenate([surplus, *(each.points for each in outlines)]))
        lengths = np.full(points.size, np.inf)
        for each in outlines:
            np.minimum.at(lengths, np.searchsorted(points, each.points), each.lengths)
        breaks = np.unique(np.concatenate([np.empty(0), *(each.jumps for each in outlines)]))
        return cls(points, lengths, breaks)
