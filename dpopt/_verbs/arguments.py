"""Checks that involve a model and another argument."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .. import _limits as limits
from .._distributions.penalty import Penalty
from .._models.dynamics import by_phase
from .._models.model import Model
from .._strategies import Rules, never_paying, rules_of

_SAME_UNIT = "use a smaller one, in the model's unit of money"


def tolerance(tol: Any) -> float | None:
    return None if tol is None else checks.fraction("tol", tol, "; it is a relative error")


def fixed_cost_of(fixed_cost: Any) -> float:
    return 0.0 if fixed_cost is None else checks.non_negative("fixed_cost", fixed_cost)


def require_moderate_costs(model: Model, penalty: Penalty, fixed_cost: float = 0.0) -> None:
    """Refuse costs so large against the model that no optimum can be found for them."""
    if penalty.constant:
        limits.PENALTY.check("penalty", abs(penalty.constant) / model._scale, _SAME_UNIT)
    if penalty.injection_cost is not None:
        limits.INJECTION_COST.check("injection_cost", penalty.injection_cost, "use a smaller one")
    if fixed_cost and (model._step is not None or (model._dynamics and model._dynamics.shocks)):
        limits.FIXED_COST.check("fixed_cost", fixed_cost / model._scale, _SAME_UNIT)


def rate_of(model: Model, name: str, value: Any) -> float:
    """A dividend rate: in discrete time, a whole number of levels a period."""
    rate = checks.positive(name, value)
    if model._periodic and model._step is not None:
        levels = rate / model._step
        if abs(levels - round(levels)) > 1e-9 * levels:
            raise ValueError(
                f"{name} is an amount per period in this discrete model, and must be a whole "
                f"multiple of {model._step:g}, not {rate:g}"
            )
    return rate


def rules_for(
    model: Model, strategy: Any, penalty: Penalty | None = None, fixed_cost: float = 0.0
) -> Rules:
    """The rule of `strategy` in each phase, if it has a finite value in `model`."""
    rules = rules_of(strategy, model._start.size)
    dynamics = model._dynamics
    if dynamics is None:
        return rules
    if any(rule.table is not None for rule in rules):
        raise ValueError("a Schedule is a strategy for discrete time; use Bands or Threshold")
    for phase, rule in enumerate(rules):
        diffuses = by_phase(dynamics.sigma, rule.highs)[phase] > 0
        rises = diffuses | (by_phase(dynamics.drift, rule.highs)[phase] > 0)
        if fixed_cost and (rule.rate is not None or (rises.any() and not rule.is_impulse)):
            raise ValueError(
                "with a fixed_cost, a strategy that pays continuously costs infinitely much; "
                "use Impulse(trigger, target)"
            )
        if penalty and penalty.injects and rule.rate is None and rule.highs[0] == 0 and diffuses[0]:
            raise ValueError(
                "with an injection_cost and diffusion, a barrier at 0 costs infinitely much; "
                "raise the barrier"
            )
    return rules


def optional_rules(model: Model, strategy: Any) -> Rules:
    """As `rules_for`, where None means no dividends."""
    return (never_paying(),) * model._start.size if strategy is None else rules_for(model, strategy)


def single_surplus(model: Model, u: Any) -> float:
    surplus = checks.surplus(u, model._whole)
    if surplus.ndim:
        raise ValueError("u must be one number here; call once for each surplus, or use sweep")
    return float(surplus)


def require_skip_free(model: Model, verb: str) -> None:
    if not is_skip_free(model):
        raise ValueError(
            f"{verb} needs a model with one phase whose surplus cannot jump up, which "
            f"{type(model).__name__} is not; use evaluate with a Barrier"
        )


def is_skip_free(model: Model) -> bool:
    lattice = model._sketch()
    return lattice.is_skip_free and bool(np.all(lattice.up[:, 1:] > 0) and lattice.up.any())
