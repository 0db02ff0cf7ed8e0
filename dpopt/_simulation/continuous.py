"""Paths in continuous time.

Without diffusion a path is followed exactly from event to event; where the drift depends on the
surplus, by Runge-Kutta steps. With diffusion it takes short Gaussian steps, and the Brownian
bridge over each gives its maximum, whether it met an edge, and when, from their exact laws. What
is left of the bias comes from discounting a step's dividends at its midpoint, from a drift that
changes within a step, and from steps that touch both ends of a band.
"""

import math
from typing import NamedTuple

import numpy as np

from .._distributions.penalty import Penalty
from .._models.dynamics import Dynamics, by_phase
from .._numerics.jit import inline_kernel, kernel
from .._strategies import Rule
from .._types import Floats
from .batch import ACTIVE, DISCOUNT, PATH, PHASE, SURPLUS, TIME, TRACED, TURNS, Batch

_KNOTS = 16384
_DRIFT, _SIGMA, _BOUND, _RATES = range(4)


class _Setup(NamedTuple):
    #: By phase, coefficient and knot; knot k of n is at ``scale * k / (n - k)``.
    table: Floats
    scale: float
    discount: Floats
    start: Floats
    #: By kind of event: the cumulative law of the next phase, and the sign of its size.
    landing: Floats
    signs: Floats
    #: By phase, kind of edge (low, high, target) and band; padded with infinity.
    edges: Floats
    rates: Floats  #: the dividend rate by phase, or -1 for lump sums
    fixed_cost: float
    injection_cost: float
    horizon: float
    time_step: float


class ContinuousPaths:
    """The kernel and its arguments, for one model and strategy."""

    def __init__(
        self,
        dynamics: Dynamics,
        scale: float,
        rules: tuple[Rule, ...],
        start: Floats,
        penalty: Penalty,
        fixed_cost: float,
        horizon: float,
        time_step: float | None,
    ) -> None:
        self.draws = [law._draw for law in dynamics.laws]
        knots = np.arange(1 if dynamics.is_homogeneous else _KNOTS)
        surplus = scale * knots / (_KNOTS - knots)
        phases = np.eye(dynamics.phases)
        switches = (dynamics.switch * (1 - phases)).T[: len(phases) * (len(phases) > 1)]
        rates = [by_phase(shocks.rates, surplus) for shocks in dynamics.shocks]
        rates += [column[:, None] + 0 * surplus for column in switches]
        # Events are proposed at a rate that holds as far up as a step can go, and then thinned.
        bound = np.maximum.accumulate(sum(rates, np.zeros((len(phases), surplus.size))), axis=1)
        bound = bound[
            :, np.searchsorted(surplus, 1.3 * surplus + scale / 2).clip(0, surplus.size - 1)
        ]
        coefficients = by_phase(dynamics.drift, surplus), by_phase(dynamics.sigma, surplus)
        edges = np.full((len(rules), 3, max(rule.lows.size for rule in rules) + 1), np.inf)
        for own, rule in zip(edges, rules, strict=True):
            own[:, : rule.lows.size] = rule.lows, rule.highs, rule.targets
        landing = [shocks.landing for shocks in dynamics.shocks] + list(phases)
        diffuses, varies = coefficients[1].any(), not dynamics.is_homogeneous
        share = (0.002 if varies else 0.01) if diffuses else (0.05 if varies else math.inf)
        self.time_step = (
            (time_step or share / dynamics.discount.max()) if diffuses or varies else None
        )
        self.is_exact = not diffuses
        self._setup = _Setup(
            np.stack([*coefficients, bound, *rates], axis=1),
            scale,
            dynamics.discount,
            np.cumsum(start),
            np.cumsum(landing, axis=1),
            np.array([1.0 if shocks.upward else -1.0 for shocks in dynamics.shocks]),
            edges,
            np.array([-1.0 if rule.rate is None else rule.rate for rule in rules], dtype=float),
            fixed_cost,
            penalty.injection_cost or 0.0,
            horizon,
            self.time_step or math.inf,
        )

    def advance(self, batch: Batch, u: float, rng: np.random.Generator) -> None:
        _advance(self._setup, batch, u, rng)


@inline_kernel
def _read(table: Floats, phase: int, row: int, x: float, scale: float) -> float:
    """A coefficient at surplus x, straight between the knots and past the last."""
    n, x = table.shape[2], max(x, 0.0)
    if n == 1:
        return table[phase, row, 0]
    k = min(int(n * x / (x + scale)), n - 2)
    share = (x * (n - k) - scale * k) * (n - k - 1) / (scale * n)
    return table[phase, row, k] + share * (table[phase, row, k + 1] - table[phase, row, k])


@kernel
def _varying_speed(setup: _Setup, phase: int, x: float, paid: float, time: float) -> float:
    """The mean speed over `time` of a drift that depends on the surplus, by Runge-Kutta."""
    table, scale = setup.table, setup.scale
    speed = total = 0.0
    for ahead, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
        speed = _read(table, phase, _DRIFT, x + ahead * time * speed, scale) - paid
        total += weight * speed / 6
    return total


@kernel
def _varying_time(setup: _Setup, phase: int, x: float, paid: float, to: float) -> float:
    """The time that such a drift takes from x to `to`, by Simpson's rule."""
    total = 0.0
    for share, weight in ((0.0, 1.0), (0.5, 4.0), (1.0, 1.0)):
        at = x + share * (to - x)
        speed = _read(setup.table, phase, _DRIFT, at, setup.scale) - paid
        total += weight / 6 * (to - x) / speed
    return total


@kernel
def _bridge_time(rng: np.random.Generator, start: float, end: float, variance: float) -> float:
    """The share of a step at which a bridge first meets an edge; 2 if it does not.

    `start` and `end` are its distances from the edge, positive on the side where it starts.
    """
    if start <= 0:
        return 0.0
    exponent = 2 * start * end / variance
    if exponent > 40 or (exponent > 0 and rng.standard_exponential() < exponent):
        return 2.0
    odds = rng.wald(start / max(abs(end), 1e-9 * start), start * start / variance)
    return max(odds, 0.0) / (1 + max(odds, 0.0))


@kernel
def _bridge_peak(rng: np.random.Generator, change: float, variance: float) -> float:
    """The most that a bridge rises above its start."""
    return (change + math.sqrt(change * change + 2 * variance * rng.standard_exponential())) / 2


@kernel
def _advance(setup: _Setup, batch: Batch, u: float, rng: np.random.Generator) -> None:
    """Follow paths until all are done, the sizes run out, or it is time to look for Ctrl-C."""
    table, scale, edges = setup.table, setup.scale, setup.edges
    state, sizes, used, trace = batch.state, batch.sizes, batch.used, batch.trace
    dividends, costs, landing, signs = batch.dividends, batch.costs, setup.landing, setup.signs
    discounts, rates, injection_cost = setup.discount, setup.rates, setup.injection_cost
    path, active, traced = int(state[PATH]), state[ACTIVE] > 0, int(state[TRACED])
    x, phase, now, exponent = state[SURPLUS], int(state[PHASE]), state[TIME], state[DISCOUNT]
    varies, kinds, phases = table.shape[2] > 1, table.shape[1] - _RATES, table.shape[0]
    for _ in range(TURNS):
        if not active:
            if path == dividends.size:
                break
            x, now, exponent, active = u, 0.0, 0.0, True
            phase = min(np.searchsorted(setup.start, rng.random()), phases - 1) if phases > 1 else 0
        if traced < trace.shape[0]:
            trace[traced, 0], trace[traced, 1] = now, x
            traced += 1
        if x < 0 and injection_cost > 0:
            costs[path] -= injection_cost * x * math.exp(-exponent)
            x = 0.0
            continue
        if x < 0 or now >= setup.horizon or 0 < trace.shape[0] <= traced + 1:
            if x < 0:
                batch.ruin_times[path], batch.deficits[path] = now, -x * (x < -1e-300)
                batch.factors[path] = math.exp(-exponent)
            path, active = path + 1, False
            continue

        # The stretch of surplus over which the strategy stays the same.
        band = 0
        while edges[phase, 0, band + 1] <= x:
            band += 1
        low, high, target = edges[phase, 0, band], edges[phase, 1, band], edges[phase, 2, band]
        lumps, paid = rates[phase] < 0, 0.0
        if lumps and x > high:
            dividends[path] += (x - target) * math.exp(-exponent)
            costs[path] += setup.fixed_cost * math.exp(-exponent)
            x = target
            continue
        if not lumps and x >= high:
            low, high, paid = high, edges[phase, 0, band + 1], rates[phase]
        reflects = lumps and target == high
        drift = _read(table, phase, _DRIFT, x, scale)
        sigma = _read(table, phase, _SIGMA, x, scale)
        bound = _read(table, phase, _BOUND, x, scale)
        speed, delta = drift - paid, discounts[phase]

        wait = rng.standard_exponential() / bound if bound > 0 else np.inf
        time = min(wait, setup.horizon - now, setup.time_step)
        if varies:
            room = (scale + x) / 32
            time = min(time, room / max(abs(speed), 1e-300), (room / max(sigma, 1e-150)) ** 2)
        to, injected = x, 0.0
        if sigma > 0:
            if lumps:  # So short that a step all but never meets both ends of the band.
                room = (high - low) / 6
                time = min(time, (room / sigma) ** 2, room / max(abs(speed), 1e-300))
            else:  # Short near an edge, where the drift jumps.
                room = min(x - low if low > 0 else np.inf, high - x) / 4
                near = min((room / sigma) ** 2, room / max(abs(speed), 1e-300))
                least = max((0.05 * sigma / max(rates[phase], 1e-300)) ** 2, setup.time_step / 1e3)
                time = min(time, max(near, min(least, setup.time_step / 16)))
                low, high = 0.0, np.inf
            variance = sigma * sigma * time
            change = speed * time + math.sqrt(variance) * rng.standard_normal()
            if varies:
                change += (_read(table, phase, _DRIFT, x + change, scale) - drift) * time / 2
            to, flow, below, above = x + change, 0.0, 2.0, 2.0
            if reflects and 2 * (high - x) * (high - to) < 40 * variance:
                flow = max(x + _bridge_peak(rng, change, variance) - high, 0.0)
            elif lumps and not reflects:
                above = _bridge_time(rng, high - x, high - to, variance)
            if low == 0 and injection_cost > 0:
                injected = max(_bridge_peak(rng, -change, variance) - x, 0.0)
            else:
                below = _bridge_time(rng, x - low, to - flow - low, variance)
            to = max(min(to + injected - flow, high), low)
            if min(below, above) <= 1:
                time *= min(below, above)
                to = np.nextafter(low, -np.inf) if below < above else np.nextafter(high, np.inf)
            if flow > 0 or injected > 0:
                factor = math.exp(-exponent - delta * time / 2)
                dividends[path] += flow * factor
                costs[path] += injection_cost * injected * factor
        elif speed > 0 and reflects and x == high:
            paid = drift
        elif (
            speed < 0 and x == low and paid > 0 and drift >= 0
        ):  # It sticks, and pays what comes in.
            paid = drift
        elif speed < 0 and x == 0 and injection_cost > 0:
            paid, injected = 0.0, -drift
            costs[path] -= (
                injection_cost * injected * math.exp(-exponent) * math.expm1(-delta * time) / delta
            )
        else:
            to = x + time * (_varying_speed(setup, phase, x, paid, time) if varies else speed)
            if to > high or to < low:
                edge = high if to > high else low
                taken = _varying_time(setup, phase, x, paid, edge) if varies else (edge - x) / speed
                time = taken if 0 <= taken <= time else time
                stays = (
                    (reflects or not lumps) if to > high else (x > low and (paid > 0 or low == 0))
                )
                to = edge if stays else np.nextafter(edge, to)
        if paid > 0:
            dividends[path] -= paid * math.exp(-exponent) * math.expm1(-delta * time) / delta
        x, now, exponent = to, now + time, exponent + delta * time
        if time < wait or x < 0:
            continue

        kind = 0
        if kinds > 1 or varies:
            left = rng.random() * bound
            while kind < kinds:
                left -= _read(table, phase, _RATES + kind, x, scale)
                if left < 0:
                    break
                kind += 1
            if kind == kinds:
                continue
        if phases > 1:
            phase = min(np.searchsorted(landing[kind], rng.random(), side="right"), phases - 1)
        if kind < signs.size:
            if traced < trace.shape[0]:
                trace[traced, 0], trace[traced, 1] = now, x
                traced += 1
            x += signs[kind] * sizes[kind, used[kind]]
            used[kind] += 1
            if used[kind] == sizes.shape[1]:
                break
    state[PATH], state[ACTIVE], state[TRACED] = path, active, traced
    state[SURPLUS], state[PHASE], state[TIME], state[DISCOUNT] = x, phase, now, exponent
