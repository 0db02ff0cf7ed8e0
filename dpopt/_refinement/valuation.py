"""Quantities of a given strategy, through the lattice."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._distributions.penalty import Penalty
from .._errors import warn_inaccurate
from .._lattice.lattice import MAX_LEVELS, Lattice
from .._models.chain import SkipFreeChain
from .._models.model import Model
from .._numerics.binomial import shifted, with_order_zero
from .._solvers import evaluation, passage
from .._strategies import Rule, Rules, never_paying
from .._types import Floats
from . import chain_ruin, grids
from .curves import Curve, Nodes, Profile
from .features import features
from .richardson import Gauge, Layout, Refined, Sample, refine, relative_to_largest

#: Grids are compared at this many of the surpluses asked for, and then at this many others.
_ASKED, _OTHERS = 8192, 12


@dataclass(frozen=True)
class _Task:
    """One or more quantities by phase and level, and how to read them between the levels."""

    model: Model
    rules: Rules
    compute: Callable[[Lattice, Rules], list[Floats]]
    penalty: Penalty
    worth: float = 0.0
    fixed_cost: float = 0.0
    logarithm: bool = False
    #: Whether the top of the grid leaves the values below it untouched.
    is_local: bool = False

    def curves(self, step: float, extent: float, limit: int) -> list[Callable[[Floats], Floats]]:
        """One curve for each quantity and phase, the phases running fastest."""
        model = self.model
        lattice = model._lattice(step, grids.levels_for(extent, step, limit), self.penalty)
        atoms = grids.atoms(model) if model._step is None else np.empty(0)
        corners = [
            (weight, rules, self.compute(lattice, rules))
            for weight, rules in evaluation.on_levels(self.rules, lattice, atoms)
        ]
        pairs = [(k, i) for k in range(len(corners[0][2])) for i in range(lattice.phases)]
        if model._step is not None:
            slope = self.worth * (self.rules[0].rate is None)
            rows = [sum(weight * found[k][i] for weight, _, found in corners) for k, i in pairs]
            rows = [np.log(np.clip(row, 1e-305, None)) if self.logarithm else row for row in rows]
            return [Nodes(step, np.asarray(row), slope) for row in rows]
        return [
            Curve(
                tuple((w, self._profile(lattice, r, found[k], i)) for w, r, found in corners),
                self.rules[i],
                _pieces(self.rules[i], math.inf)[0],
                self.worth,
                self.fixed_cost,
            )
            for k, i in pairs
        ]

    def _profile(self, lattice: Lattice, rules: Rules, values: Floats, phase: int) -> Profile:
        firsts, lasts = (edges.astype(np.int64) for edges in _pieces(rules[phase], lattice.size))
        if rules[0].rate:
            lattice = evaluation.equations_of(lattice, rules).lattice
        last = lasts[0] or lasts[:2][-1]
        found = features(lattice, values, phase, last, self.penalty, self.model._scale)
        return Profile(
            lattice.step, values[phase], firsts, lasts, logarithm=self.logarithm, **found
        )

    def run(
        self, u: Floats, tol: float, gauge: Gauge = relative_to_largest
    ) -> tuple[Refined, float]:
        """The curves, and the surplus up to which they hold."""
        model, top = self.model, max(rule.top for rule in self.rules)
        span, reach = grids.Range(top, top, 0.0), math.inf
        if self.rules[0].rate is not None:
            span = self._range(top, float(u.max(initial=0.0)), tol)
            reach = span.reach
        if model._step is not None:
            curves = self.curves(model._step, span.extent, MAX_LEVELS)
            return Refined(curves, 0.0, 1.0, span.complaint(tol)), reach
        rough = min(span.reach, max(model._scale, span.reach / 64)) / 32 or model._scale / 1024
        step = grids.first_step(model, max(rough, span.extent / 4096), top)
        phases = model._start.size

        def sample(step: float) -> Sample:
            curves = self.curves(step, span.extent, grids.FINEST_GENERAL * 2 // phases)
            found = tuple(curve for curve in curves if isinstance(curve, Curve))
            return Sample(step, int(span.extent / step), found, span.reach)

        gaps = np.concatenate([rule.lows[1:] - rule.highs[:-1] for rule in self.rules])
        resolution = min(grids.resolution(model), gaps.min(initial=math.inf) / 8)
        asked = u[:: u.size // _ASKED + 1]
        asked = asked if self.rules[0].rate is None else np.minimum(asked, reach)
        probes = np.append(asked, span.reach * (np.arange(_OTHERS) + 0.618) / _OTHERS)
        refined = refine(
            sample,
            step,
            resolution,
            max(tol - span.bias, tol / 2, span.bias / 10),
            lambda samples: Layout(samples[-1].curves, probes),
            gauge,
        )
        return replace(refined, complaint=span.complaint(tol) or refined.complaint), reach

    def _range(self, top: float, farthest: float, tol: float) -> grids.Range:
        if self.is_local:
            reach = max(farthest, self.model._scale / 8)
            return grids.Range(reach, reach, 0.0)

        def compute(step: float, extent: float, u: Floats) -> Floats:
            return np.array([curve(u) for curve in self.curves(step, extent, MAX_LEVELS)])

        # A discrete model's answers are exact, so its grid is made large enough to keep them so.
        tol = tol if self.model._step is None else min(tol, 1e-10)
        least = max(top, self.model._scale / 8)
        if isinstance(self.model, SkipFreeChain):
            least = max(least, self.model.within_reach(farthest, bool(self.rules[0].rate)))
        return grids.settle_range(self.model, compute, least, farthest, tol, self.logarithm)


def _pieces(rule: Rule, end: float) -> tuple[Floats, Floats]:
    """Where each smooth piece of the value under `rule` starts and ends."""
    if rule.rate is None:
        return rule.lows, rule.highs
    paying_to = np.maximum(np.append(rule.lows[1:], end) - 1, rule.highs)
    return (
        np.column_stack([rule.lows, rule.highs]).ravel(),
        np.column_stack([rule.highs, paying_to]).ravel(),
    )


@dataclass(frozen=True)
class GridValuer:
    """Each method returns one row for each phase, and one column for each surplus."""

    model: Model
    penalty: Penalty
    tol: float

    def value(self, rules: Rules, u: Floats, worth: float = 1.0, fixed_cost: float = 0.0) -> Floats:
        return self._at(self._valuing(rules, worth, fixed_cost), u)

    def curves(self, rules: Rules, u: Floats, fixed_cost: float) -> Refined:
        """The value in each phase as a function, whose error is judged at `u`."""
        return self._valuing(rules, 1.0, fixed_cost).run(u, self.tol)[0]

    def _valuing(self, rules: Rules, worth: float, fixed_cost: float) -> _Task:
        def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
            return [evaluation.values(lattice, rules, worth, fixed_cost)]

        return _Task(self.model, rules, compute, self.penalty, worth, fixed_cost)

    def moments(self, rules: Rules, u: Floats, order: int) -> Floats:
        """The moments of what follows the lump sum due at `u`, by order, phase and surplus."""

        def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
            return evaluation.moments(lattice, rules, order)

        def gauge(values: Floats) -> tuple[Floats, Floats]:
            return _with_central_moments(values, order, self.tol)

        refined, reach = _Task(self.model, rules, compute, Penalty()).run(u, self.tol, gauge)
        refined.warn()
        kept = [np.minimum(rule.after_lump(u), reach) for rule in rules] * order
        found = [curve(at) for curve, at in zip(refined.curves, kept, strict=True)]
        return np.array(found).reshape(order, len(rules), u.size)

    def ruin_probability(self, rules: Rules, u: Floats) -> Floats:
        if isinstance(self.model, SkipFreeChain):
            return chain_ruin.ruin_probability(self.model, rules[0], u, self.tol)[None]
        tilt = passage.Tilt(u.max(initial=0.0))

        def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
            return [passage.ruin_probability(lattice, rules, tilt)]

        untilted = self.model._periodic and bool(rules[0].rate)
        task = _Task(self.model, rules, compute, Penalty(-1.0), logarithm=not untilted)
        found = self._at(task, u, relative_to_largest if untilted else _probabilities)
        if untilted and found.any() and found.min() < 1e-13 / self.tol:
            warn_inaccurate(
                "under a threshold in discrete time a ruin probability is right to about 1e-13, "
                f"which misses tol={self.tol:g} for the smallest; use a smaller u or a larger tol"
            )
        return found.clip(0, 1)

    def scale_function(self, u: Floats) -> Floats:
        if u.max(initial=0.0) > 256 * self.model._scale:  # An overflow shows on a smaller grid.
            replace(self, tol=0.01).scale_function(self.model._on_levels(u.max(keepdims=True) / 4))
        tilt = passage.Tilt(u.max(initial=0.0))

        def compute(lattice: Lattice, _: Rules) -> list[Floats]:
            return [passage.scale_function(lattice, tilt)]

        task = _Task(
            self.model, (never_paying(),), compute, Penalty(), logarithm=True, is_local=True
        )
        return self._at(task, u, _logarithms)

    def _at(self, task: _Task, u: Floats, gauge: Gauge = relative_to_largest) -> Floats:
        refined, reach = task.run(u, self.tol, gauge)
        refined.warn()
        found = np.array([curve(np.minimum(u, reach)) for curve in refined.curves])
        if not task.logarithm:
            return found
        # Past the reach a probability is tiny; it goes on falling as it did before.
        ends = np.array(
            [curve(np.array([0.9, 1.0]) * min(reach, 1e300)) for curve in refined.curves]
        )
        found += np.diff(ends) * 10 * np.maximum(u / reach - 1, 0)
        return np.exp(found) * (found > -700)


def _logarithms(values: Floats) -> tuple[Floats, float]:
    """Logarithms are compared as they stand, where they are not those of 0."""
    return values * (values.min(axis=0) > -690), 1.0


def _probabilities(values: Floats) -> tuple[Floats, Floats]:
    shortfall = (math.log(grids.TINY_PROBABILITY) - values[-1]).clip(0, 50)
    return _logarithms(values)[0], np.exp(shortfall)


def _with_central_moments(values: Floats, order: int, tol: float) -> tuple[Floats, Floats]:
    """The raw moments everywhere, and at the surpluses asked for the central ones up to the fourth.

    A central moment is a small difference of raw ones, so it needs a scale of its own.
    """
    raw = values.reshape(len(values), order, -1, values.shape[-1])
    largest = np.abs(raw[-1]).max(axis=(1, 2), keepdims=True).clip(1e-300)
    quantities, scales = [raw], [np.broadcast_to(largest, raw[-1].shape)]
    powers = with_order_zero(np.moveaxis(raw[..., :-_OTHERS], 1, 0))
    mean = 2 * powers[1][-1] - powers[1][-2]
    spread = 0.0
    for n in range(2, min(order, 4) + 1):
        central = shifted(powers, -mean)[n]
        spread = np.abs(central[-1]) ** 0.5 if n == 2 else spread
        floor = largest[n - 1] * 2**n * 1e-13 / tol
        quantities.append(central)
        scales.append(np.maximum(np.abs(central[-1]), spread**n) * 2 ** (n - 1) + floor)
    flat = [q.reshape(len(values), -1) for q in quantities]
    return np.hstack(flat), np.concatenate([s.ravel() for s in scales])
