"""One Gaussian step of a diffusing surplus.

The Brownian bridge over the step gives its maximum, whether it met an edge, and when, from their
exact laws. What is left of the bias comes from discounting a step's dividends at its midpoint,
from a drift that changes within a step, and from steps that touch both ends of a band.
"""

import math

import numpy as np

from .._numerics.jit import kernel


@kernel
def time_within(room: float, speed: float, sigma: float) -> float:
    """How long drift and diffusion each take to move the surplus by about `room`."""
    return min(room / max(abs(speed), 1e-300), (room / max(sigma, 1e-150)) ** 2)


@kernel
def time_near_edge(distance: float, speed: float, sigma: float, rate: float, most: float) -> float:
    """A step that shortens near an edge at which the drift jumps by `rate`."""
    least = min(max((0.05 * sigma / max(rate, 1e-300)) ** 2, most / 1e3), most / 16)
    return max(time_within(distance / 4, speed, sigma), least)


@kernel
def cross(
    rng: np.random.Generator,
    x: float,
    change: float,
    variance: float,
    low: float,
    high: float,
    pushes_up: bool,
    pushes_down: bool,
) -> tuple[float, float, float, float]:
    """Follow a step between two edges, each of which pushes the surplus back or ends the step.

    Returns the share of the step taken, the new surplus, and how far it was pushed up and down.
    A step that an edge ends leaves the surplus a hair beyond that edge.
    """
    to, up, down, below, above = x + change, 0.0, 0.0, 2.0, 2.0
    if not pushes_down:
        above = _bridge_time(rng, high - x, high - to, variance)
    elif 2 * (high - x) * (high - to) < 40 * variance:
        down = max(x + _bridge_peak(rng, change, variance) - high, 0.0)
    if pushes_up:
        up = max(_bridge_peak(rng, -change, variance) - (x - low), 0.0)
    else:
        below = _bridge_time(rng, x - low, to - down - low, variance)
    if min(below, above) > 1:
        return 1.0, max(min(to + up - down, high), low), up, down
    edge = np.nextafter(low, -np.inf) if below < above else np.nextafter(high, np.inf)
    return min(below, above), edge, up, down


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
