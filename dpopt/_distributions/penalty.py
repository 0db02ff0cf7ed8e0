"""What ruin costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._types import Floats, NumberOrFunction


@dataclass(frozen=True)
class Penalty:
    """The cost of a deficit: a penalty that ends the business, or an injection that does not."""

    amount: NumberOrFunction = 0.0
    injection_cost: float | None = None

    @classmethod
    def of(cls, penalty: Any, injection_cost: Any = None) -> "Penalty":
        """Check the two public arguments."""
        amount = checks.coefficient("penalty", 0.0 if penalty is None else penalty, checks.number)
        if injection_cost is None:
            return cls(amount)
        if callable(amount) or amount != 0:
            raise ValueError(
                "penalty cannot be combined with injection_cost: with injections there is no "
                "ruin, so leave penalty out"
            )
        cost = checks.number("injection_cost", injection_cost)
        if cost <= 1:
            raise ValueError(
                f"injection_cost is the cost of each unit injected and must be above 1, not {cost}"
            )
        return cls(0.0, cost)

    @property
    def constant(self) -> float | None:
        """The penalty, if it does not depend on the deficit."""
        return None if callable(self.amount) or self.injects else self.amount

    @property
    def injects(self) -> bool:
        return self.injection_cost is not None

    @property
    def at_zero(self) -> float:
        """The penalty for creeping into ruin."""
        return float(finite_penalty(self(np.zeros(1)))[0])

    def __call__(self, deficits: Floats) -> Floats:
        if self.injection_cost is not None:
            return self.injection_cost * deficits
        if callable(self.amount):
            return checks.call("penalty", self.amount, deficits)
        return np.full(deficits.shape, self.amount)


def finite_penalty(expected: Floats, injects: bool = False) -> Floats:
    """Pass expected penalties through, unless one is infinite."""
    if np.isfinite(expected).all():
        return expected
    if injects:
        raise ValueError("injection_cost needs claims with a finite mean; cap the claims")
    raise ValueError(
        "the expected penalty at ruin is infinite: penalty grows faster than the tail of the "
        "claims falls; cap it, as in numpy.minimum(deficit, limit), or use a lighter tail"
    )
