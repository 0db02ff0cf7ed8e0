"""The direct solver: bands of a skip-free walk, built exactly from the bottom up.

Nothing above a band affects the value inside it. So take the value of the bands so far, with
slope 1 above them, and let f be its gain from waiting. A new band [a, b] adds

    D = U * (Tf from a on) + K h(. - a),

in the terms of `renewal`, with K set so that D is flat from b on. The first level with a positive
gain lies in the next band. From there, take the b that maximises K, lower a for as long as D(a)
stays positive, and repeat until neither moves.
"""

import numpy as np

from .._lattice.lattice import Lattice
from .._numerics.jit import kernel
from .._types import EPS, Floats, Ints
from .renewal import Renewal

_TIE = 16 * EPS


def solve(lattice: Lattice) -> tuple[Floats, Ints, Floats]:
    """The optimal increments, the levels paid in each state, and the gain from waiting."""
    walk, step = Renewal(lattice), lattice.step
    increments = _paying_everything(lattice)
    drop = np.ones(lattice.shape, dtype=np.int64)
    top = 0
    if lattice.floor is None:
        band = _Band(walk, -lattice.cost[0], step)
        top = band.best_top()
        band.add(increments[0], top)
    drop[0, : top + 1] = 0
    while True:
        gain = lattice.gain(increments, step)
        first, noise = _first_gain(
            gain[0], increments[0], drop[0], top, walk.up, lattice.floor is None
        )
        if first < 0:
            return increments, drop, gain
        band, floor = _Band(walk, gain[0], 0.0, first), top + 1
        top = band.best_top()
        while band.lower(top, floor, noise / walk.up):
            top = band.best_top()
        band.add(increments[0], top)
        drop[0, band.bottom : top + 1] = 0


def evaluate(lattice: Lattice, lows: Ints, highs: Ints, slope: float) -> Floats:
    """The increments under given bands, when each level that is paid out is worth `slope`."""
    walk = Renewal(lattice)
    increments = _paying_everything(lattice, slope)
    for low, high in zip(lows, highs, strict=True):
        if low == 0 and lattice.floor is None:
            _Band(walk, -lattice.cost[0], slope).add(increments[0], high)
        elif high >= max(low, 1):
            gain = lattice.gain(increments, slope)[0]
            _Band(walk, gain, 0.0, max(low, 1)).add(increments[0], high)
    return increments


def barrier_criterion(lattice: Lattice) -> Floats:
    """The value at level 0 of each barrier but the top level; if 0 is ruin, the slope there.

    At every surplus, the value of a barrier rises and falls with this.
    """
    walk, step = Renewal(lattice), lattice.step
    if lattice.floor is None:
        return _Band(walk, -lattice.cost[0], step).first_increments()
    gain = lattice.gain(_paying_everything(lattice, 0.0), 0.0)[0]
    return np.append(step, _Band(walk, gain, step, 1).first_increments()) / step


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
        if reward.size == 1:  # No cost of ruin.
            self.ahead = self.changes = self.rest
        else:
            self.ahead, self.changes = walk.transform(reward)
            self._include(bottom, walk.size - 1)

    def best_top(self) -> int:
        return self.bottom + _best_top(*self._terms())

    def first_increments(self) -> Floats:
        """D at the bottom, for each top."""
        slope, start, sequence, rest, scale = self._terms()
        return start + ((slope - start * sequence[: rest.size] - rest) / scale[: rest.size])[1:]

    def lower(self, top: int, floor: int, noise: float) -> bool:
        """Move the bottom down as far as it pays, and say whether it moved."""
        walk, old = self.walk, self.bottom
        self.bottom = _lowest_bottom(
            self.ahead, self.changes, walk.sequence.terms, walk.scale, self.rest[top + 1],
            old, top, floor, noise,
        )  # fmt: skip
        if self.bottom < old:
            self._include(self.bottom, old)
        return self.bottom < old

    def add(self, increments: Floats, top: int) -> None:
        _add_band(*self._terms(), increments[self.bottom : top + 1])

    def _terms(self) -> tuple[float, float, Floats, Floats, Floats]:
        walk, bottom = self.walk, self.bottom
        return self.slope, self.ahead[bottom], walk.sequence.terms, self.rest[bottom:], walk.scale

    def _include(self, low: int, high: int) -> None:
        count = self.walk.size - low - 1
        self.rest[low + 1 :] += self.walk.sequence.times(self.changes[low + 1 : high + 1], count)


@kernel
def _best_top(slope: float, start: float, sequence: Floats, rest: Floats, scale: Floats) -> int:
    """The width that maximises K; the smallest, on a tie."""
    best, width = -np.inf, 0
    for k in range(1, rest.size):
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
    scale: Floats,
    rest: float,
    bottom: int,
    top: int,
    floor: int,
    noise: float,
) -> int:
    while bottom > floor:
        rest += sequence[top + 1 - bottom] * changes[bottom]
        k = top + 2 - bottom
        if ahead[bottom - 1] - (ahead[bottom - 1] * sequence[k] + rest) / scale[k] <= noise:
            break
        bottom -= 1
    return bottom


@kernel
def _add_band(
    slope: float, start: float, sequence: Floats, rest: Floats, scale: Floats, increments: Floats
) -> None:
    k = increments.size
    factor = (slope - start * sequence[k] - rest[k]) / scale[k]
    increments[0] += start + factor
    for k in range(1, increments.size):
        increments[k] += start * sequence[k] + rest[k] + factor * scale[k] - slope


@kernel
def _first_gain(
    gain: Floats, increments: Floats, drop: Ints, top: int, up: float, from_zero: bool
) -> tuple[int, float]:
    """The first level above `top` whose gain is more than round-off, or -1; and that round-off."""
    noise = _TIE * (up * abs(increments[-1]) + abs(gain[-1]))
    for u in range(0 if from_zero else 1, top + 1):
        if drop[u] == 0:
            noise = max(noise, abs(gain[u]))
    noise *= 4
    for u in range(top + 1, gain.size - 1):
        if gain[u] > noise:
            return u, noise
    return -1, noise
