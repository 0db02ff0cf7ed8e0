"""The probability of ruin when the surplus is unbounded.

Without a discount, the chance to survive is a multiple of h, and above a threshold b of ``h + D``.
Integrating its equation over all surpluses gives the limit, for the dividend rate r:

    (c - r - λ E[Y]) * limit = c - r h(b).

With interest there is no such formula, and the slope of h is summed until it has died away. That
also keeps the digits of a probability too small to be taken from 1.
"""

import numpy as np

from .._distributions.empirical import Atoms
from .._rules import Rule
from .._terms import CLASSICAL, Clock
from .._types import Floats, Function
from .band import Band
from .risk import DeclinedError, Risk
from .stack import continued

#: A net drift below this share of the premium is round-off.
_BALANCED = 1e-13
#: The relative error of the mean of a sample, and of a mean from quadrature.
_SUMMED, _INTEGRATED = 1e-14, 1e-11
#: A slope has died away once an octave adds this share of `tol`, and of the octave before.
_DIED, _FALLING = 0.01, 0.7
#: The range grows by this factor, so many times at most.
_FARTHER, _MOST_RANGES = 64.0, 8


def is_certain(risk: Risk, rule: Rule) -> bool:
    if rule.clock is Clock.POISSON or rule.lows.size > 1 or (risk.interest and rule.flow):
        raise DeclinedError
    return not risk.interest and _net_drift(risk, rule) <= _BALANCED * risk.premium


def probability(band: Band, rule: Rule, u: Floats, scale: float, tol: float) -> Floats:
    risk, farthest = band.risk, float(u.max(initial=0.0))
    if not risk.interest:
        h, _ = band.solutions(CLASSICAL, (), 0.0, max(farthest, rule.top))
        survives: Function = h
        if rule.flow and farthest > rule.top:
            survives = continued(band, h, rule, 0.0, np.zeros_like, farthest)
        net = _net_drift(risk, rule)
        found = 1 - survives(u) * net / (risk.premium - rule.flow * h(rule.highs))
        noise = (_SUMMED if isinstance(risk.law, Atoms) else _INTEGRATED) * risk.premium / net
        if found.min(initial=1.0) * tol > noise:
            return found
    for times in range(1, 0 if rule.flow else _MOST_RANGES + 1):
        h, _ = band.solutions(CLASSICAL, (), 0.0, max(farthest, scale) * _FARTHER**times)
        before, last = np.abs(h.rises[-2 * band.cells :]).reshape(2, -1).sum(axis=1)
        rest = h.rest(u)
        if last <= min(_DIED * tol * rest.min(initial=np.inf), _FALLING * before):
            return rest / (h.start + h.rises.sum())
    raise DeclinedError


def _net_drift(risk: Risk, rule: Rule) -> float:
    return risk.premium - rule.flow - risk.rate * risk.law.mean()
