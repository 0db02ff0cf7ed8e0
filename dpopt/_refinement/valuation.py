"""Quantities of a given strategy, through the lattice."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _limits as limits
from .._distributions.penalty import Penalty
from .._errors import warn_inaccurate
from .._lattice.lattice import Lattice
from .._models import far
from .._models.chain import Chain
from .._models.dynamics import Dynamics
from .._models.process import Process
from .._numerics.binomial import shifted, with_order_zero
from .._problem import Problem
from .._rules import Rule, Rules, never_paying
from .._solvers import evaluation, passage
from .._terms import Clock
from .._types import TINY, Floats
from . import chain_ruin, escape, grids
from .curves import LOG_OF_ZERO
from .richardson import Gauge, Refined, relative_to_largest
from .task import OTHERS, Task

#: Past this many times the scale, marching on a mesh is quicker than even grids.
_FAR = 64
#: The absolute round-off in a probability without a tilt, and the relative one in a raw moment.
_ROUND_OFF = 1e-13
#: An overflow shows on a shorter grid first, which is tried past so many times the scale, roughly.
_OVERFLOWS, _ROUGHLY = 256, 0.01
#: A trend is read over this last share of the reach.
_TREND = 0.1
#: A probability so many e-folds below the tiny ones does not count at all.
_UNSEEN = 50


@dataclass(frozen=True)
class GridValuer:
    """Each method returns one row for each phase, and one column for each surplus."""

    problem: Problem
    tol: float

    @property
    def model(self) -> Process:
        return self.problem.model

    def value(self, rules: Rules, u: Floats, gauge: Gauge = relative_to_largest) -> Floats:
        task = self._valuing(rules)
        refined, reach = task.run(u, self.tol, gauge)
        above = np.outer(task.far_slopes, u - np.minimum(u, reach))
        return _read(refined, reach, u, logarithm=False) + above

    def curves(self, rules: Rules, u: Floats) -> tuple[Refined, float]:
        """The value in each phase as a function, whose error is judged at `u`; and its reach."""
        return self._valuing(rules).run(u, self.tol)

    def _valuing(self, rules: Rules) -> Task:
        def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
            return [evaluation.values(lattice, rules, self.problem.terms)]

        return Task(self.problem, rules, compute)

    def moments(self, rules: Rules, u: Floats, order: int) -> Floats:
        """The moments of what follows the lump sum due at `u`, by order, phase and surplus."""
        problem = self.problem.counting(Penalty())

        def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
            return evaluation.moments(lattice, rules, problem.terms, order)

        def gauge(values: Floats) -> tuple[Floats, Floats]:
            return _with_central_moments(values, order, self.tol)

        refined, reach = Task(problem, rules, compute).run(u, self.tol, gauge)
        refined.warn()
        kept = [np.minimum(after_sure_lump(self.model, rule, u), reach) for rule in rules] * order
        found = [curve(at) for curve, at in zip(refined.curves, kept, strict=True)]
        return np.array(found).reshape(order, len(rules), u.size)

    def ruin_probability(self, rules: Rules, u: Floats) -> Floats:
        if self.problem.terms.capital or rules[0].clock is Clock.POISSON:
            raise ValueError("TODO ruin with capital or Poisson decisions")
        if isinstance(self.model, Chain):
            return chain_ruin.ruin_probability(self.model, rules[0], u, self.tol)[None]
        problem, tilt = self.problem.counting(Penalty(-1.0)), passage.Tilt(u.max(initial=0.0))

        def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
            return [passage.ruin_probability(lattice, rules, problem.terms, tilt)]

        untilted = self.model.in_periods and 0 < rules[0].rate < math.inf
        task = Task(problem, rules, compute, logarithm=not untilted)
        dynamics = self.model.dynamics
        if not rules[0].at_once:
            task = replace(task, needs_even_grid=True)
            if dynamics is not None and (not dynamics.is_homogeneous or self._is_far(u)):
                return self._ruin_far_up(task, dynamics, u)
        found = self._at(task, u, relative_to_largest if untilted else _probabilities)
        if untilted and found.any() and found.min() < _ROUND_OFF / self.tol:
            warn_inaccurate(
                "under a threshold in discrete time a ruin probability is right to about 1e-13, "
                f"which misses tol={self.tol:g} for the smallest; use a smaller u or a larger tol"
            )
        return found.clip(0, 1)

    def _is_far(self, u: Floats) -> bool:
        """Whether `u` is too far up for even grids, in a model that marching takes."""
        model = self.model
        is_far = u.max(initial=0.0) > _FAR * model.scale
        return bool(is_far and model.step is None and model.sketch().is_skip_free)

    def _ruin_far_up(self, task: Task, dynamics: Dynamics, u: Floats) -> Floats:
        """Under a rate the surplus is unbounded, so the coefficients matter all the way up."""
        if not dynamics.shocks and not any(dynamics.creeps):
            return np.zeros((dynamics.phases, u.size))
        outlook = far.escape(dynamics, task.rules, float(u.max(initial=0.0)))
        if outlook.returns is None:
            warn_inaccurate(
                "whether ruin is certain cannot be told: far up, stretches of rising and of "
                "falling drift outweigh each other in turn; give the drift a clear trend there"
            )
        if outlook.returns:
            return np.ones((dynamics.phases, u.size))
        if self.model.step is None and self.model.sketch().is_skip_free:
            found = escape.ruin_probability(
                self.model, task.rules, outlook, u, self.tol, _probabilities
            )
            return _read(*found, u, logarithm=True).clip(0, 1)
        limits.HILL.check(
            "with regimes or a step, a stretch of falling drift above one of rising drift",
            outlook.hill,
            "the lattice cannot weigh so rare a passage; use one regime and no step, or simulate",
        )
        task = replace(task, least_extent=float(outlook.surplus[-1]))
        return self._at(task, u, _probabilities).clip(0, 1)

    def scale_function(self, u: Floats) -> Floats:
        if u.max(initial=0.0) > _OVERFLOWS * self.model.scale:
            replace(self, tol=_ROUGHLY).scale_function(
                self.model.on_levels(u.max(keepdims=True) / 4)
            )
        dynamics = self.model.dynamics
        if self.model.step is None and dynamics is not None and not dynamics.is_homogeneous:
            return _read(*escape.scale_function(self.model, u, self.tol, _logarithms), u, True)
        tilt = passage.Tilt(u.max(initial=0.0))

        def compute(lattice: Lattice, _: Rules) -> list[Floats]:
            return [passage.scale_function(lattice, tilt)]

        problem, rules = self.problem.counting(Penalty()), (never_paying(self.model.in_periods),)
        task = Task(problem, rules, compute, logarithm=True, is_local=True, needs_even_grid=True)
        return self._at(task, u, _logarithms)

    def _at(self, task: Task, u: Floats, gauge: Gauge = relative_to_largest) -> Floats:
        return _read(*task.run(u, self.tol, gauge), u, task.logarithm)


def after_sure_lump(model: Process, rule: Rule, u: Floats) -> Floats:
    """What is left of `u` after the part of the first dividend that is certain.

    A surplus between two levels starts on either, so near the bands it is not certain what it pays.
    """
    if model.step is None or model.is_whole or not rule.at_once:
        return rule.after_lump(u)
    return np.minimum(u, model.on_levels(rule.top) + 2 * model.step)


def _read(refined: Refined, reach: float, u: Floats, logarithm: bool) -> Floats:
    refined.warn()
    found = np.array([curve(np.minimum(u, reach)) for curve in refined.curves])
    if not logarithm:
        return found
    # Past the reach a probability is tiny; it goes on falling as it did before.
    ends = np.array(
        [curve(np.array([1 - _TREND, 1]) * min(reach, 1 / TINY)) for curve in refined.curves]
    )
    found += np.diff(ends) / _TREND * np.maximum(u / reach - 1, 0)
    return np.exp(found) * (found > LOG_OF_ZERO)


def _logarithms(values: Floats) -> tuple[Floats, float]:
    """Logarithms are compared as they stand, where they are not those of 0."""
    return values * (values.min(axis=0) > LOG_OF_ZERO), 1.0


def _probabilities(values: Floats) -> tuple[Floats, Floats]:
    shortfall = (math.log(grids.TINY_PROBABILITY) - values[-1]).clip(0, _UNSEEN)
    return _logarithms(values)[0], np.exp(shortfall)


def _with_central_moments(values: Floats, order: int, tol: float) -> tuple[Floats, Floats]:
    """The raw moments everywhere, and at the surpluses asked for the central ones up to the fourth.

    A central moment is a small difference of raw ones, so it needs a scale of its own.
    """
    raw = values.reshape(len(values), order, -1, values.shape[-1])
    largest = np.abs(raw[-1]).max(axis=(1, 2), keepdims=True).clip(TINY)
    quantities, scales = [raw], [np.broadcast_to(largest, raw[-1].shape)]
    powers = with_order_zero(np.moveaxis(raw[..., :-OTHERS], 1, 0))
    mean = 2 * powers[1][-1] - powers[1][-2]
    spread = 0.0
    for n in range(2, min(order, 4) + 1):
        central = shifted(powers, -mean)[n]
        spread = np.abs(central[-1]) ** 0.5 if n == 2 else spread
        floor = largest[n - 1] * 2**n * _ROUND_OFF / tol
        quantities.append(central)
        scales.append(np.maximum(np.abs(central[-1]), spread**n) * 2 ** (n - 1) + floor)
    flat = [q.reshape(len(values), -1) for q in quantities]
    return np.hstack(flat), np.concatenate([s.ravel() for s in scales])
