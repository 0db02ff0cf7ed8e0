"""The expected time of ruin T on one lattice: the value of 1 for each unit of time, undiscounted.

Under a high barrier b the equations are nearly singular, as ruin is so rare. Time is then cut into
visits to b. With the time A until ruin or b, and the probability f that ruin comes first,

    T = A + (1 - f) T(b),        T(b) = (1 + gain of A at b) / (gain of f at b).
"""

from dataclasses import replace

import numpy as np

from .._lattice.jumps import Table
from .._lattice.lattice import Lattice
from .._rules import Rules
from .._terms import Terms
from .._types import TINY, Floats
from . import linear, passage
from .evaluation import equations_of

#: A barrier of fewer levels leaves no room for a tilt, and needs none.
_HIGH = 3


def lifetime(lattice: Lattice, rules: Rules, terms: Terms, slope: float) -> Floats:
    """For `terms` that count a penalty of -1. Above the grid it rises by `slope` per unit of money.

    Where ruin is not certain, the result has no meaning.
    """
    lattice, (rule, *others) = lattice.of_order(0), rules
    is_certain = passage.if_held_down(lattice, rules, terms) > 1 - 1e-9
    equations = equations_of(lattice, rules, terms)
    floor = dict.fromkeys(lattice.floor or (), 0.0)
    plain = replace(equations.lattice, cost=np.zeros((lattice.phases, 1)), floor=floor or None)
    equations = replace(
        equations, lattice=plain, cash=equations.weight.copy(), slope=slope * lattice.last_step
    )
    for phase, level in zip(*np.nonzero(~is_certain), strict=True):
        equations.fix(phase, level, 0.0)
    is_barrier = rule.at_once and rule.lows.size == 1 and not (rule.is_impulse or others)
    is_plain = lattice.mesh is None and terms.capital is None and is_certain.all()
    if is_barrier and is_plain and rule.top >= _HIGH:
        return _by_visits(lattice, equations, int(rule.top))
    return linear.solve(equations)[0].cumsum(axis=1)


def _by_visits(lattice: Lattice, equations: linear.Equations, top: int) -> Floats:
    for level in range(top, lattice.n_levels):
        equations.fix(0, level, 0.0)
    increments = linear.solve(equations)[0]
    visit = 1 + equations.lattice.wait_gain(increments, 0.0)[0, top]
    fails = passage.Tilt(0.0).solve(lattice, 0.0, (0, top - 1), top)[0]
    # An FFT would lose so small a rate in its round-off, so it is summed term by term.
    rate = _at(lattice.down, top) * fails[top - 1] - _at(lattice.cost, top)
    for falls in lattice.falls:
        if isinstance(falls, Table):
            ends = falls.levels - falls.falls
            rate += falls.by_level(fails[ends.clip(0)] * (ends >= 0))[top]
        else:
            masses = -np.diff(falls.beyond[: top + 1])
            rate += _at(falls.rate, top) * float(masses @ fails[top - 1 :: -1])
    return increments.cumsum(axis=1) + (1 - fails) * visit / max(rate, TINY)


def _at(rates: Floats, level: int) -> float:
    return float(rates[0, min(level, rates.shape[1] - 1)])
