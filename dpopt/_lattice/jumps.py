"""The moves of a lattice that can span many levels.

Each kind acts on increments exactly (`add_wait_gain`), and also offers a sparse matrix on values
(`entries`), or a `sketch` of one that only serves as a preconditioner.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._distributions.sizes import Sizes
from .._numerics.jit import kernel
from .._numerics.series import trimmed
from .._types import Floats, Function, Ints, Mask
from .entries import Entries, Memoryless, Stream, landings
from .tail import Tail


@dataclass(frozen=True, eq=False)
class Jumps:
    """Jumps in one direction whose law is the same at every level.

    The change of phase that comes with a jump is part of the lattice's `switch`; what remains
    here is the change in the value of the phases that the jump lands in.
    """

    rate: Floats  #: by phase, and by level or in one column
    landing: Floats  #: the law of the phase after the jump
    tail: Tail
    upward: bool = False
    leak: float = 0.0  #: mass that a tilt has removed

    @property
    def law(self) -> Sizes:
        return self.tail.law

    @property
    def beyond(self) -> Floats:
        """The probability, by level, that a jump is longer than that level."""
        return self.tail.padded

    @property
    def has_cusps(self) -> bool:
        """Whether the law may put kinks in the value between levels."""
        return self.law.is_rough

    @cached_property
    def _sums(self) -> Floats:
        return np.cumsum(self.tail.values)

    def where(self, mask: Mask) -> "Jumps":
        """The same jumps, from these states only."""
        return replace(self, rate=self.rate * mask)

    def mean(self, whole: bool) -> float:
        """The mean change in levels. Unless `whole`, falls are capped at the size of the grid."""
        total = float(self._sums[-1]) if self._sums.size else 0.0
        if self.upward:
            return total + self.tail.rest
        return -total - (self.tail.rest if whole else 0.0)

    def falls_past(self, levels: int) -> Floats:
        """The rate, at the top of the grid, of falling more than `levels`."""
        tail = self.tail.values
        return self.rate[:, -1] * (0.0 if self.upward or levels >= tail.size else tail[levels])

    def add_wait_gain(
        self, wait_gain: Floats, increments: Floats, slope: float, is_rescued: bool
    ) -> None:
        landed = increments[0] if self.landing.size == 1 else self.landing @ increments
        excess = landed[1:] - slope
        if self.upward:
            change = np.append(self.tail.series.ahead(excess), 0.0)
            wait_gain += self.rate * (change + (slope and slope * self.mean(whole=True)))
        else:
            lost = self.tail.series.times(trimmed(excess), excess.size)
            first = 0.0 if is_rescued else landed[0]
            _subtract_falls(wait_gain, self.rate, lost, self.tail.values, self._sums, first, slope)
        if self.leak:
            wait_gain -= self.rate * self.leak * np.cumsum(landed)

    def past_the_top(self, function: Function) -> Floats:
        """By level, the mean of `function` of how far a rise passes the top of the grid."""
        return self.tail.overshoot(function, averaged=False)[::-1]

    def outflow(self) -> Floats:
        return self.rate * (self.tail.values[0] if self.tail.values.size else 0.0)

    def width(self) -> int:
        """Entries per row of the exact matrix."""
        return int(np.count_nonzero(self.tail.masses))

    def sketch(self, is_rescued: bool) -> list[Memoryless]:
        return sketch_of(self, self.tail, is_rescued, self.leak)

    def entries(self, is_rescued: bool) -> list[Entries]:
        stops_at_edge = self.upward or is_rescued  # Or else a jump past the edge is ruin.
        levels, masses = np.arange(self.tail.count), np.append(self.tail.masses, self.tail.last)
        found = landings(self, levels, levels, -masses.sum() - self.leak)
        for length in np.flatnonzero(masses) + 1:
            ends = levels + (length if self.upward else -length)
            rows = levels if stops_at_edge else levels[length:]
            found += landings(self, rows, ends[rows].clip(0, levels[-1]), masses[length - 1])
        return found

    def tilted(self, angle: float) -> "Jumps":
        tail, masses = self.tail, self.tail.masses
        exponents = np.arange(1, masses.size + 1) * (-angle if self.upward else angle)
        tilted = np.append(masses * np.exp(exponents), tail.last)
        values = np.cumsum(tilted[::-1])[::-1].copy()
        leak = -float(masses @ np.expm1(exponents))
        return replace(self, tail=Tail(tail.law, tail.step, tail.count, values), leak=leak)


@dataclass(frozen=True, eq=False)
class Table:
    """Falls of a one-phase lattice that are listed level by level."""

    n_levels: int
    levels: Ints
    #: Any fall past the grid is ruin, and is cut to its length here.
    falls: Ints
    rates: Floats
    #: How far below 0 each fall ends, uncut.
    deficits: Floats

    upward = False
    landing, rate = np.ones(1), np.ones((1, 1))

    def where(self, mask: Mask) -> "Table":
        kept = mask[0, self.levels]
        parts = self.levels, self.falls, self.rates, self.deficits
        return Table(self.n_levels, *(part[kept] for part in parts))

    def falls_past(self, levels: int) -> Floats:
        return self.rates[(self.levels == self.n_levels - 1) & (self.falls > levels)].sum(
            keepdims=True
        )

    def add_wait_gain(
        self, wait_gain: Floats, increments: Floats, slope: float, is_rescued: bool
    ) -> None:
        rise = np.append(0.0, np.cumsum(increments[0, 1:]))
        ends = self.levels - self.falls
        change = rise[np.maximum(ends, 0)] - rise[self.levels]
        if not is_rescued:
            change -= increments[0, 0] * (ends < 0)
        wait_gain[0] += self.by_level(change)

    def by_level(self, amounts: Any) -> Floats:
        """The rate-weighted sum at each level of one amount per fall."""
        return np.bincount(self.levels, self.rates * amounts, self.n_levels).astype(float)

    def outflow(self) -> Floats:
        return self.by_level(1.0)[None]

    def entries(self, is_rescued: bool) -> list[Entries]:
        ends = self.levels - self.falls
        kept = slice(None) if is_rescued else ends >= 0
        return [
            Entries(0, self.levels[kept], 0, np.maximum(ends[kept], 0), self.rates[kept]),
            Entries(0, self.levels, 0, self.levels, -self.rates),
        ]


def sketch_of(jumps: Stream, tail: Tail, is_rescued: bool, leak: float = 0.0) -> list[Memoryless]:
    """Streams with the first two moments of this `tail`, and one for the mass that is lost."""
    stops = jumps.upward or is_rescued
    laws = [(mass, tail.step / (1 - ratio)) for mass, ratio in tail.geometric(stops)]
    laws.append((leak + tail.last * (not stops), np.inf))
    return [
        Memoryless(jumps.rate * mass, jumps.landing, jumps.upward, mean, stops)
        for mass, mean in laws
        if mass
    ]


@kernel
def _subtract_falls(
    wait_gain: Floats,
    rate: Floats,
    lost: Floats,
    tail: Floats,
    sums: Floats,
    first: float,
    slope: float,
) -> None:
    """Complete ``sum(tail[j] * increments[u - j])`` from the part `lost` that exceeds `slope`."""
    if tail.size == 0:
        return
    for phase in range(wait_gain.shape[0]):
        for u in range(wait_gain.shape[1]):
            total = first * tail[u] if u < tail.size else 0.0
            if u > 0:
                total += lost[u - 1] + slope * sums[min(u, sums.size) - 1]
            wait_gain[phase, u] -= rate[phase, min(u, rate.shape[1] - 1)] * total
