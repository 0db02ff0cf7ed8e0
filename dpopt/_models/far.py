"""Whether a surplus that is not held down escapes ruin, judged from the coefficients.

With the local adjustment coefficient ``θ = 2 drift / variance``, the slope of the survival
probability goes like ``exp(-∫ θ)``. Ruin is certain if that is not integrable: if ``u θ ≤ 1``.
Call ``∫ θ`` the *height*. A fall of it is a *hill*, which the surplus takes long to climb.
"""

import math
from typing import NamedTuple

import numpy as np

from .._rules import Rules
from .._types import Floats
from .coefficients import Coefficient, by_phase
from .dynamics import Dynamics
from .origin import Origin

#: After this many e-folds a probability is below every tolerance.
_FADED = 45.0
#: The least probability that is wanted to a relative accuracy, in e-folds.
_TINY = 40.0
#: A fall of the height by less than the first is no hill. A rise by the second is lost in a float.
_HILL, _UNDERFLOW = 5.0, 600.0
#: With claims θ is only estimated, so a hill counts as this many times as high.
_CAUTION = 2.0
#: A trend is read at this many surpluses. It swings if it changes its sign this often.
_TREND_POINTS, _SWINGS = 4096, 50
#: Swings are looked for at this many times the scale, where floats still follow them.
_SWINGS_AT = 2.0**20
#: A net drift below the first share of its terms is round-off, and above the second is accurate.
_BALANCED, _ACCURATE = 1e-12, 1e-6


class Escape(NamedTuple):
    #: Whether the surplus comes back down for ever. None if the coefficients do not tell.
    returns: bool | None
    #: Ascending surpluses, up to the last at which ruin by many claims or by diffusion matters,
    #: and at each the length over which its probability changes by the factor e.
    surplus: Floats
    lengths: Floats
    #: The surplus past which ruin by one large claim does not matter either.
    end: float
    #: The lowest surplus that cannot be passed downward; infinite if there is none.
    floor: float
    #: The highest hill that matters, in e-folds.
    hill: float


def escape(dynamics: Dynamics, rules: Rules, farthest: float) -> Escape:
    """The outlook for ruin from surpluses up to `farthest`, under dividends at bounded rates."""
    u, floor = dynamics.survey.points, _floor(dynamics, rules)
    returns: bool | None = False
    swings = False
    if floor < np.inf:
        u = u[: np.searchsorted(u, 2 * max(floor, dynamics.scale)) + 1]
    else:
        returns, swings, highest = _trend(dynamics, rules)
        u = u[u <= highest]
    drift, variance = _net_moments(dynamics, rules, u)
    claim = max((law.typical for law in dynamics.laws), default=0.0)
    with np.errstate(all="ignore"):
        local = np.nan_to_num(variance / (2 * np.abs(drift)), nan=np.inf, posinf=np.inf)
    lengths = np.maximum(local + claim, 1e-12 * u)
    lengths[local + claim == 0] = np.inf
    falls = local * _share_resisting(dynamics, rules, u, drift, variance)
    falls /= _CAUTION if claim and not swings else 1
    slopes = np.where(drift < 0, -1 / np.maximum(falls, 1e-12 * u + 1e-300), (drift > 0) / lengths)
    heights = np.cumsum(slopes * np.diff(u, prepend=0.0))
    if swings:  # Far up, the survey is too sparse to follow them; what happens there is the trend.
        count = np.argmax(heights - np.minimum.accumulate(heights) > _TINY + _FADED) + 1
        u, lengths, heights = (each[: max(count, 2)] for each in (u, lengths, heights))

    tails = sum((law.survival(u) for law in dynamics.laws), np.zeros(u.size))
    # One large claim can carry the surplus back over a hill, in front of which it is caught.
    by_one_claim = -np.log(tails.clip(1e-300)) + 1e9 * (tails < 1e-300)
    caught = np.minimum(heights + np.minimum.accumulate(by_one_claim - heights), heights)
    lowest = heights[min(int(np.searchsorted(u, farthest)), u.size - 1) :].min()
    faded = min(lowest, heights.min() + _TINY) + _FADED
    matters = (heights < faded) | ((caught < faded) & (caught < by_one_claim - _HILL))
    last = int(np.searchsorted(u, max(dynamics.scale, *(rule.top for rule in rules))))
    last = min(max(last, int(np.flatnonzero(matters)[-1]) + 1), u.size - 1)
    depth = (caught - np.minimum.accumulate(heights))[:last].max(initial=0.0)
    if dynamics.shocks and not returns and depth > _UNDERFLOW:
        returns = None
    heavy = np.flatnonzero(tails * u > math.exp(-_FADED - _TINY / 4) * dynamics.scale)
    end = u[-1 if floor < np.inf else max(last, heavy.max(initial=0))]
    hill = (np.maximum.accumulate(heights) - heights)[: last + 1]
    hill = hill[np.maximum.accumulate(heights)[: last + 1] > _HILL].max(initial=0.0)
    return Escape(returns, u[: last + 1], lengths[: last + 1], float(end), floor, float(hill))


def _dividend_rates(rules: Rules, u: Floats) -> Floats:
    return np.array([rule.dividend(u) for rule in rules])


def _net_moments(dynamics: Dynamics, rules: Rules, u: Floats) -> tuple[Floats, Floats]:
    paid = dynamics.stationary @ _dividend_rates(rules, u)
    drift, variance = dynamics.moments(u)
    if any(law.mean() == np.inf for law in dynamics.laws):
        drift = dynamics.stationary @ dynamics.mean_drift(u)
    return drift - paid, variance


def _share_resisting(
    dynamics: Dynamics, rules: Rules, u: Floats, drift: Floats, variance: Floats
) -> Floats:
    """What shortens ``1 / |θ|`` on a hill: income over outgo, exact for exponential claims.

    It is at least the share of the variance that comes from diffusion.
    """
    if not dynamics.shocks or any(shocks.upward for shocks in dynamics.shocks):
        return np.ones(u.size)
    paid = _dividend_rates(rules, u)
    income = (by_phase(dynamics.drift, u) - paid).max(axis=0).clip(0)
    diffusion = by_phase(dynamics.sigma, u).max(axis=0) ** 2 / variance.clip(1e-300)
    return np.maximum(income / (income + np.abs(drift)).clip(1e-300), diffusion).clip(0, 1)


def _trend(dynamics: Dynamics, rules: Rules) -> tuple[bool | None, bool, float]:
    """Whether ``u θ ≤ 1`` in the end; whether only on average over swings; and where."""
    points = dynamics.survey.points
    highest = min(_SWINGS_AT * dynamics.scale, points[-1])
    u = np.geomspace(highest / 16, highest, _TREND_POINTS)
    drift, variance = _net_moments(dynamics, rules, u)
    if np.count_nonzero(np.diff(drift > _BALANCED * _gross(dynamics, u))) > _SWINGS:
        theta = drift / variance if variance.all() else drift
        is_clear = abs(theta.mean()) > 4 * theta.std() / _TREND_POINTS**0.5
        return bool(theta.mean() < 0) if is_clear else None, True, highest

    drift, variance = _net_moments(dynamics, rules, points)
    share, last = np.abs(drift) / _gross(dynamics, points).clip(1e-300), -1
    if share[-1] <= _BALANCED:  # Premium and claims balance. A drift that fades slowly decides.
        last = int(np.flatnonzero(share > _ACCURATE).max(initial=0))
        if not share[min(np.searchsorted(points, 4 * points[last]), share.size - 1)] > _BALANCED:
            return True, False, points[-1]
        variance = variance + _variance_left_out(dynamics, points)
    return bool(2 * points[last] * drift[last] <= variance[last] * (1 + 1e-7)), False, points[last]


def _gross(dynamics: Dynamics, u: Floats) -> Floats:
    return dynamics.stationary @ np.abs(by_phase(dynamics.drift, u))


def _variance_left_out(dynamics: Dynamics, u: Floats) -> Floats:
    """What the sizes' true second moments add to those of `Dynamics.moments`."""
    total = np.zeros(u.size)
    for shocks in dynamics.shocks:
        square = min(shocks.law.beyond(np.square, 0.0, np.zeros(1))[0], 1e200)
        total += dynamics.stationary @ by_phase(shocks.rates, u) * (square - shocks.law.outline[2])
    return total


def _floor(dynamics: Dynamics, rules: Rules) -> float:
    """The lowest surplus that neither the drift, nor diffusion, nor a claim can pass downward."""
    u = dynamics.survey.points
    drift, variance = _net_moments(dynamics, rules, u)
    is_calm = np.concatenate([[False], (variance == 0) & (drift >= 0), [False]])
    floors = [
        u[first]
        for first, end in np.flatnonzero(np.diff(is_calm)).reshape(-1, 2)
        if end == u.size
        or not any(law.survival(u[end : end + 1] - u[first])[0] for law in dynamics.laws)
    ]
    if dynamics.phases == 1 and not dynamics.shocks:
        middle = variance[1:-1]
        dips = np.flatnonzero((middle < variance[:-2]) & (middle <= variance[2:]) & (middle > 0))
        # The survey closes in on a zero, because the function has a kink there or is tiny.
        dips = dips[middle[dips] < 1e-4 * np.interp(1.1 * u[dips + 1], u, variance)]
        floors += [_repelling_zero(dynamics, rules, u[dip], u[dip + 2]) for dip in dips[:32]]
    return float(min(floors, default=np.inf))


def _repelling_zero(dynamics: Dynamics, rules: Rules, low: float, high: float) -> float:
    """The zero of sigma in a range if, by Feller's test, it is not reached from above."""
    (drift,), (sigma,), (rule,) = dynamics.drift, dynamics.sigma, rules
    size = sigma(np.array([1.1 * high]))[0]
    for _ in range(20):
        u = np.linspace(low, high, 33)
        least = int(sigma(u).argmin())
        zero, low, high = u[least], u[max(least - 1, 0)], u[min(least + 1, 32)]
    if sigma(np.array([zero]))[0] > 1e-4 * size:
        return np.inf

    def net(x: Floats) -> Floats:
        return drift(zero + x) - rule.dividend(np.atleast_1d(zero + x)).reshape(np.shape(x))

    above = (
        Coefficient("drift", net, signed=True),
        Coefficient("sigma", lambda x: sigma(zero + x) * (x > 0)),
    )
    return np.inf if Origin.of(*above, dynamics.discount[0], 1e3 * zero).creeps else float(zero)
