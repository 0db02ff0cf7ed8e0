"""The yearly insurer, by plain value iteration on an even grid.

    V(u) = max over the allowed y and the options of  earned(u, y) + v E V((1 + r) y + result)

V is a straight line between levels, and has a value on each side of each, so it may jump there. A
result has atoms on levels, and a density that is known by its distribution function.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, signal, special

from .terms import Terms

#: A term of a law that is less likely is left out.
NEGLIGIBLE = 1e-17


class Year(NamedTuple):
    #: The probability that the part with a density is at most x.
    below: Callable[[np.ndarray], np.ndarray]
    atoms: Mapping[float, float]
    discount_factor: float
    interest: float = 0.0


def total_of_atoms(counts: Any, claims: Mapping[int, float]) -> np.ndarray:
    """The chances of the totals 0, 1, ... of whole claims, by one convolution for each count."""
    one = np.bincount(list(claims), list(claims.values()))
    chances = counts.pmf(np.arange(int(counts.isf(1e-15)) + 8))
    total, power = np.zeros((chances.size - 1) * (one.size - 1) + 1), np.ones(1)
    for chance in chances:
        total[: power.size] += chance * power
        power = np.convolve(power, one)
    return total[: np.flatnonzero(total > NEGLIGIBLE)[-1] + 1]


def gamma_year(
    counts: Any, shape: float, premium: float, factor: float, interest: float, cap: float = math.inf
) -> Year:
    """Claims of a gamma law, whose total the company bears up to `cap`."""
    n = np.arange(max(counts.ppf(1e-15), 1), counts.isf(1e-15) + 8)
    chances = counts.pmf(n)

    def passes(total: np.ndarray) -> np.ndarray:
        tails = (
            p * special.gammaincc(k * shape, total.clip(0)) for k, p in zip(n, chances, strict=True)
        )
        return sum(tails, np.zeros(total.shape))

    atoms, at_cap = {premium: counts.pmf(0)}, passes(np.array(cap))
    if cap < math.inf:
        atoms[premium - cap] = float(at_cap)
    return Year(lambda x: passes(np.minimum(premium - x, cap)) - at_cap, atoms, factor, interest)


def optimum(
    years: Sequence[Year], step: float, top: float, worst: float, best: float, **keywords: Any
) -> np.ndarray:
    """The values at the levels up to `top`, if all results lie between `worst` and `best`."""
    terms, levels = Terms(**keywords), round(top / step) + 1
    depth, rise = math.ceil(-worst / step) + 1, math.ceil(best / step) + 1
    u, deficits = step * np.arange(levels), step * np.arange(depth, -1, -1)
    reach = math.ceil(levels * max(1 + year.interest for year in years)) + 2
    kernels = [_kernels(year, step, depth, rise) for year in years]
    ruined = terms.at_ruin(deficits) if terms.may_fail else np.full(depth + 1, -np.inf)
    values = np.array([u, u])  # From above, and from below.
    while True:
        targets = u[: levels if terms.may_raise else 1]
        best_target = (values[0, : targets.size] - (terms.injection_cost or 0) * targets).max()
        below = np.maximum(ruined, best_target - terms.cost_of_raising(deficits))
        beyond = values[0, -1] + step * np.arange(1, reach + rise - levels + 2) * terms.at_once
        upper = np.concatenate([below[:-1], values[0], beyond])
        lower = np.concatenate([below, values[1, 1:], beyond])
        waiting = np.full((2, levels), -np.inf)
        for year, (to_upper, to_lower, atoms) in zip(years, kernels, strict=True):
            smooth = signal.fftconvolve(upper, to_upper[::-1], "valid")
            smooth += signal.fftconvolve(lower, to_lower[::-1], "valid")
            for side, own in enumerate((upper, lower)):
                mean = smooth + sum(p * own[k : k + smooth.size] for k, p in atoms)
                grown = np.interp(
                    (1 + year.interest) * np.arange(levels), np.arange(mean.size), mean
                )
                waiting[side] = np.maximum(waiting[side], year.discount_factor * grown)
        last, values = values, _with_transfers(waiting, u, step, terms)
        if np.abs(values - last).max() <= 1e-11 * np.abs(values).max():
            return values[0]


def _kernels(
    year: Year, step: float, depth: int, rise: int
) -> tuple[np.ndarray, np.ndarray, list[tuple[int, float]]]:
    """The weights of the two sides of each level from `depth` below to `rise` above."""
    edges = step * np.arange(-depth, rise + 1)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    ends = year.below(edges)
    means = year.below(edges[:-1, None] + step * (nodes + 1) / 2) @ weights / 2
    atoms = [(round(x / step) + depth, p) for x, p in year.atoms.items() if p > NEGLIGIBLE]
    return np.append(means - ends[:-1], 0), np.append(0, ends[1:] - means), atoms


def _with_transfers(waiting: np.ndarray, u: np.ndarray, step: float, terms: Terms) -> np.ndarray:
    """`min_surplus` and `max_rate` must be on levels."""
    fee, lowest = terms.fixed_cost or 0.0, round((terms.min_surplus or 0.0) / step)
    net = np.where(np.arange(u.size) >= lowest, waiting[0] - u, -np.inf)
    width = min(round((terms.max_rate or u[-1]) / step), u.size - 1)
    before = np.append(np.full(width, -np.inf), net)
    paying = ndimage.maximum_filter1d(before, width, origin=-(width // 2))[: u.size]
    paying = np.array([paying, paying])
    if terms.max_rate:  # From just below a level, the cap leads to just below another.
        first = lowest + width + 1
        paying[1, first:] = np.maximum(paying[1, first:], (waiting[1] - u)[lowest + 1 : -width])
    values = np.maximum(waiting, paying + u - fee)
    if terms.may_raise and terms.injection_cost:
        best = np.maximum.accumulate((waiting[0] - terms.injection_cost * u)[::-1])[::-1]
        values = np.maximum(values, best - terms.cost_of_raising(-u))
    return values
