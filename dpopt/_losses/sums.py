"""The part of a period's total that no grid can resolve, and that is summed exactly instead.

Split the law of a claim into its heavy atoms A and the rest C. With ``p_n = P(N = n)``, the total
has the atoms ``Σ p_n A^n``, and ``Σ n p_n A^(n-1) C`` is as rough as C. What is left holds at least
two claims of C, and is smoother.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.sizes import Sizes
from .._types import Floats
from .counts import Counts

#: The most atoms of a claim that are heavy, and the most claims and terms in their sums.
_MOST_HEAVY, _MOST_CLAIMS, _MOST_TERMS = 64, 2000, 300_000
#: Each shift of C costs a call of its survival function. These are the most, for a law with a
#: density and for a sample.
_MOST_SHIFTS, _MOST_SHIFTS_OF_A_SAMPLE = 200, 1
_NEGLIGIBLE = 1e-16
#: Sums that differ by this share are the same but for round-off.
_SAME = 1e-14


@dataclass(frozen=True, eq=False)
class Sums:
    claims: Sizes
    heavy: Atoms
    #: The factors of A^n, and of A^n C, for n = 0, 1, ...
    factors: Floats
    factors_of_one: Floats
    #: The two sums, the second without its C.
    pure: Atoms
    shifts: Atoms

    @classmethod
    def of(cls, counts: Counts, claims: Sizes) -> "Sums":
        heavy, chances = _heavy_atoms(claims), counts.masses(_MOST_CLAIMS + 1)
        of_one, powers = chances[1:] * np.arange(1, chances.size), [_NO_CLAIM]
        sizes = np.maximum(chances[:-1], of_one) * heavy.masses.sum() ** np.arange(of_one.size)
        needed, terms = int(np.flatnonzero(sizes > _NEGLIGIBLE).max(initial=-1)) + 1, 0
        while len(powers) < needed:
            last = powers[-1]
            if (terms := terms + last.points.size * heavy.points.size) > _MOST_TERMS:
                break
            powers.append(convolved(last, heavy))
        powers = powers[:needed]
        most = _MOST_SHIFTS_OF_A_SAMPLE if isinstance(claims, Atoms) else _MOST_SHIFTS
        shifting = int((np.cumsum([each.points.size for each in powers]) <= most).sum())
        factors, of_one = chances[: len(powers)], of_one[:shifting]
        return cls(claims, heavy, factors, of_one, _mixed(factors, powers), _mixed(of_one, powers))

    @classmethod
    def none(cls, claims: Sizes) -> "Sums":
        nothing = Atoms(np.empty(0), np.empty(0))
        return cls(claims, nothing, np.empty(0), np.empty(0), nothing, nothing)

    @cached_property
    def mass(self) -> float:
        return float(self.pure.masses.sum() + self.shifts.masses.sum() * self._light)

    @property
    def _light(self) -> float:
        return max(1 - float(self.heavy.masses.sum()), 0.0)

    def transform(self, claim: Any, heavy: Any) -> Any:
        """That of the two sums, from those of a claim and of A."""
        pure, shifts = (
            np.polyval(each[::-1], heavy) for each in (self.factors, self.factors_of_one)
        )
        return pure + shifts * (claim - heavy)

    @cached_property
    def atoms(self) -> Atoms:
        if not isinstance(self.claims, Atoms):
            return self.pure
        is_light = ~np.isin(self.claims.points, self.heavy.points)
        light = Atoms(self.claims.points[is_light], self.claims.masses[is_light])
        return _mixed(np.ones(2), [self.pure, convolved(self.shifts, light)])

    def survival(self, x: Floats) -> Floats:
        """That of the part which is not in `atoms`."""
        if isinstance(self.claims, Atoms) or self.shifts.points.size == 0:
            return np.zeros(x.shape)
        left = (x[..., None] - self.shifts.points).clip(0)
        tails = self.claims.survival(left.ravel()).reshape(left.shape) - self.heavy.survival(left)
        return tails @ self.shifts.masses


_NO_CLAIM = Atoms(np.zeros(1), np.ones(1))


def _heavy_atoms(claims: Sizes) -> Atoms:
    if isinstance(claims, Atoms):
        points, masses = claims.points, claims.masses
    else:
        points = np.append(0.0, claims.atoms)
        before = np.append(1.0, claims.survival(np.nextafter(claims.atoms, 0)))
        masses = before - claims.survival(points)
    heaviest = np.argsort(-masses, kind="stable")[:_MOST_HEAVY]
    return Atoms(points[heaviest], masses[heaviest])


def convolved(first: Atoms, second: Atoms) -> Atoms:
    points = np.add.outer(first.points, second.points)
    return _merged(points.ravel(), np.outer(first.masses, second.masses).ravel())


def _mixed(factors: Floats, parts: list[Atoms]) -> Atoms:
    pairs = [(part.points, k * part.masses) for k, part in zip(factors, parts, strict=False)]
    return _merged(*map(np.concatenate, zip((np.empty(0),) * 2, *pairs, strict=True)))


def _merged(points: Floats, masses: Floats) -> Atoms:
    order = np.argsort(points, kind="stable")
    points, masses = points[order], masses[order]
    is_first = np.diff(points, prepend=-np.inf) > _SAME * points
    return Atoms(points[is_first], np.bincount(np.cumsum(is_first) - 1, masses).astype(float))
