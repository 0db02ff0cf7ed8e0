"""Dividends of any size, at a fixed cost per payment that may be 0."""

from dataclasses import dataclass

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._strategies import Rule, Rules
from .._types import Floats, Ints
from .control import Control, pay_until_recovered, runs, trim_switches
from .linear import Equations


@dataclass(frozen=True)
class Lumps(Control):
    """Without a cost, a payment is a chain of drops of one level."""

    fixed_cost: float = 0.0

    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Ints:
        levels = np.arange(lattice.size)
        drop = np.empty(lattice.shape, dtype=np.int64)
        for phase in range(lattice.phases):
            if rules is None:  # From too high a top the way down is quick; the way up is not.
                top = (
                    int(lattice.grid.position(0.9 * lattice.grid.surplus(np.array(lattice.size))))
                    - 1
                )
                drop[phase] = (levels > top) * (levels - top // 2)
            else:
                rule = rules[phase]
                lows, highs, targets = (lattice.grid.position(edges) for edges in rule[:3])
                highs += 1e-6 - bool(self.fixed_cost)
                kept = Rule(lows, highs, targets).after_lump(levels.astype(float))
                drop[phase] = levels - (kept + 1e-6).astype(np.int64)
        drop[:, -1] = np.maximum(drop[:, -1], 1)
        return drop.clip(0, None if self.fixed_cost else 1)

    def equations(self, lattice: Lattice, drop: Ints) -> Equations:
        return lump_equations(lattice, drop, 1.0, self.fixed_cost)

    def improve(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, noise: Floats
    ) -> Ints:
        better = drop.copy()
        for phase, old in enumerate(drop):
            slack, best = self._slack(lattice, increments[phase])
            waiting = old == 0
            switching = waiting & (slack < -noise)
            trim_switches(slack, switching, waiting)
            if not self.fixed_cost and not lattice.down[phase].any():
                pay_until_recovered(slack, switching, noise)
            pays = switching | (~waiting & (slack < -noise))
            better[phase, pays] = best[pays]
            hopeful = gain[phase] / lattice.paces[phase] > np.maximum(noise, -slack)
            better[phase, :-1][(~waiting & hopeful)[:-1]] = 0
        return better

    def greedy(self, lattice: Lattice, increments: Floats, gain: Floats, noise: float) -> Ints:
        drop = np.empty(lattice.shape, dtype=np.int64)
        for phase in range(lattice.phases):
            slack, best = self._slack(lattice, increments[phase], noise)
            drop[phase] = best * (slack <= noise)
            drop[phase, -1] = best[-1]
        return drop

    def defect(self, lattice: Lattice, increments: Floats, gain: Floats) -> Floats:
        defect = gain / lattice.pace
        for phase, value in (lattice.floor or {}).items():
            defect[phase, 0] = value - increments[phase, 0]
        _take_best_payment(defect, increments, lattice.step, self.fixed_cost)
        return defect

    def rule(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, phase: int, fine: bool
    ) -> Rule:
        increments, drop = increments[phase], drop[phase]
        firsts, lasts = runs(drop == 0)
        lows, highs = firsts.astype(float), lasts.astype(float)
        targets = highs + 1 - drop[lasts + 1]
        if fine:
            # Just inside an edge waiting wins by a little, and just outside it loses by a little.
            slack = self._slack(lattice, increments)[0]
            speed = np.broadcast_to(np.maximum(lattice.up, lattice.down)[phase], lattice.size)

            def inside(edges: Ints, outward: int) -> Floats:
                won = np.where(edges > 0, slack[edges], 0.0).clip(0)
                beside = edges + outward
                lost = (
                    -gain[phase, beside] / np.where(speed[beside] > 0, speed[beside], lattice.pace)
                ).clip(1e-300)
                return (edges > 0) * won / (won + lost)

            lows, highs = lows - inside(firsts, -1), highs + inside(lasts, 1)
            at, excess = targets.astype(np.int64), increments / lattice.grid.behind - 1
            above, below = excess[at].clip(0), (-excess[at + 1]).clip(1e-300)
            targets = targets + (at > 0) * above / (above + below)
        money = lattice.grid.surplus
        if not self.fixed_cost:
            return Rule(money(lows), money(highs), money(highs))
        return Rule(money(lows), money(highs + 1), money(targets))

    def _slack(self, lattice: Lattice, increments: Floats, tie: float = 0.0) -> tuple[Floats, Ints]:
        """By how much the value beats that of the best payment, and the drop of that payment."""
        slack, best = increments - lattice.grid.behind, np.ones(lattice.size, dtype=np.int64)
        if self.fixed_cost:
            _best_targets(slack, best, self.fixed_cost, tie)
        slack[0], best[0] = np.inf, 0
        return slack, best


def lump_equations(lattice: Lattice, drop: Ints, worth: float, fixed_cost: float) -> Equations:
    """Each unit paid out earns `worth`, and each payment costs `fixed_cost`."""
    # A state with the target of the one below is worth one level more: an exact, banded equation.
    follows = np.zeros(drop.shape, dtype=bool)
    follows[:, 1:] = (drop[:, :-1] > 0) & (drop[:, 1:] == drop[:, :-1] + 1)
    moves = np.where(follows, 1, drop)
    cash = worth * lattice.paid(moves) - fixed_cost * ((drop > 0) & ~follows)
    return Equations.of(lattice, moves, 1.0 * (drop == 0), cash, worth * lattice.last_step)


@kernel
def _take_best_payment(defect: Floats, increments: Floats, step: float, cost: float) -> None:
    """Turn what waiting adds into what the best of waiting and paying adds."""
    phases, size = defect.shape
    for i in range(phases):
        best = defect[i, 0]
        for u in range(1, size):
            best += step - increments[i, u]
            waiting = defect[i, u]
            defect[i, u] = max(waiting, best - cost)
            best = max(best, waiting)


@kernel
def _best_targets(slack: Floats, best: Ints, cost: float, tie: float) -> None:
    behind, target = 0.0, 0
    for u in range(1, slack.size):
        behind -= slack[u]
        slack[u], best[u] = cost - behind, u - target
        if behind < -tie:
            behind, target = 0.0, u
