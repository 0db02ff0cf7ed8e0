"""The rules that a solver has found, as the strategies that users see."""

from collections.abc import Sequence

from .._by_time import ByTime
from .._models.options import Options
from .._plans import Plan, plan_of
from .._problem import Problem
from .._rescues import EVERY_DEFICIT
from .._rules import Rules
from .._strategies import ByPhase, Strategy, strategy_of
from .._types import Floats
from .choices import with_choices


def strategies_of(problem: Problem, rules: Rules, in_full: bool = False) -> list[Strategy]:
    """The plainest strategy of each phase. Unless `in_full`, implied rescues are left out."""
    model, unsaid = problem.model, () if problem.terms.can_fail else EVERY_DEFICIT
    says_capital = any(rule.rescues != unsaid or rule.top_ups for rule in rules)
    says_capital |= in_full and problem.terms.capital is not None
    found = []
    for rule in rules:
        strategy = (plan_of if says_capital else strategy_of)(rule, model.is_whole)
        if isinstance(model, Options) and rule.course is not None:
            plan = strategy if isinstance(strategy, Plan) else Plan(strategy)
            strategy = with_choices(plan, model, rule.course)
        found.append(strategy)
    return found


def by_time(problem: Problem, times: Floats, rules: Sequence[Rules], until: float | None) -> ByTime:
    """A step that repeats the one before is left out."""
    kind, steps = int if problem.model.in_periods else float, list[tuple[float, Strategy]]()
    for time, own in zip(times.tolist(), rules, strict=True):
        first, *others = strategies_of(problem, own, in_full=True)
        strategy = ByPhase((first, *others)) if others else first
        if not steps or steps[-1][1] != strategy:
            steps.append((kind(time), strategy))
    return ByTime(steps, until=until)
