"""Renewal theory of a walk that rises one level at a time (Gerber, Shiu and Yang, section 6).

With the rate p of rising, Lundberg's root r and the ladder weights A, let

    U = 1 / (1 - sum A_k z^k),    h(u) = r h(u - 1) + U(u),    (Tf)(u) = sum r^(-j-1) f(u + j) / p.

Then h is the scale function, and ``U * Tf`` is the value of earning f at each visit until ruin.
Every term of U and h is positive, so nothing cancels. The walk is cut at the size of the grid,
which changes no equation on the grid and gives a heavy tail a root too.
"""

from functools import cached_property

import numpy as np

from .._lattice.jumps import Jumps
from .._lattice.lattice import Lattice
from .._numerics.jit import inline_kernel, kernel
from .._numerics.series import Series, renewal_sequence
from .._types import Floats

#: Up to this many ladder weights, their recursion is quicker than an FFT.
_SHORT_LADDER = 8
#: Newton's method ends at this relative change, as the next is round-off; or after so many steps.
_SETTLED, _MOST_STEPS = 1e-9, 200
#: Below this an amount is set to 0, before it becomes a denormal number, which is slow.
_NEGLIGIBLE = 1e-290


class Renewal:
    """The sequences of a lattice for which `Lattice.is_walk` holds, up to `size` levels."""

    def __init__(self, lattice: Lattice, size: int | None = None) -> None:
        self.size = size or lattice.n_levels
        self.up = float(lattice.up[0, 0])
        tail = _rate_of_longer_falls(lattice, self.size)
        #: Lundberg's root less 1, which can be 1e-9.
        self.growth = _lundberg_growth(self.up, tail, lattice.discount[0, 0])
        self.ladder = np.empty(tail.size)
        _fill_ladder(tail, self.growth, self.up, self.ladder)

    @cached_property
    def sequence(self) -> Series:
        """U."""
        return Series(renewal_sequence(self.ladder, self.size))

    @cached_property
    def scale(self) -> Floats:
        """The increments of h, each divided by its power of r, which would overflow."""
        increments = np.empty(self.size)
        _fill_scale(self.sequence.terms, self.growth, increments)
        return increments

    def renewed(self, terms: Floats, count: int) -> Floats:
        """The first `count` terms of ``U * terms``."""
        if self.ladder.size > _SHORT_LADDER:
            return self.sequence.times(terms, count)
        result = np.zeros(count)
        result[: terms.size] = terms[:count]
        _renew(self.ladder, result)
        return result

    def transform(self, reward: Floats, goes_on: bool = False) -> tuple[Floats, Floats]:
        """``T reward`` and its increments. Above the grid the reward `goes_on` level, or ends."""
        ahead, changes = np.empty(self.size), np.empty(self.size)
        above = reward[self.size - 1] / (self.up * self.growth) if goes_on else 0.0
        _fill_transform(reward[: self.size], above, self.growth, self.up, ahead, changes)
        return ahead, changes


def _rate_of_longer_falls(lattice: Lattice, size: int) -> Floats:
    """For j below `size`, the rate of falling more than j levels, by any stream of claims."""
    streams = [j.rate[0, 0] * j.tail.values[:size] for j in lattice.jumps if isinstance(j, Jumps)]
    total = np.zeros(max([1, *(stream.size for stream in streams)]))
    total[0] = lattice.down[0, 0]
    for stream in streams:
        total[: stream.size] += stream
    return total


@kernel
def _lundberg_growth(up: float, tail: Floats, discount: float) -> float:
    """Solve ``up * g = discount + w * tail(1 - w)``, with ``w = g / (1 + g)``, for g > 0.

    The difference is convex in g, so Newton's method falls to the root from any point above it.
    """
    growth = (discount + tail[0]) / up
    for _ in range(_MOST_STEPS):
        loss = growth / (1 + growth)
        value = derivative = 0.0
        for j in range(tail.size - 1, -1, -1):
            derivative += value - loss * derivative
            value += tail[j] - loss * value
        change = (up * growth - discount - loss * value) / (
            up - (value - loss * derivative) / (1 + growth) ** 2
        )
        if not change > 0:
            break
        growth -= change
        if change < _SETTLED * growth:
            break
    return growth


@kernel
def _fill_ladder(tail: Floats, growth: float, up: float, ladder: Floats) -> None:
    loss = growth / (1 + growth)
    total = beyond = 0.0
    for j in range(tail.size - 1, -1, -1):
        total += tail[j] - beyond
        total -= loss * total
        ladder[j] = total / up
        beyond = tail[j]


@kernel
def _fill_scale(sequence: Floats, growth: float, increments: Floats) -> None:
    loss, level, damping = growth / (1 + growth), 0.0, 1.0
    for k in range(sequence.size):
        increments[k] = loss * level + damping * sequence[k]
        level += damping * sequence[k]
        damping = damped(damping, loss)


@inline_kernel
def damped(amount: float, loss: float) -> float:
    """`amount` divided by r, where ``loss = 1 - 1 / r``."""
    return amount - loss * amount if abs(amount) > _NEGLIGIBLE else 0.0


@kernel
def _fill_transform(
    reward: Floats, total: float, growth: float, up: float, ahead: Floats, changes: Floats
) -> None:
    loss = growth / (1 + growth)
    changes[0] = 0.0
    for u in range(reward.size - 1, -1, -1):
        earned = reward[u] / up
        change = loss * total - (1 - loss) * earned
        if u + 1 < reward.size:
            changes[u + 1] = change
        total -= change
        ahead[u] = total


@kernel
def _renew(ladder: Floats, terms: Floats) -> None:
    for u in range(1, terms.size):
        for k in range(min(ladder.size, u)):
            terms[u] += ladder[k] * terms[u - 1 - k]
