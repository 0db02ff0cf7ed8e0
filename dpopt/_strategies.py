"""Dividend strategies.

Each is a case of one normal form, the `Rule`, which is all that the rest of the library sees.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import _checks as checks
from ._types import Floats, Ints

#: In a discrete model, an amount this close to an edge, relatively, is on it: 3 * 0.1 is not 0.3.
_ROUND_OFF = 1e-13


class Rule(NamedTuple):
    """Pay nothing in ``[lows[j], highs[j]]``; above, pay down to ``targets[j]`` or at `rate`."""

    lows: Floats
    highs: Floats
    targets: Floats
    rate: float | None = None
    #: Dividends at the first multiples of `unit`, which overrule the rest.
    table: Floats | None = None
    unit: float = 1.0
    #: The surpluses from which an impulse is due, if `highs` are the floats just below them.
    triggers: Floats | None = None

    @property
    def is_impulse(self) -> bool:
        return bool((self.targets < self.highs).any())

    @property
    def top(self) -> float:
        """The surplus above which the rule stays the same."""
        return float(self.highs[-1])

    def band(self, u: Floats) -> Ints:
        """The last band that starts at or below each surplus."""
        return np.searchsorted(self.lows, u, side="right") - 1

    def after_lump(self, u: Floats) -> Floats:
        """The surplus that is left after the dividend due at once, in continuous time."""
        if self.rate is not None:
            return u
        band = self.band(u)
        return np.where(u > self.highs[band], self.targets[band], u)

    def onto_edges(self, u: Floats) -> Floats:
        """`u`, or the edge that it misses by round-off alone; for models with levels."""
        tops = self.highs if self.triggers is None else self.triggers
        edges = np.union1d(self.lows, tops)
        nearest = edges[np.searchsorted(edges[:-1] + np.diff(edges) / 2, u)]
        return np.where(np.abs(u - nearest) <= _ROUND_OFF * nearest, nearest, u)

    def dividend(self, u: Floats, periodic: bool) -> Floats:
        """The amount paid at once or, for a rate in continuous time, that rate."""
        if periodic:
            u = self.onto_edges(u)
        if self.rate is None:
            return u - self.after_lump(u)
        excess = u - self.highs[self.band(u)]
        if not periodic:
            return self.rate * (excess >= 0)
        paid = np.clip(excess, 0, self.rate)
        if self.table is not None:
            levels = u / self.unit + 1e-9
            listed = levels < self.table.size
            paid[listed] = self.table[levels[listed].astype(int)]
        return paid

    def in_units(self, unit: float) -> "Rule":
        """The rule in levels of a discrete model, whose edges must lie on levels."""
        strict = self.targets < self.highs  # An impulse is paid at its trigger, not only above.
        edges = np.array([self.lows, self.highs, self.targets]) / unit
        amounts = np.append(
            edges, [(self.rate or 0) / unit, self.unit / unit * (self.table is not None)]
        )
        if not np.allclose(amounts, amounts.round(), rtol=1e-9, atol=0) or amounts[-1] > 1.5:
            raise ValueError(
                f"the levels and the rate of strategy must be whole multiples of {unit:g} in this "
                "discrete model; round them"
            )
        lows, highs, targets = edges.round()
        rate = self.rate and round(self.rate / unit)
        table = None if self.table is None else (self.table / unit).round()
        return Rule(lows, highs - strict, targets, rate, table)


#: One rule for each phase.
Rules: TypeAlias = tuple[Rule, ...]


class Strategy(ABC):
    """A rule for paying dividends."""

    @abstractmethod
    def _rule(self) -> Rule: ...

    def _rules(self, phases: int) -> Rules:
        return (self._rule(),) * phases


def rules_of(strategy: Any, phases: int) -> Rules:
    """Check the argument `strategy`, and give its rule in each phase."""
    if not isinstance(strategy, Strategy):
        raise TypeError(
            f"strategy must be a Barrier, Bands, Threshold or Impulse, not {strategy!r:.60}; "
            "for a barrier at b write Barrier(b), and for a solution use its .strategy"
        )
    return strategy._rules(phases)


def never_paying() -> Rule:
    """A threshold at 0 with no dividends."""
    return Rule(np.zeros(1), np.zeros(1), np.zeros(1), 0.0)


def _amount(name: str, value: Any) -> float:
    """A checked level, left as an int if it is given as one."""
    result = checks.non_negative(name, value)
    return int(value) if isinstance(value, int | np.integer) else result


def _one_band(high: float, target: float, rate: float | None = None) -> Rule:
    return Rule(np.zeros(1), np.array([float(high)]), np.array([float(target)]), rate)


def _impulses(lows: Floats, triggers: Floats, targets: Sequence[float]) -> Rule:
    highs = np.nextafter(triggers, 0)
    return Rule(lows, highs, np.array(targets, dtype=float), triggers=triggers)


@dataclass(frozen=True)
class Barrier(Strategy):
    """Pay out at once whatever exceeds `level`."""

    level: float

    def __post_init__(self) -> None:
        vars(self)["level"] = _amount("level", self.level)

    def _rule(self) -> Rule:
        return _one_band(self.level, self.level)


@dataclass(frozen=True)
class Threshold(Strategy):
    """Pay at `rate` while the surplus is at or above `level`.

    In discrete time, pay the excess over `level` each period, but no more than `rate`.
    """

    level: float
    rate: float

    def __post_init__(self) -> None:
        checks.positive("rate", self.rate)
        vars(self).update(level=_amount("level", self.level), rate=_amount("rate", self.rate))

    def _rule(self) -> Rule:
        return _one_band(self.level, self.level, self.rate)


@dataclass(frozen=True)
class Impulse(Strategy):
    """When the surplus is at or above `trigger`, pay it down to `target`."""

    trigger: float
    target: float

    def __post_init__(self) -> None:
        trigger, target = _amount("trigger", self.trigger), _amount("target", self.target)
        if target >= trigger:
            raise ValueError(
                f"target ({target}) must be below trigger ({trigger}); the order is "
                "Impulse(trigger, target), and for equal levels use Barrier"
            )
        vars(self).update(trigger=trigger, target=target)

    def _rule(self) -> Rule:
        return _impulses(np.zeros(1), np.array([float(self.trigger)]), [self.target])


@dataclass(frozen=True, init=False, repr=False)
class Bands(Strategy):
    """Pay nothing inside the bands; from above a band, pay the surplus down to its top.

    Parameters
    ----------
    bands : sequence of (low, high)
        Ascending and apart. The first starts at 0.
    rate : float, optional
        Pay at this rate outside the bands, as a `Threshold` does, in place of lump sums.
    targets : sequence of float, optional
        From the top of each band on, pay down to its target, as an `Impulse` does.
    """

    bands: tuple[tuple[float, float], ...]
    rate: float | None
    targets: tuple[float, ...] | None

    def __init__(
        self,
        bands: Iterable[tuple[float, float]],
        *,
        rate: float | None = None,
        targets: Iterable[float] | None = None,
    ) -> None:
        try:
            given = [(low, high) for low, high in bands]
        except (TypeError, ValueError):
            raise TypeError("bands must be a list of (low, high) pairs") from None
        pairs = tuple((_amount("bands", low), _amount("bands", high)) for low, high in given)
        if not pairs or pairs[0][0] != 0:
            raise ValueError("the first of bands must start at 0; add (0, 0) if it is one point")
        if any(low > high for low, high in pairs) or any(a[1] >= b[0] for a, b in pairwise(pairs)):
            raise ValueError(f"bands must be ascending and must not touch or overlap: {pairs}")
        if rate is not None:
            rate = checks.positive("rate", rate)
        ends = None if targets is None else tuple(_amount("targets", t) for t in targets)
        if ends is not None:
            if rate is not None:
                raise ValueError("give bands either rate or targets, not both")
            if len(ends) != len(pairs) or not all(
                end < top and any(low <= end < high for low, high in pairs)
                for end, (_, top) in zip(ends, pairs, strict=True)
            ):
                raise ValueError(
                    "targets must hold one level for each band, inside a band and below that top"
                )
        vars(self).update(bands=pairs, rate=rate, targets=ends)

    def __repr__(self) -> str:
        options = (("rate", self.rate), ("targets", self.targets))
        return f"Bands({list(self.bands)}{''.join(f', {k}={v}' for k, v in options if v)})"

    def _rule(self) -> Rule:
        lows, highs = np.array(self.bands, dtype=float).T
        if self.targets is None:
            return Rule(lows, highs, highs, self.rate)
        return _impulses(lows, highs, self.targets)


@dataclass(frozen=True)
class Schedule(Strategy):
    """In discrete time, pay ``dividends[k]`` at k levels of `step`, and the last from there on.

    A capped dividend can call for this: the best amount need not follow from bands alone.
    """

    dividends: tuple[float, ...]
    step: float = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        paid = checks.array("dividends", self.dividends, ndim=1) / checks.positive(
            "step", self.step
        )
        levels = paid.round()
        if not np.allclose(paid, levels) or ((levels < 0) | (levels > np.arange(paid.size))).any():
            raise ValueError("dividends[k] must be a whole number of steps, from 0 to k")
        vars(self)["dividends"] = tuple(int(level) * self.step for level in levels)

    def _rule(self) -> Rule:
        table = np.array(self.dividends, dtype=float)
        level = (table.size - 1) * self.step - table[-1]
        return _one_band(level, level, table[-1])._replace(table=table, unit=self.step)


@dataclass(frozen=True)
class ByPhase(Strategy):
    """One strategy for each phase or regime. Either all pay lump sums, or all pay at rates."""

    strategies: tuple[Strategy, ...]

    def __post_init__(self) -> None:
        if not isinstance(self.strategies, Iterable):
            raise TypeError("strategies must be a list with one strategy for each phase")
        vars(self)["strategies"] = tuple(self.strategies)
        if len({rules_of(each, 1)[0].rate is None for each in self.strategies}) != 1:
            raise ValueError("strategies must all pay lump sums, or all pay at rates")

    def _rule(self) -> Rule:
        return self._rules(1)[0]

    def _rules(self, phases: int) -> Rules:
        if len(self.strategies) != phases:
            raise ValueError(
                f"strategy has {len(self.strategies)} phases and the model has {phases}; "
                "give one strategy for each"
            )
        return tuple(each._rule() for each in self.strategies)


def strategy_of(rule: Rule, whole: bool) -> Strategy:
    """The plainest strategy with this rule. An impulse's `highs` are taken as its triggers."""
    kind = int if whole else float
    bands = [(kind(low), kind(high)) for low, high in zip(rule.lows, rule.highs, strict=True)]
    if rule.table is not None:
        return Schedule(tuple(rule.table), step=kind(rule.unit))
    if rule.is_impulse:
        targets = [kind(target) for target in rule.targets]
        return (
            Impulse(bands[0][1], targets[0]) if len(bands) == 1 else Bands(bands, targets=targets)
        )
    if len(bands) > 1:
        return Bands(bands, rate=rule.rate)
    return Barrier(bands[0][1]) if rule.rate is None else Threshold(bands[0][1], kind(rule.rate))
