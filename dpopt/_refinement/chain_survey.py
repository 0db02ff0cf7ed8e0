"""How a chain behaves above the levels that are read one by one.

Write H(u) for 1 over the chance of climbing from a fixed level to u, and d(u) for its increment.
Ruin is certain just when H is unbounded. Where the steps repeat with some period, d grows by a
constant exponent per level, which is negative where the chain drifts up; a drift of k / u gives an
exponent in proportion to 1 / u (Lamperti's critical case). The survey measures that exponent at
levels up to 1e15, and looks closer wherever it changes abruptly.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._models.chain import NEAR_LEVELS, Chain
from .._models.moves import FARTHEST, Moves, landmarks, laws_at
from .._solvers import ladder
from .._types import EPS, Floats

#: Each site reads a whole period, so a longer one would take too many calls.
_LONGEST_PERIOD = 1024
#: The levels from which a period is sought. They are not round, as round ones may be singled out.
_PERIOD_STARTS = [int(1.37 * NEAR_LEVELS * 8**n) for n in range(12)]
#: The most levels read at the landmarks. With a long period, some landmarks are left out.
_MOST_READ = 2**17
#: Laws a period apart may differ by this much, so that a slow trend does not hide the period.
_ALIKE = 1e-6
#: Falls longer than this are measured as more frequent falls of this length.
_LONGEST_FALL = 2048
#: A fall of this share of the level or more is no local move: it is followed to where it lands.
_PLUNGE = 1 / 16
#: The round-off in an exponent. Below ``_FAINT``, that would be a millionth of it.
_NOISE = 16 * EPS
_FAINT = 1e6 * _NOISE
#: An exponent is abrupt if it is this share off the curve through its neighbours.
_ABRUPT = 1e-3
#: The most levels added to the landmarks in looking closer.
_MOST_CLOSER = 2000
#: If the drift turns more often among the landmarks, it is likely to turn between them too.
_MOST_TURNS = 16
#: d forgets where it started within so many of the longest falls.
_SETTLING = 32


class Site(NamedTuple):
    """The chain around one level."""

    level: float
    #: Of d: inf at a level that cannot be passed, and -inf at one that nothing falls past.
    exponent: float
    #: The mean step without the plunges, and where those land and how often.
    drift: float
    landings: Floats
    masses: Floats
    #: Whether a level here is never left.
    absorbs: bool
    #: Whether the exponent is right in its sign only.
    is_rough: bool


@dataclass(frozen=True)
class Survey:
    period: int
    #: Ascending. They end early if the chain has no steps from some level on.
    sites: list[Site]
    #: Whether the drift changes its sign too often to be followed.
    is_erratic: bool
    #: Ascending, the levels just above which the exponent changes abruptly.
    bends: list[float]

    @property
    def is_complete(self) -> bool:
        return bool(self.sites) and self.sites[-1].level > FARTHEST - _LONGEST_PERIOD


_SURVEYS = WeakKeyDictionary[Chain, Survey]()


def survey(chain: Chain) -> Survey:
    """The survey, which is kept as long as the chain is."""
    if chain not in _SURVEYS:
        _SURVEYS[chain] = _Surveyor(chain).run()
    return _SURVEYS[chain]


def between(low: Site, high: Site, levels: Floats) -> Floats:
    """The exponent between two sites: a power of the level if it keeps its sign, or else a line."""
    first, last = low.exponent, high.exponent
    if not np.isfinite([first, last]).all():
        return np.full(levels.shape, next((e for e in (first, last) if np.isfinite(e)), 0.0))
    share = np.log1p((levels - low.level) / low.level) / np.log1p(high.level / low.level - 1)
    return first * (last / first) ** share if first * last > 0 else first + (last - first) * share


class _Surveyor:
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        #: The last steps that were measured, which the next site is likely to repeat.
        self.last: tuple[list[dict[Any, Any]], Site] | None = None
        periods = [self._period(first) for first in _PERIOD_STARTS]
        period = int(np.lcm.reduce([each or _LONGEST_PERIOD for each in periods]))
        self.is_rough = 0 in periods or period > _LONGEST_PERIOD
        self.period = min(period, _LONGEST_PERIOD)

    def run(self) -> Survey:
        sites: list[Site] = []
        levels = landmarks(NEAR_LEVELS // 2).tolist()
        for level in [*levels[: -1 : 1 + len(levels) * self.period // _MOST_READ], levels[-1]]:
            site = self._site(level)
            if site is None:
                break
            if not sites or site.level > sites[-1].level:
                sites.append(site)
        turns = np.count_nonzero(np.diff([site.exponent >= 0 for site in sites]))
        is_erratic = turns > (1 if self.is_rough else _MOST_TURNS)
        planned = {site.level for site in sites}
        if not (is_erratic or self.is_rough):
            sites = self._closer(sites)
        bends = [
            low.level
            for low, high in pairwise(sites)
            if _kind(low) != _kind(high) and not {low.level, high.level} <= planned
        ]
        sites = _without_repeats(_without_noise(sites))
        return Survey(self.period, sites, bool(is_erratic), bends)

    def _read(self, first: int, count: int) -> Moves:
        return Moves.read(self.chain.steps, np.arange(first, first + count), strict=False)

    def _period(self, first: int) -> int:
        """The period of the steps from level `first`, or 0 if they have none."""
        moves = self._read(first, 2 * _LONGEST_PERIOD)
        marks = moves.mean((2 - moves.changes) ** -0.7)  # Laws that differ hardly ever share this.
        for period in range(1, _LONGEST_PERIOD + 1):
            if np.abs(marks[period:] - marks[:-period]).max(initial=0.0) <= _ALIKE:
                return period
        return 0

    def _site(self, level: int) -> Site | None:
        """The site of the period that holds `level`."""
        first = level - level % self.period
        laws = laws_at(self.chain.steps, range(first, first + self.period))
        if laws is None:
            return None
        if self.last is not None and laws == self.last[0]:
            return self.last[1]._replace(level=first + (self.period - 1) / 2)
        moves = self._read(first, self.period)
        if moves.size < self.period:
            return None
        site = self._measured(moves, first)
        self.last = None if site.masses.size else (laws, site)
        return site

    def _measured(self, moves: Moves, first: int) -> Site:
        plunges = moves.changes <= -_PLUNGE * first
        if (plunges & (moves.landings >= 0)).any():  # A fall of a fixed length is a local move.
            later = self._read(first + first // 64 // self.period * self.period, self.period)
            plunges &= (moves.landings < 0) | ~np.isin(moves.changes, later.changes)
        changes = np.where(plunges, 0.0, moves.changes)
        shortened = np.maximum(-changes / _LONGEST_FALL, 1.0)
        masses = moves.masses * shortened
        local = replace(moves, changes=(changes / shortened).round(), masses=masses)
        return Site(
            first + (self.period - 1) / 2,
            _exponent(local),
            float(moves.mean(changes).mean()),
            moves.landings[plunges],
            moves.masses[plunges] / self.period,
            bool((moves.mean(moves.changes != 0) == 0).any()),
            bool(self.is_rough or shortened.max() > 1 or (moves.landings[plunges] >= 0).any()),
        )

    def _closer(self, sites: list[Site]) -> list[Site]:
        """The sites, with more of them in each gap that the exponent does not cross smoothly."""
        found, ahead, budget = sites[:1], sites[:0:-1], _MOST_CLOSER
        while ahead:
            low, high = found[-1], ahead[-1]
            middle = None
            if _kind(low) != _kind(high) and budget and high.level - low.level >= 2 * self.period:
                middle = self._site(int((low.level + high.level) // 2))
            if middle is not None and low.level < middle.level and _is_abrupt(low, middle, high):
                ahead.append(middle)
                budget -= 1
            else:
                found.append(ahead.pop())
        return found


def _kind(site: Site) -> tuple[float, int, bool, bool]:
    return site.exponent, site.masses.size, site.absorbs, site.is_rough


def _is_abrupt(low: Site, middle: Site, high: Site) -> bool:
    exponents = [low.exponent, middle.exponent, high.exponent]
    if not np.isfinite(exponents).all() or _kind(low)[1:] != _kind(high)[1:]:
        return True
    expected = between(low, high, np.array([middle.level]))[0]
    return bool(abs(middle.exponent - expected) > _ABRUPT * abs(middle.exponent) + 4 * _NOISE)


def _exponent(cycle: Moves) -> float:
    """The growth of d per level in the chain that repeats `cycle` for ever."""
    period, longest = cycle.size, int(max(-cycle.changes.min(), 1))
    if not cycle.mean(cycle.changes == 1).all():
        repeats = 2 + longest // period
    else:
        repeats = 1 + _SETTLING * (longest + 2) // period
    moves = cycle.take(np.tile(np.arange(period), 2 * repeats))
    found = ladder.outcomes(moves.starts, moves.changes, moves.masses)[repeats * period - 1 :]
    failed = np.logaddexp(found[:, ladder.RUINED], found[:, ladder.TRAPPED])
    if np.isneginf(found[:, ladder.RUINED]).any():
        return -np.inf
    if np.isneginf(found[:, ladder.PASSED]).any():
        return np.inf
    exponent = float(failed[-1] - failed[0] - found[1:, ladder.PASSED].sum()) / (repeats * period)
    return exponent if abs(exponent) > _NOISE else 0.0


def _without_noise(sites: list[Site]) -> list[Site]:
    """Let an exponent that fades into round-off go on fading as 1 / u."""
    found = sites[:1]
    for site in sites[1:]:
        exponent, faded = site.exponent, found[-1].exponent * found[-1].level / site.level
        if abs(exponent) < _FAINT and abs(exponent - faded) <= _NOISE:
            exponent = faded
        found.append(site._replace(exponent=exponent))
    return found


def _without_repeats(sites: list[Site]) -> list[Site]:
    """Of each stretch of like sites, the ends. The last two sites show the trend, and stay."""
    inner = [
        site
        for before, site, after in zip(sites, sites[1:-2], sites[2:], strict=False)
        if site.masses.size or not _kind(before) == _kind(site) == _kind(after)
    ]
    return sites if len(sites) < 4 else [sites[0], *inner, *sites[-2:]]
