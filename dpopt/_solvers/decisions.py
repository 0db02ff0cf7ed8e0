"""Dividends that are decided one payment at a time, each of at most m, at a fee K.

If C is the value of going on without a payment, a decision at surplus u adds

    A(u) = max( 0,  max over y from max(u - m, reserve) up to u of  u - y - K + C(y) - C(u) ).

In discrete time each period has one decision: ``V = C + A``, where ``C = V + wait_gain / pace``.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._rules import ON_LEVEL, Rule, Rules
from .._terms import Clock
from .._types import TINY, Floats, Ints
from .control import Control, Iterate, Policy, runs
from .linear import Equations


class Decisions(Control):
    compares_values = True

    def improve(self, now: Iterate, noise: Floats) -> Policy:
        best = self.greedy(now, 0.0)
        is_better = self.added(now, best) > self.added(now, now.policy) + noise
        return np.where(is_better, best, now.policy)

    def greedy(self, now: Iterate, noise: float) -> Policy:
        lowest, fee = self.lowest(now.lattice), self.dividends.fee
        tie = noise if self.dividends.net_rate else -noise - TINY  # Or it would pay for nothing.
        targets = [best_targets(kept, lowest, fee, tie) for kept in self.kept(now)]
        return np.arange(lowest.size) - np.array(targets)

    def added(self, now: Iterate, policy: Policy) -> Floats:
        """What the payments of `policy` add to C."""
        levels, kept = np.arange(now.lattice.n_levels), self.kept(now)
        after = [
            np.interp(levels - drop, levels, row) for drop, row in zip(policy, kept, strict=True)
        ]
        return after - kept - self.dividends.fee * (policy > 0)

    def cash(self, lattice: Lattice, policy: Policy) -> Floats:
        return self.dividends.price * lattice.paid(policy) - self.dividends.fee * (policy > 0)

    def lowest(self, lattice: Lattice) -> Floats:
        """For each level, the lowest position in levels that a payment may go to."""
        return lowest_targets(
            lattice, self.dividends.rate / self.dividends.frequency, self.reserve(lattice)
        )

    @abstractmethod
    def kept(self, now: Iterate) -> Floats:
        """``C(u) - u``, up to a constant."""


class EachPeriod(Decisions):
    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Policy:
        if rules is None:
            most = np.arange(lattice.n_levels) - self.lowest(lattice)
            return most[None] * bool(self.dividends.net_rate)
        return self.policy_of(lattice, (rules[0].in_units(lattice.step),)).astype(float)

    def equations(self, lattice: Lattice, policy: Policy) -> Equations:
        kept = (np.arange(lattice.n_levels) - policy).astype(np.int64)
        weight = np.take_along_axis(np.broadcast_to(1 / lattice.paces, lattice.shape), kept, axis=1)
        return Equations.of(lattice, policy, weight, self.cash(lattice, policy), 0.0)

    def defect(self, now: Iterate) -> Floats:
        return self.added(now, self.greedy(now, 0.0)) + self.going_on(now)

    def kept(self, now: Iterate) -> Floats:
        return less_the_surplus(now) + self.going_on(now)

    def rule(self, now: Iterate, phase: int, fine: bool) -> Rule:
        """Bands if they give the policy, with targets if there is a fee; and else a table."""
        lattice, step = now.lattice, now.lattice.step
        paid = now.policy[0, : lattice.n_levels // 2]  # The top distorts what is near it.
        most = round(self.dividends.rate / step) if self.dividends.net_rate else 0
        lows, highs = runs(paid == 0)
        if not most and not paid[-1]:  # It never pays again.
            highs[-1] = lows[-1]
        capped = {"clock": Clock.EACH_PERIOD, "rate": most * step}
        rule = Rule.of(lows * step, highs * step, **capped)
        forms = [rule]
        if self.dividends.fee and most:
            targets = highs + 1 - now.policy[0, highs + 1]
            forms.append(Rule.of(lows * step, (highs + 1) * step, targets * step, **capped))
        for form in forms:
            if most and np.array_equal(self.first_policy(lattice, (form,))[0, : paid.size], paid):
                return form
        listed = paid[: np.flatnonzero(paid != most).max(initial=-1) + 1]
        return replace(rule, table=np.append(listed, most) * step, unit=step)


def less_the_surplus(now: Iterate) -> Floats:
    """``V(u) - u``, up to a constant."""
    excess = now.increments - now.lattice.grid.behind
    excess[:, 0] = 0.0
    return excess.cumsum(axis=1)


def lowest_targets(lattice: Lattice, most: float, reserve: int = 0) -> Floats:
    """For each level, the position in levels that is `most` below it, but not below `reserve`."""
    lowest = lattice.grid.position((lattice.surplus - most).clip(0))
    lowest = np.where(
        np.abs(lowest - lowest.round()) < ON_LEVEL * (1 + lowest), lowest.round(), lowest
    )
    return np.minimum(lowest.clip(reserve), np.arange(lowest.size))


def best_targets(kept: Floats, lowest: Floats, fee: float, tie: float) -> Floats:
    """From each point, the position down to `lowest` that is best to go to. On a `tie`, it pays."""
    points, (queue, best) = np.arange(kept.size), np.empty((2, kept.size), np.int64)
    _best_in_window(kept, np.ceil(lowest).astype(np.int64), abs(tie), queue, best)
    at_lowest = np.interp(lowest, points, kept)
    targets = np.where(at_lowest >= kept[best] - tie, lowest, best)
    return np.where(np.maximum(at_lowest, kept[best]) - fee >= kept - tie, targets, points)


@kernel
def _best_in_window(kept: Floats, firsts: Ints, tie: float, queue: Ints, best: Ints) -> None:
    """For each u, where `kept` is highest from ``firsts[u]`` to u; the lowest such, on a tie."""
    head = end = 0
    for u in range(kept.size):
        while end > head and kept[queue[end - 1]] < kept[u] - tie:
            end -= 1
        queue[end] = u
        end += 1
        while queue[head] < firsts[u]:
            head += 1
        best[u] = queue[head]
