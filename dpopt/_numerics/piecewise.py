"""Polynomials on the cells of a mesh, and how to fit them to a function by splitting cells.

A polynomial is given by its values at Lobatto's nodes, which include both ends of its cell. It is
checked about halfway between them. Cells share no values, so the function may jump at any knot.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from .._types import EPS, TINY, Floats, Function, Ints, Mask
from .jit import kernel

#: A cell is cut into at most so many equal parts at a time, and at no more hints than this.
_MOST_PARTS, _MOST_HINTS = 4, 32
#: A hint explains a cell's error if it is at least these shares of it, and of its strongest rival.
_EXPLAINS, _RIVALS = 0.03, 0.03
#: If the hints leave this share of a cell whole, it is halved as well, as they may be wrong.
_MOSTLY = 0.85
#: A cell must be so many floats, or so many insets, wide to be cut.
_ROOM = 64
_MOST_ROUNDS = 80
#: Where the checks lie between the nodes. Halfway, they could miss a regular flight of steps.
_OFF_CENTRE = [0.4142, 0.5303, 0.6180]


class Basis(NamedTuple):
    #: On [0, 1]: the nodes at even places, and the checks between them at odd ones.
    places: Floats
    #: From values at the nodes to the coefficients of t in [-1, 1], and to the checks.
    to_powers: Floats
    to_checks: Floats

    def points(self, lows: Floats, highs: Floats, inset: float = 0.0) -> Floats:
        """A row for each cell. With an `inset`, the ends are limits from inside."""
        points = lows[:, None] + (highs - lows)[:, None] * self.places
        points[:, 0] = lows + blur(lows, inset)
        points[:, -1] = highs - blur(highs, inset)
        return points

    def misfits(self, values: Floats) -> Floats:
        """At each check, the distance of `values` at all `points` from their polynomials."""
        nodes = values[:, ::2]
        return np.abs(values[:, 1::2] - nodes[:, :1] - (nodes - nodes[:, :1]) @ self.to_checks)


@cache
def basis(degree: int) -> Basis:
    nodes = np.concatenate([[-1], legendre.Legendre.basis(degree).deriv().roots().real, [1]])
    checks = nodes[:-1] + np.diff(nodes) * np.resize(_OFF_CENTRE, degree)
    to_powers = np.linalg.inv(polynomial.polyvander(nodes, degree)).T
    places = (np.sort(np.append(nodes, checks)) + 1) / 2
    return Basis(places, to_powers, to_powers @ polynomial.polyvander(checks, degree).T)


def blur(x: Floats, inset: float) -> Floats:
    """The distance within which amounts near `x` are the same: `inset`, and round-off far out."""
    return inset + (inset > 0) * 16 * EPS * np.abs(x)


def distinct(knots: Floats, inset: float) -> Floats:
    """Ascending, without those that lie within a few insets above another."""
    knots = np.unique(knots)
    return knots[np.diff(knots, prepend=-np.inf) > 4 * blur(knots, inset)]


def inserted(knots: Floats, more: Floats, inset: float) -> Floats:
    """`knots`, which all stay, and those of `more` that lie clear of them and between them."""
    more = distinct(more, inset)
    return np.sort(np.append(knots, more[clear_of(knots, more, inset)]))


def clear_of(knots: Floats, x: Floats, inset: float) -> Mask:
    above = np.searchsorted(knots, x).clip(1, knots.size - 1)
    return np.minimum(x - knots[above - 1], knots[above] - x) > 4 * blur(x, inset)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A knot belongs to the cell above it. Past the first and the last the function is constant."""

    knots: Floats
    #: A row for each cell.
    values: Floats

    @property
    def degree(self) -> int:
        return self.values.shape[1] - 1

    @cached_property
    def powers(self) -> Floats:
        """The coefficients of each cell, whose ends are at t = -1 and 1."""
        powers = (self.values - self.values[:, :1]) @ basis(self.degree).to_powers
        powers[:, 0] += self.values[:, 0]
        return powers

    def __call__(self, x: Floats) -> Floats:
        flat = np.ravel(x).astype(float)
        _evaluate(self.knots, self.powers, flat)
        return flat.reshape(np.shape(x))

    def cell(self, x: Floats) -> Ints:
        return (np.searchsorted(self.knots, x, side="right") - 1).clip(0, self.knots.size - 2)

    def summits(self, slope: float) -> Floats:
        """About where the function, less a line of this slope, peaks inside a cell."""
        t, orders = np.linspace(-1, 1, 4 * self.degree), np.arange(1, self.degree + 1)
        halves = np.diff(self.knots)[:, None] / 2
        rises = (self.powers[:, 1:] * orders) @ t ** (orders[:, None] - 1) - slope * halves
        cells, k = np.nonzero((rises[:, :-1] > 0) & (rises[:, 1:] <= 0))
        shares = rises[cells, k] / (rises[cells, k] - rises[cells, k + 1])
        return self.knots[cells] + halves[cells, 0] * (1 + t[k] + shares * (t[1] - t[0]))

    def breaks(self, length: float) -> Floats:
        """At each inner knot, the jump, plus what its kink and its bend add over this `length`."""
        orders, halves = np.arange(self.degree + 1), np.diff(self.knots) / 2
        reach = np.minimum(np.minimum(halves[1:], halves[:-1]), length)
        found = np.abs(self.values[1:, 0] - self.values[:-1, -1])
        for order, factors in enumerate((orders, orders * (orders - 1) / 2), 1):
            below = self.powers[:-1] @ factors * (reach / halves[:-1]) ** order
            above = self.powers[1:] @ (factors * (-1.0) ** (orders - order))
            found += np.abs(above * (reach / halves[1:]) ** order - below)
        return found


class Hints(NamedTuple):
    """Ascending places at which a function may break, and roughly by how much."""

    places: Floats
    sizes: Floats


NO_HINTS = Hints(np.empty(0), np.empty(0))


def can_split(lows: Floats, highs: Floats, inset: float) -> Mask:
    """A narrower cell is all but one point, so a jump inside it is as good as placed."""
    farthest = np.maximum(np.abs(lows), np.abs(highs))
    return highs - lows > _ROOM * (blur(farthest, inset) + EPS * farthest)


def split(
    knots: Floats,
    excess: Floats,
    errors: Floats,
    degree: int,
    room: int,
    hints: Hints,
    inset: float,
) -> Floats:
    """New knots in the cells whose `errors` are `excess` times too large: the worst first, and up
    to about half the `room`. They lie at the hints that explain an error, or at equal parts."""
    rough = np.flatnonzero((excess > 1) & can_split(knots[:-1], knots[1:], inset))
    lows, highs = knots[rough], knots[rough + 1]
    firsts = np.searchsorted(hints.places, lows + 4 * blur(lows, inset), side="right")
    ends = np.searchsorted(hints.places, highs - 4 * blur(highs, inset))
    counts = np.ceil(excess[rough] ** (1 / (degree + 1))).clip(2, _MOST_PARTS)
    found, urgency = [], []
    for k in np.flatnonzero(firsts < ends):
        places, sizes = (each[firsts[k] : ends[k]] for each in hints)
        strongest = np.argsort(-sizes)[:_MOST_HINTS]
        shares = sizes[strongest] / sizes[strongest[0]]
        if sizes[strongest[0]] >= _EXPLAINS * errors[rough[k]]:
            found.append(places[strongest[shares >= _RIVALS]])
            urgency.append(excess[rough[k]] * shares[shares >= _RIVALS])
            gaps = np.diff(np.sort(np.append(found[-1], [lows[k], highs[k]])))
            counts[k] = 1 + (gaps.max() > _MOSTLY * gaps.sum())
    shares = np.arange(1, _MOST_PARTS) / counts[:, None]
    found.append((lows[:, None] + (highs - lows)[:, None] * shares)[shares < 1])
    urgency.append(np.repeat(excess[rough], counts.astype(int) - 1))
    most = max(room // 2, min(room, _MOST_HINTS), 0)
    return np.concatenate(found)[np.argsort(-np.concatenate(urgency), kind="stable")[:most]]


def fit(
    function: Function,
    knots: Floats,
    degree: int,
    allowed: Callable[[Floats, Floats], Floats],
    most: int,
    hints: Hints = NO_HINTS,
    inset: float = 0.0,
) -> tuple[Piecewise, Floats]:
    """The fit on at most about `most` cells, and the error that is left in each.

    ``allowed(points, values)`` gets a row for each new cell, and gives the error that it may have.
    """
    nodes, edges = basis(degree), knots
    values: Floats = np.empty((0, degree + 1))
    lows = errors = excess = values[:, 0]
    for _ in range(_MOST_ROUNDS):
        is_new = np.ones(edges.size - 1, dtype=bool)
        is_new[np.searchsorted(edges, lows)] = False
        starts, ends = edges[:-1][is_new], edges[1:][is_new]
        points = nodes.points(starts, ends, inset)
        found = function(points.ravel()).reshape(points.shape)
        missed = nodes.misfits(found).max(axis=1)
        over = missed / np.maximum(allowed(points, found), TINY)
        order = np.argsort(np.append(lows, starts))
        values, errors, excess = (
            np.concatenate(pair)[order]
            for pair in ((values, found[:, ::2]), (errors, missed), (excess, over))
        )
        knots = edges
        more = split(knots, excess, errors, degree, most - errors.size, hints, inset)
        edges = inserted(knots, more, inset)
        if edges.size == knots.size:
            break
        stays = np.diff(np.searchsorted(edges, knots)) == 1
        whole = values, errors
        lows, values, errors, excess = (each[stays] for each in (knots[:-1], *whole, excess))
    else:
        values, errors = whole
    return Piecewise(knots, values), errors


@kernel
def _evaluate(knots: Floats, powers: Floats, x: Floats) -> None:
    cell = 0
    for i in range(x.size):
        at = min(max(x[i], knots[0]), knots[-1])
        if not knots[cell] <= at < knots[cell + 1]:
            cell = min(np.searchsorted(knots, at, side="right"), knots.size - 1) - 1
        t = 2 * (at - knots[cell]) / (knots[cell + 1] - knots[cell]) - 1
        total = 0.0
        for k in range(powers.shape[1] - 1, -1, -1):
            total = total * t + powers[cell, k]
        x[i] = total
