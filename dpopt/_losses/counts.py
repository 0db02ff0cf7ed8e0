"""The law of the number N of claims in a period, and its generating function G(z) = E[z^N]."""

import cmath
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy

from .. import _checks as checks
from .. import _limits as limits
from .._distributions import from_scipy
from .._distributions.discrete import atoms_of
from .._distributions.empirical import Atoms
from .._numerics.jit import kernel
from .._numerics.lagrange import BELOW, shared
from .._types import TINY, Floats, Ints

#: A term of G that is this small is lost in round-off, whatever the tilt.
_LOST = 1e-22
#: A longer list of counts is thinned, as long as log z^n changes by less than the second at a time.
_FEW_COUNTS, _SLOWLY = 2000, 1.0


class Counts(ABC):
    mean: float
    #: That of the body of the law, if its tail is heavy.
    variance: float
    #: The ends of its support.
    least: float = 0.0
    most: float = math.inf
    #: The law itself, if its tail may be heavy.
    heavy: Atoms | None = None

    @abstractmethod
    def pgf(self, change: Any, tilt: float = 0.0) -> Any:
        """``exp(tilt) G(1 + change)``, for a complex `change` that keeps its digits near 0."""

    @abstractmethod
    def masses(self, count: int) -> Floats:
        """The probabilities of 0, 1, ... claims."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Ints: ...


def as_counts(given: Any) -> Counts:
    """Check the argument `counts`."""
    found = _recognised(given)
    limits.COUNTS.check("counts", found.mean, "count claims in batches, or take a shorter period")
    return found


def _recognised(law: Any) -> Counts:
    if not from_scipy.is_distribution(law):
        try:
            return _Panjer(checks.non_negative("counts", law))
        except TypeError:
            raise TypeError(
                "counts must be the mean number of claims in a period, or a discrete SciPy "
                f"distribution such as stats.nbinom(50, 0.2), not {law!r:.60}"
            ) from None
    low, high = from_scipy.support("counts", law)
    if not from_scipy.is_discrete(law) or low < 0:
        raise ValueError("counts must be a discrete distribution on 0, 1, 2, ..., or a Poisson mean")
    family = type(getattr(law, "dist", None)).__name__
    if low == 0 and family in ("poisson_gen", "nbinom_gen", "binom_gen"):
        mean, variance = map(float, law.stats("mv"))
        if mean == 0 or family == "poisson_gen":
            return _Panjer(mean)
        return _Panjer(mean, -high if family == "binom_gen" else mean**2 / (variance - mean))
    atoms = atoms_of("counts", law)
    if not atoms.is_whole:
        raise ValueError("counts must take whole numbers only; check its loc, or its values")
    if atoms.mean() == math.inf:
        raise ValueError("counts must have a finite mean; use a law with a lighter tail")
    return _Listed(atoms, high)


class _Panjer(Counts):
    """``G(z) = (1 - (z - 1) mean / size) ** -size``: negative binomial, Poisson if the size is
    infinite, and binomial if it is minus the number of trials."""

    def __init__(self, mean: float, size: float = math.inf) -> None:
        self.mean, self._size, self.variance = mean, size, mean + mean**2 / size
        if size < 0 or mean == 0:
            self.most = -size if mean else 0.0
            self.least = self.most * (mean == self.most)

    def pgf(self, change: Any, tilt: float = 0.0) -> Any:
        if self._size == math.inf:
            return np.exp(self.mean * change + tilt)
        with np.errstate(all="ignore"):
            logarithm = scipy.special.log1p(-self.mean / self._size * change)
            return np.nan_to_num(np.exp(tilt - self._size * logarithm))

    def masses(self, count: int) -> Floats:
        n, size, mean = np.arange(count), self._size, self.mean
        if size == math.inf:
            return np.exp(scipy.special.xlogy(n, mean) - mean - scipy.special.gammaln(n + 1))
        if size < 0:
            return scipy.stats.binom.pmf(n, round(-size), min(mean / -size, 1.0))
        return scipy.stats.nbinom.pmf(n, size, size / (size + mean))

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        size, mean = self._size, self.mean
        if size < 0:
            return rng.binomial(round(-size), min(mean / -size, 1.0), count)
        return rng.poisson(mean if size == math.inf else rng.gamma(size, mean / size, count), count)


class _Listed(Counts):
    def __init__(self, atoms: Atoms, most: float) -> None:
        self._atoms, self.mean, self.least, self.most = atoms, atoms.mean(), atoms.points[0], most
        body = np.minimum(atoms.points, atoms.outline[0])
        self.variance = float(atoms.masses @ (body - atoms.masses @ body) ** 2)
        self.heavy = None if atoms.is_listed else atoms

    def pgf(self, change: Any, tilt: float = 0.0) -> Any:
        atoms = self._atoms
        with np.errstate(divide="ignore"):
            found = scipy.special.log1p(np.asarray(change, dtype=complex))
        found.real = found.real.clip(math.log(_LOST) - tilt)
        counts, masses = atoms.points, atoms.masses
        # Where z^n changes slowly with n, every so many counts can stand for those between.
        stride = math.floor(_SLOWLY / max(np.abs(found).max(), TINY))
        if stride > 1 and counts.size > _FEW_COUNTS:
            is_seen = counts * found.real.max() + tilt > math.log(_LOST)
            masses = shared(counts[is_seen] / stride, masses[is_seen])
            counts, found = np.arange(masses.size, dtype=float) - BELOW, found * stride
        _sum_powers(counts, masses, np.append(np.abs(masses)[::-1].cumsum()[::-1], 0), tilt, found)
        return found

    def masses(self, count: int) -> Floats:
        first = self._atoms.points < count
        return np.bincount(self._atoms.points[first].astype(int), self._atoms.masses[first], count)

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        return self._atoms.draw(rng, count).round().astype(np.int64)


@kernel
def _sum_powers(counts: Floats, masses: Floats, tails: Floats, tilt: float, logs: Any) -> None:
    """Replace each logarithm of z by ``exp(tilt) G(z)``."""
    for i in range(logs.size):
        z, power, total = cmath.exp(logs[i]), 0j, 0j
        for k in range(counts.size):
            # Repeated products gather round-off, so now and then the power is taken anew.
            is_next = k % 64 and counts[k] == counts[k - 1] + 1
            power = power * z if is_next else cmath.exp(counts[k] * logs[i] + tilt)
            total += masses[k] * power
            if (abs(power.real) + abs(power.imag)) * tails[k + 1] < _LOST:
                break
        logs[i] = total
