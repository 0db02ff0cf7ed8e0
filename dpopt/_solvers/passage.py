"""Ruin probabilities and scale functions, which span many orders of magnitude.

Round-off is absolute, so each is solved on a lattice that is tilted until the solution spans
only a few of them.
"""

from dataclasses import replace

import numpy as np

from .._errors import GridTooLargeError
from .._lattice.jumps import Jumps, Table
from .._lattice.lattice import Lattice
from .._numerics.markov import stationary_law
from .._rules import Rules
from .._terms import Terms
from .._types import Floats
from . import linear
from .evaluation import equations_of
from .linear import Equations

_LARGEST_EXPONENT = 650.0
_UNTILTED = 10.0


class Tilt:
    """The exponent per unit of money, which each grid passes on to the next.

    It serves the surpluses up to `reach`.
    """

    def __init__(self, reach: float) -> None:
        self.rate, self.reach = 0.0, reach

    def solve(self, lattice: Lattice, top: float, ends: tuple[int, int]) -> Floats:
        """The values without dividends, given the value at the `top`; tilted between two `ends`."""
        levels = np.arange(lattice.n_levels)
        most = _LARGEST_EXPONENT / lattice.n_levels
        limits = -most, min(most, _steepest(lattice))
        angle = float(np.clip(self.rate * lattice.step, *limits))
        for _ in range(60):
            equations = Equations.waiting(lattice.tilted(angle))
            equations.fix(slice(None), lattice.n_levels - 1, top)
            try:
                tilted = linear.solve(equations)[0].cumsum(axis=1)
            except GridTooLargeError:
                if abs(angle) * lattice.n_levels < 1:
                    raise
                angle *= 0.7  # The rate of another grid was too steep for this one.
                continue
            sizes = tilted.max(axis=0)
            low, high = np.log(sizes[list(ends)].clip(1e-12 * sizes.max() + 1e-300))
            # A tilt makes a heavy tail harder to precondition, so some of the range is left.
            excess = np.sign(low - high) * max(abs(low - high) - _UNTILTED, 0.0)
            wanted = float(np.clip(angle + excess / (ends[1] - ends[0]), *limits))
            self.rate = wanted / lattice.step
            if abs(wanted - angle) * (ends[1] - ends[0]) < 2:
                return tilted.clip(0) * np.exp(-angle * levels)
            angle = wanted
        raise GridTooLargeError("the result spans too many orders of magnitude; use a smaller u")


def _steepest(lattice: Lattice) -> float:
    """The tilt beyond which the far tail of a fall would outweigh all the rest."""
    tails = [j.tail.values for j in lattice.jumps if isinstance(j, Jumps) and not j.upward]
    angles = (
        (6 + np.log(tail[0] / tail.clip(1e-300))) / np.arange(1, tail.size + 1)
        for tail in tails
        if tail.size
    )
    return float(min((each.min() for each in angles), default=np.inf))


def scale_function(lattice: Lattice, tilt: Tilt) -> Floats:
    """The scale function of a skip-free lattice without costs."""
    first = int(lattice.floor is not None)
    values = tilt.solve(lattice, 1.0, (first, lattice.n_levels - 1))
    if abs(tilt.rate) * lattice.step * lattice.n_levels >= _LARGEST_EXPONENT * (1 - 1e-9):
        raise OverflowError("the scale function passes 1e280 there; use a smaller u")
    unit = 1.0 if lattice.in_periods else lattice.up[0, 0] * lattice.step
    return values / (values[0, first] * unit)


def ruin_probability(lattice: Lattice, rules: Rules, terms: Terms, tilt: Tilt) -> Floats:
    """The probability of ruin, under `terms` that count a penalty of -1."""
    lattice = lattice.of_order(0)
    if rules[0].at_once:
        return _bounded(lattice, rules, terms)
    equations = equations_of(lattice, rules, terms)
    lattice, paying = equations.lattice, lattice.in_periods and equations.drop.any()
    weights = np.ones(1) if lattice.switch is None else _stationary(lattice.switch)
    drift = float(weights @ lattice.drift(whole=True)) / lattice.step
    drift -= equations.drop[0, -1] * paying
    falling = _falling(lattice)[:, -1].any()
    if lattice.far is None and falling and drift <= 1e-13 * weights @ lattice.up[:, -1]:
        return np.ones(lattice.shape)
    # A trace of discounting makes a state that is never left safe, and not singular.
    lattice = replace(lattice, discount=np.full((lattice.phases, 1), 1e-30 * lattice.pace))
    if paying:
        equations = replace(equations, lattice=lattice)
        equations.fix(slice(None), lattice.n_levels - 1, 0.0)
        return linear.solve(equations)[0].cumsum(axis=1).clip(0, 1)
    end = int(min(0.8 * (lattice.n_levels - 1), tilt.reach / lattice.step + 1))
    first = tilt.solve(lattice, 0.0, (0, end)).clip(0, 1)
    return first + (1 - first) * _from_the_top(lattice, first, weights, drift)


def _from_the_top(lattice: Lattice, first: Floats, weights: Floats, drift: float) -> float:
    """The probability of ruin from the top, given that of ruin before reaching it.

    Summed over all higher levels, the equations say that as much of it flows up past the top as
    falls back. That is exact for a skip-free walk, and makes a heavy tail no harder than a light.
    """
    back = float(weights @ (lattice.down[:, -1] * first[:, -2]))
    for jumps in lattice.jumps:
        if isinstance(jumps, Jumps) and not jumps.upward:
            below = np.append((jumps.landing @ first)[-2::-1], 1.0)
            total = jumps.tail.padded @ below + jumps.tail.rest * _share_of_far_ruin(
                lattice, weights, drift
            )
            rate = float(weights @ jumps.rate[:, -1])
            back += rate * total if rate else 0.0
    if drift <= 0:
        return float(back > 0 or drift < 0)
    return back / (back + drift)


def _share_of_far_ruin(lattice: Lattice, weights: Floats, drift: float) -> float:
    """How ruin by one huge claim above the grid compares with that at the top's rates."""
    far = lattice.far
    if far is None or lattice.in_periods or drift <= 0:
        return 1.0
    ruin, speed = weights @ far.ruin * far.levels, weights @ far.drift / lattice.step
    speed = np.maximum(speed - speed[0] + drift, drift / 100)
    return float(ruin @ (drift / speed) / ruin.sum()) if ruin.any() else 1.0


def _bounded(lattice: Lattice, rules: Rules, terms: Terms) -> Floats:
    """A surplus that is kept bounded is ruined for certain, unless some states are safe."""
    is_ruin = np.zeros(lattice.shape, dtype=bool)
    is_ruin[list(lattice.floor or ()), 0] = True
    paid = np.array([rule.dividend(np.arange(float(lattice.n_levels))) for rule in rules])
    if (_falling(lattice) | is_ruin | (paid > 0)).all():
        return np.ones(lattice.shape)
    # The sketch can hide a safe state. A trace of discounting keeps that from being singular.
    trace = 1e-13 * lattice.paces[lattice.paces > 0].min(initial=1e300) + 1e-300
    lattice = replace(lattice, discount=np.full((lattice.phases, 1), trace))
    equations = equations_of(lattice, rules, terms)
    is_exposed = linear.leads_to(equations, is_ruin | ((lattice.cost != 0) & (equations.drop == 0)))
    # In the sketch every claim can ruin. A bounded one may be stopped by a stretch without claims.
    is_exposed &= is_ruin.any(axis=0) | ~_above_a_floor(lattice, paid)
    is_sure = all(
        not isinstance(j, Table) and (j.upward or j.beyond[-1] > 0) for j in lattice.jumps
    )
    if (is_sure and is_exposed.all()) or not is_exposed.any():
        return is_exposed.astype(float)
    for phase, level in zip(*np.nonzero(~is_exposed), strict=True):
        equations.fix(phase, level, 0.0)
    return linear.solve(equations)[0].cumsum(axis=1).clip(0, 1) * is_exposed


def _above_a_floor(lattice: Lattice, paid: Floats) -> np.ndarray:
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


def _falling(lattice: Lattice) -> np.ndarray:
    """The states from which the surplus can go down, perhaps after a change of phase."""
    falling = np.broadcast_to(lattice.down > 0, lattice.shape)
    for jumps in lattice.jumps:
        if isinstance(jumps, Table) or not jumps.upward:
            falling = falling | (jumps.outflow() > 0)
    for _ in range(lattice.phases - 1):
        falling = falling | (np.asarray(lattice.switch) > 0) @ falling
    return falling


def _stationary(switch: Floats) -> Floats:
    if np.linalg.matrix_rank(switch) < len(switch) - 1:
        raise ValueError(
            "generator splits the regimes into groups that never reach each other; "
            "compute the ruin probability for each group on its own"
        )
    return stationary_law(switch)
