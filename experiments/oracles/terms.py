"""The terms under the names of dpopt's keywords, and what each transfer earns on a grid.

A table has a row for each level that a transfer leaves, and a column for each that it reaches.
It holds -inf where the transfer is not allowed.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

#: A table in which ruin is a choice has it in its last column, after the levels.
RUIN = -1
#: In steps. An amount this close to a level lies on it.
ON_A_LEVEL = 1e-9


@dataclass(frozen=True)
class Terms:
    #: A number, or a function of the deficit.
    penalty: Any = None
    max_rate: float | None = None
    fixed_cost: float | None = None
    min_surplus: float | None = None
    decision_rate: float | None = None
    injection_cost: float | None = None
    injection_fixed_cost: float | None = None
    injections: str | None = None

    def __post_init__(self) -> None:
        if self.injections not in (None, "compulsory", "optional"):
            raise ValueError("injections are compulsory or optional")
        if self.may_raise and not self.injection_cost:
            raise ValueError("injections need an injection_cost")

    @property
    def may_fail(self) -> bool:
        return not self.injection_cost or self.injections == "optional"

    @property
    def may_raise(self) -> bool:
        """Whether capital can do more than cover a deficit to exactly 0."""
        return self.injections == "optional" or self.injection_fixed_cost is not None

    @property
    def at_once(self) -> bool:
        return self.max_rate is None and self.decision_rate is None

    def require_meaning_in_continuous_time(self) -> None:
        if self.max_rate and self.fixed_cost and not self.decision_rate:
            raise ValueError("a capped flow has no separate payments to bear a fixed cost")

    def at_ruin(self, deficits: Any) -> np.ndarray:
        """Minus the penalty."""
        deficits = np.asarray(deficits, float)
        if callable(self.penalty):
            amounts = [float(self.penalty(np.array(x))) for x in deficits.flat]
            return -np.reshape(amounts, deficits.shape)
        return np.full(deficits.shape, -(self.penalty or 0.0))

    def cost_of_raising(self, amount: Any) -> Any:
        if not self.injection_cost:
            return np.full(np.shape(amount), math.inf)
        return self.injection_cost * amount + (self.injection_fixed_cost or 0.0)

    def transfers(self, levels: int, step: float = 1.0) -> np.ndarray:
        """What each move between levels earns, allowed or not. Staying earns 0."""
        paid = step * np.subtract.outer(np.arange(levels), np.arange(levels))
        return np.select(
            [paid > 0, paid < 0], [paid - (self.fixed_cost or 0.0), -self.cost_of_raising(-paid)]
        )

    def allowed(self, levels: int, cap: float, raising: bool, step: float = 1.0) -> np.ndarray:
        """The table of staying, of dividends up to `cap`, and if `raising` of injections."""
        start, end = np.ogrid[:levels, :levels]
        lowest = (self.min_surplus or 0.0) / step - ON_A_LEVEL
        pays = (end < start) & (end >= lowest) & (start - end <= cap / step + ON_A_LEVEL)
        raises = (end > start) & raising
        return np.where((end == start) | pays | raises, self.transfers(levels, step), -np.inf)

    def rescues(self, depth: int, levels: int, step: float = 1.0) -> np.ndarray:
        """The table for deficits of 1 to `depth` steps."""
        deficits = step * np.arange(1, depth + 1)
        table = np.full((depth, levels + 1), -np.inf)
        targets = np.arange(levels if self.may_raise else 1)
        table[:, targets] = -self.cost_of_raising(deficits[:, None] + step * targets)
        if self.may_fail:
            table[:, RUIN] = self.at_ruin(deficits)
        return table
