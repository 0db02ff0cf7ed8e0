"""The surplus at each level of a lattice: equally spaced, or on a mesh.

A mesh has a knot wherever the value may kink or jump, and narrow cells wherever it bends sharply.
Refining it cuts every cell into the same number of equal parts. The knots then stay on levels, so
the error is a power series in the step, as it is on an even grid for a smooth value.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._types import Floats, Ints, Mask


class Even(NamedTuple):
    """Levels at the multiples of `step`. Its members mean what those of `Mesh` do."""

    step: float

    @property
    def ahead(self) -> float:
        return self.step

    @property
    def behind(self) -> float:
        return self.step

    def position(self, surplus: Floats) -> Floats:
        return surplus / self.step

    def surplus(self, position: Any) -> Floats:
        return position * self.step

    def width_at(self, surplus: Floats) -> Floats:
        return np.full(surplus.shape, self.step)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Levels that cut each cell between `knots` into equal `parts`."""

    #: The ends of the cells, ascending from 0.
    knots: Floats
    #: The cells that only part the two sides of a strategy's edge. They are never cut.
    slivers: Mask
    #: The knots at which the value may kink, and those of them that only the run above may use.
    corners: Floats
    breaks: Floats
    #: The bottoms of the bands but the first. Each has a sliver below it.
    lows: Floats
    #: The knots at which the surplus can be held. Each has a sliver above it.
    tops: Floats
    #: The widest distance between levels, where the surplus spends its time.
    step: float
    parts: int = 1

    def with_step(self, step: float) -> "Mesh":
        """The mesh for a `step` that is this one's, halved any number of times."""
        return replace(self, step=step, parts=round(self.parts * self.step / step))

    @cached_property
    def n_levels(self) -> int:
        cut = int((~self.slivers).sum())
        return self.knots.size + cut * (self.parts - 1)

    @cached_property
    def points(self) -> Floats:
        """The surplus at each level."""
        shares = np.arange(self.parts) / self.parts
        inside = self.knots[:-1, None] + np.diff(self.knots)[:, None] * shares
        return np.append(inside[~self.slivers[:, None] | (shares == 0)], self.knots[-1])

    @cached_property
    def sites(self) -> Floats:
        """Where each level reads the coefficients. Just above a top, it reads those of the top."""
        sites = self.points.copy()
        tops = self.tops[self.tops > 0]
        sites[self.levels_of(tops) + 1] = tops
        return sites

    @cached_property
    def ahead(self) -> Floats:
        """The distance from each level to the next. The last repeats the one before."""
        widths = np.diff(self.points)
        return np.append(widths, widths[-1])

    @cached_property
    def behind(self) -> Floats:
        """The distance from each level to the one before. The first repeats the next."""
        return np.append(self.ahead[0], self.ahead[:-1])

    @cached_property
    def smooth_runs(self) -> tuple[Ints, Ints]:
        """The first and last level of each run over which the value is smooth."""
        corners = self.levels_of(self.corners[self.corners > 0])
        lasts = corners - np.isin(corners, self.levels_of(self.breaks))
        return np.append(0, corners), np.append(lasts, self.n_levels - 1)

    def levels_of(self, knots: Floats) -> Ints:
        return np.searchsorted(self.points, knots)

    def position(self, surplus: Floats) -> Floats:
        """The level of each surplus, with a fraction between levels."""
        below = np.searchsorted(self.points, surplus, side="right") - 1
        return below + (surplus - self.points[below]) / self.ahead[below]

    def surplus(self, position: Any) -> Floats:
        """The inverse of `position`."""
        below = np.clip(position, 0, self.n_levels - 1).astype(np.int64)
        return self.points[below] + (position - below) * self.ahead[below]

    def width_at(self, surplus: Floats) -> Floats:
        """The distance between the levels around each surplus."""
        below = np.searchsorted(self.points, surplus, side="right") - 1
        return np.maximum(self.ahead[below], self.behind[below])
