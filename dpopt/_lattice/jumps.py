"""The moves of a lattice that can span many levels.

Each kind acts on increments exactly (`add_gain`), and also offers a sparse matrix on values
(`entries`), which may be a sketch that only serves as a preconditioner.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._distributions.sizes import Sizes
from .._numerics.jit import kernel
from .._numerics.series import trimmed
from .._types import Floats, Function, Ints
from .tail import Tail


class Entries(NamedTuple):
    """Matrix entries from (slot, levels) to (slot, levels). The first slots are the phases."""

    row_slot: int
    rows: Ints
    column_slot: int
    columns: Ints
    values: Floats | float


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
        return self.law._rough

    @cached_property
    def _sums(self) -> Floats:
        return np.cumsum(self.tail.values)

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

    def add_gain(self, gain: Floats, increments: Floats, slope: float, injects: bool) -> None:
        landed = increments[0] if self.landing.size == 1 else self.landing @ increments
        excess = landed[1:] - slope
        if self.upward:
            change = np.append(self.tail.series.ahead(excess), 0.0)
            gain += self.rate * (change + (slope and slope * self.mean(whole=True)))
        else:
            lost = self.tail.series.times(trimmed(excess), excess.size)
            first = 0.0 if injects else landed[0]
            _subtract_falls(gain, self.rate, lost, self.tail.values, self._sums, first, slope)
        if self.leak:
            gain -= self.rate * self.leak * np.cumsum(landed)

    def past_the_top(self, function: Function) -> Floats:
        """By level, the mean of `function` of how far a rise passes the top of the grid."""
        return self.tail.overshoot(function, averaged=False)[::-1]

    def outflow(self) -> Floats:
        return self.rate * (self.tail.values[0] if self.tail.values.size else 0.0)

    def width(self) -> int:
        """Entries per row of the exact matrix."""
        return int(np.count_nonzero(self.tail.masses))

    def entries(self, injects: bool, spare: int | None) -> list[Entries]:
        """The exact matrix, or a sketch that uses the slots from `spare` on.

        The sketch has a few geometric laws in place of the true one. A recursion in a slot of its
        own applies each, so the matrix stays banded.
        """
        size, tail = self.tail.count, self.tail
        levels = np.arange(size)
        sign, ends_in_ruin = (1, False) if self.upward else (-1, not injects)
        landing = {phase: share for phase, share in enumerate(self.landing) if share}
        moves: list[tuple[dict[int, float], Ints, float]] = []
        found: list[Entries] = []
        if spare is None:
            masses = np.append(tail.masses, tail.last)
            moves = [(landing, levels + sign * (k + 1), masses[k]) for k in np.flatnonzero(masses)]
            total = float(masses.sum())
        else:
            total = tail.last * ends_in_ruin
            inside = levels[:-1] if self.upward else levels[1:]
            edge = np.array([] if ends_in_ruin else [size - 1 if self.upward else 0], dtype=int)
            for slot, (mass, stay) in enumerate(tail.geometric(not ends_in_ruin), spare):
                moves.append(({slot: 1.0}, levels, mass))
                total += mass
                found.append(Entries(slot, levels, slot, levels, -1.0))
                found.append(Entries(slot, inside, slot, inside + sign, stay))
                for phase, share in landing.items():
                    found.append(Entries(slot, inside, phase, inside + sign, share * (1 - stay)))
                    found.append(Entries(slot, edge, phase, edge, share))
        moves.append((landing, levels, -total - self.leak))
        for source in np.flatnonzero(self.rate.any(axis=1)).tolist():
            rate = np.broadcast_to(self.rate[source], size)
            for shares, columns, mass in moves:
                kept = columns >= 0 if ends_in_ruin else slice(None)
                rows, ends = levels[kept], columns[kept].clip(0, size - 1)
                found += [
                    Entries(source, rows, slot, ends, rate[kept] * (mass * share))
                    for slot, share in shares.items()
                ]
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

    size: int
    levels: Ints
    falls: Ints
    rates: Floats

    def falls_past(self, levels: int) -> Floats:
        return self.rates[(self.levels == self.size - 1) & (self.falls > levels)].sum(keepdims=True)

    def add_gain(self, gain: Floats, increments: Floats, slope: float, injects: bool) -> None:
        rise = np.append(0.0, np.cumsum(increments[0, 1:]))
        ends = self.levels - self.falls
        change = rise[np.maximum(ends, 0)] - rise[self.levels]
        if not injects:
            change -= increments[0, 0] * (ends < 0)
        gain[0] += self.by_level(change)

    def by_level(self, amounts: Floats | float) -> Floats:
        """The rate-weighted sum at each level of one amount per fall."""
        return np.bincount(self.levels, self.rates * amounts, self.size).astype(float)

    def outflow(self) -> Floats:
        return self.by_level(1.0)[None]

    def width(self) -> int:
        return 0  # A table is always used as it stands.

    def entries(self, injects: bool, spare: int | None) -> list[Entries]:
        ends = self.levels - self.falls
        kept = slice(None) if injects else ends >= 0
        return [
            Entries(0, self.levels[kept], 0, np.maximum(ends[kept], 0), self.rates[kept]),
            Entries(0, self.levels, 0, self.levels, -self.rates),
        ]


@kernel
def _subtract_falls(
    gain: Floats, rate: Floats, lost: Floats, tail: Floats, sums: Floats, first: float, slope: float
) -> None:
    """Complete ``sum(tail[j] * increments[u - j])`` from the part `lost` that exceeds `slope`."""
    if tail.size == 0:
        return
    for phase in range(gain.shape[0]):
        for u in range(gain.shape[1]):
            total = first * tail[u] if u < tail.size else 0.0
            if u > 0:
                total += lost[u - 1] + slope * sums[min(u, sums.size) - 1]
            gain[phase, u] -= rate[phase, min(u, rate.shape[1] - 1)] * total
