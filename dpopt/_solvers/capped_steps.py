"""Dividends of a bounded amount per period."""

from dataclasses import dataclass

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._strategies import Rule, Rules
from .._types import Floats, Ints
from .control import Control, runs
from .linear import Equations


@dataclass(frozen=True)
class CappedSteps(Control):
    """Discrete time: any whole number of levels up to `rate` in money."""

    rate: float

    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Ints:
        levels = np.arange(lattice.size)
        if rules is None:
            return np.minimum(levels, self._most(lattice))[None]
        paid = rules[0].in_units(lattice.step).dividend(levels.astype(float), True)
        return np.minimum(paid, levels).astype(np.int64)[None]

    def equations(self, lattice: Lattice, drop: Ints) -> Equations:
        return step_equations(lattice, drop)

    def improve(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, noise: Floats
    ) -> Ints:
        kept = self._kept(lattice, increments, gain)
        levels = np.arange(lattice.size)
        best = self.greedy(lattice, increments, gain, 0.0)
        return np.where(kept[levels - best] > kept[levels - drop] + noise, best, drop)

    def greedy(self, lattice: Lattice, increments: Floats, gain: Floats, noise: float) -> Ints:
        drop, queue = np.empty(lattice.shape, np.int64), np.empty(lattice.size, np.int64)
        kept = self._kept(lattice, increments, gain)
        _best_in_window(kept, self._most(lattice), noise, queue, drop[0])
        return drop

    def defect(self, lattice: Lattice, increments: Floats, gain: Floats) -> Floats:
        kept = self._kept(lattice, increments, gain)
        best = kept[np.arange(lattice.size) - self.greedy(lattice, increments, gain, 0.0)]
        return best - kept + gain / lattice.pace

    def rule(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, phase: int, fine: bool
    ) -> Rule:
        step, most = lattice.step, self._most(lattice)
        paid = drop[0, : lattice.size // 2]  # The top of the grid distorts what is near it.
        lows, highs = (edges * step for edges in runs(paid == 0))
        rule = Rule(lows, highs, highs, round(self.rate / step) * step)
        if np.array_equal(self.first_policy(lattice, (rule,))[0, : paid.size], paid):
            return rule
        table = np.append(paid[: np.flatnonzero(paid < most)[-1] + 1] * step, rule.rate or 0.0)
        return rule._replace(table=table, unit=step)

    def _most(self, lattice: Lattice) -> int:
        """The cap in levels, or the whole grid if that is less."""
        return min(round(self.rate / lattice.step), lattice.size)

    def _kept(self, lattice: Lattice, increments: Floats, gain: Floats) -> Floats:
        """The value of going on from each level, less the level itself, up to a constant."""
        return np.append(0.0, np.cumsum(increments[0, 1:] - lattice.step)) + gain[0] / lattice.pace


def step_equations(lattice: Lattice, drop: Ints, cash: Floats | None = None) -> Equations:
    """One payment a period, which earns `cash`: by default its amount."""
    cash = drop * lattice.step if cash is None else cash
    return Equations.of(lattice, drop, np.full(lattice.shape, 1 / lattice.pace), cash, 0.0)


@kernel
def _best_in_window(kept: Floats, most: int, tie: float, queue: Ints, drop: Ints) -> None:
    """For each level, the drop of at most `most` to the highest `kept`; the largest on a tie."""
    head = end = 0
    for u in range(kept.size):
        while end > head and kept[queue[end - 1]] < kept[u] - tie:
            end -= 1
        queue[end] = u
        end += 1
        if queue[head] < u - most:
            head += 1
        drop[u] = u - queue[head]
