"""The law of one period's change in discrete time."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from .. import _checks as checks
from .._types import Floats

#: The most changes that are printed in full, on about two lines.
_MOST_SHOWN = 12


class Steps(dict[int, float]):
    """A read-only ``{change: probability}``, checked, in descending order of change."""

    @classmethod
    def of(cls, name: str, steps: Any, skip_free: bool) -> "Steps":
        if not isinstance(steps, Mapping) or not steps:
            raise TypeError(
                f"{name} must map each change of the surplus to its probability, as in "
                f"{{1: 0.6, -1: 0.4}}, not {steps!r:.60}"
            )
        changes = checks.array(f"the changes in {name}", list(steps), ndim=1)
        masses = checks.probabilities(name, list(steps.values()))
        broken = changes != changes.round()
        if broken.any():
            raise ValueError(
                f"{name} has the change {changes[broken][0]:g}, which is not an integer; "
                "choose a money unit that makes every change whole"
            )
        if skip_free and changes[masses > 0].max() > 1:
            raise ValueError(
                f"{name} has the change +{changes[masses > 0].max():g}, but this model rises by "
                "at most 1 a period; use RandomWalk"
            )
        totals: dict[int, float] = {}  # Past 2**53, changes that differ can round to one float.
        for change, mass in zip(map(int, changes.tolist()), masses.tolist(), strict=True):
            totals[change] = totals.get(change, 0.0) + mass
        return cls(sorted(totals.items(), reverse=True))

    def arrays(self) -> tuple[Floats, Floats]:
        return np.fromiter(self, float), np.fromiter(self.values(), float)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a model's steps cannot be changed; build a new model")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def __repr__(self) -> str:
        if len(self) <= _MOST_SHOWN:
            return super().__repr__()
        return f"{{{len(self):,} changes from {min(self)} to {max(self)}}}"
