"""Quantities of a given strategy in a yearly model."""

from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from .._distributions.penalty import Penalty
from .._errors import InfinitePenaltyError, warn_inaccurate
from .._models.years import Years
from .._numerics.binomial import shifted, with_order_zero
from .._problem import Problem
from .._rescues import EVERY_DEFICIT
from .._rules import Rule, Rules, never_paying
from .._terms import Clock
from .._types import Floats
from . import hints, ruin, value
from .optimum import default_tol, sought, why_missed
from .rescues import best_rescues
from .setting import Setting
from .value import never_binds

#: Central moments are small differences of raw ones, which are therefore sought this much closer.
_SHARPER = 1e-2
#: The rounds for the best rescues converge like Newton's method, and need five or so.
_MOST_ROUNDS = 30
#: Under a cap, `tol` is relative to the value far up, but to at most so many times those asked for.
_FAR_LARGER = 100


@dataclass(frozen=True)
class YearlyValuer:
    """Each method returns one row, with a column for each surplus."""

    problem: Problem
    #: The error that is sought, and one that is accepted without a warning.
    tol: float
    accepted: float = 0.0
    #: A search for a surplus asks again and again about the same rule.
    _ruins: dict[tuple[Rule, float], ruin.Ruin] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, tol: float | None) -> "YearlyValuer":
        assert isinstance(problem.model, Years)
        if tol is not None:
            return cls(problem, tol)
        years = problem.model.years
        return cls(problem, sought(years, default_tol(years)), default_tol(years))

    @property
    def model(self) -> Years:
        assert isinstance(self.problem.model, Years)
        return self.problem.model

    def value(self, rules: Rules, u: Floats) -> Floats:
        rule = self._plainest(rules[0], u)
        found = value.value(self._setting(rule), self.tol / 2)
        values = found.curve(np.append(u, [0.0, rule.top]))
        size = max(float(np.abs(values).max()), found.setting.unit)
        self._judge(found.error / min(found.magnitude, _FAR_LARGER * size))
        return values[None, :-2]

    def moments(self, rules: Rules, u: Floats, order: int) -> Floats:
        """The moments of what follows the lump sum due at `u`, by order, phase and surplus."""
        (rule,) = rules
        if rule.at_once:
            self._require_finite_moment(order)
        if not rule.at_once and (plain := self._plainest(rule, u)).at_once:
            rest = with_order_zero(self.moments((plain,), u, order))
            return shifted(rest, (u - plain.after_lump(u))[None])[1:]
        setting = Setting(self.model, self.problem.terms.counting(Penalty()), rule, order)
        curves, error = value.moments(setting, order, _SHARPER * self.tol)
        self._judge(error)
        return np.array([curve(rule.after_lump(u))[None] for curve in curves])

    def ruin_probability(self, rules: Rules, u: Floats) -> Floats:
        key = rules[0], self.tol
        if key not in self._ruins:
            self._ruins.clear()
            self._ruins[key] = ruin.ruin(self._setting(rules[0]), self.tol / 2)
        found = self._ruins[key](u)
        errors = self._ruins[key].errors(u) / np.maximum(found, ruin.LEAST)
        self._judge(float(errors.max(initial=0.0)))
        return found[None]

    def scale_function(self, u: Floats) -> NoReturn:
        raise ValueError("a yearly surplus can jump up, so it has no scale function")

    def with_best_rescues(self, rules: Rules) -> Rules:
        """Policy iteration on the rescues alone."""
        (rule,), terms = rules, self.problem.terms
        if terms.capital is None:
            return rules
        if not (terms.capital.is_optional or terms.capital.fee):
            return (rule.with_rescues(EVERY_DEFICIT),)
        if not terms.can_fail:
            rule = rule.with_rescues(EVERY_DEFICIT)
        for _ in range(_MOST_ROUNDS):
            try:
                found = value.value(self._setting(rule), self.tol / 4)
            except InfinitePenaltyError:
                if rule.rescues:
                    raise
                rule = rule.with_rescues(EVERY_DEFICIT)
                continue
            slack = (1 - found.setting.discount_factor) * self.tol * found.magnitude / 4
            rescues, gain = best_rescues(found, slack)
            rule = replace(rule, rescues=rescues)
            if gain <= 2 * max(slack, found.error):  # What is then left is about its square.
                return (rule,)
        warn_inaccurate(
            "the best injections for this strategy did not settle, so its value may be too low; "
            "state them in a Plan"
        )
        return (rule,)

    def cliffs(self, end: float) -> Floats:
        """The barriers below `end` at which the value jumps most."""
        return hints.cliffs(self._setting(never_paying(in_periods=True)), end)

    def _plainest(self, rule: Rule, u: Floats) -> Rule:
        """`rule` without its cap, if that never binds from `u`. Values far up then do not count."""
        is_idle = u.max(initial=0.0) <= rule.rate and never_binds(self.model.years, rule, rule.rate)
        return replace(rule, clock=Clock.AT_ONCE, rate=np.inf) if is_idle else rule

    def _setting(self, rule: Rule) -> Setting:
        return Setting(self.model, self.problem.terms, rule)

    def _judge(self, error: float) -> None:
        if not error <= (tol := max(self.tol, self.accepted)):
            warn_inaccurate(why_missed(self.model.years, error, tol))

    def _require_finite_moment(self, order: int) -> None:
        for year in self.model.years:
            table, unit = year.table, year.unit
            if table.gains is None:
                continue
            losses, masses = table.quadrature
            near = masses @ ((year.premium - losses).clip(0) / unit) ** order
            far = table.gains.excess(lambda x, unit=unit: (x / unit) ** order)  # type: ignore[misc]
            if far == np.inf:
                raise ValueError(
                    f"the gains have so heavy a tail that the moment of order {order} is infinite; "
                    "use a lower order"
                )
            self._judge(far / max(near, 1.0))
