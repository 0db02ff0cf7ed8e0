"""The common description of every model in continuous time.

The lattice, the closed forms and the simulation each start from it and from nothing else.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import _checks as checks
from .._distributions.sizes import Sizes
from .._types import Floats, NumberOrFunction


@dataclass(frozen=True)
class Coefficient:
    """A model's argument that may depend on the surplus."""

    name: str
    value: NumberOrFunction = 0.0
    signed: bool = False

    def __call__(self, surplus: Floats) -> Floats:
        if not callable(self.value):
            return np.full(surplus.shape, self.value)
        values = checks.call(self.name, self.value, surplus)
        bad = ~np.isfinite(values) | (values < 0) & (not self.signed)
        if bad.any():
            raise ValueError(
                f"{self.name} is {values[bad][0]:g} at surplus {surplus[bad][0]:g}; it must be "
                f"finite{'' if self.signed else ' and 0 or more'} at every surplus from 0 up"
            )
        return values


NONE = Coefficient("")


@dataclass(frozen=True, eq=False)
class Shocks:
    """Claims or gains: their rate in each phase, their law, and the law of the next phase."""

    rates: tuple[Coefficient, ...]
    law: Sizes
    landing: Floats = field(default_factory=lambda: np.ones(1))
    upward: bool = False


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

    @property
    def phases(self) -> int:
        return self.start.size

    @cached_property
    def is_homogeneous(self) -> bool:
        return not any(callable(each.value) for each in self._coefficients())

    @cached_property
    def creeps(self) -> tuple[bool, ...]:
        """By phase, whether reaching 0 is ruin."""
        zero = np.zeros(1)
        return tuple(((by_phase(self.sigma, zero) > 0) | (by_phase(self.drift, zero) < 0))[:, 0])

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

    def mean_drift(self, surplus: Floats) -> Floats:
        """The mean change by phase at ascending surpluses; a claim counts up to the surplus."""
        drift = by_phase(self.drift, surplus)
        for shocks in self.shocks:
            lost = np.cumsum(shocks.law._areas(np.append(0.0, surplus[:-1]), surplus))
            change = shocks.law.mean() if shocks.upward else -lost
            drift = drift + by_phase(shocks.rates, surplus) * change
        return drift

    def require_finite_value(self, optimal: bool) -> None:
        if any(shocks.upward and shocks.law.mean() == np.inf for shocks in self.shocks):
            raise ValueError(
                "gains have an infinite mean, so the dividends are worth infinitely much and no "
                "optimum exists; cap the gains or use a lighter tail"
            )
        if optimal and not self.is_homogeneous:
            far = 1e9 * max([1.0, *(law._typical for law in self.laws)])
            interest = np.diff(self.mean_drift(np.array([far, 2 * far])))[:, 0] / far
            worst = int(np.argmax(interest / self.discount))
            if interest[worst] >= self.discount[worst] * (1 - 1e-6):
                raise ValueError(
                    f"no optimum exists: through {self.drift[worst].name}, a large surplus earns "
                    f"interest {interest[worst]:.4g}, at or above discount_rate "
                    f"{self.discount[worst]:g}, so it always pays to put dividends off; "
                    "lower the interest or raise discount_rate"
                )

    def _coefficients(self) -> Iterator[Coefficient]:
        yield from self.drift + self.sigma
        for shocks in self.shocks:
            yield from shocks.rates


def by_phase(coefficients: tuple[Coefficient, ...], surplus: Floats) -> Floats:
    """One row for each phase."""
    return np.array([each(surplus) for each in coefficients])


def stationary_law(generator: Floats) -> Floats:
    size = len(generator)
    if size == 1:
        return np.ones(1)
    system = np.vstack([generator.T / (np.abs(generator).max() or 1.0), np.ones(size)])
    return np.linalg.lstsq(system, np.eye(size + 1)[size], rcond=None)[0]


def single_phase(
    drift: Coefficient, sigma: NumberOrFunction, discount_rate: float, shocks: Shocks | None = None
) -> Dynamics:
    """The dynamics of a model without phases. Shocks that never come are left out."""
    happen = shocks is not None and shocks.rates[0].value != 0 and shocks.law._outline[1] > 0
    dynamics = Dynamics(
        (drift,),
        (Coefficient("sigma", sigma),),
        np.array([discount_rate]),
        (shocks,) if happen and shocks else (),
    )
    for each in dynamics._coefficients():
        each(np.array([0.0, 1e-9]))  # A function that does not work fails now, not in a solver.
    return dynamics
