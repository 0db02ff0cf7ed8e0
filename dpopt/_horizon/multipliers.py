"""The search for the price of ruin at which a strategy just meets a limit on it.

For a multiplier L, let a strategy maximise ``value - L * risk``. Then no strategy whose risk is
within the limit, randomised or not, is worth more than ``value + L * (limit - risk)``. The risk
falls as L rises, so a search on L finds a good strategy and a close bound at once (Everett).

The risk can jump past the limit, where one decision tips. The decisions up to that time are then
held, and the later ones get a multiplier of their own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import scipy

from .._types import TINY

#: A bracket is sought by these factors, at first and at most. Multipliers are told apart to this.
_FIRST_FACTOR, _LARGEST_FACTOR, _CLOSE = 3.0, 30.0, 1e-4
#: A multiplier at which the limit costs so many times the value buys all the safety that there is.
#: One that is this share of the value buys none.
_DEAR, _CHEAP = 1e7, 1e-7
#: A few jumps are worked around if the gap is so many times the tolerance, and more while it is
#: this share of the value.
_WIDE, _FEW_JUMPS, _MOST_JUMPS, _VERY_WIDE = 10.0, 3, 12, 0.005


class Trial(NamedTuple):
    multiplier: float
    value: float
    #: It errs high.
    risk: float
    #: The most that any strategy makes of ``value - multiplier * risk``, if this one is the best.
    most: float
    #: Those of each period.
    actions: Sequence[Any]


#: Maps a multiplier, and the actions of the first periods, to the best strategy that has those.
Try = Callable[[float, Sequence[Any]], Trial]


@dataclass
class Search:
    attempt: Try
    limit: float
    #: The size of the value, and the gap that is wanted as a share of it.
    size: float
    tol: float
    trials: list[Trial] = field(default_factory=list)
    #: The trial with the least bound.
    tightest: Trial | None = None

    @property
    def best(self) -> Trial | None:
        """Among those within the limit."""
        within = (each for each in self.trials if each.risk <= self.limit)
        return max(within, key=lambda each: each.value, default=None)

    def bound(self, trial: Trial) -> float:
        return trial.most + trial.multiplier * self.limit

    def run(self, first: float) -> None:
        """From the multiplier `first`."""
        pair = self._bracket(first, ())
        for jump in range(_MOST_JUMPS):
            allowed = max(_WIDE * self.tol, _VERY_WIDE * (jump >= _FEW_JUMPS))
            if pair is None or self._gap() <= allowed * self.size:
                return
            bold, safe = pair
            time, mixed = self._tipping(bold, safe)
            pair = self._bracket(safe.multiplier, mixed.actions[:time])
            if self._gap() > _WIDE * self.tol * self.size:
                self._bracket(bold.multiplier, [*safe.actions[: time - 1], bold.actions[time - 1]])

    def _gap(self) -> float:
        best = self.best
        return self.bound(self.tightest) - best.value if best and self.tightest else math.inf

    def _try(self, multiplier: float, head: Sequence[Any]) -> Trial:
        self.trials.append(trial := self.attempt(multiplier, head))
        if not head and (self.tightest is None or self.bound(trial) < self.bound(self.tightest)):
            self.tightest = trial
        return trial

    def _bracket(self, first: float, head: Sequence[Any]) -> tuple[Trial, Trial] | None:
        """The nearest trials past the limit and within it, unless there is only one kind."""
        known: dict[float, Trial] = {}

        def excess(logarithm: float) -> float:
            if logarithm not in known:
                known[logarithm] = self._try(math.exp(logarithm), head)
            trial = known[logarithm]
            unused = trial.multiplier * (self.limit - trial.risk)
            if 0 <= unused <= self.tol * self.size / 2:
                return 0.0
            # It aims a little inside the limit, where it can stop.
            aim = self.limit - min(self.tol * self.size / trial.multiplier / 4, self.limit / 2)
            return math.copysign(math.log(max(trial.risk, TINY) / aim), -unused)

        start, stride = math.log(first), math.log(_FIRST_FACTOR)
        sign = math.copysign(1.0, excess(start))
        while sign * excess(start) > 0 and sign * excess(end := start + sign * stride) > 0:
            if not _CHEAP * self.size < math.exp(end) < _DEAR * self.size / self.limit:
                return None
            start, stride = end, min(2 * stride, math.log(_LARGEST_FACTOR))
        if excess(start) and excess(end):
            scipy.optimize.brentq(excess, start, end, xtol=_CLOSE)
        bold = [known[each] for each in sorted(known) if known[each].risk > self.limit]
        safe = [known[each] for each in sorted(known) if known[each].risk <= self.limit]
        return (bold[-1], safe[0]) if bold and safe else None

    def _tipping(self, bold: Trial, safe: Trial) -> tuple[int, Trial]:
        """How many of the first actions must be the safe ones, and the strategy that has those."""
        low, high, found = 0, len(safe.actions), safe
        while high - low > 1:
            middle = (low + high) // 2
            trial = self._try(safe.multiplier, [*safe.actions[:middle], *bold.actions[middle:]])
            low, high, found = (
                (low, middle, trial) if trial.risk <= self.limit else (middle, high, found)
            )
        return high, found
