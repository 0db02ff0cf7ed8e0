"""Results that can be gains or losses, rounded to a grid."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .._types import Floats
from . import from_scipy
from .sizes import Sizes

_MOST_CELLS = 200_000  # on each side of 0
_NEGLIGIBLE = 1e-13


def rounded_changes(results: Any, step: float) -> dict[int, float]:
    """The probability of each multiple of `step`, so that the mean of `results` is kept."""
    if not from_scipy.is_distribution(results):
        amounts = checks.array("results", results, ndim=1)
        masses = np.full(amounts.size, 1 / amounts.size)
    elif from_scipy.is_discrete(results):
        from_scipy.support("results", results)
        amounts, masses = _discrete(results)
    else:
        from_scipy.support("results", results)
        (gains, up), (losses, down) = (_Side(results, sign).atoms(step) for sign in (1, -1))
        amounts = np.concatenate([gains, -losses, [0.0]])
        masses = np.concatenate([up, down, [max(1 - up.sum() - down.sum(), 0)]])
    exact = amounts / step
    exact = np.where(np.isclose(exact, exact.round(), rtol=1e-13, atol=0), exact.round(), exact)
    below, share = np.divmod(exact, 1.0)
    levels, place = np.unique(np.append(below, below + 1), return_inverse=True)
    totals = np.bincount(place, np.append(masses * (1 - share), masses * share))
    return {int(level): float(mass) for level, mass in zip(levels, totals, strict=True) if mass > 0}


def _discrete(law: Any) -> tuple[Floats, Floats]:
    listed = from_scipy.listed_atoms(law)
    if listed is not None:
        return listed
    low, high = (from_scipy.quantile(law, p) for p in (_NEGLIGIBLE, 1 - _NEGLIGIBLE))
    if not high - low <= 10 * _MOST_CELLS:
        raise ValueError("results takes too many values; give a continuous law or a sample")
    amounts = np.arange(low, high + 1)
    return amounts, law.pmf(amounts)


class _Side(Sizes):
    """The gain, or with `sign` -1 the loss, of a continuous result; 0 where it is the other."""

    def __init__(self, law: Any, sign: int) -> None:
        self._law, self._sign = law, sign

    @property
    def _anchor(self) -> float:
        return max(abs(from_scipy.quantile(self._law, p)) for p in (0.1, 0.9))

    def _survival(self, x: Floats) -> Floats:
        if self._sign > 0:
            return from_scipy.survival(self._law, x)
        with np.errstate(all="ignore"):
            return np.asarray(self._law.cdf(-x), dtype=float)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.maximum(self._sign * from_scipy.draw(self._law, rng, count), 0.0)

    def atoms(self, step: float) -> tuple[Floats, Floats]:
        """Amounts above 0 and their masses. A far tail is one atom at its own mean."""
        if self._anchor > step * _MOST_CELLS / 10:
            raise ValueError(f"step is too fine for results; use {self._anchor / 1e4:.2g} or more")
        counts = 2 ** np.arange(19).clip(max=17.6)
        ended = self._survival(counts * step) < _NEGLIGIBLE
        count = int(counts[ended.argmax() if ended.any() else -1]) + 1
        tail, excess = self._cells(step, count), self._stop_loss(count * step)
        if excess == np.inf:
            raise ValueError("results must have a finite mean; use a law with lighter tails")
        amounts = np.arange(1.0, count + 1) * step
        amounts[-1] += excess / tail[-1] if tail[-1] > 0 else 0.0
        return amounts, np.maximum(-np.diff(np.append(tail, 0.0)), 0.0)
