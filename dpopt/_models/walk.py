"""The process of a walk on levels."""

from functools import cached_property

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import Penalty
from .._lattice.jumps import Jumps
from .._lattice.lattice import Lattice, check_levels
from .._lattice.ruin import expected_penalty, largest_reward
from .._lattice.tail import Tail
from .._types import Floats
from .process import Periods
from .scale import brownian_range

_ONE = np.ones((1, 1))
_ZERO = np.zeros((1, 1))
#: A fall counts in the spread up to this many times the rises of one discount horizon.
_DEEPEST = 10
#: The least scale in levels. Below it the Brownian range says little of a walk.
_FEWEST_LEVELS = 16.0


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
