"""One Bellman step on the value V of a rule: a better rule, and what any other can gain.

If ``T V - V <= g`` at every surplus, no strategy earns more than ``V + g / (1 - v)``. The step takes
a rule and its value, and knows nothing of how they were found, so it is also the verification.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._losses import landing
from .._models.years import Year
from .._numerics.piecewise import Piecewise, basis, blur, distinct, fit, inserted
from .._rules import Rule
from .._types import EPS, Floats
from .decisions import Decisions, Worth
from .deficits import far_deficits
from .hints import breaks_of, one_period_before, ordered
from .rescues import best_rescues
from .value import Valued

#: The most nodes on which W is fitted.
_MOST_NODES = 4000
#: Where keeping a surplus is far from the best, W need only be right to this share of the distance.
_LEEWAY = 0.02
#: The first cells widen by this factor.
_WIDER = 3.0
#: The weights that are held at a time, which bounds the memory.
_BATCH = 2**22


@dataclass(frozen=True)
class Step:
    rule: Rule
    #: The most that the best action adds to the rule's own in one period, and at which surplus.
    gain: float
    place: float
    #: What may be gained besides, where W could not be resolved.
    unseen: float
    #: What may be gained by keeping more than is allowed.
    forgone: float
    points: int


def improve(valued: Valued, options: dict[float, Year], slack: float, most_kept: float) -> Step:
    """Among `options`, by their keys. Actions that gain less than `slack` are not taken."""
    setting = valued.setting
    end = _end(valued, list(options.values()))
    fits = [_worth(valued, year, end, slack) for year in options.values()]
    unseen = max(each for _, each in fits)
    worth = Worth([each for each, _ in fits], np.array(list(options)), setting.inset)
    slack = max(slack, unseen)
    found = Decisions.of(worth, setting.terms, slack, most_kept)
    u = found.u
    now = setting.transfers(u + blur(u, setting.inset))
    run = np.searchsorted(worth.keys, setting.years.course(now.kept))
    own = now.cash + replace(worth, inset=0.0)(now.kept)[run, np.arange(u.size)]
    own += 8 * EPS * np.abs(own) + 4 * blur(u, setting.inset)
    gains, forgone = found.best - own, 0.0
    if most_kept < np.inf:
        forgone = max(float((replace(found, most_kept=np.inf).best - own).max()), 0.0)
    rescues, rescuing = best_rescues(valued, slack)
    rule = found.rule(setting.given.course is not None).with_rescues(rescues)
    gain, place = max((float(gains.max()), float(u[gains.argmax()])), (rescuing, 0.0))
    return Step(rule, gain, place, unseen, forgone, u.size)


def _end(valued: Valued, years: list[Year]) -> float:
    """Above this surplus, waiting cannot gain.

    V lies under a line ``price * x + most``, and above its bands on ``price * x + last``. So
    ``W(y) <= v (price ((1 + interest) y + E result⁺) + most)``, which rises more slowly than that.
    """
    setting, near = valued.setting, valued.curve.near
    if not setting.rule.at_once:
        return float(near.knots[-1])
    price, fee = setting.terms.dividends.price, setting.terms.dividends.fee
    points = basis(near.degree).points(near.knots[:-1], near.knots[1:])[:, ::2]
    net = near.values - price * points.clip(0)
    most, last, ends = max(float(net.max()), 0.0), float(net[-1, 0]), [2 * setting.rule.reach]
    for year in years:
        losses, masses = year.table.quadrature
        gains = np.abs(masses) @ (year.premium - losses).clip(0)
        slope = price * (1 - year.discount_factor * year.growth)
        ends.append(1.1 * (year.discount_factor * (price * gains + most) - last + fee) / slope)
    return max(ends) + 2 * fee / price + setting.unit


def _worth(valued: Valued, year: Year, end: float, slack: float) -> tuple[Piecewise, float]:
    """W under one option, and the most by which it may be off where that matters."""
    setting, inset, dividends = valued.setting, valued.setting.inset, valued.setting.terms.dividends
    value = valued.curve.up_to(float(year.before_loss(np.array(end))) - year.table.low)
    known = far_deficits(year, setting.terms, setting.rule.rescues)

    def worth(kept: Floats) -> Floats:
        parts = np.array_split(year.before_loss(kept), kept.size * value.values.size // _BATCH + 1)
        weights = (landing.weights(year.table, each, value.knots, value.degree) for each in parts)
        found = [each.reshape(len(each), -1) @ value.values.ravel() for each in weights]
        return year.discount_factor * (np.concatenate(found) + known)

    def leeway(kept: Floats, worths: Floats) -> Floats:
        """From the distance to what the rule makes of that surplus, or of one that can pay down to it."""
        least = valued.curve(kept)
        if not dividends.at_once:
            net = dividends.price * dividends.rate - dividends.fee
            least = np.minimum(least, valued.curve(kept + dividends.rate) - net)
        gaps = worths - least
        return _LEEWAY * np.maximum(gaps.min(axis=1), -gaps.max(axis=1)).clip(0)

    def allowed(kept: Floats, worths: Floats) -> Floats:
        return slack + leeway(kept, worths) + 16 * EPS * np.abs(worths).max(axis=1)

    rule, first = setting.rule, setting.unit / 2
    graded = first * _WIDER ** np.arange(np.log(max(end / first, 1)) / np.log(_WIDER))
    knots = inserted(np.array([0.0, end]), np.append(graded, [rule.reach, 1.5 * rule.reach]), inset)
    hints = ordered(one_period_before(breaks_of(value, setting.unit, slack), year, slack / 4), inset)
    found, errors = fit(worth, knots, value.degree, allowed, _MOST_NODES // (value.degree + 1), hints, inset)
    points = basis(value.degree).points(found.knots[:-1], found.knots[1:], inset)[:, ::2]
    left = errors - (allowed(points, found.values) - slack)
    return found, max(float(left.max()), 0.0)
