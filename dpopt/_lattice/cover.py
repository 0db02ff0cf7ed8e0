"""The deficits D that are worth a rescue: those with ``R - price * D > -penalty(D)``."""

import numpy as np

from .._distributions.empirical import Atoms
from .._rescues import Raise, Raises
from .._terms import Terms
from .._types import TINY, Floats, Mask
from .deficits import HAIR
from .jumps import Table
from .lattice import Lattice

#: A penalty function is read at these multiples of a typical claim, and beside its steps.
_SPREAD = 2.0 ** np.arange(-30, 40, 1 / 32)
#: In discrete time it is read at each of the first deficits, and from there at every 2%.
_EACH = 2**16
#: So many halvings narrow the place of a change down to neighbouring floats.
_HALVINGS = 52


def worth_covering(
    lattice: Lattice, terms: Terms, phase: int, worth: float, target: float
) -> Raises:
    """The rescues to `target` that are best, if one from a deficit of 0 is `worth` so much.

    The `lattice` has no rescues. It only tells which deficits can occur.
    """
    assert terms.capital is not None
    price, penalty, step = terms.capital.price, terms.penalty, lattice.step
    if not terms.capital.is_optional:
        return (Raise(-np.inf, 0.0, target),)
    if penalty.constant is not None:
        depth = (worth + penalty.constant) / price
        depth = float((np.ceil(depth / step) - 1) * step) if lattice.in_periods else depth
        return (Raise(-depth, 0.0, target),) if depth > 0 else ()

    def gains(depths: Floats) -> Mask:
        return worth - price * depths + penalty.probe(depths) > 0

    depths = _deficits(lattice, terms, phase, abs(worth) / price)
    if depths.size == 0:
        return ()
    is_covered = gains(depths)
    changes = np.flatnonzero(np.diff(is_covered))
    before, after = depths[changes], depths[changes + 1]
    for _ in range(_HALVINGS if changes.size else 0):
        middle = (before + after) / 2
        if lattice.in_periods:
            middle = np.floor((before / step).round() / 2 + (after / step).round() / 2) * step
        is_alike = gains(middle) == is_covered[changes]
        before, after = np.where(is_alike, middle, before), np.where(is_alike, after, middle)
    last = depths[-1] if lattice.in_periods else np.inf
    ends = np.concatenate(
        [[0.0] * int(is_covered[0]), before.clip(TINY), [last] * int(is_covered[-1])]
    )
    return tuple(
        Raise(-deep, 0.0 - low, target) for low, deep in ends.reshape(-1, 2).tolist()[::-1]
    )


def _deficits(lattice: Lattice, terms: Terms, phase: int, typical: float) -> Floats:
    """Ascending, the deficits at which a penalty function is read."""
    options = lattice.menu.options if lattice.menu else [lattice]
    streams = [falls for option in options for falls in option.falls]
    laws = [falls.law for falls in streams if not isinstance(falls, Table)]
    if lattice.in_periods:
        listed = [falls.deficits for falls in streams if isinstance(falls, Table)]
        listed += [law.points for law in laws if isinstance(law, Atoms)]
        deepest = max(np.max(each, initial=0.0) for each in listed)
        count = round(deepest / lattice.step)
        levels = np.append(
            np.arange(1, min(count, _EACH) + 1), (_EACH * _SPREAD[_SPREAD > 1]).round()
        )
        return np.union1d(levels[levels < count], [count][:count]) * lattice.step
    steps = np.concatenate([[], *(terms.penalty.steps(law) for law in laws)])
    spread = _SPREAD * min((law.typical for law in laws), default=typical or lattice.step)
    creeping = [0.0] * (phase in (lattice.floor or ()))
    return np.unique(np.concatenate([creeping, spread, steps * (1 - HAIR), steps * (1 + HAIR)]))
