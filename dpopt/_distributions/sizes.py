"""What the library needs to know of a law of sizes on [0, ∞).

A subclass gives the survival function, a typical amount and a sampler. Everything else has a
default by quadrature, which a subclass replaces where it has a formula.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _limits as limits
from .._numerics import quadrature
from .._types import EPS, TINY, Floats, Function
from .limited import LimitedMeans

#: The doublings of the amount that are integrated at a time, and the most that are followed.
_PANELS, _FARTHEST = 8, 256
#: A share that is lost in round-off, and a tail past which such a share ends an integral.
_NEGLIGIBLE, _VANISHED = 1e-16, 1e-30
#: The outline reads the law at these multiples of its anchor, and leaves out this share of it.
_OUTLINE, _RARE = 2 ** (np.arange(-120, 241) / 6), 1e-3
#: Simpson's rule errs by a 180th of the fourth difference. It serves while that is below this share
#: of the average, plus round-off. Other cells are integrated so many at a time, to bound memory.
_BENT, _ROUND_OFF, _BATCH = 1e-11, 1e-15, 50_000
#: For a mean tail, Simpson's rule serves where the bend in a cell is below this share of the fall.
_CURVED = 1e-2
#: Limited means are tabulated at these multiples of the anchor. A cell whose middle misses by this
#: share of the mean is halved, up to so many times.
_TABULATED, _TABLE_ERROR, _HALVINGS = 2 ** np.arange(-24, 60, 1 / 16), 1e-9, 12
#: A tail that drops to 0 from above the first was computed as 1 - cdf. It holds down to the second.
_LAST_DIGIT, _TRUSTED = 1e-17, 1e-10
#: A power tail is below `_FAR`. In each doubling it keeps a share above `_STEEPEST`, which varies
#: by less than `_STEADY`. An exponential tail squares that share instead.
_FAR, _STEEPEST, _STEADY = 1e-6, 1e-4, 0.05


class Rational(NamedTuple):
    """A law with survival function ``initial @ expm(matrix * x) @ ones``."""

    initial: Floats
    matrix: Floats
    ones: Floats


class Spike(NamedTuple):
    """The atom that adds most to the mean, such as a retention."""

    size: float
    mass: float


class Sizes(ABC):
    """A law of claim or gain sizes."""

    #: Whether the law may have atoms or an unbounded density, which put kinks in value functions.
    is_rough = False
    #: Whether `limited` is quick from its first call on.
    is_tabulated = False
    #: Whether the support is known to end, so that a tail which looks like a power does not go on.
    _bounded = False

    def mean(self) -> float:
        """The expected size."""
        return self._mean

    @abstractmethod
    def survival(self, x: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Floats: ...

    @property
    @abstractmethod
    def anchor(self) -> float:
        """Any positive amount in the body of the law."""

    @property
    def rational(self) -> Rational | None:
        return None

    @property
    def atoms(self) -> Floats:
        """Ascending, the amounts that carry atoms heavy enough to matter."""
        return np.empty(0)

    @property
    def unit(self) -> float | None:
        """An amount of which every atom is a multiple."""
        return None

    @property
    def spike(self) -> Spike | None:
        return None

    @property
    def support(self) -> tuple[float, float]:
        """Amounts between which every size lies."""
        return 0.0, np.inf

    @cached_property
    def _mean(self) -> float:
        return self.stop_loss(0.0)

    @cached_property
    def outline(self) -> tuple[float, float, float]:
        """Roughly: the 99.9% quantile, and the mean and mean square of sizes capped there."""
        limits.MAGNITUDE.check("a typical claim or gain", self.anchor, "use a larger money unit")
        x = self.anchor * _OUTLINE
        tail = self.survival(x)
        end = int(np.argmax(tail <= _RARE * tail[0])) or x.size - 1
        areas = np.diff(x[: end + 1], prepend=0.0) * tail[: end + 1]
        return float(x[end]), float(areas.sum()), float(2 * areas @ x[: end + 1])

    @property
    def can_be_positive(self) -> bool:
        return self.outline[1] > 0

    @cached_property
    def reach(self) -> float:
        """Roughly, the amount that only a negligible share of the sizes pass."""
        x = self.anchor * 2 ** (np.arange(_FARTHEST) / 4)
        ended = self.survival(x) < _NEGLIGIBLE
        return float(x[ended.argmax() if ended.any() else -1])

    @property
    def typical(self) -> float:
        """The amount that a grid must resolve: the mean, for an exponential law."""
        _, first, second = self.outline
        return second / first / 2 if first > 0 else self.anchor

    def cells(self, step: float, count: int) -> Floats:
        """The average of the survival function over each of the first `count` cells.

        This is the tail ``P(size > j steps)`` of the law rounded so that its mean is kept.
        """
        count += 1
        tail = self.survival(np.arange(2 * count + 3) * (step / 2))
        cells = (tail[:-4:2] + 4 * tail[1:-3:2] + tail[2:-2:2]) / 6
        rough = np.flatnonzero(np.abs(np.diff(tail, 4)[::2]) > _BENT * cells + _ROUND_OFF)
        for part in np.array_split(rough, rough.size // _BATCH + 1) if rough.size else ():
            cells[part] = quadrature.integrate(self.survival, part * step, (part + 1) * step) / step
        return cells[:-1]

    def areas(self, lows: Floats, highs: Floats) -> Floats:
        """The integral of the survival function over each interval."""
        return quadrature.integrate(self.survival, lows, highs)

    def mean_tails(self, points: Floats) -> Floats:
        """The average survival probability between ascending points: by Simpson where smooth."""
        lows, highs = points[:-1], points[1:]
        ends, middle = self.survival(points), self.survival((lows + highs) / 2)
        bend = (ends[:-1] + ends[1:]) / 2 - middle
        means = middle + bend / 3
        rough = np.flatnonzero(np.abs(bend) > _CURVED * (ends[:-1] - ends[1:]) + EPS * middle)
        if rough.size:
            exact = self.areas(lows[rough], highs[rough]) / (highs - lows)[rough].clip(TINY)
            means[rough] = exact.clip(ends[rough + 1], ends[rough])
        return means

    def quick_areas(self, lows: Floats, highs: Floats) -> Floats:
        """As `areas`, but they need only be accurate against the mean."""
        return self.areas(lows, highs)

    def limited(self, y: Floats) -> Floats:
        """``E[min(size, y)]``, to about nine digits."""
        return self._limited(y)

    @cached_property
    def _limited(self) -> LimitedMeans:
        amounts = np.union1d(np.append(0.0, self.anchor * _TABULATED), self.atoms)
        for _ in range(_HALVINGS):
            lows, middles = amounts[:-1], amounts[:-1] + np.diff(amounts) / 2
            table = LimitedMeans(amounts, self.survival, self.areas)
            missed = np.abs(table(middles) - table(lows) - self.areas(lows, middles))
            is_rough = missed > _TABLE_ERROR * table(np.maximum(middles, self.anchor))
            if not is_rough.any():
                break
            amounts = np.union1d(amounts, middles[is_rough])
        return table

    def stop_loss(self, retention: float) -> float:
        return float(self.beyond(lambda x: x, retention, np.array([retention]))[0])

    def beyond(self, function: Function, cut: float, shifts: Floats) -> Floats:
        """``E[function(size - shift); size > cut]`` for each shift; infinite where it diverges."""
        start = cut or self.anchor
        edges = np.concatenate([[cut] if cut == 0 else [], start * 2.0 ** np.arange(_FARTHEST)])
        parts = np.empty((shifts.size, 0))
        for first in range(0, edges.size - _PANELS, _PANELS):
            ends = edges[first : first + _PANELS + 1]
            new = quadrature.stieltjes(
                lambda x: function(x - shifts[:, None, None]), self.survival, ends[:-1], ends[1:]
            )
            parts = np.hstack([parts, new])
            sizes = np.abs(parts).max(axis=0)
            if not np.isfinite(sizes).all():
                return np.full(shifts.size, np.inf)
            left = self.survival(ends[-1:])[0]
            if left == 0 or (left < _VANISHED and sizes[-1] < _NEGLIGIBLE * sizes.sum()):
                break
        if self._bounded:
            return parts.sum(axis=1)
        return _sum_with_power_tail(parts, self.survival(edges[1 : parts.shape[1] + 1]))


def _sum_with_power_tail(parts: Floats, tails: Floats) -> Floats:
    """Sum integrals over doubling panels, continued as a geometric series if the tail is a power.

    A survival function computed as one minus the distribution function ends in round-off, so
    the series starts where it can still be trusted.
    """
    alive = np.flatnonzero(tails > 0)
    if alive.size and tails[alive[-1]] > _LAST_DIGIT and tails[-1] == 0:
        alive = np.flatnonzero(tails > _TRUSTED)
    if alive.size < 4:
        return parts.sum(axis=1)
    last = alive[-1]
    decay = tails[last - 2 : last + 1] / tails[last - 3 : last]
    before, final = np.abs(parts[:, last - 1 : last + 1]).max(axis=0)
    is_steady = decay.min() > _STEEPEST and np.ptp(decay) < _STEADY * decay.max()
    if not (is_steady and tails[last] < _FAR) or final == 0 or before == 0:
        return parts.sum(axis=1)
    ratio = final / before
    if ratio > quadrature.DIVERGENT:
        return np.full(parts.shape[0], np.inf)
    return parts[:, : last + 1].sum(axis=1) + parts[:, last] * ratio / (1 - ratio)
