"""The optimum of a continuous model, from a sequence of lattices."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._solvers.control import runs
from .._solvers.truncation import Optimum, is_direct
from .._strategies import Rule, Rules
from .._types import EPS
from . import grids
from .curves import Curve, Profile
from .edges import below, closing_jumps, lay_out, predicted, probes_for, rests_on_atoms
from .features import features
from .problem import Answer, Problem
from .richardson import DEFAULT_TOL, Sample, refine
from .valuation import GridValuer


def optimise(problem: Problem) -> Answer:
    model, tol = problem.model, problem.tol or DEFAULT_TOL
    sequence = _Sequence(problem, tol)
    refined = refine(
        sequence.sample,
        sequence.first_step,
        min(grids.resolution(model), sequence.first_step / 16),
        tol,
        partial(lay_out, model=model, tol=tol, patience=sequence.finest // 16),
    )
    assert refined.convergence is not None
    step = refined.convergence.step[-1]
    found = [curve for curve in refined.curves if isinstance(curve, Curve)]
    joined = [closing_jumps(below(curve, problem.max_surplus), step) for curve in found]
    curves = [curve for curve, _ in joined]
    rules, error = tuple(curve.rule for curve in curves), max(jump for _, jump in joined)
    reach = math.inf if sequence.span is None else sequence.span.reach
    refined = replace(refined, curves=curves)
    if rests_on_atoms(curves, model, step) and sequence.cut <= tol * refined.scale / 2:
        span = max(rule.top for rule in rules) if sequence.span is None else reach
        valuer, cost = GridValuer(model, problem.penalty, tol), problem.control.fixed_cost
        anew = valuer.curves(rules, probes_for(curves, model, span), cost)
        refined, error = anew, 0.0
    refined = replace(refined, error=max(refined.error, error, 64 * EPS * model._scale))
    if refined.complaint and sequence.cut > tol * refined.scale / 2:
        refined = replace(refined, complaint=problem.cut_short(sequence.cut))
    return Answer(refined, rules, sequence.method, reach)


class _Sequence:
    """The optimum on ever finer grids, each sized and started from those before it."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.history = problem, list[Rules]()
        model = problem.model
        self.span: grids.Range | None = None
        self.extent, self.cut, self.is_proven, self.method = model._scale, 0.0, False, ""
        tiny = model._sketch(replace(problem.penalty, amount=0.0))
        direct = is_direct(tiny, problem.control) and problem.method != "policy_iteration"
        self.finest = grids.FINEST_DIRECT if direct else grids.FINEST_GENERAL // tiny.phases
        levels = 512 if direct else 64
        if problem.control.rate is not None:
            self.span, _ = problem.capped_range(tol)
            self.extent = self.span.reach
        elif not direct or problem.penalty.constant != 0:
            self.extent = self._pilot()
        # A step far above the claims adds so much variance that the grid says little.
        step = max(min(self.extent / levels, 16 * grids.resolution(model)), self.extent / 2048)
        self.first_step = grids.first_step(model, step)

    def _pilot(self) -> float:
        """The range of the bands on a very coarse grid, since costs can put it anywhere."""
        extent = self.extent
        for _ in range(12):
            if extent / 32 > 16 * grids.resolution(self.problem.model):
                break
            optimum = self.problem.proven(extent / 32, 40, None, patience=256)
            if optimum.top < 200:
                return max(self.extent, optimum.top * extent / 32)
            extent *= 8
        return extent

    def sample(self, step: float) -> Sample:
        problem, rules = self.problem, predicted(self.history)
        if self.span is None:
            optimum = self._proven(step, rules)
            span, bias = max(optimum.top * step, 1e-3 * self.extent), self.cut
        else:
            size = grids.levels_for(self.span.extent, step, self.finest)
            optimum = problem.solve_on(problem.model._lattice(step, size, problem.penalty), rules)
            span = self.span.reach
            bias = self.span.bias * float(np.abs(optimum.values).max())
        self.method = optimum.method
        self.history.append(optimum.rules(fine=True))
        curves = tuple(self._curve(optimum, i, rule) for i, rule in enumerate(self.history[-1]))
        return Sample(step, optimum.lattice.size, curves, span, bias)

    def _proven(self, step: float, rules: Rules | None) -> Optimum:
        """A heavy tail can push the proof far out. Once a coarser grid has given it, a fine grid
        need only show that nothing gains for a good way above the top band."""
        size = grids.levels_for(self.extent, step, self.finest)
        patience = max(2 * size, 2**15) if self.is_proven else self.finest
        optimum = self.problem.proven(step, size, rules, patience)
        if optimum.missed and optimum.top > 0.7 * optimum.lattice.size and self.is_proven:
            optimum = self.problem.proven(step, optimum.lattice.size, rules, self.finest)
            self.is_proven = False
        self.is_proven |= not optimum.missed
        self.cut = max(optimum.forgone, 0.0 if self.is_proven else optimum.missed)
        top = (optimum.top + 2) * step
        enough = max(1.5 * top, self.problem.model._scale)
        self.extent = max(1.02 * top, min(1.02 * optimum.needed * step, enough), 8 * step)
        return optimum

    def _curve(self, optimum: Optimum, phase: int, rule: Rule) -> Curve:
        problem, lattice = self.problem, optimum.lattice
        if rule.rate is None:
            firsts, lasts = runs(optimum.drop[phase] == 0)
        else:
            firsts = np.ceil(rule.lows / lattice.step).astype(np.int64)
            lasts = np.append(firsts[1:], lattice.size) - 1
            lattice = problem.control.equations(lattice, optimum.drop).lattice
        profile = Profile(
            lattice.step,
            optimum.values[phase],
            firsts,
            lasts,
            pasted=rule.rate is None,
            **features(
                lattice, optimum.values, phase, lasts[0], problem.penalty, problem.model._scale
            ),
        )
        return Curve(((1.0, profile),), rule, rule.lows, fixed_cost=problem.control.fixed_cost)
