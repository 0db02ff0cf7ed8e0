"""Policy iteration, for any lattice and any control."""

import numpy as np

from .._errors import GridTooLargeError
from .._lattice.lattice import Lattice
from .._strategies import Rules
from .._types import EPS, Floats, Ints
from . import linear
from .control import Control, runs

_MOST_LEAPS = 64
#: A solve takes a few rounds, and a few hundred where an edge must creep over many levels.
_MOST_ROUNDS = 2000


def solve(
    lattice: Lattice, control: Control, rules: Rules | None = None
) -> tuple[Floats, Ints, Floats]:
    """The optimal increments, the policy, and the gain from waiting; starting near `rules`.

    A state switches only if that gains more than the round-off seen in the last solve, and a
    policy that comes back ends the search, so ties cannot make it cycle.
    """
    drop, increments = control.first_policy(lattice, rules), None
    seen: set[int] = set()
    streak = leaps = 0
    for _ in range(_MOST_ROUNDS):
        increments, correction = linear.solve(control.equations(lattice, drop), increments)
        gain = lattice.gain(increments, control.slope(lattice))
        noise = _noise(lattice, control, increments, correction)
        better = control.improve(lattice, increments, gain, drop, noise)
        seen.add(hash(drop.tobytes()))
        if hash(better.tobytes()) in seen:
            break
        # A bottom edge can only learn of one level a round. If it keeps falling, let it leap.
        sinking = (better[:, :-1] == 0) & (drop[:, :-1] > 0) & (drop[:, 1:] == 0)
        streak = streak + 1 if sinking.any() and not lattice.periodic else 0
        if streak > 2 and leaps < _MOST_LEAPS:
            _leap(better, sinking, 2 ** min(streak - 2, 30))
            leaps += 1
            seen.clear()
        drop = better
    else:
        raise GridTooLargeError(
            f"policy iteration on {lattice.size:,} levels did not settle within the limit of "
            f"{_MOST_ROUNDS:,} rounds; use a larger step, tol or money unit"
        )
    if lattice.periodic:  # On a tie, pay.
        drop = control.greedy(lattice, increments, gain, noise[0])
    return increments, drop, gain


def _noise(lattice: Lattice, control: Control, increments: Floats, correction: Floats) -> Floats:
    """By level, the round-off in a comparison of two actions: the largest seen from there up."""
    if lattice.periodic or control.fixed_cost:  # These compare values, not increments.
        increments, correction = np.cumsum(increments, axis=1), np.cumsum(correction, axis=1)
    seen = 32 * EPS * np.abs(increments).max(axis=0) + 4 * np.abs(correction).max(axis=0)
    return np.maximum.accumulate(seen[::-1])[::-1] + 32 * EPS * lattice.step


def _leap(drop: Ints, sinking: np.ndarray, length: int) -> None:
    for phase, level in zip(*np.nonzero(sinking), strict=True):
        firsts, lasts = runs(drop[phase] > 0)
        for first in firsts[lasts == level - 1]:
            drop[phase, max(level - length, (first + level + 1) // 2) : level] = 0
