"""The optimum on ever finer grids, each started from those before it."""

from abc import ABC, abstractmethod

import numpy as np

from .._rules import Rule, Rules
from .._solvers.control import runs
from .._solvers.truncation import Optimum
from . import grids
from .curves import Curve, Profile
from .features import features
from .optimisation import Optimisation
from .richardson import Sample


class Sequence(ABC):
    first_step: float

    def __init__(self, problem: Optimisation, finest: int) -> None:
        self.problem, self.history, self.method = problem, list[Rules](), ""
        #: The most levels of a grid.
        self.finest = finest
        #: The levels past which values that still move are left to the verification.
        self.patience = finest // 64
        #: Under a capped rate, the range of the grids.
        self.span: grids.Range | None = None
        #: The value that may lie above the last grid.
        self.cut = 0.0

    @abstractmethod
    def sample(self, step: float) -> Sample:
        """The optimum on the grid of this `step`, which is half the last one."""

    def record(self, optimum: Optimum, top: float) -> Sample:
        """The sample of a solved grid, whose bands end at `top`."""
        bias = self.cut
        if self.span is not None:
            top, bias = self.span.reach, self.span.bias * float(np.abs(optimum.values).max())
        self.method = optimum.method
        self.history.append(optimum.rules(fine=True))
        curves = tuple(self._curve(optimum, i, rule) for i, rule in enumerate(self.history[-1]))
        return Sample(optimum.lattice.step, optimum.lattice.n_levels, curves, top, bias)

    def _curve(self, optimum: Optimum, phase: int, rule: Rule) -> Curve:
        problem, lattice = self.problem, optimum.lattice
        if rule.at_once:
            firsts, lasts = runs(optimum.policy[phase] == 0)
        else:
            firsts = np.ceil(lattice.grid.position(rule.lows)).astype(np.int64)
            lasts = np.append(firsts[1:], lattice.n_levels) - 1
            lattice = optimum.control.equations(lattice, optimum.policy).lattice
        profile = Profile(
            lattice.grid,
            optimum.values[phase],
            firsts,
            lasts,
            pasted=rule.at_once,
            **features(lattice, optimum.values, phase, lasts[0], problem.model.scale),
        )
        return Curve(((1.0, profile),), rule, rule.lows, problem.terms)
