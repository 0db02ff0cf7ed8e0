"""Seeded random models for the experiments and the tests. All are synthetic.

A `Recipe` builds its model in any units of money and time, which must not change the answer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import dpopt as dp

Rng = np.random.Generator
RATIONAL = ("exponential", "erlang", "mixture", "combination", "phase type")
IRRATIONAL = ("gamma", "lognormal", "pareto", "weibull", "uniform", "sample", "counts")
WITH_CLOSED_FORM = ("brownian", "poisson", "perturbed", "dual", "renewal", "regimes")
CONTINUOUS = (*WITH_CLOSED_FORM, "interest")
DISCRETE = ("binomial", "walk", "chain")


class Recipe(NamedTuple):
    name: str
    build: Callable[[float, float], Any]

    def model(self, money: float = 1.0, time: float = 1.0) -> Any:
        """The model with all amounts times `money`, and all rates times `time`."""
        return self.build(money, time)


def between(rng: Rng, low: float, high: float) -> float:
    """Uniform on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sizes(rng: Rng, kind: str) -> tuple[Callable[[float], Any], float]:
    """A law as a function of the money unit, and its mean for the unit 1."""
    shape, spread = int(rng.integers(2, 7)), between(rng, 0.3, 3)
    weights, shapes = rng.dirichlet(np.ones(3)), rng.integers(1, 5, 3)
    rates = np.array([between(rng, 0.3, 8) for _ in range(3)])
    moves = rng.dirichlet(np.ones(4), 3)[:, :3] * (1 - np.eye(3))
    sample = rng.lognormal(0, 0.7, int(between(rng, 3, 3000)))
    laws: dict[str, Callable[[float], Any]] = {
        "exponential": lambda m: stats.expon(scale=m),
        "erlang": lambda m: dp.MixedErlang([(1, shape, shape / m)]),
        "mixture": lambda m: dp.MixedErlang(zip(weights, shapes, rates / m, strict=True)),
        "combination": lambda m: dp.MixedErlang([(2, 1, 1.5 / m), (-1, 1, 3 / m)]),
        "phase type": lambda m: dp.PhaseType(weights, rates[:, None] * (moves - np.eye(3)) / m),
        "gamma": lambda m: stats.gamma(spread**2, scale=m),
        "lognormal": lambda m: stats.lognorm(spread / 2, scale=m),
        "pareto": lambda m: stats.lomax(1.2 + spread, scale=m),
        "weibull": lambda m: stats.weibull_min(0.2 + spread, scale=m),
        "uniform": lambda m: stats.uniform(m * (spread > 1), m * spread),
        "sample": lambda m: dp.Empirical(sample * m),
        "counts": lambda m: dp.Empirical(shapes * m, weights),
    }
    return laws[kind], float(laws[kind](1.0).mean())


def continuous(rng: Rng, kind: str, law: str) -> Recipe:
    claims, mean = sizes(rng, law)
    rate = between(rng, 0.5, 20)
    delta = rate * between(rng, 1e-3, 0.05)
    premium = rate * mean * (1 + rng.choice([between(rng, 0.02, 1.5), -0.1], p=[0.93, 0.07]))
    sigma = mean * rate**0.5 * between(rng, 0.05, 2)
    stages, share, flag = rng.uniform(0.3, 1, rng.integers(2, 4)), rng.random(), rng.random() < 0.5

    def poisson(m: float, t: float, **changes: Any) -> dp.CramerLundberg:
        given = {"premium": premium * m * t, "claim_rate": rate * t, "discount_rate": delta * t}
        return dp.CramerLundberg(claims=claims(m), **given | changes)

    def brownian(m: float, t: float, discount: float = delta) -> dp.Brownian:
        drift = (premium - rate * mean) * m * t
        return dp.Brownian(drift=drift, sigma=2 * sigma * m * t**0.5, discount_rate=discount * t)

    builders: dict[str, Callable[[float, float], Any]] = {
        "brownian": brownian,
        "poisson": poisson,
        "perturbed": lambda m, t: poisson(m, t, sigma=sigma * m * t**0.5),
        "interest": lambda m, t: poisson(
            m,
            t,
            premium=lambda u: (premium * m + 0.8 * share * delta * u) * t,
            sigma=flag * sigma * m * t**0.5,
        ),
        "dual": lambda m, t: dp.Dual(
            expenses=(rate * mean) ** 2 / premium * m * t,
            gain_rate=rate * t,
            gains=claims(m),
            discount_rate=delta * t,
            sigma=flag * sigma * m * t**0.5,
        ),
        "renewal": lambda m, t: dp.SparreAndersen(
            premium=premium * m * t,
            waits=dp.PhaseType.generalized_erlang(rate * t * stages.sum() / stages),
            claims=claims(m),
            discount_rate=delta * t,
        ),
        "regimes": lambda m, t: dp.RegimeSwitching(
            regimes=[poisson(m, t), brownian(m, t, delta * (0.5 + share))],
            generator=10 * delta * t * stages[:2, None] * np.array([[-1, 1], [1, -1]]),
        ),
    }
    return Recipe(f"{kind}, {law}", builders[kind])


def steps(rng: Rng, highest: int = 1) -> dict[int, float]:
    """A law with a rare long fall, which is what makes several bands."""
    falls = rng.choice(np.arange(1, 9), rng.integers(1, 3), replace=False)
    masses = rng.dirichlet(np.ones(falls.size)) * between(rng, 0.3, 1.1) / (1 + falls.max()) * 1.2
    masses *= min(1, 0.6 / masses.sum())
    rises = rng.dirichlet([0.3, *[3] * highest]) * (1 - masses.sum())
    return dict(enumerate(rises.tolist())) | dict(
        zip((-falls).tolist(), masses.tolist(), strict=True)
    )


def discrete(rng: Rng, kind: str) -> Recipe:
    v = 1 - between(rng, 0.005, 0.2)
    low, high, wide, switch = steps(rng), steps(rng), steps(rng, 3), int(rng.integers(1, 12))
    models = {
        "binomial": dp.CompoundBinomial(low, discount_factor=v),
        "walk": dp.RandomWalk(wide, discount_factor=v),
        "chain": dp.SkipFreeChain(lambda u: low if u < switch else high, discount_factor=v),
    }
    return Recipe(kind, lambda _money, _time: models[kind])


def penalty(rng: Rng) -> Callable[[float], Any]:
    """No penalty, or one of a few shapes, as a function of the money unit."""
    size = between(rng, 0.1, 20)
    shapes: list[Callable[[float], Any]] = [
        lambda m: None,
        lambda m: size * m,
        lambda m: lambda x: size / 5 * x,
        lambda m: lambda x: size * m * (x > 1.5 * m),
        lambda m: lambda x: size * (np.minimum(x, 3 * m) / 3 - 0.1 * m),
    ]
    return shapes[rng.choice(len(shapes), p=[0.4, 0.2, 0.2, 0.1, 0.1])]
