"""Discrete time with continuous money. A surplus y that is kept becomes

(1 + interest) y + premium - loss.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from .. import _checks as checks
from .._courses import Course
from .._distributions.penalty import Penalty
from .._losses import landing
from .._losses.given import losses_of
from .._losses.sources import Given, Source
from .._losses.table import Table
from .._types import Floats, Ints
from .process import Process
from .scale import brownian_range
from .steps import Steps
from .walk import Walk

#: Amounts that differ by this share of the largest usual one are the same but for round-off.
_SAME = 1e-12
#: So many options stand for a parameter that moves with the surplus.
_SAMPLED = 5
#: The most levels that `Year.on_grid` lists one by one.
_MOST_LEVELS = 2_000_000


class Years(Process):
    """A process of this kind. It runs one `Year` at each surplus, as its `course` says."""

    in_periods = True
    course = Course(np.zeros(1), np.zeros(1))
    option: Callable[[float], "Year"]
    #: Those that stand for all that it may run.
    years: list["Year"]

    def by_option(self, kept: Floats) -> Iterator[tuple["Year", Ints]]:
        """Each year that is run from some of these surpluses, and from which."""
        keys = self.course(kept)
        for key in np.unique(keys).tolist():
            yield self.option(key), np.flatnonzero(keys == key)

    @property
    def far_up(self) -> "Year":
        return self.option(float(self.course.options[-1]))

    def lattice(self, step: float, n_levels: int, penalty: Penalty) -> NoReturn:
        raise ValueError(
            "this needs a model on levels, and money is continuous in this one; use "
            "model.discretize(step)"
        )


class Year(Years):
    """The same law in every period."""

    def __init__(
        self, source: Source, premium: float, discount_factor: float, interest: float
    ) -> None:
        self.source, self.premium, self.discount_factor = source, premium, discount_factor
        self.interest_earned, self.growth = interest, 1 + interest
        self.is_homogeneous = interest == 0

    def option(self, key: float) -> "Year":
        return self

    @property
    def years(self) -> list["Year"]:  # type: ignore[override]
        return [self]

    @property
    def table(self) -> Table:
        return self.source.table

    def before_loss(self, kept: Floats) -> Floats:
        return self.growth * kept + self.premium

    @property
    def mean(self) -> float:
        """That of the period's result."""
        return self.premium - self.table.mean

    @cached_property
    def unit(self) -> float:
        """The size of a usual result, or 1 if there is never any."""
        return self.table.spread or abs(self.premium - self.table.centre) or 1.0

    @cached_property
    def blur(self) -> float:
        return _SAME * max(abs(self.premium), abs(self.table.centre), self.unit)

    @cached_property
    def scale(self) -> float:
        rate = max(-math.log(self.discount_factor * self.growth), (1 - self.discount_factor) / 4)
        losses, masses = self.table.quadrature
        results = ((self.premium - losses) / self.unit).clip(-10 / rate**0.5)
        mean = float(masses @ results)
        variance = float(masses @ (results - mean).clip(max=10 / rate**0.5) ** 2)
        return self.unit * max(brownian_range(mean, max(variance, 0.0), rate), 1.0)

    def require_finite_value(self, optimal: bool) -> None:
        if optimal and self.discount_factor * self.growth >= 1:
            raise ValueError(
                f"interest={self.interest_earned:g} makes up for the discount, so paying later is "
                "never worse and no optimum exists; keep it below 1 / discount_factor - 1 = "
                f"{1 / self.discount_factor - 1:.6g}, or give a max_rate"
            )

    def without_risk(self) -> "Year":
        """The year that always has the usual loss."""
        result = np.array([-self.table.centre])
        source = Given(result, losses_of(result))
        return Year(source, self.premium, self.discount_factor, self.interest_earned)

    def on_grid(self, step: float) -> dict[int, float]:
        """The results, shared between the multiples of `step` so that their mean is kept."""
        step, table = checks.positive("step", step), self.table
        if self.interest_earned:
            raise ValueError("a grid cannot follow interest on the surplus; leave the step out")
        ends = (self.premium - np.array([table.high, table.low])) / step
        centre = round((self.premium - table.centre) / step)
        if self.unit > step * _MOST_LEVELS / 100:
            raise ValueError(f"step is too fine for this model; use {self.unit / 1e4:.2g} or more")
        reach = min(_MOST_LEVELS // 20, int(50 * self.scale / step) + 100)
        near = np.arange(centre - reach, centre + reach + 1.0)
        far = reach * 2.0 ** np.arange(1, 80, 1 / 8)
        levels = np.concatenate([near, (centre + far).round(), (centre - far).round()])
        levels = np.unique(levels.clip(math.floor(ends[0]) - 1, math.ceil(ends[1])))
        weights = landing.weights(table, np.array([self.premium]), levels * step, 1)[0]
        masses = (np.append(weights[:, 0], 0) + np.append(0, weights[:, 1])).clip(0)
        pairs = zip(levels.tolist(), (masses / masses.sum()).tolist(), strict=True)
        return {int(level): mass for level, mass in pairs if mass > 0}

    def discretized(self, step: float) -> Process:
        return Walk(
            *Steps.of("steps", self.on_grid(step), False).arrays(), self.discount_factor, step
        )


@dataclass(eq=False)
class FollowedYears(Years):
    """A choice among years, under a plan."""

    option: Callable[[float], Year]
    course: Course
    is_homogeneous = False

    @cached_property
    def years(self) -> list[Year]:  # type: ignore[override]
        keys, options = self.course.levels, self.course.options
        if not self.course.is_steps:
            keys = np.union1d(keys, np.linspace(options.min(), options.max(), _SAMPLED))
        return [self.option(key) for key in keys.tolist()]

    @property
    def scale(self) -> float:
        return max(year.scale for year in self.years)

    def require_finite_value(self, optimal: bool) -> None:
        self.far_up.require_finite_value(optimal)
