"""The best rule with one band, on one mesh. Whether more bands earn more is for the verification.

For given rescues, the best dividends are those with the largest κ of `band`. The best rescues under
that value are taken next, and the two steps repeat. That is policy iteration.
"""

import math
from dataclasses import replace

import numpy as np

from .._numerics.search import polish
from .._rescues import EVERY_DEFICIT, Raise, Raises
from .._rules import Rule
from .._terms import Clock, Terms
from .._types import Floats, Function
from .band import Band
from .curves import Curve
from .risk import DeclinedError

#: The rounds converge like Newton's method. The range is widened so often at most, by this factor.
_MOST_ROUNDS, _MOST_RANGES, _WIDER = 30, 8, 4.0
#: The top must lie within this share of the range.
_INSIDE = 0.6
#: A peak is first sought among so many knots to an octave, over so many octaves.
_PER_OCTAVE, _OCTAVES = 32, 16
#: The relative noise of a criterion, which its cells leave in it.
_NOISE = 1e-11


def best_rule(band: Band, terms: Terms, start: Rule | None, extent: float, tol: float) -> Rule:
    """The search begins with the rescues of `start`, and over the range `extent`."""
    dividends = terms.dividends
    if not dividends.at_once and (
        dividends.fee or (dividends.clock is Clock.POISSON and dividends.rate < math.inf)
    ):
        raise DeclinedError
    kind = Rule.of(
        [0], [0], clock=dividends.clock, rate=dividends.rate, frequency=dividends.frequency
    )
    rescues = start.rescues if start else () if terms.can_fail else EVERY_DEFICIT
    for _ in range(_MOST_ROUNDS):
        rule = _best_dividends(band, terms, replace(kind, rescues=rescues), extent)
        extent = max(extent, rule.top / _INSIDE)
        if terms.capital is None:
            return rule
        value = band.value(terms, rule)
        rescues = _best_rescues(terms, value, _candidates(0.0, rule.top, np.empty(0)))
        # The value is flat around the best rescues, so what is left to gain is about the square.
        if _are_near(rescues, rule.rescues, math.sqrt(tol) / 100, rule.top):
            return rule
    raise DeclinedError


def _best_dividends(band: Band, terms: Terms, rule: Rule, extent: float) -> Rule:
    discount, fee = band.risk.discount, terms.dividends.fee
    lowest = max([terms.dividends.reserve, *(each.target for each in rule.rescues)])
    for _ in range(_MOST_RANGES):
        end = band.reach(rule.with_edges(np.array([[0], [extent], [extent]])), discount, extent)
        h, p = band.solutions(terms, rule.rescues, discount, end)

        def factor(tops: Floats, h: Curve = h, p: Curve = p) -> Floats:
            own, unit = (band.mean_slope(each, rule, discount, tops) for each in (p, h))
            return (1 - own) / unit

        if fee:
            target, top = _best_payment(
                h, p, fee, _candidates(terms.dividends.reserve, extent, band.risk.law.atoms)
            )
        else:
            top = target = _peak(factor, _candidates(lowest, extent, band.risk.law.atoms))
        if top <= _INSIDE * extent:
            return rule.with_edges(
                np.array([[0.0], [np.nextafter(top, 0) if fee else top], [target]])
            )
        extent *= _WIDER
    raise DeclinedError


def _best_payment(h: Curve, p: Curve, fee: float, u: Floats) -> tuple[float, float]:
    """Dinkelbach's method: take the payment that gains most under the last one's value."""
    heights, costs, factor = h(u), p(u), -np.inf
    low, high = 0, u.size - 1
    for _ in range(_MOST_ROUNDS):
        paid = u[high] - u[low] - fee - (costs[high] - costs[low])
        if not (new := paid / (heights[high] - heights[low])) > factor:
            break
        factor, spare = new, u - new * heights - costs
        high = int((spare - np.minimum.accumulate(spare)).argmax())
        low = int(spare[: high + 1].argmin())
        if low == high:
            raise DeclinedError
    value = p.plus(factor, h)
    target = _peak(lambda x: value(x) - x, u[max(low - 2, 0) : min(low + 3, high)])
    return target, _peak(lambda x: x - value(x), u[max(high - 2, low + 1) : high + 3])


def _best_rescues(terms: Terms, value: Function, u: Floats) -> Raises:
    capital, penalty = terms.capital, terms.penalty.constant
    assert capital is not None and penalty is not None
    target = _peak(lambda y: value(y) - capital.price * y, u) if capital.fee else 0.0
    depth = (value(np.array([target])).item() - capital.cost(target) + penalty) / capital.price
    if not capital.is_optional:
        return (Raise(-np.inf, 0.0, target),)
    return (Raise(-depth, 0.0, target),) if depth > 0 else ()


def _are_near(these: Raises, those: Raises, share: float, top: float) -> bool:
    return len(these) == len(those) and all(
        math.isclose(this.low, that.low, rel_tol=share)
        and abs(this.target - that.target) <= share * top
        for this, that in zip(these, those, strict=True)
    )


def _candidates(low: float, high: float, atoms: Floats) -> Floats:
    """They crowd towards `low`. A slope falls at each of the `atoms`, so a peak is often there."""
    spread = low + (high - low) * 2.0 ** -(np.arange(_PER_OCTAVE * _OCTAVES) / _PER_OCTAVE)
    return np.unique(np.concatenate([[low], spread, atoms[(atoms > low) & (atoms < high)]]))


def _peak(function: Function, points: Floats) -> float:
    """Where `function` is largest: at one of the ascending `points`, or next to it."""
    values = function(points)
    if not np.isfinite(values).all():
        raise DeclinedError
    if points.size == 1:
        return float(points[0])
    best, low = int(values.argmax()), points[0]
    place = low + polish(
        lambda x: function(np.array([low + x])).item(), points - low, best, _NOISE, None
    )
    is_better = function(np.array([place])).item() >= values[best] - _NOISE * abs(values[best])
    return float(place if is_better else points[best])
