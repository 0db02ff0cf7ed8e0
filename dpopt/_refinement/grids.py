"""Choosing the steps and the extent of grids."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._distributions.penalty import Penalty
from .._errors import GridTooLargeError
from .._lattice.lattice import MAX_LEVELS, check_levels
from .._models.process import Process
from .._types import Floats

#: The most levels that refinement goes to, with the direct solver and with the general one.
FINEST_DIRECT = 5_000_000
FINEST_GENERAL = 600_000
#: Below this a probability is wanted to `tol` times this, not to `tol` times itself.
TINY_PROBABILITY = 1e-16
_PILOT_LEVELS = 4096
#: Levels above a grid's extent. A pilot's are much wider than a fine grid's.
_SPARE = 6


def first_step(model: Process, rough: float, edge: float = 0.0) -> float:
    """A step near `rough` whose halvings put the claims' atoms, or else `edge`, on levels."""
    if model.step is not None:
        return model.step
    units = [law.unit for law in model.dynamics.laws] if model.dynamics else []
    for unit in (*(unit for unit in units if unit and unit > rough / 256), edge):
        if unit > 1e-6 * rough:
            return unit * 2.0 ** round(math.log2(rough / unit))
    return rough


def resolution(model: Process) -> float:
    """The step below which a grid sees the claims as they are."""
    laws = model.dynamics.laws if model.dynamics else []
    return min((law.typical / 8 for law in laws), default=math.inf)


def atoms(model: Process) -> Floats:
    """Ascending, the surpluses at which the claims put kinks."""
    return np.empty(0) if model.dynamics is None else model.dynamics.atoms


def levels_for(extent: float, step: float, limit: int) -> int:
    """The size of a grid that covers `extent` and has room for a stencil above."""
    check_levels(extent / step, limit)
    return int(extent / step) + _SPARE


class Range(NamedTuple):
    """A grid of this `extent` gives the values up to `reach`, with the relative error `bias`."""

    reach: float
    extent: float
    bias: float

    def complaint(self, tol: float) -> str | None:
        if self.bias <= tol / 2:
            return None
        return (
            f"the top of the largest grid leaves a relative error of {self.bias:.2g}; "
            f"pass tol={4 * self.bias:.1g} or more to accept that"
        )


def settle_range(
    model: Process,
    compute: Callable[[float, float, Floats], Floats],
    least: float,
    most: float,
    tol: float,
    logarithm: bool = False,
    least_extent: float = 0.0,
) -> Range:
    """The grid for a problem in which the surplus is unbounded.

    ``compute(step, extent, u)`` gives the values at `u` on a coarse grid. The reach is doubled
    from `least` until it covers `most` or the values are level. Then the margin above it is
    doubled, from `least_extent` on, until the top of the grid no longer shows below.
    """
    scale = model.scale

    def pilot_step(longest: float) -> float:
        return first_step(model, max(min(scale, longest) / 64, longest / _PILOT_LEVELS))

    def values(reach: float, margin: float, longest: float) -> Floats:
        return compute(pilot_step(longest), reach + margin, np.linspace(0, reach, 17))

    def hides_claims(low: float, high: float, margin: float = 0.0) -> bool:
        """Whether a rare large claim is as fatal at `high` as at `low`, so that the values look
        level although they are not; and discounting over the `margin` does not make up for it."""
        step = pilot_step(high)
        lattice = model.lattice(step, levels_for(high, step, MAX_LEVELS), Penalty())
        near, far = (lattice.falls_past(int(x / step)).max() for x in (low, high))
        discount = lattice.discount.min()
        horizon = scale + max(lattice.drift().max(), 0) / discount
        return bool(far > 0.9 * near and far > 1e-14 * discount and margin < 20 * horizon)

    reach = max(least, min(most, 4 * scale))
    while reach < most:
        pilot = values(reach, max(reach, scale), reach + max(reach, scale))
        half, end = pilot[..., 8], pilot[..., -1]
        if logarithm:
            if end.max() < math.log(TINY_PROBABILITY) - 10:
                break
        elif (np.abs(end - half) <= 1e-12 * np.abs(pilot).max(axis=-1)).all() and not hides_claims(
            reach / 2, reach
        ):
            break
        reach = min(2 * reach, most)

    margin, change = max(scale / 2, reach / 8, least_extent - reach), math.inf
    while True:
        longest = reach + 2 * margin
        try:
            near, far = values(reach, margin, longest), values(reach, 2 * margin, longest)
        except GridTooLargeError:
            if change == math.inf:
                raise
            break
        size = 1.0 if logarithm else np.abs(far).max(axis=-1, keepdims=True).clip(1e-300)
        change = 2 * float((np.abs(near - far) / size).max())
        is_met = change <= tol / 8 and (
            logarithm or not hides_claims(reach + margin, longest, margin)
        )
        if is_met or margin > max((200 if logarithm else 1e4) * scale, 8 * reach):
            break
        margin *= 2
    return Range(reach, reach + margin + _SPARE * pilot_step(reach + 2 * margin), change)
