"""Ruin probabilities and scale functions, which span many orders of magnitude.

Both have no gain from waiting (see `Lattice`) below the top of the grid. The scale function is 0
after ruin and 1 at the top. The probability f of ruin before the top is 1 after ruin and 0 at the
top, with no discount, and the probability of ruin is ``ψ = f + (1 - f) ψ(top)``.

Round-off is absolute, so each is solved on a lattice that is tilted (Esscher's transform) until the
solution spans only a few orders of magnitude.
"""

from dataclasses import replace

import numpy as np

from .._errors import GridTooLargeError
from .._lattice.jumps import Jumps, Table
from .._lattice.lattice import Lattice
from .._numerics.markov import stationary_law
from .._numerics.overflow import LARGEST_EXPONENT, check_scale_function
from .._rules import Rules
from .._terms import Terms
from .._types import TINY, Floats, Mask
from . import linear
from .evaluation import equations_of
from .linear import Equations

#: A tilt makes a heavy tail harder to precondition, so this many e-folds of the range are left.
_UNTILTED = 10.0
#: A tilt is kept once it would change by less than so many e-folds, which takes a few attempts.
_SETTLED, _MOST_ATTEMPTS = 2.0, 60
#: What a tilt is multiplied by if it is too steep for the linear solver.
_RETREAT = 0.7
#: The e-folds by which the tilted tail of a fall may outweigh its head.
_HEAVIEST = 6.0
#: Below these shares, a value against the largest and a drift against its terms are round-off.
_LOST, _BALANCED = 1e-12, 1e-13
#: Discounts that keep a state that is never left from being singular, and show in no result: as a
#: share of the quickest rate where the surplus is unbounded, and of the slowest where it is not.
_TRACE, _BOUNDED_TRACE = 1e-30, 1e-13
#: The share of a grid that a tilt is fitted to. Nearer the top, f bends down to 0.
_FITTED = 0.8
#: The drift above the grid counts as at least this share of that at its top, to stay positive.
_SLOWEST = 0.01


class Tilt:
    """The exponent per unit of money, which each grid passes on to the next.

    It serves the surpluses up to `reach`.
    """

    def __init__(self, reach: float) -> None:
        self.rate, self.reach = 0.0, reach

    def solve(self, lattice: Lattice, top: float, ends: tuple[int, int], first: int = -1) -> Floats:
        """The values without dividends, tilted between two `ends`.

        From the level `first` on, by default the last, they are `top`.
        """
        levels = np.arange(lattice.n_levels)
        most = LARGEST_EXPONENT / lattice.n_levels
        limits = -most, min(most, _steepest(lattice))
        angle = float(np.clip(self.rate * lattice.step, *limits))
        for _ in range(_MOST_ATTEMPTS):
            equations = Equations.waiting(lattice.tilted(angle))
            for level in levels[first:].tolist():
                equations.fix(slice(None), level, top)
            try:
                tilted = linear.solve(equations)[0].cumsum(axis=1)
            except GridTooLargeError:
                if abs(angle) * lattice.n_levels < 1:
                    raise
                angle *= _RETREAT  # The rate of another grid was too steep for this one.
                continue
            sizes = tilted.max(axis=0)
            low, high = np.log(sizes[list(ends)].clip(_LOST * sizes.max() + TINY))
            excess = np.sign(low - high) * max(abs(low - high) - _UNTILTED, 0.0)
            wanted = float(np.clip(angle + excess / (ends[1] - ends[0]), *limits))
            self.rate = wanted / lattice.step
            if abs(wanted - angle) * (ends[1] - ends[0]) < _SETTLED:
                return tilted.clip(0) * np.exp(-angle * levels)
            angle = wanted
        raise GridTooLargeError("the result spans too many orders of magnitude; use a smaller u")


def _steepest(lattice: Lattice) -> float:
    """The tilt beyond which the far tail of a fall would outweigh all the rest."""
    tails = [j.tail.values for j in lattice.jumps if isinstance(j, Jumps) and not j.upward]
    angles = (
        (_HEAVIEST + np.log(tail[0] / tail.clip(TINY))) / np.arange(1, tail.size + 1)
        for tail in tails
        if tail.size
    )
    return float(min((each.min() for each in angles), default=np.inf))


def scale_function(lattice: Lattice, tilt: Tilt) -> Floats:
    """The scale function of a skip-free lattice without costs."""
    first = int(lattice.floor is not None)
    values = tilt.solve(lattice, 1.0, (first, lattice.n_levels - 1))
    check_scale_function(abs(tilt.rate) * lattice.step * lattice.n_levels)
    unit = 1.0 if lattice.in_periods else lattice.up[0, 0] * lattice.step
    return values / (values[0, first] * unit)


def ruin_probability(lattice: Lattice, rules: Rules, terms: Terms, tilt: Tilt) -> Floats:
    """The probability of ruin under capped dividends, for `terms` that count a penalty of -1."""
    lattice = lattice.of_order(0)
    equations = equations_of(lattice, rules, terms)
    lattice, paying = equations.lattice, lattice.in_periods and equations.drop.any()
    weights = _stationary(lattice.switch)
    drift = net_drift(lattice, equations.drop[:, -1] * lattice.step * paying) / lattice.step
    if lattice.far is None and drift <= 0 and _falling(lattice)[:, -1].any():
        return np.ones(lattice.shape)
    if paying:
        return before_the_top(equations)
    lattice = _with_trace(lattice, _TRACE * lattice.pace)
    end = int(min(_FITTED * (lattice.n_levels - 1), tilt.reach / lattice.step + 1))
    first = tilt.solve(lattice, 0.0, (0, end)).clip(0, 1)
    return first + (1 - first) * _from_the_top(lattice, first, weights, drift)


def net_drift(lattice: Lattice, paid: Floats) -> float:
    """The mean change of money at the top, if each phase has `paid` out; 0 if it is round-off."""
    weights = _stationary(lattice.switch)
    drift = float(weights @ (lattice.drift(whole=True) - paid))
    return 0.0 if 0 < drift <= _BALANCED * lattice.step * weights @ lattice.up[:, -1] else drift


def before_the_top(equations: Equations) -> Floats:
    """The probability of ruin before the top of the grid. It has no tilt, so it takes any moves."""
    lattice = equations.lattice
    equations = replace(equations, lattice=_with_trace(lattice, _TRACE * lattice.pace))
    equations.fix(slice(None), lattice.n_levels - 1, 0.0)
    return linear.solve(equations)[0].cumsum(axis=1).clip(0, 1)


def _with_trace(lattice: Lattice, discount: float) -> Lattice:
    return replace(lattice, discount=np.full((lattice.phases, 1), discount))


def _from_the_top(lattice: Lattice, first: Floats, weights: Floats, drift: float) -> float:
    """The probability of ruin from the top, given that of ruin before reaching it.

    Summed over all higher levels, the equations say that as much of it flows up past the top as
    falls back. That is exact for a skip-free walk, and makes a heavy tail no harder than a light.
    """
    back = float(weights @ (lattice.down[:, -1] * first[:, -2]))
    for jumps in lattice.jumps:
        if isinstance(jumps, Jumps) and not jumps.upward:
            below = np.append((jumps.landing @ first)[-2::-1], 1.0)
            far = jumps.tail.rest * _share_of_far_ruin(lattice, weights, drift)
            rate = float(weights @ jumps.rate[:, -1])
            back += rate * (jumps.tail.padded @ below + far) if rate else 0.0
    if drift <= 0:
        return float(back > 0 or drift < 0)
    return back / (back + drift)


def _share_of_far_ruin(lattice: Lattice, weights: Floats, drift: float) -> float:
    """How ruin by one huge claim above the grid compares with that at the top's rates."""
    far = lattice.far
    if far is None or lattice.in_periods or drift <= 0:
        return 1.0
    ruin, speed = weights @ far.ruin * far.levels, weights @ far.drift / lattice.step
    speed = np.maximum(speed - speed[0] + drift, _SLOWEST * drift)
    return float(ruin @ (drift / speed) / ruin.sum()) if ruin.any() else 1.0


def if_held_down(lattice: Lattice, rules: Rules, terms: Terms) -> Floats:
    """A surplus that always comes back down is ruined for certain, unless some states are safe."""
    is_ruin = np.zeros(lattice.shape, dtype=bool)
    is_ruin[list(lattice.floor or ()), 0] = True
    # The sketch can hide a safe state.
    trace = _BOUNDED_TRACE * lattice.paces[lattice.paces > 0].min(initial=1 / TINY) + TINY
    equations = equations_of(_with_trace(lattice, trace), rules, terms)
    lattice, paid = equations.lattice, np.ceil(equations.drop.clip(0))
    all_fall = (_falling(lattice) | is_ruin | (paid > 0)).all()
    if all_fall and terms.capital is None:
        return np.ones(lattice.shape)
    at_risk = np.broadcast_to(lattice.cost != 0, lattice.shape)
    if equations.sources is not None:
        at_risk = np.take_along_axis(at_risk, equations.sources, axis=1)
    is_exposed = linear.leads_to(equations, is_ruin | (at_risk & (equations.weight != 0)))
    # In the sketch every claim can ruin. A bounded one may be stopped by a stretch without claims.
    is_exposed &= is_ruin.any(axis=0) | ~_above_a_floor(lattice, paid)
    reaches_zero = all_fall and not lattice.in_periods and not (equations.drop < 0).any()
    is_unbounded = all(not isinstance(j, Table) and j.beyond[-1] > 0 for j in lattice.falls)
    is_sure = reaches_zero or is_unbounded or lattice.is_listed(linear.widest_listed(lattice))
    if (is_sure and is_exposed.all()) or not is_exposed.any():
        return is_exposed.astype(float)
    for phase, level in zip(*np.nonzero(~is_exposed), strict=True):
        equations.fix(phase, level, 0.0)
    return linear.solve(equations)[0].cumsum(axis=1).clip(0, 1) * is_exposed


def _above_a_floor(lattice: Lattice, paid: Floats) -> Mask:
    """The levels at or above one that no move and no dividend passes downward."""
    levels = np.arange(lattice.n_levels)
    falls = np.maximum(paid, lattice.down > 0)
    for jumps in lattice.jumps:
        if isinstance(jumps, Table):
            return np.zeros(lattice.n_levels, dtype=bool)
        if not jumps.upward:
            longest = np.count_nonzero(jumps.beyond) + (jumps.beyond[-1] > 0)
            falls = np.maximum(falls, longest * (jumps.rate > 0))
    lowest = np.minimum.accumulate((levels - falls.max(axis=0))[::-1])[::-1]
    return np.logical_or.accumulate((lowest >= levels) & (levels > 0))


def _falling(lattice: Lattice) -> Mask:
    """The states from which the surplus can go down, perhaps after a change of phase."""
    falling = np.broadcast_to(lattice.down > 0, lattice.shape)
    for jumps in lattice.jumps:
        if isinstance(jumps, Table) or not jumps.upward:
            falling = falling | (jumps.outflow() > 0)
    for _ in range(lattice.phases - 1):
        falling = falling | (np.asarray(lattice.switch) > 0) @ falling
    return falling


def _stationary(switch: Floats | None) -> Floats:
    if switch is None:
        return np.ones(1)
    if np.linalg.matrix_rank(switch) < len(switch) - 1:
        raise ValueError(
            "generator splits the regimes into groups that never reach each other; "
            "compute the ruin probability for each group on its own"
        )
    return stationary_law(switch)
