"""Dividends of at most m a period, in discrete time.

With C for the value of going on, which is ``V + wait_gain / pace``,

    V(u) = max over d from 0 to min(m, u) of  d + C(u - d).
"""

from dataclasses import replace

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._rules import Rule, Rules
from .._terms import Clock
from .._types import Floats, Ints
from .control import Control, Iterate, Policy, runs
from .linear import Equations


class EachPeriod(Control):
    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Policy:
        if rules is None:
            return np.minimum(np.arange(lattice.n_levels), self._most(lattice))[None]
        return self.policy_of(lattice, (rules[0].in_units(lattice.step),))

    def equations(self, lattice: Lattice, policy: Policy) -> Equations:
        cash = self.dividends.price * lattice.step * policy - self.dividends.fee * (policy > 0)
        return Equations.of(lattice, policy, np.full(lattice.shape, 1 / lattice.pace), cash, 0.0)

    def improve(self, now: Iterate, noise: Floats) -> Policy:
        best = self.greedy(now, 0.0)
        is_better = self._worth(now, best) > self._worth(now, now.policy) + noise
        return np.where(is_better, best, now.policy)

    def greedy(self, now: Iterate, noise: float) -> Policy:
        policy, queue = np.empty((2, *now.lattice.shape), np.int64)
        _best_in_window(self._kept(now), self._most(now.lattice), noise, queue[0], policy[0])
        return policy

    def defect(self, now: Iterate) -> Floats:
        return self._worth(now, self.greedy(now, 0.0)) + now.wait_gain / now.lattice.pace

    def rule(self, now: Iterate, phase: int, fine: bool) -> Rule:
        lattice, step = now.lattice, now.lattice.step
        paid = now.policy[0, : lattice.n_levels // 2]  # The top distorts what is near it.
        lows, highs = runs(paid == 0)
        rate = round(self.dividends.rate / step) * step
        rule = Rule.of(lows * step, highs * step, clock=Clock.EACH_PERIOD, rate=rate)
        if np.array_equal(self.first_policy(lattice, (rule,))[0, : paid.size], paid):
            return rule
        listed = paid[: np.flatnonzero(paid < self._most(lattice))[-1] + 1]
        return replace(rule, table=np.append(listed * step, rate), unit=step)

    def _most(self, lattice: Lattice) -> int:
        """The cap in levels, or the whole grid if that is less."""
        return min(round(self.dividends.rate / lattice.step), lattice.n_levels)

    def _kept(self, now: Iterate) -> Floats:
        """``C(u) - u``, up to a constant."""
        rise = np.append(0.0, np.cumsum(now.increments[0, 1:] - now.lattice.step))
        return rise + now.wait_gain[0] / now.lattice.pace

    def _worth(self, now: Iterate, policy: Policy) -> Floats:
        """What the payments of `policy` add to C."""
        kept = self._kept(now)
        return kept[np.arange(kept.size) - policy] - kept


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
