"""The value of an unbounded surplus, which is computed on demand above the first grids."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._rules import Rules
from .._scale.risk import DeclinedError
from .._scale.valuer import ScaleValuer
from .._types import Floats
from .optimisation import Optimisation
from .valuation import GridValuer

#: Grids do not get below this relative error.
_FINEST = 1e-9


@dataclass(frozen=True)
class Unbounded:
    """`near` up to `reach`, and above it the value of `rules`, to the absolute `error`."""

    near: Callable[[Floats], Floats]
    problem: Optimisation
    rules: Rules
    phase: int
    reach: float
    error: float

    def __call__(self, u: Floats) -> Floats:
        values, far = self.near(np.minimum(u, self.reach)), u > self.reach
        if far.any():
            values[far] = self._far(u[far], float(np.abs(values).max()))
        return values

    def _far(self, u: Floats, least: float) -> Floats:
        problem = self.problem
        # Above the bands the slope is below 1, and the cap for ever is worth rate / δ.
        for_ever = problem.terms.dividends.rate / problem.model.sketch().discount.min()
        most = least + min(u.max(), for_ever)
        tol = min(max(self.error / most, _FINEST), problem.tol or problem.default_tol)
        followed = problem.following(self.rules)
        with suppress(DeclinedError):
            return ScaleValuer.of(followed, tol).valued(self.rules, u, self.error / tol).curve(u)
        valuer = GridValuer(followed, tol)
        return valuer.value(self.rules, u, lambda values: (values, self.error / tol))[self.phase]
