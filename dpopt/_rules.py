"""The normal form of a strategy, which is all that the layers below the verbs see of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ._courses import Course
from ._rescues import Raises
from ._terms import Clock, Terms
from ._types import Floats, Ints, Mask

#: In a discrete model, an amount this close to an edge, relatively, is on it: 3 * 0.1 is not 0.3.
_ROUND_OFF = 1e-13
#: An amount this close to a whole number of levels is one.
ON_LEVEL = 1e-9
#: The value is flat around the best target, so moving one by this share costs its square.
_SAME_TARGET = 5e-5


@dataclass(frozen=True, eq=False)
class Rule:
    """Pay nothing in ``[lows[j], highs[j]]``; above, pay towards ``targets[j]`` by the `clock`."""

    lows: Floats
    highs: Floats
    targets: Floats
    clock: Clock = Clock.AT_ONCE
    #: The cap on what is paid, per unit of time or per period.
    rate: float = math.inf
    #: Dividends at the first multiples of `unit`, which overrule the rest.
    table: Floats | None = None
    unit: float = 1.0
    #: The mean number of payments that share the cap.
    frequency: float = 1.0
    #: The capital that is raised below 0, and from 0 up, where it overrules the dividends.
    #: These stay in money when the edges are given in levels.
    rescues: Raises = ()
    top_ups: Raises = ()
    #: If the model has options, the one that is run at each surplus.
    course: Course | None = None

    @classmethod
    def of(cls, lows: Any, highs: Any, targets: Any = None, **others: Any) -> "Rule":
        """Without `targets`, each band pays down to its top. With them, `highs` are triggers."""
        lows, highs = np.array([lows, highs], dtype=float)
        if targets is None:
            return cls(lows, highs, highs, **others)
        return cls(
            lows, np.maximum(np.nextafter(highs, 0), lows), np.array(targets, dtype=float), **others
        )

    @property
    def at_once(self) -> bool:
        return self.clock is Clock.AT_ONCE

    @property
    def flow(self) -> float:
        """The rate at which dividends flow outside the bands; 0 if they are lump sums."""
        return self.rate if self.clock is Clock.FLOW else 0.0

    @cached_property
    def is_impulse(self) -> bool:
        return bool((self.targets < self.highs).any())

    @property
    def triggers(self) -> Floats:
        """The tops as a user gives them. An impulse is due from its trigger on, not only above."""
        return np.nextafter(self.highs, np.inf) if self.is_impulse else self.highs

    @property
    def top(self) -> float:
        """The surplus above which the rule stays the same."""
        return float(self.highs[-1])

    @property
    def reach(self) -> float:
        """The highest surplus that the rule names."""
        return max([self.top, *(each.target for each in self.rescues + self.top_ups)])

    @property
    def edges(self) -> Floats:
        return np.array([self.lows, self.highs, self.targets])

    def with_edges(self, edges: Floats) -> "Rule":
        return replace(self, lows=edges[0], highs=edges[1], targets=edges[2])

    def with_rescues(self, rescues: Raises) -> "Rule":
        """A rescue into a top-up, or next to its target, goes to that target."""
        ends = self.after_raising(np.array([each.target for each in rescues]))
        for each in self.top_ups:
            ends[np.abs(ends - each.target) <= _SAME_TARGET * each.target] = each.target
        pairs = zip(rescues, ends.tolist(), strict=True)
        return replace(self, rescues=tuple(each._replace(target=end) for each, end in pairs))

    def with_course(self, course: Course) -> "Rule":
        """Where lump sums are due at once no option is run, and the course is left level."""
        return replace(
            self, course=course.within(self.lows, self.highs) if self.at_once else course
        )

    def band(self, u: Floats) -> Ints:
        """The last band that starts at or below each surplus."""
        return np.searchsorted(self.lows, u, side="right") - 1

    def after_lump(self, u: Floats) -> Floats:
        """The surplus that is left after the dividend that is due at once."""
        if not self.at_once:
            return u
        return np.where(self.after_raising(u) > u, u, self.aim(u)) if self.top_ups else self.aim(u)

    def waits(self, u: Floats) -> Mask:
        """Where nothing is due at once."""
        return (self.after_lump(u) == u) & (self.after_raising(u) == u)

    def after_raising(self, u: Floats) -> Floats:
        """The surplus after capital is raised. It is `u` itself where none is."""
        for each in self.rescues + self.top_ups:
            u = np.where(each.holds(u), each.target, u)
        return u

    def settle(self, u: Floats, terms: Terms) -> tuple[Floats, Floats]:
        """The surplus after what is due at once, and what that is worth to the owners."""
        kept = self.after_lump(u)
        cash = terms.dividends.price * (u - kept) - terms.dividends.fee * (kept < u)
        if terms.capital is None or not self.top_ups:
            return kept, cash
        raised = self.after_raising(kept)
        return raised, cash - terms.capital.cost(raised - kept) * (raised > kept)

    def dividend(self, u: Floats) -> Floats:
        """The amount of a payment or, if dividends flow, their rate."""
        if self.clock is Clock.FLOW:
            return self.rate * (u >= self.highs[self.band(u)])
        paid = np.minimum(u - self.aim(u), self.rate / self.frequency)
        if self.table is not None:
            levels = u / self.unit + ON_LEVEL
            listed = levels < self.table.size
            paid[listed] = self.table[levels[listed].astype(int)]
        return paid

    def onto_edges(self, u: Floats) -> Floats:
        """`u`, or the edge that it misses by round-off alone; for models with levels."""
        edges = np.union1d(self.lows, self.triggers)
        nearest = edges[np.searchsorted(edges[:-1] + np.diff(edges) / 2, u)]
        return np.where(np.abs(u - nearest) <= _ROUND_OFF * nearest, nearest, u)

    def in_units(self, unit: float) -> "Rule":
        """The rule in levels of a model in discrete time, whose edges must lie on levels."""
        edges, rate = self.edges / unit, self.rate / unit
        table_unit = 0.0 if self.table is None else self.unit / unit
        amounts = np.append(edges, [rate, table_unit])
        if not np.allclose(amounts, amounts.round(), rtol=ON_LEVEL, atol=0) or table_unit > 1.5:
            raise ValueError(
                f"the levels and the rate of strategy must be whole multiples of {unit:g} in this "
                "discrete model; round them"
            )
        edges = edges.round()
        edges[1] -= self.targets < self.highs  # The last level below a trigger.
        table = None if self.table is None else (self.table / unit).round()
        return replace(self.with_edges(edges), rate=float(np.round(rate)), table=table, unit=1.0)

    def aim(self, u: Floats) -> Floats:
        """Where a payment without a cap would take each surplus."""
        band = self.band(u)
        return np.where(u > self.highs[band], self.targets[band], u)


#: One rule for each phase.
Rules: TypeAlias = tuple[Rule, ...]


def never_paying(in_periods: bool = False) -> Rule:
    """A threshold at 0 with no dividends."""
    return Rule.of([0], [0], clock=Clock.EACH_PERIOD if in_periods else Clock.FLOW, rate=0.0)
