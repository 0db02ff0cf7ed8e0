"""Jumps as the entries of a sparse matrix on values.

A *sketch* has a few memoryless laws in place of the true one. The mean value A after such a jump
follows a recursion from level to level. Each A gets a slot of its own beside the phases, so the
matrix stays banded.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._types import Floats, Ints
from .mesh import Even, Mesh

#: Streams that share a sketch have memoryless laws whose means differ by this factor.
_RUNG = 4.0


class Entries(NamedTuple):
    """Matrix entries from (slot, levels) to (slot, levels). The first slots are the phases."""

    row_slot: int
    rows: Ints
    column_slot: int
    columns: Ints
    values: Floats | float


class Stream(Protocol):
    @property
    def rate(self) -> Floats: ...
    @property
    def landing(self) -> Floats: ...
    @property
    def upward(self) -> bool: ...


class Memoryless(NamedTuple):
    """Jumps of a geometric law, or on a mesh an exponential one, with a `mean` in money.

    A jump past the edge of the grid either `stops` there, or is lost. With an infinite mean, all
    are lost.
    """

    rate: Floats
    landing: Floats
    upward: bool
    mean: float
    stops: bool


def landings(jumps: Stream, rows: Ints, ends: Ints, mass: float) -> list[Entries]:
    """This `mass` of the jumps goes from the levels `rows` to `ends`, in the phases it lands in."""
    return [
        Entries(source, rows, phase, ends, rate * (mass * jumps.landing[phase]))
        for source, rate in _sources(jumps, rows)
        for phase in np.flatnonzero(jumps.landing).tolist()
    ]


def sketched(jumps: Memoryless, grid: Even | Mesh, n_levels: int, slot: int) -> list[Entries]:
    """The entries of ``A = stay * A(next) + onward * V(next) + here * V``, with A in `slot`.

    Over a cell of a mesh that is r means wide, V is straight. With ``q = (1 - exp(-r)) / r``, the
    three weights are then ``exp(-r)``, ``q - exp(-r)`` and ``1 - q``.
    """
    levels = np.arange(n_levels)
    found = landings(jumps, levels, levels, -1.0)
    if jumps.mean == np.inf:
        return found
    stay: Floats | float
    q: Floats | float
    if isinstance(grid, Mesh):
        r = grid.ahead[:-1] / jumps.mean
        stay, q = np.exp(-r), -np.expm1(-r) / r
    else:
        stay, q = max(1 - grid.step / jumps.mean, 0.0), 1.0
    inside, onward = (levels[:-1], levels[1:]) if jumps.upward else (levels[1:], levels[:-1])
    edge = levels[:0] if not jumps.stops else levels[-1:] if jumps.upward else levels[:1]
    found += [Entries(i, levels, slot, levels, rate) for i, rate in _sources(jumps, levels)]
    found += [Entries(slot, levels, slot, levels, -1.0), Entries(slot, inside, slot, onward, stay)]
    for phase in np.flatnonzero(jumps.landing).tolist():
        share = jumps.landing[phase]
        found.append(Entries(slot, inside, phase, onward, share * (q - stay)))
        found.append(Entries(slot, edge, phase, edge, share))
        if isinstance(grid, Mesh):
            found.append(Entries(slot, inside, phase, inside, share * (1 - q)))
    return found


def pooled(streams: Sequence[Memoryless], unit: float) -> list[Memoryless]:
    """Fewer streams with the same first two moments in every state."""
    pools: dict[tuple[object, ...], Memoryless] = {}
    for each in streams:
        parts = (
            on_rungs(np.array(each.mean), unit) if each.mean < np.inf else [(np.inf, np.ones(1))]
        )
        for mean, mass in parts:
            key = mean, each.upward, each.stops, each.landing.tobytes()
            before = pools[key].rate if key in pools else 0.0
            pools[key] = each._replace(rate=before + mass * each.rate, mean=mean)
    return list(pools.values())


def on_rungs(means: Floats, unit: float) -> list[tuple[float, Floats]]:
    """Memoryless laws with these `means`, each as masses of the two nearest of a few others.

    The means of those are `unit` times the powers of `_RUNG`. Two moments are kept.
    """
    below = np.floor(np.log(means / unit) / np.log(_RUNG))
    up = (means / (unit * _RUNG**below) - 1) / (_RUNG - 1)  # The share of a mean that goes up.
    found = []
    for rung in range(int(below.min()), int(below.max()) + 2):
        share, mean = (1 - up) * (below == rung) + up * (below == rung - 1), unit * _RUNG**rung
        found.append((mean, share * means / mean))
    return found


def _sources(jumps: Stream, rows: Ints) -> list[tuple[int, Floats]]:
    """The phases in which the jumps happen, each with its rate at the levels `rows`."""
    is_varying = jumps.rate.shape[1] > 1
    return [
        (i, rate[rows] if is_varying else rate) for i, rate in enumerate(jumps.rate) if rate.any()
    ]
