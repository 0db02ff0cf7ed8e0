"""Paths in continuous time.

Without diffusion a path is followed exactly from event to event; where the drift depends on the
surplus, by Runge-Kutta steps. With diffusion it takes short Gaussian steps. Waiting times have no
memory, so whenever something else comes first, the wait is simply drawn again.
"""

import math
from typing import NamedTuple

import numpy as np

from .._distributions.penalty import Penalty
from .._models.dynamics import Dynamics
from .._numerics.jit import kernel
from .._strategies import Rules
from .._types import Floats
from .batch import ACTIVE, DISCOUNT, PATH, PHASE, SURPLUS, TIME, TRACED, TURNS, Batch
from .coefficients import BOUND, DRIFT, RATES, SIGMA, mean_speed, read, tabulate, time_to
from .diffusion import cross, time_near_edge, time_within


class _Setup(NamedTuple):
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
        rules: Rules,
        start: Floats,
        penalty: Penalty,
        fixed_cost: float,
        horizon: float,
        time_step: float | None,
    ) -> None:
        self.draws = [law._draw for law in dynamics.laws]
        table = tabulate(dynamics, scale)
        edges = np.full((len(rules), 3, max(rule.lows.size for rule in rules) + 1), np.inf)
        for own, rule in zip(edges, rules, strict=True):
            own[:, : rule.lows.size] = rule.lows, rule.highs, rule.targets
        landing = [shocks.landing for shocks in dynamics.shocks] + list(np.eye(dynamics.phases))
        diffuses, varies = table[:, SIGMA].any(), not dynamics.is_homogeneous
        share = (0.002 if varies else 0.01) if diffuses else (0.05 if varies else math.inf)
        self.time_step = (
            (time_step or share / dynamics.discount.max()) if diffuses or varies else None
        )
        self.is_exact = not diffuses
        self._setup = _Setup(
            table,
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


@kernel
def _pick(cumulative: Floats, rng: np.random.Generator) -> int:
    return int(np.searchsorted(cumulative[:-1], rng.random(), side="right"))


@kernel
def _annuity(exponent: float, delta: float, time: float) -> float:
    return -math.exp(-exponent) * math.expm1(-delta * time) / delta


@kernel
def _advance(setup: _Setup, batch: Batch, u: float, rng: np.random.Generator) -> None:
    """Follow paths until all are done, the sizes run out, or it is time to look for Ctrl-C."""
    table, scale, edges = setup.table, setup.scale, setup.edges
    state, sizes, used, trace = batch.state, batch.sizes, batch.used, batch.trace
    dividends, costs, landing, signs = batch.dividends, batch.costs, setup.landing, setup.signs
    discounts, rates, injection_cost = setup.discount, setup.rates, setup.injection_cost
    path, active, traced = int(state[PATH]), state[ACTIVE] > 0, int(state[TRACED])
    x, phase, now, exponent = state[SURPLUS], int(state[PHASE]), state[TIME], state[DISCOUNT]
    varies, kinds, phases = table.shape[2] > 1, table.shape[1] - RATES, table.shape[0]
    longest = setup.time_step
    for _ in range(TURNS):
        if not active:
            if path == dividends.size:
                break
            x, now, exponent, active = u, 0.0, 0.0, True
            phase = _pick(setup.start, rng) if phases > 1 else 0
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
        drift = read(table, phase, DRIFT, x, scale)
        sigma = read(table, phase, SIGMA, x, scale)
        bound = read(table, phase, BOUND, x, scale)
        speed, delta = drift - paid, discounts[phase]

        wait = rng.standard_exponential() / bound if bound > 0 else np.inf
        time = min(wait, setup.horizon - now, longest)
        if varies:
            time = min(time, time_within((scale + x) / 32, speed, sigma))
        to, injects = x, low == 0 and injection_cost > 0
        if sigma > 0:
            if lumps:  # So short that a step all but never meets both ends of the band.
                time = min(time, time_within((high - low) / 6, speed, sigma))
            else:
                distance = min(x - low if low > 0 else np.inf, high - x)
                time = min(time, time_near_edge(distance, speed, sigma, rates[phase], longest))
                low, high, injects = 0.0, np.inf, injection_cost > 0
            variance = sigma * sigma * time
            change = speed * time + math.sqrt(variance) * rng.standard_normal()
            if varies:
                change += (read(table, phase, DRIFT, x + change, scale) - drift) * time / 2
            share, to, injected, flow = cross(
                rng, x, change, variance, low, high, injects, reflects
            )
            time *= share
            if flow > 0 or injected > 0:
                factor = math.exp(-exponent - delta * time / 2)
                dividends[path] += flow * factor
                costs[path] += injection_cost * injected * factor
        elif (x == high and reflects and speed > 0) or (x == low and speed < 0 <= drift):
            paid = drift  # It stays at the edge, and what comes in is paid out.
        elif x == 0 and injects and drift < 0:
            paid = 0.0
            costs[path] -= injection_cost * drift * _annuity(exponent, delta, time)
        else:
            to = x + time * (mean_speed(table, scale, phase, x, paid, time) if varies else speed)
            if to > high or to < low:
                edge = high if to > high else low
                taken = (
                    time_to(table, scale, phase, x, paid, edge) if varies else (edge - x) / speed
                )
                time = taken if 0 <= taken <= time else time
                stays = (
                    (reflects or not lumps) if to > high else (x > low and (paid > 0 or low == 0))
                )
                to = edge if stays else np.nextafter(edge, to)
        if paid > 0:
            dividends[path] += paid * _annuity(exponent, delta, time)
        x, now, exponent = to, now + time, exponent + delta * time
        if time < wait or x < 0:
            continue

        kind = 0
        if kinds > 1 or varies:
            left = rng.random() * bound
            while kind < kinds:
                left -= read(table, phase, RATES + kind, x, scale)
                if left < 0:
                    break
                kind += 1
            if kind == kinds:
                continue
        if phases > 1:
            phase = _pick(landing[kind], rng)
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
