"""The expected penalty on the deficit that a claim with a rational transform leaves."""

import numpy as np

from .._distributions.penalty import Penalty, finite_penalty
from .._numerics import quadrature
from .._numerics.markov import evolved
from .._numerics.poles import measure
from .._types import Floats, Function, Mask
from .system import Jump, NoClosedFormError, Rational

#: The integral ends after so many means of the slowest stage, and so many more for each stage.
#: The density is then far below round-off. So many cuts make panels that seldom need a split.
_MEANS, _MEANS_PER_STAGE, _CUTS = 200, 3, 24
#: A closed form is right to round-off: so is each panel, as a share of the whole integral, and
#: what the last one holds. The rounds narrow a panel to neighbouring floats.
_TOLERANCE, _LAST_SHARE, _ROUNDS = 1e-14, 1e-13, 20
#: Eigenvectors of a worse condition would cost more than three digits.
_WORST_CONDITION = 1e3


def expected_penalties(penalty: Penalty, claims: Jump, unit: float) -> Floats:
    """The integral of the penalty against the density of a deficit that starts in each stage."""
    density = _densities(claims.law, unit)
    means = unit / -np.linalg.eigvals(claims.law.matrix).real
    last = (_MEANS + _MEANS_PER_STAGE * means.size) * means.max()
    steps, poles = penalty.steps(claims.sizes), penalty.poles(claims.sizes)
    holes = [(max(pole.at - pole.room, 0.0), pole.at + pole.room) for pole in poles]
    cuts = np.geomspace(means.min() / 2, last, _CUTS)
    cuts = np.unique(np.concatenate([[0.0], cuts, np.ravel(holes), steps[steps < last]]))

    at_poles, is_plain = np.zeros(means.size), np.ones(cuts.size - 1, dtype=bool)
    for pole, (start, end) in zip(poles, holes, strict=True):
        is_plain &= (cuts[:-1] < start) | (cuts[:-1] >= end)
        for side in pole.sides:
            offsets, masses = measure(penalty, pole, side * pole.room)
            at_poles += masses @ density(pole.at + offsets)

    def integrand(x: Floats, widths: Floats) -> Floats:
        amounts = finite_penalty(penalty(x.clip(*quadrature.inside(x[:, :1], x[:, -1:]))))
        return amounts * widths * np.moveaxis(density(x), -1, 0)

    lows, highs = cuts[:-1][is_plain], cuts[1:][is_plain]
    panels = quadrature.adapt(integrand, lows, highs, _is_rough, _ROUNDS)
    sizes = np.abs(panels.integrals)
    if (sizes @ (panels.owners == lows.size - 1) > _LAST_SHARE * sizes.sum(axis=1)).any():
        raise NoClosedFormError("penalty must grow clearly slower than the claims' tail falls")
    if _is_rough(panels).any():
        raise NoClosedFormError("penalty must be smooth between a few steps")
    return at_poles + panels.integrals.sum(axis=1)


def _is_rough(panels: quadrature.Panels) -> Mask:
    sizes = np.abs(panels.integrals).sum(axis=1, keepdims=True)
    return np.any(panels.errors > _TOLERANCE * sizes, axis=0)


def _densities(law: Rational, unit: float) -> Function:
    """``expm(matrix * x) @ exits`` per unit of money, with the stages along a new last axis."""
    exits = -law.matrix @ law.ones / unit
    roots, vectors = np.linalg.eig(law.matrix)
    if np.linalg.cond(vectors) >= _WORST_CONDITION:
        return lambda x: evolved(exits, law.matrix.T, x / unit, afresh=True)
    weights = np.linalg.solve(vectors, exits)
    return lambda x: ((np.exp(x[..., None] / unit * roots) * weights) @ vectors.T).real
