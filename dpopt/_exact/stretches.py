"""A strategy's value as exponential solutions on stretches of surplus, joined at its edges.

Each solution is anchored at the end of its stretch where it is largest, so no exponential exceeds
1, however stiff the roots.

Edges and surpluses stay in the user's money, and only distances are divided by the process's unit.
Two neighbouring floats can have the same quotient, and the value may jump between them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._rescues import on_creeping
from .._rules import Rules
from .._types import Floats
from .endings import Ending
from .system import NoClosedFormError, Rates, System


@dataclass(frozen=True, eq=False)
class _Stretch:
    system: System
    start: float
    end: float
    columns: slice

    def states(self, x: float, total: int) -> Floats:
        """The state at x as a map of all the unknowns."""
        falling, rising = self.system.modes
        unit = self.system.process.unit
        parts = [falling.at((x - self.start) / unit)]
        if self.end < math.inf:
            parts.append(rising.at((x - self.end) / unit))
        states = np.zeros((self.system.size, total))
        states[:, self.columns] = np.hstack(parts)
        return states

    def solved(self, weights: Floats, x: Floats) -> Floats:
        """The states once the unknowns are found, one column for each x."""
        falling, rising = self.system.modes
        unit, own = self.system.process.unit, weights[self.columns]
        states = falling.combined(own[: falling.count], (x - self.start) / unit)
        if self.end < math.inf:
            states += rising.combined(own[falling.count :], (x - self.end) / unit)
        return states


class Stretches:
    """The solved problem. It takes amounts in money, and gives values in the process's unit."""

    def __init__(
        self,
        system_for: Callable[[Rates], System],
        rules: Rules,
        unit: float,
        ending: Ending,
        fee: float = 0.0,
    ) -> None:
        self.rules, self.unit, self.fee = rules, unit, fee
        self.stretches: list[_Stretch] = []
        self.total = 0
        for start, end, rates in _partition(rules):
            system = system_for(tuple(rate and rate / unit for rate in rates))
            count = system.size if end < math.inf else system.modes[0].count
            columns = slice(self.total, self.total + count)
            self.stretches.append(_Stretch(system, start, end, columns))
            self.total += count
        self._ruined: dict[int, float] = {}
        self._rows: list[Floats] = [np.empty((0, self.total))]
        self._sides: list[Floats] = [np.empty(0)]
        self._at_zero(ending)
        for below, above in pairwise(self.stretches):
            self._join(below, above)
        for stretch in self.stretches:
            self._decide(stretch)
        rows, sides = np.vstack(self._rows), np.concatenate(self._sides)
        sizes = np.abs(rows).max(axis=1, initial=0.0)
        if len(rows) != self.total or not sizes.all():
            raise NoClosedFormError("the strategy's edges must each call for one condition")
        try:
            self.weights = np.linalg.solve(rows / sizes[:, None], sides / sizes)
        except np.linalg.LinAlgError:
            raise NoClosedFormError("the conditions at the edges must be independent") from None

    def at(self, u: Floats, slopes: bool = False) -> Floats:
        """The moments, or their `slopes`, by order, phase and surplus, after any lump sum."""
        first = self.stretches[0].system
        found = np.zeros((len(first.orders), len(self.rules), u.size))
        for phase, rule in enumerate(self.rules):
            kept = rule.after_lump(u)
            for stretch in self.stretches:
                inside = (kept >= stretch.start) & (kept <= stretch.end)
                if stretch.system.flows[phase] and inside.any():
                    states = stretch.solved(self.weights, kept[inside])
                    rows = stretch.system.slope if slopes else stretch.system.value
                    found[:, phase, inside] = rows[:, phase] @ states
            if phase in self._ruined and not slopes:
                found[:, phase, kept == 0] = self._ruined[phase]
        return found

    def _require(self, rows: Floats, side: Floats | float = 0.0) -> None:
        self._sides.append(np.broadcast_to(side, rows.shape[:-1]).ravel())
        self._rows.append(rows.reshape(-1, self.total))

    def _at_zero(self, ending: Ending) -> None:
        system = self.stretches[0].system
        states = self.stretches[0].states(0.0, self.total)
        if system.has_one:
            self._require(system.one @ states, 1.0)
        for phase in np.flatnonzero(system.diffuses | (system.drift < 0)).tolist():
            if not system.diffuses[phase] and system.outflow[phase]:
                raise NoClosedFormError("a dividend rate must not carry the surplus down to 0")
            value, capital = system.value[:, phase] @ states, ending.capital
            rescue = on_creeping(self.rules[phase].rescues)
            if rescue is None or capital is None:
                self._require(value, ending.at_zero)
                self._ruined[phase] = ending.at_zero
            elif rescue.target == 0:
                self._require(system.slope[:, phase] @ states, capital.price)
            else:
                cost = capital.cost(rescue.target) / self.unit
                self._require(value - self._arriving(phase, rescue.target), -cost)
        falls = [
            (j, m) for j, m in zip(system.process.jumps, system.memory, strict=True) if not j.upward
        ]
        for (jump, memory), remembered in zip(falls, ending.memories, strict=True):
            after = memory + jump.law.ones[:, None] * (jump.landing @ system.value)[:, None]
            after = after @ states
            for claims, phase, target, chances in ending.rescued:
                if claims is jump:
                    after -= np.multiply(chances[:, None], self._arriving(phase, target)[:, None])
            self._require(after, remembered)

    def _join(self, below: _Stretch, above: _Stretch) -> None:
        x, left, right = below.end, below.system, above.system
        lower, upper = below.states(x, self.total), above.states(x, self.total)
        if left.has_one:
            self._require(left.one @ lower - right.one @ upper)
        gaps = left.value @ lower - right.value @ upper
        for jump, before, after in zip(left.process.jumps, left.memory, right.memory, strict=True):
            moved = jump.law.ones[:, None] * (jump.landing @ gaps)[:, None]
            self._require(before @ lower - after @ upper + moved)
        for phase, rule in enumerate(self.rules):
            arrives = left.flows[phase] and (left.diffuses[phase] or left.drift[phase] > 0)
            returns = right.flows[phase] and (right.diffuses[phase] or right.drift[phase] < 0)
            slope = left.slope[:, phase] @ lower
            payout = np.array([left.payout(k)[phase] for k in range(len(left.orders))]) @ lower
            if not right.flows[phase]:
                band = int(rule.band(np.array(x)))
                paying = self._paying(phase, x, rule.targets[band], self.fee)
                self._require(right.value[:, phase] @ upper - paying)
                if arrives:
                    is_barrier = rule.targets[band] == rule.highs[band]
                    self._require(slope - payout if is_barrier else gaps[:, phase])
                continue
            if arrives or returns:
                self._require(gaps[:, phase])
            if arrives and returns:  # With no diffusion the surplus sticks here, as at a barrier.
                smooth = right.slope[:, phase] @ upper
                self._require(slope - (smooth if left.diffuses[phase] else payout))

    def _decide(self, stretch: _Stretch) -> None:
        """Tie the value just after a decision at a Poisson time to that at its target."""
        x, system = stretch.start, stretch.system
        for slot, phase in enumerate(np.flatnonzero(system.decides).tolist()):
            rule = self.rules[phase]
            paying = self._paying(phase, x, float(rule.targets[rule.band(np.array(x))]), self.fee)
            self._require(system.decided[:, slot] @ stretch.states(x, self.total) - paying)

    def _arriving(self, phase: int, x: float) -> Floats:
        """The moments at x, with any lump sum that is due there, as maps of the unknowns."""
        kept = float(self.rules[phase].after_lump(np.array(x)))
        return self._paying(phase, x, kept, self.fee * (kept < x))

    def _paying(self, phase: int, x: float, target: float, fee: float) -> Floats:
        """The moments on paying from x down to `target`: those there, shifted by the payment."""
        home = next(
            s for s in self.stretches[::-1] if s.start <= target <= s.end and s.system.flows[phase]
        )
        states, system = home.states(target, self.total), home.system
        paid = (system.price * (x - target) - fee) / self.unit
        rest = [system.one @ states, *(system.value[:, phase] @ states)]
        return np.array(
            [
                sum(math.comb(n, k) * paid**k * rest[n - k] for k in range(n + 1))
                for n in range(1, len(rest))
            ]
        )


def _partition(rules: Rules) -> list[tuple[float, float, Rates]]:
    """The stretches between edges, and what each phase pays there. A one-point band has one."""
    edges = {(float(low), False) for rule in rules for low in rule.lows}
    edges |= {(float(high), True) for rule in rules for high in rule.highs}
    found = []
    for (start, after_top), (end, _) in pairwise([*sorted(edges), (math.inf, False)]):
        rates = []
        for rule in rules:
            high = rule.highs[rule.band(np.array(start))]
            waits = start < high or (start == high and not after_top)
            paying = None if rule.at_once else rule.rate
            rates.append(0.0 if waits else paying)
        if end > start or rules[0].at_once:
            found.append((start, end, tuple(rates)))
    return found
