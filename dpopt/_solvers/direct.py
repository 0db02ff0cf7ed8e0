"""The direct solver: bands of a skip-free walk, built exactly from the bottom up.

Nothing above a band affects the value inside it. So take the value of the bands so far, with
slope 1 above them, and let f be its gain from waiting. A new band [a, b] adds

    D = U * (Tf from a on) + K h(. - a),

in the terms of `renewal`, with K set so that D is flat from b on. The first level with a positive
gain lies in the next band. From there, take the b that maximises K, lower a for as long as D(a)
stays positive, and repeat until neither moves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._rules import Rule
from .._terms import Clock, Terms
from .._types import EPS, Floats, Ints
from .control import Iterate, runs
from .linear import Equations
from .renewal import Renewal, damped

#: Amounts that differ by less than this share are tied, and the company then pays.
_TIE = 16 * EPS
#: The terms that it takes: for the optimum, and for the value of a rule that keeps to them.
_OPTIMISES = frozenset({"penalty.amount"})
_VALUES = _OPTIMISES | {
    "dividends.price",
    "dividends.clock.FLOW",
    "dividends.rate",
    "dividends.reserve",
}


def optimises(lattice: Lattice, terms: Terms) -> bool:
    return terms.in_use <= _OPTIMISES and lattice.is_walk


def values_bands(lattice: Lattice, rule: Rule, terms: Terms) -> bool:
    return terms.in_use <= _VALUES and lattice.is_walk and rule.at_once and not rule.is_impulse


def solve(lattice: Lattice) -> Iterate:
    walk, step, from_zero = Renewal(lattice), lattice.step, lattice.floor is None
    increments = _paying_everything(lattice)
    drop = np.ones(lattice.shape, dtype=np.int64)
    top = (
        _Band(walk, lattice.earned[0], step).add_best(increments[0], 0, 0.0)[1] if from_zero else 0
    )
    drop[0, : top + 1] = 0
    while True:
        wait_gain = lattice.wait_gain(increments, step)
        first, noise = _first_gain(wait_gain[0], increments[0], drop[0], top, walk.up, from_zero)
        if first < 0:
            return Iterate(lattice, drop, increments, wait_gain)
        bottom, top = _Band(walk, wait_gain[0], 0.0, first).add_best(increments[0], top + 1, noise)
        drop[0, bottom : top + 1] = 0
        del wait_gain  # On a long grid, memory peaks in the next one.


def evaluate(lattice: Lattice, rule: Rule, price: float) -> Floats:
    """The increments under bands whose edges are given in levels."""
    walk, slope = Renewal(lattice), price * lattice.step
    increments = _paying_everything(lattice, slope)
    for low, high in zip(*runs(rule.dividend(np.arange(float(walk.size))) == 0), strict=True):
        if low == 0 and lattice.floor is None:
            _Band(walk, lattice.earned[0], slope).add(increments[0], high)
        elif high >= max(low, 1):
            wait_gain = lattice.wait_gain(increments, slope)[0]
            _Band(walk, wait_gain, 0.0, max(low, 1)).add(increments[0], high)
    return increments


def inverse(equations: Equations) -> Callable[[Floats], Floats] | None:
    """As `linear.inverse`, for plain bands on a walk; None for any other problem."""
    lattice, drop = equations.lattice, equations.drop
    is_plain = np.array_equal(drop, 1 - equations.weight) and drop[0, -1] == 1
    if not (is_plain and lattice.is_walk and np.isin(drop, (0, 1)).all()):
        return None
    walk, bands = Renewal(lattice), list(zip(*runs(drop[0] == 0), strict=True))

    def values(cash: Floats) -> Floats:
        increments = np.zeros(lattice.shape)
        for number, (low, high) in enumerate(bands):
            reward = cash + lattice.wait_gain(increments, 0.0, False) if number else cash
            _Band(walk, reward[0], 0.0, low).add(increments[0], high)
        return increments.cumsum(axis=1)

    return values


def evaluate_threshold(
    lattice: Lattice, rule: Rule, terms: Terms, equations: Equations
) -> Floats | None:
    """The increments that solve the `equations` of a threshold; None for any other problem.

    Up to the threshold, the value is one solution plus a multiple of the scale function. Above
    it, the bounded solution ``U * Tf`` must start at 0, which fixes that multiple.
    """
    if not (terms.in_use <= _VALUES and rule.clock is Clock.FLOW and rule.lows.size == 1):
        return None
    paying = replace(lattice, up=equations.lattice.up[:, -1:], down=equations.lattice.down[:, -1:])
    if not (lattice.is_walk and paying.is_walk):
        return None
    level, earned = int(rule.top), equations.cash[0]
    increments, first = _paying_everything(lattice, 0.0), int(lattice.floor is not None)
    above = Renewal(paying)
    if level == 0:
        level, reward = first, paying.wait_gain(increments, 0.0)[0] + earned
    else:
        below, scale = Renewal(lattice, level + 2), np.zeros(lattice.shape)
        wait_gain = lattice.wait_gain(increments, 0.0)[0] + earned
        _Band(below, wait_gain, 0.0, first).add(increments[0], level)
        scale[0, first + 1 : level + 1] = 1.0
        _Band(below, np.zeros(1), 1.0, first).add(scale[0], level)
        reward, unit = (
            paying.wait_gain(increments, 0.0)[0] + earned,
            paying.wait_gain(scale, 0.0, False)[0],
        )
        factor = above.transform(reward, True)[0][level] / above.transform(unit, True)[0][level]
        increments -= factor * scale
        reward -= factor * unit
    ahead, changes = above.transform(reward, goes_on=True)
    changes[level] = ahead[level]
    increments[0, level:] += above.renewed(changes[level:], lattice.n_levels - level)
    return increments


def barriers(lattice: Lattice) -> tuple[Floats, Floats]:
    """Two criteria that rise and fall with the value of each barrier but the top level.

    The first is the value at level 0, or if that is ruin the slope there. The second is the value
    at the barrier less the barrier, which stays sharp however far out it lies.
    """
    walk, step = Renewal(lattice), lattice.step
    if lattice.floor is None:
        first, last = _Band(walk, lattice.earned[0], step).ends()
    else:
        wait_gain = lattice.wait_gain(_paying_everything(lattice, 0.0), 0.0)[0]
        first, last = _Band(walk, wait_gain, step, 1).ends()
        first, last = np.append(1.0, first / step), lattice.floor[0] + np.append(0.0, last)
    return first, last - step * np.arange(last.size)


def _paying_everything(lattice: Lattice, slope: float | None = None) -> Floats:
    increments = np.full(lattice.shape, lattice.step if slope is None else slope)
    increments[0, 0] = lattice.floor[0] if lattice.floor else 0.0
    return increments


class _Band:
    """The addition D for a `reward` earned in the band, if its increment above is `slope`."""

    def __init__(self, walk: Renewal, reward: Floats, slope: float, bottom: int = 0) -> None:
        self.walk, self.slope, self.bottom = walk, slope, bottom
        #: From `bottom` on, the increments of U * Tf but for its first term.
        self.rest = np.zeros(walk.size)
        self.ahead: Floats
        self.changes: Floats
        is_free = reward.size == 1  # No cost of ruin.
        self.ahead, self.changes = (self.rest, self.rest) if is_free else walk.transform(reward)
        if not is_free:
            self._include(bottom, walk.size - 1)

    def add_best(self, increments: Floats, floor: int, noise: float) -> tuple[int, int]:
        """Add the best band that starts at `floor` or above, and give its edges."""
        while True:
            top = self.bottom + _best_top(*self._terms())
            if self.bottom == floor or not self._lower(top, floor, noise / self.walk.up):
                self.add(increments, top)
                return self.bottom, top

    def ends(self) -> tuple[Floats, Floats]:
        """D at the bottom and at the top, for each top."""
        slope, start, sequence, rest, scale, growth = self._terms()
        free, count = start * sequence[: rest.size] + rest, rest.size - 1
        factors = (slope - free[1:]) / scale[1 : count + 1] / (1 + growth)
        damping = np.exp(-np.log1p(growth) * np.arange(count))
        heights = np.cumsum(sequence[:count] * damping)
        return start + factors * damping, np.cumsum(free[:count]) + factors * heights

    def _lower(self, top: int, floor: int, noise: float) -> bool:
        """Move the bottom down as far as it pays, and say whether it moved."""
        old = self.bottom
        self.bottom = _lowest_bottom(
            self.ahead, self.changes, *self._terms()[2:], old, top, floor, noise
        )
        if self.bottom < old:
            self._include(self.bottom, old)
        return self.bottom < old

    def add(self, increments: Floats, top: int) -> None:
        _add_band(*self._terms(), increments[self.bottom : top + 1])

    def _terms(self) -> tuple[float, float, Floats, Floats, Floats, float]:
        walk, start, rest = self.walk, self.ahead[self.bottom], self.rest[self.bottom :]
        return self.slope, start, walk.sequence.terms, rest, walk.scale, walk.growth

    def _include(self, low: int, high: int) -> None:
        count = self.walk.size - low - 1
        self.rest[low + 1 :] += self.walk.renewed(self.changes[low + 1 : high + 1], count)


@kernel
def _best_top(
    slope: float, start: float, sequence: Floats, rest: Floats, scale: Floats, growth: float
) -> int:
    """The width that maximises K; the smallest, on a tie. `best` is K times a power of r."""
    best, width = -np.inf, 0
    for k in range(1, rest.size):
        best += growth * best
        free = start * sequence[k]
        excess = slope - free - rest[k] - best * scale[k]
        if excess > _TIE * (slope + abs(free) + abs(rest[k])):
            best, width = (slope - free - rest[k]) / scale[k], k - 1
    return width


@kernel
def _lowest_bottom(
    ahead: Floats,
    changes: Floats,
    sequence: Floats,
    rest: Floats,
    scale: Floats,
    growth: float,
    bottom: int,
    top: int,
    floor: int,
    noise: float,
) -> int:
    k = top + 1 - bottom
    total, damping = rest[k], np.exp(-k * np.log1p(growth))
    while bottom > floor:
        total += sequence[k] * changes[bottom]
        k, damping, start = k + 1, damped(damping, growth / (1 + growth)), ahead[bottom - 1]
        if start - (start * sequence[k] + total) * damping / scale[k] <= noise:
            break
        bottom -= 1
    return bottom


@kernel
def _add_band(
    slope: float,
    start: float,
    sequence: Floats,
    rest: Floats,
    scale: Floats,
    growth: float,
    increments: Floats,
) -> None:
    k, loss = increments.size, growth / (1 + growth)
    factor = (slope - start * sequence[k] - rest[k]) / scale[k]
    for k in range(increments.size - 1, -1, -1):
        factor = damped(factor, loss)
        increments[k] += start * sequence[k] + rest[k] + factor * scale[k] - slope * (k > 0)


@kernel
def _first_gain(
    wait_gain: Floats, increments: Floats, drop: Ints, top: int, up: float, from_zero: bool
) -> tuple[int, float]:
    """The first level above `top` whose gain is more than round-off, or -1; and that round-off."""
    noise = _TIE * (up * abs(increments[-1]) + abs(wait_gain[-1]))
    for u in range(0 if from_zero else 1, top + 1):
        if drop[u] == 0:
            noise = max(noise, abs(wait_gain[u]))
    noise *= 4
    for u in range(top + 1, wait_gain.size - 1):
        if wait_gain[u] > noise:
            return u, noise
    return -1, noise
