"""A law of sizes rounded to a grid."""

from functools import cached_property

import numpy as np

from .._distributions.sizes import Sizes
from .._numerics import quadrature
from .._numerics.series import Series, trimmed
from .._types import Floats, Function


class Tail:
    """``values[j]`` is the probability that a jump is longer than j levels, for j below `count`.

    Trailing zeros are left out. Mass beyond the grid stays in the tail; nothing is renormalised.
    """

    def __init__(self, law: Sizes, step: float, count: int, values: Floats | None = None) -> None:
        self.law, self.step, self.count = law, step, count
        self.values = trimmed(law._cells(step, count) if values is None else values)
        self.series = Series(self.values)

    @property
    def last(self) -> float:
        """The probability of a jump longer than the grid."""
        return float(self.values[-1]) if self.values.size == self.count else 0.0

    @cached_property
    def rest(self) -> float:
        """The sum of the tail beyond the grid."""
        return self.law._stop_loss(self.count * self.step) / self.step if self.last else 0.0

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
        ends = [int(8 * first[-1] / masses.sum())]
        while ends[-1] < masses.size and second[ends[-1]] < 0.9 * second[-1]:
            ends.append(16 * ends[-1])
        ends[-1] = masses.size - 1
        parts = np.diff(np.array([first[ends], second[ends]]), prepend=0.0).T
        return [(a * a / (a + b), b / (a + b)) for a, b in parts.tolist() if a > 0]

    def overshoot(self, function: Function, averaged: bool) -> Floats:
        """``E[function(jump - j levels); jump > j levels]`` for j below `count`.

        With `averaged`, the function is averaged over the cell that the overshoot ends in, as
        suits a continuous law: a step in the function then moves smoothly with the grid.
        """
        step, cut = self.step, 2 * self.count
        far = float(self.law._survival(np.array([cut * step]))[0])
        masses = trimmed(-np.diff(np.append(self.law._cells(step, cut), far)))
        ends = np.arange(1, masses.size + 1) * step
        amounts = _cell_averages(function, ends, step) if averaged else function(ends)
        expected = np.zeros(self.count)
        if not np.isfinite(amounts).all():
            return expected + np.inf
        # An FFT's round-off follows its largest term, so go by blocks of similar size.
        sizes = np.maximum.accumulate(np.abs(amounts))
        end = amounts.size
        while end > 0 and sizes[end - 1] > 0:
            typical = masses[:end] @ sizes[:end] / max(masses[:end].sum(), 1e-300)
            start = int(np.searchsorted(sizes, sizes[end - 1] / 1e3))
            start = 0 if sizes[end - 1] < 1e3 * typical else start
            block = Series(amounts[start:end]).ahead(masses[start:])[: self.count]
            expected[: block.size] += block
            end = start
        if far > 0:
            shifts = (np.arange(self.count) + averaged / 2) * step
            if not np.isfinite(self.law._beyond(function, cut * step, shifts[:1])[0]):
                return expected + np.inf
            expected += quadrature.tabulate(
                lambda points: self.law._beyond(function, cut * step, points),
                shifts,
                1e-14 * np.abs(expected).max(),
            )
        return expected


def _cell_averages(function: Function, ends: Floats, step: float) -> Floats:
    """Gauss's two-point averages, but adaptive ones where the function jumps or bends sharply."""
    offset = step / 12**0.5
    values = (function(ends - step / 2 - offset) + function(ends - step / 2 + offset)) / 2
    if values.size < 5 or not np.isfinite(values).all():
        return values
    bends = np.abs(np.pad(np.diff(values, 4), 3, mode="edge"))
    bends = np.maximum(bends[1:-1], bends[2:])  # A step in mid-cell has no bend of its own.
    rough = np.flatnonzero(bends > 1e-9 * np.abs(values))
    rough = rough[np.argsort(np.abs(values[rough]) / (bends[rough] + np.abs(values[rough])))[:4096]]
    # The deficit 0 itself is left out: the function need not be defined there.
    starts = np.maximum(ends[rough] - step, 1e-14 * step)
    if rough.size:
        values[rough] = quadrature.integrate(function, starts, ends[rough]) / step
    return values
