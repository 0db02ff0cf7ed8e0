"""The best transfer at each surplus, given the worth W of each surplus that may be kept.

    (T V)(u) = max( W(u),   W(y) + price (u - y) - fee  for y < u,   W(y) - cost(y - u)  for y > u )

A best y is a peak of W less a line, or else the end of what the cap or the reserve allows. The
actions are compared at many surpluses, and at ever more of them around each change and each peak.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Protocol, TypeVar

import numpy as np

from .._courses import Course
from .._numerics.jit import kernel
from .._numerics.piecewise import Piecewise, blur, inserted
from .._numerics.search import peaks
from .._rescues import Raise
from .._rules import Rule
from .._terms import Terms
from .._types import EPS, Floats, Ints

#: The actions. On a tie the first is taken.
_PAY, _PAY_THE_CAP, _WAIT, _RAISE = range(4)
#: Each cell is first read at so many places. Each closer look cuts a gap into so many parts.
_PER_CELL, _PARTS, _LOOKS = 12, 32, 4
#: The cells of several options cut each other, and each part is then read at no fewer places.
_LEAST_PER_CELL = 4
#: The lower side of a jump is read so many blurs before it.
_BEFORE = 6
#: An edge this share of a blur from a short decimal is on it. Any other is moved by as much.
_HAIR, _DIGITS = 0.01, 9


class _Changing(Protocol):
    @property
    def changes(self) -> Ints: ...


_Found = TypeVar("_Found", bound=_Changing)


@dataclass(frozen=True)
class Worth:
    """W under each option, between the surpluses from which it can be run; and its course."""

    curves: Sequence[Piecewise]
    courses: Sequence[Course]
    inset: float

    def __call__(self, kept: Floats) -> Floats:
        """A row for each option."""
        kept = kept + blur(kept, self.inset)
        found = np.array([each(kept) for each in self.curves])
        for row, each, course in zip(found, self.curves, self.courses, strict=True):
            if not course.is_steps:
                row[(kept < each.knots[0]) | (kept > each.knots[-1])] = -np.inf
        return found


@dataclass(frozen=True)
class Decisions:
    """The best actions at the ascending surpluses `u`. None is taken for under `slack`."""

    worth: Worth
    terms: Terms
    u: Floats
    slack: float
    #: No surplus above this may be kept.
    most_kept: float = np.inf

    @classmethod
    def of(cls, worth: Worth, terms: Terms, slack: float, most_kept: float = np.inf) -> "Decisions":
        dividends, inset = terms.dividends, worth.inset
        knots = np.concatenate([each.knots for each in worth.curves])
        exact = np.unique(np.minimum([0.0, dividends.reserve, most_kept], knots.max()))
        knots = inserted(np.union1d(exact, [knots.max()]), knots, inset)
        knots = inserted(knots, knots + dividends.rate, inset) if not dividends.at_once else knots
        per_cell = max(_PER_CELL // len(worth.curves), _LEAST_PER_CELL)
        inside = knots[:-1, None] + np.diff(knots)[:, None] * np.arange(1, per_cell) / per_cell
        prices = [dividends.price, *([terms.capital.price] if terms.capital else [])]
        summits = [each.summits(price) for each in worth.curves for price in prices]
        before = knots - _BEFORE * blur(knots, inset)
        u = inserted(knots, np.concatenate([inside.ravel(), before, *summits]), inset)
        return closely(lambda at: cls(worth, terms, at, slack, most_kept), u, inset)

    @property
    def changes(self) -> Ints:
        """The gaps between the surpluses in which something changes, or may peak."""
        actions, targets = self._chosen
        differs = (np.diff(actions) != 0) | (np.diff(targets) != 0)
        used = np.unique(targets[targets >= 0])
        switches = np.diff(self._options) != 0
        if self.terms.dividends.at_once:
            switches &= (actions[1:] == _WAIT) | (actions[:-1] == _WAIT)
        return np.append(np.flatnonzero(differs | switches), around(used))

    @cached_property
    def best(self) -> Floats:
        """T V, with no slack."""
        return self._values(0.0)[0].max(axis=0)

    @cached_property
    def _by_option(self) -> Floats:
        return self.worth(self.u)

    @cached_property
    def _options(self) -> Ints:
        return steady_best(self._by_option, self.slack)

    def _values(self, slack: float) -> tuple[Floats, Ints]:
        """By action and surplus, the value, and the place of the target or else -1."""
        u, dividends, capital = self.u, self.terms.dividends, self.terms.capital
        waiting = self._by_option.max(axis=0)
        waiting[u > self.most_kept] = -np.inf
        values, targets = np.full((4, u.size), -np.inf), np.full((4, u.size), -1)
        values[_WAIT], first = waiting, np.searchsorted(u, dividends.reserve)
        net = waiting - dividends.price * u
        tops = first + _tops(net[first:], slack)
        _best_within(u, net, tops, dividends.rate, slack, values[_PAY], targets[_PAY])
        values[_PAY] += dividends.price * u - dividends.fee
        if not dividends.at_once:
            can = u - dividends.rate >= dividends.reserve - self.worth.inset
            kept = self.worth(u[can] - dividends.rate).max(axis=0)
            values[_PAY_THE_CAP, can] = kept + dividends.price * dividends.rate - dividends.fee
        if capital is not None and capital.tops_up:
            net = waiting - capital.price * u
            tops = u.size - 1 - _tops(net, slack)[::-1]
            found, places = np.full(u.size, -np.inf), np.full(u.size, -1)
            _best_within(-u[::-1], net[::-1].copy(), tops, np.inf, slack, found, places)
            values[_RAISE] = found[::-1] + capital.price * u - capital.fee
            targets[_RAISE] = np.where(places < 0, -1, u.size - 1 - places)[::-1]
        return values, targets

    @cached_property
    def _chosen(self) -> tuple[Ints, Ints]:
        values, targets = self._values(self.slack)
        actions = steady_best(values, self.slack)
        return actions, targets[actions, np.arange(actions.size)]

    def rule(self, has_options: bool) -> Rule:
        """The dividends, the top-ups and the options. It rescues nothing."""
        (actions, targets), dividends, inset = self._chosen, self.terms.dividends, self.worth.inset
        firsts = np.flatnonzero(np.append(True, (np.diff(actions) != 0) | (np.diff(targets) != 0)))
        starts = tidy(self.u[firsts], inset, -1).clip(0).tolist()
        aims = tidy(self.u[targets[firsts]], inset, 1).tolist()
        bands: list[list[float]] = []  # low, high and target; the last two are NaN while it is open
        top_ups = []
        for action, aim, (start, end) in zip(
            actions[firsts], aims, pairwise([*starts, np.inf]), strict=True
        ):
            is_open = bool(bands) and np.isnan(bands[-1][1])
            if action in (_WAIT, _RAISE):
                bands += [[start, np.nan, np.nan]] * (not is_open)
                end = aim if abs(aim - end) < 8 * inset else min(end, aim)
                if action == _RAISE and start < end:
                    top_ups.append(Raise(start, end, aim))
                continue
            if action == _PAY_THE_CAP:
                aim = max(start - dividends.rate, dividends.reserve)
                if not is_open and bands[-1][2] <= aim + _gap(self.u, start):
                    continue
            if not is_open:  # A band of one point lets the target change.
                bands.append([start - _BEFORE * inset, np.nan, np.nan])
                start = float(np.nextafter(bands[-1][0], np.inf))
            is_barrier = not dividends.fee and action == _PAY and aim >= bands[-1][0]
            bands[-1][1:] = aim if is_barrier else max(np.nextafter(start, 0), aim), aim
        if np.isnan(bands[-1][1]):  # No payment gains as much as the slack.
            bands[-1][1:] = [float(self.u[-1])] * 2
        lows, highs, aims = np.array(bands).T
        rule = Rule(lows, highs, aims, dividends.clock, dividends.rate, top_ups=tuple(top_ups))
        if not has_options:
            return rule
        switches = np.flatnonzero(np.diff(self._options, prepend=-1))
        spans = pairwise([*tidy(self.u[switches], inset, -1).clip(0).tolist(), np.inf])
        courses = (self.worth.courses[option] for option in self._options[switches])
        pieces = (course.pieces(*span) for course, span in zip(courses, spans, strict=True))
        return rule.with_course(Course.of_pieces([*chain(*pieces)]))


def _tops(values: Floats, slack: float) -> Ints:
    """The peaks that stand out by more than `slack`, each at the very end of its rise."""
    ends = np.flatnonzero(np.append(values[1:] <= values[:-1], True))
    return ends[np.searchsorted(ends, peaks(values, slack))]


def around(places: Ints) -> Ints:
    """The gaps in which a peak at each of these may lie. The nearest may be the hair at a knot."""
    return np.add.outer(places, np.arange(-2, 2)).clip(0).ravel()


def _gap(u: Floats, at: float) -> float:
    """The width of the gaps next to a surplus."""
    near = np.searchsorted(u, at) + np.arange(-2, 2)
    return float(np.ptp(u[near.clip(0, u.size - 1)]))


def closely(decide: Callable[[Floats], _Found], u: Floats, inset: float) -> _Found:
    """What `decide` finds once the surpluses crowd around its `changes`."""
    found = decide(u)
    for _ in range(_LOOKS):
        gaps = np.unique(found.changes.clip(max=u.size - 2))
        gaps = gaps[np.diff(u)[gaps] > 8 * _PARTS * blur(u[gaps], inset)]
        if gaps.size == 0:
            break
        more = u[gaps, None] + np.diff(u)[gaps, None] * np.arange(1, _PARTS) / _PARTS
        u = np.sort(np.append(u, more))
        found = decide(u)
    return found


def steady_best(values: Floats, slack: float) -> Ints:
    """The best row in each column. A row takes over where it draws level, if it comes to lead by
    more than `slack`."""
    found = np.empty(values.shape[1], dtype=np.int64)
    _fill_steady(values, slack, found)
    return found


def tidy(edges: Floats, inset: float, side: int) -> Floats:
    """An edge on a jump is moved a hair to its safe `side`, unless it is a round number."""
    hair = _HAIR * inset + 4 * EPS * np.abs(edges)
    short = np.array([float(f"{edge:.{_DIGITS}g}") for edge in edges.tolist()])
    return np.where(np.abs(short - edges) <= hair, short, edges + side * hair)


@kernel
def _fill_steady(values: Floats, slack: float, found: Ints) -> None:
    held = 0
    for i in range(found.size):
        best = 0
        for row in range(1, len(values)):
            if values[row, i] > values[best, i]:
                best = row
        found[i] = held
        if i == 0 or values[best, i] > values[held, i] + slack:
            held, j = best, i
            while j >= 0 and values[held, j] >= values[found[j], j]:
                found[j] = held
                j -= 1


@kernel
def _best_within(
    u: Floats, net: Floats, tops: Ints, reach: float, slack: float, values: Floats, places: Ints
) -> None:
    """For each surplus, the highest `net` among the `tops` that lie below it by at most `reach`."""
    first = end = 0
    best = -1
    for i in range(u.size):
        start = end
        while end < tops.size and tops[end] < i:
            end += 1
        while first < end and u[i] - u[tops[first]] > reach:
            first += 1
        if best < first:
            best, start = -1, first
        for k in range(start, end):
            if best < 0 or net[tops[k]] > net[tops[best]] + slack:
                best = k
        if best >= 0:
            values[i], places[i] = net[tops[best]], tops[best]
