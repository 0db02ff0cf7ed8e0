"""Backward induction over periods, for money on levels and for continuous money alike.

With the surplus y that is kept, the option k that is run, and its result X,

    V_t(u) = cash(u, y) + v_k E V_(t+1)(y + X_k),

for the best y and k or for those of a rule. Below 0, V_t is what the rescue at time t is worth, or
else minus the penalty. A *surcharge* adds to that penalty at one time only.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from .._rules import Rule
from .._types import Floats


class Accuracy(NamedTuple):
    """The error that one period may add: an amount, and a share of the value besides."""

    absolute: float
    relative: float


class Stage(Protocol):
    """V at one time, and what the company does then."""

    @property
    def action(self) -> Any:
        """A rule, in the form that its `Induction` is quickest with."""

    def values(self, u: Floats) -> Floats: ...

    def errors(self, u: Floats) -> Floats: ...


class Induction(ABC):
    """The steps for one problem, with or without discount, up to some surplus."""

    @abstractmethod
    def last(
        self,
        payoff: Callable[[Floats], Floats],
        accuracy: Accuracy,
        action: Any = None,
        surcharge: float = 0.0,
    ) -> Stage:
        """V is `payoff` from 0 up. Below, it has the rescues of `action`, or else the best ones."""

    @abstractmethod
    def before(
        self, later: Any, accuracy: Accuracy, action: Any = None, surcharge: float = 0.0
    ) -> Stage:
        """One period before the stage `later`, under `action` or else under the best one."""

    @abstractmethod
    def action(self, rule: Rule) -> Any: ...

    @abstractmethod
    def rule(self, action: Any) -> Rule:
        """Where it waits at the highest surplus that is known, so does the rule."""
