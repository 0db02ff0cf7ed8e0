"""What is added up along a path, and how closely."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import TINY, Floats

#: With a horizon, a probability is right to `tol` times the larger of itself and this.
LEAST_PROBABILITY = 1e-6


@dataclass(frozen=True)
class Tally:
    """The cash and the penalty of the terms, an `income` until ruin, and `last` at the end."""

    #: Maps surpluses to amounts, in one row or in one for each phase.
    last: Callable[[Floats], Floats] = np.zeros_like
    is_discounted: bool = True
    #: For each unit of time, or each period that is begun.
    income: float = 0.0
    #: If given, an error is relative to each amount down to this one; and else to the largest.
    least: float | None = None

    def sizes(self, amounts: Floats) -> Floats:
        """What the errors of `amounts` are relative to."""
        least = self.least or max(float(np.abs(amounts).max(initial=0.0)), TINY)
        return np.maximum(np.abs(amounts), least)


class Found(NamedTuple):
    """Amounts by time, phase and surplus, and their relative error."""

    amounts: Floats
    error: float
    #: Why a tolerance was missed, if there is more to say than that error.
    complaint: str | None = None
