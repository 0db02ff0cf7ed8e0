"""The optimum, by shooting the HJB equation upward, one band after another.

Inside a band V solves the ODE of `equation`, with one free number: for the first band a value or
slope at 0, and for a later one the point where it starts. No payment may beat V, which asks for

    V' >= 1,  or with a fixed cost K,  V(x) - x >= V(z) - z - K for all z < x.

The least V that obeys this everywhere touches the limit, and there the band ends. Above it the
company pays, and if waiting would gain anywhere higher up, another band starts below that point.

Under a cap this serves only if paying makes the surplus fall without diffusion. Otherwise it gives
the start for policy iteration, which waits wherever V' > 1.

The bands are then valued by another integrator, and that value is held against the HJB equation.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from . import Undecided
from .equation import LUMP, Problem, Strategy, at
from .valuation import RESOLVED, Value, value_of

ACCURACY = 1e-12  # Of a step of the integrator, and of a root: near the best that doubles allow.
SAMPLES = 200  # For each doubling of the distance from the last edge or break.
NO_GAIN = 1e-9  # A gain below this share of the terms of the equation is the integrator's noise.
AGREEMENT = 1e-7  # The two integrators must agree to a tenth of dpopt's tolerance.
# An edge that is off by ε leaves a residual of order ε, and costs only ε².
RESIDUAL = 1e-4
MOST_BANDS, MOST_ROUNDS = 12, 80


class Optimum(NamedTuple):
    value: Value
    error: float  # As a share of the value's size.


class Touch(NamedTuple):
    """Where a shot comes closest to the limit, and the highest V(z) - z below that."""

    margin: float
    top: float
    target: float
    peak: float


def optimum(problem: Problem) -> Optimum:
    cap = problem.max_rate
    drifts = at(problem.drift, np.linspace(0, problem.far, 1000))
    if cap is None or (problem.order == 1 and cap > np.max(drifts)):
        strategy, at_top = _shoot_bands(problem, cap or LUMP)
        value = value_of(problem, strategy)
        error = abs(value(strategy.bands[-1][1])[0] - at_top) / value.size
    elif problem.order == 2 or cap < np.min(drifts):
        value, error = _iterate_policies(problem, _shoot_bands(problem, LUMP)[0]._replace(rate=cap))
    else:
        raise Undecided("the premium crosses the cap")
    if not (error <= AGREEMENT and residual(value) <= RESIDUAL):
        raise Undecided(f"error {error:.1e} and HJB residual {residual(value):.1e}")
    return Optimum(value, error + 10 * RESOLVED)


def residual(value: Value) -> float:
    """How far the value of a strategy is from solving the HJB equation, without units."""
    problem, x = value.problem, value.samples()
    waits, excess = value.rate(x) == 0, value.slope(x) - 1
    if problem.max_rate:
        return float(np.where(waits, -excess, excess).max())
    state = value.state(x)
    gains = problem.gain(x, state)[~waits] / (problem.discount * value.size)
    if not problem.fixed_cost:
        return float(max(gains.max(), -excess.min()))
    kept = state[:, 0] - x
    by_paying = np.maximum.accumulate(kept) - problem.fixed_cost - kept
    return float(max(gains.max(), by_paying.max() / value.size))


def _flow(
    problem: Problem, start: float, state: np.ndarray, stop: float, rate: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Points and states, in runs that double in length and never cross a break."""
    cuts = [start, *(x for x in sorted(problem.breaks) if start < x < stop), stop]
    for low, high in pairwise(cuts):
        inner = np.nextafter([low, high], [high, low]).tolist()

        def derivative(y: np.ndarray, x: float, inner: list[float] = inner) -> np.ndarray:
            return problem.derivative(min(max(x, inner[0]), inner[1]), y, rate)

        if high - low <= ACCURACY * problem.far:
            continue  # Too short for the integrator, and for the state to change.
        first = min(problem.layer(inner[0], rate), problem.layer(inner[0], 0.0))
        lengths = first * 2.0 ** np.arange(60)
        for a, b in pairwise([low, *(low + lengths[lengths < 0.9 * (high - low)]), high]):
            x = np.linspace(a, b, SAMPLES)
            states = odeint(derivative, state, x, rtol=ACCURACY, atol=ACCURACY, mxstep=10_000)
            yield x.clip(*inner), states
            state = states[-1]


def _advance(
    problem: Problem, start: float, state: np.ndarray, stop: float, rate: float
) -> np.ndarray:
    runs = list(_flow(problem, start, state, stop, rate))
    return runs[-1][1][-1].copy() if runs else state.copy()


def _shoot(problem: Problem, start: float, state: np.ndarray, since: float, last: Touch) -> Touch:
    """Wait from `start` on, and find the least margin at or above `since`."""
    closest, target, peak = last._replace(margin=np.inf), last.target, last.peak
    # Where δ V exceeds every drift, V is convex, so a margin that grows keeps growing.
    ceiling = np.max(at(problem.drift, np.linspace(0, problem.far, 200))) / problem.discount
    kept = np.array([state[0] - start])
    for x, states in _flow(problem, start, state, 10 * problem.far, 0.0):
        slopes = problem.derivative(x, states, 0.0)[:, 0]
        excess = CubicSpline(x, slopes - 1, extrapolate=False)
        turns = (excess if problem.fixed_cost else excess.derivative()).roots()
        points = np.unique([x[0], *turns[np.isfinite(turns)], np.clip(since, x[0], x[-1]), x[-1]])
        # V - x comes from the slopes alone: a seam between runs would pass for a tiny fixed cost.
        kept = kept[-1] + excess.antiderivative()(points)
        for point, here, over in zip(points, kept, excess(points), strict=True):
            if here > peak:
                target, peak = point, here
            margin = here - peak + problem.fixed_cost if problem.fixed_cost else over
            if point >= since and margin < closest.margin:
                closest = Touch(margin, point, target, peak)
        has_escaped = slopes[-1] > 2 and states[-1, 0] > 2 * max(ceiling, 0)
        if x[-1] > since and (has_escaped or closest.margin < -1):
            break
    return closest


def _root(shot: Callable[[float], Touch], low: float, high: float) -> float:
    def margin(number: float) -> float:
        return float(np.arcsinh(shot(number).margin))

    try:
        return float(brentq(margin, low, high, xtol=ACCURACY, rtol=ACCURACY))
    except (ValueError, RuntimeError) as error:
        raise Undecided("no shot touches the limit") from error


def _first_band(problem: Problem) -> tuple[np.ndarray, Touch]:
    p, h = problem.start()

    def shot(a: float) -> Touch:
        return _shoot(problem, 0.0, p + a * h, 0.0, Touch(0, 0, 0, -np.inf))

    low, high = -1.0, 4.0
    while shot(high).margin < 0:
        low, high = high, 4 * high
    while shot(low).margin > 0:
        low, high = 4 * low, low
    a = _root(shot, low, high)
    return p + a * h, shot(a)


def _next_band(
    problem: Problem, last: Touch, state: np.ndarray, rate: float
) -> tuple[float, np.ndarray, Touch] | None:
    """Its start, the state there and its end, if waiting gains anywhere above the last band."""
    runs = list(_flow(problem, last.top, state, 10 * problem.far, rate))
    x, states = (np.concatenate(part) for part in zip(*runs, strict=True))
    gains = problem.gain(x, states)
    noise = NO_GAIN * (abs(at(problem.drift, last.top)) + problem.discount * abs(state[0]))
    gaining = (gains > noise) & np.logical_or.accumulate(gains < -noise)
    if not gaining.any():
        return None
    since = x[gaining.argmax()]

    def shot(low: float) -> Touch:
        return _shoot(problem, low, _advance(problem, last.top, state, low, rate), since, last)

    low = _root(shot, last.top, since)
    return low, _advance(problem, last.top, state, low, rate), shot(low)


def _shoot_bands(problem: Problem, rate: float) -> tuple[Strategy, float]:
    """The best strategy, and V at its last top."""
    bands, targets = [], []
    low, (state, touch) = 0.0, _first_band(problem)
    for _ in range(MOST_BANDS):
        state = _advance(problem, low, state, touch.top, 0.0)
        bands.append((low, _tidy(problem, touch.top)))
        targets.append(_tidy(problem, touch.target))
        following = _next_band(problem, touch, state, rate)
        if following is None:
            return Strategy(bands, rate, targets if problem.fixed_cost else None), state[0]
        low, state, touch = following
    raise Undecided("too many bands")


def _tidy(problem: Problem, x: float) -> float:
    """Shots sample a hair inside their stretch. Beside a break, that hair says which side."""
    return float(x) if x > ACCURACY * problem.far else 0.0


def _iterate_policies(problem: Problem, strategy: Strategy) -> tuple[Value, float]:
    """The best value under a cap, and how much it moved in the last round."""
    value = value_of(problem, strategy)
    for _ in range(MOST_ROUNDS):
        x, last = value.samples(), value
        value = value_of(problem, strategy._replace(bands=_where_steep(last)))
        moved = np.abs(value(x) - last(x)).max() / value.size
        if moved < 10 * RESOLVED:
            return value, moved
    raise Undecided("policy iteration does not settle")


def _where_steep(value: Value) -> list[tuple[float, float]]:
    """The bands in which V' > 1."""
    x = np.append(0, value.samples())
    steep = value.slope(x) > 1
    changes = np.flatnonzero(steep[1:] != steep[:-1])
    if changes.size > 2 * MOST_BANDS:
        raise Undecided("too many bands")
    edges = [brentq(lambda z: value.slope(z)[0] - 1, x[i], x[i + 1]) for i in changes]
    edges = [0.0, *edges] if steep[0] else [0.0, 0.0, *edges]
    return list(zip(edges[::2], edges[1::2], strict=True))
