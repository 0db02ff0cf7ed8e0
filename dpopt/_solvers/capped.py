"""Dividends that flow at a bounded rate, in continuous time."""

from dataclasses import dataclass

import numpy as np

from .._lattice.lattice import Lattice
from .._strategies import Rule, Rules
from .._types import Floats, Ints
from .control import Control, pay_until_recovered, runs, trim_switches
from .linear import Equations


@dataclass(frozen=True)
class CappedFlow(Control):
    """Continuous time. It is best to pay all of `rate` or nothing; a drop of 1 means to pay."""

    rate: float

    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Ints:
        if rules is None:
            return np.ones(lattice.shape, dtype=np.int64)
        surplus = lattice.grid.surplus(np.arange(lattice.size))
        return np.array([rule.dividend(surplus, False) > 0 for rule in rules], dtype=np.int64)

    def equations(self, lattice: Lattice, drop: Ints) -> Equations:
        return flow_equations(lattice, self.rate * drop)

    def improve(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, noise: Floats
    ) -> Ints:
        slack = self._slack(lattice, increments)
        waiting = drop == 0
        switching = waiting & (slack < -noise)
        for phase in range(lattice.phases):
            trim_switches(slack[phase], switching[phase], waiting[phase])
            if (
                not lattice.down[phase].any()
                and (lattice.up * lattice.grid.ahead).max() < self.rate
            ):
                pay_until_recovered(slack[phase], switching[phase], noise)
        return (switching | (~waiting & (slack <= noise))).astype(np.int64)

    def greedy(self, lattice: Lattice, increments: Floats, gain: Floats, noise: float) -> Ints:
        return (self._slack(lattice, increments) <= noise).astype(np.int64)

    def pace(self, lattice: Lattice) -> float:
        return lattice.pace + self.rate / lattice.step

    def defect(self, lattice: Lattice, increments: Floats, gain: Floats) -> Floats:
        extra = -self._slack(lattice, increments, blind=False) * self.rate / lattice.step
        defect = (gain + extra.clip(0)) / self.pace(lattice)
        for phase, value in (lattice.floor or {}).items():
            defect[phase, 0] = value - increments[phase, 0]
        return defect

    def rule(
        self, lattice: Lattice, increments: Floats, gain: Floats, drop: Ints, phase: int, fine: bool
    ) -> Rule:
        firsts, lasts = runs(drop[phase, :-1] == 0)
        lows, highs = firsts.astype(float), lasts + 1.0
        if fine:
            # The slack bends at an edge, so follow it to 0 from the waiting side.
            slack = self._slack(lattice, increments)[phase]

            def inside(edges: Ints, outward: int) -> Floats:
                fall = slack[(edges - outward).clip(0)] - slack[edges]
                won = slack[edges].clip(0)
                return won / np.maximum(fall, won).clip(1e-300)

            lows, highs = lows - (firsts > 0) * inside(firsts, -1), lasts + inside(lasts, 1)
        if firsts.size == 0 or firsts[0] > 0:
            lows, highs = np.append(0.0, lows), np.append(0.0, highs)
        return Rule(
            lattice.grid.surplus(lows),
            lattice.grid.surplus(highs),
            lattice.grid.surplus(highs),
            self.rate,
        )

    def _slack(self, lattice: Lattice, increments: Floats, blind: bool = True) -> Floats:
        """What paying loses against waiting, in the time that it takes to pay out one level.

        Where level 0 can pay nothing, it is `blind` and follows level 1.
        """
        drained, rates = lattice.drained(np.array(self.rate))
        above = np.roll(increments, -1, axis=1)
        above[:, -1] = 0.0
        lost = (lattice.up - drained.up) * above + (drained.down - lattice.down) * increments
        slack = (lost - rates) * (lattice.grid.ahead / self.rate)
        if blind:
            idle = rates[:, 0] == 0
            idle[list(lattice.floor or ())] = True
            slack[idle, 0] = slack[idle, 1]
        return slack


def flow_equations(lattice: Lattice, rates: Floats, worth: Floats | float = 1.0) -> Equations:
    """Dividends flow at `rates`, and each unit of them is `worth` so much."""
    drained, rates = lattice.drained(rates)
    shape = lattice.shape
    return Equations.of(drained, np.zeros(shape, np.int64), np.ones(shape), rates * worth, 0.0)
