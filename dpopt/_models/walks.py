"""Discrete time, with independent steps of one law."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as checks
from .._distributions import from_scipy
from .._distributions.empirical import Atoms, Empirical
from .._distributions.penalty import Penalty
from .._distributions.two_sided import rounded_changes
from .._lattice.jumps import Jumps
from .._lattice.lattice import Lattice, check_levels
from .._lattice.ruin import expected_penalty, largest_reward
from .._lattice.tail import Tail
from .._types import Floats
from .model import Model
from .process import Periods
from .scale import brownian_range
from .steps import Steps

_ONE = np.ones((1, 1))
_ZERO = np.zeros((1, 1))
#: A fall counts in the spread up to this many times the rises of one discount horizon.
_DEEPEST = 10
#: The least scale in levels. Below it the Brownian range says little of a walk.
_FEWEST_LEVELS = 16.0
#: The totals of unbounded claims that `steps` lists. It is only for show.
_LISTED = 1000


class Walk(Periods):
    """`changes` in levels of `step`, or in integers if that is None, and their `masses`."""

    def __init__(
        self, changes: Floats, masses: Floats, discount_factor: float, step: float | None = None
    ) -> None:
        super().__init__(discount_factor)
        self.changes, self.masses = changes, masses
        self.step, self.is_whole = step or 1.0, step is None
        self.falls = Atoms(np.maximum(-changes, 0) * self.step, masses)
        #: The law of rises, unless there are none beyond one level.
        self.rises = None
        if masses[changes > 1].any():
            self.rises = Atoms(np.maximum(changes, 0) * self.step, masses)

    def steps_from(self, level: int) -> tuple[Floats, Floats]:
        return self.changes, self.masses

    @cached_property
    def scale(self) -> float:
        highest = self.changes[0]
        changes = self.changes.clip(-_DEEPEST * max(highest, 1) / self.interest**0.5)
        mean = float(self.masses @ changes)
        levels = brownian_range(mean, float(self.masses @ (changes - mean) ** 2), self.interest)
        return max(min(levels, highest / self.interest), _FEWEST_LEVELS) * self.step

    def lattice(self, step: float, n_levels: int, penalty: Penalty) -> Lattice:
        check_levels(n_levels)
        falls = Tail(self.falls, step, n_levels)
        jumps = [Jumps(_ONE, _ONE[0], falls)]
        if self.rises is not None:
            jumps.append(Jumps(_ONE, _ONE[0], Tail(self.rises, step, n_levels), upward=True))
        free = penalty.constant == 0
        return Lattice(
            step,
            n_levels,
            up=np.array([[0.0 if self.rises else self.masses @ (self.changes == 1)]]),
            down=_ZERO,
            discount=np.array([[self.interest]]),
            cost=_ZERO if free else expected_penalty(falls, penalty, averaged=False)[None],
            jumps=tuple(jumps),
            reward=0.0 if free else largest_reward(falls, penalty),
            in_periods=True,
        )


@dataclass(frozen=True)
class _Walk(Model):
    steps: Mapping[int, float]
    _: KW_ONLY
    discount_factor: float

    _skip_free = False

    def __post_init__(self) -> None:
        vars(self).update(
            steps=Steps.of("steps", self.steps, self._skip_free),
            discount_factor=checks.discount_factor(self.discount_factor),
        )

    def _make_process(self) -> Walk:
        return Walk(*Steps(self.steps).arrays(), self.discount_factor, getattr(self, "step", None))


@dataclass(frozen=True)
class CompoundBinomial(_Walk):
    """An integer surplus that rises by at most 1 a period.

    Parameters
    ----------
    steps : mapping
        The probability of each change, +1 or less.
    discount_factor : float
        The value today of 1 paid a period later.

    Examples
    --------
    >>> import dpopt as dp
    >>> model = dp.CompoundBinomial({1: 12 / 13, -2: 1 / 13}, discount_factor=65 / 72)
    >>> dp.solve(model).bands
    ((0, 0), (2, 2))
    """

    _skip_free = True

    @classmethod
    def from_claims(cls, claims: Any, *, discount_factor: float) -> "CompoundBinomial":
        """The model with premium 1 and the given total of claims per period.

        Parameters
        ----------
        claims : array_like or distribution
            The probabilities of 0, 1, 2, ..., or a discrete SciPy distribution, which may be
            unbounded. Its `steps` then list the first thousand totals and lump the rest, but all
            results use the whole law.
        """
        if not from_scipy.is_distribution(claims) and not isinstance(claims, Empirical):
            masses = checks.probabilities("claims", claims)
            steps = {1 - k: mass for k, mass in enumerate(masses.tolist()) if mass}
            return cls(steps, discount_factor=discount_factor)
        law = from_scipy.as_sizes("claims", claims)
        if not isinstance(law, Atoms) or not law.is_whole:
            raise ValueError(
                "claims must be a discrete distribution on 0, 1, 2, ...; for continuous claims "
                "use CramerLundberg"
            )
        totals, masses = law.points, law.masses
        if not law.is_listed:
            totals, masses = totals[: _LISTED + 1], np.append(masses[:_LISTED], law.tails[_LISTED])
        steps = {1 - int(total): mass for total, mass in zip(totals, masses, strict=True)}
        model = cls(steps, discount_factor=discount_factor)
        if law.is_listed:
            return model
        return _UnboundedClaims(model.steps, discount_factor=discount_factor, claims=law)


@dataclass(frozen=True)
class _UnboundedClaims(CompoundBinomial):
    claims: Atoms = field(kw_only=True, repr=False)

    def _make_process(self) -> Walk:
        walk = Walk(1 - self.claims.points.round(), self.claims.masses, self.discount_factor)
        walk.falls = self.claims.less_one()  # It knows how the tail goes on past its list.
        return walk


@dataclass(frozen=True)
class RandomWalk(_Walk):
    """A surplus with steps of any size in both directions.

    Parameters
    ----------
    steps : mapping
        The probability of each change, a whole number of levels.
    discount_factor : float
        The value today of 1 paid a period later.
    step : float, optional
        The money that one level stands for. Every other amount is then in money.

    Examples
    --------
    >>> import dpopt as dp
    >>> dp.solve(dp.RandomWalk({3: 0.5, 1: 0.2, -4: 0.3}, discount_factor=0.97)).bands
    ((0, 1), (4, 5), (8, 8))
    """

    step: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step is not None:
            vars(self)["step"] = checks.positive("step", self.step)

    @classmethod
    def from_results(cls, results: Any, *, step: float, discount_factor: float) -> "RandomWalk":
        """The model of a company that decides on its dividend once a year.

        Parameters
        ----------
        results : array_like or distribution
            A sample of yearly results, losses negative, or their SciPy distribution.
        step : float
            The grid in money units. A result is split between its two neighbouring multiples
            of `step`, so that the mean is kept.
        """
        steps = rounded_changes(results, checks.positive("step", step))
        return cls(steps, discount_factor=discount_factor, step=step)
