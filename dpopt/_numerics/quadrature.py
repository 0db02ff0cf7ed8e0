"""Fixed rules of quadrature, and one adaptive routine, over many intervals at once.

The adaptive rule is Clenshaw and Curtis's on 17 points, checked against its 9-point subset. It
includes both ends of an interval, so it cannot step over the fall of a survival function, however
narrow. SciPy's routines take one interval a call, or miss such a fall.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._types import Floats, Function, Ints, Mask

#: A rough panel is split in so many parts, since a round costs far more than a point does. These
#: rounds narrow a jump to below `_TOLERANCE`. The most new panels in a round bound the memory.
_PARTS, _ROUNDS, _MOST_PANELS = 8, 14, 20_000
#: The relative error of an integral: far below any `tol`, and above the round-off of the rules.
_TOLERANCE = 1e-12
#: An integral counts as at least these shares of its interval's width, or of the total of all
#: intervals. Else a negligible one would be split for digits that its integrand does not have.
_LEAST_OF_WIDTH, _LEAST_OF_TOTAL = 1e-3, 1e-2
#: While one error passes the first share of the total, the total cannot be trusted. Each panel
#: must then be right to the second share of its own integral.
_WILD, _OWN_TOLERANCE = 1e-3, 1e-6
#: An interpolant serves if its last coefficients are this small, just above `_TOLERANCE`.
_RESOLVED = 1e-11
#: The floats at each end of a piece that may lie past a step, whose place has round-off.
_END_FLOATS = 16
#: From this ratio of its terms on, a geometric series cannot be told from a divergent one.
DIVERGENT = 0.9999


class FixedRule(NamedTuple):
    """Nodes on [0, 1], and weights that sum to 1."""

    nodes: Floats
    weights: Floats

    def points(self, lows: Floats, highs: Floats) -> Floats:
        """The nodes in each interval, along a new last axis."""
        return lows[..., None] + (highs - lows)[..., None] * self.nodes

    def integrate(self, function: Function, lows: Floats, highs: Floats) -> Floats:
        return function(self.points(lows, highs)) @ self.weights * (highs - lows)


def gauss(count: int) -> FixedRule:
    """Gauss and Legendre's rule, which never reads the ends."""
    nodes, weights = legendre.leggauss(count)
    return FixedRule((nodes + 1) / 2, weights / 2)


def _interpolatory(nodes: Floats) -> FixedRule:
    """The rule that integrates the polynomial through `nodes`, which are given on [-1, 1]."""
    weights = np.linalg.inv(legendre.legvander(nodes, nodes.size - 1))[0]
    return FixedRule((nodes + 1) / 2, weights / weights.sum())


#: Lobatto's rule on 9 points. It includes the ends, so no step of a function goes unseen.
LOBATTO = _interpolatory(np.concatenate([[-1], legendre.Legendre.basis(8).deriv().roots(), [1]]))
_NODES = chebyshev.chebpts2(17)
_FINE, _COARSE = _interpolatory(_NODES), _interpolatory(_NODES[::2])
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_DERIVATIVE = chebyshev.chebval(_NODES, chebyshev.chebder(_TO_COEFFICIENTS))


class Panels(NamedTuple):
    """Parts of the intervals, in no order, along the last axis."""

    #: The interval that each is a part of.
    owners: Ints
    lows: Floats
    highs: Floats
    #: One row for each function that is integrated.
    integrals: Floats
    errors: Floats


def adapt(
    integrand: Callable[[Floats, Floats], Floats],
    lows: Floats,
    highs: Floats,
    is_rough: Callable[[Panels], Mask],
    rounds: int = _ROUNDS,
) -> Panels:
    """Split the intervals until no panel `is_rough`, or the rounds or panels run out.

    ``integrand(x, widths)`` gets one row of points for each panel. It gives the values times the
    widths, with a leading axis for the functions. All panels are judged anew in each round, since
    the first estimates can be far too large.
    """

    def estimate(owners: Ints, lows: Floats, highs: Floats) -> Panels:
        values = integrand(_FINE.points(lows, highs), (highs - lows)[:, None])
        with np.errstate(invalid="ignore", over="ignore"):
            fine, coarse = values @ _FINE.weights, values[..., ::2] @ _COARSE.weights
            return Panels(owners, lows, highs, fine, np.abs(fine - coarse))

    panels = estimate(np.arange(lows.size), lows, highs)
    for _ in range(rounds):
        rough = is_rough(panels)
        if not 0 < np.count_nonzero(rough) * _PARTS <= max(_MOST_PANELS, lows.size):
            break
        cuts = np.linspace(panels.lows[rough], panels.highs[rough], _PARTS + 1, axis=1)
        owners = np.repeat(panels.owners[rough], _PARTS)
        parts = estimate(owners, cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
        kept = (field.compress(~rough, axis=-1) for field in panels)
        panels = Panels._make(np.concatenate(pair, -1) for pair in zip(kept, parts, strict=True))
    return panels


def integrate(function: Function, lows: Floats, highs: Floats) -> Floats:
    """The integral of `function` over each interval."""
    least = _LEAST_OF_WIDTH * (highs - lows)

    def is_rough(panels: Panels) -> Mask:
        sizes = np.maximum(np.bincount(panels.owners, np.abs(panels.integrals[0])), least)
        return panels.errors[0] > _TOLERANCE * sizes[panels.owners]

    panels = adapt(lambda x, widths: (function(x) * widths)[None], lows, highs, is_rough)
    return np.bincount(panels.owners, panels.integrals[0]).astype(float)


def stieltjes(function: Function, survival: Function, lows: Floats, highs: Floats) -> Floats:
    """The integrals of several functions against a law, over each interval.

    `function` maps points to values with one more, leading, axis.
    """

    def integrand(x: Floats, _: Floats) -> Floats:
        tail = survival(x)
        mass = 2 * (tail[:, :1] - tail) @ _DERIVATIVE  # the density times the panel's width
        with np.errstate(invalid="ignore", over="ignore"):
            values = function(x)
            return np.where((tail > 0) | np.isfinite(values), values * mass, 0.0)

    def is_rough(panels: Panels) -> Mask:
        own, errors = np.abs(panels.integrals).max(axis=0), panels.errors.max(axis=0)
        sizes, total = np.bincount(panels.owners, own), own.sum()
        rough = errors > _TOLERANCE * np.maximum(sizes, _LEAST_OF_TOTAL * total)[panels.owners]
        is_wild = errors.max(initial=0) > _WILD * total
        return rough | (errors > _OWN_TOLERANCE * own) if is_wild else rough

    panels = adapt(integrand, lows, highs, is_rough)
    return np.array([np.bincount(panels.owners, row) for row in panels.integrals], dtype=float)


def inside(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Pieces less their very ends, where a rule would read the other side of a step."""
    margin = np.minimum(_END_FLOATS * np.spacing(ends), (ends - starts) / 4)
    return starts + margin, ends - margin


def tabulate(function: Function, points: Floats, negligible: float) -> Floats:
    """A costly function at many ascending points, by Chebyshev interpolation where it is smooth."""
    if points.size <= 2 * _NODES.size:
        return function(points)
    middle, half = (points[-1] + points[0]) / 2, (points[-1] - points[0]) / 2
    coefficients = _TO_COEFFICIENTS @ function(middle + half * _NODES)
    if np.abs(coefficients[-3:]).max() <= _RESOLVED * np.abs(coefficients).max() + negligible:
        return chebyshev.chebval((points - middle) / half, coefficients)
    halves = np.array_split(points, 2)
    return np.concatenate([tabulate(function, part, negligible) for part in halves])
