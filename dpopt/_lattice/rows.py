"""Jumps on a mesh whose law differs from level to level, as under a retention that moves.

No convolution serves, so each level has a row of its own. A claim Y at the surplus x changes V by

    - V(0) P(Y > x)  -  sum over the cells below x of (the rise of V) * (the mean of P(Y > x - z)),

and a gain is the mirror image.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from .._distributions.penalty import Penalty, finite_penalty
from .._distributions.sizes import Sizes
from .._errors import GridTooLargeError
from .._numerics.jit import vector_kernel
from .._types import Floats, Function, Ints, Mask
from .entries import Memoryless, on_rungs
from .mesh import Mesh

#: The most entries of all rows, which take 8 bytes each.
_MOST_ENTRIES = 60_000_000
#: Across a cell narrower than this share of its distance, a difference is mostly round-off.
_NARROW = 1e-8
#: The sketch does not tell apart means below this share of the largest.
_SHORTEST = 1e-3
#: It reads one of so many laws, and goes straight between those.
_SKETCHED = 8


class RowJumps:
    """As `MeshJumps`, with one of the `laws` at each of `levels`. It is its own `Deficits`."""

    has_cusps = False

    def __init__(
        self,
        rate: Floats,
        landing: Floats,
        upward: bool,
        mesh: Mesh,
        levels: Ints,
        laws: Sequence[Sizes],
    ) -> None:
        self.rate, self.landing, self.upward, self.mesh = rate, landing, upward, mesh
        self._levels, self._laws, self._u = levels, laws, mesh.points[levels]
        #: The law with the largest sizes.
        self.law = max(laws[0], laws[-1], key=lambda law: law.typical)
        reach = np.array([law.reach for law in laws])
        if upward:
            firsts, ends = levels, np.searchsorted(mesh.points[:-1], self._u + reach)
        else:
            firsts, ends = (np.searchsorted(mesh.points, self._u - reach) - 1).clip(0), levels
        self._firsts, self._starts = firsts, np.append(0, np.cumsum(ends - firsts))
        if self._starts[-1] > _MOST_ENTRIES:
            raise GridTooLargeError(
                f"claims whose law moves with the surplus would need over {_MOST_ENTRIES:,} "
                "entries on this grid; use a larger tol, or a menu of options"
            )
        self._rows = np.empty(self._starts[-1])
        for k, law in enumerate(laws):
            distances = np.abs(mesh.points[firsts[k] : ends[k] + 1] - self._u[k])
            self._rows[self._starts[k] : self._starts[k + 1]] = _mean_tails(law, distances)
        self.beyond = self.ruins = self.deeper(0.0)

    def where(self, mask: Mask) -> "RowJumps":
        masked = copy(self)
        masked.rate = self.rate * mask
        return masked

    def add_wait_gain(
        self, wait_gain: Floats, increments: Floats, slope: float, is_rescued: bool
    ) -> None:
        landed, passed = self.landing @ increments, np.zeros(self.mesh.n_levels)
        _sum_rows(self._levels, self._firsts, self._starts, self._rows, landed[1:], passed)
        if not self.upward:
            wait_gain -= self.rate * (passed + (not is_rescued) * landed[0] * self.ruins)
        elif slope:
            wait_gain += self.rate * (passed + slope / self.mesh.ahead[-1] * self._past_the_top)
        else:
            wait_gain += self.rate * passed

    def outflow(self) -> Floats:
        return self.rate

    def sketch(self, is_rescued: bool) -> list[Memoryless]:
        return [
            Memoryless(
                self.rate * masses, self.landing, self.upward, mean, self.upward or is_rescued
            )
            for mean, masses in self._rungs
        ]

    def deeper(self, depth: float) -> Floats:
        """``P(D > depth)``, averaged over the cell above each level, to smooth small atoms.

        A spike is read at the level itself, since a retention may be held just at the surplus.
        """
        chances = np.zeros(self._u.size)
        for k, (law, low) in enumerate(zip(self._laws, (self._u + depth).tolist(), strict=True)):
            if low < law.reach:
                width = self.mesh.ahead[self._levels[k]]
                chances[k] = _mean_tails(law, np.array([low, low + width]))[0]
                if (spike := law.spike) and low < spike.size < low + width:
                    chances[k] += spike.mass * (1 - (spike.size - low) / width)
        return self._by_level(chances)

    def excess(self, low: float, high: float) -> Floats:
        def of_one(law: Sizes, u: float) -> float:
            if high == np.inf:
                return law.stop_loss(u + low)
            return float(law.quick_areas(np.array([u + low]), np.array([u + high]))[0])

        return self._by_level(list(map(of_one, self._laws, self._u.tolist())))

    def expected(self, penalty: Penalty) -> Floats:
        if penalty.constant is not None:
            return penalty.constant * self.ruins
        return finite_penalty(self._overshoot(penalty, self._u))

    def past_the_top(self, function: Function) -> Floats:
        return self._overshoot(function, self.mesh.points[-1] - self._u)

    @cached_property
    def _past_the_top(self) -> Floats:
        distances = (self.mesh.points[-1] - self._u).tolist()
        return self._by_level(
            [law.stop_loss(y) for law, y in zip(self._laws, distances, strict=True)]
        )

    @cached_property
    def _rungs(self) -> list[tuple[float, Floats]]:
        read = np.append(np.arange(0, self._u.size, _SKETCHED), self._u.size - 1)
        outlines = np.array([(self._laws[k].outline[1], self._laws[k].typical) for k in read])
        means, lengths = (np.interp(np.arange(self._u.size), read, each) for each in outlines.T)
        lengths = lengths.clip(_SHORTEST * lengths.max())
        rungs = on_rungs(lengths, self.mesh.step)
        return [(mean, self._by_level(masses * means / lengths)) for mean, masses in rungs]

    def _overshoot(self, function: Function, distances: Floats) -> Floats:
        """``E[function(size - distance); size > distance]``, by level."""
        pairs = zip(self._laws, distances.tolist(), strict=True)
        return self._by_level(
            [
                law.beyond(function, y, np.array([y]))[0] if y < law.reach else 0.0
                for law, y in pairs
            ]
        )

    def _by_level(self, amounts: Any) -> Floats:
        return np.bincount(self._levels, amounts, self.mesh.n_levels).astype(float)


def _mean_tails(law: Sizes, amounts: Floats) -> Floats:
    """The mean survival probability between each two `amounts`, which ascend or descend."""
    if not law.is_tabulated:
        order = slice(None, None, 1 if amounts[0] <= amounts[-1] else -1)
        return law.mean_tails(amounts[order])[order]
    means, widths = law.limited(amounts), amounts[1:] - amounts[:-1]
    is_narrow = np.abs(widths) <= _NARROW * amounts[1:]
    if not is_narrow.any():
        return (means[1:] - means[:-1]) / widths
    tails = (means[1:] - means[:-1]) / np.where(is_narrow, 1.0, widths)
    tails[is_narrow] = law.survival(amounts[1:][is_narrow])
    return tails


@vector_kernel
def _sum_rows(
    levels: Ints, firsts: Ints, starts: Ints, rows: Floats, rises: Floats, sums: Floats
) -> None:
    for k in range(levels.size):
        row, own, total = rows[starts[k] : starts[k + 1]], rises[firsts[k] :], 0.0
        for j in range(row.size):
            total += row[j] * own[j]
        sums[levels[k]] = total
