"""Dividends that flow at a rate of at most m, in continuous time.

    0 = wait_gain + m * max(1 - V', 0)    above the reserve

So it is best to pay all of m or nothing (Jeanblanc and Shiryaev; Asmussen and Taksar).
"""

import numpy as np

from .._lattice.lattice import Lattice
from .._rules import Rule, Rules
from .._terms import Clock
from .._types import Floats, Ints
from .control import Control, Iterate, Policy, crossing, pay_until_recovered, runs, trim_switches
from .linear import Equations


class Flow(Control):
    def pace(self, lattice: Lattice) -> float:
        return lattice.pace + self.dividends.rate / lattice.step

    def policy_of(self, lattice: Lattice, rules: Rules) -> Policy:
        return np.array([rule.dividend(np.arange(lattice.n_levels, dtype=float)) for rule in rules])

    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Policy:
        policy = np.full(lattice.shape, float(self.dividends.rate))
        for phase, rule in enumerate(rules or ()):
            policy[phase] = rule.dividend(lattice.surplus)
        policy[:, self._barred(lattice)] = 0.0
        return policy

    def equations(self, lattice: Lattice, policy: Policy) -> Equations:
        drained, rates = lattice.drained(policy)
        return Equations.waiting(drained, self.dividends.price * rates)

    def improve(self, now: Iterate, noise: Floats) -> Policy:
        lattice, slack, waiting = now.lattice, self._slack(now), now.policy == 0
        switching = waiting & (slack < -noise)
        outruns_income = (lattice.up * lattice.grid.ahead).max() < self.dividends.rate
        for phase in range(lattice.phases):
            trim_switches(slack[phase], switching[phase], waiting[phase])
            if outruns_income and not lattice.down[phase].any():
                pay_until_recovered(slack[phase], switching[phase], noise)
        return self.dividends.rate * (switching | (~waiting & (slack <= noise)))

    def greedy(self, now: Iterate, noise: float) -> Policy:
        return self.dividends.rate * (self._slack(now) <= noise)

    def going_on(self, now: Iterate) -> Floats:
        extra = -self._slack(now, blind=False) * self.dividends.rate / now.lattice.grid.ahead
        return now.wait_gain + extra.clip(0)

    def defect(self, now: Iterate) -> Floats:
        return now.lattice.at_floor(self.going_on(now) / self.pace(now.lattice), now.increments)

    def rule(self, now: Iterate, phase: int, fine: bool) -> Rule:
        firsts, lasts = runs(now.policy[phase, :-1] == 0)
        lows, highs = firsts.astype(float), lasts + 1.0
        if fine:
            slack = self._slack(now, barred=False)[phase]

            def inside(edges: Ints, outward: int) -> Floats:
                """The slack bends at an edge, so follow it to 0 from the waiting side."""
                return crossing(slack[edges], slack[(edges - outward).clip(0)] - 2 * slack[edges])

            lows, highs = lows - (firsts > 0) * inside(firsts, -1), lasts + inside(lasts, 1)
        if firsts.size == 0 or firsts[0] > 0:
            lows, highs = np.append(0.0, lows), np.append(0.0, highs)
        money = now.lattice.grid.surplus
        return Rule.of(money(lows), money(highs), clock=Clock.FLOW, rate=self.dividends.rate)

    def _barred(self, lattice: Lattice) -> slice:
        """The levels that may not pay. At level 0, what comes in may always be paid."""
        return slice(self.reserve(lattice) + (self.dividends.reserve > 0))

    def _slack(self, now: Iterate, blind: bool = True, barred: bool = True) -> Floats:
        """What paying loses against waiting, in the time that it takes to pay out one level.

        Where level 0 can pay nothing, it is `blind` and follows level 1. Unless `barred`, the
        levels up to the reserve count as if they could pay.
        """
        lattice, increments, rate = now.lattice, now.increments, self.dividends.rate
        drained, rates = lattice.drained(np.array(float(rate)))
        above = np.roll(increments, -1, axis=1)
        above[:, -1] = 0.0
        lost = (lattice.up - drained.up) * above + (drained.down - lattice.down) * increments
        slack = (lost - rates) * (lattice.grid.ahead / rate)
        if blind:
            idle = rates[:, 0] == 0
            idle[list(lattice.floor or ())] = True
            slack[idle, 0] = slack[idle, 1]
        if barred:
            slack[:, self._barred(lattice)] = np.inf
        return slack
