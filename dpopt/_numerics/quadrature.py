"""Adaptive quadrature over many intervals at once.

The rule is Clenshaw-Curtis on 17 points, checked against its 9-point subset. It includes both
ends of an interval, so it cannot step over the fall of a survival function, however narrow.
SciPy's routines take one interval a call, or miss such a fall.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._types import Floats, Function

_NODES = -np.cos(np.pi * np.arange(17) / 16)
_PARTS = 8
_DEPTH = 15
_MOST_INTERVALS = 20_000

_LEGENDRE = np.polynomial.Legendre.basis(8)
#: Gauss-Lobatto's rule on [0, 1]. It too includes the ends, so no step of a function goes unseen.
LOBATTO_NODES = (np.concatenate([[-1], _LEGENDRE.deriv().roots(), [1]]) + 1) / 2
LOBATTO_WEIGHTS = 1 / (72 * _LEGENDRE(2 * LOBATTO_NODES - 1) ** 2)


def _weights(nodes: Floats) -> Floats:
    moments = [0 if k % 2 else 2 / (1 - k * k) for k in range(nodes.size)]
    return np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1)).T @ moments


_FINE = _weights(_NODES)
_COARSE = _weights(_NODES[::2])
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, 16))
_DERIVATIVE = chebyshev.chebval(_NODES, chebyshev.chebder(_TO_COEFFICIENTS))


def integrate(function: Function, lows: Floats, highs: Floats) -> Floats:
    """The integral of `function` over each interval."""
    return _adapt(lambda x, half: (function(x) * half)[None], lows, highs, pooled=False)[0]


def stieltjes(function: Function, survival: Function, lows: Floats, highs: Floats) -> Floats:
    """The integrals of several functions against a law, over each interval.

    `function` maps points to values with one more, leading, axis.
    """

    def integrand(x: Floats, _: Floats) -> Floats:
        tail = survival(x)
        mass = (tail[:, :1] - tail) @ _DERIVATIVE
        with np.errstate(invalid="ignore", over="ignore"):
            values = function(x)
            return np.where((tail > 0) | np.isfinite(values), values * mass, 0.0)

    return _adapt(integrand, lows, highs, pooled=True)


def tabulate(function: Function, points: Floats, negligible: float) -> Floats:
    """A costly function at many ascending points, by interpolation wherever it is smooth."""
    if points.size <= 2 * _NODES.size:
        return function(points)
    middle, half = (points[-1] + points[0]) / 2, (points[-1] - points[0]) / 2
    coefficients = _TO_COEFFICIENTS @ function(middle + half * _NODES)
    if np.abs(coefficients[-3:]).max() <= 1e-11 * np.abs(coefficients).max() + negligible:
        return chebyshev.chebval((points - middle) / half, coefficients)
    return np.concatenate(
        [tabulate(function, part, negligible) for part in np.array_split(points, 2)]
    )


def _adapt(
    integrand: Callable[[Floats, Floats], Floats], lows: Floats, highs: Floats, pooled: bool
) -> Floats:
    """Split intervals until the two rules agree; `pooled` judges them against the grand total."""
    owner, widths = np.arange(lows.size), highs - lows
    most = max(_MOST_INTERVALS, lows.size)
    for depth in range(_DEPTH):
        half = (highs - lows)[:, None] / 2
        values = integrand(lows[:, None] + half * (1 + _NODES), half)
        with np.errstate(invalid="ignore", over="ignore"):
            fine = values @ _FINE
            gap = np.abs(fine - values[..., ::2] @ _COARSE).max(axis=0)
        if depth == 0:
            totals = np.zeros(fine.shape)
        # The first estimates can be far too large, so the sizes are renewed at each depth.
        sizes = np.abs(totals).max(axis=0) + np.bincount(
            owner, np.abs(fine).max(axis=0), len(widths)
        )
        allowed = 1e-12 * np.maximum(sizes, 1e-2 * sizes.sum() if pooled else 1e-3 * widths)
        rough = gap > allowed[owner]
        if pooled:  # An interval that looks negligible beside a wild one gets another look.
            rough |= (gap > 1e-6 * np.abs(fine).max(axis=0)) & (
                gap.max(initial=0) > 1e-3 * sizes.sum()
            )
        if depth == _DEPTH - 1 or rough.sum() * _PARTS > most:
            rough[:] = False
        with np.errstate(invalid="ignore"):
            np.add.at(totals.T, owner[~rough], fine.T[~rough])
        if not rough.any():
            break
        cuts = np.linspace(lows[rough], highs[rough], _PARTS + 1, axis=1)
        lows, highs = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        owner = np.repeat(owner[rough], _PARTS)
    return totals
