"""The value of one policy on a lattice in continuous time, against the time t that is left.

Where the company waits, ``weight * dW/dt`` is what its `Equations` miss by. Where a transfer is due
at once, they hold at every t. That is ``dW/dt = A W + g``, and there are three ways to solve it:

- Jensen's uniformisation sums the powers of one tick of the fastest clock, with Poisson's weights.
- If that takes too many ticks, Arnoldi's iteration on ``(s - A)⁻¹`` gives ``exp(t A)`` after a few
  dozen discounted problems, however fine the grid (van den Eshof and Hochbruck).
- Euler's ticks of equal length have an error like that of the grid. Without diffusion they carry a
  jump of W along at one level a tick, where the other two would smear it.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from .._errors import GridTooLargeError
from .._lattice.lattice import check_levels
from .._numerics.jit import kernel
from .._types import TINY, Floats
from . import direct, linear
from .linear import Equations, increments_of

#: Up to so many ticks cost less than Arnoldi's iteration: on a banded lattice, and under jumps.
_FEW_TICKS, _FEW_UNDER_JUMPS = 60, 400
#: Poisson's weights are summed up to so many standard deviations and ticks past their mean.
_DEVIATIONS, _SPARE_TICKS = 8, 16
#: The shift s, times the longest time.
_SHIFT = 12.0
_FIRST_VECTORS, _MOST_VECTORS = 6, 300
#: The iteration is judged at about so many of the times.
_JUDGED = 4
#: No change is below the first share of the values. One below the second that no longer falls is
#: round-off too, and so is a new direction of that length.
_ROUND_OFF, _STALLED = 2e-14, 1e-10
#: The most states times equal ticks, some seconds of work.
_MOST_WORK = 2**27


def evolve(equations: Equations, last: Floats, times: Floats, accuracy: float | None) -> Floats:
    """By time, phase and level: W when each of the ascending `times` is left before `last` is paid.

    It errs by about `accuracy` times the largest change of W. Without one, it takes Euler's ticks.
    """
    lattice, waits = equations.lattice, equations.weight != 0
    speeds = speeds_of(equations)
    pace = float(((lattice.paces + speeds * (equations.drop != 0)) * waits).max())
    first, pace = _settled(equations, last.copy()), pace or 1 / times[-1]
    if accuracy is None:
        return _by_equal_ticks(equations, first, times, speeds, pace)
    if pace * times[-1] <= (_FEW_UNDER_JUMPS if lattice.jumps else _FEW_TICKS):
        return _by_ticks(equations, first, times, speeds, pace)
    with np.errstate(all="ignore"):  # What overflows on the way does not pass for converged.
        return first + _changes(equations, first, times, accuracy)


def ticked(equations: Equations, values: Floats, shares: Floats) -> Floats:
    """`values` one tick earlier. `shares` are its length times the `speeds_of` them."""
    return _settled(equations, values + shares * equations.residual(increments_of(values)))


def speeds_of(equations: Equations) -> Floats:
    weight = equations.weight
    return np.divide(1.0, weight, out=np.zeros(weight.shape), where=weight != 0)


def _by_ticks(
    equations: Equations, values: Floats, times: Floats, speeds: Floats, pace: float
) -> Floats:
    means = pace * times[:, None]
    ticks = np.arange(int(means.max() + _DEVIATIONS * means.max() ** 0.5) + _SPARE_TICKS)
    chances = np.exp(ticks * np.log(means) - means - scipy.special.gammaln(ticks + 1))
    found, shares = np.zeros((times.size, *values.shape)), speeds / pace
    for chance in chances.T / chances.sum(axis=1):
        found += chance[:, None, None] * values
        values = ticked(equations, values, shares)
    return found


def _by_equal_ticks(
    equations: Equations, values: Floats, times: Floats, speeds: Floats, pace: float
) -> Floats:
    count = math.ceil(pace * times[-1])
    check_levels(values.size, _MOST_WORK // count)
    places, shares = pace * times, speeds / pace
    found, done = np.empty((times.size, *values.shape)), 0
    for tick in range(1, count + 1):
        later, values = values, ticked(equations, values, shares)
        while done < times.size and places[done] <= tick:
            found[done] = values + (tick - places[done]) * (later - values)
            done += 1
    return found


def _changes(equations: Equations, first: Floats, times: Floats, accuracy: float) -> Floats:
    """With ``S = (s - A)⁻¹`` and the first slope g, they are ``A⁻¹ (exp(t A) - 1) S⁻¹ (S g)``."""
    lattice, weight, shift = equations.lattice, equations.weight, _SHIFT / times[-1]
    shifted = replace(equations, lattice=replace(lattice, discount=lattice.discount + shift))
    inverse = direct.inverse(shifted) or linear.inverse(shifted, accuracy)
    start = inverse(equations.residual(increments_of(first)) * (weight != 0)).ravel()
    if (size := float(np.abs(start).max())) <= TINY:
        return np.zeros((times.size, *first.shape))
    basis = (start / size)[None] / (length := np.linalg.norm(start / size))
    matrix, judged = np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS)), times[:: -times.size // _JUDGED]
    floor, due = _ROUND_OFF * np.abs(first).max() / size / length, _FIRST_VECTORS
    before, least = np.array(np.inf), np.inf
    for count in range(1, _MOST_VECTORS + 1):
        vector, column = inverse(shift * weight * basis[-1].reshape(first.shape)).ravel(), count - 1
        for _ in range(2):
            shares = basis @ vector
            vector -= shares @ basis
            matrix[:count, column] += shares
        matrix[count, column] = np.linalg.norm(vector)
        if not np.isfinite(vector).all():
            break
        is_whole = matrix[count, column] < _STALLED / 100
        if count == due or is_whole:
            now = _coordinates(matrix[:count, :count], shift * judged) @ basis
            moved, largest = np.abs(now - before).max(), np.abs(now).max()
            is_stalled = least / 2 < moved < _STALLED * largest
            if (is_whole or is_stalled or moved <= accuracy * largest + floor) and largest < np.inf:
                found = _coordinates(matrix[:count, :count], shift * times) @ basis
                return size * length * found.reshape(-1, *first.shape)
            before, least, due = now, min(least, moved), count + 2 + count // 8
        basis = np.vstack([basis, vector / matrix[count, column]])
    raise GridTooLargeError(
        f"the course of time on {lattice.n_levels:,} levels did not converge; use a larger tol, "
        "or a shorter horizon, or none"
    )


def _coordinates(hessenberg: Floats, times: Floats) -> Floats:
    """The change at each time, in units of 1 / s, where ``s S`` acts as `hessenberg`."""
    count, roots = len(hessenberg), np.linalg.eigvals(hessenberg)
    # Those of s S lie in a disc between 0 and 1. A false one outside it would grow without bound.
    outside = max(float((np.abs(roots - 0.5) - 0.5)[roots.real < 0.5].max(initial=-1.0)), 0.0)
    inverse = np.linalg.inv((hessenberg + 2 * outside * np.eye(count)) / (1 + 2 * outside))
    matrix = np.zeros((count + 1, count + 1))
    matrix[:-1, :-1], matrix[:-1, -1] = np.eye(count) - inverse, inverse[:, 0]
    return scipy.linalg.expm(times[:, None, None] * matrix)[:, :-1, -1]


def _settled(equations: Equations, values: Floats) -> Floats:
    """`values`, changed in place where a transfer is due at once."""
    _settle(values, equations.drop, equations.weight, equations.cash)
    return values


@kernel
def _settle(values: Floats, drop: Floats, weight: Floats, cash: Floats) -> None:
    """Payments are followed upward, then top-ups downward, and then payments into top-ups."""
    phases, size = values.shape
    for i in range(phases):
        for sweep in range(3):
            for k in range(size):
                u = size - 1 - k if sweep == 1 else k
                if weight[i, u] == 0 and (drop[i, u] < 0) == (sweep == 1):
                    target = u - drop[i, u]
                    below = int(np.floor(target))
                    total = cash[i, u] + (values[i, below] if below >= 0 else 0.0)
                    if target > below >= 0:
                        total += (target - below) * (values[i, below + 1] - values[i, below])
                    values[i, u] = total
