"""What ruin costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _checks as checks
from .._functions import values_of
from .._numerics.poles import Pole, find_poles, is_integrable
from .._types import Floats, NumberOrFunction
from .sizes import Sizes


@dataclass(frozen=True)
class Penalty:
    """What ruin costs: a number, or a function of the deficit."""

    amount: NumberOrFunction = 0.0

    @property
    def constant(self) -> float | None:
        """The penalty, if it does not depend on the deficit."""
        return None if callable(self.amount) else self.amount

    @property
    def at_zero(self) -> float:
        """The penalty for creeping into ruin."""
        amount = float(self(np.zeros(1))[0])
        if not np.isfinite(amount):
            raise ValueError(
                "penalty is infinite at a deficit of 0, and this surplus can creep into ruin with "
                "just that deficit; give penalty a finite value at 0"
            )
        return amount

    def unchecked(self, deficits: Floats) -> Floats:
        """The penalty where a deficit may fall on a pole, so that NaN is no fault."""
        if callable(self.amount):
            return values_of("penalty", self.amount, deficits)
        return self(deficits)

    def poles(self, law: Sizes) -> list[Pole]:
        """Where the penalty is unbounded, among the deficits that `law` can leave."""
        if not callable(self.amount):
            return []
        key = law.anchor, law.reach
        if key not in self._poles:
            found = find_poles(self.probe, *key)
            for pole in found:
                if not is_integrable(self, pole):
                    raise ValueError(
                        f"the expected penalty at ruin is infinite, or too nearly so: penalty "
                        f"grows like 1 / distance or faster near the deficit {pole.at:.6g}; cap "
                        "it there, as in numpy.minimum(amount, limit)"
                    )
            self._poles[key] = found
        return self._poles[key]

    @cached_property
    def _poles(self) -> dict[tuple[float, float], list[Pole]]:
        return {}

    def probe(self, deficits: Floats) -> Floats:
        """The penalty for a search, which may stray a little past where it is defined."""
        try:
            return self.unchecked(deficits)
        except ValueError:
            if deficits.size == 1:
                return np.full(deficits.shape, np.nan)
            halves = np.array_split(deficits.ravel(), 2)
            return np.concatenate([self.probe(half) for half in halves]).reshape(deficits.shape)

    def __call__(self, deficits: Floats) -> Floats:
        if callable(self.amount):
            return checks.call("penalty", self.amount, deficits)
        return np.full(deficits.shape, self.amount)


def finite_penalty(expected: Floats) -> Floats:
    """Pass expected penalties through, unless one is infinite."""
    if np.isfinite(expected).all():
        return expected
    raise ValueError(
        "the expected penalty at ruin is infinite: penalty is infinite at a deficit that can "
        "occur, or grows faster than the tail of the claims falls; cap it, as in "
        "numpy.minimum(amount, limit), or use a lighter tail"
    )
