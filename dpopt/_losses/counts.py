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
    def log_pgf(self, change: float) -> float:
        """``log G(1 + change)`` for a positive `change`, which may be infinite."""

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
        raise ValueError(
            "counts must be a discrete distribution on 0, 1, 2, ..., or a Poisson mean"
        )
    family = type(getattr(law, "dist", None)).__name__
    if low == round(low) and family in ("poisson_gen", "nbinom_gen", "geom_gen", "binom_gen"):
        with np.errstate(all="ignore"):
            mean, variance = float(law.mean()) - low, float(law.var())
        if mean == 0 or family == "poisson_gen":
            return _Panjer(mean, sure=low)
        return _Panjer(
            mean, low - high if family == "binom_gen" else mean**2 / (variance - mean), low
        )
    atoms = atoms_of("counts", law)
    if not atoms.is_whole:
        raise ValueError("counts must take whole numbers only; check its loc, or its values")
    if atoms.mean() == math.inf:
        raise ValueError("counts must have a finite mean; use a law with a lighter tail")
    return _Listed(atoms, high)


class _Panjer(Counts):
    """`sure` claims, and more with ``G(z) = (1 - (z - 1) mean / size) ** -size``.

    That is negative binomial; Poisson if the size is infinite; and binomial if it is minus the
    number of trials.
    """

    def __init__(self, mean: float, size: float = math.inf, sure: float = 0.0) -> None:
        self._mean, self._size, self._sure = mean, size, round(sure)
        self.mean, self.variance = sure + mean, mean + mean**2 / size
        self.most = sure if mean == 0 else sure - size if size < 0 else math.inf
        self.least = self.most if self.mean == self.most else sure

    def pgf(self, change: Any, tilt: float = 0.0) -> Any:
        with np.errstate(all="ignore"):
            exponent = self._mean * change
            if self._size < math.inf:
                exponent = -self._size * scipy.special.log1p(-exponent / self._size)
            if self._sure:
                exponent += self._sure * scipy.special.log1p(change)
            return np.nan_to_num(np.exp(exponent + tilt))

    def log_pgf(self, change: float) -> float:
        mean, size = self._mean * change, self._size
        if change == math.inf or 0 < size <= mean:
            return math.inf
        exponent = mean if size == math.inf else -size * math.log1p(-mean / size)
        return exponent + self._sure * math.log1p(change)

    def masses(self, count: int) -> Floats:
        n, size, mean = np.arange(count) - self._sure, self._size, self._mean
        if size < 0:
            return scipy.stats.binom.pmf(n, round(-size), min(mean / -size, 1.0))
        if size < math.inf:
            return scipy.stats.nbinom.pmf(n, size, size / (size + mean))
        logarithms = scipy.special.xlogy(n.clip(0), mean) - scipy.special.gammaln(n.clip(0) + 1)
        return np.exp(logarithms - mean) * (n >= 0)

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        size, mean = self._size, self._mean
        if size < 0:
            return self._sure + rng.binomial(round(-size), min(mean / -size, 1.0), count)
        means = mean if size == math.inf else rng.gamma(size, mean / size, count)
        return self._sure + rng.poisson(means, count)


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
        is_seen = atoms.points * found.real.max() + tilt > math.log(_LOST)
        counts, masses = atoms.points[is_seen], atoms.masses[is_seen]
        # Where z^n changes slowly with n, every so many counts can stand for those between.
        stride = math.floor(_SLOWLY / max(np.abs(found).max(), TINY))
        if counts.size > _FEW_COUNTS and stride > max(counts[-1] / counts.size, 1):
            masses = shared(counts / stride, masses)
            counts, found = np.arange(masses.size, dtype=float) - BELOW, found * stride
        _sum_powers(counts, masses, np.append(np.abs(masses)[::-1].cumsum()[::-1], 0), tilt, found)
        return found

    def log_pgf(self, change: float) -> float:
        if change == math.inf or self.heavy is not None:
            return math.inf
        exponents = self._atoms.points * math.log1p(change)
        return float(scipy.special.logsumexp(exponents, b=self._atoms.masses))

    def masses(self, count: int) -> Floats:
        first = self._atoms.points < count
        counts = self._atoms.points[first].astype(int)
        return np.bincount(counts, self._atoms.masses[first], count).astype(float)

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
