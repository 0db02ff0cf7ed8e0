"""The optimum under a cap that is too high to bind near the bands.

The best strategy without a cap then keeps to it, and so is the best with it, from every surplus
that can pay its way down in one period. Values farther up are much larger, and a tolerance that is
relative to them would leave the bands rough.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._errors import warn_inaccurate
from .._refinement.optimisation import Answer, Optimisation
from .._terms import Clock
from .._types import Floats, Function
from .._verification.report import Verification
from .optimum import options_of
from .value import never_binds

Solver = Callable[[Optimisation], tuple[Answer, Verification]]


def optimise(problem: Optimisation, solve: Solver) -> tuple[Answer, Verification]:
    """`solve` takes any problem of this model."""
    dividends, years = problem.terms.dividends, list(options_of(problem).values())
    is_finite = all(year.discount_factor * year.growth < 1 for year in years)
    gain = max(year.premium - year.table.low for year in years)
    if dividends.at_once or not is_finite or dividends.rate < gain + problem.model.scale:
        return solve(problem)
    terms = problem.terms.with_dividends(clock=Clock.AT_ONCE, rate=np.inf)
    answer, check = solve(replace(problem, terms=terms))
    (rule,), (near,) = answer.rules, answer.refined.curves
    if not never_binds(years, rule, dividends.rate):
        return solve(problem)
    curve = _UpToTheCap(near, answer.refined.error, problem, solve)
    rule = replace(rule, clock=dividends.clock, rate=dividends.rate)
    return replace(answer, refined=replace(answer.refined, curves=[curve]), rules=(rule,)), check


@dataclass(frozen=True)
class _UpToTheCap:
    """`near`, which has this `error`; and above the cap the optimum that is solved on demand."""

    near: Function
    error: float
    problem: Optimisation
    solve: Solver

    def __call__(self, u: Floats) -> Floats:
        values, is_far = self.near(u), u > self.problem.terms.dividends.rate
        if is_far.any():
            far = self._far.refined
            values[is_far] = far.curves[0](u[is_far])
            if far.error > self.error:
                warn_inaccurate(
                    f"above max_rate the value has an error of up to {far.error:.2g}, and not "
                    f"{self.error:.2g}; the cap binds only there, so ask for a smaller u"
                )
        return values

    @cached_property
    def _far(self) -> Answer:
        return self.solve(self.problem)[0]
