"""What the company may do, and what happens at ruin: the terms of a problem, as data."""

import math
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

from ._distributions.penalty import Penalty


class Clock(Enum):
    """When dividends can be paid."""

    #: Any amount at any time, which keeps the surplus bounded. In discrete time, once a period.
    AT_ONCE = auto()
    #: In continuous time, at a capped rate.
    FLOW = auto()
    #: In discrete time, a capped amount once a period.
    EACH_PERIOD = auto()


@dataclass(frozen=True)
class Dividends:
    """The transfer from the company to its owners."""

    #: What the owners get for each unit that is paid, and what each payment costs them.
    price: float = 1.0
    fee: float = 0.0
    clock: Clock = Clock.AT_ONCE
    #: The cap, per unit of time or per period.
    rate: float = math.inf

    @property
    def at_once(self) -> bool:
        return self.clock is Clock.AT_ONCE


@dataclass(frozen=True)
class Capital:
    """The transfer from the owners to the company."""

    #: What each unit costs the owners.
    price: float


@dataclass(frozen=True)
class Terms:
    dividends: Dividends = field(default_factory=Dividends)
    #: None if no capital can be raised.
    capital: Capital | None = None
    penalty: Penalty = field(default_factory=Penalty)

    @cached_property
    def in_use(self) -> frozenset[str]:
        """The names of the fields that are set, such as ``dividends.fee``.

        A fast path lists the names that it takes, so it declines a field that is added later.
        """
        return frozenset(_set_fields(self, ""))

    def with_dividends(self, **changes: Any) -> "Terms":
        return replace(self, dividends=replace(self.dividends, **changes))

    def counting(self, penalty: Penalty) -> "Terms":
        """The same rights, where transfers are worth nothing and only `penalty` counts."""
        free = self.capital and replace(self.capital, price=0.0)
        return replace(self.with_dividends(price=0.0, fee=0.0), capital=free, penalty=penalty)


def _set_fields(part: Any, prefix: str) -> list[str]:
    names = []
    for each in fields(part):
        value = getattr(part, each.name)
        if is_dataclass(value):
            names += _set_fields(value, f"{prefix}{each.name}.")
        elif value != each.default:
            names.append(prefix + each.name)
    return names
