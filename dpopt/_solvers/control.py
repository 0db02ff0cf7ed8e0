"""What the company may do: the options of the control problem, as a solver needs them.

A policy is an array `drop`: the levels paid out in each state, 0 where the company waits.
"""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._strategies import Rule, Rules
from .._types import Floats, Ints, Mask
from .linear import Equations


class Control(ABC):
    #: The cost of each payment.
    fixed_cost = 0.0
    #: The cap on the dividend rate.
    rate: float | None = None

    def slope(self, lattice: Lattice) -> float:
        """The increment of the value above the grid."""
        return lattice.last_step if self.rate is None else 0.0

    @abstractmethod
    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Ints:
        """A policy to start from, close to `rules` if they are given."""

    @abstractmethod
    def equations(self, lattice: Lattice, drop: Ints) -> Equations: ...

    @abstractmethod
    def improve(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, noise: Floats
    ) -> Ints:
        """A better policy, or the same one if none is better by more than `noise`."""

    @abstractmethod
    def greedy(self, lattice: Lattice, increments: Floats, gain: Floats, noise: float) -> Ints:
        """The policy that the Bellman step takes. On a tie within `noise`, it pays."""

    @abstractmethod
    def defect(self, lattice: Lattice, increments: Floats, gain: Floats) -> Floats:
        """What one Bellman step adds to the value."""

    def pace(self, lattice: Lattice) -> float:
        """The rate of Bellman steps; each discounts by ``1 - discount / pace``."""
        return lattice.pace

    @abstractmethod
    def rule(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, phase: int, fine: bool
    ) -> Rule:
        """The policy of one phase in money; if `fine`, with its edges placed inside their cells."""


def runs(mask: Mask) -> tuple[Ints, Ints]:
    """The first and last index of each run of true values."""
    changes = np.flatnonzero(mask[1:] != mask[:-1]) + 1
    cuts = [0, *changes.tolist(), mask.size]
    found = [(start, end - 1) for start, end in pairwise(cuts)][0 if mask[0] else 1 :: 2]
    firsts, lasts = np.array(found, dtype=np.int64).reshape(-1, 2).T
    return firsts, lasts


def trim_switches(slack: Floats, switching: Mask, waiting: Mask) -> None:
    """Of each run of states that would rather pay, let only the upper part switch.

    Below a barrier that is too high by e, a run of 2e looks bad. Switching all of it lands as far
    on the other side, which is why plain policy iteration needs rounds in proportion to the grid.
    Any subset of the improving switches still improves.
    """
    for first, last in zip(*runs(switching), strict=True):
        worst = first + int(np.argmin(slack[first : last + 1]))
        if worst < last and first > 0 and waiting[first - 1]:
            switching[first : min(worst, (first + last) // 2)] = False


@kernel
def pay_until_recovered(slack: Floats, switching: Mask, noise: Floats) -> None:
    """Above a state that switches, also pay wherever paying down to it beats the value."""
    behind = 0.0
    for u in range(1, slack.size):
        if switching[u] or (behind > 0 and behind - slack[u] > noise[u]):
            behind -= slack[u]
            switching[u] = True
        else:
            behind = 0.0
