"""The common description of every model in continuous time.

The lattice, the closed forms and the simulation each start from it and from nothing else.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._distributions.sizes import Sizes
from .._numerics.markov import stationary_law
from .._types import Floats, Mask, NumberOrFunction
from .coefficients import Coefficient, Survey, by_phase, defined_part
from .origin import Origin
from .scale import AMOUNTS, brownian_range, first_feature

#: The relative round-off in a drift less the interest, after a few operations of a user's formula.
_ROUND_OFF = 1e-13
#: Interest from this share of the discount rate up counts as equal to it: it is a measured slope.
_AS_HIGH = 1 - 1e-6
#: Where a user's function is tried out: at 0, and at a surplus that any model must take.
_TRIAL = np.array([0.0, 1e-9])


@dataclass(frozen=True, eq=False)
class Shocks:
    """Claims or gains: their rate in each phase, their law, and the law of the next phase."""

    rates: tuple[Coefficient, ...]
    law: Sizes
    landing: Floats = field(default_factory=lambda: np.ones(1))
    upward: bool = False

    def by_phase(self, surplus: Floats) -> list[tuple[int, Floats]]:
        """The phases in which they can come, each with its rate."""
        return [(i, rate(surplus)) for i, rate in enumerate(self.rates) if rate.value != 0]


class Guide(NamedTuple):
    """What is known of dynamics that are put together from options, and need not be sought."""

    scale: float
    survey: Callable[[], Survey]
    #: The size of claim that grids must resolve.
    claim: float


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Drift, diffusion and discount rate by phase, and the shocks."""

    drift: tuple[Coefficient, ...]
    sigma: tuple[Coefficient, ...]
    discount: Floats
    shocks: tuple[Shocks, ...] = ()
    #: The generator of the changes of phase that come without a shock.
    switch: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    start: Floats = field(default_factory=lambda: np.ones(1))
    #: What a reader of the optimum must know.
    note: str | None = None
    #: If the discount rate depends on the surplus, that by phase. `discount` is then its least.
    discounts: tuple[Coefficient, ...] = ()
    guide: Guide | None = None

    @property
    def phases(self) -> int:
        return self.start.size

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        rates = (rate for shocks in self.shocks for rate in shocks.rates)
        return (*self.drift, *self.sigma, *rates, *self.discounts)

    @cached_property
    def is_homogeneous(self) -> bool:
        return not any(callable(each.value) for each in self.coefficients)

    @cached_property
    def scale(self) -> float:
        """A first guess at the range of surpluses that matters."""
        if self.guide:
            return self.guide.scale
        zero, discount = np.zeros(1), float(self.stationary @ self.discount)
        drift, variance = (float(moment[0]) for moment in self.moments(zero))
        least = max((2 * law.typical for law in self.laws), default=0.0)
        guess = max(least, brownian_range(drift, variance, discount))
        guess = guess or float(np.abs(by_phase(self.drift, zero)).max()) / discount
        if guess or self.is_homogeneous:
            return guess or 1.0
        return first_feature(self.moments, defined_part(self.coefficients, AMOUNTS), discount)

    @cached_property
    def survey(self) -> Survey:
        if self.guide:
            return self.guide.survey()
        return Survey.of(self.sizes(self.scale), self.scale)

    def sizes(self, scale: float) -> dict[Coefficient, float]:
        """For each coefficient, a value that is small enough not to matter much."""
        delta = float(self.discount.min())
        sizes = dict.fromkeys(self.coefficients, delta)
        return (
            sizes
            | dict.fromkeys(self.drift, scale * delta)
            | dict.fromkeys(self.sigma, scale * delta**0.5)
        )

    @property
    def can_diffuse(self) -> bool:
        return any(each.value != 0 for each in self.sigma)

    @property
    def has_risk(self) -> bool:
        return bool(self.shocks) or self.can_diffuse

    @property
    def finest_claim(self) -> float:
        """The size that grids must resolve; infinite without shocks."""
        if self.guide:
            return self.guide.claim
        return min((law.typical for law in self.laws), default=np.inf)

    def discount_at(self, surplus: Floats) -> Floats:
        """By phase, and by surplus or in one column."""
        return by_phase(self.discounts, surplus) if self.discounts else self.discount[:, None]

    @property
    def breaks(self) -> Floats:
        """Ascending, the first surplus at which a coefficient has its new value, for each jump."""
        return np.empty(0) if self.is_homogeneous else self.survey.breaks

    @cached_property
    def peaks(self) -> Floats:
        """The surpluses at which the mean drift less the interest ``δ u`` has a local maximum."""
        u = self.survey.points
        rises = self.outgrows_interest
        return u[1:-1][rises[:-1] & ~rises[1:]]

    @cached_property
    def outgrows_interest(self) -> Mask:
        """Between the points of the survey, whether some phase's drift grows faster than δ u."""
        u, discount = self.survey.points, self.discount[:, None]
        drift = self.moments_by_phase(u)[0]
        round_off = _ROUND_OFF * (np.abs(drift) + discount * u)[:, 1:]
        return (np.diff(drift - discount * u) - round_off).max(axis=0) > 0

    @cached_property
    def origins(self) -> tuple[Origin, ...]:
        parts = zip(self.drift, self.sigma, self.discount_at(np.zeros(1))[:, 0], strict=True)
        return tuple(Origin.of(*part, self.scale) for part in parts)

    @property
    def creeps(self) -> tuple[bool, ...]:
        """By phase, whether the surplus can move to 0 without a jump, which is then ruin."""
        return tuple(origin.creeps for origin in self.origins)

    @cached_property
    def generator(self) -> Floats:
        """The generator of all changes of phase."""
        total = self.switch.copy()
        for shocks in self.shocks:
            rates = by_phase(shocks.rates, np.zeros(1))
            total += rates * (shocks.landing - np.eye(self.phases))
        return total

    @cached_property
    def stationary(self) -> Floats:
        return stationary_law(self.generator)

    @property
    def laws(self) -> list[Sizes]:
        return [shocks.law for shocks in self.shocks]

    @cached_property
    def atoms(self) -> Floats:
        """Ascending, the sizes that carry atoms heavy enough to matter."""
        return np.unique(np.concatenate([np.empty(0), *(law.atoms for law in self.laws)]))

    def moments(self, surplus: Floats) -> tuple[Floats, Floats]:
        """As `moments_by_phase`, averaged over the phases."""
        drift, variance = self.moments_by_phase(surplus)
        return self.stationary @ drift, self.stationary @ variance

    def moments_by_phase(self, surplus: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the change per unit of time.

        Where sizes have a heavy tail, their variance and an infinite mean count in part only.
        """
        drift, variance = by_phase(self.drift, surplus), by_phase(self.sigma, surplus) ** 2
        for shocks in self.shocks:
            law = shocks.law
            mean = law.mean() if law.mean() < np.inf else law.outline[1]
            for phase, rate in shocks.by_phase(surplus):
                drift[phase] += rate * (mean if shocks.upward else -mean)
                variance[phase] += rate * law.outline[2]
        return drift, variance

    def mean_drift(self, surplus: Floats) -> Floats:
        """The mean change by phase at ascending surpluses; a claim counts up to the surplus."""
        drift = by_phase(self.drift, surplus)
        for shocks in self.shocks:
            lost = np.cumsum(shocks.law.areas(np.append(0.0, surplus[:-1]), surplus))
            change = shocks.law.mean() if shocks.upward else -lost
            for phase, rate in shocks.by_phase(surplus):
                drift[phase] += rate * change
        return drift

    def require_finite_value(self, optimal: bool) -> None:
        if any(shocks.upward and shocks.law.mean() == np.inf for shocks in self.shocks):
            raise ValueError(
                "gains have an infinite mean, so the dividends are worth infinitely much and no "
                "optimum exists; cap the gains or use a lighter tail"
            )
        if optimal and not self.is_homogeneous:
            far = self.survey.points[-1] / 2
            interest = np.diff(self.mean_drift(np.array([far, 2 * far])))[:, 0] / far
            worst = int(np.argmax(interest / self.discount))
            if interest[worst] >= self.discount[worst] * _AS_HIGH:
                raise ValueError(
                    f"no optimum exists: through {self.drift[worst].name}, a large surplus earns "
                    f"interest {interest[worst]:.4g}, at or above discount_rate "
                    f"{self.discount[worst]:g}, so it always pays to put dividends off; "
                    "lower the interest or raise discount_rate"
                )


def single_phase(
    drift: Coefficient, sigma: NumberOrFunction, discount_rate: float, shocks: Shocks | None = None
) -> Dynamics:
    """The dynamics of a model without phases. Shocks that never come are left out."""
    happen = shocks is not None and shocks.rates[0].value != 0 and shocks.law.can_be_positive
    dynamics = Dynamics(
        (drift,),
        (Coefficient("sigma", sigma),),
        np.array([discount_rate]),
        (shocks,) if happen and shocks else (),
    )
    for each in dynamics.coefficients:
        if callable(each.value):  # A function that does not work fails now, not in a solver.
            each(_TRIAL.copy())
    return dynamics
