"""How a surplus behaves next to 0, when its drift or its diffusion vanishes there.

Let the drift go like u^β and ``s = sigma² / 2`` like u^α, and let ``κ = u * drift / s``. By
Feller's test the surplus reaches 0 in a finite time if and only if

    the drift dominates (κ is unbounded),   it is negative, and β < 1;   or
    it does not,                            κ < 1 in the limit, and α < 2.
"""

import math
from typing import NamedTuple

import numpy as np

from .coefficients import Coefficient

#: The two surpluses, in units of the model's scale, from which the exponents are read. They are
#: small enough for the leading power to rule, and large enough for ``1 - exp(-u)`` to hold digits.
_NEAR = np.array([1e-12, 1e-10])
#: How far an exponent, or κ, may be from its critical value and still count as equal to it.
_EXPONENT_BLUR, _RATIO_BLUR = 1e-3, 1e-7
#: A root below this belongs to the solution that is constant, so the value is nearly smooth.
_LEAST_POWER = 1e-4


class Origin(NamedTuple):
    #: Whether the surplus can move to 0 without a jump, which is then ruin.
    creeps: bool
    #: The value goes like ``V(0) + u ** power``; None if it is smooth at 0.
    power: float | None = None

    @classmethod
    def of(cls, drift: Coefficient, sigma: Coefficient, discount: float, scale: float) -> "Origin":
        u = np.append(0.0, scale * _NEAR)
        (drift_at_zero, *drifts), (spread_at_zero, *spreads) = drift(u), sigma(u) ** 2 / 2
        if spread_at_zero > 0 or (drift_at_zero != 0 and spreads[0] == 0):
            return cls(bool(spread_at_zero > 0 or drift_at_zero < 0))
        alpha, beta = _exponent(*spreads), _exponent(*drifts)
        if spreads[0] == 0 or 1 + beta - alpha < -_EXPONENT_BLUR:
            creeps = drifts[0] < 0 and beta < 1 - _EXPONENT_BLUR
        else:
            kappa = u[1] * drifts[0] / spreads[0] * (1 + beta - alpha < _EXPONENT_BLUR)
            creeps = kappa < 1 - _RATIO_BLUR and alpha < 2 - _EXPONENT_BLUR
        return cls(bool(creeps), _power(drifts[0] / u[1], spreads[0] / u[1] ** 2, discount))


def _exponent(near: float, farther: float) -> float:
    if near * farther <= 0:
        return math.inf
    return math.log(farther / near) / math.log(_NEAR[1] / _NEAR[0])


def _power(growth: float, spread: float, discount: float) -> float:
    """The positive root p of ``spread * p * (p - 1) + growth * p = discount``, up to 1."""
    linear = growth - spread
    root = math.hypot(linear, 2 * math.sqrt(spread * discount))
    if linear > 0:
        power = 2 * discount / (linear + root)
    else:
        power = (root - linear) / (2 * spread) if spread else 1.0
    return min(float(power), 1.0) if power > _LEAST_POWER else 1.0
