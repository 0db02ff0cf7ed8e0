"""The result of `solve` with a horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._by_time import ByTime
from .._horizon.drafts import has_no_top
from .._horizon.optimum import Timed
from .._models.family import Family
from .._models.options import Options
from .._refinement.optimisation import Optimisation
from .._report import amount
from .._rules import Rules
from .._terms import Terms
from .._types import Floats, Shaped
from .arguments import time_of
from .solution import Solution
from .watch import watched


@dataclass(frozen=True)
class Again:
    """The same problem with less time left, or for higher surpluses. Each is solved once."""

    problem: Optimisation
    terms: Terms
    #: The surplus up to which the solution holds.
    reach: float
    solve: Callable[[Optimisation, Terms, None], Solution]
    _known: dict[tuple[float, float], Solution] = field(default_factory=dict)

    def __call__(self, left: float, reach: float = 0.0) -> Solution:
        def shortened(terms: Terms) -> Terms:
            assert terms.wind_up is not None
            return replace(terms, wind_up=replace(terms.wind_up, time=left))

        if (left, reach) not in self._known:
            problem = replace(self.problem, terms=shortened(self.problem.terms), least_reach=reach)
            self._known[left, reach] = self.solve(problem, shortened(self.terms), None)
        return self._known[left, reach]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimedSolution(Solution):
    """Its bands, values and actions are those at time 0."""

    _again: Again
    _times: Floats
    _rules: list[Rules]
    #: The phase that it starts in, unless that is left to the model.
    _phase: int | None

    @classmethod
    def of(cls, now: Solution, strategy: ByTime, again: Again, found: Timed) -> "TimedSolution":
        def timed(part: Solution, phase: int | None, **changes: Any) -> TimedSolution:
            given = {each.name: getattr(part, each.name) for each in fields(part)}
            rule, bands = given["_actions"].rule, list(part.bands)
            if has_no_top(rule, again.problem.model.scale):
                bands[-1] = bands[-1][0], np.inf
            given |= {"bands": tuple(bands), "strategy": strategy} | changes
            return cls(**given, _again=again, _times=found.times, _rules=found.rules, _phase=phase)

        phases = [timed(each, i) for i, each in enumerate(now.phases) if each is not now]
        return timed(now, None, _phases=tuple(phases))

    @watched
    def at(self, t: float) -> Solution:
        """The solution from time `t` on, with its values as of then and its clock set to 0."""
        if time_of(self._again.problem.model, "t", t) > self._horizon:
            raise ValueError(f"t={t:g} is past the horizon {self._horizon:g}; use an earlier time")
        return self._own(self._again(self._horizon - t)) if t else self

    @watched
    def reaching(self, u: float) -> Solution:
        surplus, reach = checks.non_negative("u", u), self._again.reach
        if surplus <= reach:
            return self
        return self._doubled(math.ceil(math.log2(surplus / reach)))

    def value(self, u: Any) -> Shaped:
        return self._reaching(u, Solution.value)

    def dividend(self, u: Any) -> Shaped:
        return self._reaching(u, Solution.dividend)

    def injection(self, u: Any) -> Shaped:
        return self._reaching(u, Solution.injection)

    def choice(self, u: Any) -> Any:
        return self._reaching(u, Solution.choice)

    def plot(self, ax: Any = None) -> Any:
        """Draw the bands against time, with the options and the capital. Returns the axes."""
        from .._plots.timetable import Steps, plot_timetable

        model, terms = self._again.problem.model, self._again.terms
        is_menu = isinstance(model, Options) and not isinstance(model, Family)
        rules = self._rules if self._phase is None else [(r[self._phase],) for r in self._rules]
        steps = Steps(self._times, rules, self._horizon, model.in_periods)
        names = self._actions.names if is_menu else None
        words = self._context.terms_in_words
        return plot_timetable(steps, names, terms.dividends.reserve, words, model.scale, ax)

    def __str__(self) -> str:
        words = f"At time 0, for a company that is wound up at {amount(self._horizon)}:\n"
        if self._again.reach < np.inf:
            words += (
                f"(This holds up to a surplus of {amount(self._again.reach)}; see `reaching`.)\n"
            )
        return words + super().__str__()

    @property
    def _horizon(self) -> float:
        assert self._again.terms.wind_up is not None
        return self._again.terms.wind_up.time

    def _own(self, solution: Solution) -> Solution:
        return solution if self._phase is None else solution.phases[self._phase]

    def _doubled(self, times: float) -> Solution:
        """The solution whose reach is 2^times as long."""
        return self._own(self._again(self._horizon, self._again.reach * 2**times))

    def _reaching(self, u: Any, read: Callable[[Solution, Any], Any]) -> Any:
        """Above its reach the problem is solved again, for surpluses of each size on their own."""
        surplus, reach = checks.array("u", u), self._again.reach
        if not (surplus > reach).any():
            return read(self, u)
        steps = np.ceil(np.log2(surplus.clip(reach) / reach))
        found = read(self, surplus * (steps == 0))
        for step in np.unique(steps[steps > 0]).tolist():
            far = self._doubled(step)
            found = np.where(steps == step, read(far, surplus * (steps == step)), found)
        return checks.shaped(found, surplus)
