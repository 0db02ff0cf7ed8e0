"""Closed forms where the value in a band is a sum of two exponentials, at high precision."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpmath import MPContext
from scipy.optimize import brentq

mp = MPContext()
mp.dps = 60

Curve = Callable[[Any], Any]


def table(curve: Curve, u: Iterable[float]) -> np.ndarray:
    return np.array([float(curve(mp.mpf(float(x)))) for x in u])


def crossing(rising: Curve, low: float = 0.0) -> float:
    """The first point from `low` on where a function that changes sign once is positive."""
    if rising(low) >= 0:
        return low
    width = 1e-6
    while rising(low + width) < 0:
        width *= 2
    return float(brentq(lambda x: float(mp.asinh(rising(x))), low, low + width, xtol=1e-300))


def _roots(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """Of a z² + b z + c, the positive one first."""
    root = mp.sqrt(b * b - 4 * a * c)
    return (root - b) / (2 * a), (-root - b) / (2 * a)


@dataclass
class TwoExponentials:
    """Brownian motion, or without `sigma` a premium `drift` and claims of law Exp(`beta`).

    The deficit has the same law whenever ruin comes, so `penalty` is the mean of the penalty.
    In the band, V = p + a h with p = k e^{sx} and h = e^{rx} + m e^{sx}, where r > 0 > s.
    """

    drift: float
    discount: float
    sigma: float = 0.0
    claim_rate: float = 0.0
    beta: float = 1.0
    penalty: float = 0.0
    injection_cost: float | None = None

    def __post_init__(self) -> None:
        self.r, self.s = self.roots(0)
        self.k = self._needed() / self._at_zero(self.s)
        self.m = -self._at_zero(self.r) / self._at_zero(self.s)

    def roots(self, rate: float) -> tuple[Any, Any]:
        """Of Lundberg's equation, while dividends flow at `rate`."""
        c, delta = mp.mpf(self.drift) - rate, mp.mpf(self.discount)
        if self.sigma:
            return _roots(mp.mpf(self.sigma) ** 2 / 2, c, -delta)
        return _roots(c, c * self.beta - self.claim_rate - delta, -delta * self.beta)

    def _at_zero(self, z: Any) -> Any:
        """For V = e^{zx}, the mean of V(-deficit), or with injections of V(0) - V(-deficit)."""
        if self.sigma:
            return z if self.injection_cost else mp.one
        return (z if self.injection_cost else self.beta) / (self.beta + z)

    def _needed(self) -> Any:
        """What the terms at ruin ask `_at_zero` to be, for V."""
        if self.injection_cost:
            return mp.mpf(self.injection_cost) / (1 if self.sigma else self.beta)
        return -mp.mpf(self.penalty)

    def p(self, x: Any, order: int = 0) -> Any:
        """The value without dividends, or a derivative of it."""
        return self.k * self.s**order * mp.exp(self.s * x)

    def h(self, x: Any, order: int = 0) -> Any:
        return self.r**order * mp.exp(self.r * x) + self.m * self.s**order * mp.exp(self.s * x)

    def _smooth(self, b: Any, order: int) -> Any:
        """A derivative at b of the V that has the slope 1 there, times h'(b)."""
        return self.p(b, order) * self.h(b, 1) + (1 - self.p(b, 1)) * self.h(b, order)

    def _capped_at(self, a: Any, top: float) -> Curve:
        return lambda x: self.p(min(x, top)) + a * self.h(min(x, top)) + max(x - top, 0)

    def barrier(self, b: float) -> Curve:
        """V'(b) = 1."""
        return self._capped_at((1 - self.p(b, 1)) / self.h(b, 1), b)

    def best_barrier(self) -> float:
        """V''(b) = 0."""
        return crossing(lambda b: self._smooth(b, 2))

    def impulse(self, trigger: float, target: float, cost: float) -> Curve:
        """V(trigger) = V(target) + trigger - target - cost."""
        paid = mp.mpf(trigger) - target - cost
        a = (paid - self.p(trigger) + self.p(target)) / (self.h(trigger) - self.h(target))
        return self._capped_at(a, trigger)

    def best_impulse(self, cost: float) -> tuple[float, float]:
        """V' = 1 at the trigger, and at the target unless that is 0."""
        barrier = self.best_barrier()

        def factor(x: float) -> Any:
            return (1 - self.p(x, 1)) / self.h(x, 1) if self.h(x, 1) > 0 else -mp.inf

        def target(trigger: float) -> float:
            a = factor(trigger)
            if trigger == barrier or barrier == 0:
                return barrier
            return crossing(
                lambda x: 1 - self.p(min(x, barrier), 1) - a * self.h(min(x, barrier), 1)
            )

        def covered(trigger: float) -> Any:
            value, low = self._capped_at(factor(trigger), trigger), target(trigger)
            return mp.mpf(trigger) - low - cost - value(trigger) + value(low)

        trigger = crossing(covered, barrier)
        return trigger, target(trigger)

    def threshold(self, b: float, rate: float) -> Curve:
        """Above b, V = rate / δ + C e^{z(x - b)}. With claims, `rate` is below the premium."""
        z, forever = self.roots(rate)[1], mp.mpf(rate) / self.discount
        # V is continuous at b, and so is V' with diffusion, or else (c - d) V' + d.
        share = 0 if self.sigma else mp.mpf(rate) / self.drift
        tilt = (1 - share) * z
        a = (tilt * (self.p(b) - forever) + share - self.p(b, 1)) / (
            self.h(b, 1) - tilt * self.h(b)
        )
        below = self._capped_at(a, b)
        return lambda x: below(x) if x < b else forever + (below(b) - forever) * mp.exp(z * (x - b))

    def best_threshold(self, rate: float) -> float:
        """V'(b) = 1, which above b means V(b) = rate / δ + 1 / z."""
        level = mp.mpf(rate) / self.discount + 1 / self.roots(rate)[1]
        return crossing(lambda b: self._smooth(b, 0) - level * self.h(b, 1))


@dataclass
class Dual:
    """Expenses, and Poisson gains of law Exp(`beta`)."""

    expenses: float
    gain_rate: float
    beta: float
    discount: float
    penalty: float = 0.0

    def barrier(self, b: float) -> Curve:
        """V = Σ A e^{zx}, with V(0) = -penalty and Σ A e^{zb} z / (β - z) = 1 / β."""
        c, beta, delta = mp.mpf(self.expenses), mp.mpf(self.beta), mp.mpf(self.discount)
        r, s = _roots(c, self.gain_rate + delta - c * beta, -delta * beta)
        at_r, at_s = (mp.exp(z * b) * z / (beta - z) for z in (r, s))
        a = (1 / beta + self.penalty * at_s) / (at_r - at_s)

        def value(x: Any) -> Any:
            kept = min(x, b)
            return a * mp.exp(r * kept) - (a + self.penalty) * mp.exp(s * kept) + x - kept

        return value

    def best_barrier(self) -> float:
        """V(b) is the mean profit, for ever."""
        forever = (self.gain_rate / self.beta - self.expenses) / self.discount
        return crossing(lambda b: self.barrier(b)(b) - forever)
