"""One band under any terms, for a diffusion with exponential claims or gains, in closed form.

With J(x) = E V(x + jump), the value solves

    σ²/2 V'' + c V' + λ (J - V) - δ V = 0

below the trigger. Above it, with M = V(target) - target - fixed_cost, either

    V = M + x                                   if dividends are paid at once,
    the left side gains  g (M + x - V)          at Poisson times of rate g, or
    the left side gains  r (1 - V')             for a flow of rate r.

So on each side V is a line plus exponentials, and their weights solve a small linear system. The
optimum searches the trigger, finds the rest of the band by policy iteration, and is then held
against the HJB equation. The keywords are the fields of `Terms`.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq, minimize_scalar

from . import Undecided
from .terms import Terms

#: Relative to the size of the value. A gain below this is round-off.
ROUND_OFF = 1e-13
#: Relative to the size of the value. No action may gain more against an optimum.
RESIDUAL = 1e-8
#: The triggers that are tried first, above `min_surplus`, in units of `_reach`.
TRIGGERS = np.geomspace(1e-5, 1, 21)
#: Where a curve is searched or checked, as shares of a stretch; dense at both ends.
SHARES = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2


@dataclass(frozen=True)
class Surplus:
    """A drift, a diffusion, and Poisson jumps of law Exp(`beta`): claims, or else `gains`."""

    drift: float
    discount: float
    sigma: float = 0.0
    jump_rate: float = 0.0
    beta: float = 1.0
    gains: bool = False

    def __post_init__(self) -> None:
        if not self.sigma and not (self.jump_rate and self.drift * self.direction < 0):
            raise ValueError("without diffusion there must be jumps, and a drift against them")

    @property
    def direction(self) -> int:
        return 1 if self.gains else -1

    @property
    def creeps(self) -> bool:
        """Whether the surplus can pass 0 without a jump."""
        return self.sigma > 0 or self.drift < 0

    @property
    def climbs(self) -> bool:
        """Whether it can pass the trigger without a jump."""
        return self.sigma > 0 or self.drift > 0

    @property
    def mean_jump(self) -> float:
        return self.direction / self.beta


@dataclass(frozen=True)
class Band:
    """Above `trigger` the company pays: down to `target`, or as a flow at the cap."""

    trigger: float
    #: The trigger itself for a barrier.
    target: float
    #: The deficits between these two are rescued.
    rescued: tuple[float, float] = (0.0, 0.0)
    #: Whether a surplus that creeps to 0 is rescued.
    rescued_at_zero: bool = False
    #: The level after a rescue, at most the trigger. After creeping, 0 means reflection.
    raised_to: float = 0.0


@cache
def _roots(surplus: Surplus, flow: float, clock: float) -> np.ndarray:
    """Of σ²z²/2 + (c - flow) z + λ (E e^{z jump} - 1) = δ + clock. All are real."""
    lundberg = Polynomial([-surplus.discount - clock, surplus.drift - flow, surplus.sigma**2 / 2])
    if surplus.jump_rate:
        tilt = Polynomial([0, surplus.mean_jump])
        lundberg = lundberg * (1 - tilt) + surplus.jump_rate * tilt
    roots = lundberg.trim().roots().real
    # A step of Newton's method restores the digits of a root that is far smaller than the others.
    return roots - lundberg(roots) / lundberg.deriv()(roots)


@dataclass
class _Stretch:
    """V = Σ weight · height · e^{z (x - anchor)} + slope · x + constant, and the same for J."""

    z: np.ndarray
    #: Where each exponential is largest, so that none overflows.
    anchors: Any
    heights: np.ndarray
    heights_of_j: np.ndarray
    #: The place of the first weight among the unknowns, and the number of all unknowns.
    first: int
    unknowns: int
    slope: float = 0.0
    constant: float = 0.0
    mean_jump: float = 0.0

    def row(self, x: Any, of: str = "V") -> np.ndarray:
        """V, V' or J at x is this row times (the unknowns, 1)."""
        x = np.asarray(x, float)
        heights, line = self.heights, self.slope * x + self.constant
        if of == "V'":
            heights, line = heights * self.z, self.slope
        elif of == "J":
            heights, line = self.heights_of_j, line + self.slope * self.mean_jump
        row = np.zeros((*x.shape, self.unknowns + 1))
        own = slice(self.first, self.first + len(self.z))
        row[..., own] = heights * np.exp(self.z * (x[..., None] - self.anchors))
        row[..., -1] = line
        return row


class Value:
    """The value of a band. Call it with surpluses, or with negative numbers for deficits."""

    def __init__(self, surplus: Surplus, band: Band, terms: Terms) -> None:
        self.surplus, self.band, self.terms = surplus, band, terms
        self.flow = terms.max_rate or 0.0
        self.below, self.above = self._stretches()
        self.one = np.eye(self.below.unknowns + 1)[-1]
        rows = np.array([*self._at_zero(), *self._at_trigger()])
        self.weights = np.append(np.linalg.solve(rows[:, :-1], -rows[:, -1]), 1.0)

    def __call__(self, u: Any, of: str = "V") -> np.ndarray:
        u, band = np.asarray(u, float), self.band
        below = self.below.row(np.clip(u, 0, band.trigger), of) @ self.weights
        above = self.above.row(np.maximum(u, band.trigger), of) @ self.weights
        values = np.where(u <= band.trigger, below, above)
        if (u >= 0).all():
            return values
        deficits = np.maximum(-u, 0)
        saved = (band.rescued[0] <= deficits) & (deficits < band.rescued[1])
        rescue = self(band.raised_to) - self.terms.cost_of_raising(deficits + band.raised_to)
        return np.select([u >= 0, saved], [values, rescue], self.terms.at_ruin(deficits))

    def _stretches(self) -> tuple[_Stretch, _Stretch]:
        """Unless dividends flow, the last unknown is M, as the weight of the exponential e^0."""
        surplus, trigger = self.surplus, self.band.trigger
        clock, delta, jump = self.terms.decision_rate or 0.0, surplus.discount, surplus.mean_jump
        if self.terms.at_once:
            # V is a line, but J still remembers the band, through the claims that end in it.
            z = np.array([-surplus.beta] if surplus.jump_rate and not surplus.gains else [])
            heights, of_j = np.zeros(len(z)), np.ones(len(z))
            slope, constant = 1.0, 0.0
        else:
            z = _roots(surplus, self.flow, clock)
            z = z[z < 0]
            heights, of_j = np.ones(len(z)), self._after_a_jump(z)
            slope = clock / (clock + delta)
            mean_drift = surplus.drift + surplus.jump_rate * jump
            constant = (self.flow + slope * mean_drift) / (clock + delta)
        if not self.flow:
            z, heights, of_j = np.append(z, 0), np.append(heights, slope), np.append(of_j, slope)
        inner = _roots(surplus, 0.0, 0.0)
        count, anchors = len(inner) + len(z), np.where(inner > 0, trigger, 0.0)
        return (
            _Stretch(inner, anchors, np.ones(len(inner)), self._after_a_jump(inner), 0, count),
            _Stretch(z, trigger, heights, of_j, len(inner), count, slope, constant, jump),
        )

    def _after_a_jump(self, z: np.ndarray) -> np.ndarray:
        """E e^{z jump}."""
        return 1 / (1 - z * self.surplus.mean_jump) if self.surplus.jump_rate else np.ones(len(z))

    def _at_zero(self) -> list[np.ndarray]:
        """The conditions at 0, each as a row whose product with (the unknowns, 1) is 0."""
        surplus, band, terms, row, one = (
            self.surplus,
            self.band,
            self.terms,
            self.below.row,
            self.one,
        )
        price, (fine, fine_per_unit) = terms.injection_cost or 0.0, _linear_penalty(terms)
        cost = terms.cost_of_raising(band.raised_to) if price else 0.0
        after_rescue = row(band.raised_to) - cost * one
        rows = []
        if surplus.creeps and not band.rescued_at_zero:
            rows.append(row(0) + fine * one)
        elif surplus.creeps and band.raised_to == 0 and not terms.injection_fixed_cost:
            rows.append(row(0, "V'") - price * one)
        elif surplus.creeps:
            rows.append(row(0) - after_rescue)
        if surplus.jump_rate and not surplus.gains:
            # The chance that the deficit is rescued, and its mean on that event.
            chance, mean = _tail(band.rescued[0], surplus.beta) - _tail(
                band.rescued[1], surplus.beta
            )
            lost = price * mean + fine * (1 - chance) + fine_per_unit * (1 / surplus.beta - mean)
            rows.append(row(0, "J") - chance * after_rescue + lost * one)
        return rows

    def _at_trigger(self) -> list[np.ndarray]:
        surplus, band, below, one = self.surplus, self.band, self.below, self.one
        fee = self.terms.fixed_cost or 0.0

        def gap(of: str) -> np.ndarray:
            return below.row(band.trigger, of) - self.above.row(band.trigger, of)

        rows = [gap("J")] if surplus.jump_rate else []
        if not self.flow:
            m = np.eye(len(one))[-2]
            rows.append(below.row(band.target) - (band.target + fee) * one - m)
        if self.terms.at_once:
            if surplus.climbs:
                rows.append(gap("V" if fee or band.target < band.trigger else "V'"))
        elif surplus.sigma:
            rows += [gap("V"), gap("V'")]
        else:
            if self.flow != surplus.drift:
                rows.append(gap("V"))
            if 0 < surplus.drift <= self.flow:
                # The surplus rests at the trigger and pays out its premium, as at a barrier.
                rows.append(below.row(band.trigger, "V'") - one)
        return rows

    def best_level(self, price: float, low: float) -> tuple[float, float]:
        """The level y from `low` to the trigger with the most V(y) - price · y, and that most."""

        def rise(y: Any) -> Any:
            return self.below.row(y, "V'") @ self.weights - price

        points = low + (self.band.trigger - low) * SHARES
        rising = rise(points) > 0
        levels = [low, self.band.trigger]
        for index in np.flatnonzero(rising[:-1] & ~rising[1:]):
            left, right = points[index : index + 2]
            if rise(left) > 0 > rise(right):
                levels.append(brentq(rise, left, right))
        worth = self.below.row(levels) @ self.weights - price * np.array(levels)
        return float(levels[worth.argmax()]), float(worth.max())


def _tail(start: float, beta: float) -> np.ndarray:
    """P(X > start) and E[X; X > start], for X of law Exp(beta)."""
    if start == math.inf:
        return np.zeros(2)
    return math.exp(-beta * start) * np.array([1, start + 1 / beta])


def _linear_penalty(terms: Terms) -> tuple[float, float]:
    """The penalty at the deficit 0, and its slope."""
    at_zero, at_one = -terms.at_ruin([0, 1])
    return float(at_zero), float(at_one - at_zero)


def _terms_of(keywords: dict[str, Any]) -> Terms:
    terms = Terms(**keywords)
    terms.require_meaning_in_continuous_time()
    if terms.max_rate and terms.decision_rate:
        raise Undecided("capped payments give an equation with a delay; use `grid.extrapolated`")
    deficits, (fine, fine_per_unit) = np.geomspace(1e-3, 1e3, 13), _linear_penalty(terms)
    if not np.allclose(-terms.at_ruin(deficits), fine + fine_per_unit * deficits, RESIDUAL, 0):
        raise Undecided("the penalty is not linear")
    return terms


def value_of(surplus: Surplus, band: Band, **keywords: Any) -> Value:
    """The value of this band. With `max_rate` it pays at that rate."""
    if max(band.target, band.raised_to) > band.trigger:
        raise ValueError("the targets must not lie above the trigger")
    terms = _terms_of(keywords)
    if not terms.injection_cost and (band.rescued_at_zero or band.rescued[0] < band.rescued[1]):
        raise ValueError("a rescue needs an injection_cost")
    return Value(surplus, band, terms)


def optimum(surplus: Surplus, **keywords: Any) -> Value:
    """The optimal value, with its `band`. Values have about 10 digits, and the band about 6."""
    terms = _terms_of(keywords)
    reach = _reach(surplus, terms)
    triggers = (terms.min_surplus or 0.0) + reach * np.append(0, TRIGGERS)
    # The optimum is best from every surplus at once, so it is best on their mean.
    probes = np.append(triggers[::3], 2 * triggers[-1])

    def loss(trigger: float) -> float:
        value = _best_with_trigger(surplus, terms, trigger, probes)
        return -(value(probes) - probes).mean() if value else math.inf

    losses = np.array([math.inf, *map(loss, triggers), math.inf])
    found = [triggers[0]]
    for index in np.flatnonzero((losses[1:-1] < losses[:-2]) & (losses[1:-1] <= losses[2:])):
        bounds = triggers[max(index - 1, 0)], triggers[min(index + 1, len(triggers) - 1)]
        found.append(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10 * reach}).x)
    best = _best_with_trigger(surplus, terms, float(min(found, key=loss)), probes)
    if best is None or not residual(best) <= RESIDUAL:
        raise Undecided("no strategy with one band solves the HJB equation")
    return best


def _reach(surplus: Surplus, terms: Terms) -> float:
    """A generous guess at the highest trigger. If it is too low, the residual shows that."""
    earnings = (abs(surplus.drift) + surplus.jump_rate / surplus.beta) / surplus.discount
    noise = surplus.sigma / math.sqrt(surplus.discount)
    costs = (terms.fixed_cost or 0.0) + (terms.injection_fixed_cost or 0.0)
    return 4 * (earnings + noise + costs + abs(terms.at_ruin(1 / surplus.beta).item()))


def _best_with_trigger(
    surplus: Surplus, terms: Terms, trigger: float, probes: np.ndarray
) -> Value | None:
    """Policy iteration over the rest of the band. None if its costs would be infinite."""
    floor, fee = terms.min_surplus or 0.0, terms.fixed_cost
    if trigger == floor and fee and terms.at_once and surplus.climbs:
        return None
    band = Band(trigger, floor if fee else trigger)
    if not terms.may_fail:
        if trigger == 0 and _needs_room(surplus, terms):
            return None
        level = trigger / 2 if terms.injection_fixed_cost else 0.0
        band = replace(band, rescued=(0.0, math.inf), rescued_at_zero=True, raised_to=level)
    value = Value(surplus, band, terms)
    while (band := _improved(value)) != value.band:
        earlier, value = value(probes), Value(surplus, band, terms)
        if (value(probes) - earlier).mean() <= ROUND_OFF * np.abs(earlier).mean():
            break
    return value


def _needs_room(surplus: Surplus, terms: Terms) -> bool:
    """Whether rescues at 0 would follow each other at once, if the trigger were 0 too."""
    pushed_back = terms.at_once and surplus.climbs
    return surplus.creeps and bool(terms.injection_fixed_cost or pushed_back)


def _improved(value: Value) -> Band:
    band, terms = value.band, value.terms
    if terms.fixed_cost:
        band = replace(band, target=value.best_level(1.0, terms.min_surplus or 0.0)[0])
    if not terms.injection_cost or not terms.may_raise:
        return band
    level, worth = value.best_level(terms.injection_cost, 0.0)
    if terms.injection_fixed_cost:
        band = replace(band, raised_to=level)
    if not terms.may_fail:
        return band
    # A rescue beats ruin at the deficit x if  lead > steeper · x.
    fine, fine_per_unit = _linear_penalty(terms)
    lead = worth - (terms.injection_fixed_cost or 0.0) + fine
    steeper = terms.injection_cost - fine_per_unit
    if steeper > 0:
        rescued = (0.0, max(lead / steeper, 0.0))
    elif steeper < 0:
        rescued = (max(lead / steeper, 0.0), math.inf)
    else:
        rescued = (0.0, math.inf if lead > 0 else 0.0)
    possible = band.trigger > 0 or not _needs_room(value.surplus, terms)
    at_zero = possible and lead > ROUND_OFF * (abs(worth) + abs(float(value(band.trigger))))
    return replace(band, rescued=rescued, rescued_at_zero=bool(at_zero))


def residual(value: Value) -> float:
    """The most that another action gains at any surplus, relative to the size of the value."""
    surplus, band, terms = value.surplus, value.band, value.terms
    floor, fee = terms.min_surplus or 0.0, terms.fixed_cost or 0.0
    # The trigger itself is left out: the search finds it to only half the digits of the value.
    above = band.trigger + _reach(surplus, terms) * SHARES[1:]
    x = np.sort(np.concatenate([band.trigger * SHARES[:-1], [floor, band.target], above]))
    v, pays = value(x), x > band.trigger
    gains = [np.zeros(1)]

    if value.flow:
        wrong = np.where(pays, 1, -1) * (value(x, "V'") - 1)
        inside = (x > floor) & (x != band.trigger)
        gains.append(wrong[inside] * value.flow / surplus.discount)
    else:
        best_kept = np.maximum.accumulate(np.where(x >= floor, v - x, -np.inf))
        by_paying = best_kept + x - fee - v
        if terms.at_once:
            drift = surplus.drift + surplus.jump_rate * (value(x, "J") - v)
            gains += [by_paying, (drift / surplus.discount - v)[pays]]
        else:
            own = np.where(pays, value(band.target) + x - band.target - fee - v, 0.0)
            gains.append(np.maximum(by_paying, 0.0) - own)
    if terms.injection_cost and terms.may_raise:
        net = v - terms.injection_cost * x
        best_raised = np.maximum.accumulate(net[::-1])[::-1]
        gains.append(best_raised - (terms.injection_fixed_cost or 0.0) - net)
        if terms.may_fail:
            deficits = np.append(SHARES[1:], 1 / SHARES[1:]) / surplus.beta
            rescue = best_raised[0] - terms.cost_of_raising(deficits)
            gains.append(np.maximum(rescue, terms.at_ruin(deficits)) - value(-deficits))
    if surplus.creeps and terms.may_fail:
        gains.append(terms.at_ruin([0.0]) - v[0])
    size = np.abs(v[x <= band.trigger]).max() + 1 / np.abs(_roots(surplus, 0.0, 0.0)).min()
    return float(np.concatenate(gains).max() / size)
