"""The option that a company runs at each surplus."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._types import Floats

#: A surplus within this share of a step above a level is on it.
_ON_LEVEL = 1e-9
#: No lattice has more levels at which to follow a slope.
_MOST_LEVELS = 20_000_000


class Piece(NamedTuple):
    """From the surplus `low` to below `high`, the option goes straight from `first` to `last`."""

    low: float
    high: float
    first: float
    last: float


@dataclass(frozen=True, eq=False)
class Course:
    """Straight lines through knots, and level above the last one.

    An option is its place in a menu, or the parameter of a family. A surplus that is listed twice
    is a jump, and has the later option.
    """

    #: Ascending from 0.
    surplus: Floats
    options: Floats

    @classmethod
    def of_steps(cls, starts: Any, options: Any) -> "Course":
        """Each option holds from its start up to the next."""
        starts, options = np.array([starts, options], dtype=float)
        is_new = np.append(True, np.diff(options) != 0)
        return cls(np.repeat(starts[is_new], 2)[1:], np.repeat(options[is_new], 2)[:-1])

    @classmethod
    def of_pieces(cls, pieces: list[Piece]) -> "Course":
        """The pieces follow each other without gaps."""
        knots = [knot for low, high, first, last in pieces for knot in ((low, first), (high, last))]
        surplus, options = np.array(knots).T
        is_new = np.append(True, (np.diff(surplus) != 0) | (np.diff(options) != 0))
        surplus, options = surplus[is_new], options[is_new]
        changes = np.append(True, np.diff(options) != 0)
        is_corner = changes | np.append(changes[1:], False)
        return cls(surplus[is_corner], options[is_corner])

    def __call__(self, u: Floats) -> Floats:
        return np.add(*self.parts(u))

    def parts(self, u: Floats) -> tuple[Floats, Floats]:
        """The option at the knot below each surplus, and the change from there."""
        knot = np.searchsorted(self.surplus, u, side="right") - 1
        return self.options[knot], self.slopes[knot] * (
            np.minimum(u, self.end) - self.surplus[knot]
        )

    def held(self, u: Floats) -> Floats:
        """The option where the course is level, and NaN where it slopes."""
        knot = np.searchsorted(self.surplus, u, side="right") - 1
        return np.where(self.slopes[knot] == 0, self.options[knot], np.nan)

    def on_levels(self, step: float) -> "Course":
        """The options at the multiples of `step`, as steps that lie between those."""
        levels = np.unique(np.ceil(self.surplus / step - _ON_LEVEL))
        if not self.is_steps:
            levels = np.arange(min(levels[-1], _MOST_LEVELS) + 1)
        return self.of_steps((levels - 0.5).clip(0) * step, self((levels + _ON_LEVEL) * step))

    @cached_property
    def slopes(self) -> Floats:
        """Above each knot."""
        widths = np.diff(self.surplus)
        return np.append(np.diff(self.options) / np.where(widths > 0, widths, np.inf), 0.0)

    @property
    def end(self) -> float:
        return float(self.surplus[-1])

    @property
    def jumps(self) -> Floats:
        return self.surplus[1:][(np.diff(self.surplus) == 0) & (np.diff(self.options) != 0)]

    @property
    def levels(self) -> Floats:
        """Ascending, the options that are held over a stretch of surpluses."""
        is_held = (self.slopes == 0) & (np.diff(self.surplus, append=np.inf) > 0)
        return np.unique(self.options[is_held])

    @property
    def is_steps(self) -> bool:
        return not self.slopes.any()

    def pieces(self, low: float = 0.0, high: float = np.inf) -> Iterator[Piece]:
        """Those between two surpluses, or the one at a single point."""
        inner = self.surplus[(self.surplus > low) & (self.surplus < high)]
        starts = np.union1d([low], inner)
        ends, firsts = np.append(starts[1:], high), self(starts)
        below = np.searchsorted(self.surplus, ends).clip(max=self.surplus.size - 1)
        lasts = np.where(
            (self.surplus[below] == ends) & (ends > starts), self.options[below], self(ends)
        )
        return map(Piece._make, np.column_stack([starts, ends, firsts, lasts]).tolist())

    def with_piece(self, piece: Piece) -> "Course":
        below = self.pieces(0.0, piece.low) if piece.low else ()
        return self.of_pieces([*below, piece, *self.pieces(piece.high)])

    def within(self, lows: Floats, highs: Floats) -> "Course":
        """The same in each closed interval. From its top to the next one, the option stays."""
        pieces = []
        for low, high, end in zip(lows, highs, [*lows[1:], np.inf], strict=True):
            held = float(self(np.array(high)))
            pieces += [*self.pieces(low, high), Piece(high, end, held, held)]
        return self.of_pieces(pieces)

    def thinned(self, allowed: Floats) -> "Course":
        """Fewer knots, with each option moved by at most what is `allowed` at its knot.

        This is the method of Ramer, Douglas and Peucker.
        """
        u, options = self.surplus, self.options
        is_jump = np.diff(u) == 0
        kept = np.append(True, is_jump) | np.append(is_jump, True)
        while True:
            knots = np.flatnonzero(kept)
            missed = np.abs(np.interp(u, u[kept], options[kept]) - options) * ~kept / allowed
            worst = np.repeat(np.maximum.reduceat(missed, knots), np.diff(knots, append=u.size))
            if missed.max() <= 1:
                return Course(u[kept], options[kept])
            kept |= (missed == worst) & (missed > 1)

    def levelled(self, allowed: Floats) -> "Course":
        """The same, but level wherever the option moves by less than is `allowed` at its knot."""
        options = self.options.copy()
        for k in range(1, options.size):
            if abs(options[k] - options[k - 1]) < allowed[k]:
                options[k] = options[k - 1]
        return self.of_pieces(list(Course(self.surplus, options).pieces()))


#: One course for each phase.
Courses: TypeAlias = tuple[Course, ...]
