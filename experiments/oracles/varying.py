"""Closed forms for coefficients that depend on the surplus."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from mpmath import MPContext

from . import Undecided
from .exponentials import Curve, crossing, mp

# Quadrature is slow, and these digits leave ten in a probability of 1e-16.
quick = MPContext()
quick.dps = 26
QUADRATURE_ERROR = 1e-9

# (start, a, b): the coefficient is a + b x from this start to the next. The first start is 0.
Lines = Sequence[tuple[float, float, float]]


def _integral(lines: Lines, x: Any, reciprocal: bool = False) -> Any:
    """Of the coefficient, or of its reciprocal, from 0 to x."""
    total = quick.zero
    ends = [start for start, _, _ in lines[1:]] + [quick.inf]
    for (start, a, b), end in zip(lines, ends, strict=True):
        if x > start:
            low, high = quick.mpf(start), quick.mpf(min(x, end))
            if not reciprocal:
                total += (high - low) * (a + b * (high + low) / 2)
            else:
                total += quick.log((a + b * high) / (a + b * low)) / b if b else (high - low) / a
    return total


def _tails(density: Curve, lines: Lines, u: Sequence[float]) -> tuple[list[Any], Any]:
    """The integrals of `density` from each u up, and from 0 up."""
    cuts = sorted({*map(float, u), *(start for start, _, _ in lines), 1, 4, 16, 64, 256, 1024})
    tails, total, error = {}, quick.zero, quick.zero
    for low, high in reversed(list(pairwise([*cuts, quick.inf]))):
        # mpmath's tolerance is absolute, so it is given an integrand near 1.
        size = density(quick.mpf(low))
        part, doubt = quick.quad(lambda x, size=size: density(x) / size, [low, high], error=True)
        total, error = total + size * part, error + size * doubt
        tails[low] = total
        if low in u and error > QUADRATURE_ERROR * total:
            raise Undecided("the quadrature does not settle")
    return [tails[x] for x in u], total


def diffusion_ruin(drift: Lines, sigma: float, u: Sequence[float]) -> np.ndarray:
    """ψ(u) = ∫_u^∞ s / ∫_0^∞ s, with s = exp(-∫ 2 drift / σ²); or 1 if the integral diverges."""
    _, a, b = drift[-1]
    if (b or a) <= 0:
        return np.ones(len(u))
    tails, total = _tails(lambda x: quick.exp(-2 * _integral(drift, x) / sigma**2), drift, u)
    return np.array([float(tail / total) for tail in tails])


def exponential_claims_ruin(
    premium: Lines, claim_rate: float, beta: float, u: Sequence[float]
) -> np.ndarray:
    """ψ(u) = ∫_u^∞ g / (1 + ∫_0^∞ g), with g = λ/c exp(∫ λ/c - β x); or 1 if that diverges."""
    _, a, b = premium[-1]
    if b == 0 and a * beta <= claim_rate:
        return np.ones(len(u))

    def density(x: Any) -> Any:
        here = next(a + b * x for start, a, b in reversed(premium) if start <= x)
        exponent = claim_rate * _integral(premium, x, reciprocal=True) - beta * x
        return claim_rate / here * quick.exp(exponent)

    tails, total = _tails(density, premium, u)
    return np.array([float(tail / (1 + total)) for tail in tails])


def square_root_scale(drift: float, sigma: float, discount: float) -> Curve:
    """The rising solution h of σ² x h''/2 + drift h' = δ h. Only for ν < 1 is 0 ever reached."""
    nu, k = 2 * mp.mpf(drift) / sigma**2, 2 * mp.mpf(discount) / sigma**2
    if nu >= 1:
        return lambda x: mp.hyp0f1(nu, k * x)
    return lambda x: x ** (1 - nu) * mp.hyp0f1(2 - nu, k * x)


def logistic_scale(growth: float, sigma: float, discount: float) -> Curve:
    """The rising solution h of σ² x² h''/2 + growth x (1 - x) h' = δ h."""
    k = 2 * mp.mpf(growth) / sigma**2
    power = (1 - k) / 2 + mp.sqrt((1 - k) ** 2 / 4 + 2 * discount / sigma**2)
    return lambda x: x**power * mp.hyp1f1(power, 2 * power + k, k * x)


def barrier(scale: Curve, b: float) -> Curve:
    """V = h / h'(b), for a diffusion with the rising solution h."""
    slope = mp.diff(scale, b)
    return lambda x: scale(min(x, mp.mpf(b))) / slope + max(x - b, 0)


def best_barrier(scale: Curve) -> float:
    """Where an h that is concave at first turns convex."""
    return crossing(lambda b: mp.diff(scale, b, 2), low=1e-9)
