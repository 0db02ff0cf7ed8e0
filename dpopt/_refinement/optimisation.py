"""What `solve` is asked, and what it gets back."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._lattice.lattice import MAX_LEVELS, Lattice
from .._models.family import Family
from .._models.options import Options
from .._problem import Problem
from .._rules import ON_LEVEL, Rules
from .._solvers.linear import MAX_STATES
from .._solvers.poisson import far_slopes
from .._solvers.truncation import Optimum, solve_on, solve_proven
from .._terms import Dividends
from .._types import Floats
from . import grids
from .curves import Nodes
from .richardson import DEFAULT_TOL, ROUGH_TOL, Refined

#: Value iteration goes on to this, unless it is told otherwise.
_SWEEP_TOL = 1e-10
#: Under a cap, the bands must end within this share of the surpluses that the grid is good for.
_CLEAR = 0.6
#: The best option is sought until the value has levelled off, or up to so many times the bands.
_CHOOSING = 32
#: A rough optimum has so many levels to the scale.
_ROUGH_CELLS = 64


@dataclass(frozen=True)
class Optimisation(Problem):
    """A problem, and how its optimum is to be found."""

    method: str = "auto"
    tol: float | None = None
    max_surplus: float | None = None
    #: If the surplus is unbounded, the grids must be good up to here at least.
    least_reach: float = 0.0
    #: What a reader of the optimum must know, beside the model's own note.
    note: str | None = None

    @property
    def default_tol(self) -> float:
        """A family whose laws move is called at every level, so it gets a wider one."""
        return (
            ROUGH_TOL if isinstance(self.model, Family) and not self.model.smooth else DEFAULT_TOL
        )

    def solve_on(self, lattice: Lattice, rules: Rules | None = None) -> Optimum:
        return solve_on(lattice, self.method, self.tol or _SWEEP_TOL, rules)

    def proven(
        self, step: float, size: int, rules: Rules | None, patience: int = MAX_LEVELS
    ) -> Optimum:
        build = partial(self.lattice, step)
        reserve, cap = math.ceil(self.terms.dividends.reserve / step), None
        if self.max_surplus is not None:
            cap = max(int(self.max_surplus / step + ON_LEVEL), reserve)
        return solve_proven(build, self.solve_on, max(size, reserve + 3), rules, cap, patience)

    def cut_short(self, error: float) -> str:
        if self.max_surplus is None:
            return (
                f"the largest grid could not be proven large enough, and up to {error:.3g} of "
                "value may lie above it; use a larger step or money unit"
            )
        return (
            f"max_surplus={self.max_surplus:g} is too small: waiting above it may be worth up to "
            f"{error:.3g}; raise max_surplus, or leave it out"
        )

    def unbounded_range(self, tol: float, least: float = 0.0) -> tuple[grids.Range, Rules]:
        """For an unbounded surplus: a range of twice the top band, and a coarse grid's rules."""
        model, found = self.model, list[Rules]()

        def compute(step: float, extent: float, u: Floats) -> Floats:
            size = grids.levels_for(extent + u[-1] * model.in_periods, step, MAX_STATES)
            optimum = self.solve_on(self.lattice(step, size), found[-1] if found else None)
            found.append(optimum.rules())
            return np.array([Nodes(step, row, 0.0)(u) for row in optimum.values])

        reach, slopes = (
            max(self.first_extent, self.least_reach, least),
            far_slopes(self.terms.dividends, model.sketch()),
        )
        while True:
            most = reach * (_CHOOSING if isinstance(model, Options) else 1)
            span = grids.settle_range(
                model, compute, reach, most, tol, slopes=slopes, level=tol / _CHOOSING
            )
            top = max(rule.reach for rule in found[-1])
            if top <= _CLEAR * reach:
                return span, found[-1]
            reach = 2 * top


@dataclass(frozen=True)
class Answer:
    """The value and the rule in each phase. For an unbounded surplus they end at `reach`."""

    refined: Refined
    rules: Rules
    method: str
    reach: float = math.inf
    #: Whether the error is a proven bound.
    is_bound: bool = False
    #: Whether the complaint is that the range was cut short, which no finer grid mends.
    is_cut: bool = False


def rough_tops(given: Problem) -> Floats:
    """The tops of the best bands without a cap or a fee, on a coarse grid if there is a choice."""
    dividends = Dividends(reserve=given.terms.dividends.reserve)
    problem = Optimisation(given.model, replace(given.terms.per_unit_paid(), dividends=dividends))
    model, extent = problem.model, problem.first_extent
    step, patience = grids.coarse_step(model, extent, _ROUGH_CELLS, grids.COARSEST / 2), grids.QUICK
    if model.in_periods and model.step:
        step, patience = model.step, MAX_LEVELS
    optimum = problem.proven(step, min(int(extent / step) + 4, patience), None, patience)
    return np.unique(np.concatenate([rule.highs for rule in optimum.rules()]))
