"""The stop losses of a family that a surplus can just bear.

A stop loss puts an atom on the worst result. The best retention is often the highest with which
that atom still lands on a jump of the value, such as the one at 0: a hair more, and it is ruin. No
menu comes close to such a *ridge*, so each is an option of its own, whose parameter moves with the
surplus.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from .._courses import Course
from .._losses.sources import OutsideLayer
from .._models.family import Family
from .._models.years import FollowedYears, Year
from .._numerics.piecewise import Piecewise
from .._types import Floats

#: The family is read at so many parameters, and a spline through them at so many times as many.
_READ, _DENSER = 193, 16
#: A lighter atom makes no ridge that matters. The most jumps of the value that get ridges.
_HEAVY, _MOST_JUMPS = 1e-7, 6


class Ridge(NamedTuple):
    """It can be run from the surplus `low` to `high`."""

    years: FollowedYears
    low: float
    high: float


@dataclass(frozen=True)
class Ridges:
    family: Family
    #: Rows of ascending surpluses, and of the parameters whose atom takes these to 0.
    branches: list[Floats]

    @classmethod
    def of(cls, family: Family) -> "Ridges":
        if not isinstance(family.year(family.keys[family.keys.size // 2]).source, OutsideLayer):
            return cls(family, [])
        nodes = np.linspace(0, family.keys.size - 1, _READ)
        keys = np.interp(nodes, np.arange(family.keys.size), family.keys)
        needs, branches = np.array([_need(family.year(key)) for key in keys.tolist()]), []
        breaks = np.flatnonzero(np.diff(np.isnan(needs), prepend=True, append=True))
        for first, end in breaks.reshape(-1, 2):
            if end - first > 1:
                branches += _branches(keys[first:end], needs[first:end])
        return cls(family, branches)

    def under(self, value: Piecewise, end: float, least: float) -> list[Ridge]:
        """Those below `end` that lead to the jumps of `value` which are larger than `least`."""
        jumps = value.values[1:, 0] - value.values[:-1, -1]
        largest = np.argsort(-jumps)[:_MOST_JUMPS]
        found = []
        for place in value.knots[1:-1][largest[jumps[largest] > least]].tolist():
            for needs, keys in self.branches:
                u = needs + place / self.family.year(keys[0]).growth
                low, high = u[[0, -1]].clip(0, end).tolist()
                if low < high:
                    knots = np.union1d(u[(low < u) & (u < high)], [0.0, low, high])
                    course = Course(knots, np.interp(knots, u, keys))
                    found.append(Ridge(FollowedYears(self.family.year, course), low, high))
        return found


def _need(year: Year) -> float:
    """The surplus from which the atom of its stop loss leads to 0, or NaN if there is none."""
    source = year.source
    if not isinstance(source, OutsideLayer):
        return np.nan
    atoms = year.table.atoms
    is_heavy = atoms.masses[atoms.points == source.retention].sum() > _HEAVY
    return (source.retention - year.premium) / year.growth + year.blur if is_heavy else np.nan


def _branches(keys: Floats, needs: Floats) -> list[Floats]:
    """The stretches in which `needs` rises or falls, with a margin for the chords between knots."""
    dense = np.interp(
        np.arange((keys.size - 1) * _DENSER + 1) / _DENSER, np.arange(keys.size), keys
    )
    spline = scipy.interpolate.CubicSpline(keys, needs)
    needs = spline(dense) + np.abs(spline(dense, 2)) * np.gradient(dense) ** 2 / 4
    signs = np.sign(np.diff(needs))
    turns = [0, *(np.flatnonzero(np.diff(signs)) + 1), signs.size]
    return [
        np.array([needs, dense])[:, first : last + 1][:, :: int(signs[first])]
        for first, last in pairwise(turns)
        if signs[first] and last - first >= _DENSER
    ]
