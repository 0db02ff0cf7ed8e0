"""Where on a mesh an amount lands once a period's loss is taken from it."""

from functools import cache

import numpy as np

from .._numerics.jit import inline_kernel, vector_kernel
from .._numerics.piecewise import Piecewise, basis
from .._types import Floats
from .table import DEGREE, Table

#: The weights that are held at a time, which bounds the memory.
_BATCH = 2**22


def weights(table: Table, amounts: Floats, knots: Floats, degree: int) -> Floats:
    """By amount, cell and node: ``E f(amount - loss)`` is the sum of these times f at the nodes.

    It is exact for any `Piecewise` f on these `knots`. The first and last cells take what misses.
    """
    moments = np.zeros((amounts.size, knots.size - 1, degree + 1))
    nodes, shares = _gauss((DEGREE + degree + 1) // 2)
    pieces, atoms = (table.smooth.knots, table.density), (table.atoms.points, table.atoms.masses)
    _add_pieces(*pieces, nodes, shares, amounts, knots, moments)
    _add_atoms(*atoms, amounts, knots, moments)
    return (moments.reshape(-1, degree + 1) @ basis(degree).to_powers.T).reshape(moments.shape)


def expected(table: Table, amounts: Floats, function: Piecewise) -> Floats:
    """``E function(amount - loss)`` for each amount."""
    found, batch = np.empty(amounts.size), _BATCH // function.values.size + 1
    for first in range(0, amounts.size, batch):
        part = weights(table, amounts[first : first + batch], function.knots, function.degree)
        found[first : first + batch] = part.reshape(len(part), -1) @ function.values.ravel()
    return found


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)


@vector_kernel
def _add_pieces(
    edges: Floats,
    density: Floats,
    nodes: Floats,
    shares: Floats,
    amounts: Floats,
    knots: Floats,
    moments: Floats,
) -> None:
    """The moments of t, from -1 to 1 in each cell, by Gauss's rule on each overlap with a piece."""
    masses, places = np.empty(nodes.size), np.empty(nodes.size)
    for row in range(amounts.size):
        amount = amounts[row]
        cell = _cell(knots, amount - edges[0])
        for piece in range(edges.size - 1):
            start, end = edges[piece], edges[piece + 1]
            low = start
            while low < end:
                high = end if cell == 0 else min(end, amount - knots[cell])
                if high > low:
                    share = (high - low) / (end - start)
                    middle = ((low - start) + (high - end)) / (end - start)
                    width = knots[cell + 1] - knots[cell]
                    centre = (2 * (amount - knots[cell]) - (low + high)) / width - 1
                    for k in range(nodes.size):
                        t, height = middle + share * nodes[k], 0.0
                        for power in range(DEGREE - 1, -1, -1):
                            height = height * t + density[piece, power]
                        masses[k] = height * shares[k] * share
                        places[k] = min(max(centre - (high - low) / width * nodes[k], -1.0), 1.0)
                    for power in range(moments.shape[2]):
                        total = 0.0
                        for k in range(nodes.size):
                            total += masses[k]
                            masses[k] *= places[k]
                        moments[row, cell, power] += total
                    low = high
                if high < end:
                    cell -= 1


@vector_kernel
def _add_atoms(
    points: Floats, masses: Floats, amounts: Floats, knots: Floats, moments: Floats
) -> None:
    for row in range(amounts.size if points.size else 0):
        cell = _cell(knots, amounts[row] - points[0])
        for atom in range(points.size):
            x, mass = amounts[row] - points[atom], masses[atom]
            while cell > 0 and x < knots[cell]:
                cell -= 1
            t = min(max(2 * (x - knots[cell]) / (knots[cell + 1] - knots[cell]) - 1, -1.0), 1.0)
            for power in range(moments.shape[2]):
                moments[row, cell, power] += mass
                mass *= t


@inline_kernel
def _cell(knots: Floats, x: float) -> int:
    return max(min(int(np.searchsorted(knots, x, side="right")), knots.size - 1) - 1, 0)
