"""The value, and the higher moments, of given rules on one lattice."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._lattice.jumps import Table
from .._lattice.lattice import Lattice
from .._lattice.mesh import Mesh
from .._strategies import Rule, Rules
from .._types import Floats, Ints
from . import direct, linear
from .capped import flow_equations
from .capped_steps import step_equations
from .control import runs
from .linear import Equations
from .lumps import lump_equations

#: Rates multiply the values, and floats end at 1e308.
_LARGEST_MOMENT = 1e290


def on_levels(rules: Rules, lattice: Lattice, atoms: Floats) -> Iterator[tuple[float, Rules]]:
    """Weighted rules with their edges on levels, in units of levels, that average to `rules`.

    They are the corners of a simplex at the edges, so the error is of second order. The value
    jumps where a top passes one of the claims' `atoms`, so there they all lie on the top's side.
    """
    if lattice.periodic:
        yield 1.0, tuple(rule.in_units(lattice.step) for rule in rules)
        return
    if lattice.mesh is not None:
        yield 1.0, tuple(_on_knots(rule, lattice.mesh) for rule in rules)
        return
    edges = np.hstack([[rule.lows, rule.highs, rule.targets] for rule in rules]) / lattice.step
    below = np.floor(edges + 1e-9)
    cliffs = np.concatenate([[-np.inf], (atoms / lattice.step).round(9), [np.inf]])
    above = np.searchsorted(cliffs, edges[1] + 1e-9)
    lowest, highest = np.ceil(cliffs[above - 1]), np.floor(cliffs[above]) - 2
    lowest += rules[0].rate is not None  # Under a rate the surplus hovers on two levels.
    is_clear = (edges[1] - below[1] < 1e-9) & (lowest <= below[1]) & (below[1] <= highest + 1)
    tops = np.where(is_clear | (highest < lowest.clip(0)), below[1], below[1].clip(lowest, highest))
    below = np.where(edges == edges[1], tops, below)
    shares = (edges - below).round(9)
    cuts = np.unique(np.append(shares, 0.0))
    ends = np.cumsum([rule.lows.size for rule in rules])[:-1]
    for cut, weight in zip([-np.inf, *cuts], np.diff([0.0, *cuts, 1.0]), strict=True):
        if weight:
            parts = np.split(below + (shares > cut) * (edges > 0), ends, axis=1)
            yield (
                weight,
                tuple(
                    Rule(p[0], p[1], p[2], rule.rate) for p, rule in zip(parts, rules, strict=True)
                ),
            )


def _on_knots(rule: Rule, mesh: Mesh) -> Rule:
    """A mesh has a knot at every edge. A rate is paid from the sliver above a top on."""
    lows, highs, targets = (mesh.levels_of(edges).astype(float) for edges in rule[:3])
    if rule.rate is None:
        return Rule(lows, highs, targets)
    return Rule(lows, highs + 1, highs + 1, rule.rate)


def levels_paid(rules: Rules, lattice: Lattice) -> Ints:
    """What rules in units of levels pay at once, or in one period."""
    levels = np.arange(lattice.size, dtype=float)
    paid = [rule.dividend(levels, periodic=rule.rate is not None) for rule in rules]
    return np.array(paid).astype(np.int64)


def equations_of(
    lattice: Lattice, rules: Rules, worth: float = 1.0, fixed_cost: float = 0.0
) -> Equations:
    """The equations of rules in units of levels, if each unit of dividend is `worth` so much."""
    if rules[0].rate is None:
        drop = levels_paid(rules, lattice)
        return lump_equations(lattice, drop, worth, fixed_cost)
    if lattice.periodic:
        drop = levels_paid(rules, lattice)
        return step_equations(lattice, drop, worth * lattice.step * drop - fixed_cost * (drop > 0))
    return flow_equations(lattice, _rates(rules, lattice), worth)


def values(lattice: Lattice, rules: Rules, worth: float = 1.0, fixed_cost: float = 0.0) -> Floats:
    """The expected discounted dividends, less the costs."""
    if lattice.is_walk and rules[0].rate is None and not rules[0].is_impulse and not fixed_cost:
        bands = runs(levels_paid(rules, lattice)[0] == 0)
        return direct.evaluate(lattice, *bands, worth * lattice.step).cumsum(axis=1)
    if rules[0].rate is not None and not lattice.periodic:
        return _under_rates(lattice, rules, worth)
    return linear.solve(equations_of(lattice, rules, worth, fixed_cost))[0].cumsum(axis=1)


def moments(lattice: Lattice, rules: Rules, order: int) -> list[Floats]:
    """The moments 1 to `order` of the discounted dividends, on a lattice without costs.

    The n-th has the n-th power of the discount, and a payment d adds the binomial terms of
    ``(d + the rest) ** n`` that involve lower moments.
    """
    found = [np.ones(lattice.shape), values(lattice, rules)]
    after = [found[0]]  # The moments of what follows a payment.
    for n in range(2, order + 1):
        if not found[-1].max() < _LARGEST_MOMENT ** ((n - 1) / n):
            raise OverflowError("a moment passes 1e290; use a lower order or a larger money unit")
        this = lattice.of_order(n)
        if rules[0].rate is not None and not lattice.periodic:
            found.append(_under_rates(this, rules, n * found[-1]))
            continue
        after.append(found[-1])
        if rules[0].rate is not None:
            previous = lattice.of_order(n - 1)
            increments = np.diff(found[-1], axis=1, prepend=0.0)
            after[-1] = found[-1] + previous.gain(increments, 0.0) / previous.pace
        equations = equations_of(this, rules, worth=0.0)
        targets = np.arange(lattice.size) - equations.drop
        paid = lattice.paid(equations.drop) * (targets >= 0)
        for k in range(1, n + 1):
            rest = np.take_along_axis(after[n - k], targets.clip(0), axis=1)
            equations.cash[:] += math.comb(n, k) * paid**k * rest
        if rules[0].rate is None:
            equations.cash[:] += equations.weight * _jumps_over_the_top(lattice, found)
        found.append(linear.solve(equations)[0].cumsum(axis=1))
    return found[1:]


def _under_rates(lattice: Lattice, rules: Rules, worth: Floats | float) -> Floats:
    equations = flow_equations(lattice, _rates(rules, lattice), worth)
    paying = replace(lattice, up=equations.lattice.up[:, -1:], down=equations.lattice.down[:, -1:])
    if lattice.is_walk and paying.is_walk and rules[0].lows.size == 1:
        level = int(rules[0].top)
        return direct.evaluate_threshold(lattice, paying, level, equations.cash[0]).cumsum(axis=1)
    return linear.solve(equations)[0].cumsum(axis=1)


def _rates(rules: Rules, lattice: Lattice) -> Floats:
    levels = np.arange(lattice.size, dtype=float)
    return np.array([rule.dividend(levels, False) for rule in rules])


def _jumps_over_the_top(lattice: Lattice, lower: list[Floats]) -> Floats:
    """What the overshoot of the grid, which is paid out, adds to the next moment."""
    n, total = len(lower), np.zeros(lattice.shape)
    for jumps in lattice.jumps:
        if not isinstance(jumps, Table) and jumps.upward:
            factors = [0.0] + [
                math.comb(n, k) * jumps.landing @ lower[n - k][:, -1] for k in range(1, n + 1)
            ]
            added = jumps.past_the_top(np.polynomial.Polynomial(factors))
            if not np.isfinite(added).all():
                raise ValueError(
                    f"the moment of order {n} is infinite, as it is for the gains; lower order"
                )
            total += jumps.rate * added
    return total
