"""What is left of a claim under a treaty."""

import math
from functools import cached_property

import numpy as np

from .._types import Floats, Function
from .empirical import Atoms
from .sizes import Rational, Sizes, Spike

NOTHING = Atoms(np.zeros(1), np.ones(1))


def share_of(gross: Sizes, kept: float) -> Sizes:
    """The law of ``kept * Y``."""
    if isinstance(gross, Atoms) and gross.is_listed:
        return Atoms(kept * gross.points, gross.masses)
    return NOTHING if kept == 0 else gross if kept == 1 else _Share(gross, kept)


def outside_layer(gross: Sizes, retention: float, limit: float) -> Sizes:
    """The law of ``min(Y, retention) + max(Y - retention - limit, 0)``."""
    if isinstance(gross, Atoms) and gross.is_listed:
        return Atoms(_outside(gross.points, retention, limit), gross.masses)
    if retention == math.inf or limit == 0 or gross.survival(np.array([retention]))[0] == 0:
        return gross
    return NOTHING if (retention, limit) == (0, math.inf) else _Outside(gross, retention, limit)


def _outside(y: Floats, retention: float, limit: float) -> Floats:
    return np.minimum(y, retention) + np.maximum(y - retention - limit, 0)


class _Net(Sizes):
    """A family of treaties has many such laws, and they share the table of the `gross` one."""

    gross: Sizes
    can_be_positive = is_tabulated = True

    def quick_areas(self, lows: Floats, highs: Floats) -> Floats:
        return self.limited(highs) - self.limited(lows)


class _Share(_Net):
    def __init__(self, gross: Sizes, kept: float) -> None:
        self.gross, self.kept, self.is_rough = gross, kept, gross.is_rough

    @property
    def anchor(self) -> float:
        return self.kept * self.gross.anchor

    @property
    def support(self) -> tuple[float, float]:
        least, most = self.gross.support
        return self.kept * least, self.kept * most

    @property
    def rational(self) -> Rational | None:
        found = self.gross.rational
        return found and found._replace(matrix=found.matrix / self.kept)

    @property
    def atoms(self) -> Floats:
        return self.kept * self.gross.atoms

    @property
    def spike(self) -> Spike | None:
        found = self.gross.spike
        return found and Spike(self.kept * found.size, found.mass)

    @property
    def unit(self) -> float | None:
        return self.gross.unit and self.kept * self.gross.unit

    @cached_property
    def _mean(self) -> float:
        return self.kept * self.gross.mean()

    def survival(self, x: Floats) -> Floats:
        # Division can put an amount on the wrong side of its atom, by one float.
        gross = x / self.kept
        gross = np.where(self.kept * gross > x, np.nextafter(gross, 0), gross)
        above = np.nextafter(gross, np.inf)
        return self.gross.survival(np.where(self.kept * above <= x, above, gross))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.kept * self.gross.draw(rng, count)

    def cells(self, step: float, count: int) -> Floats:
        return self.gross.cells(step / self.kept, count)

    def areas(self, lows: Floats, highs: Floats) -> Floats:
        return self.kept * self.gross.areas(lows / self.kept, highs / self.kept)

    def limited(self, y: Floats) -> Floats:
        return self.kept * self.gross.limited(y / self.kept)

    def beyond(self, function: Function, cut: float, shifts: Floats) -> Floats:
        kept = self.kept
        return self.gross.beyond(lambda y: function(kept * y), cut / kept, shifts / kept)


class _Outside(_Net):
    """It has an atom at the retention. Above, a net amount y comes from the gross ``y + limit``."""

    is_rough = True

    def __init__(self, gross: Sizes, retention: float, limit: float) -> None:
        self.gross, self.retention, self.limit = gross, retention, limit
        self._bounded = limit == math.inf

    @property
    def anchor(self) -> float:
        return min(self.gross.anchor, self.retention or math.inf)

    @property
    def support(self) -> tuple[float, float]:
        least, most = (
            min(y, self.retention) if self._bounded else max(min(y, self.retention), y - self.limit)
            for y in self.gross.support
        )
        return least, most

    @cached_property
    def atoms(self) -> Floats:
        found = np.union1d(_outside(self.gross.atoms, self.retention, self.limit), [self.retention])
        return found[found > 0]

    @cached_property
    def spike(self) -> Spike | None:
        sides = self.survival(np.array([np.nextafter(self.retention, 0), self.retention]))
        own, other = Spike(self.retention, float(sides[0] - sides[1])), self.gross.spike
        if other is not None and other.size < self.retention:
            return max(own, other, key=math.prod)
        return own if self.retention else None

    @property
    def unit(self) -> float | None:
        return self.retention if self.atoms.size == 1 else None

    @cached_property
    def reach(self) -> float:
        return self.retention if self._bounded else self.gross.reach

    def survival(self, x: Floats) -> Floats:
        if self._bounded:
            return self.gross.survival(np.minimum(x, self.retention)) * (x < self.retention)
        return self.gross.survival(x + self.limit * (x >= self.retention))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return _outside(self.gross.draw(rng, count), self.retention, self.limit)

    def cells(self, step: float, count: int) -> Floats:
        below = int(min(self.retention / step, count))
        cells = np.zeros(count) if self._bounded else super().cells(step, count)
        if below:
            cells[:below] = self.gross.cells(step, below)
        if below < count:
            cells[below] = self.areas(np.array([below * step]), np.array([(below + 1) * step]))[0]
            cells[below] /= step
        return cells

    def areas(self, lows: Floats, highs: Floats) -> Floats:
        areas, retention, limit = np.zeros(lows.size), self.retention, self.limit
        if (below := lows < retention).any():
            areas[below] = self.gross.areas(lows[below], np.minimum(highs[below], retention))
        if not self._bounded and (above := highs > retention).any():
            starts = np.maximum(lows[above], retention)
            areas[above] += self.gross.areas(starts + limit, highs[above] + limit)
        return areas

    def limited(self, y: Floats) -> Floats:
        means = self.gross.limited(np.minimum(y, self.retention))
        if self._bounded:
            return means
        above = self.gross.limited(
            np.append(np.maximum(y, self.retention), self.retention) + self.limit
        )
        return means + (above[:-1] - above[-1]).reshape(y.shape)

    def stop_loss(self, retention: float) -> float:
        end = max(retention, self.retention)
        below = float(self.areas(np.array([retention]), np.array([end]))[0])
        return below if self._bounded else below + self.gross.stop_loss(end + self.limit)

    def beyond(self, function: Function, cut: float, shifts: Floats) -> Floats:
        start = cut + self.limit if cut >= self.retention else cut
        if start == math.inf:
            return np.zeros(shifts.size)

        def beyond(shift: float) -> float:
            def of_gross(y: Floats) -> Floats:
                return function(_outside(y, self.retention, self.limit) - shift)

            return float(self.gross.beyond(of_gross, start, np.zeros(1))[0])

        return np.array([beyond(shift) for shift in shifts.tolist()])
