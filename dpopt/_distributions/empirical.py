"""Laws that consist of atoms."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as checks
from .._numerics.jit import kernel
from .._types import Floats, Function
from .sizes import Sizes


class Atoms(Sizes):
    """Ascending amounts and their probabilities."""

    _rough = True
    #: Whether `_points` holds every atom.
    _is_listed = True
    _points: Floats
    _masses: Floats

    def __init__(self, points: Floats, masses: Floats) -> None:
        kept = masses > 0
        points, place = np.unique(points[kept], return_inverse=True)
        vars(self).update(_points=points, _masses=np.bincount(place, masses[kept]))

    @cached_property
    def _tails(self) -> Floats:
        return np.append(np.cumsum(self._masses[::-1])[::-1], 0.0)

    @cached_property
    def _partial_means(self) -> Floats:
        return np.append(0.0, np.cumsum(self._masses * self._points))

    @property
    def _anchor(self) -> float:
        above = np.flatnonzero(self._points > 0)
        if above.size == 0:
            return 1.0
        return float(self._points[above[self._tails[above] >= self._tails[above[0]] / 2][-1]])

    @cached_property
    def _atoms(self) -> Floats:
        return self._points[(self._masses > 1e-5) & (self._points > 0)]

    @cached_property
    def _unit(self) -> float | None:
        ratios = self._points / self._anchor
        parts = 1
        for ratio in ratios[:32]:
            parts = math.lcm(parts, Fraction(ratio).limit_denominator(1000).denominator)
        multiples = ratios * min(parts, 1000)
        return self._anchor / parts if np.allclose(multiples, multiples.round(), 1e-13, 0) else None

    @property
    def _is_whole(self) -> bool:
        return bool((self._points == self._points.round()).all())

    def _less_one(self) -> "Atoms":
        """The law of ``max(size - 1, 0)``."""
        return Atoms(np.maximum(self._points - 1, 0), self._masses)

    def _survival(self, x: Floats) -> Floats:
        return self._tails[np.searchsorted(self._points, x, side="right")]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self._points[np.searchsorted(-self._tails[1:], -rng.random(count) * self._tails[0])]

    def _cells(self, step: float, count: int) -> Floats:
        cells = np.zeros(count)
        _split_between_cells(self._points, self._masses, self._tails, step, cells)
        return cells

    def _areas(self, lows: Floats, highs: Floats) -> Floats:
        first, end = (np.searchsorted(self._points, x, side="right") for x in (lows, highs))
        inside = self._partial_means[end] - self._partial_means[first]
        return inside + highs * self._tails[end] - lows * self._tails[first]

    def _beyond(self, function: Function, cut: float, shifts: Floats) -> Floats:
        first = np.searchsorted(self._points, cut, side="right")
        points, masses = self._points[first:], self._masses[first:]
        if points.size == 0:
            return np.zeros(shifts.size)
        return np.array([masses @ function(points - shift) for shift in shifts])


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Empirical(Atoms):
    """The law that draws from a sample.

    Parameters
    ----------
    sample : array_like
        Amounts, each 0 or more.
    weights : array_like, optional
        How often each amount occurs, on any scale. Equal by default.

    Examples
    --------
    >>> import dpopt as dp
    >>> dp.Empirical([1, 2, 7], weights=[2, 1, 1]).mean()
    2.75
    """

    sample: Floats
    weights: Floats

    def __init__(self, sample: Any, weights: Any = None) -> None:
        amounts = checks.array("sample", sample, ndim=1)
        if amounts.min() < 0:
            raise ValueError(
                f"sample holds the negative amount {amounts.min():g} at index {amounts.argmin()}; "
                "claims and gains are 0 or more, so remove it or correct its sign"
            )
        shares = relative_weights(weights, amounts.size)
        amounts.flags.writeable = shares.flags.writeable = False
        vars(self).update(sample=amounts, weights=shares)
        super().__init__(amounts, shares)

    def __repr__(self) -> str:
        return f"Empirical({self.sample.size:,} amounts, mean {self.mean():.6g})"


def relative_weights(weights: Any, size: int) -> Floats:
    """Weights of a sample of `size` amounts, scaled to sum to 1."""
    shares = np.ones(size) if weights is None else checks.array("weights", weights, ndim=1)
    if shares.size != size:
        raise ValueError(f"weights has {shares.size} entries for {size} amounts; give one each")
    if shares.min() < 0 or shares.max() == 0:
        raise ValueError("weights must be 0 or more, and at least one must be above 0")
    shares = np.ldexp(shares, -np.frexp(shares.max())[1])  # So that the sum cannot overflow.
    return shares / shares.sum()


@kernel
def _split_between_cells(
    points: Floats, masses: Floats, tails: Floats, step: float, cells: Floats
) -> None:
    atom = 0
    for j in range(cells.size):
        inside = 0.0
        while atom < points.size and points[atom] / step < (j + 1) * (1 - 1e-14):
            share = points[atom] / step - j
            if share > 1e-14 * j:  # An atom on a node stays there, whatever the round-off.
                inside += masses[atom] * share
            atom += 1
        cells[j] = inside + tails[atom]
