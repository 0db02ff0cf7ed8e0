"""The expected penalty on the deficit that a claim with a rational transform leaves."""

from collections.abc import Callable

import numpy as np
import scipy

from .._distributions.penalty import Penalty, finite_penalty
from .._lattice.deficits import steps_of
from .._numerics.poles import measure
from .._numerics.quadrature import LOBATTO_NODES, LOBATTO_WEIGHTS
from .._types import Floats, Function
from .system import Jump, NoClosedFormError, Rational


def expected_penalties(penalty: Penalty, claims: Jump, unit: float) -> Floats:
    """The integral of the penalty against the density of a deficit that starts in each stage."""
    density = _densities(claims.law)
    speeds = -np.linalg.eigvals(claims.law.matrix).real
    first, last = 0.5 / speeds.max(), (200 + 3 * speeds.size) / speeds.min()
    cuts = np.append(0, np.geomspace(first, last, 24))

    at_poles, holes = np.zeros(speeds.size), []
    for pole in penalty.poles(claims.sizes):
        place, radius = pole.at / unit, pole.room / unit
        holes.append((max(place - radius, 0.0), place + radius))
        for side in (-1, 1) if place else (1,):
            offsets, masses = measure(penalty, pole, side * pole.room)
            at_poles += masses / unit @ density(place + offsets / unit)
    steps = steps_of(penalty, claims.sizes) / unit
    cuts = np.union1d(cuts, np.append(np.ravel(holes), steps[steps < last]))
    lows, widths = cuts[:-1], np.diff(cuts)
    for start, end in holes:
        outside = (lows < start) | (lows >= end)
        lows, widths = lows[outside], widths[outside]

    def panels(lows: Floats, widths: Floats) -> Floats:
        x = lows[:, None] + widths[:, None] * LOBATTO_NODES
        # A panel that ends at a step reads its own side of it.
        margin = np.minimum(32 * np.spacing(lows + widths), widths / 4)[:, None]
        within = x.clip(x[:, :1] + margin * (x[:, :1] > 0), x[:, -1:] - margin)
        amounts = finite_penalty(penalty(np.maximum(within * unit, 1e-300)))
        return np.einsum("pn,pns->ps", amounts * LOBATTO_WEIGHTS * widths[:, None], density(x))

    return at_poles + _halve_until_settled(panels, lows, widths)


def _densities(law: Rational) -> Function:
    """``expm(matrix * x) @ exits``, with the stages along a new last axis."""
    exits = -law.matrix @ law.ones
    roots, vectors = np.linalg.eig(law.matrix)
    if np.linalg.cond(vectors) >= 1e3:
        return lambda x: scipy.linalg.expm(law.matrix * x[..., None, None]) @ exits
    weights = np.linalg.solve(vectors, exits)
    return lambda x: ((np.exp(x[..., None] * roots) * weights) @ vectors.T).real


def _halve_until_settled(
    panels: Callable[[Floats, Floats], Floats], lows: Floats, widths: Floats
) -> Floats:
    """The sum of the panels, each halved as long as halving changes it."""
    whole = panels(lows, widths)
    size = np.abs(whole).sum(axis=0)
    if (np.abs(whole[-1]) > 1e-13 * size).any():
        raise NoClosedFormError("penalty must grow clearly slower than the claims' tail falls")
    total, settled = np.zeros((2, size.size))
    for _ in range(60):
        lows, widths = np.append(lows, lows + widths / 2), np.tile(widths / 2, 2)
        halves = panels(lows, widths)
        better = np.add(*np.split(halves, 2))
        # The first estimate can be far too large, so the size is renewed.
        size = settled + np.abs(better).sum(axis=0)
        rough = (np.abs(better - whole) > 1e-14 * size).any(axis=1)
        total += better[~rough].sum(axis=0)
        settled += np.abs(better[~rough]).sum(axis=0)
        lows, widths, whole = (part[np.tile(rough, 2)] for part in (lows, widths, halves))
        if lows.size == 0:
            return total
        if lows.size > 4000:
            break
    raise NoClosedFormError("penalty must be smooth between a few steps")
