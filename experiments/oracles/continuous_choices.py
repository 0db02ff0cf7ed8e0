"""Choices in continuous time, where one barrier is optimal. Below it the HJB equation is

    V'' = min over the options of  2 (δ V - drift V') / σ²                     for diffusions,
    V'  = min over the options of  (δ V + λ V(0) S(u) + λ (V' * S)(u)) / c     for insurers.

S is the survival function of the net claims, and only net premiums c above 0 count. The first is
shot down from the barrier, and the second is marched up from 0. Each answer is then held against
the inequalities that make it optimal, and is `Undecided` if it fails one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from . import Undecided
from .terms import Terms

#: The error of `shoot`, as a share of the value.
SHOT = 1e-8
#: Every atom of the net claims, `min_surplus` and the ends of the retentions are multiples of it.
PITCH = 0.05
#: `march` looks for a barrier, and checks it, up to this surplus.
TOP = 80.0
#: The log of a slope that counts as 0.
_FLAT = -12.0


class Diffusion(NamedTuple):
    """The options a in `between`, with the drift ``drift(a) + interest(a) u``.

    The coefficients are polynomials in a, from the constant up. By default there is one option.
    """

    drift: tuple[float, float, float]
    sigma: tuple[float, float]
    discount: tuple[float, float]
    interest: tuple[float, float] = (0.0, 0.0)
    between: tuple[float, float] = (0.0, 0.0)

    def at(self, a: float, u: float) -> tuple[float, float, float]:
        """The drift, sigma and discount rate."""
        (m0, m1, m2), (s0, s1), (d0, d1), (r0, r1), _ = self
        return m0 + a * (m1 + a * m2) + (r0 + a * r1) * u, s0 + a * s1, d0 + a * d1

    def _shortfall(self, u: float, value: float, slope: float) -> tuple[float, float, float]:
        """δ V - drift V', as a polynomial in a."""
        (m0, m1, m2), _, (d0, d1), (r0, r1), _ = self
        return d0 * value - (m0 + r0 * u) * slope, d1 * value - (m1 + r1 * u) * slope, -m2 * slope

    def curvature(self, u: float, value: float, slope: float) -> float:
        """The least V'' that an option with some risk gives. One a at most is stationary."""
        (n0, n1, n2), (s0, s1) = self._shortfall(u, value, slope), self.sigma
        (low, high), turn = self.between, 2 * n2 * s0 - n1 * s1
        inner = min(max((2 * s1 * n0 - n1 * s0) / turn, low), high) if turn else low
        return min(
            2 * (n0 + a * (n1 + a * n2)) / (s0 + a * s1) ** 2 if s0 + a * s1 else math.inf
            for a in {low, inner, high}
        )

    def riskless_gain(self, u: float, value: float, slope: float) -> float:
        """By how much a riskless option that does not sink would raise the value."""
        ends = (self.at(a, max(u, 0.0)) for a in self.between)
        gains = (m * slope / d - value for m, sigma, d in ends if not sigma and m >= 0)
        return max(gains, default=-math.inf)


class Shot(NamedTuple):
    barrier: float
    value: Callable[[Any], np.ndarray]


@dataclass(frozen=True)
class _Descent:
    """Paths of the surplus u, V, log V' and the integral of (V' - injection_cost)+.

    They go by arc length in u and log V', since V' may grow without bound where sigma vanishes.
    """

    options: Sequence[Diffusion]
    terms: Terms

    def curvature(self, u: float, value: float, slope: float) -> float:
        return min(each.curvature(u, value, slope) for each in self.options)

    def perpetuity(self, u: float) -> float:
        """The value at which V' = 1 and V'' = 0: the most that drift / δ can be."""
        return brentq(lambda value: self.curvature(u, value, 1.0), -1e5, 1e5, xtol=1e-14)

    def gain(self, u: float, value: float, log_slope: float, saved: float) -> float:
        """The most that is gained by what can happen at 0. The optimum has 0 there."""
        terms, slope = self.terms, math.exp(log_slope)
        # Towards a sigma of 0 the value may only tend to its limit.
        gains = [each.riskless_gain(u, value, slope) + SHOT / 100 for each in self.options]
        if terms.may_fail:
            gains.append(-(terms.penalty or 0.0) - value)
        if terms.injection_fixed_cost:
            gains.append(saved - terms.injection_fixed_cost)
        elif terms.injection_cost:
            gains.append(slope - terms.injection_cost)
        return max(gains)

    def rates(self, _: float, state: np.ndarray) -> list[float]:
        u, value, log_slope, _ = state.tolist()
        slope = math.exp(min(log_slope, 200))
        bend = self.curvature(u, value, slope) / slope
        pace = 1 / math.hypot(1, bend)
        saving = max(slope - (self.terms.injection_cost or math.inf), 0.0)
        return [-pace, -pace * slope, -pace * bend, pace * saving]

    def start(self, aim: float) -> list[float]:
        """An `aim` is the barrier. Below `min_surplus` it is a higher value at that barrier."""
        barrier = max(aim, self.terms.min_surplus or 0.0)
        return [barrier, self.perpetuity(barrier) + barrier - aim, 0.0, 0.0]

    def path(self, aim: float, dense: bool = False) -> Any:
        """It ends where the gain is 0, at the surplus -1, or where V' is about to turn negative."""

        def ends(_: float, state: np.ndarray) -> float:
            return max(self.gain(*state), -1 - state[0], _FLAT - state[2])

        ends.terminal = True  # type: ignore[attr-defined]
        settings = {"rtol": 1e-12, "atol": 1e-13, "max_step": 1.0, "dense_output": dense}
        return solve_ivp(self.rates, (0, 500), self.start(aim), "DOP853", events=ends, **settings)

    def miss(self, aim: float) -> float:
        start = self.start(aim)
        end = start if self.gain(*start) >= 0 else self.path(aim).y[:, -1]
        return end[0] if end[2] > _FLAT + 1 else -1.0


def shoot(options: Sequence[Diffusion], **keywords: Any) -> Shot:
    """The optimum with a constant `penalty`, `min_surplus` and any injections."""
    terms = Terms(**keywords)
    if not terms.at_once or terms.fixed_cost:
        raise ValueError("dividends must be free, and paid at once")
    descent, floor = _Descent(options, terms), terms.min_surplus or 0.0
    low, high = floor, floor + 1.0
    while descent.miss(high) < 0 and high < TOP:
        low, high = high, 2 * high
    while descent.miss(low) > 0 and floor and low > -10 * TOP:
        low, high = 2 * low - floor - 1, low
    if not descent.miss(low) < 0 < descent.miss(high):
        raise Undecided("no barrier above 0 meets the condition at 0")
    aim = brentq(descent.miss, low, high, xtol=1e-12)
    path, (barrier, top, *_) = descent.path(aim, dense=True), descent.start(aim)
    if abs(path.y[0, -1]) > SHOT / 100 or path.y[2, -1] < _FLAT + 1:
        raise Undecided("the shot misses 0")
    _require_optimal(descent, path.sol(np.linspace(0, path.t[-1], 300)))
    # Where the surplus comes to rest at 0 the value is 0, but a small power of the miss is not.
    end, last, slope = path.y[0, -1], path.y[1, -1], math.exp(path.y[2, -1])
    resting = (each for each in options if each.riskless_gain(0.0, 0.0, 1.0) == 0)
    rests = any(each.riskless_gain(end, last, slope) > -SHOT or slope > 1e100 for each in resting)
    at_zero = 0.0 if rests else last

    def value(u: Any) -> np.ndarray:
        u = np.asarray(u, float)
        before, after = np.zeros(u.shape), np.full(u.shape, path.t[-1])
        for _ in range(55):
            middle = (before + after) / 2
            above = path.sol(middle)[0] > u
            before, after = np.where(above, middle, before), np.where(above, after, middle)
        inside = np.where(u > 0, path.sol(after)[1], at_zero)
        return np.where(u < barrier, inside, top + u - barrier)

    return Shot(barrier, value)


def _require_optimal(descent: _Descent, states: np.ndarray) -> None:
    u, values, slopes, terms = states[0], states[1], np.exp(states[2]), descent.terms
    if (slopes[u >= (terms.min_surplus or 0.0)] < 1 - SHOT).any():
        raise Undecided("a dividend below the barrier would gain")
    dear = slopes > (terms.injection_cost or math.inf) + SHOT
    if (dear[:-1] & ~dear[1:]).any():
        raise Undecided("an injection above 0 might gain")
    for x in np.linspace(0, TOP, 100):
        if descent.perpetuity(u[0] + x) > values[0] + x + SHOT:
            raise Undecided("waiting above the barrier would gain")
    points = [*zip(u, values, slopes, strict=True)]
    if any(each.riskless_gain(*point) > SHOT for each in descent.options for point in points):
        raise Undecided("a riskless option would gain above 0")


@dataclass(frozen=True)
class Insurer:
    premium: float
    claim_rate: float
    #: The chance that a claim exceeds each of an array of amounts.
    survival: Callable[[np.ndarray], np.ndarray]
    discount: float

    def areas(self, width: float, count: int, order: int = 3) -> np.ndarray:
        """The integrals of `survival` over the first cells of this `width`."""
        nodes, weights = np.polynomial.legendre.leggauss(order)
        points = width * (np.arange(count)[:, None] + (nodes + 1) / 2)
        return self.survival(points) @ weights * width / 2

    def mean(self) -> float:
        tail = quad(lambda y: float(self.survival(np.array(y))), TOP, math.inf, epsabs=1e-12)[0]
        return self.areas(PITCH, round(TOP / PITCH), 12).sum() + tail

    def excess_of_loss(self, retention: float, limit: float, loading: float) -> "Insurer":
        return self._net(lambda y: self.survival(np.where(y < retention, y, y + limit)), loading)

    def quota_share(self, kept: float, loading: float) -> "Insurer":
        return self._net(lambda y: self.survival(y / kept) if kept else 0.0 * y, loading)

    def _net(self, survival: Callable[[np.ndarray], np.ndarray], loading: float) -> "Insurer":
        net = replace(self, survival=survival)
        cost = (1 + loading) * self.claim_rate * (self.mean() - net.mean())
        return replace(net, premium=self.premium - cost)


#: From the slopes in the cells so far, and the value at their end, to the slope in the next cell.
#: The equation is met at the middle of that cell, with V(0) = 1.
Rule = Callable[[np.ndarray, float], float]
#: From the width and the number of the cells.
Scheme = Callable[[float, int], Rule]


def _ratios(needs: np.ndarray, incomes: np.ndarray) -> np.ndarray:
    return np.divide(needs, incomes, out=np.full(needs.shape, np.inf), where=incomes > 0)


def menu(options: Sequence[Insurer], least: Callable[[np.ndarray], float] = np.min) -> Scheme:
    premiums, rates, discounts = np.array(
        [(o.premium, o.claim_rate, o.discount) for o in options]
    ).T

    def scheme(step: float, cells: int) -> Rule:
        halves = rates[:, None] * [each.areas(step / 2, 2 * cells + 1) for each in options]
        backwards = (halves[:, 1::2] + halves[:, 2::2])[:, ::-1].copy()
        middles = step * (np.arange(cells) + 0.5)
        ruin = rates * np.transpose([each.survival(middles) for each in options])
        incomes = premiums - halves[:, 0] - discounts * step / 2

        def rule(slopes: np.ndarray, value: float) -> float:
            n = len(slopes)
            needs = discounts * value + ruin[n] + backwards[:, cells - n :] @ slopes
            return least(_ratios(needs, incomes))

        return rule

    return scheme


def _least_of_parabola(samples: np.ndarray) -> float:
    centre = min(max(int(samples.argmin()), 1), len(samples) - 2)
    left, middle, right = samples[centre - 1 : centre + 2].tolist()
    tilt, bend = (right - left) / 2, left - 2 * middle + right
    if abs(tilt) < bend < math.inf:
        return middle - tilt**2 / (2 * bend)
    return samples.min()


def shares(gross: Insurer, low: float, high: float, loading: float) -> Scheme:
    """Every quota share between two, for claims with a smooth density."""
    options = [gross.quota_share(kept, loading) for kept in np.linspace(low, high, 65)]
    return menu(options, _least_of_parabola)


def retentions(gross: Insurer, low: float, high: float, loading: float) -> Scheme:
    """Every retention between two: the ends, and the middle of each cell.

    So the retention can equal the surplus, which is the most that rules out ruin by one claim.
    """
    ends = [gross.excess_of_loss(each, math.inf, loading) for each in (low, high)]

    def scheme(step: float, cells: int) -> Rule:
        first, last, at_ends = round(low / step), round(high / step), menu(ends)(step, cells)
        halves = gross.claim_rate * gross.areas(step / 2, 2 * max(cells, last) + 1)
        whole = halves[1::2] + halves[2::2]
        premiums = ends[0].premium + (1 + loading) * np.cumsum(halves[2 * first : 2 * last])[::2]
        incomes = premiums - halves[0] - gross.discount * step / 2

        def rule(slopes: np.ndarray, value: float) -> float:
            # Retentions above the surplus differ only in premium, so the highest is the best.
            reach = min(len(slopes), last - 1)
            history = np.cumsum(slopes[::-1][:reach] * whole[:reach])[first - 1 :]
            within = _ratios(gross.discount * value + history, incomes[: len(history)])
            return min(at_ends(slopes, value), within.min(initial=math.inf))

        return rule

    return scheme


def _slopes(scheme: Scheme, step: float, top: float) -> np.ndarray:
    slopes, value = np.empty(round(top / step)), 1.0
    rule = scheme(step, len(slopes))
    for n in range(len(slopes)):
        slopes[n] = rule(slopes[:n], value)
        value += step * slopes[n]
    return slopes


def _barrier(slopes: np.ndarray, split: int, floor: float) -> tuple[int, float]:
    """The node of the least slope, and that slope, which may jump at every `split` cells."""
    first = round(floor / PITCH) * split
    at_nodes = slopes.copy()
    at_nodes[::split] = 1.5 * slopes[::split] - 0.5 * slopes[1::split]
    before = 1.5 * slopes[split - 1 : -1 : split] - 0.5 * slopes[split - 2 : -2 : split]
    at_nodes[split::split] = np.minimum(at_nodes[split::split], before)
    node = first + int(at_nodes[first:].argmin())
    return node, at_nodes[node]


def _rough_barrier(scheme: Scheme, floor: float) -> float:
    step = PITCH / 2
    slopes, first = _slopes(scheme, step, TOP), round(floor / step)
    node = first + int(slopes[first:].argmin())
    if node > len(slopes) / 2 or not np.isfinite(slopes).all():
        raise Undecided("no barrier is in reach")
    slopes[node:] = slopes[node]
    rule, values = scheme(step, len(slopes)), 1 + step * np.cumsum(slopes)
    for n in range(node + 2, len(slopes)):
        if rule(slopes[:n], values[n - 1]) < slopes[node]:
            raise Undecided("waiting above the barrier would gain")
    return node * step


class Marched(NamedTuple):
    barrier: float
    u: np.ndarray
    values: np.ndarray
    #: The gap between two extrapolations, as a share of the value at the barrier.
    doubt: float


def march(scheme: Scheme, cells: int, min_surplus: float = 0.0) -> Marched:
    """The optimum from three grids, of which the coarsest has about so many `cells`."""
    top = math.ceil(_rough_barrier(scheme, min_surplus)) + 1
    coarsest, found = max(round(cells * PITCH / top), 2), []
    for finer in (1, 2, 4):
        step = PITCH / (coarsest * finer)
        slopes = _slopes(scheme, step, top)
        node, least = _barrier(slopes, coarsest * finer, min_surplus)
        slopes[node:] = least
        found.append(np.cumsum([1.0, *(step * slopes)])[::finer] / least)
    rough, values = (4 * np.array(found[1:]) - found[:-1]) / 3
    doubt = np.abs(values - rough).max() / values[node // 4]
    return Marched(node * step, np.linspace(0, top, len(values)), values, doubt)
