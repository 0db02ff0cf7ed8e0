"""Checks that involve a model and another argument."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .. import _limits as limits
from .._models.dynamics import by_phase
from .._models.process import Process
from .._problem import Problem
from .._rules import ON_LEVEL, Rules, never_paying
from .._strategies import rules_of
from .._terms import Clock
from .._types import Floats

_SAME_UNIT = "use a smaller one, in the model's unit of money"


def tolerance(tol: Any) -> float | None:
    return None if tol is None else checks.fraction("tol", tol, "; it is a relative error")


def require_moderate_costs(problem: Problem) -> None:
    """Refuse costs so large against the model that no optimum can be found for them."""
    model, terms = problem.model, problem.terms
    if terms.penalty.constant:
        limits.PENALTY.check("penalty", abs(terms.penalty.constant) / model.scale, _SAME_UNIT)
    if terms.capital is not None:
        limits.INJECTION_COST.check("injection_cost", terms.capital.price, "use a smaller one")
    if terms.dividends.fee and (model.step is not None or problem.dynamics.shocks):
        limits.FIXED_COST.check("fixed_cost", terms.dividends.fee / model.scale, _SAME_UNIT)


def rate_of(model: Process, name: str, value: Any) -> float:
    """A dividend rate: in discrete time, a whole number of levels a period."""
    rate = checks.positive(name, value)
    if model.in_periods and model.step is not None:
        levels = rate / model.step
        if abs(levels - round(levels)) > ON_LEVEL * levels:
            raise ValueError(
                f"{name} is an amount per period in this discrete model, and must be a whole "
                f"multiple of {model.step:g}, not {rate:g}"
            )
    return rate


def rules_for(problem: Problem, strategy: Any) -> Rules:
    """The rule of `strategy` in each phase, if it has a finite value in `problem`."""
    model, terms, dynamics = problem.model, problem.terms, problem.model.dynamics
    rules = rules_of(strategy, model.start.size)
    if dynamics is None:
        return tuple(r if r.at_once else replace(r, clock=Clock.EACH_PERIOD) for r in rules)
    if any(rule.table is not None for rule in rules):
        raise ValueError("a Schedule is a strategy for discrete time; use Bands or Threshold")
    for phase, rule in enumerate(rules):
        diffuses = by_phase(dynamics.sigma, rule.highs)[phase] > 0
        rises = diffuses | (by_phase(dynamics.drift, rule.highs)[phase] > 0)
        if terms.dividends.fee and (not rule.at_once or (rises.any() and not rule.is_impulse)):
            raise ValueError(
                "with a fixed_cost, a strategy that pays continuously costs infinitely much; "
                "use Impulse(trigger, target)"
            )
        if terms.capital and rule.at_once and rule.highs[0] == 0 and diffuses[0]:
            raise ValueError(
                "with an injection_cost and diffusion, a barrier at 0 costs infinitely much; "
                "raise the barrier"
            )
    return rules


def optional_rules(problem: Problem, strategy: Any) -> Rules:
    """As `rules_for`, where None means no dividends."""
    if strategy is None:
        return (never_paying(problem.model.in_periods),) * problem.model.start.size
    return rules_for(problem, strategy)


def phase_weights(model: Process, phase: Any) -> Floats:
    """The law of the first phase."""
    if phase is None:
        return model.start
    index = checks.count("phase", phase, least=0)
    if index >= model.start.size:
        raise ValueError(f"phase must be below {model.start.size}, the number of phases")
    return np.eye(model.start.size)[index]


def single_surplus(model: Process, u: Any) -> float:
    surplus = checks.surplus(u, model.is_whole)
    if surplus.ndim:
        raise ValueError("u must be one number here; call once for each surplus, or use sweep")
    return float(surplus)


def is_skip_free(model: Process) -> bool:
    lattice = model.sketch()
    return lattice.is_skip_free and bool(np.all(lattice.up[:, 1:] > 0) and lattice.up.any())
