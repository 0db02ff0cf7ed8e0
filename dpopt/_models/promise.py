"""How far up a band may lie, judged from the coefficients and the claims."""

import numpy as np

from .coefficients import by_phase
from .dynamics import Dynamics

#: After this many e-folds, a discount is below every tolerance.
_FADED = 22.0
#: Stands in for 0 under the discount, and leaves room to sum the quotient over any range.
_STILL = 1e-200
#: The sizes of claims that are looked at, in units of the scale: four to each doubling.
_SIZES = 2.0 ** np.arange(-4, 24, 1 / 4)
#: A gain counts from this share of what it must make up for, since both are only estimates.
_CAUTION = 1 / 4


def last_promise(dynamics: Dynamics, rate: float) -> float:
    """The highest surplus around which a band may lie because of what the model does there.

    The slope of the value falls to 1 and stays there, unless the mean drift grows faster than
    the interest ``δ u``. Lump sums forgo that only where the drift also passes the interest.
    Under a capped `rate` it matters only as far as the surplus can come down in the time 1 / δ.
    """
    if dynamics.is_homogeneous:
        return 0.0
    u, discount = dynamics.survey.points[1:], float(dynamics.discount.min())
    drift, variance = dynamics.moments_by_phase(u)
    if rate == np.inf:
        matters = (drift > discount * u).any(axis=0)
    else:
        # Discounted, a Brownian motion comes down a distance d with the weight exp(-decay * d).
        net, spread = drift.min(axis=0) - rate, variance.max(axis=0)
        decay = 2 * discount / (np.sqrt(net**2 + 2 * spread * discount) - net).clip(_STILL)
        matters = np.cumsum(decay * np.diff(dynamics.survey.points)) < _FADED
    return float(u[dynamics.outgrows_interest & matters].max(initial=0.0))


def last_hump(dynamics: Dynamics, rate: float, magnitude: float) -> float:
    """Under a capped `rate`, the largest claim that it may pay to save up for.

    Passing claims of probability m raises the gain from waiting by ``claim rate * m * magnitude``,
    which is what ruin loses. That must make up for the interest ``δ u``, or for the rate.
    """
    u = dynamics.scale * _SIZES
    if not dynamics.is_homogeneous:
        u = u[u <= dynamics.survey.points[-1]]
    rise = np.zeros(u.size - 1)
    for shocks in dynamics.shocks:
        if not shocks.upward:
            masses = -np.diff(shocks.law.survival(u))
            rise += by_phase(shocks.rates, u[1:]).max(axis=0) * masses * magnitude
    matters = rise > np.minimum(dynamics.discount.min() * u[:-1], rate) * _CAUTION
    return float(u[1:][matters].max(initial=0.0))
