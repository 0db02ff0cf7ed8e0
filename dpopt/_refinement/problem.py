"""What `solve` is asked, and what it gets back."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.lattice import MAX_LEVELS, Lattice
from .._models.model import Model
from .._solvers.control import Control
from .._solvers.linear import MAX_STATES
from .._solvers.truncation import Optimum, solve_on, solve_proven
from .._strategies import Rules
from .._types import Floats
from . import grids
from .curves import Nodes
from .richardson import Refined

_SWEEP_TOL = 1e-10


@dataclass(frozen=True)
class Problem:
    """The checked arguments of `solve`."""

    model: Model
    penalty: Penalty
    control: Control
    method: str = "auto"
    tol: float | None = None
    max_surplus: float | None = None

    def solve_on(self, lattice: Lattice, rules: Rules | None = None) -> Optimum:
        return solve_on(lattice, self.control, self.method, self.tol or _SWEEP_TOL, rules)

    def proven(
        self, step: float, size: int, rules: Rules | None, patience: int = MAX_LEVELS
    ) -> Optimum:
        build = partial(self.model._lattice, step, penalty=self.penalty)
        cap = None if self.max_surplus is None else int(self.max_surplus / step * (1 + 1e-12))
        return solve_proven(build, self.solve_on, size, rules, cap, patience)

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

    def capped_range(self, tol: float, least: float = 0.0) -> tuple[grids.Range, Rules]:
        """Under a capped rate: a range of twice the top band, and the rules on a coarse grid."""
        model, found = self.model, list[Rules]()

        def compute(step: float, extent: float, u: Floats) -> Floats:
            size = grids.levels_for(extent + u[-1] * model._periodic, step, MAX_STATES)
            lattice = model._lattice(step, size, self.penalty)
            optimum = self.solve_on(lattice, found[-1] if found else None)
            found.append(optimum.rules())
            return np.array([Nodes(step, row, 0.0)(u) for row in optimum.values])

        reach = max(model._scale, least)
        while True:
            span = grids.settle_range(model, compute, reach, reach, tol)
            top = max(rule.top for rule in found[-1])
            if top <= 0.6 * reach:
                return span, found[-1]
            reach = 2 * top


@dataclass(frozen=True)
class Answer:
    """The value and the rule in each phase. Under a capped rate the values end at `reach`."""

    refined: Refined
    rules: Rules
    method: str
    reach: float = math.inf
    #: Whether the error is a proven bound.
    is_bound: bool = False
    #: Whether the complaint is that the range was cut short, which no finer grid mends.
    is_cut: bool = False


def rough_tops(problem: Problem) -> Floats:
    """The tops of the optimal bands, on a coarse grid if the model leaves the choice."""
    model = problem.model
    step = max(min(model._scale / 64, 8 * grids.resolution(model)), model._scale / 2048)
    step, patience = (model._step, MAX_LEVELS) if model._periodic and model._step else (step, 2**15)
    optimum = problem.proven(step, min(int(model._scale / step) + 4, patience), None, patience)
    return np.unique(np.concatenate([rule.highs for rule in optimum.rules()]))
