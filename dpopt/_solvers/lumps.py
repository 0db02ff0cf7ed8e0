"""Dividends of any size at any time, at a fee K for each payment that may be 0.

    0 = max( wait_gain(u),  max over y from the reserve up to u of  u - y - K + V(y) - V(u) )

Without a fee, a payment is a chain of drops of one level, and the optimum has the bands of Gerber
and of Azcue and Muler.
"""

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._rules import Rule, Rules
from .._types import Floats, Ints
from .control import Control, Iterate, Policy, crossing, pay_until_recovered, runs, trim_switches
from .linear import Equations

#: The first policy waits on this share of the grid. From too high a top the way down is quick.
_FIRST_TOP = 0.9
#: An edge within this share of a cell below a level has only missed it by round-off.
_SHORT_OF = 1e-6


class Lumps(Control):
    def slope(self, lattice: Lattice) -> float:
        return self.dividends.price * lattice.last_step

    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Policy:
        grid, fee, levels = lattice.grid, self.dividends.fee, np.arange(lattice.n_levels)
        policy = np.empty(lattice.shape, dtype=np.int64)
        if rules is None:
            top = int(grid.position(_FIRST_TOP * grid.surplus(np.array(lattice.n_levels)))) - 1
            policy[:] = (levels > top) * (levels - top // 2)
        for phase, rule in enumerate(rules or ()):
            edges = grid.position(rule.edges)
            edges[1] += _SHORT_OF - bool(fee)
            kept = rule.with_edges(edges).after_lump(levels.astype(float))
            policy[phase] = levels - (kept + _SHORT_OF).astype(np.int64)
        policy = np.minimum(policy, (levels - self.reserve(lattice)).clip(0))
        policy[:, -1] = np.maximum(policy[:, -1], 1)
        return policy.clip(0, None if fee else 1)

    def equations(self, lattice: Lattice, policy: Policy) -> Equations:
        # A state with the target of the one below is worth one level more: a banded equation.
        follows = np.zeros(policy.shape, dtype=bool)
        follows[:, 1:] = (policy[:, :-1] > 0) & (policy[:, 1:] == policy[:, :-1] + 1)
        drop, fees = np.where(follows, 1, policy), self.dividends.fee * ((policy > 0) & ~follows)
        cash = self.dividends.price * lattice.paid(drop) - fees
        return Equations.of(lattice, drop, 1.0 * (policy == 0), cash, self.slope(lattice))

    def improve(self, now: Iterate, noise: Floats) -> Policy:
        lattice, better = now.lattice, now.policy.copy()
        for phase, waiting in enumerate(now.policy == 0):
            slack, best = self._slack(now, phase)
            switching = waiting & (slack < -noise)
            trim_switches(slack, switching, waiting)
            if not self.dividends.fee and not lattice.down[phase].any():
                pay_until_recovered(slack, switching, noise)
            pays = switching | (~waiting & (slack < -noise))
            better[phase, pays] = best[pays]
            hopeful = now.wait_gain[phase] / lattice.paces[phase] > np.maximum(noise, -slack)
            better[phase, :-1][(~waiting & hopeful)[:-1]] = 0
        return better

    def greedy(self, now: Iterate, noise: float) -> Policy:
        policy = np.empty(now.lattice.shape, dtype=np.int64)
        for phase in range(now.lattice.phases):
            slack, best = self._slack(now, phase, noise)
            policy[phase] = best * (slack <= noise)
            policy[phase, -1] = best[-1]
        return policy

    def defect(self, now: Iterate) -> Floats:
        lattice = now.lattice
        defect = lattice.at_floor(now.wait_gain / lattice.pace, now.increments)
        first = self.reserve(lattice)
        _take_best_payment(defect, now.increments, first, lattice.step, self.dividends.fee)
        return defect

    def rule(self, now: Iterate, phase: int, fine: bool) -> Rule:
        lattice, money, reserve = now.lattice, now.lattice.grid.surplus, self.reserve(now.lattice)
        firsts, lasts = runs(now.policy[phase] == 0)
        targets = lasts + 1 - now.policy[phase, lasts + 1]
        lows, highs, aims = np.array([firsts, lasts, targets], dtype=float)
        if fine:
            slack = self._slack(now, phase)[0]
            speed = np.broadcast_to(np.maximum(lattice.up, lattice.down)[phase], lattice.n_levels)

            def inside(edges: Ints, outward: int) -> Floats:
                """Just inside an edge waiting wins a little, and just outside it loses a little."""
                beside = edges + outward
                pace = np.where(speed[beside] > 0, speed[beside], lattice.pace)
                won = np.where(edges > reserve, slack[edges], 0.0)
                return crossing(won, -now.wait_gain[phase, beside] / pace)

            lows, highs = firsts - inside(firsts, -1), lasts + inside(lasts, 1)
            excess = now.increments[phase] / lattice.grid.behind - 1
            aims = targets + (targets > reserve) * crossing(excess[targets], -excess[targets + 1])
        if self.dividends.fee:
            return Rule.of(money(lows), money(highs + 1), money(aims))
        return Rule.of(money(lows), money(highs))

    def _slack(self, now: Iterate, phase: int, tie: float = 0.0) -> tuple[Floats, Ints]:
        """By how much the value beats that of the best payment, and the drop of that payment."""
        slack = now.increments[phase] - now.lattice.grid.behind
        best, reserve = np.ones(slack.size, dtype=np.int64), self.reserve(now.lattice)
        if self.dividends.fee:
            _best_targets(slack[reserve:], best[reserve:], self.dividends.fee, tie)
        slack[: reserve + 1], best[: reserve + 1] = np.inf, 0
        return slack, best


@kernel
def _take_best_payment(
    defect: Floats, increments: Floats, first: int, step: float, fee: float
) -> None:
    """Turn what waiting adds into what the best of waiting and paying adds."""
    phases, size = defect.shape
    for i in range(phases):
        best = defect[i, first]
        for u in range(first + 1, size):
            best += step - increments[i, u]
            waiting = defect[i, u]
            defect[i, u] = max(waiting, best - fee)
            best = max(best, waiting)


@kernel
def _best_targets(slack: Floats, best: Ints, fee: float, tie: float) -> None:
    behind, target = 0.0, 0
    for u in range(1, slack.size):
        behind -= slack[u]
        slack[u], best[u] = fee - behind, u - target
        if behind < -tie:
            behind, target = 0.0, u
