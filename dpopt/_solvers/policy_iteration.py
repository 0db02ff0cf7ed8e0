"""The general solver: Howard's policy iteration, for any lattice and any terms.

The owners maximise the expected discounted dividends, less what they pay in fees, for capital and
at ruin. In every state, the value V is the better of waiting and of a payment that the terms allow:

    0 = max( wait_gain(u),  what a payment adds to V(u) ).

Each `Control` states the second term for its clock. Below 0, V is minus the penalty or, if capital
is raised, V(0) less the price of the deficit. A policy is valued, every state then takes the action
that is best under that value, and the two steps repeat until no state changes.
"""

from dataclasses import replace

import numpy as np

from .._errors import GridTooLargeError
from .._lattice.lattice import Lattice
from .._rules import Rules
from .._types import EPS, Floats, Mask
from . import linear
from .control import Control, Iterate, Policy, runs

#: An edge leaps after it has sunk so many rounds in a row, and at most so often in one solve.
_STREAK, _MOST_LEAPS = 2, 64
#: A solve takes a few rounds, and a few hundred where an edge must creep over many levels.
_MOST_ROUNDS = 2000
#: The round-off in a comparison of two actions, as a share of the amounts that are compared.
_ROUND_OFF = 32 * EPS


def solve(lattice: Lattice, control: Control, rules: Rules | None = None) -> Iterate:
    """The optimum, starting near `rules`.

    A state switches only if that gains more than the round-off seen in the last solve, and a
    policy that comes back ends the search, so ties cannot make it cycle.
    """
    policy, increments = control.first_policy(lattice, rules), None
    seen: set[int] = set()
    streak = leaps = 0
    for _ in range(_MOST_ROUNDS):
        increments, correction = linear.solve(control.equations(lattice, policy), increments)
        wait_gain = lattice.wait_gain(increments, control.slope(lattice))
        now = Iterate(lattice, policy, increments, wait_gain)
        noise = _noise(lattice, control, increments, correction)
        better = control.improve(now, noise)
        seen.add(hash(policy.tobytes()))
        if hash(better.tobytes()) in seen:  # In discrete time, pay on a tie.
            return replace(now, policy=control.greedy(now, noise[0])) if lattice.in_periods else now
        # A bottom edge can only learn of one level a round. If it keeps falling, let it leap.
        sinking = (better[:, :-1] == 0) & (policy[:, :-1] > 0) & (policy[:, 1:] == 0)
        streak = streak + 1 if sinking.any() and not lattice.in_periods else 0
        if streak > _STREAK and leaps < _MOST_LEAPS:
            _leap(better, sinking, min(2 ** (streak - _STREAK), lattice.n_levels))
            leaps += 1
            seen.clear()
        policy = better
    raise GridTooLargeError(
        f"policy iteration on {lattice.n_levels:,} levels did not settle within the limit of "
        f"{_MOST_ROUNDS:,} rounds; use a larger step, tol or money unit"
    )


def _noise(lattice: Lattice, control: Control, increments: Floats, correction: Floats) -> Floats:
    """By level, the round-off in a comparison of two actions: the largest seen from there up."""
    if lattice.in_periods or control.dividends.fee:  # These compare values, not increments.
        increments, correction = np.cumsum(increments, axis=1), np.cumsum(correction, axis=1)
    seen = _ROUND_OFF * np.abs(increments).max(axis=0) + 4 * np.abs(correction).max(axis=0)
    return np.maximum.accumulate(seen[::-1])[::-1] + _ROUND_OFF * lattice.step


def _leap(policy: Policy, sinking: Mask, length: int) -> None:
    for phase, level in zip(*np.nonzero(sinking), strict=True):
        firsts, lasts = runs(policy[phase] > 0)
        for first in firsts[lasts == level - 1]:
            policy[phase, max(level - length, (first + level + 1) // 2) : level] = 0
