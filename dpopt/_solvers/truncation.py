"""The optimum on a grid, and the proof that the grid was large enough.

Above the top band the value is a line L of slope 1, and below it the value lies under L (under a
fixed cost, within a known distance of it). Replacing the value by L therefore bounds the gain
from waiting at any level above the grid by

    mean change in money  -  discount * L(u),

plus terms for phases, for L(0) < 0 and for a negative penalty. That bound falls as u rises, so if
it is not positive at the top, no level above gains. If it is positive, it bounds the gain that
was missed, and so the error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._lattice.lattice import MAX_LEVELS, Lattice
from .._strategies import Rules
from .._types import EPS, Floats, Ints
from . import direct, policy_iteration, value_iteration
from .control import Control
from .linear import MAX_STATES

METHODS = ("auto", "direct", "policy_iteration", "value_iteration")


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solved lattice."""

    lattice: Lattice
    control: Control
    method: str
    increments: Floats
    drop: Ints
    gain: Floats
    #: A bound on the value lost on levels of the grid where the company was not allowed to wait.
    forgone: float = 0.0

    @cached_property
    def values(self) -> Floats:
        return self.increments.cumsum(axis=1)

    @cached_property
    def top(self) -> int:
        """The highest level at which some phase waits."""
        return self.lattice.size - 1 - int((self.drop.min(axis=0)[::-1] == 0).argmax())

    @property
    def top_surplus(self) -> float:
        return float(self.lattice.grid.surplus(self.top))

    @cached_property
    def size(self) -> float:
        """The size of the value up to just above the top band."""
        return float(np.abs(self.values[:, : self.top + 2]).max())

    def rules(self, fine: bool = False) -> Rules:
        state = self.lattice, self.increments, self.gain, self.drop
        return tuple(self.control.rule(*state, i, fine) for i in range(self.lattice.phases))

    @cached_property
    def defect_bound(self) -> float:
        """The error that the Bellman equation on the grid leaves room for."""
        lattice = self.lattice
        defect = self.control.defect(lattice, self.increments, self.gain)
        horizon = self.control.pace(lattice) / float(lattice.discount.min())
        # Summing increments rounds. In discrete time so does the discount factor itself.
        rounding = EPS * self.size * (8 + lattice.size / 2 + lattice.periodic * horizon)
        return float(np.abs(defect).max()) * horizon + rounding

    @cached_property
    def excess(self) -> Floats:
        """At the levels of the lattice's outlook, a bound on the gain from waiting, in money.

        Each unit of it is undone by one more unit of surplus.
        """
        lattice, outlook = self.lattice, self.lattice.outlook()
        last = self.values[:, -1:]
        line = last + (outlook.levels - (lattice.size - 1)) * lattice.step
        bound = outlook.drift - lattice.discount * line
        if lattice.switch is not None:
            bound += lattice.switch @ (last - last[0])
        at_zero = float(last.min()) - (lattice.size - 1) * lattice.step
        if at_zero < 0 and not lattice.injects:
            bound -= outlook.ruin * at_zero
        if lattice.cost.shape[1] > 1:
            bound += np.maximum(outlook.ruin * lattice.reward, -lattice.cost[:, -1:])
        if self.control.fixed_cost:
            reach = lattice.size - 1 - self.top
            bound += self.control.fixed_cost * lattice.falls_past(reach - 1)[:, None]
        return bound.max(axis=0) / float(lattice.discount.min())

    @cached_property
    def missed(self) -> float:
        """A bound on the value that lies above the grid; 0 if the grid is proven large enough."""
        worst = max(float(self.excess.max()), self._worth(self.gain[:, -1]))
        if self.control.fixed_cost and self.top == self.lattice.size - 2:  # The top had to pay.
            return max(worst, self.control.fixed_cost)
        return worst if worst > 64 * EPS * self.size else 0.0

    @property
    def needed(self) -> float:
        """About the fewest levels that give a proof."""
        levels = self.lattice.outlook().levels
        if levels.size > 1 and (self.excess > 0).any():
            return float(levels[self.excess > 0][-1]) * 1.1
        return max(self.lattice.size + float(self.excess[0]) / self.lattice.step, self.top + 2)

    def extended(self, lattice: Lattice) -> "Optimum":
        """The same strategy on a larger lattice."""
        extra = lattice.size - self.lattice.size
        increments = np.hstack([self.increments, np.full((lattice.phases, extra), lattice.step)])
        farther = np.arange(1, extra + 1) * bool(self.control.fixed_cost)
        drop = np.hstack([self.drop, self.drop[:, -1:] + farther])
        gain = lattice.gain(increments, lattice.step)
        forgone = max(self.forgone, self._worth(gain[:, -extra - 1 :]))
        return Optimum(lattice, self.control, self.method, increments, drop, gain, forgone)

    def _worth(self, gains: Floats) -> float:
        """The most that these gains can add up to."""
        return float(gains.max()) / float(self.lattice.discount.min())


def is_direct(lattice: Lattice, control: Control) -> bool:
    return lattice.is_walk and control.rate is None and not control.fixed_cost


def most_levels(optimum: Optimum) -> int:
    return MAX_LEVELS if optimum.method == "direct" else MAX_STATES // optimum.lattice.phases


def solve_on(
    lattice: Lattice, control: Control, method: str, tol: float, rules: Rules | None
) -> Optimum:
    """The optimum on one lattice."""
    if method == "auto":
        method = "direct" if is_direct(lattice, control) else "policy_iteration"
    if method == "value_iteration":
        found = value_iteration.solve(lattice, control, tol)
    elif method == "policy_iteration":
        found = policy_iteration.solve(lattice, control, rules)
    elif is_direct(lattice, control):
        found = direct.solve(lattice)
    elif lattice.is_skip_free and lattice.far is None and not lattice.up.any():
        found = policy_iteration.solve(lattice, control, rules)  # It cannot rise: nothing to renew.
    else:
        raise ValueError(
            "method='direct' needs one phase, no upward jumps, no dependence on the surplus, and "
            "no max_rate, fixed_cost or injection_cost; use method='auto'"
        )
    return Optimum(lattice, control, method, *found)


def solve_proven(
    build: Callable[[int], Lattice],
    solve: Callable[[Lattice, Rules | None], Optimum],
    size: int,
    rules: Rules | None = None,
    cap: int | None = None,
    patience: int = MAX_LEVELS,
) -> Optimum:
    """Grow the grid from `size` levels until it is proven large enough.

    The company may not wait above level `cap`. No grid passes `patience` levels. In either case
    the result's `forgone` and `missed` say what that may have cost.
    """
    allowed = MAX_LEVELS + 1 if cap is None else cap + 2
    optimum = solve(build(min(size, allowed)), rules)
    solved = optimum.lattice.size
    while optimum.missed:
        size, limit = optimum.lattice.size, min(patience, most_levels(optimum))
        if size >= limit or (solved == allowed and size > 64 * allowed + 4096):
            break
        cramped = optimum.top >= size - 3
        wanted = 2 * size if cramped else min(max(1.03 * optimum.needed + 2, 1.1 * size), 4 * size)
        lattice = build(min(int(wanted) + 1, limit))
        wider = optimum.extended(lattice)
        if solved < allowed and (cramped or wider.forgone):
            lattice = lattice if lattice.size <= allowed else build(allowed)
            wider, solved = solve(lattice, None if cramped else optimum.rules()), lattice.size
        optimum = wider
    return optimum
