"""The rescues that are best under a value V.

A deficit d that is rescued is worth ``V(y) - cost(y + d)`` at the best target y, which is the same
for all deficits. The owners rescue where that beats minus the penalty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._models.years import Year
from .._numerics.piecewise import basis, blur
from .._rescues import EVERY_DEFICIT, Raise, Raises
from .._types import Floats, Ints
from .decisions import around, closely, steady_best, tidy
from .value import Valued

#: Deficits are looked at down to so many times the one that costs as much as the company is worth.
_DEEPER = 64.0 ** np.linspace(-1, 1, 97)
_ROUND_OFF = 1e-14


@dataclass(frozen=True)
class _Targets:
    u: Floats
    net: Floats

    @property
    def changes(self) -> Ints:
        return around(np.array([self.net.argmax()]))


@dataclass(frozen=True)
class _Deficits:
    u: Floats
    #: A row for ruin, and one for the rescue.
    values: Floats
    slack: float

    @cached_property
    def is_rescued(self) -> Ints:
        return steady_best(self.values, self.slack)

    @property
    def changes(self) -> Ints:
        return np.flatnonzero(np.diff(self.is_rescued))


def best_rescues(valued: Valued, slack: float, years: Sequence[Year] = ()) -> tuple[Raises, float]:
    """The rescues, and the most that they add in one period to those of the rule."""
    setting, value = valued.setting, valued.curve
    capital, penalty, inset = setting.terms.capital, setting.terms.penalty, setting.inset
    if capital is None:
        return (), 0.0
    if not (capital.is_optional or capital.fee):
        return EVERY_DEFICIT, 0.0
    knots = value.near.knots
    points = basis(2 * value.near.degree).points(knots[:-1], knots[1:])
    points[:, -1] -= 6 * blur(points[:, -1], inset)
    points = np.unique(points)
    targets = closely(
        lambda u: _Targets(u, value(u) - capital.price * u), points[points >= 0], inset
    )
    target = float(tidy(targets.u[[targets.net.argmax()]], inset, 1)[0])

    def rescued(x: Floats, target: float) -> Floats:
        return value(np.array(target)) - capital.cost(target - x)

    def ruined(x: Floats) -> Floats:
        found = -penalty.probe(-(x + blur(x, inset)))
        return np.where(np.isnan(found) | (not capital.is_optional), -np.inf, found)

    at_stake = valued.magnitude + np.abs(np.nan_to_num(penalty.probe(np.array([setting.unit]))))
    x = np.union1d(points[points < -2 * inset], -at_stake / capital.price * _DEEPER)
    found = closely(
        lambda x: _Deficits(x, np.array([ruined(x), rescued(x, target)]), slack), x, inset
    )
    x, now = found.u, found.values[0].copy()
    for each in setting.rule.rescues:
        now = np.where(each.holds(x + blur(x, inset)), rescued(x, each.target), now)
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(found.values.max(axis=0) - now - _ROUND_OFF * np.abs(now)).clip(0)
    gain = max(_expected(year, x, gains) for year in years or setting.years.years)
    edges = np.concatenate([[-np.inf], tidy(x[found.changes + 1], inset, -1), [0.0]]).tolist()
    first = 1 - int(found.is_rescued[0])
    pairs = zip(edges[first::2], edges[first + 1 :: 2], strict=False)
    return tuple(Raise(low, high, target) for low, high in pairs), float(gain)


def _expected(year: Year, x: Floats, gains: Floats) -> float:
    """About the most that `gains` at the deficits `x` add up to, from any surplus.

    The largest lie in slivers between an old and a new edge, where a period rarely ends.
    """
    table, slight = year.table, np.median(gains)
    knots, atoms = table.smooth.knots, table.atoms
    densities = np.ptp(table.smooth.values, axis=1) / np.diff(knots)
    chances = np.gradient(x) * 2 * densities[knots[1:] > year.premium].max(initial=0.0)
    heaviest = atoms.masses[atoms.points > year.premium].max(initial=0.0)
    return min(slight + (gains - slight).clip(0) @ chances + heaviest * gains.max(), gains.max())
