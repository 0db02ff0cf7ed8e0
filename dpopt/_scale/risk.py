"""The models that scale functions take, and Lundberg's root."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

from .._distributions.empirical import Atoms
from .._distributions.sizes import Sizes
from .._models.motion import Motion
from .._models.process import Process
from .._types import Floats
from .octaves import NODES, TOWARDS_ZERO, WEIGHTS, Octaves

#: A premium is straight if it keeps to a line up to this share, which is round-off.
_STRAIGHT = 1e-12
#: A mesh starts at this share of a typical claim. That for a transform has so many cells an octave.
_START, _CELLS = 1 / 4, 8
#: After so many e-folds, an exponential weight is lost in round-off.
_FADED = 36.0
#: The relative error of a root, and of each cell of its integral. And the most halvings of a cell.
_EXACT, _MOST_HALVINGS = 1e-13, 30


class DeclinedError(Exception):
    """Scale functions do not take this problem, or cannot meet its tolerance."""


@dataclass(frozen=True, eq=False)
class Risk:
    """Claims of one `law` come at this `rate`, against ``premium + interest * u``."""

    premium: float
    interest: float
    rate: float
    law: Sizes
    discount: float

    @classmethod
    def of(cls, model: Process) -> "Risk":
        dynamics = model.dynamics
        if not isinstance(model, Motion) or dynamics is None or model.step is not None:
            raise DeclinedError
        if model.needs_mesh or model.last_switch:
            raise DeclinedError
        if dynamics.phases > 1 or dynamics.can_diffuse or dynamics.discounts:
            raise DeclinedError
        if len(dynamics.shocks) != 1 or (claims := dynamics.shocks[0]).upward:
            raise DeclinedError
        rate, law, drift = claims.rates[0].value, claims.law, dynamics.drift[0]
        premium, interest = drift.at(0.0), 0.0
        if callable(rate) or premium <= 0 or (isinstance(law, Atoms) and not law.is_listed):
            raise DeclinedError
        if callable(drift.value):
            u = dynamics.survey.points
            found = drift(u)
            interest = float(found[-1] - premium) / float(u[-1])
            if interest < 0 or (np.abs(found - premium - interest * u) > _STRAIGHT * found).any():
                raise DeclinedError
        return cls(premium, interest, rate, law, float(dynamics.discount[0]))

    @cached_property
    def breaks(self) -> Floats:
        """The sizes at which the survival function is known to jump or bend."""
        law = self.law
        return law.points if isinstance(law, Atoms) else np.append(law.atoms, law.support)

    @cached_property
    def start(self) -> float:
        return _START * self.law.anchor

    def root(self, premium: float, discount: float) -> float:
        """Φ, the root above 0 of ``premium = discount / Φ + λ ∫ exp(-Φ y) P(Y > y) dy``."""
        low, high, law = discount / premium, (discount + self.rate) / premium, self.law

        def excess(log_root: float) -> float:
            root = math.exp(log_root)
            return premium - discount / root - self.rate * transform(root)

        transform: Callable[[float], float]
        if isinstance(law, Atoms):
            transform = partial(_of_atoms, law)
        else:
            transform = _transform(law, min(self.start, 1 / high), _FADED / low, self.breaks)
        bounds = math.log(low / 2), math.log(2 * high)
        return math.exp(scipy.optimize.brentq(excess, *bounds, xtol=_EXACT))


def _of_atoms(law: Atoms, root: float) -> float:
    return -float((law.masses * np.expm1(-root * law.points)).sum()) / root


def _transform(law: Sizes, start: float, end: float, breaks: Floats) -> Callable[[float], float]:
    """``∫ exp(-Φ y) P(Y > y) dy`` by Gauss's rule, on cells that are halved where that misses."""
    knots = Octaves.up_to(end, start, _CELLS).knots
    edges = np.union1d(knots, np.append(breaks[breaks < end], knots[1] * TOWARDS_ZERO))
    lows, highs, places, weights = edges[:-1], edges[1:], [], []
    for halvings in range(_MOST_HALVINGS + 1):
        middles = (lows + highs) / 2
        starts, ends = np.array([lows, middles, lows]), np.array([middles, highs, highs])
        y = starts[..., None] + (ends - starts)[..., None] * NODES
        parts = (ends - starts)[..., None] * WEIGHTS * law.survival(y.ravel()).reshape(y.shape)
        misses = np.abs(parts[:2].sum(axis=(0, 2)) - parts[2].sum(axis=1))
        is_done = (misses <= _EXACT * np.maximum(parts[2].sum(axis=1), start)) | (
            halvings == _MOST_HALVINGS
        )
        places.append(y[:2, is_done].ravel())
        weights.append(parts[:2, is_done].ravel())
        if is_done.all():
            break
        lows, highs = starts[:2, ~is_done].ravel(), ends[:2, ~is_done].ravel()
        if lows.size > edges.size:  # It is rough all over.
            raise DeclinedError
    y, masses = np.concatenate(places), np.concatenate(weights)
    return lambda root: float((masses * np.exp(-root * y)).sum())
