"""The table of a period's total claims.

The total below any amount depends only on the claims below it. So each order of magnitude gets a
grid of its own, which is halved until it settles. They go down towards 0 while the law is rough
there, and up until the tail has vanished, or has become that of its largest claim.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._distributions.discrete import LongTail
from .._distributions.empirical import Atoms
from .._distributions.sizes import Sizes
from .._types import EPS, TINY, Floats, Mask
from .counts import Counts
from .sums import Sums
from .table import ACCURACY, FarTail, Table, tabulated
from .windows import Window, on_lattice, window

#: The first and the most cells of a stretch, and the most levels of an exact lattice.
_FIRST_CELLS, _MOST_CELLS, _MOST_LEVELS = 1024, 2**15, 2**17
#: Each stretch is this much wider than the last. The farthest is so many times the first.
_WIDER, _FARTHEST = 8, 1e12
#: The round-off of a probability that comes from an FFT, and the one that counts as none.
_NOISE, _NONE = 3e-14, 1e-18
#: The first stretch reaches so many standard deviations past the mean.
_DEVIATIONS = 12
#: The errors of a stretch are kept in so many blocks.
_BLOCKS = 256
#: Amounts with up to so many decimals are looked at for a common unit.
_DECIMALS = 6


class _Stretch(NamedTuple):
    """The survival function up to `high`, and its errors in equal blocks from `low`."""

    low: float
    high: float
    window: Window
    errors: Floats

    def errors_at(self, x: Floats) -> Floats:
        blocks = (x - self.low) / (self.high - self.low) * _BLOCKS
        return self.errors[blocks.clip(0, _BLOCKS - 1).astype(int)]


def total_of(counts: Counts, claims: Sizes) -> Table:
    if counts.mean == 0 or not claims.can_be_positive:
        nothing = Atoms(np.zeros(1), np.ones(1))
        return tabulated(np.zeros_like, np.zeros_like, np.array([-1.0, 0.0]), nothing, (0.0, 0.0))
    return _Total(counts, claims).table()


@dataclass(frozen=True)
class _Total:
    counts: Counts
    claims: Sizes

    def table(self) -> Table:
        low, width, _ = self._body
        exact = self._lattice
        if exact is None:
            sums, atoms, start = self._sums, self._sums.atoms, low
            stretches = self._stretches(width)
        else:  # Grids serve only above the lattice, and for all of the total.
            sums, (atoms, start) = None, exact
            is_all = atoms.masses.sum() > 1 - 4 * self._noise
            stretches = [] if is_all else self._upward(self._stretch(_WIDER * (start - low), None))
        tops = np.array([each.high for each in stretches])
        last = float(tops.max(initial=start))

        def rest(x: Floats) -> Floats:
            which, found = np.searchsorted(tops, x).clip(max=tops.size - 1), np.zeros(x.shape)
            for k in np.unique(which[which >= 0]):
                found[which == k] = stretches[k].window(x[which == k])
            return found if sums is None else found + sums.survival(x)

        at_start = 1 - float(atoms.masses.sum())

        def survival(x: Floats) -> Floats:
            found = np.where(x > last, self._far.survival(x) - atoms.survival(x), rest(x))
            return np.where(x <= start, at_start, found)

        def errors(x: Floats) -> Floats:
            found = self._noise * (x <= last)
            for k, stretch in enumerate(stretches):
                is_own = (x <= tops[k]) & (x > (tops[k - 1] if k else start))
                found = np.where(is_own, np.maximum(stretch.errors_at(x), found), found)
            return found

        end = self._end(last)
        knots: Floats = low + width * 2.0 ** np.arange(-3, math.log2(max(end - low, width) / width))
        knots = np.concatenate([[start, last, end], tops, knots, self._sums.shifts.points])
        knots = np.union1d(knots.clip(start, end), [min(start, low)])
        if end == last:
            knots = _trimmed(knots, survival(knots) + atoms.survival(knots) > 2 * self._noise)
        tail = self._far._replace(cut=max(knots[-1], atoms.points.max(initial=0.0)))
        has_tail = tail.survival(np.array([tail.cut]))[0] > 0
        table = tabulated(survival, errors, knots, atoms, self._support())
        return self._with_grain(replace(table, tail=tail if has_tail else None), start)

    @cached_property
    def _sums(self) -> Sums:
        return Sums.of(self.counts, self.claims)

    @cached_property
    def _body(self) -> tuple[float, float, float]:
        """An amount that the total always passes, a width that holds most of it, and its middle.

        They come from the claims capped at a size that about one period in 100 passes.
        """
        counts, claims = self.counts, self.claims
        x = claims.anchor * 2.0 ** np.arange(-24, 256, 0.25)
        tails = claims.survival(x)
        cap = int(np.argmax(np.append(tails[:-1], 0) * max(100 * counts.mean, 100) <= tails[0]))
        x, tails = np.append(0.0, x[: cap + 1]), np.append(1.0, tails[:cap])
        edges = np.union1d(x[::4], x[-1:])
        first, second = claims.areas(edges[:-1], edges[1:]).sum(), tails @ np.diff(x**2)
        # Chernoff: P(S <= x) <= exp(s x) G(E exp(-s Y)), and E exp(-s Y) - 1 <= s² m2 / 2 - s m1.
        s = first / second * 2.0 ** -np.arange(0, 24, 0.5)
        bounds = np.abs(counts.pgf(s * (s * second / 2 - first) + 0j)).clip(TINY)
        low = max(float(((math.log(_NONE) - np.log(bounds)) / s).max()), 0.0)
        middle = counts.mean * first
        deviation = math.sqrt(counts.mean * (second - first**2) + counts.variance * first**2)
        high = middle + max(_DEVIATIONS * deviation, 2 * x[-1])
        low *= low > high / _WIDER
        return low, high - low, middle

    @property
    def _noise(self) -> float:
        """Far from 0 the phases of the transform are large, and lose digits."""
        low, width, _ = self._body
        return _NOISE * (1 + low / width)

    @cached_property
    def _far(self) -> FarTail:
        """Far out, one claim or one count is large, and all else is as usual."""
        counts, middle, mean = self.counts, self._body[2], self.claims.mean()
        others = counts.mean + counts.variance / counts.mean - 1
        shift = others * mean if mean < math.inf else middle
        by_claim = FarTail(self.claims, math.inf, counts.mean, shift)
        if counts.heavy is None or mean == math.inf:
            return by_claim
        by_count, far = FarTail(counts.heavy, math.inf, scale=mean), np.array([1e6 * middle])
        return max(
            by_claim._replace(shift=middle), by_count, key=lambda each: each.survival(far)[0]
        )

    @property
    def _listed_to(self) -> float:
        """Past its list, a discrete law with a heavy tail is known only in the mean."""
        far = self._far
        return far.sizes.end * far.scale if isinstance(far.sizes, LongTail) else math.inf

    def _end(self, last: float) -> float:
        """Where the table hands over to its far tail."""
        farthest = min(_FARTHEST * self._body[1], self._listed_to)
        x = last * 2.0 ** np.arange(math.log2(max(farthest / last, 2)))
        return float(x[np.argmax(np.append(self._far.survival(x[:-1]), 0) < EPS)])

    def _stretches(self, width: float) -> list[_Stretch]:
        found = self._upward(self._stretch(width, self._sums))
        while found[0].low == 0 and found[0].high > width / _FARTHEST:
            lowest, below = found[0], _BLOCKS // _WIDER
            x = lowest.high / _BLOCKS * np.arange(below)
            if (lowest.errors[:below] <= self._allowed(lowest.window(x), self._sums)).all():
                break
            found.insert(0, self._stretch(lowest.high / _WIDER, self._sums))
        return found

    def _upward(self, first: _Stretch) -> list[_Stretch]:
        found, sums = [first], self._sums if self._lattice is None else None
        while _WIDER * found[-1].high < min(_FARTHEST * first.high, self._listed_to):
            last = found[-1]
            x = last.low + (last.high - last.low) * np.array([0.5, 0.75, 1.0])
            tails, far = last.window(x), self._far.survival(x)
            if sums is not None:
                tails += sums.survival(x) + sums.atoms.survival(x)
            is_listed = isinstance(self.claims, Atoms) and self.claims.is_listed
            has_ended = max(tails[-1], far[-1]) <= 2 * self._noise and not (is_listed and far[-1])
            is_far = not is_listed and np.abs(tails - far).max() <= 2 * self._noise
            if has_ended or is_far:
                break
            found.append(self._stretch(_WIDER * (last.high - last.low), sums, is_far=True))
        return found

    def _stretch(self, width: float, sums: Sums | None, is_far: bool = False) -> _Stretch:
        """Its lowest part is left to a narrower stretch, if there can be one."""
        low, cells, sums = self._body[0], _FIRST_CELLS, sums or Sums.none(self.claims)
        first = _BLOCKS // _WIDER if is_far or low == 0 else 0
        coarse = window(self.counts, self.claims, sums, low, 2 * width / cells, cells // 2)
        while True:
            fine = window(self.counts, self.claims, sums, low, width / cells, cells)
            x = low + width * (np.arange(cells) + 0.5) / cells
            tails = fine(x)
            errors = np.abs(tails - coarse(x)).reshape(_BLOCKS, -1).max(axis=1)
            allowed = self._allowed(tails, sums).reshape(_BLOCKS, -1).max(axis=1)
            if (errors <= allowed)[first:].all() or cells >= _MOST_CELLS:
                return _Stretch(low, low + width, fine, errors)
            coarse, cells = fine, 2 * cells

    def _allowed(self, tails: Floats, sums: Sums) -> Floats:
        """The finer of two grids is far better than their difference."""
        return 4 * ACCURACY * (tails.clip(0) + sums.mass * ACCURACY**0.5) + 2 * self._noise

    @cached_property
    def _unit(self) -> float | None:
        """An amount of which all claims are multiples."""
        claims = self.claims
        if not isinstance(claims, Atoms) or claims.unit:
            return claims.unit if isinstance(claims, Atoms) else None
        for decimals in range(_DECIMALS + 1):
            scaled = claims.points * 10.0**decimals
            if scaled[-1] < 1e11 and np.allclose(scaled, scaled.round(), 1e-14, 0):
                return float(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals
        return None

    @cached_property
    def _lattice(self) -> tuple[Atoms, float] | None:
        """The atoms of the total as far as a lattice of the claims' unit can go, and its end."""
        (low, width, _), unit = self._body, self._unit
        if unit is None or width > _MOST_LEVELS * unit:
            return None
        assert isinstance(self.claims, Atoms)
        cells = 2 ** math.ceil(math.log2(width / unit + 2))
        while True:
            atoms = on_lattice(self.counts, self.claims, unit, low, cells)
            if atoms.masses.sum() > 1 - 4 * self._noise or cells >= _MOST_LEVELS:
                is_real = atoms.masses > self._noise / 100
                end = (math.floor(low / unit) + cells - 0.5) * unit
                return Atoms(atoms.points[is_real], atoms.masses[is_real]), end
            cells *= 4

    def _with_grain(self, table: Table, start: float) -> Table:
        """Where a lattice was smoothed, half of each atom is an error that no grid shows."""
        if self._unit is None:
            return table
        knots, values = table.smooth.knots, table.smooth.values
        masses = np.abs(values[:, 0] - values[:, -1])
        grain = masses * (self._unit / np.diff(knots).clip(self._unit)) * (knots[1:] > start)
        return replace(table, errors=table.errors + grain / 2)

    def _support(self) -> tuple[float, float]:
        counts, (least, most) = self.counts, self.claims.support
        return counts.least * least, counts.most * most


def _trimmed(knots: Floats, is_alive: Mask) -> Floats:
    """Without the cells above the last knot at which there is any mass left."""
    return knots[: max(int(np.flatnonzero(is_alive).max(initial=0)) + 2, 2)]
