"""Strategies that also say when capital is raised."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from . import _checks as checks
from ._rescues import Raise
from ._rules import Rule, Rules
from ._strategies import ByPhase, Strategy, rules_of, strategy_of


@dataclass(frozen=True, kw_only=True)
class Injection:
    """From a surplus of at least `low` and below `high`, raise capital up to `target`.

    By default it covers every deficit, and no more. A surplus that diffuses or sinks to 0 counts as
    just below 0.

    Parameters
    ----------
    low : float, optional
        Minus the largest deficit that is covered. By default there is no limit.
    high, target : float, default 0
        The target is 0 or more, and no less than `high`.
    """

    low: float | None = None
    high: float = 0
    target: float = 0

    def __post_init__(self) -> None:
        high, target = checks.number("high", self.high), checks.non_negative("target", self.target)
        if self.low == -np.inf:
            vars(self)["low"] = None
        if self.low is not None and checks.number("low", self.low) >= high:
            raise ValueError(
                f"low ({self.low}) must be below high ({self.high}); both are surpluses, so for "
                "deficits up to d write Injection(low=-d)"
            )
        if target < high:
            raise ValueError(f"target ({target:g}) must be high ({high:g}) or more; raise it")


@dataclass(frozen=True)
class Plan(Strategy):
    """A strategy for `dividends`, and the capital that is raised beside them.

    A deficit that none of the `injections` covers is ruin. Where one of them applies, no dividend
    is paid.

    Parameters
    ----------
    dividends : strategy
    injections : sequence of Injection
        They must not overlap, and none may end where another applies.

    Examples
    --------
    >>> import dpopt as dp
    >>> model = dp.Brownian(drift=1, sigma=2, discount_rate=0.05)
    >>> plan = dp.Plan(dp.Barrier(7), injections=[dp.Injection(target=2)])
    >>> round(dp.evaluate(model, plan, 4, injection_cost=1.5, injection_fixed_cost=2), 3)
    17.196
    """

    dividends: Strategy
    injections: tuple[Injection, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.dividends, Strategy) or raises_capital(self.dividends):
            raise TypeError(
                f"dividends must be a strategy such as Barrier(b), not {self.dividends!r:.60}"
            )
        given = tuple(self.injections) if isinstance(self.injections, Iterable) else (None,)
        if not all(isinstance(each, Injection) for each in given):
            raise TypeError("injections must be a list, as in [Injection(low=-5, target=2)]")
        vars(self)["injections"] = given
        raises = self._raises()
        if any(below.high > above.low for below, above in pairwise(raises)):
            raise ValueError("injections must not overlap; let one end where the next starts")
        if any(other.low <= each.target < other.high for each in raises for other in raises):
            raise ValueError(
                "one of injections ends where another raises the surplus again; give both the "
                "higher target"
            )

    def _raises(self) -> list[Raise]:
        return sorted(
            Raise(
                -np.inf if each.low is None else float(each.low),
                float(each.high),
                float(each.target),
            )
            for each in self.injections
        )

    def _rules(self, phases: int) -> Rules:
        raises = self._raises()
        rescues = tuple(each._replace(high=min(each.high, 0.0)) for each in raises if each.low < 0)
        top_ups = tuple(each._replace(low=max(each.low, 0.0)) for each in raises if each.high > 0)
        rules = rules_of(self.dividends, phases)
        return tuple(replace(rule, rescues=rescues, top_ups=top_ups) for rule in rules)


def raises_capital(strategy: object) -> bool:
    """Whether `strategy` says when capital is raised, and so does not leave that to the owners."""
    parts = strategy.strategies if isinstance(strategy, ByPhase) else ()
    return isinstance(strategy, Plan) or any(map(raises_capital, parts))


def plan_of(rule: Rule, whole: bool) -> Plan:
    """The plan with this rule; in integers, if `whole`."""
    kind, joined = int if whole else float, list[Raise]()
    for each in rule.rescues + rule.top_ups:
        if joined and (joined[-1].high, joined[-1].target) == (each.low, each.target):
            each = each._replace(low=joined.pop().low)
        joined.append(each)
    injections = tuple(
        Injection(low=None if low == -np.inf else kind(low), high=kind(high), target=kind(target))
        for low, high, target in joined
    )
    return Plan(strategy_of(rule, whole), injections=injections)
