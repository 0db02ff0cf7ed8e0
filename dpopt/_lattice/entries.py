"""Jumps as the entries of a sparse matrix on values.

A *sketch* has a few memoryless laws in place of the true one. The mean value A after such a jump
follows a recursion from level to level. Each A gets a slot of its own beside the phases, so the
matrix stays banded.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._types import Floats, Ints


class Entries(NamedTuple):
    """Matrix entries from (slot, levels) to (slot, levels). The first slots are the phases."""

    row_slot: int
    rows: Ints
    column_slot: int
    columns: Ints
    values: Floats | float


class Recursion(NamedTuple):
    """``A = stay * A(next) + onward * V(next) + here * V``, for a law with this `mass`."""

    mass: float
    stay: Floats | float
    onward: Floats | float
    here: Floats | float


class Stream(Protocol):
    @property
    def rate(self) -> Floats: ...
    @property
    def landing(self) -> Floats: ...
    @property
    def upward(self) -> bool: ...


def landings(jumps: Stream, rows: Ints, ends: Ints, mass: float) -> list[Entries]:
    """This `mass` of the jumps goes from the levels `rows` to `ends`, in the phases it lands in."""
    return [
        Entries(source, rows, phase, ends, rate * (mass * jumps.landing[phase]))
        for source, rate in _sources(jumps, rows)
        for phase in np.flatnonzero(jumps.landing).tolist()
    ]


def sketch(
    jumps: Stream, n_levels: int, laws: list[Recursion], spare: int, lost: float, stops: bool
) -> list[Entries]:
    """The `laws` in the slots from `spare` on, and a mass that is `lost`.

    A jump past the edge of the grid either `stops` there, or is lost too.
    """
    levels = np.arange(n_levels)
    inside, onward = (levels[:-1], levels[1:]) if jumps.upward else (levels[1:], levels[:-1])
    edge = levels[:0] if not stops else levels[-1:] if jumps.upward else levels[:1]
    found = landings(jumps, levels, levels, -lost - sum(law.mass for law in laws))
    for slot, law in enumerate(laws, spare):
        for source, rate in _sources(jumps, levels):
            found.append(Entries(source, levels, slot, levels, rate * law.mass))
        found.append(Entries(slot, levels, slot, levels, -1.0))
        found.append(Entries(slot, inside, slot, onward, law.stay))
        for phase in np.flatnonzero(jumps.landing).tolist():
            share = jumps.landing[phase]
            found.append(Entries(slot, inside, phase, onward, share * law.onward))
            found.append(Entries(slot, edge, phase, edge, share))
            if np.any(law.here):
                found.append(Entries(slot, inside, phase, inside, share * law.here))
    return found


def _sources(jumps: Stream, rows: Ints) -> list[tuple[int, Floats]]:
    """The phases in which the jumps happen, each with its rate at the levels `rows`."""
    is_varying = jumps.rate.shape[1] > 1
    return [
        (i, rate[rows] if is_varying else rate) for i, rate in enumerate(jumps.rate) if rate.any()
    ]
