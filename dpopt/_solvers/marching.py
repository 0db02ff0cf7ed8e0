"""Ruin probabilities and scale functions of one phase that cannot jump up, on a mesh.

Both come from the increasing solution h of "no gain from waiting". With ``s = sigma² / 2``, its
slope g solves a Volterra equation, and so can be marched upward from 0:

    s g'(x) + drift g(x) = δ h(x) + claim rate * [h(0) P(Y > x) + ∫ g(x - y) P(Y > y) dy].

Nothing cancels in it, however steeply g rises or falls. With δ = 0, h is proportional to the
probability of survival, so ruin from u has the probability ``(∫ g from u on) / h(∞)``.

In each cell g is a parabola that meets the equation at three Radau points (Radau IIA; see Hairer
and Wanner), and the integral is exact for a parabolic P(Y > y). So a cell may be far wider than a
claim, which lets the mesh follow a heavy tail to any height.
"""

from typing import NamedTuple

import numpy as np

from .._lattice.mesh import Mesh
from .._numerics.acceleration import limit_of
from .._numerics.jit import inline_kernel, kernel
from .._numerics.overflow import check_scale_function
from .._types import Floats, Mask

#: The most levels with claims, whose work is quadratic.
MOST_LEVELS = 20_000
_RADAU = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
#: At those points, the slope of the cubic that is 0 at them and 1 at the start of the cell.
_JOIN = np.polyval(np.polyder(np.poly(_RADAU)), _RADAU) / -_RADAU.prod()
#: Gauss's rule on [0, 1], which is exact for the product of two parabolas.
_GAUSS, _WEIGHTS = 0.5 + 0.15**0.5 * np.array([-1.0, 0.0, 1.0]), np.array([5, 8, 5]) / 18
#: The rise above the mesh follows from that up to this many knots, each this many times the last.
_TERMS, _STRIDE = 7, 8.0
#: A last rise below this share of all is the end of a light tail.
_FAINT = 1e-26
#: h is scaled down whenever it passes this.
_CEILING = 1e100


class Equation(NamedTuple):
    """Coefficients have one row for each cell, with their values at its `collocation_points`."""

    drift: Floats
    spread: Floats
    discount: float
    #: By stream of claims: the rate, and P(Y > y) as a parabola in the share of each cell.
    rates: Floats
    tails: Floats
    #: Whether h(0) = 0.
    starts_at_zero: bool
    #: The cells that the surplus cannot climb, so that all below them is doomed.
    walls: Mask


def collocation_points(mesh: Mesh) -> Floats:
    lows, highs = mesh.points[:-1, None], mesh.points[1:, None]
    return np.minimum(lows + (highs - lows) * _RADAU, np.nextafter(highs, 0))


def ruin_probability(equation: Equation, mesh: Mesh, floor: float) -> tuple[Floats, float]:
    """By level, if none from `floor` up is ruined; and the error of what lies above the mesh."""
    start, rises, _ = _march(equation, mesh, int(np.searchsorted(mesh.points[1:], floor, "right")))
    above = np.append(np.cumsum(rises[::-1])[::-1], 0.0)
    # h nears its limit as a sum of powers of the surplus; under a heavy tail, 1 / h has fewer.
    ends = mesh.points[-1] / _STRIDE ** np.arange(_TERMS)[::-1]
    height, share, doubt = start + above[0], 0.0, 0.0
    last = above[mesh.levels_of(ends[-2])] / height
    if last > _FAINT and not np.isin(ends, mesh.knots).all():
        doubt = last
    elif last > _FAINT:
        left = above[mesh.levels_of(ends)]
        rest, doubt = limit_of(-left / height)
        direct = rest / (1 + rest), doubt / (1 + rest) ** 2
        # Each gives 1 - h(top) / h(∞).
        share, doubt = min(direct, limit_of(-left / (height - left)), key=lambda each: each[1])
    return (share + (1 - share) * above / height).clip(0, 1), doubt


def scale_function(equation: Equation, mesh: Mesh) -> Floats:
    """By level, with h(0) = 1; or, if it starts at 0, with the slope 1 there."""
    start, rises, shrunk = _march(equation, mesh, mesh.n_levels - 1)
    values = start + np.append(0.0, np.cumsum(rises))
    check_scale_function(shrunk + np.log(values[-1]))
    return values * np.exp(shrunk)


def _march(equation: Equation, mesh: Mesh, cells: int) -> tuple[float, Floats, float]:
    """h(0), the rise of h over the first `cells`, and the logarithm of what divides both."""
    widths = mesh.ahead[:-1]
    slopes, exponents = np.zeros((widths.size, 3)), np.zeros(widths.size)
    start, shrunk = _fill_slopes(equation, widths, slopes[:cells], exponents)
    rises = widths * (slopes @ [1, 1 / 2, 1 / 3])
    exponents[rises == 0] = -np.inf
    return start, rises * np.exp(exponents - exponents.max(initial=np.finfo(float).min)), shrunk


@kernel
def _fill_slopes(
    equation: Equation, widths: Floats, slopes: Floats, exponents: Floats
) -> tuple[float, float]:
    """Row i of `slopes` gets g in cell i, divided by ``exp(exponents[i])``, as a polynomial.

    The exponents are 0 unless each cell depends on the last alone. Then g may span any range.
    """
    has_no_memory, exponent = equation.rates.shape[0] == 0 and equation.discount == 0, 0.0
    start = height = 0.0 if equation.starts_at_zero else 1.0
    incoming, shrunk = 1.0 - start, 0.0
    system, own = np.empty((3, 4)), np.empty(3)
    for i, width in enumerate(widths[: slopes.shape[0]]):
        for m, t in enumerate(_RADAU):
            spread = equation.spread[i, m] / width
            known = equation.discount * height - spread * _JOIN[m] * incoming
            for n in range(3):
                system[m, n] = (equation.drift[i, m] + n * spread / t) * t**n
                system[m, n] -= equation.discount * width * t ** (n + 1) / (n + 1)
            system[m, 0] -= spread * _JOIN[m]
            for k in range(equation.rates.shape[0]):
                rate, tail = equation.rates[k, i, m], equation.tails[k]
                below = _convolve(slopes, tail, widths, i, t * width, own)
                known += rate * (start * _parabola(tail, i, t) + below)
                for n in range(3):
                    system[m, n] -= rate * own[n]
            system[m, 3] = known
        if equation.walls[i]:
            slopes[:i], slopes[i, 0], start, height = 0.0, 1.0, 0.0, 0.0
        elif system[:, 3].any():
            _solve_three(system, slopes[i])
        incoming = _parabola(slopes, i, 1.0)
        height += width * (slopes[i, 0] + slopes[i, 1] / 2 + slopes[i, 2] / 3)
        exponents[i] = exponent
        if has_no_memory and incoming != 0:
            exponent, incoming = exponent + np.log(abs(incoming)), np.sign(incoming)
        elif abs(height) > _CEILING:
            slopes /= _CEILING
            start, height, incoming = start / _CEILING, height / _CEILING, incoming / _CEILING
            shrunk += np.log(_CEILING)
    return start, shrunk


@inline_kernel
def _parabola(rows: Floats, i: int, t: float) -> float:
    return rows[i, 0] + t * (rows[i, 1] + t * rows[i, 2])


@kernel
def _convolve(
    slopes: Floats, tail: Floats, widths: Floats, i: int, into: float, own: Floats
) -> float:
    """``∫ g(x - y) P(Y > y) dy`` over the cells below i, for the x that lies `into` cell i.

    `own` gets what each power in cell i adds. The cells of g and of the tail are walked in step,
    by the lengths that are left of them: a difference of places would lose the narrow ones.
    """
    total, j, k, below, along = 0.0, i, 0, into, 0.0
    own[:] = 0.0
    while j >= 0 and k < widths.size and tail[k, 0] != 0:
        left = widths[k] - along
        length, per_g, per_tail = min(below, left), 1 / widths[j], 1 / widths[k]
        for point in range(3):
            y = length * _GAUSS[point]
            weight = length * _WEIGHTS[point] * _parabola(tail, k, (along + y) * per_tail)
            t = (below - y) * per_g
            if j < i:
                total += weight * _parabola(slopes, j, t)
            else:
                own[0] += weight
                own[1] += weight * t
                own[2] += weight * t * t
        if below <= left:
            j, along = j - 1, along + below
            below = widths[max(j, 0)]
        else:
            k, along, below = k + 1, 0.0, below - left
    return total


@kernel
def _solve_three(system: Floats, x: Floats) -> None:
    """Gauss-Jordan elimination with pivoting, on three equations with their right sides."""
    for n in range(3):
        pivot = n + np.abs(system[n:, n]).argmax()
        for column in range(4):
            system[n, column], system[pivot, column] = system[pivot, column], system[n, column]
        for row in range(3):
            factor = system[row, n] / system[n, n] * (row != n)
            for column in range(4):
                system[row, column] -= factor * system[n, column]
    for n in range(3):
        x[n] = system[n, 3] / system[n, n]
