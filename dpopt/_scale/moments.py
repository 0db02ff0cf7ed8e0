"""The moments of the discounted dividends under a rule with one band.

The n-th moment M(n) is a value with n times the discount, for which a small dividend d is worth
``n M(n - 1) d``. A payment d down to a is worth the terms of ``(d + D) ** n`` that hold d.
"""

import math

import numpy as np

from .._rules import Rule
from .._terms import Terms
from .._types import Floats, Function
from .band import Band
from .curves import Curve
from .risk import DeclinedError
from .stack import continued


def moments_of(band: Band, terms: Terms, rule: Rule, u: Floats, order: int) -> Floats:
    """By order, at surpluses `u` at which no lump sum is due. The `terms` count no costs."""
    if rule.lows.size > 1 or not (rule.at_once or rule.flow):
        raise DeclinedError
    # Above a threshold, each order needs the one below it further up.
    discounts, ends = band.risk.discount * np.arange(1.0, order + 1), [float(u.max())]
    for discount in discounts[::-1].tolist():
        ends.insert(0, band.reach(rule, discount, ends[0]))
    found: list[Function] = [np.ones_like]
    for n, discount in enumerate(discounts.tolist(), 1):
        h, _ = band.solutions(terms, rule.rescues, discount, ends[n - 1])

        def worth(x: Floats, n: int = n) -> Floats:
            return n * found[n - 1](x)

        if rule.is_impulse:
            paid = rule.highs - rule.targets
            parts = (
                math.comb(n, k) * paid ** (k - 1) * found[n - k](rule.targets)
                for k in range(1, n + 1)
            )
            wanted: Floats = sum(parts, np.zeros(1))
        elif rule.at_once:
            wanted = worth(rule.highs)
        else:
            wanted = _mean_above(h, worth, rule.top, ends[n - 1], band.paying(rule, discount).root)
        below = h.times((wanted / band.mean_slope(h, rule, discount, rule.highs)).item())
        found.append(
            below if rule.at_once else continued(band, below, rule, discount, worth, ends[n])
        )
    return np.array([each(u) for each in found[1:]])


def _mean_above(like: Curve, function: Function, top: float, end: float, rate: float) -> Floats:
    """As `Curve.mean_slope`, of a `function` that is known from `top` to `end`."""
    slopes = like.equation.mesh.project(lambda x: function(x.clip(max=end)), np.empty(0))
    return Curve(like.equation, 0.0, slopes).mean_slope(np.array([top]), rate, 0.0)
