"""Chains in continuous time on a grid, with regimes, by dense policy iteration.

At each state the company makes a transfer at once, or waits, and then

    δ V(u) = Σ rate (V(end) - V(u)) + g (max over the allowed y of earned(u, y) + V(y) - V(u)).

The clock g is the `decision_rate`. A capped flow is a clock of rate max_rate / step that pays one
step at a time. Deficits are as in `dense`, and the keywords are the fields of `Terms`, in money.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from . import Undecided
from .dense import Steps, chosen, improve, moves_of
from .one_band import Surplus
from .terms import ON_A_LEVEL, RUIN, Terms

#: In means of an exponential jump. Longer jumps have a chance of 1e-11.
LONGEST_JUMP = 25


class Regime(NamedTuple):
    #: The rate of each change, in levels.
    rates: Steps
    discount: float
    #: Whether the level 0 is itself ruin, with the deficit 0, as it is for a diffusion.
    creeps: bool = False


class _Control:
    """The policy in one regime, and the tables from which it is chosen."""

    def __init__(self, regime: Regime, step: float, levels: int, terms: Terms) -> None:
        self.discount, self.moves = regime.discount, moves_of(regime.rates, levels)
        # The clock, the cap on each payment, and what one more unit is worth far up.
        if terms.at_once:
            self.clock, cap, slope = 0.0, 0.0, 1.0
        elif not terms.decision_rate:
            self.clock, cap, slope = (terms.max_rate or 0.0) / step, step, 0.0
        elif terms.max_rate:
            self.clock, cap, slope = terms.decision_rate, terms.max_rate / terms.decision_rate, 0.0
        else:
            self.clock, cap = terms.decision_rate, math.inf
            slope = self.clock / (self.clock + self.discount)
        self.beyond = slope * step * self.moves.excess

        self.payments = terms.allowed(levels, cap, False, step)
        self.rescues = terms.rescues(self.moves.short.shape[1], levels, step)
        self.transfers = np.full((levels, levels + 1), -np.inf)
        at_once = math.inf if terms.at_once else 0.0
        self.transfers[:, :levels] = terms.allowed(levels, at_once, terms.may_raise, step)

        self.paid_to, self.moved_to = np.arange(levels), np.arange(levels)
        self.rescued_to = self.rescues.argmax(axis=1)
        if regime.creeps:
            # The least rescue, of one step, stands for reflection.
            self.transfers[0, :2] = -np.inf, -terms.cost_of_raising(step)
            if terms.may_fail:
                self.transfers[0, RUIN] = terms.at_ruin(0.0)
            self.moved_to[0] = self.transfers[0].argmax()

    @property
    def waits(self) -> np.ndarray:
        return self.moved_to == np.arange(len(self.moved_to))

    def waiting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates to each level, the rate of earnings, and the rate of all events plus δ."""
        moves = self.moves
        rates, earned = moves.settled(self.rescued_to, chosen(self.rescues, self.rescued_to))
        rates[np.arange(len(rates)), self.paid_to] += self.clock
        earned += self.beyond + self.clock * chosen(self.payments, self.paid_to)
        total = moves.inside.sum(axis=1) + moves.short.sum(axis=1) + self.clock + self.discount
        return rates, earned, total

    def improve(self, values: np.ndarray, if_waiting: np.ndarray, size: float) -> bool:
        with_ruin, levels = np.append(values, 0.0), np.arange(len(values))
        options = self.transfers + with_ruin
        options[levels, levels] += if_waiting - values
        switched = [
            improve(self.moved_to, options, size),
            improve(self.paid_to, self.payments + values, size),
            improve(self.rescued_to, self.rescues + with_ruin, size),
        ]
        return any(switched)


def optimum(
    regimes: Sequence[Regime], step: float, levels: int, generator: Any = None, **keywords: Any
) -> np.ndarray:
    """The optimal value in each regime (a row) at the surpluses 0, step, 2 step, ...

    The regimes switch by the `generator`. Under a cap or a clock the top of the grid leaves an
    error, which fades with the distance from it.
    """
    terms = Terms(**keywords)
    terms.require_meaning_in_continuous_time()
    controls = [_Control(regime, step, levels, terms) for regime in regimes]
    switching = np.array([[0.0]] if generator is None else generator, float)
    np.fill_diagonal(switching, 0.0)
    while True:
        # Waiting gives V = after @ V + reward, and so does a transfer, with another row.
        after, reward = _waiting(controls, switching, levels)
        matrix, earned = after.copy(), reward.copy()
        for index, control in enumerate(controls):
            for level in np.flatnonzero(~control.waits):
                row, target = index * levels + level, control.moved_to[level]
                matrix[row], earned[row] = 0.0, control.transfers[level, target]
                if target < levels:
                    matrix[row, index * levels + target] = 1.0
        flat = np.linalg.solve(np.eye(len(earned)) - matrix, earned)
        values, if_waiting = flat.reshape(-1, levels), (after @ flat + reward).reshape(-1, levels)
        switched = [
            control.improve(values[index], if_waiting[index], np.abs(flat).max())
            for index, control in enumerate(controls)
        ]
        if not any(switched):
            break
    if terms.at_once and any(control.waits[-1] for control in controls):
        raise Undecided("the company still waits at the top of the grid")
    return values


def _waiting(
    controls: list[_Control], switching: np.ndarray, levels: int
) -> tuple[np.ndarray, np.ndarray]:
    """The discounted chances of the next state, and the earnings until then."""
    after = np.kron(switching, np.eye(levels))
    reward = np.zeros(len(after))
    for index, control in enumerate(controls):
        own = slice(index * levels, (index + 1) * levels)
        after[own, own], earned, total = control.waiting()
        total += switching[index].sum()
        after[own] /= total[:, None]
        reward[own] = earned / total
    return after, reward


def regime_of(surplus: Surplus, step: float) -> Regime:
    """Kushner and Dupuis's chain, with jumps rounded to the nearest level."""
    spread, push = surplus.sigma**2 / (2 * step**2), surplus.drift / step
    if surplus.sigma:
        rates = {1: spread + push / 2, -1: spread - push / 2}
    else:
        rates = {1: max(push, 0.0), -1: max(-push, 0.0)}
    if min(rates.values()) < 0:
        raise Undecided("the step is too long for this sigma")
    if surplus.jump_rate:
        width = surplus.beta * step
        for size in range(1, math.ceil(LONGEST_JUMP / width)):
            chance = 2 * math.sinh(width / 2) * math.exp(-width * size)
            change = surplus.direction * size
            rates[change] = rates.get(change, 0.0) + surplus.jump_rate * chance
    return Regime(rates, surplus.discount, surplus.creeps)


def extrapolated(
    regimes: Sequence[Surplus],
    u: Sequence[float],
    step: float,
    top: float,
    generator: Any = None,
    **keywords: Any,
) -> np.ndarray:
    """The optimum at `u` in each regime, from a parabola through three grids, at the step 0.

    The coarsest has this `step`. It must divide `u`, `min_surplus` and the cap on a payment. Halve
    it to judge the error, which is 1e-3 to 1e-5 at a quarter of a jump. Convergence is slow if
    a rescue raises less than a step, or if without diffusion a flow just cancels the drift.
    """
    terms = Terms(**keywords)
    cap = terms.max_rate / terms.decision_rate if terms.max_rate and terms.decision_rate else 0.0
    in_steps = np.array([*u, terms.min_surplus or 0.0, cap]) / step
    if np.abs(in_steps - in_steps.round()).max() > ON_A_LEVEL:
        raise ValueError("the step must divide u, min_surplus and max_rate / decision_rate")
    steps, found = [step, step / 2, step / 4], []
    for each in steps:
        chains = [regime_of(surplus, each) for surplus in regimes]
        values = optimum(chains, each, round(top / each) + 1, generator, **keywords)
        found.append(values[:, np.round(np.divide(u, each)).astype(int)].ravel())
    return polynomial.polyfit(steps, found, 2)[0].reshape(len(regimes), -1)
