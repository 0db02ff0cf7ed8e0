"""The value, and the higher moments, of rules whose edges are given in levels.

The lattice has the rescues of the rules already.
"""

import math
from dataclasses import replace

import numpy as np

from .._lattice.jumps import Table
from .._lattice.lattice import Lattice
from .._rules import Rules
from .._terms import Clock, Terms
from .._types import Floats
from . import capital, direct, linear
from .clocks import control_of
from .linear import Equations

#: Rates multiply the values, and floats end at 1e308.
_LARGEST_MOMENT = 1e290


def equations_of(lattice: Lattice, rules: Rules, terms: Terms) -> Equations:
    control = control_of(replace(terms.dividends, clock=rules[0].clock, rate=rules[0].rate))
    policy, lifts = control.policy_of(lattice, rules), capital.lifts_of(lattice, rules)
    return capital.equations_with(control, lattice, policy, lifts)


def values(lattice: Lattice, rules: Rules, terms: Terms) -> Floats:
    """The expected discounted dividends, less the costs."""
    if direct.values_bands(lattice, rules[0], terms):
        return direct.evaluate(lattice, rules[0], terms.dividends.price).cumsum(axis=1)
    return _solved(lattice, rules, terms, equations_of(lattice, rules, terms))


def _solved(lattice: Lattice, rules: Rules, terms: Terms, equations: Equations) -> Floats:
    increments = direct.evaluate_threshold(lattice, rules[0], terms, equations)
    return (linear.solve(equations)[0] if increments is None else increments).cumsum(axis=1)


def moments(lattice: Lattice, rules: Rules, terms: Terms, order: int) -> list[Floats]:
    """The moments 1 to `order` of the discounted dividends D, under `terms` that count nothing.

    The n-th moment M(n) has the n-th power of the discount, and is driven by the lower ones. A flow
    d earns ``n d M(n - 1)``. A payment d earns the terms of ``(d + D) ** n`` that hold d.
    """
    paying = terms.with_dividends(price=1.0)
    found = [np.ones(lattice.shape), values(lattice, rules, paying)]
    after = [found[0]]  # The moments of what follows a payment.
    for n in range(2, order + 1):
        if not found[-1].max() < _LARGEST_MOMENT ** ((n - 1) / n):
            raise OverflowError("a moment passes 1e290; use a lower order or a larger money unit")
        this = lattice.of_order(n)
        if rules[0].clock is Clock.FLOW:
            equations = equations_of(this, rules, paying)
            equations.cash[:] *= n * found[-1]
        else:
            after.append(_going_on(lattice.of_order(n - 1), rules, found[-1]))
            equations = equations_of(this, rules, terms)
            equations.cash[:] += _payments(equations, after)
            if rules[0].at_once:
                equations.cash[:] += equations.weight * _jumps_over_the_top(lattice, found)
        found.append(_solved(this, rules, terms, equations))
    return found[1:]


def _going_on(lattice: Lattice, rules: Rules, moment: Floats) -> Floats:
    """A moment after a payment. Under a cap in discrete time, no other follows for a period."""
    if rules[0].clock is not Clock.EACH_PERIOD:
        return moment
    return moment + lattice.wait_gain(np.diff(moment, axis=1, prepend=0.0), 0.0) / lattice.paces


def _payments(equations: Equations, after: list[Floats]) -> Floats:
    """``E[(d + D) ** n - D ** n]`` for the payment d of each state, from n lower moments of D."""
    n, targets, levels = len(after), equations.targets, np.arange(equations.lattice.n_levels)
    paid = equations.lattice.paid(equations.drop.clip(0)) * (targets >= 0)
    rest = [
        np.array([np.interp(to, levels, row) for to, row in zip(targets, moment, strict=True)])
        for moment in after
    ]
    return np.sum([math.comb(n, k) * paid**k * rest[n - k] for k in range(1, n + 1)], axis=0)


def _jumps_over_the_top(lattice: Lattice, lower: list[Floats]) -> Floats:
    """What the overshoot of the grid, which is paid out, adds to the next moment."""
    n, total = len(lower), np.zeros(lattice.shape)
    for jumps in lattice.jumps:
        if isinstance(jumps, Table) or not jumps.upward:
            continue
        factors = [math.comb(n, k) * jumps.landing @ lower[n - k][:, -1] for k in range(1, n + 1)]
        added = jumps.past_the_top(np.polynomial.Polynomial([0.0, *factors]))
        if not np.isfinite(added).all():
            raise ValueError(
                f"the moment of order {n} is infinite, as it is for the gains; lower order"
            )
        total += jumps.rate * added
    return total
