"""Dividends that are decided at the times of a Poisson process of rate γ.

    0 = wait_gain + γ A,

where A is what the best payment adds to V, as in `decisions`. Without a cap or a fee, Brownian
motion then has a barrier, as Albrecher, Gerber and Shiu showed.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._lattice.lattice import Lattice
from .._rules import Rule, Rules
from .._terms import Clock, Dividends
from .._types import EPS, Floats
from .control import Iterate, Policy, crossing, summit
from .decisions import Decisions, best_targets, less_the_surplus, lowest_targets
from .linear import Equations

#: Payments whose worth differs by this share of the value are tied.
_TIE = 64 * EPS


class Poisson(Decisions):
    def slope(self, lattice: Lattice) -> float:
        return float(far_slopes(self.dividends, lattice).mean()) * lattice.last_step

    def pace(self, lattice: Lattice) -> float:
        return lattice.pace + self.dividends.frequency

    def guide(self) -> Dividends | None:
        """If decisions are frequent, a barrier moves by little in a round."""
        is_capped = self.dividends.rate < np.inf
        return None if is_capped else replace(self.dividends, clock=Clock.AT_ONCE, frequency=1.0)

    def policy_of(self, lattice: Lattice, rules: Rules) -> Policy:
        levels = np.arange(lattice.n_levels, dtype=float)
        caps = [lowest_targets(lattice, rule.rate / rule.frequency) for rule in rules]
        return levels - np.maximum([rule.aim(levels) for rule in rules], caps)

    def first_policy(self, lattice: Lattice, rules: Rules | None) -> Policy:
        aims = np.zeros(lattice.shape)
        for phase, rule in enumerate(rules or ()):
            aims[phase] = lattice.grid.position(rule.aim(lattice.surplus)).round()
        return np.arange(lattice.n_levels) - np.maximum(aims, self.lowest(lattice))

    def equations(self, lattice: Lattice, policy: Policy) -> Equations:
        weight = np.where(policy > 0, 1 / self.dividends.frequency, 1.0)
        return Equations.of(
            lattice, policy, weight, self.cash(lattice, policy), self.slope(lattice)
        )

    def defect(self, now: Iterate) -> Floats:
        total = now.wait_gain + self.dividends.frequency * self.added(now, self.greedy(now, 0.0))
        return now.lattice.at_floor(total / self.pace(now.lattice), now.increments)

    def kept(self, now: Iterate) -> Floats:
        return less_the_surplus(now)

    def rule(self, now: Iterate, phase: int, fine: bool) -> Rule:
        lattice, kept = now.lattice, self.kept(now)[phase]
        tie = _TIE * abs(now.increments[phase, 0] + kept.max())
        return best_rule(lattice.surplus, kept, self.lowest(lattice), self.dividends, tie, fine)


def far_slopes(dividends: Dividends, lattice: Lattice) -> Floats:
    """By phase, the slope of the value far above the bands, where the surplus is unbounded.

    One more unit is paid at the next decision, so ``(γ + δ - switch) V' = γ``. Under a cap it is 0.
    """
    if dividends.rate < np.inf:
        return np.zeros(lattice.phases)
    outflow = np.diag(dividends.frequency + lattice.discount[:, -1])
    outflow = outflow if lattice.switch is None else outflow - lattice.switch
    return np.linalg.solve(outflow, np.full(lattice.phases, dividends.price * dividends.frequency))


def best_rule(
    u: Floats, kept: Floats, lowest: Floats, dividends: Dividends, tie: float, fine: bool
) -> Rule:
    """The best payments from the surpluses `u`, where the value less the surplus is `kept`.

    `lowest` is the lowest position among them that each may pay down to. If `fine`, the edges are
    placed between them. Two stretches that pay towards different targets are parted by a band,
    which may be a single point.
    """
    points, fee = np.arange(u.size), dividends.fee

    def edge(paying: int, waiting: int, aim: int) -> float:
        """Between two neighbours, where a payment towards `aim` stops gaining."""
        pair = [waiting, paying]
        loses, wins = kept[pair] - np.interp(np.maximum(lowest[pair], aim), points, kept) + fee
        return float(u[waiting] + (u[paying] - u[waiting]) * crossing(loses, -wins))

    bands, low, below = [], 0.0, -1
    for first, last, aim in _stretches(best_targets(kept, lowest, fee, tie), lowest):
        target = summit(u, kept, aim) if fine and aim > lowest[aim] else u[aim]
        if first == below + 1:
            low = top = (u[below] + u[first]) / 2 if fine else u[first]
        elif fee or aim < first - 1:
            top = edge(first, first - 1, aim) if fine else u[first]
        else:
            top = target = max(target, low)
        bands.append((low, top, min(target, top)))
        below, after = last, min(last + 1, u.size - 1)
        low = edge(last, after, aim) if fine else u[after]
    lows, tops, targets = np.transpose(bands or [(0.0, u[-1], u[-1])])
    clock = {"clock": Clock.POISSON, "rate": dividends.rate, "frequency": dividends.frequency}
    rule = Rule.of(lows, tops, targets, **clock)
    return replace(rule, highs=np.maximum(rule.highs, targets))


def _stretches(targets: Floats, lowest: Floats) -> list[tuple[int, int, int]]:
    """The first and last point of each stretch that pays towards one point, and that point.

    A payment that is cut short by the cap fits any point below its own end.
    """
    points, reserve = np.arange(targets.size), lowest[lowest == np.arange(lowest.size)].max()
    is_full = (targets == lowest) & (lowest > reserve)
    kinds = np.where(targets == points, -2, np.where(is_full, -1, targets))
    found: list[tuple[int, int, int]] = []
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(kinds)) + 1).tolist(), points.size]):
        if kinds[first] == -2:
            continue
        if is_full[first] and found and found[-1][1] == first - 1 and found[-1][2] <= lowest[first]:
            found[-1] = found[-1][0], end - 1, found[-1][2]
        else:
            found.append((first, end - 1, int(reserve if is_full[first] else targets[first])))
    return found
