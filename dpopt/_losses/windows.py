"""The law of a sum of claims on a stretch of an even grid, by FFT.

The transform of the sum is G(φ), for that of one claim φ and the generating function G of their
number. Three things keep this accurate for any number of claims, and any tail:

- A claim is shared among its six nearest levels by Lagrange's weights. That keeps five moments, so
  the step need only resolve the sum, and may be far larger than a claim.
- φ - 1 is found from the sums of the tail, and keeps its digits when it is tiny.
- Claims past the stretch are left out, since the sum is then past it too. The rest is tilted by
  ``exp(-tilt * level)``, so that what the FFT wraps around is lost in round-off.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .._distributions.empirical import Atoms
from .._distributions.sizes import Sizes
from .._numerics.lagrange import BELOW, interpolated, shared
from .._types import Floats
from .counts import Counts
from .sums import Sums

#: The FFT is so many times as long as the stretch. Over it all, the tilt comes to these e-folds.
_LONGER, _TILT = 6, 24.0
#: The levels added at each end. Negative weights ring out within them.
_MARGIN = 96
#: Quadrature has so many cells to a doubling of the amount, and goes down by so many doublings.
_PER_OCTAVE, _OCTAVES = 128, 16
#: It follows the grid for so many levels, and halves a cell that holds more than this probability.
_MOST_LEVELS, _CROWDED = 2**20, 1 / 64
#: A claim that is this unlikely does not show among any number of them.
_NEVER = 1e-26


@dataclass(frozen=True)
class Window:
    """A survival function at equally spaced amounts."""

    start: float
    step: float
    tails: Floats

    def __call__(self, x: Floats) -> Floats:
        return interpolated(self.tails, (x - self.start) / self.step)


def window(
    counts: Counts, claims: Sizes, sums: Sums, low: float, step: float, cells: int
) -> Window:
    """The part of the total that `sums` leaves, on `cells` above `low`. Nothing lies below that."""
    first, size = math.floor(low / step) - _MARGIN, cells + 2 * _MARGIN
    length, top = _LONGER * cells, (first + size) * step
    tilt = _TILT / length
    amounts, masses, beyond = _quadrature(claims, step, top)
    change = _less_one(amounts / step, masses, tilt, length) - beyond
    spectrum = counts.pgf(change, tilt * first)
    if sums.mass:
        inside = sums.heavy.points <= top
        points, weights = sums.heavy.points[inside], sums.heavy.masses[inside]
        heavy = _less_one(points / step, weights, tilt, length) + weights.sum()
        spectrum -= sums.transform(1 + change, heavy) * math.exp(tilt * first)
    tilted = np.roll(scipy.fft.irfft(spectrum, length), -first)[:size]
    tails = 1 - sums.mass - _running_sums(tilted * np.exp(tilt * np.arange(size)))
    # The sum of samples of a density is its integral up to half a step on, less these terms.
    tails[2:-2] += np.diff(tails, 2)[1:-1] / 24 - 17 / 5760 * np.diff(tails, 4)
    return Window((first + 0.5) * step, step, tails)


def on_lattice(counts: Counts, claims: Atoms, unit: float, low: float, cells: int) -> Atoms:
    """The exact atoms of the total from `low` on, if all claims are multiples of `unit`."""
    first, length = math.floor(low / unit), _LONGER * cells
    levels, tilt = (claims.points / unit).round(), _TILT / length
    inside = levels < first + cells
    change = _less_one(levels[inside], claims.masses[inside], tilt, length)
    spectrum = counts.pgf(change - claims.masses[~inside].sum(), tilt * first)
    tilted = np.roll(scipy.fft.irfft(spectrum, length), -first)[:cells]
    return Atoms((first + np.arange(cells)) * unit, tilted * np.exp(tilt * np.arange(cells)))


def _running_sums(terms: Floats) -> Floats:
    """In two stages, so that the round-off near 1 does not gather over all terms."""
    blocks = np.pad(terms, (0, -terms.size % 256)).reshape(-1, 256).cumsum(axis=1)
    blocks[1:] += blocks[:-1, -1].cumsum(dtype=np.longdouble).astype(float)[:, None]
    return blocks.ravel()[: terms.size]


def _less_one(levels: Floats, masses: Floats, tilt: float, length: int) -> Any:
    """``Σ mass (z^level - 1) = (z - 1) Σ_j z^j (mass above j)``, at each tilted frequency z."""
    rounded = shared(levels, masses)
    above = np.cumsum(rounded[::-1])[::-1][1:]
    above[:BELOW] = -np.cumsum(rounded[:BELOW])
    places = np.arange(above.size) - BELOW
    folded = np.bincount(places % length, above * np.exp(-tilt * places), length)
    angles = np.arange(length // 2 + 1) * (2 * math.pi / length)
    sine, cosine = np.sin(angles / 2), np.cos(angles / 2)
    less_one = math.expm1(-tilt) - 2 * math.exp(-tilt) * sine * (sine + 1j * cosine)
    return less_one * scipy.fft.rfft(folded)


def _quadrature(claims: Sizes, step: float, top: float) -> tuple[Floats, Floats, float]:
    """Amounts up to `top` and weights that stand for the claims, and the probability of the rest.

    Rounding to knots so that the mean is kept adds to the variance. Richardson's step takes that
    out, from the knots with and without their midpoints.
    """
    beyond = float(claims.survival(np.array([top]))[0])
    if isinstance(claims, Atoms):
        inside = claims.points <= top
        return claims.points[inside], claims.masses[inside], beyond
    ends = np.minimum(claims.reach * 2.0 ** np.arange(64), top)
    knots = _knots(claims, step, ends[np.argmax((claims.survival(ends) < _NEVER) | (ends == top))])
    finer = np.sort(np.append(knots, knots[:-1] + np.diff(knots) / 2))
    means = claims.mean_tails(finer)
    fine = -np.diff(np.concatenate([[1.0], means, [beyond]]))
    coarse = -np.diff(np.concatenate([[1.0], (means[::2] + means[1::2]) / 2, [beyond]]))
    masses = 4 / 3 * fine
    masses[::2] -= coarse / 3
    return finer, masses, beyond


def _knots(claims: Sizes, step: float, end: float) -> Floats:
    """The levels of the grid. They are cut finer towards 0, at atoms, and where claims crowd."""
    lowest = math.floor(math.log2(min(claims.anchor, step) / step)) - _OCTAVES
    octaves = 2.0 ** np.arange(lowest, max(math.log2(end / step), lowest + 1))
    graded = np.outer(octaves, 1 + np.arange(_PER_OCTAVE) / _PER_OCTAVE).ravel()
    levels = np.union1d(graded, np.arange(min(end / step, _MOST_LEVELS))) * step
    knots = np.union1d(np.append(levels, claims.atoms).clip(max=end), [end])
    for _ in range(2 * _OCTAVES):
        inside = claims.survival(knots[:-1]) - claims.survival(np.nextafter(knots[1:], 0))
        crowded = np.flatnonzero(inside[1:] > _CROWDED) + 1
        if crowded.size == 0:
            break
        knots = np.union1d(knots, (knots[crowded] + knots[crowded + 1]) / 2)
    return knots
