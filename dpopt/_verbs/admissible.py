"""A user's strategy as rules that keep to the terms of a problem, and have a finite value in it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._plans import raises_capital
from .._problem import Problem
from .._rescues import EVERY_DEFICIT, Raise, Raises, on_creeping
from .._rules import ON_LEVEL, Rule, Rules
from .._strategies import rules_of
from .._terms import Capital, Clock
from .choices import following
from .terms import problem_of


def rules_for(problem: Problem, strategy: Any) -> Rules:
    """The rule of `strategy` in each phase. They raise no capital unless it says so."""
    rules = tuple(_bound(problem, rule) for rule in rules_of(strategy, problem.model.start.size))
    for phase, rule in enumerate(rules):
        _require_allowed_dividends(problem, rule)
        if rule.clock is not Clock.POISSON and not problem.model.in_periods:
            _require_finite_fees(problem, phase, rule)
        if raises_capital(strategy):
            _require_allowed_capital(problem, rule)
    return rules


def stated_rules(problem: Problem, strategy: Any) -> Rules:
    """As `rules_for`, where time matters. Only rescues that leave no choice can then go unsaid."""
    rules, capital = rules_for(problem, strategy), problem.terms.capital
    if capital is not None and not raises_capital(strategy):
        if capital.is_optional or capital.fee:
            raise ValueError(
                "the best injections change with time here, so strategy must state its own; use "
                "Plan(strategy, injections=[...]), or the strategy of a solution"
            )
        rules = tuple(rule.with_rescues(EVERY_DEFICIT) for rule in rules)
    require_finite_capital(problem, rules)
    return rules


def problem_under(
    model: Any, terms: Mapping[str, Any], strategy: Any, priced: bool = True
) -> Problem:
    return under(problem_of(model, terms), strategy, priced)


def under(problem: Problem, strategy: Any, priced: bool = True) -> Problem:
    """The problem that is left once `strategy` has made any choices.

    Unless costs are `priced`, a plan may raise capital that the terms have no price for.
    """
    problem = following(problem, strategy)
    if priced or problem.terms.capital is not None or not raises_capital(strategy):
        return problem
    free = Capital(0.0, is_optional=True, tops_up=True)
    return replace(problem, terms=replace(problem.terms, capital=free))


def _bound(problem: Problem, rule: Rule) -> Rule:
    """The rule with the clock that it has in this problem."""
    dividends, step = problem.terms.dividends, problem.model.step
    if problem.model.in_periods and step:
        clock = Clock.AT_ONCE if rule.at_once else Clock.EACH_PERIOD
        rescues, top_ups = _on_levels(rule.rescues, step), _on_levels(rule.top_ups, step)
        return replace(rule, clock=clock, rescues=rescues, top_ups=top_ups)
    if rule.table is not None:
        raise ValueError(
            "a Schedule is a strategy for discrete time and a surplus on levels; use Bands or "
            "Threshold"
        )
    if problem.model.in_periods:
        return replace(rule, clock=Clock.AT_ONCE if rule.at_once else Clock.EACH_PERIOD)
    if dividends.clock is Clock.POISSON and rule.rate:
        return replace(rule, clock=Clock.POISSON, frequency=dividends.frequency)
    if rule.flow and rule.is_impulse:
        raise ValueError(
            "dividends that flow have no targets; give Bands either rate or targets, or add "
            "decision_rate"
        )
    return rule


def _on_levels(raises: Raises, step: float) -> Raises:
    """The same raises, from the first level that each holds to the first that it does not."""
    found = []
    for each in raises:
        low, high, target = (np.ceil(np.array(each) / step - ON_LEVEL) * step + 0.0).tolist()
        if target - each.target > ON_LEVEL * max(step, target):
            raise ValueError(
                f"the targets of injections must be whole multiples of {step:g} in this discrete "
                "model; round them"
            )
        found += [Raise(low, high, target)] * (low < high)
    return tuple(found)


def _require_allowed_dividends(problem: Problem, rule: Rule) -> None:
    dividends = problem.terms.dividends
    lowest, most = rule.targets.min() if rule.rate else np.inf, rule.rate
    if rule.table is not None:
        kept = np.arange(rule.table.size) * rule.unit - rule.table
        lowest, most = kept[rule.table > 0].min(initial=np.inf), rule.table.max()
    if lowest < dividends.reserve * (1 - ON_LEVEL):
        raise ValueError(
            f"strategy pays down to {lowest:g}, below min_surplus={dividends.reserve:g}; raise its "
            "levels, or lower min_surplus"
        )
    if most > dividends.rate * (1 + ON_LEVEL):
        raise ValueError(
            f"strategy can pay more than max_rate={dividends.rate:g}; lower its rate, or use a "
            "Threshold with that one, or leave max_rate out"
        )
    if any(rule.after_lump(np.array(each.target)) < each.target for each in rule.top_ups):
        raise ValueError(
            "strategy raises capital to a surplus that it pays out at once; put the target of that "
            "Injection inside a band"
        )


def _require_finite_fees(problem: Problem, phase: int, rule: Rule) -> None:
    dynamics = problem.dynamics
    rises = (dynamics.sigma[phase](rule.highs) > 0) | (dynamics.drift[phase](rule.highs) > 0)
    is_held = rule.at_once and rises.any() and not rule.is_impulse
    if problem.terms.dividends.fee and (rule.flow or is_held):
        raise ValueError(
            "with a fixed_cost, a strategy that pays continuously costs infinitely much; "
            "use Impulse(trigger, target)"
        )


def _require_allowed_capital(problem: Problem, rule: Rule) -> None:
    if problem.terms.capital is None and (rule.rescues or rule.top_ups):
        raise ValueError("strategy raises capital, so it needs injection_cost; give that too")
    edges = [-np.inf, *(edge for each in rule.rescues for edge in each[:2]), 0.0]
    if not problem.terms.can_fail and edges[::2] != edges[1::2]:
        raise ValueError(
            "strategy leaves a deficit uncovered, but injections are compulsory; add "
            "injections='optional', or cover every deficit with Injection()"
        )


def require_finite_capital(problem: Problem, rules: Rules) -> None:
    """Refuse rules, with all their raises, under which capital is raised without end."""
    capital, dynamics = problem.terms.capital, problem.model.dynamics
    if capital is None or dynamics is None or problem.model.step is not None:
        return
    for phase, rule in enumerate(rules):
        sigma, drift = dynamics.sigma[phase], dynamics.drift[phase]
        rescue = on_creeping(rule.rescues) if dynamics.creeps[phase] else None
        is_pinned = rule.at_once and rule.highs[0] == 0
        if rescue and is_pinned and (capital.fee or sigma(np.zeros(1))[0] > 0):
            raise ValueError(
                "with an injection_cost and diffusion, or a cost for each injection, a barrier at "
                "0 costs infinitely much; raise the barrier"
            )
        held = np.array([each.target for each in rule.top_ups if each.high == each.target])
        sinks = held.size and ((sigma(held) > 0) | (drift(held) < 0)).any()
        if capital.fee and (sinks or (rescue and rescue.target == 0)):
            raise ValueError(
                "with an injection_fixed_cost, a surplus that is raised continuously costs "
                "infinitely much; give each Injection a target above its high"
            )
        if held.size and rule.at_once and (np.isin(held, rule.highs) & (sigma(held) > 0)).any():
            raise ValueError(
                "under diffusion, raising capital up to the level from which dividends are paid "
                "costs infinitely much; lower the target of that Injection"
            )
