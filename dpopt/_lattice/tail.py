"""A law of sizes rounded to a grid."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import ROUND_OFF
from .._distributions.sizes import Sizes
from .._errors import GridTooLargeError
from .._numerics import quadrature
from .._numerics.poles import Pole
from .._numerics.series import Series, trimmed
from .._types import TINY, Floats, Function
from . import cells

#: The most cells between the grid and the farthest pole of a penalty, which bounds the memory.
_MOST_TO_A_POLE = 10_000_000
#: Atoms under a penalty with steps are rounded to this many cells, or grids, if that takes all.
_CELLS_FOR_ATOMS, _GRIDS_FOR_ATOMS = 2**17, 16
#: Shares of the expected penalty: what is lost in round-off, and the same in a sum over a thousand
#: narrow panels.
_LOST, _NOISE = 1e-14, 1e-10
#: Five points give what lies past the last step, if that step is this many grids away, or so deep
#: that hardly a size passes it.
_FAR = 16
#: A jump ends clear of a pole from this multiple of its place on.
_CLEAR = 1.25
#: An FFT's round-off follows its largest term, so the amounts in one differ by at most this factor.
_BLOCK_RANGE = 1e3
#: The first geometric law stands for jumps up to so many means, and each next one for so many times
#: more. The last takes all the rest, once this share of the second moment is covered.
_FIRST_MEANS, _WIDENING, _COVERED = 8, 16, 0.9
_NO_STEPS = np.empty(0)


class Tail:
    """``values[j]`` is the probability that a jump is longer than j levels, for j below `count`.

    Trailing zeros are left out. Mass beyond the grid stays in the tail; nothing is renormalised.
    """

    def __init__(self, law: Sizes, step: float, count: int, values: Floats | None = None) -> None:
        self.law, self.step, self.count = law, step, count
        self.values = trimmed(law.cells(step, count) if values is None else values)
        self.series = Series(self.values)

    @property
    def last(self) -> float:
        """The probability of a jump longer than the grid."""
        return float(self.values[-1]) if self.values.size == self.count else 0.0

    @cached_property
    def rest(self) -> float:
        """The sum of the tail beyond the grid."""
        return self.law.stop_loss(self.count * self.step) / self.step if self.last else 0.0

    @property
    def padded(self) -> Floats:
        return np.concatenate([self.values, np.zeros(self.count - self.values.size)])

    @property
    def masses(self) -> Floats:
        """The probabilities of jumps of 1, 2, ... levels that are shorter than the grid."""
        return -np.diff(self.values if self.last else np.append(self.values, 0.0))

    def geometric(self, with_last: bool) -> list[tuple[float, float]]:
        """Geometric laws, as (mass, ratio), that together have this law's first two moments.

        Each stands for the jumps of one order of magnitude.
        """
        masses = np.append(self.masses, self.last * with_last)
        lengths = np.arange(1.0, masses.size + 1)
        first, second = np.cumsum(masses * lengths), np.cumsum(masses * lengths * (lengths - 1) / 2)
        if first[-1] <= 0:
            return []
        ends = [int(_FIRST_MEANS * first[-1] / masses.sum())]
        while ends[-1] < masses.size and second[ends[-1]] < _COVERED * second[-1]:
            ends.append(_WIDENING * ends[-1])
        ends[-1] = masses.size - 1
        parts = np.diff(np.array([first[ends], second[ends]]), prepend=0.0).T
        return [(a * a / (a + b), b / (a + b)) for a, b in parts.tolist() if a > 0]

    def overshoot(
        self,
        function: Function,
        averaged: bool,
        poles: Sequence[Pole] = (),
        steps: Floats = _NO_STEPS,
    ) -> Floats:
        """``E[function(jump - j levels); jump > j levels]`` for j below `count`.

        With `averaged`, the function is averaged over the cell that the overshoot ends in, as
        suits a continuous law: a step in the function then moves smoothly with the grid. Only
        then may the function have `poles`, and are its `steps` followed.
        """
        step, cut = self.step, max(2 * self.count, self._past(poles))
        has_density = not isinstance(self.law, Atoms)
        if steps.size and not has_density:  # Past the cut, no average would smooth their steps.
            most = max(_CELLS_FOR_ATOMS, _GRIDS_FOR_ATOMS * self.count)
            needed = self.law.reach / step + 2
            cut = max(cut, int(needed)) if needed <= most else cut
        far = float(self.law.survival(np.array([cut * step]))[0])
        masses = trimmed(-np.diff(np.append(self.law.cells(step, cut), far)))
        ends = np.arange(1, masses.size + 1) * step
        # Steps past `depth` are left to `_deeper`. A cut in the sizes would kink at each of them.
        depth = max(cut - self.count - 1, 1)
        is_split = has_density and bool((steps > depth * step).any())
        if poles:
            amounts = cells.amounts_with_poles(function, ends.size, step, poles, steps, has_density)
        else:
            amounts = cells.averages(function, ends, step, steps) if averaged else function(ends)
        if is_split:
            amounts[depth:] = 0.0
        if steps.size and has_density and not poles:
            amounts += cells.moments_of_steps(function, ends, step, steps[steps < depth * step])
        if not np.isfinite(amounts).all():
            return np.full(self.count, np.inf)
        expected = _by_blocks(amounts, masses, self.count)
        if far == 0 and not is_split:
            return expected
        shifts = (np.arange(self.count) + averaged / 2) * step
        negligible = _LOST * np.abs(expected).max()
        if is_split:
            return expected + _deeper(self.law, function, depth * step, shifts, steps, negligible)
        beyond = partial(self.law.beyond, function, cut * step)
        if not np.isfinite(beyond(shifts[:1])[0]):
            return expected + np.inf
        return expected + quadrature.tabulate(beyond, shifts, negligible)

    def _past(self, poles: Sequence[Pole]) -> int:
        """The levels past which a jump from anywhere on the grid ends well clear of the poles."""
        if not poles:
            return 0
        margin = min(self.law.anchor / 4, self.count * self.step)
        clear = (_CLEAR * poles[-1].at + margin) / self.step
        if clear > _MOST_TO_A_POLE:
            raise GridTooLargeError(
                f"penalty is unbounded at {poles[-1].at:.6g}, and following it would pass the "
                f"limit of {_MOST_TO_A_POLE:,} cells; cap it there, or use a larger step"
            )
        return self.count + math.ceil(clear)


def _by_blocks(amounts: Floats, masses: Floats, count: int) -> Floats:
    """``sum(amounts[k] * masses[j + k])`` for j below `count`, by blocks of similar amounts."""
    expected, sizes = np.zeros(count), np.maximum.accumulate(np.abs(amounts))
    end = amounts.size
    while end > 0 and sizes[end - 1] > 0:
        typical = masses[:end] @ sizes[:end] / max(masses[:end].sum(), TINY)
        least = sizes[end - 1] / _BLOCK_RANGE
        start = 0 if least < typical else int(np.searchsorted(sizes, least))
        block = Series(amounts[start:end]).ahead(masses[start:])[:count]
        expected[: block.size] += block
        end = start
    return expected


def _deeper(
    law: Sizes, function: Function, depth: float, shifts: Floats, steps: Floats, negligible: float
) -> Floats:
    """``E[function(size - shift); size - shift > depth]``, with `steps` on the edges of panels."""
    end = steps[-1]
    edges = np.union1d(steps[steps > depth], depth * 2.0 ** np.arange(np.log2(end / depth)))
    lows, highs = quadrature.inside(edges[:-1], edges[1:])
    amounts = function(quadrature.LOBATTO.points(lows, highs))
    is_level = np.ptp(amounts, axis=1) == 0

    def past_the_end(shift: float) -> float:
        return float(law.beyond(function, (end + shift) * (1 + ROUND_OFF), np.array([shift]))[0])

    def up_to_the_end(shift: float) -> float:
        total = (amounts[:, 0] * is_level) @ -np.diff(law.survival(edges + shift))
        if not is_level.all():
            total += quadrature.stieltjes(
                lambda x: function(x)[None],
                lambda x: law.survival(x + shift),
                lows[~is_level],
                highs[~is_level],
            ).sum()
        return float(total)

    few = shifts[-1] * (1 - np.cos(np.linspace(0, np.pi, 5))) / 2
    rest = np.array([past_the_end(shift) for shift in few])
    if not np.isfinite(rest).all():
        return np.full(shifts.size, np.inf)
    negligible += _NOISE * max(abs(up_to_the_end(shift)) for shift in shifts[[0, -1]])
    near = quadrature.tabulate(np.vectorize(up_to_the_end), shifts, negligible)
    # A staircase goes on past the steps that are known, and is slow to integrate there.
    if np.abs(rest).max() <= negligible or end > min(_FAR * shifts[-1], law.reach / 2):
        return near + np.polynomial.Polynomial.fit(few, rest, few.size - 1)(shifts)
    return near + quadrature.tabulate(np.vectorize(past_the_end), shifts, negligible)
