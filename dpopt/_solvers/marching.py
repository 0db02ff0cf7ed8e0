"""Ruin probabilities and scale functions of one phase that rises level by level, on a mesh.

Both come from the increasing solution h of "no gain from waiting". Its slope g follows upward from

    (drift and diffusion of h)(x) = δ h(x) + rate * [h(0) P(Y > x) + ∫ g(x - y) P(Y > y) dy],

in which every term is positive, so nothing cancels however steeply g rises or falls. With δ = 0,
h is proportional to the probability of survival, and ruin from u has the probability
``(∫ g from u on) / h(∞)``. If that integral diverges, ruin is certain.
"""

import numpy as np

from .._lattice.lattice import Lattice
from .._lattice.mesh_jumps import MeshJumps
from .._numerics.jit import kernel
from .._types import Floats

#: The most levels with claims, whose work is quadratic.
MOST_LEVELS = 40_000
#: Claims rarer than this change no probability that is promised to be right.
_RAREST = 1e-40
#: A slope that is positive is kept above this, so that a fall of the drift far out still shows.
_FAINTEST = 1e-280
_LARGEST = 1e280


def ruin_probability(lattice: Lattice, diverges: bool) -> Floats:
    """The probability of ruin, by level. `diverges` says that the surplus cannot escape upward."""
    assert lattice.mesh is not None
    mesh = lattice.mesh
    start, slopes = _march(lattice, 0.0, ceiling=1e100)
    if diverges and slopes[-1] > 0:
        return np.ones(lattice.shape)
    rises = (slopes * mesh.ahead)[:-1]
    # The last cells double in width. Under a tail like a power, their rises fall by one ratio.
    before, last = rises[-2 * mesh.parts :].reshape(2, -1).sum(axis=1)
    rest = last * last / (before - last) if last < before else 0.0
    above = np.append(np.cumsum(rises[::-1])[::-1], 0.0) + rest
    return above[None] / (start + above[0])


def scale_function(lattice: Lattice) -> Floats:
    """The scale function, by level, for a lattice that can rise from 0."""
    assert lattice.mesh is not None
    ahead = lattice.mesh.ahead
    start, slopes = _march(lattice, float(lattice.discount[0, 0]), ceiling=np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        values = start + np.append(0.0, np.cumsum((slopes * ahead)[:-1]))
        values /= values[int(start == 0)] * lattice.up[0, 0] * ahead[0]
    if not values[-1] < _LARGEST:
        raise OverflowError("the scale function passes 1e280 there; use a smaller u")
    return values[None]


def _march(lattice: Lattice, discount: float, ceiling: float) -> tuple[float, Floats]:
    """h(0), and the slope above each level, scaled down whenever h passes `ceiling`."""
    assert lattice.mesh is not None
    mesh, size = lattice.mesh, lattice.size
    claims = [jumps for jumps in lattice.jumps if isinstance(jumps, MeshJumps)]
    rates = np.array([np.broadcast_to(each.rate[0], size) for each in claims]).reshape(-1, size)
    tails = np.array([each.beyond * (each.beyond > _RAREST) for each in claims]).reshape(-1, size)
    up, down = lattice.up[0] * mesh.ahead, lattice.down[0] * mesh.behind
    slopes = np.zeros(size)
    is_ruin = lattice.floor is not None
    start = _fill_slopes(up, down, discount, rates, tails, mesh.ahead, is_ruin, ceiling, slopes)
    return start, slopes


@kernel
def _fill_slopes(
    up: Floats,
    down: Floats,
    discount: float,
    rates: Floats,
    tails: Floats,
    widths: Floats,
    is_ruin: bool,
    ceiling: float,
    slopes: Floats,
) -> float:
    start = height = 1.0
    bends = np.zeros(slopes.size)
    for i in range(slopes.size):
        pull = discount * height + (down[i] * slopes[i - 1] if i else 0.0)
        for k in range(rates.shape[0]):
            if rates[k, i] > 0:
                lost = _lost_to_claim(slopes, bends, tails[k], widths, i)
                pull += rates[k, i] * (start * tails[k, i] + lost)
        if (i == 0 and is_ruin) or (up[i] == 0 and pull > 0):  # No way up: all below is doomed.
            slopes[:i], bends[:i], start, height = 0.0, 0.0, 0.0, 0.0
            slopes[i] = 1 / widths[i]
        elif pull > 0:
            slopes[i] = max(pull / up[i], _FAINTEST)
            if i:
                bend = (slopes[i] - slopes[i - 1]) * 2 / (widths[i] + widths[i - 1])
                bends[i] = max(bend, -2 * slopes[i] / widths[i])
        height += slopes[i] * widths[i]
        if height > ceiling:
            slopes /= height
            bends /= height
            start, height = start / height, 1.0
    return start


@kernel
def _lost_to_claim(slopes: Floats, bends: Floats, tail: Floats, widths: Floats, i: int) -> float:
    """``∫ g(x - y) P(Y > y) dy`` at level i.

    g is straight within a cell, so that the variance of the claims counts in cells of any width.
    """
    total, j, k = 0.0, i - 1, 0
    below, along = widths[max(j, 0)], widths[0]  # What is left of cell j of g, and k of the tail.
    while j >= 0 and k < tail.size and tail[k] > 0:
        length = min(below, along)
        total += length * tail[k] * (slopes[j] + bends[j] * (below - (length + widths[j]) / 2))
        below, along = below - length, along - length
        if below <= 0:
            j -= 1
            below = widths[max(j, 0)]
        if along <= 0:
            k += 1
            along = widths[min(k, tail.size - 1)]
    return total
