"""How far up the surplus matters, judged from the coefficients at all heights."""

import math
from typing import NamedTuple

import numpy as np

from .._strategies import Rule
from .._types import Floats
from .coefficients import by_phase
from .dynamics import Dynamics

#: After this many e-folds a discount or a probability is below every tolerance.
_FADED = 45.0
#: The least probability that is wanted to a relative accuracy, in e-folds.
_TINY = 40.0
#: A rise of the slope by fewer e-folds than this is no hill, and a fall by more is lost in a float.
_HILL, _UNDERFLOW = 5.0, 600.0
#: The trend of a coefficient is its average over this many of the highest surpluses that it has.
_TREND_POINTS = 4096


class Escape(NamedTuple):
    """Whether, and from where on, a surplus that is not held down leaves ruin behind."""

    #: Whether it comes back down for ever. None if the coefficients do not tell.
    returns: bool | None
    #: Ascending surpluses, up to the last at which ruin by many claims or by diffusion matters,
    #: and at each the length over which its probability changes by the factor e.
    surplus: Floats
    lengths: Floats
    #: The surplus past which ruin by one large claim does not matter either.
    end: float


def escape(dynamics: Dynamics, rules: tuple[Rule, ...], farthest: float) -> Escape:
    """The outlook for ruin from surpluses up to `farthest`, under dividends at bounded rates.

    With the local adjustment coefficient ``θ = 2 drift / variance``, the slope of the survival
    probability goes like ``exp(-∫ θ)``. Ruin is certain if that is not integrable: if ``u θ ≤ 1``.
    """
    u = dynamics.survey.points
    drift, variance = _net_moments(dynamics, rules, u)
    claim = max((law._typical for law in dynamics.laws), default=0.0)
    with np.errstate(all="ignore"):
        lengths = np.nan_to_num(variance / (2 * np.abs(drift)), nan=np.inf, posinf=np.inf) + claim
    lengths = np.maximum(lengths, 1e-12 * u)
    heights = np.cumsum(np.sign(drift) / lengths * np.diff(u, prepend=0.0))
    returns, swings = _trend(dynamics, rules, u[-1])
    if swings:  # Far up, the survey is too sparse to follow it; what happens there is the trend.
        count = np.argmax(heights - np.minimum.accumulate(heights) > _TINY + _FADED) + 1
        u, lengths, heights = (each[: max(count, 2)] for each in (u, lengths, heights))
    last = int(np.searchsorted(u, max(dynamics.scale, *(rule.top for rule in rules))))
    tails = sum((law._survival(u) for law in dynamics.laws), np.zeros(u.size))
    if not returns:
        lowest = heights[min(int(np.searchsorted(u, farthest)), u.size - 1) :].min()
        faded = min(lowest, heights.min() + _TINY) + _FADED
        # One large claim can carry the surplus back over a hill, in front of which it is caught.
        by_one_claim = -np.log(tails.clip(1e-300)) + 1e9 * (tails < 1e-300)
        caught = heights + np.minimum.accumulate(by_one_claim - heights)
        matters = (heights < faded) | ((caught < faded) & (caught < by_one_claim - _HILL))
        last = max(last, int(np.flatnonzero(matters)[-1]) + 1)
        if (np.minimum(heights, caught) - np.minimum.accumulate(heights))[:last].max() > _UNDERFLOW:
            returns = None
    elif (floors := _floors(dynamics, rules)).size:
        last = max(last, int(np.searchsorted(u, 2 * floors[0])))
    last = min(last, u.size - 1)
    heavy = np.flatnonzero(tails * u > math.exp(-_FADED - _TINY / 4) * dynamics.scale)
    end = u[max(last, 0 if returns else heavy.max(initial=0))]
    return Escape(returns, u[: last + 1], lengths[: last + 1], float(end))


def is_doomed(dynamics: Dynamics, rules: tuple[Rule, ...]) -> bool:
    """Whether a surplus that comes back down for ever is ruined: whether nothing holds it up."""
    return bool(dynamics.shocks) or (any(dynamics.creeps) and _floors(dynamics, rules).size == 0)


def _floors(dynamics: Dynamics, rules: tuple[Rule, ...]) -> Floats:
    """The surpluses that cannot be passed downward."""
    u = dynamics.survey.points
    drift, variance = _net_moments(dynamics, rules, u)
    return u[(variance == 0) & (drift >= 0)]


def _net_moments(dynamics: Dynamics, rules: tuple[Rule, ...], u: Floats) -> tuple[Floats, Floats]:
    paid = dynamics.stationary @ np.array([rule.dividend(u, False) for rule in rules])
    drift, variance = dynamics.moments(u)
    if any(law.mean() == np.inf for law in dynamics.laws):
        drift = dynamics.stationary @ dynamics.mean_drift(u)
    return drift - paid, variance


def _trend(dynamics: Dynamics, rules: tuple[Rule, ...], highest: float) -> tuple[bool | None, bool]:
    """Whether ``u θ ≤ 1`` in the end, and whether that is only the average of swings."""
    u = np.geomspace(highest / 16, highest, _TREND_POINTS)
    drift, variance = _net_moments(dynamics, rules, u)
    gross = dynamics.stationary @ np.abs(by_phase(dynamics.drift, u))
    lead = drift - 1e-12 * gross - variance * (1 + 1e-7) / (2 * u)
    if (lead <= 0).all() or (lead > 0).all():
        return bool(lead[0] <= 0), False
    theta = lead / variance if variance.all() else lead
    if abs(theta.mean()) < 4 * theta.std() / _TREND_POINTS**0.5:
        return None, True
    return bool(theta.mean() < 0), True


def last_promise(dynamics: Dynamics, rate: float | None) -> float:
    """The highest surplus around which a band may lie because of what the model does there.

    The slope of the value falls to 1 and stays there, unless the mean drift grows faster than
    the interest ``δ u``. Lump sums forgo that only where the drift also passes the interest.
    Under a capped `rate` it matters only as far as the surplus can come down in the time 1 / δ.
    """
    if dynamics.is_homogeneous:
        return 0.0
    u, discount = dynamics.survey.points[1:], float(dynamics.discount.min())
    drift, variance = dynamics.moments_by_phase(u)
    if rate is None:
        matters = (drift > discount * u).any(axis=0)
    else:
        # Discounted, a Brownian motion comes down a distance d with the weight exp(-decay * d).
        net, spread = drift.min(axis=0) - rate, variance.max(axis=0)
        decay = 2 * discount / (np.sqrt(net**2 + 2 * spread * discount) - net).clip(1e-200)
        matters = np.cumsum(decay * np.diff(dynamics.survey.points)) < _FADED / 2
    return float(u[dynamics.outgrows_interest & matters].max(initial=0.0))


def last_hump(dynamics: Dynamics, rate: float, size: float) -> float:
    """Under a capped `rate`, the largest claim that it may pay to save up for.

    Passing claims of probability m raises the gain from waiting by ``claim rate * m * size``,
    where `size` is what ruin loses. That must make up for the interest ``δ u``, or for the rate.
    """
    u = dynamics.scale * 2.0 ** np.arange(-4, 24, 1 / 4)
    if not dynamics.is_homogeneous:
        u = u[u <= dynamics.survey.points[-1]]
    rise = np.zeros(u.size - 1)
    for shocks in dynamics.shocks:
        if not shocks.upward:
            masses = -np.diff(shocks.law._survival(u))
            rise += by_phase(shocks.rates, u[1:]).max(axis=0) * masses * size
    matters = rise > np.minimum(dynamics.discount.min() * u[:-1], rate) / 4
    return float(u[1:][matters].max(initial=0.0))
