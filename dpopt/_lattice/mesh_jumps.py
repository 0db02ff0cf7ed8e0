"""Claims or gains on a mesh.

With ``U = V - V(0)``, and 0 below 0, a claim Y at surplus x changes the value by

    E[U(x - Y)] - U(x) - V(0) P(Y > x).

The last term holds the cliff at ruin, and is exact, as are the like terms for any jump of V at the
bottom of a band. The first is a sum over the atoms if they are
few. Otherwise U is averaged over the cells of an even grid, convolved there by FFT, and read back.
A claim looks down only, so levels near 0, where the mesh is fine, can have finer and shorter grids.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import Penalty, finite_penalty
from .._distributions.sizes import Sizes
from .._numerics.jit import kernel
from .._numerics.series import Series, trimmed
from .._types import Floats, Function, Mask
from .deficits import (
    cliff_of,
    held_penalty,
    integrals,
    just_above,
    with_best_holds,
)
from .entries import Memoryless
from .jumps import sketch_of
from .mesh import Mesh
from .tail import Tail

#: Up to this many atoms, a sum over them is as quick as an FFT, and exact.
FEW_ATOMS = 32
#: With that few heavy atoms, the sum takes up to this many in all, down to a mass lost in any sum.
_MOST_SUMMED, _NEGLIGIBLE = 96, 1e-18
#: Each even grid is this many times shorter than the one above, and has this many cells or more.
_SHORTER, _CELLS = 8, 64
#: Below this share of the mesh, a claim that does not ruin is too rare to need a grid of its own.
_SHORTEST = 1e-9
#: An atom within this share of a cell above a level is on that level: it differs by round-off.
_ON_LEVEL = 1e-4
#: A law is smooth in a cell if its mean there is this close to halfway between its ends.
_STRAIGHT = 0.05
#: Shares that are lost in round-off: of a sum or a surplus, and of a difference of two areas.
_ROUND_OFF, _LEVEL = 1e-14, 1e-9


class _Tier(NamedTuple):
    """An even grid, and the levels of the mesh that it serves."""

    tail: Tail
    levels: slice
    #: The tail to convolve with.
    series: Series


class _Window(NamedTuple):
    """The cells of a tier that some levels need, and their middles with one more before them."""

    tier: _Tier
    levels: slice
    first: int
    middles: Floats


@dataclass(frozen=True, eq=False)
class MeshJumps:
    """As `Jumps`, on a mesh."""

    rate: Floats
    landing: Floats
    law: Sizes
    mesh: Mesh
    upward: bool = False

    @cached_property
    def beyond(self) -> Floats:
        """``P(size > surplus)``, averaged over the cell above each level."""
        lows, widths = self.mesh.points, self.mesh.ahead
        most, least = self._at_ends
        average = (most + least) / 2
        uneven = np.flatnonzero(most - least > _LEVEL * most)
        areas = self.law.areas(lows[uneven], (lows + widths)[uneven])
        average[uneven] = np.clip(areas / widths[uneven], least[uneven], most[uneven])
        held = self.mesh.levels_of(self.mesh.tops)
        average[held] = least[held]  # An atom within round-off of a top counts as on it.
        return average

    @cached_property
    def ruins(self) -> Floats:
        """The chance that a claim ruins from each level.

        The average keeps the mean of a law that falls within a cell. Where the law is smooth, the
        value at the level itself is better: its error does not depend on the width of the cell.
        """
        if isinstance(self.law, Atoms):
            return self.beyond
        most, least = self._at_ends
        is_smooth = np.abs(self.beyond - (most + least) / 2) <= _STRAIGHT * (most - least)
        return np.where(is_smooth, most, self.beyond)

    @property
    def has_cusps(self) -> bool:
        """Few atoms are knots of the mesh, and it is graded where a density is unbounded."""
        return isinstance(self.law, Atoms) and self._atoms is None

    def where(self, mask: Mask) -> "MeshJumps":
        """The same jumps, from these states only. They keep the tables that are made."""
        masked = copy(self)
        vars(masked).update(rate=self.rate * mask, _tiers=self._tiers)
        vars(masked).pop("_windows", None)
        return masked

    def add_wait_gain(
        self, wait_gain: Floats, increments: Floats, slope: float, is_rescued: bool
    ) -> None:
        landed = self.landing @ increments
        first, points, past_edges = landed[0], self.mesh.points, np.zeros(1)
        if self._atoms is None and self.mesh.lows.size:
            lows = self.mesh.levels_of(self.mesh.lows)
            past_edges, landed[lows] = landed[lows] @ self._crossings, 0.0
        rise = np.append(0.0, np.cumsum(landed[1:]))
        if self.upward:  # Above the mesh the value is a line, so only the rest needs a grid.
            steepness = slope / self.mesh.ahead[-1]
            rest = rise - rise[-1] - steepness * (points - points[-1])
            change = self._after_gain(rest) - rest + (steepness and steepness * self.law.mean())
        else:
            change = self._after_claim(rise) - rise - (not is_rescued) * first * self.ruins
        wait_gain += self.rate * (change + past_edges)

    def expected_penalty(self, penalty: Penalty) -> Floats:
        """The expected penalty of one claim: at a top, for the very deficits that it leaves."""
        if penalty.constant is not None:
            return penalty.constant * self.ruins
        expected, law, tops = self._averaged_penalty(penalty), self.law, self.mesh.tops
        if not isinstance(law, Atoms) or penalty.steps(law).size == 0 or penalty.poles(law):
            return expected
        if tops.size == 0:  # The strategy is yet to be found.
            return with_best_holds(expected, penalty, law, self.mesh.points)
        held, exact = self.mesh.levels_of(tops), held_penalty(penalty, law, tops)
        expected[held] = finite_penalty(exact)
        # Under a rate the surplus hovers between a top and the level above it.
        expected[held + 1] += exact - held_penalty(penalty, law, just_above(tops, law))
        return expected

    def _averaged_penalty(self, penalty: Penalty) -> Floats:
        """The expected penalty of one claim, averaged over the cell above each level."""
        lows, widths = self.mesh.points, self.mesh.ahead
        expected = np.zeros(lows.size)
        if self._atoms is not None:
            for size, mass in self._atoms + self._rare_but_costly(penalty):
                ruined = slice(np.searchsorted(lows + _ON_LEVEL * widths, size))
                deepest, cells = size - lows[ruined], widths[ruined]
                shallowest = np.maximum(deepest - cells, 0)
                means = integrals(penalty, self.law, shallowest, deepest) / (deepest - shallowest)
                expected[ruined] += mass * means * np.minimum(deepest / cells, 1)
            return finite_penalty(expected)
        # Less its cliff, it is smooth enough for the coarsest grid, unless a pole lies at 0.
        cliff, poles = cliff_of(penalty, self.law.typical), penalty.poles(self.law)
        is_steep = [pole.at for pole in poles] == [0]
        everywhere = self._tiers[0]._replace(levels=slice(None))
        for tail, levels, _ in self._tiers if is_steep else [everywhere]:
            whole = tail.overshoot(penalty, True, poles, penalty.steps(self.law))
            finite_penalty(whole)
            rest = whole - cliff * tail.padded
            rest = np.append(2 * rest[0] - rest[1], rest)
            expected[levels] = np.interp(lows[levels], _centres(tail), rest)
        return expected + cliff * self.ruins

    def _rare_but_costly(self, penalty: Penalty) -> list[tuple[float, float]]:
        """The atoms of negligible mass for which a steep penalty makes up."""
        assert isinstance(self.law, Atoms)
        sizes, masses = self.law.points, self.law.masses
        if self._atoms is None or len(self._atoms) == sizes.size:
            return []
        sizes, masses = sizes[sizes > 0], masses[sizes > 0]
        costs = np.nan_to_num(masses * np.abs(penalty.unchecked(sizes)), posinf=0.0)
        kept = (masses <= _NEGLIGIBLE) & (costs > _ROUND_OFF * costs.sum())
        return list(zip(sizes[kept].tolist(), masses[kept].tolist(), strict=True))

    def past_the_top(self, function: Function) -> Floats:
        tail, points = self._tiers[0].tail, self.mesh.points
        expected = tail.overshoot(function, averaged=False)
        return np.interp(points[-1] - points, np.arange(tail.count) * tail.step, expected)

    def outflow(self) -> Floats:
        return self.rate

    def sketch(self, is_rescued: bool) -> list[Memoryless]:
        return sketch_of(self, self._tiers[0].tail, is_rescued)

    def _after_claim(self, rise: Floats) -> Floats:
        points, after = self.mesh.points, np.zeros(rise.size)
        if self._atoms is not None:
            for size, mass in self._atoms:  # A claim that lands on an edge does, despite round-off.
                after += mass * np.interp(points * (1 + _ROUND_OFF) - size, points, rise)
            return after
        for tier, levels, first, middles in self._windows:
            cells = np.zeros(middles.size)
            _average_over_cells(points, rise, tier.tail.step, first, cells[1:])
            cells[1:] -= tier.series.times(cells[1:] - cells[:-1], cells.size - 1)
            after[levels] = np.interp(points[levels], middles, cells)
        return after

    def _after_gain(self, rest: Floats) -> Floats:
        points, tier = self.mesh.points, self._tiers[0]
        if self._atoms is not None:
            parts = (mass * np.interp(points + size, points, rest) for size, mass in self._atoms)
            return sum(parts, np.zeros(rest.size))
        cells = np.full(tier.tail.count + 1, rest[0])
        _average_over_cells(points, rest, tier.tail.step, 0, cells[1:])
        cells += tier.series.ahead(np.diff(cells, append=0.0))
        return np.interp(points, _centres(tier.tail), cells)

    @cached_property
    def _windows(self) -> list[_Window]:
        """Of each tier, what the levels with claims need: those below them that a claim reaches."""
        found, has_claims = [], self.rate.any(axis=0)
        for tier in self._tiers:
            own = np.flatnonzero(np.broadcast_to(has_claims, self.mesh.n_levels)[tier.levels])
            if own.size:
                low, high = tier.levels.start + own[[0, -1]]
                below, above = (self.mesh.points[[low, high]] / tier.tail.step).astype(int).tolist()
                first = max(below - tier.series.terms.size - 2, 0)
                middles = _centres(tier.tail)[first : above + 4]
                found.append(_Window(tier, slice(low, high + 1), first, middles))
        return found

    @cached_property
    def _at_ends(self) -> tuple[Floats, Floats]:
        points = self.mesh.points
        return self.law.survival(points), self.law.survival(points + self.mesh.ahead)

    @cached_property
    def _crossings(self) -> Floats:
        """For each bottom of a band and each level, the signed chance of jumping across it."""
        mesh = self.mesh
        distances = mesh.points - mesh.lows[:, None]
        if self.upward:
            return self.law.survival(np.abs(distances)) * (distances < 0)
        return -self.law.survival(np.abs(distances)) * (distances >= 0)

    @cached_property
    def _atoms(self) -> list[tuple[float, float]] | None:
        law = self.law
        if not isinstance(law, Atoms) or not law.is_listed or law.atoms.size > FEW_ATOMS:
            return None
        kept = (law.masses > _NEGLIGIBLE) | (law.points.size <= FEW_ATOMS)
        if kept.sum() > _MOST_SUMMED:
            return None
        return list(zip(law.points[kept].tolist(), law.masses[kept].tolist(), strict=True))

    @cached_property
    def _tiers(self) -> list[_Tier]:
        """The even grids, longest first. Each is about as fine as the mesh that it serves."""
        mesh = self.mesh
        starts, widths = mesh.knots[:-1][~mesh.slivers], np.diff(mesh.knots)[~mesh.slivers]
        tops, steps = [mesh.knots[-1]], [min(mesh.step * mesh.parts, mesh.knots[-1] / _CELLS)]
        top = tops[0] / _SHORTER
        while top > _SHORTEST * tops[0] and not self.upward and self._atoms is None:
            here = widths[(starts < top) & (starts + widths > top / _SHORTER)]
            step = max(here.min(initial=np.inf), min(top / _CELLS, steps[-1]))
            if step < steps[-1] / 2:
                tops, steps = [*tops, top], [*steps, step]
            top /= _SHORTER
        ends = [*np.searchsorted(mesh.points, tops, side="right").tolist(), 0]
        grids = zip(tops, steps, strict=True)
        tails = [
            Tail(self.law, step / mesh.parts, int(top / step * mesh.parts) + 3)
            for top, step in grids
        ]
        return [
            _Tier(tail, slice(ends[k + 1], ends[k]), _steadied(tail))
            for k, tail in enumerate(tails)
        ]


def _steadied(tail: Tail) -> Series:
    """The tail with its spike spread over three levels, as by a quadratic B-spline.

    Split between two, an atom adds a variance that depends on where it lies, which no extrapolation
    follows. This adds the same wherever it lies.
    """
    spike = tail.law.spike
    if spike is None or not 1 <= spike.size / tail.step < tail.count - 2:
        return tail.series
    position, values = spike.size / tail.step, tail.padded
    extra, nearest = spike.mass * (position % 1 - 0.5) ** 2 / 2, round(position)
    values[nearest - 1 : nearest + 1] += [-extra, extra]
    return Series(trimmed(values))


def _centres(tail: Tail) -> Floats:
    """The middles of an even grid's cells, from the one below 0 on."""
    return (np.arange(-1, tail.count) + 0.5) * tail.step


@kernel
def _average_over_cells(
    points: Floats, values: Floats, step: float, first: int, cells: Floats
) -> None:
    """Average a function that is straight between `points`, and level past them, over each cell.

    The cells are those from the `first` on.
    """
    x = first * step
    i = np.searchsorted(points, x, side="right") - 1
    height = values[i]
    if i + 1 < points.size:
        height += (values[i + 1] - height) * (x - points[i]) / (points[i + 1] - points[i])
    for k in range(cells.size):
        end, area = (first + k + 1) * step, 0.0
        while i + 1 < points.size and points[i + 1] <= end:
            i += 1
            area += (points[i] - x) * (height + values[i]) / 2
            x, height = points[i], values[i]
        last = values[i]
        if i + 1 < points.size:
            last += (values[i + 1] - last) * (end - points[i]) / (points[i + 1] - points[i])
        cells[k] = (area + (end - x) * (height + last) / 2) / step
        x, height = end, last
