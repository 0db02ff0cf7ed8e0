"""Cramér-Lundberg models whose claims take a few values, by finite sums.

Expanding the Laplace transform 1 / (c z - λ - δ + λ E e^{-z claim}) gives the scale function

    W(x) = Σ_n (-λ/c)^n / (c n!) E[(x - S_n)^n e^{q (x - S_n)}; S_n <= x],  q = (λ + δ) / c,

where S_n is the sum of n claims. The terms alternate and are large, hence the many digits.
"""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from . import Undecided
from .exponentials import Curve, mp

# The terms reach about e^{2qx}. Up to this qx, half of the digits survive.
LARGEST_EXPONENT = 35


class Atoms:
    def __init__(
        self, premium: float, claim_rate: float, claims: Mapping[Fraction, float], discount: float
    ) -> None:
        """`claims` maps sizes to probabilities. Exact sizes let equal sums be merged."""
        self.premium, self.claim_rate, self.discount = mp.mpf(premium), claim_rate, discount
        total = mp.fsum(claims.values())
        self.claims = {size: chance / total for size, chance in claims.items()}
        self.profit = premium - claim_rate * sum(float(x) * p for x, p in self.claims.items())
        self.q = (mp.mpf(claim_rate) + discount) / premium
        self._reach, self._terms = -1.0, [(mp.zero, 0, mp.zero)]

    def _extend(self, reach: float) -> None:
        """List (S_n, n, factor) for every term that counts up to `reach`."""
        self._reach, self._terms = reach, []
        sums, n = {Fraction(0): 1 / self.premium}, 0
        while sums:
            following: dict[Fraction, Any] = defaultdict(int)
            for total, factor in sums.items():
                shift = mp.mpf(total.numerator) / total.denominator
                self._terms.append((shift, n, factor * mp.exp(-self.q * shift)))
                factor *= -self.claim_rate / self.premium / (n + 1)
                for size, chance in self.claims.items():
                    if total + size <= reach:
                        following[total + size] += factor * chance
            sums, n = following, n + 1

    def scale(self, x: Any, order: int = 0) -> Any:
        """W(x), or for `order` 1 its derivative from the right."""
        if self.q * x > LARGEST_EXPONENT:
            raise Undecided("the sum cancels too many digits")
        if x > self._reach:
            self._extend(1.5 * float(x) + 1)
        x, total = mp.mpf(x), mp.zero
        for shift, n, factor in self._terms:
            if shift <= x:
                gap = x - shift
                if order == 0:
                    total += factor * gap**n
                else:
                    total += factor * (gap ** (n - 1) * (n + self.q * gap) if n else self.q)
        return total * mp.exp(self.q * x)

    def ruin_probability(self, x: Any) -> Any:
        """For a model with the discount 0."""
        return 1 - self.profit * self.scale(x)

    def barrier(self, b: float) -> Curve:
        slope = self.scale(b, 1)
        return lambda x: self.scale(min(x, b)) / slope + max(x - b, 0)

    def first_top(self) -> float:
        """Where W' is least. Up to there the optimum is this barrier's value."""
        sizes = [float(size) for size in self.claims]
        # W' jumps down at a claim's size, and has a kink at a sum of two.
        corners = {0.0, *np.nextafter(sizes, np.inf), *(a + b for a in sizes for b in sizes)}
        slopes = {x: float(self.scale(x, 1)) for x in corners if x <= 1.01 * max(sizes)}
        x, step = 0.0, max(sizes) / 12
        # Past the largest claim, no band ends where V exceeds the mean profit for ever.
        while x < max(sizes) or self.scale(x) / min(slopes.values()) < self.profit / self.discount:
            x += step
            slopes[x] = float(self.scale(x, 1))
        slopes |= {z: float(self.scale(z, 1)) for z in corners if z < x and z not in slopes}
        points = sorted(slopes)
        for before, here, after in zip([0.0, *points], points, [*points[1:], x], strict=False):
            if slopes[here] <= min(slopes[before], slopes[after]):
                found = minimize_scalar(
                    lambda z: float(self.scale(z, 1)),
                    bounds=(before, after),
                    options={"xatol": 1e-7 * step},
                )
                slopes[found.x] = found.fun
        return float(min(slopes, key=lambda z: slopes[z]))
