"""The steps of a chain at many levels, read from the user's function in bulk."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as checks
from .._types import Floats, Ints
from .steps import Steps

#: No level above this is looked at: a float would no longer hold its neighbours' sums exactly.
FARTHEST = 2**50
#: What a function raises at a level that its author never meant it for.
_OUT_OF_RANGE = (ArithmeticError, LookupError, TypeError, ValueError)


@dataclass(frozen=True, eq=False)
class Moves:
    """The i-th of `levels` has the entries of `changes` and `masses` from ``starts[i]`` on."""

    levels: Ints
    starts: Ints
    changes: Floats
    masses: Floats

    @classmethod
    def read(cls, steps: Callable[[int], Any], levels: Ints, strict: bool) -> "Moves":
        """The checked steps. Unless `strict`, they end before the first level that has none."""
        starts, changes, masses = [0], list[Any](), list[Any]()
        for level in levels.tolist():
            try:
                law = steps(level)
                if not (type(law) is dict or isinstance(law, Mapping)) or not law:
                    Steps.of(f"steps({level})", law, skip_free=True)
            except _OUT_OF_RANGE:
                if strict:
                    raise
                break
            changes += law
            masses += law.values()
            starts.append(len(changes))
        moves = cls(levels[: len(starts) - 1], np.array(starts), _floats(changes), _floats(masses))
        for row in _doubtful(moves).tolist():
            try:  # The check of a single law has the last word, and the message.
                Steps.of(f"steps({levels[row]})", steps(int(levels[row])), skip_free=True)
            except _OUT_OF_RANGE:
                if strict:
                    raise
                return _normalised(moves.part(0, row))
        return _normalised(moves)

    @property
    def size(self) -> int:
        return self.levels.size

    @cached_property
    def rows(self) -> Ints:
        """For each entry, the index of its level."""
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    @property
    def landings(self) -> Floats:
        """For each entry, the level that it leads to; below 0 is ruin."""
        return self.levels[self.rows] + self.changes

    def mean(self, amounts: Any) -> Floats:
        """At each level, the expectation of one amount per entry."""
        return np.bincount(self.rows, self.masses * amounts, self.size).astype(float)

    def part(self, first: int, end: int) -> "Moves":
        """The levels with the indices from `first` up to `end`."""
        starts = self.starts[min(first, self.size) : end + 1]
        entries = slice(starts[0], starts[-1])
        return Moves(
            self.levels[first:end], starts - starts[0], self.changes[entries], self.masses[entries]
        )

    def take(self, rows: Ints) -> "Moves":
        """The levels with these indices, which may repeat."""
        counts = np.diff(self.starts)[rows]
        starts = np.append(0, np.cumsum(counts))
        entries = np.repeat(self.starts[rows] - starts[:-1], counts) + np.arange(starts[-1])
        return Moves(self.levels[rows], starts, self.changes[entries], self.masses[entries])

    def followed_by(self, other: "Moves") -> "Moves":
        return Moves(
            np.append(self.levels, other.levels),
            np.append(self.starts, other.starts[1:] + self.starts[-1]),
            np.append(self.changes, other.changes),
            np.append(self.masses, other.masses),
        )


def _doubtful(moves: Moves) -> Ints:
    """The indices of the levels whose steps may not be a skip-free law."""
    changes, masses = moves.changes, moves.masses
    is_whole = np.isfinite(changes) & (changes == changes.round())
    is_sound = is_whole & (masses >= 0) & ((changes <= 1) | (masses == 0))
    sums_to_one = np.abs(moves.mean(1.0) - 1) <= checks.SUM_TOLERANCE
    return np.union1d(moves.rows[~is_sound], np.flatnonzero(~sums_to_one))


def _normalised(moves: Moves) -> Moves:
    """The moves without round-off in their sums, and without those that never happen."""
    happens = moves.masses > 0
    masses = moves.masses / moves.mean(1.0)[moves.rows]
    starts = np.append(0, np.cumsum(happens))[moves.starts]
    return Moves(moves.levels, starts, moves.changes[happens], masses[happens])


def laws_at(steps: Callable[[int], Any], levels: range) -> list[dict[Any, Any]] | None:
    """The steps at these levels, unchecked, or None if the function fails at one of them."""
    try:
        return [dict(steps(level)) for level in levels]
    except _OUT_OF_RANGE:
        return None


def landmarks(low: int, high: int = FARTHEST) -> Ints:
    """Levels from `low` to `high`: eight to each doubling, and all with two significant digits.

    A function that singles out a few levels is likely to single out round ones.
    """
    spread = np.geomspace(low, high, 2 + int(8 * np.log2(high / low))).round().astype(np.int64)
    round_ones = np.append(np.outer(10 ** np.arange(15), np.arange(10, 100)), 2 ** np.arange(51))
    return np.union1d(spread, round_ones[(low <= round_ones) & (round_ones <= high)])


def _floats(numbers: list[Any]) -> Floats:
    """An array with NaN for whatever is no real number."""
    if set(map(type, numbers)) <= {int, float, np.int64, np.float64}:
        with suppress(OverflowError):
            return np.array(numbers, dtype=float)
    return np.array([_float(number) for number in numbers])


def _float(number: Any) -> float:
    try:
        return np.nan if isinstance(number, str | bytes | bool) else float(number)
    except _OUT_OF_RANGE:
        return np.nan
