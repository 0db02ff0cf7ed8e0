"""The value below 0, where it is minus the penalty or else what a rescue is worth."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._distributions.penalty import Penalty, finite_penalty
from .._distributions.sizes import Sizes
from .._lattice.deficits import integrals
from .._models.years import Year
from .._numerics.piecewise import blur
from .._rescues import Raises
from .._terms import Terms
from .._types import Floats

#: The cells widen by the first factor under a constant penalty, and by the second under a function.
_WIDER, _WIDER_UNDER_A_FUNCTION = 16.0, 2.0
#: A step that takes in its own deficit lies so many blurs before it.
_BEFORE = 100
#: The distances of the knots beside a pole, as shares of a usual result.
_TOWARDS_A_POLE = 3.0 ** -np.arange(2, 13)


def knots_below_zero(years: Sequence[Year], penalty: Penalty, inset: float) -> Floats:
    """Ascending from the deepest deficit that any year can leave, with the penalty's steps."""
    deepest, unit = _deepest(years), max(year.unit for year in years)
    depth = max(deepest.table.high - deepest.premium, 0.0) * (1 + 1e-9) + unit
    is_constant = penalty.constant is not None
    ratio = _WIDER if is_constant else _WIDER_UNDER_A_FUNCTION
    first = unit * (ratio if is_constant else 1 / 8)
    deficits = first * ratio ** np.arange(math.log(max(depth / first, 1.0), ratio))
    if not is_constant:
        law = _deficit(deepest)
        steps = _steps(law, penalty, inset)[1]
        around = np.concatenate([-_TOWARDS_A_POLE, [0.0], _TOWARDS_A_POLE]) * unit
        poles = np.add.outer([pole.at for pole in penalty.poles(law)], around).ravel()
        deficits = np.concatenate([deficits, steps, poles])
    return np.sort(-np.append(deficits[(deficits > 0) & (deficits < depth)], depth))


def _steps(law: Sizes, penalty: Penalty, inset: float) -> tuple[Floats, Floats]:
    """The deficits at which the penalty jumps, and where their knots lie."""
    steps = penalty.steps(law)
    shift = _BEFORE * blur(steps, inset)
    before, at, past = (penalty.probe(steps + k * shift) for k in (-1, 0, 1))
    return steps, steps - shift * (np.abs(at - past) < np.abs(at - before))


def penalties(years: Sequence[Year], penalty: Penalty, points: Floats, inset: float) -> Floats:
    """At the points of cells below 0, a row for each. A cell that ends on a pole gets its mean."""
    found = np.array(penalty.unchecked(-points))
    if penalty.constant is None:
        law, lows, highs = _deficit(_deepest(years)), -points[:, -1], -points[:, 0]
        for step, knot in zip(*_steps(law, penalty, inset), strict=True):
            found[(knot < -points) & (-points < step)] = penalty.probe(np.array([step]))[0]
        for pole in penalty.poles(law):
            margin = (highs - lows) / 8
            for cell in np.flatnonzero((lows - margin <= pole.at) & (pole.at <= highs + margin)):
                far = max(lows[cell], highs[cell], key=lambda end: abs(end - pole.at))
                ends = np.sort([pole.at, far])
                found[cell] = integrals(penalty, law, ends[:1], ends[1:]) / np.ptp(ends)
    if np.isnan(found).any():
        penalty(-points[np.isnan(found)])  # Raises the error that names the deficit.
    return finite_penalty(found)


def _deepest(years: Sequence[Year]) -> Year:
    return max(years, key=lambda year: year.table.high - year.premium)


def far_deficits(year: Year, terms: Terms, rescues: Raises) -> float:
    """What the losses past the table add to the expected value after a period."""
    table, penalty = year.table, terms.penalty
    if table.tail is None:
        return 0.0
    if rescues and rescues[0].low == -np.inf:
        assert terms.capital is not None
        cost = terms.capital.price and terms.capital.price * table.far_mean
        if not np.isfinite(cost):
            raise ValueError(
                "injection_cost needs claims with a finite mean if every deficit is covered; cap "
                "the claims, or add injections='optional'"
            )
        return -cost
    if penalty.constant is not None or table.high <= year.premium:
        return 0.0
    excess = table.beyond(lambda loss: penalty.unchecked(loss - year.premium))
    return -float(finite_penalty(np.array(excess)))


@lru_cache(maxsize=64)
def _deficit(year: Year) -> "_Deficit":
    """A penalty keeps what it has found for each law, so this must be the same object each time."""
    return _Deficit(year)


class _Deficit(Sizes):
    """What a year leaves from a surplus of 0, as far as the search of a penalty needs to know."""

    def __init__(self, year: Year) -> None:
        self._year = year

    @property
    def anchor(self) -> float:
        return self._year.unit

    def survival(self, x: Floats) -> Floats:
        return self._year.table.survival(x + self._year.premium)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return (self._year.source.draw(rng, count) - self._year.premium).clip(0)
