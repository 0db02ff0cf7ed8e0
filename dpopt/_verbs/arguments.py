"""Checks that involve a model and another argument."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .. import _limits as limits
from .._models.process import Process
from .._problem import Problem
from .._rules import ON_LEVEL
from .._strategies import NoDividends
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
        if terms.capital.fee and not terms.can_fail:
            limits.PENALTY.check(
                "injection_fixed_cost", terms.capital.fee / model.scale, _SAME_UNIT
            )
    if terms.dividends.fee and (model.step or model.in_periods or problem.dynamics.shocks):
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


def time_of(model: Process, name: str, value: Any) -> float:
    """A time from 0 on: in discrete time, a whole number of periods."""
    time = checks.non_negative(name, value)
    if model.in_periods and time != round(time):
        raise ValueError(
            f"{name} counts periods in this discrete model, and must be a whole number, not "
            f"{time:g}; round it"
        )
    return time


def phase_weights(model: Process, phase: Any) -> Floats:
    """The law of the first phase."""
    if phase is None:
        return model.start
    index = checks.count("phase", phase, least=0)
    if index >= model.start.size:
        raise ValueError(f"phase must be below {model.start.size}, the number of phases")
    return np.eye(model.start.size)[index]


def start_of(model: Process, u: Any, phase: Any) -> tuple[Floats, Floats]:
    """The initial surpluses, and the law of the first phase."""
    return checks.surplus(u, model.is_whole), phase_weights(model, phase)


def or_none(strategy: Any) -> Any:
    return NoDividends() if strategy is None else strategy


def horizons_of(horizon: Any) -> Floats:
    """Times from 0 on, in the caller's shape. None and infinity stand for ever."""
    times = checks.array("horizon", np.inf if horizon is None else horizon, allows_infinity=True)
    if (times < 0).any():
        raise ValueError(f"horizon must be 0 or more, not {times.min():g}; leave it out for ever")
    return times


def single_horizon(horizon: Any) -> float:
    times = horizons_of(horizon)
    if times.ndim:
        raise ValueError("horizon must be one number here; call once for each, or use sweep")
    return float(times)


def single_surplus(model: Process, u: Any) -> float:
    surplus = checks.surplus(u, model.is_whole)
    if surplus.ndim:
        raise ValueError("u must be one number here; call once for each surplus, or use sweep")
    return float(surplus)


def is_skip_free(model: Process) -> bool:
    if model.is_yearly:
        return False
    lattice = model.sketch()
    return lattice.is_skip_free and bool(np.all(lattice.up[:, 1:] > 0) and lattice.up.any())
