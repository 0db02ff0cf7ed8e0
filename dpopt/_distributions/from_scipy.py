"""SciPy's distributions, of either interface, as laws of sizes."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import GridTooLargeError
from .._types import Floats, Function
from .empirical import Atoms
from .mixed_erlang import MixedErlang
from .sizes import Sizes

_LISTED = 2**20  # the most atoms of a discrete law that are listed one by one
_DOUBLINGS = 40  # how far quadrature follows the tail past the list
_GAUSS = np.polynomial.legendre.leggauss(12)


def as_sizes(name: str, law: Any) -> Sizes:
    """Check the argument `name`, and give it the interface that the library uses."""
    if isinstance(law, Sizes):
        return law
    low, high = support(name, law)
    if low < 0:
        raise ValueError(
            f"{name} can be negative (its support starts at {low:g}); use a law on [0, ∞), "
            "for example by truncating it"
        )
    if is_discrete(law):
        return _atoms(law, low, high)
    return _erlang(law, low) or _Continuous(name, law)


def is_distribution(law: Any) -> bool:
    return hasattr(law, "support") and (hasattr(law, "sf") or hasattr(law, "ccdf"))


def is_discrete(law: Any) -> bool:
    kinds = {kind.__name__ for kind in type(getattr(law, "dist", law)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def support(name: str, law: Any) -> tuple[float, float]:
    if not is_distribution(law):
        raise TypeError(
            f"{name} must be a scipy distribution, MixedErlang, PhaseType or Empirical, not "
            f"{type(law).__name__}; for a sample use Empirical(sample)"
        )
    try:
        low, high = map(float, law.support())
    except TypeError:
        raise TypeError(
            f"{name} must be one distribution with all its parameters, as in stats.gamma(2)"
        ) from None
    if np.isnan(low) or np.isnan(high):
        raise ValueError(f"{name} has invalid parameters; check its shape and scale")
    return low, high


def survival(law: Any, x: Floats) -> Floats:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(law.sf(x) if hasattr(law, "sf") else law.ccdf(x), dtype=float)


def quantile(law: Any, probability: float) -> float:
    return float(law.ppf(probability) if hasattr(law, "ppf") else law.icdf(probability))


def draw(law: Any, rng: np.random.Generator, count: int) -> Floats:
    if hasattr(law, "rvs"):
        return np.asarray(law.rvs(size=count, random_state=rng), dtype=float)
    return np.asarray(law.sample(count, rng=rng), dtype=float)


def _erlang(law: Any, low: float) -> MixedErlang | None:
    """Recognise SciPy's own exponential and Erlang laws, which have closed forms."""
    family = type(getattr(law, "dist", None))
    if low != 0 or family.__name__ not in ("expon_gen", "gamma_gen", "erlang_gen", "chi2_gen"):
        return None
    mean, variance = map(float, law.stats("mv"))
    shape = round(mean**2 / variance)
    if not 1 <= shape <= 50 or abs(mean**2 / variance - shape) > 1e-13 * shape:
        return None
    return MixedErlang([(1.0, shape, shape / mean)])


def listed_atoms(law: Any) -> tuple[Floats, Floats] | None:
    """The values and probabilities of a law made by ``rv_discrete(values=...)``."""
    family = getattr(law, "dist", law)
    if not hasattr(family, "xk"):
        return None
    points = np.asarray(family.xk, dtype=float)
    return points + (law.support()[0] - points[0]), np.asarray(family.pk, dtype=float)


def _atoms(law: Any, low: float, high: float) -> Atoms:
    listed = listed_atoms(law)
    if listed is not None:
        return Atoms(*listed)
    count = 256
    while True:
        points = low + np.arange(min(count, high - low + 1))
        masses = np.asarray(law.pmf(points), dtype=float)
        if points[-1] == high or (masses[-1] < 1e-300 and masses.sum() > 1 - 1e-9):
            return Atoms(points, masses / masses.sum())
        if count >= _LISTED:
            return _LongTail(law, points, masses)
        count *= 4


class _Continuous(Sizes):
    """A continuous SciPy law, known through its survival function alone.

    SciPy's own `mean` and `expect` are not used: they miss narrow densities and infinite means.
    """

    _rough = True  # Its density may be unbounded, or crowded into a fraction of a cell.

    def __init__(self, name: str, law: Any) -> None:
        self._name, self._law = name, law

    @cached_property
    def _anchor(self) -> float:
        median = quantile(self._law, 0.5)
        return max(median, 1e-3 * quantile(self._law, 0.99)) or 1.0

    def _survival(self, x: Floats) -> Floats:
        tail = survival(self._law, x)
        broken = np.isnan(tail)
        if broken.any() and x[broken].min() < 100 * self._anchor:
            raise ValueError(
                f"the survival function of {self._name} is NaN at {x[broken].min():g}; "
                "check its parameters"
            )
        return np.clip(np.where(broken, 0.0, tail), 0.0, 1.0)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return draw(self._law, rng, count)


class _LongTail(Atoms):
    """A discrete law too long to list. Past the list, quadrature nodes stand for its atoms."""

    _is_listed = False

    def __init__(self, law: Any, points: Floats, masses: Floats) -> None:
        starts = (points[-1] + 0.5) * 2.0 ** np.arange(_DOUBLINGS)[:, None]
        nodes = starts * (1.5 + _GAUSS[0] / 2)
        below, share = np.divmod(nodes - points[0], 1.0)
        density = (1 - share) * law.pmf(points[0] + below) + share * law.pmf(points[0] + below + 1)
        far = np.maximum(density * starts * _GAUSS[1] / 2, 1e-300)
        super().__init__(np.append(points, nodes), np.append(masses, far))
        if abs(self._masses.sum() - 1) > 1e-6:
            raise ValueError(
                f"a discrete distribution must have most of its mass on its first {_LISTED:,} "
                "values; choose a larger money unit, or a continuous distribution"
            )

    @property
    def _end(self) -> float:
        """The last atom of the list."""
        return float(self._points[-1 - _DOUBLINGS * _GAUSS[0].size])

    @property
    def _is_whole(self) -> bool:
        return self._end == round(self._end)

    @property
    def _unit(self) -> float | None:
        return 1.0 if self._is_whole else None

    def _cells(self, step: float, count: int) -> Floats:
        if step <= 1 and step * count > self._end:
            raise GridTooLargeError(
                f"a heavy-tailed discrete distribution is listed up to {self._end:,.0f} only, "
                "and the grid passes that; choose a larger money unit"
            )
        return super()._cells(step, count)

    def _beyond(self, function: Function, cut: float, shifts: Floats) -> Floats:
        ends = slice(-2 * _GAUSS[0].size, None)
        terms = (self._masses[ends] > 1e-300) * self._masses[ends] * function(self._points[ends])
        before, last = terms.reshape(2, -1).sum(axis=1)
        ratio = last / before if before else 0.0
        if not abs(ratio) < 0.9999:
            return np.full(shifts.size, np.inf)
        return super()._beyond(function, cut, shifts) + last * ratio / (1 - ratio)
