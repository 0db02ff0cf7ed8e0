"""How much of its time, or of its dividends, a company could put into one stretch of surplus.

These turn a breach of the HJB conditions into money. They are estimates that err high. A company
that is held at a barrier earns its whole value there, at the pace ``|drift| + s / length``, where
``s = sigma² / 2``; and no discounted time is longer than 1 / δ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._problem import Problem
from .._rules import Rule
from .stretches import Stretch

#: A stretch of this share of the model's scale is long.
_LONG = 0.25
#: Stands in for a pace of 0, and leaves room to divide an amount by it.
SLIGHT = 1e-150
#: A climb against the drift, in e-folds, is kept where its exponential is safe to compute.
_CLIMBS = 1e-9, 100


class Motion(NamedTuple):
    drift: float
    #: Half the variance of the diffusion.
    spread: float
    #: The rate of discounting, of shocks and of changes of phase.
    pace: float


@dataclass(frozen=True)
class Exposure:
    """For one phase, its `rule`, and the `magnitude` of the value."""

    problem: Problem
    phase: int
    rule: Rule
    magnitude: float

    def motion(self, place: float) -> Motion:
        dynamics, phase, at = self.problem.dynamics, self.phase, np.array([place])
        pace = dynamics.discount_at(at)[phase, 0] - dynamics.switch[phase, phase]
        pace += sum(shocks.rates[phase](at)[0] for shocks in dynamics.shocks)
        return Motion(dynamics.drift[phase](at)[0], dynamics.sigma[phase](at)[0] ** 2 / 2, pace)

    def can_hold(self, stretch: Stretch) -> bool:
        """Whether paying from a level on keeps the surplus there, on the scale of `stretch`."""
        is_held = not (self.rule.is_impulse or self._sinks(stretch))
        return is_held and self._passage(stretch) < stretch.length

    def dividends(self, stretch: Stretch) -> float:
        """What could be paid in it. A diffusion soon leaves a band by its bottom."""
        if not self.rule.at_once:
            return min(self.rule.rate * self.time(stretch), self.magnitude * self._share(stretch))
        if gain := self._falls_through(stretch):  # Each pass follows a gain.
            return self.magnitude * min(stretch.length / gain, 1.0)
        drift, spread, _ = self.motion(stretch.peak)
        if spread == drift == 0 and not self.problem.dynamics.shocks:  # It is paid only once.
            return stretch.length
        low = self.rule.lows[self.rule.band(np.array(stretch.peak))]
        if spread == 0 or (low == 0 and self.problem.terms.capital):
            return self.magnitude
        climb = np.clip(drift * (stretch.peak - low) / spread, *_CLIMBS)
        return float(min((stretch.peak - low) * np.expm1(climb) / climb, self.magnitude))

    def time(self, stretch: Stretch, value: float = 0.0) -> float:
        """The discounted time that could be spent in it, where the company is worth `value`."""
        (drift, spread, pace), rate = self.motion(stretch.peak), self.rule.rate
        if self.rule.flow and np.isin(stretch[:2], self.rule.lows[1:]).any():
            # The surplus flows away from the bottom of a band, or through it.
            time = stretch.length / (max(rate - drift, 0) + max(drift, 0) + (spread * pace) ** 0.5)
        else:
            speed = min(abs(drift) + spread / stretch.length, rate)
            time = max(self.magnitude, abs(value)) * self._share(stretch) / max(speed, SLIGHT)
        # A long stretch changes the whole strategy, and may then hold the surplus for ever.
        for_ever = 1 / self.problem.dynamics.discount.min()
        return float(
            min(
                time + for_ever * (stretch.length / (_LONG * self.problem.dynamics.scale)) ** 2,
                for_ever,
            )
        )

    def _falls_through(self, stretch: Stretch) -> float:
        """If the surplus only sinks there, and rises by gains alone, their size; or else 0."""
        gains = [each.law.typical for each in self.problem.dynamics.shocks if each.upward]
        return min(gains, default=0.0) * self._sinks(stretch)

    def _sinks(self, stretch: Stretch) -> bool:
        drift, spread, _ = self.motion(stretch.peak)
        return bool(self.rule.at_once and spread == 0 and drift < 0)

    def _share(self, stretch: Stretch) -> float:
        return stretch.length / max(self._passage(stretch), stretch.length)

    def _passage(self, stretch: Stretch) -> float:
        """The length over which the surplus roams about a level at which it starts to pay."""
        rule = self.rule
        if rule.at_once:
            return float((rule.highs - rule.targets).min())
        drift, spread, pace = self.motion(stretch.peak)
        by_diffusion = spread / (abs(drift) + rule.rate + (spread * pace) ** 0.5)
        return by_diffusion + max(drift - rule.rate, -drift, 0) / pace
