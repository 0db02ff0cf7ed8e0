"""A model's coefficients as a table that a kernel can read at any surplus.

The table is by phase, row and knot. Knot k of n is at ``scale * k / (n - k)``; if nothing depends
on the surplus there is one knot.
"""

import numpy as np

from .._models.dynamics import Dynamics, by_phase
from .._numerics.jit import inline_kernel, kernel
from .._types import Floats

#: The rows. From RATES on there is one for each shock, and then one for each phase to switch to.
DRIFT, SIGMA, BOUND, RATES = range(4)
_KNOTS = 16384


def tabulate(dynamics: Dynamics, scale: float) -> Floats:
    knots = np.arange(1 if dynamics.is_homogeneous else _KNOTS)
    surplus, phases = scale * knots / (_KNOTS - knots), dynamics.phases
    rates = [by_phase(shocks.rates, surplus) for shocks in dynamics.shocks]
    if phases > 1:
        rates += [
            into[:, None] + 0 * surplus for into in (dynamics.switch * (1 - np.eye(phases))).T
        ]
    # Events are proposed at a rate that holds as far up as a step can go, and then thinned.
    bound = np.maximum.accumulate(sum(rates, np.zeros((phases, surplus.size))), axis=1)
    bound = bound[:, np.searchsorted(surplus[:-1], 1.3 * surplus + scale / 2)]
    drift, sigma = by_phase(dynamics.drift, surplus), by_phase(dynamics.sigma, surplus)
    return np.stack([drift, sigma, bound, *rates], axis=1)


@inline_kernel
def read(table: Floats, phase: int, row: int, x: float, scale: float) -> float:
    """A coefficient at surplus x, straight between the knots and past the last."""
    n, x = table.shape[2], max(x, 0.0)
    if n == 1:
        return table[phase, row, 0]
    k = min(int(n * x / (x + scale)), n - 2)
    share = (x * (n - k) - scale * k) * (n - k - 1) / (scale * n)
    return table[phase, row, k] + share * (table[phase, row, k + 1] - table[phase, row, k])


@kernel
def mean_speed(
    table: Floats, scale: float, phase: int, x: float, paid: float, time: float
) -> float:
    """The mean speed over `time` of a drift that depends on the surplus, by Runge-Kutta."""
    speed = total = 0.0
    for ahead, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
        speed = read(table, phase, DRIFT, x + ahead * time * speed, scale) - paid
        total += weight * speed / 6
    return total


@kernel
def time_to(table: Floats, scale: float, phase: int, x: float, paid: float, to: float) -> float:
    """The time that such a drift takes from x to `to`, by Simpson's rule."""
    total = 0.0
    for share, weight in ((0.0, 1.0), (0.5, 4.0), (1.0, 1.0)):
        speed = read(table, phase, DRIFT, x + share * (to - x), scale) - paid
        total += weight / 6 * (to - x) / speed
    return total
