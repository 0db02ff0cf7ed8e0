"""The optimal strategy of a model: one proven lattice if it is discrete, a sequence if not."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.lattice import MAX_LEVELS, Lattice, check_size
from .._models.model import Model
from .._solvers.control import Control, runs
from .._solvers.linear import MAX_STATES
from .._solvers.truncation import Optimum, is_direct, solve_on, solve_proven
from .._strategies import Rule
from .._types import EPS, Floats
from . import grids
from .convergence import Convergence
from .curves import Curve, Nodes, Profile
from .edges import below, closing_jumps, lay_out, predicted, probes_for, rests_on_atoms
from .features import features
from .richardson import DEFAULT_TOL, Refined, Sample, refine
from .valuation import GridValuer

_SWEEP_TOL = 1e-10
_LATTICE_TOL = 1e-8


@dataclass(frozen=True)
class Problem:
    """The checked arguments of `solve`."""

    model: Model
    penalty: Penalty
    control: Control
    method: str = "auto"
    tol: float | None = None
    max_surplus: float | None = None

    def solve_on(self, lattice: Lattice, rules: tuple[Rule, ...] | None = None) -> Optimum:
        return solve_on(lattice, self.control, self.method, self.tol or _SWEEP_TOL, rules)

    def proven(
        self, step: float, size: int, rules: tuple[Rule, ...] | None, patience: int = MAX_LEVELS
    ) -> Optimum:
        build = partial(self.model._lattice, step, penalty=self.penalty)
        cap = None if self.max_surplus is None else int(self.max_surplus / step * (1 + 1e-12))
        return solve_proven(build, self.solve_on, size, rules, cap, patience)


@dataclass(frozen=True)
class Answer:
    """The value and the rule in each phase. Under a capped rate the values end at `reach`."""

    refined: Refined
    rules: tuple[Rule, ...]
    method: str
    reach: float = math.inf


def optimise(problem: Problem) -> Answer:
    step = problem.model._step
    return _continuous(problem) if step is None else _discrete(problem, step)


def _discrete(problem: Problem, step: float) -> Answer:
    reach, bias = math.inf, 0.0
    if problem.control.rate is None:
        optimum = _proven_discrete(problem, step)
        end = optimum.top + 2
    else:
        span, rules = _capped_range(problem, problem.tol or _LATTICE_TOL)
        size = grids.levels_for(span.extent + span.reach, step, MAX_STATES)
        optimum = problem.solve_on(problem.model._lattice(step, size, problem.penalty), rules)
        reach, end = span.reach, int(span.reach / step) + 2
        bias = span.bias * float(np.abs(optimum.values[:, :end]).max())
    cut = problem.control.rate is None and max(optimum.missed, optimum.forgone)
    error = max(optimum.defect_bound, cut) + bias
    lattice = optimum.lattice
    size_of_value = optimum.size if reach == math.inf else np.abs(optimum.values[:, :end]).max()
    horizon = lattice.pace / lattice.discount.min()
    rounding = 256 * EPS * horizon * bool(lattice.periodic or problem.control.fixed_cost)
    tol = problem.tol or max(_LATTICE_TOL, rounding)
    complaint = None
    if not error <= tol * size_of_value:
        complaint = _cut_short(problem, error) if cut else _too_rough(optimum, error, tol)
    curves = [Nodes(step, row[:end].copy(), float(reach == math.inf)) for row in optimum.values]
    convergence = Convergence(np.array([step]), np.array([lattice.size]), np.array([error]), error)
    refined = Refined(curves, error, size_of_value, complaint, convergence)
    return Answer(refined, optimum.rules(), optimum.method, reach)


def _proven_discrete(problem: Problem, step: float) -> Optimum:
    """A fine grid takes its size and its first policy from coarser ones, if the model has any."""
    extent, rules = problem.model._scale, None
    if problem.max_surplus is not None:
        extent = min(extent, problem.max_surplus)
    check_size(extent / step / 2)
    if not problem.model._periodic and extent > 8192 * step:
        coarse = _proven_discrete(replace(problem, method="auto"), 16 * step)
        extent, rules = 1.01 * coarse.needed * coarse.lattice.step, coarse.rules(fine=True)
    return problem.proven(step, min(int(extent / step), MAX_LEVELS - 4) + 4, rules)


def _cut_short(problem: Problem, error: float) -> str:
    if problem.max_surplus is None:
        return (
            f"the largest grid could not be proven large enough, and up to {error:.3g} of value "
            "may lie above it; use a larger step or money unit"
        )
    return (
        f"max_surplus={problem.max_surplus:g} is too small: waiting above it may be worth up to "
        f"{error:.3g}; raise max_surplus, or leave it out"
    )


def _too_rough(optimum: Optimum, error: float, tol: float) -> str:
    reached = error / (optimum.size or 1.0)
    other = ", or use method='auto'" if optimum.method == "value_iteration" else ""
    return (
        f"reached a relative error of {reached:.2g}, not tol={tol:g}; "
        f"pass tol={2 * reached:.1g} or more to accept that{other}"
    )


def _capped_range(problem: Problem, tol: float) -> tuple[grids.Range, tuple[Rule, ...]]:
    """Under a capped rate: a range of twice the top band, and the rules on a coarse grid."""
    model, found = problem.model, list[tuple[Rule, ...]]()

    def compute(step: float, extent: float, u: Floats) -> Floats:
        size = grids.levels_for(extent + u[-1] * model._periodic, step, MAX_STATES)
        lattice = model._lattice(step, size, problem.penalty)
        optimum = problem.solve_on(lattice, found[-1] if found else None)
        found.append(optimum.rules())
        return np.array([Nodes(step, row, 0.0)(u) for row in optimum.values])

    reach = model._scale
    while True:
        span = grids.settle_range(model, compute, reach, reach, tol)
        top = max(rule.top for rule in found[-1])
        if top <= 0.6 * reach:
            return span, found[-1]
        reach = 2 * top


def _continuous(problem: Problem) -> Answer:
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
        refined = replace(refined, complaint=_cut_short(problem, sequence.cut))
    return Answer(refined, rules, sequence.method, reach)


class _Sequence:
    """The optimum on ever finer grids, each sized and started from those before it."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.history = problem, list[tuple[Rule, ...]]()
        model = problem.model
        self.span: grids.Range | None = None
        self.extent, self.cut, self.is_proven, self.method = model._scale, 0.0, False, ""
        tiny = model._lattice(
            model._scale, 4, Penalty(injection_cost=problem.penalty.injection_cost)
        )
        direct = is_direct(tiny, problem.control) and problem.method != "policy_iteration"
        self.finest = grids.FINEST_DIRECT if direct else grids.FINEST_GENERAL // tiny.phases
        levels = 512 if direct else 64
        if problem.control.rate is not None:
            self.span, _ = _capped_range(problem, tol)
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

    def _proven(self, step: float, rules: tuple[Rule, ...] | None) -> Optimum:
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
