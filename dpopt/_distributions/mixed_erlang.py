"""Mixtures and combinations of Erlang laws."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .. import _checks as checks
from .. import _limits as limits
from .._numerics.jit import kernel
from .._types import Floats
from .law import Law
from .phase_type import PhaseSizes
from .sizes import Rational, Sizes

#: Terms below this add nothing, and arithmetic on them is slow.
_UNDERFLOW = 1e-307
#: Past this mean, ``exp(-mean)`` comes near underflow.
_LARGEST_MEAN = 700
#: The density's sign is read at so many points, from the first number of means of the fastest
#: stage to the second of the slowest, which is short of underflow.
_SIGN_POINTS, _NEAREST, _FARTHEST = 4000, 1e-6, 600


@dataclass(frozen=True, init=False)
class MixedErlang(Law):
    """A weighted sum of Erlang densities.

    Parameters
    ----------
    components : sequence of (weight, shape, rate)
        The weights sum to 1. Some may be negative if the density stays non-negative.

    Examples
    --------
    >>> import dpopt as dp
    >>> dp.MixedErlang([(0.25, 2, 0.5), (0.75, 1, 3)]).mean()
    1.25
    """

    components: tuple[tuple[float, int, float], ...]

    def __init__(self, components: Iterable[tuple[float, int, float]]) -> None:
        try:
            triples = [(weight, shape, rate) for weight, shape, rate in components]
        except (TypeError, ValueError):
            raise TypeError("components must be a list of (weight, shape, rate) triples") from None
        weights = checks.array("the weights in components", [t[0] for t in triples], ndim=1)
        weights /= checks.unit_sum("the weights of components", weights)
        vars(self)["components"] = tuple(
            (
                float(weight),
                checks.count("a shape in components", shape),
                checks.positive("a rate in components", rate),
            )
            for weight, (_, shape, rate) in zip(weights, triples, strict=True)
        )
        limits.ERLANG_SHAPE.check(
            "a shape in components",
            max(shape for _, shape, _ in self.components),
            "use scipy.stats.gamma, or Empirical for a fixed amount",
        )
        if weights.min() < 0:
            self._make_sizes().check_density()

    def _make_sizes(self) -> "ErlangSizes":
        return ErlangSizes(self.components)


class ErlangSizes(Sizes):
    """The law of a `MixedErlang`: one chain of exponential stages for each rate."""

    def __init__(self, components: tuple[tuple[float, int, float], ...]) -> None:
        self.components = components

    @cached_property
    def _chains(self) -> dict[float, Floats]:
        """For each rate, the weights of the shapes 1, 2, ..."""
        chains = {}
        for rate in sorted({rate for *_, rate in self.components}):
            weights, shapes, _ = zip(*[c for c in self.components if c[2] == rate], strict=True)
            by_shape = np.trim_zeros(np.bincount(shapes, weights).astype(float)[1:], "b")
            if by_shape.size:
                chains[rate] = by_shape
        return chains

    def check_density(self) -> None:
        first, last = _NEAREST / max(self._chains), _FARTHEST / min(self._chains)
        x = np.append(0, np.geomspace(first, last, _SIGN_POINTS))
        parts = np.array([r * _poisson_sum(w, r * x) for r, w in self._chains.items()])
        size = sum(r * _poisson_sum(np.abs(w), r * x) for r, w in self._chains.items())
        negative = parts.sum(axis=0) < -checks.SUM_TOLERANCE * size
        if negative.any() or self._chains[min(self._chains)][-1] < 0:
            where = f"near {x[negative.argmax()]:.4g}" if negative.any() else "far out"
            raise ValueError(
                f"components give a negative density {where}; make the negative weights smaller"
            )

    @cached_property
    def _mean(self) -> float:
        return sum(weight * shape / rate for weight, shape, rate in self.components)

    @property
    def anchor(self) -> float:
        return self._mean

    @property
    def _stages(self) -> int:
        return sum(weights.size for weights in self._chains.values())

    @property
    def rational(self) -> Rational | None:
        return self._chained if self._stages <= limits.CLOSED_FORM_STAGES.most else None

    @cached_property
    def _chained(self) -> Rational:
        initial = np.concatenate([weights[::-1] for weights in self._chains.values()])
        rates = np.concatenate([np.full(w.size, rate) for rate, w in self._chains.items()])
        onward = np.where(rates[1:] == rates[:-1], rates[1:], 0.0)
        return Rational(initial, np.diag(-rates) + np.diag(onward, 1), np.ones(rates.size))

    def phase_type(self) -> PhaseSizes | None:
        """The same law with true phases, if the stages can be arranged so."""
        limits.PHASES.check("waits", self._stages, "use smaller shapes")
        initial, matrix, ones = self._chained
        if initial.min() >= 0:
            return PhaseSizes(checks.probabilities("waits", initial), matrix)
        # Negative weights: try one chain through all stages, slowest first, entered at any stage.
        rates = -matrix.diagonal()
        column, shares = -matrix @ ones, np.zeros(rates.size)
        for stage in reversed(range(rates.size)):
            shares[stage] = initial @ column / rates[stage]
            column = column + matrix @ column / rates[stage]
        if shares.min() < -checks.SUM_TOLERANCE:
            return None
        chain = np.diag(-rates) + np.diag(rates[:-1], 1)
        return PhaseSizes(checks.probabilities("waits", np.maximum(shares, 0)), chain)

    def survival(self, x: Floats) -> Floats:
        parts = (_poisson_sum(_from_top(w), r * x.ravel()) for r, w in self._chains.items())
        return np.maximum(sum(parts), 0.0).reshape(x.shape)

    def cells(self, step: float, count: int) -> Floats:
        cells = np.zeros(count)
        for rate, weights in self._chains.items():
            width = rate * step
            passed = scipy.special.gammainc(np.arange(1, weights.size + 1), width) / width
            factors = np.convolve(_from_top(weights)[::-1], passed)[: weights.size][::-1].copy()
            cells += _poisson_sum(factors, np.arange(count) * width)
        return cells

    def stop_loss(self, retention: float) -> float:
        at = np.array([retention])
        parts = (_poisson_sum(_from_top(_from_top(w)), r * at) / r for r, w in self._chains.items())
        return max(float(sum(part[0] for part in parts)), 0.0)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if len(self.components) == 1:
            _, shape, rate = self.components[0]
            draws = rng.standard_exponential(count) if shape == 1 else rng.gamma(shape, size=count)
            return draws / rate
        weights, shapes, rates = np.array(self.components).T
        shares = np.maximum(weights, 0)
        kept = np.empty(0)
        while kept.size < count:  # Draw from the positive parts, and reject for the negative.
            part = rng.choice(shares.size, count, p=shares / shares.sum())
            draws = rng.standard_gamma(shapes[part]) / rates[part]
            if weights.min() < 0:
                stages = [(np.eye(1, k, k - 1)[0], r) for _, k, r in self.components]
                densities = np.array([r * _poisson_sum(last, r * draws) for last, r in stages])
                draws = draws[rng.random(count) * (shares @ densities) <= weights @ densities]
            kept = np.append(kept, draws)
        return kept[:count]


def _from_top(weights: Floats) -> Floats:
    return np.cumsum(weights[::-1])[::-1].copy()


def _poisson_sum(factors: Floats, means: Floats) -> Floats:
    """``sum(factors[k] * P(Poisson(mean) = k))`` for each mean."""
    sums = np.exp(-means)
    _scale_by_poisson_series(factors, means, sums)
    return sums


@kernel
def _scale_by_poisson_series(factors: Floats, means: Floats, sums: Floats) -> None:
    for i in range(means.size):
        mean, term, total = means[i], sums[i], 0.0
        first = 0
        if mean > _LARGEST_MEAN:  # Start at the largest term, and go both ways.
            first = int(min(mean, factors.size - 1))
            term = falling = math.exp(first * math.log(mean) - mean - math.lgamma(first + 1.0))
            for k in range(first - 1, -1, -1):
                falling *= (k + 1) / mean
                if not falling > _UNDERFLOW:
                    break
                total += factors[k] * falling
        for k in range(first, factors.size):
            total += factors[k] * term
            term *= mean / (k + 1)
            if k > mean and term < _UNDERFLOW:
                break
        sums[i] = total
