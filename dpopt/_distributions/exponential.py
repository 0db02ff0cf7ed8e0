"""The moment generating function of a law of sizes, where it has one.

    E exp(r Y) - 1 = r ∫ exp(r x) P(Y > x) dx

Whether a tail is heavy is judged from its rate of decay, as far out as floats can follow it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._numerics import quadrature
from .._types import TINY, Floats
from .empirical import Atoms
from .sizes import Sizes

#: The tail is read at these multiples of the anchor, while it is above the second.
_PLACES, _LAST = 2.0 ** np.arange(-40, 200, 1 / 16), 1e-280
#: A tail that drops to 0 from above the first was computed as 1 - cdf. It holds down to the second.
_LAST_DIGIT, _TRUSTED = 1e-20, 1e-11
#: If a tail of depth d is light, its rate falls by less than this over d in its last doubling.
_SLOWING = 3.0
#: Unless that rate is steady, a mean counts as infinite once this share lies past the last place.
_UNSEEN = 1e-6


@dataclass(frozen=True)
class Exponential:
    sizes: Sizes

    @property
    def is_heavy(self) -> bool:
        return self._tail[2] == 0

    def less_one(self, r: float) -> float:
        """``E exp(r Y) - 1``, which may be infinite."""
        sizes, (places, last, rate, is_steady) = self.sizes, self._tail
        if r > 0 and r >= rate:
            return math.inf
        with np.errstate(over="ignore", divide="ignore"):
            if isinstance(sizes, Atoms):
                return float(sizes.masses @ np.expm1(r * sizes.points))

            def weighted(x: Floats) -> Floats:
                return np.exp(r * x + np.log(sizes.survival(x)))

            if not np.isfinite(weighted(places)).all():
                return math.inf
            rest = (
                np.exp(r * places[-1] + np.log(last)) / (rate - r) if 0 < rate < math.inf else 0.0
            )
            near = float(quadrature.integrate(weighted, places[:-1], places[1:]).sum())
            return r * (near + float(rest)) if is_steady or rest < _UNSEEN * near else math.inf

    @cached_property
    def _tail(self) -> tuple[Floats, float, float, bool]:
        """Places that cut it into cells, its last size and rate of decay, and if that is steady."""
        sizes, end = self.sizes, self.sizes.support[1]
        if isinstance(sizes, Atoms):
            return sizes.points, 0.0, math.inf if sizes.is_listed else 0.0, True
        x = sizes.anchor * _PLACES
        if end < math.inf:
            return np.union1d([0.0, end, *sizes.atoms], x[x < end][::8]), 0.0, math.inf, True
        tails = sizes.survival(x)
        count = int((tails > _LAST).sum())
        if count < x.size and tails[count - 1] > _LAST_DIGIT and tails[count] == 0:
            count = max(int((tails > _TRUSTED).sum()), 18)
        x, depths = x[:count], -np.log(tails[:count].clip(TINY))
        rates = np.diff(depths) / np.diff(x)
        is_heavy = rates[-1] < rates[-17] * (1 - _SLOWING / depths[-1])
        places = np.union1d([0.0, x[-1], *sizes.atoms[sizes.atoms < x[-1]]], x[::8])
        is_steady = bool(abs(rates[-1] - rates[-17]) < _UNSEEN * rates[-1])
        return places, float(tails[count - 1]), 0.0 if is_heavy else float(rates[-1]), is_steady
