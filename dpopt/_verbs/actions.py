"""What an optimal strategy does in one phase, in amounts and in words."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from .._courses import Course, Piece
from .._report import amount, listing
from .._rescues import EVERY_DEFICIT, Raise, on_creeping
from .._rules import ON_LEVEL, Rule
from .._terms import Clock
from .._types import Floats

#: The most changes of a parameter that are put in words. They leave out this share of its range.
_MOST_SWITCHES, _WIGGLE = 10, 1e-3
#: A jump by less than this share of the range is told as part of the slope around it.
_SLIGHT = 0.02


@dataclass(frozen=True)
class Actions:
    rule: Rule
    #: Whether the surplus can move to 0 without a jump, which then calls for a rescue.
    creeps: bool
    #: The distance between levels, or None if the surplus is continuous.
    step: float | None
    #: Whether it can jump below 0.
    has_deficits: bool
    #: The names of the options, if they are a menu.
    names: tuple[Hashable, ...] | None = None
    #: In a yearly model, a surplus that misses an edge by no more than this is on it.
    blur: float = 0.0

    @property
    def bands(self) -> list[tuple[float, float]]:
        """On levels, a band ends one below its trigger."""
        rule, highs = self.rule, self.rule.highs
        if rule.is_impulse:
            last = np.maximum(rule.triggers - (self.step or 0.0), rule.lows)
            highs = np.where(rule.targets < highs, last, highs)
        return list(zip(rule.lows.tolist(), highs.tolist(), strict=True))

    @property
    def waiting(self) -> list[tuple[float, float]]:
        """The bands, without the one at 0 if dividends flow there too."""
        return [(low, high) for low, high in self.bands if high > low or not self.rule.flow]

    @property
    def _nudge(self) -> float:
        """So that a level is not missed by round-off."""
        return ON_LEVEL * (self.step or 0.0) + self.blur

    def dividend(self, u: Floats) -> Floats:
        is_exact = self.step is None and not self.blur
        paid = self.rule.dividend(u if is_exact else self.rule.onto_edges(u))
        return paid * (self.injection(u) == 0)

    def injection(self, u: Floats) -> Floats:
        nudged = u + self._nudge
        after = self.rule.after_raising(nudged)
        raised = np.where(after > nudged, after - u, 0.0)
        if self.creeps and (rescue := on_creeping(self.rule.rescues)):
            return np.where(u == 0, np.maximum(raised, rescue.target), raised)
        return raised

    def option(self, u: Floats) -> Floats:
        """The option that is run after what is due at once, as a course calls it."""
        rule = self.rule
        assert rule.course is not None
        paid = self.dividend(u) if rule.at_once or rule.clock is Clock.EACH_PERIOD else 0.0
        kept = (u - paid + self.injection(u)).clip(0)
        return rule.course(kept + self._nudge)

    def name(self, key: float) -> str:
        return amount(key, 4) if self.names is None else repr(self.names[int(key)])

    def choices_in_words(self) -> str:
        course = self.rule.course
        assert course is not None
        if len(set(map(self.name, course.options.tolist()))) == 1:
            return f"always {self.name(course.options[0])}"
        if self.names is not None or (course.is_steps and course.jumps.size < _MOST_SWITCHES):
            steps = [
                f"{self.name(piece.first)} from {amount(piece.low)}" for piece in course.pieces()
            ]
            return ", ".join(steps)
        words = [f"{self.name(course.options[0])} at 0"]
        for low, high, first, last in _trends(course):
            if low == high:
                words.append(f"jumps to {self.name(last)} at {amount(low, 4)}")
            elif first == last:
                words.append(f"stays there up to {amount(high, 4)}")
            else:
                verb = "rises" if first < last else "falls"
                words.append(f"{verb} to {self.name(last)} at {amount(high, 4)}")
        return listing(words, most=_MOST_SWITCHES)

    def dividends_in_words(self) -> str:
        rule = self.rule
        if rule.rate == 0:
            is_listed = rule.table is not None and rule.table.any()
            return "pay only what its table lists" if is_listed else "never pay"
        bands = listing([f"[{amount(low)}, {amount(high)}]" for low, high in self.waiting])
        if rule.flow:
            paying = f"pay at the rate {amount(rule.rate)}"
            return f"pay nothing in {bands}; elsewhere {paying}" if bands else f"always {paying}"
        when = "at a decision, " if rule.clock is Clock.POISSON else ""
        return f"pay nothing in {bands}; {when}{self._lumps_in_words()}"

    def _lumps_in_words(self) -> str:
        rule, most = self.rule, self.rule.rate / self.rule.frequency
        if rule.is_impulse and rule.table is None:
            moves = zip(rule.triggers.tolist(), rule.targets.tolist(), strict=True)
            words = listing(
                [f"from {amount(top)} up pay {_down(top, to, most)}" for top, to in moves]
            )
        elif rule.clock is Clock.EACH_PERIOD:
            return f"elsewhere pay up to {amount(most)} a period"
        elif rule.lows.size == 1:
            words = f"pay out whatever exceeds {amount(rule.top)}"
        else:
            words = "from above a band, pay down to its top"
        if most < np.inf and (rule.triggers - rule.targets < most).any():
            words += f", but at most {amount(most)} at a time"
        return words

    def capital_in_words(self, amount: Callable[[float], str] = amount) -> str:
        rule = self.rule
        if rule.rescues == EVERY_DEFICIT and not rule.top_ups:
            return "every deficit is covered"
        parts, rescue = [], on_creeping(rule.rescues)
        if self.has_deficits:
            parts += [_rescue_in_words(each, amount) for each in rule.rescues[::-1]]
            if rule.rescues and rule.rescues[0].low > -np.inf:
                parts.append("any other is ruin")
        elif (
            rescue and self.creeps and not rule.after_raising(np.zeros(1))[0]
        ):  # Or else a top-up says it.
            held = "the surplus is kept from falling below 0"
            parts.append(
                f"at 0 the surplus is raised to {amount(rescue.target)}" if rescue.target else held
            )
        for low, high, target in (map(amount, each) for each in rule.top_ups):
            parts.append(f"a surplus in [{low}, {high}) is raised to {target}")
        return "; ".join(parts) or "no capital is raised"


def _trends(course: Course) -> list[Piece]:
    """The jumps of a course, and the runs in which it rises, falls or stays, but for wiggles."""
    if course.is_steps:  # So many steps read best as a curve.
        course = Course(course.surplus[::2], course.options[::2])
    else:
        is_slight = np.abs(np.diff(course.options)) < _SLIGHT * np.ptp(course.options)
        is_kept = np.append(~is_slight | (np.diff(course.surplus) > 0), True)
        course = Course(course.surplus[is_kept], course.options[is_kept])
    course = course.thinned(np.full(course.options.size, _WIGGLE * np.ptp(course.options)))
    options = [float(amount(option, 4)) for option in course.options]  # As they are printed.
    knots = list(zip(course.surplus.tolist(), options, strict=True))
    pieces = [Piece(low, high, first, last) for (low, first), (high, last) in pairwise(knots)]

    def kind(piece: Piece) -> tuple[bool, float]:
        return piece.low == piece.high, np.sign(piece.last - piece.first)

    runs = [list(run) for key, run in groupby(pieces, kind) if key != (True, 0)]
    return [Piece(run[0].low, run[-1].high, run[0].first, run[-1].last) for run in runs]


def _rescue_in_words(rescue: Raise, amount: Callable[[float], str]) -> str:
    low, high, target = rescue
    bounds = [f"above {amount(-high)}"] if high < 0 else []
    bounds += [f"up to {amount(-low)}"] if low > -np.inf else []
    deficits = f"a deficit {' and '.join(bounds)}" if bounds else "every deficit"
    further = f", and the surplus raised to {amount(target)}" if target > 0 else ""
    return f"{deficits} is covered{further}"


def _down(trigger: float, target: float, most: float) -> str:
    return amount(most) if trigger - target >= most else f"down to {amount(target)}"
