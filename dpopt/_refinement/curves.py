"""Functions of the surplus, made from values on levels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.mesh import Even, Mesh
from .._numerics.jit import kernel
from .._rules import Rule
from .._terms import Terms
from .._types import Floats, Ints

#: Maps the surpluses, and a function that interpolates node values there, to a correction.
Feature: TypeAlias = Callable[[Floats, Callable[[Floats], Floats]], Floats]
#: A logarithm below the first stands for that of 0, which is taken of the second.
LOG_OF_ZERO, SMALLEST = -690.0, 1e-305


@dataclass(frozen=True, eq=False)
class Nodes:
    """The value in a discrete model: straight between its levels, and of a given slope above."""

    step: float
    values: Floats
    slope: float

    def __call__(self, u: Floats) -> Floats:
        last = self.values.size - 1
        position = np.minimum(u / self.step, last)
        below = np.minimum(position.astype(np.int64), last - 1)
        share = position - below
        inside = (1 - share) * self.values[below] + share * self.values[below + 1]
        return inside + self.slope * np.maximum(u - last * self.step, 0)


@dataclass(frozen=True, eq=False)
class Profile:
    """The values on one grid, as a few smooth pieces.

    Piece j rests on the levels ``firsts[j]`` to ``lasts[j]`` alone, and goes on smoothly past
    them. Grids can then be compared piece by piece, although each has its kinks elsewhere.
    """

    grid: Even | Mesh
    values: Floats
    firsts: Ints
    lasts: Ints
    #: Whether a piece goes on above its last level as the line through the next, with slope 1.
    pasted: bool = False
    layer: Feature | None = None
    cusps: tuple[Feature, ...] = ()
    logarithm: bool = False

    def at(self, u: Floats, pieces: Ints | None) -> Floats:
        """The values at `u` of the given `pieces`, or else of those that this grid has there."""
        grid, position = self.grid, self.grid.position(u)
        if pieces is None:
            pieces = np.searchsorted(self.firsts, position, side="right") - 1
        firsts, lasts = self.firsts[pieces], self.lasts[pieces]
        above = np.flatnonzero(position > lasts) if self.pasted else pieces[:0]
        next_levels = lasts[above] + 1

        def interpolate(nodes: Floats, slope: float = 0.0) -> Floats:
            result = np.empty(u.size)
            if isinstance(grid, Mesh):
                _interpolate_on_mesh(
                    nodes, grid.points, *grid.smooth_runs, u, firsts, lasts, result
                )
            else:
                _interpolate(nodes, position, firsts, lasts, result)
            if above.size:
                result[above] = nodes[next_levels] + slope * (u[above] - grid.surplus(next_levels))
            return result

        values = interpolate(self.values, 1.0)
        if self.layer is not None:
            values += self.layer(u, interpolate)
        for cusp in self.cusps:
            waiting = position <= lasts if self.pasted else True
            values += waiting * cusp(u, interpolate)
        return np.log(np.maximum(values, SMALLEST)) if self.logarithm else values


@dataclass(frozen=True, eq=False)
class Curve:
    """The value in a continuous model: a weighted sum of profiles, after the lump sum due."""

    parts: tuple[tuple[float, Profile], ...]
    rule: Rule
    #: The surplus at which each piece starts.
    breaks: Floats
    terms: Terms

    def __post_init__(self) -> None:  # It has no use for functions, which may not pickle.
        vars(self)["terms"] = replace(self.terms, penalty=Penalty(), wind_up=None)

    def __call__(self, u: Floats) -> Floats:
        kept, total = self.rule.settle(u, self.terms)
        pieces = np.searchsorted(self.breaks, kept, side="right") - 1
        is_lost = np.zeros(u.shape, dtype=bool)
        for weight, profile in self.parts:
            alike = profile.firsts.size == self.breaks.size
            values = profile.at(kept, pieces if alike else None)
            total += weight * values
            if profile.logarithm:
                is_lost |= values < LOG_OF_ZERO
        # Where some grid has 0, a weighted sum of logarithms could be any number.
        return np.where(is_lost, values, total)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A weighted sum of functions of the surplus."""

    weights: Floats
    parts: tuple[Callable[[Floats], Floats], ...]

    def __call__(self, u: Floats) -> Floats:
        terms = (w * part(u) for w, part in zip(self.weights, self.parts, strict=True) if w)
        return sum(terms, np.zeros(u.shape))


@kernel
def _interpolate(
    nodes: Floats, position: Floats, firsts: Ints, lasts: Ints, result: Floats
) -> None:
    """Newton's cubic through the four nearest nodes of each point's piece."""
    for i in range(position.size):
        first, last, x = firsts[i], lasts[i], position[i]
        k = max(min(int(x) - 1, last - 3), first)
        x -= k
        total = nodes[k]
        if k + 1 <= last:
            slope = nodes[k + 1] - nodes[k]
            total += x * slope
            if k + 2 <= last:
                bend = nodes[k + 2] - nodes[k + 1] - slope
                total += x * (x - 1) / 2 * bend
                if k + 3 <= last:
                    twist = nodes[k + 3] - 2 * nodes[k + 2] + nodes[k + 1] - bend
                    total += x * (x - 1) * (x - 2) / 6 * twist
        result[i] = total


@kernel
def _interpolate_on_mesh(
    nodes: Floats,
    points: Floats,
    run_firsts: Ints,
    run_lasts: Ints,
    u: Floats,
    firsts: Ints,
    lasts: Ints,
    result: Floats,
) -> None:
    """Lagrange's cubic through the four nearest nodes that no corner parts from each point."""
    for i in range(u.size):
        first, last = firsts[i], lasts[i]
        level = max(min(np.searchsorted(points, u[i], side="right") - 1, last), first)
        run = np.searchsorted(run_firsts, level, side="right") - 1
        first, last = max(first, run_firsts[run]), min(last, run_lasts[run])
        start = max(min(level - 1, last - 3), first)
        end = min(start + 4, last + 1)
        total = nodes[start]
        for k in range(start + 1, end):
            term = nodes[k] - nodes[start]
            for j in range(start, end):
                if j != k:
                    term *= (u[i] - points[j]) / (points[k] - points[j])
            total += term
        result[i] = total
