"""SciPy's distributions, of either interface, as laws of sizes."""

from functools import cached_property
from typing import Any

import numpy as np

from .._types import Floats
from .density import Integrated
from .discrete import atoms_of
from .law import Law, sizes_of
from .mixed_erlang import MixedErlang
from .sizes import Sizes

#: A gamma law counts as Erlang if its shape is whole up to this round-off. The largest shape
#: bounds the time, since each stage is a term of the survival function.
_WHOLE, _LARGEST_SHAPE = 1e-13, 50
#: A median can be near 0, so the anchor is at least this share of the 99% quantile.
_LEAST_ANCHOR = 1e-3
#: Past so many anchors, a NaN in a survival function is an overflow, and stands for 0.
_FAR_OUT = 100


def as_sizes(name: str, law: Any) -> Sizes:
    """Check the argument `name`, and give it the interface that the library uses."""
    if isinstance(law, Sizes):
        return law
    if isinstance(law, Law):
        return sizes_of(law)
    low, _ = support(name, law)
    if low < 0:
        raise ValueError(
            f"{name} can be negative (its support starts at {low:g}); use a law on [0, ∞), "
            "for example by truncating it"
        )
    if is_discrete(law):
        return atoms_of(name, law)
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
    with np.errstate(all="ignore"):
        return np.asarray(law.sf(x) if hasattr(law, "sf") else law.ccdf(x), dtype=float)


def quantile(law: Any, probability: float) -> float:
    return float(law.ppf(probability) if hasattr(law, "ppf") else law.icdf(probability))


def draw(law: Any, rng: np.random.Generator, count: int) -> Floats:
    if hasattr(law, "rvs"):
        return np.asarray(law.rvs(size=count, random_state=rng), dtype=float)
    return np.asarray(law.sample(count, rng=rng), dtype=float)


def _erlang(law: Any, low: float) -> Sizes | None:
    """Recognise SciPy's own exponential and Erlang laws, which have closed forms."""
    family = type(getattr(law, "dist", None))
    if low != 0 or family.__name__ not in ("expon_gen", "gamma_gen", "erlang_gen", "chi2_gen"):
        return None
    with np.errstate(all="ignore"):
        mean, skewness = map(float, law.stats("ms"))
    shape = round(4 / skewness**2)  # Unlike the variance, it cannot overflow with the unit.
    if not 1 <= shape <= _LARGEST_SHAPE or abs(4 / skewness**2 - shape) > _WHOLE * shape:
        return None
    return sizes_of(MixedErlang([(1.0, shape, shape / mean)]))


class _Continuous(Sizes):
    """A continuous SciPy law, known through its survival function alone.

    SciPy's own `mean` and `expect` are not used: they miss narrow densities and infinite means.
    """

    is_rough = True  # Its density may be unbounded, or crowded into a fraction of a cell.

    def __init__(self, name: str, law: Any) -> None:
        self._name, self._law = name, law
        self._bounded = support(name, law)[1] < np.inf
        self._source = Integrated.of(name, law) or law

    @property
    def support(self) -> tuple[float, float]:
        return support(self._name, self._law)

    @cached_property
    def anchor(self) -> float:
        median = quantile(self._source, 0.5)
        return max(median, _LEAST_ANCHOR * quantile(self._source, 0.99)) or 1.0

    def survival(self, x: Floats) -> Floats:
        tail = survival(self._source, x)
        broken = np.isnan(tail)
        if broken.any() and x[broken].min() < _FAR_OUT * self.anchor:
            raise ValueError(
                f"the survival function of {self._name} is NaN at {x[broken].min():g}; "
                "check its parameters"
            )
        return np.clip(np.where(broken, 0.0, tail), 0.0, 1.0)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return draw(self._law, rng, count)
