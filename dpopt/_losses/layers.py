"""A layer of a period's loss: what it costs, and the law of what it leaves."""

import math
from dataclasses import replace

import numpy as np

from .._distributions.empirical import Atoms
from .._numerics.piecewise import Piecewise, basis
from .._numerics.quadrature import gauss
from .._types import Floats
from .table import DEGREE, Table

_RULE = gauss(DEGREE)


def in_layer(table: Table, retention: float, limit: float) -> float:
    """``E[min(max(loss - retention, 0), limit)]``: the integral of the tail over the layer."""
    if retention == math.inf:
        return 0.0

    def ceded(x: Floats) -> Floats:
        return (x - retention).clip(0, limit)

    knots = table.smooth.knots
    below = table.smooth.values[0, 0] * ceded(knots[:1])[0]
    knots = np.unique(knots.clip(retention, retention + limit))
    inside = _RULE.integrate(table.smooth, knots[:-1], knots[1:]).sum()
    atoms = table.atoms.masses @ ceded(table.atoms.points)
    takes_all = limit == math.inf and retention <= table.high  # A family asks this very often.
    return float(below + inside + atoms) + (table.far_mean if takes_all else table.beyond(ceded))


def outside_layer(table: Table, retention: float, limit: float) -> Table:
    """The law of ``min(loss, retention) + max(loss - retention - limit, 0)``."""
    if retention == math.inf or limit == 0:
        return table
    end, is_capped = retention + limit, limit == math.inf
    shift = 0.0 if is_capped else limit

    def net(x: Floats) -> Floats:
        return np.where(x > end, x - shift, np.minimum(x, retention))

    smooth, knots = table.smooth, np.unique(net(np.append(table.smooth.knots, retention)))
    knots = knots[knots <= net(smooth.knots[-1:])]
    if knots.size == 1:  # It takes all that has a density.
        knots = np.append(knots - (table.spread or 1.0), knots)
    is_above = knots[:-1] >= retention
    points = basis(DEGREE).points(knots[:-1], knots[1:])[:, ::2] + shift * is_above[:, None]
    taken = float(smooth(np.array(retention)) - smooth(np.array(end)))
    atoms = table.atoms
    least, most = net(np.array([table.least, table.most])).tolist()
    tail = None if is_capped else table.tail
    return replace(
        table,
        smooth=Piecewise(knots, smooth(points) - taken * ~is_above[:, None]),
        errors=table.errors[smooth.cell(points[:, DEGREE // 2])],
        atoms=Atoms(np.append(net(atoms.points), retention), np.append(atoms.masses, taken)),
        least=least,
        most=most,
        tail=tail and tail._replace(cut=max(tail.cut, end) - shift, shift=tail.shift - shift),
    )
