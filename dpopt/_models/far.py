"""Whether a surplus that is not held down escapes ruin, judged from the coefficients.

With the local adjustment coefficient ``θ = 2 drift / variance``, the slope of the survival
probability goes like ``exp(-∫ θ)``. Ruin is certain if that is not integrable: if ``u θ ≤ 1``.
That is Feller's test for a diffusion, and Lamperti's where there are jumps. Call ``∫ θ`` the
*height*. A fall of it is a *hill*, which the surplus takes long to climb.
"""

import math
from typing import NamedTuple

import numpy as np

from .._rules import Rules
from .._types import TINY, Floats
from .coefficients import Coefficient, by_phase
from .dynamics import Dynamics
from .origin import Origin

#: After this many e-folds a probability is below every tolerance.
_FADED = 45.0
#: The least probability that is wanted to a relative accuracy, in e-folds.
_RAREST = 40.0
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
#: The standard errors by which the mean of a swinging θ must differ from 0 to have a clear sign.
_CLEAR = 4
#: ``u θ`` up to this counts as 1, where ruin is still certain: it has the round-off of the drift.
_CRITICAL = 1 + 1e-7
#: No length is below this share of its surplus, so that floats can tell its ends apart.
_SHORTEST = 1e-12
#: Finite stand-ins for the e-folds of an impossible claim, and for an infinite second moment.
_IMPOSSIBLE, _INFINITE_SQUARE = 1e9, 1e200
#: A dip may be a zero if it is below the first share of the value at the second times its surplus.
_DIP, _BESIDE = 1e-4, 1.1
#: So many dips are searched, each by so many zooms of 16 times, which end below round-off.
_MOST_DIPS, _ZOOMS = 32, 20
#: The scale given to `Origin` at a zero, in units of that zero: its probes must show in a sum.
_ZERO_SCALE = 1e3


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


class _Net(NamedTuple):
    """The mean change after dividends and its variance, per unit of time, at the surpluses `u`."""

    u: Floats
    drift: Floats
    variance: Floats

    @classmethod
    def at(cls, u: Floats, dynamics: Dynamics, rules: Rules) -> "_Net":
        drift, variance = dynamics.moments(u)
        if any(law.mean() == np.inf for law in dynamics.laws):
            drift = dynamics.stationary @ dynamics.mean_drift(u)
        return cls(u, drift - dynamics.stationary @ [rule.dividend(u) for rule in rules], variance)


def escape(dynamics: Dynamics, rules: Rules, farthest: float) -> Escape:
    """The outlook for ruin from surpluses up to `farthest`, under dividends at bounded rates."""
    survey = _Net.at(dynamics.survey.points, dynamics, rules)
    floor = _floor(dynamics, rules, survey)
    returns: bool | None = False
    if floor < np.inf:
        swings, count = False, np.searchsorted(survey.u, 2 * max(floor, dynamics.scale)) + 1
    else:
        returns, swings, highest = _trend(dynamics, rules, survey)
        count = np.searchsorted(survey.u, highest, "right")
    net = _Net(*(each[:count] for each in survey))
    u, (lengths, heights) = net.u, _lengths_and_heights(dynamics, rules, net, swings)
    if swings:  # Far up, the survey is too sparse to follow them; what happens there is the trend.
        count = np.argmax(heights - np.minimum.accumulate(heights) > _RAREST + _FADED) + 1
        u, lengths, heights = (each[: max(count, 2)] for each in (u, lengths, heights))

    tails = sum((law.survival(u) for law in dynamics.laws), np.zeros(u.size))
    # One large claim can carry the surplus back over a hill, in front of which it is caught.
    by_one_claim = -np.log(tails.clip(TINY)) + _IMPOSSIBLE * (tails < TINY)
    caught = np.minimum(heights + np.minimum.accumulate(by_one_claim - heights), heights)
    lowest = heights[min(int(np.searchsorted(u, farthest)), u.size - 1) :].min()
    faded = min(lowest, heights.min() + _RAREST) + _FADED
    matters = (heights < faded) | ((caught < faded) & (caught < by_one_claim - _HILL))
    last = int(np.searchsorted(u, max(dynamics.scale, *(rule.top for rule in rules))))
    last = min(max(last, int(np.flatnonzero(matters)[-1]) + 1), u.size - 1)
    depth = (caught - np.minimum.accumulate(heights))[:last].max(initial=0.0)
    if dynamics.shocks and not returns and depth > _UNDERFLOW:
        returns = None
    heavy = np.flatnonzero(tails * u > math.exp(-_FADED - _RAREST / 4) * dynamics.scale)
    end = u[-1 if floor < np.inf else max(last, heavy.max(initial=0))]
    hill = (np.maximum.accumulate(heights) - heights)[: last + 1]
    hill = hill[np.maximum.accumulate(heights)[: last + 1] > _HILL].max(initial=0.0)
    return Escape(returns, u[: last + 1], lengths[: last + 1], float(end), floor, float(hill))


def _lengths_and_heights(
    dynamics: Dynamics, rules: Rules, net: _Net, swings: bool
) -> tuple[Floats, Floats]:
    """``1 / |θ|``, lengthened by a claim; and ``∫ θ``, with no hill taken too low."""
    u, drift, variance = net
    claim = max((law.typical for law in dynamics.laws), default=0.0)
    with np.errstate(all="ignore"):
        local = np.nan_to_num(variance / (2 * np.abs(drift)), nan=np.inf, posinf=np.inf)
    lengths = np.maximum(local + claim, _SHORTEST * u)
    lengths[local + claim == 0] = np.inf
    falls = local * _share_resisting(dynamics, rules, net)
    falls /= _CAUTION if claim and not swings else 1
    slopes = np.where(drift < 0, -1 / falls.clip(_SHORTEST * u + TINY), (drift > 0) / lengths)
    return lengths, np.cumsum(slopes * np.diff(u, prepend=0.0))


def _share_resisting(dynamics: Dynamics, rules: Rules, net: _Net) -> Floats:
    """What shortens ``1 / |θ|`` on a hill: income over outgo, exact for exponential claims.

    It is at least the share of the variance that comes from diffusion.
    """
    u, drift, variance = net
    if not dynamics.shocks or any(shocks.upward for shocks in dynamics.shocks):
        return np.ones(u.size)
    income = (
        (by_phase(dynamics.drift, u) - [rule.dividend(u) for rule in rules]).max(axis=0).clip(0)
    )
    diffusion = by_phase(dynamics.sigma, u).max(axis=0) ** 2 / variance.clip(TINY)
    return np.maximum(income / (income + np.abs(drift)).clip(TINY), diffusion).clip(0, 1)


def _trend(dynamics: Dynamics, rules: Rules, survey: _Net) -> tuple[bool | None, bool, float]:
    """Whether ``u θ ≤ 1`` in the end; whether only on average over swings; and where."""
    highest = min(_SWINGS_AT * dynamics.scale, survey.u[-1])
    u = np.geomspace(highest / 16, highest, _TREND_POINTS)
    _, drift, variance = _Net.at(u, dynamics, rules)
    if np.count_nonzero(np.diff(drift > _BALANCED * _gross(dynamics, u))) > _SWINGS:
        theta = drift / variance if variance.all() else drift
        is_clear = abs(theta.mean()) > _CLEAR * theta.std() / _TREND_POINTS**0.5
        return bool(theta.mean() < 0) if is_clear else None, True, highest

    points, drift, variance = survey
    share, last = np.abs(drift) / _gross(dynamics, points).clip(TINY), -1
    if share[-1] <= _BALANCED:  # Premium and claims balance. A drift that fades slowly decides.
        last = int(np.flatnonzero(share > _ACCURATE).max(initial=0))
        if not share[min(np.searchsorted(points, 4 * points[last]), share.size - 1)] > _BALANCED:
            return True, False, points[-1]
        variance = variance + _variance_left_out(dynamics, points)
    return bool(2 * points[last] * drift[last] <= variance[last] * _CRITICAL), False, points[last]


def _gross(dynamics: Dynamics, u: Floats) -> Floats:
    return dynamics.stationary @ np.abs(by_phase(dynamics.drift, u))


def _variance_left_out(dynamics: Dynamics, u: Floats) -> Floats:
    """What the sizes' true second moments add to those of `Dynamics.moments`."""
    total = np.zeros(u.size)
    for shocks in dynamics.shocks:
        square = min(shocks.law.beyond(np.square, 0.0, np.zeros(1))[0], _INFINITE_SQUARE)
        total += dynamics.stationary @ by_phase(shocks.rates, u) * (square - shocks.law.outline[2])
    return total


def _floor(dynamics: Dynamics, rules: Rules, survey: _Net) -> float:
    """The lowest surplus that neither the drift, nor diffusion, nor a claim can pass downward."""
    u, drift, variance = survey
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
        dips = dips[middle[dips] < _DIP * np.interp(_BESIDE * u[dips + 1], u, variance)]
        floors += [
            _repelling_zero(dynamics, rules, u[dip], u[dip + 2]) for dip in dips[:_MOST_DIPS]
        ]
    return float(min(floors, default=np.inf))


def _repelling_zero(dynamics: Dynamics, rules: Rules, low: float, high: float) -> float:
    """The zero of sigma in a range if, by Feller's test, it is not reached from above."""
    (drift,), (sigma,), (rule,) = dynamics.drift, dynamics.sigma, rules
    size = sigma(np.array([_BESIDE * high]))[0]
    for _ in range(_ZOOMS):
        u = np.linspace(low, high, 33)
        least = int(sigma(u).argmin())
        zero, low, high = u[least], u[max(least - 1, 0)], u[min(least + 1, 32)]
    if sigma(np.array([zero]))[0] > _DIP * size:
        return np.inf

    def net(x: Floats) -> Floats:
        return drift(zero + x) - rule.dividend(np.atleast_1d(zero + x)).reshape(np.shape(x))

    above = (
        Coefficient("drift", net, signed=True),
        Coefficient("sigma", lambda x: sigma(zero + x) * (x > 0)),
    )
    origin = Origin.of(*above, dynamics.discount[0], _ZERO_SCALE * zero)
    return np.inf if origin.creeps else float(zero)
