"""Values of strategies from ordinary differential equations. Nothing here comes from dpopt."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def _function(value):
    return value if callable(value) else lambda u: value


def _integrate(slopes, state, cuts):
    """The state at each of `cuts`. The coefficients may jump there, and are read just inside."""
    states = {cuts[0]: np.array(state, dtype=float)}
    for low, high in pairwise(cuts):
        inside = sorted([np.nextafter(low, high), np.nextafter(high, low)])
        found = solve_ivp(
            lambda u, z, inside=inside: slopes(np.clip(u, *inside), z),
            (low, high),
            states[low],
            method="LSODA",
            rtol=1e-9,
            atol=1e-30 + 1e-12 * np.abs(states[low]).clip(abs(low) or 1),
            max_step=abs(high - low) / 50,
        )
        assert found.success
        states[high] = found.y[:, -1]
    return states


def diffusion_barrier(drift, sigma, delta, barrier, u, cuts=(), start=(0.0, 0.0)):
    """h(u) / h'(barrier), through r = h / h' and log h. `start` is a surplus and r there."""
    drift, sigma = _function(drift), _function(sigma)
    points = sorted({start[0], u, barrier, *cuts})

    def slope(x, r):
        return 1 + 2 * r * (drift(x) - delta * r) / sigma(x) ** 2

    ratio = _integrate(lambda x, z: [slope(x, z[0])], [start[1]], [x for x in points if x <= u])[u]
    ratio, growth = _integrate(
        lambda x, z: [slope(x, z[0]), 1 / z[0]], [*ratio, 0], [x for x in points if x >= u]
    )[barrier]
    return ratio * np.exp(-growth)


def diffusion_rates(drift, sigma, paid, delta, u, cuts, injection_cost=None, floor=0.0):
    """The value of paying at the rate `paid`, where nothing changes past the last of `cuts`.

    It is swept down from there as V' = a V + b, and then V is followed up from `floor`.
    """
    drift, sigma = _function(drift), _function(sigma)
    points = sorted({floor, u, *cuts}, reverse=True)
    far = points[0] + 1
    root = np.roots([sigma(far) ** 2 / 2, drift(far) - paid(far), -delta]).min()

    def slopes(x, z):
        a, b, growth, _ = z
        spread, speed = sigma(x) ** 2 / 2, drift(x) - paid(x)
        bend = (delta - speed * a) / spread - a * a, -(paid(x) + speed * b) / spread - a * b
        return [*bend, -a * (x < u), -b * np.exp(growth) * (x < u)]

    a, b, growth, gain = _integrate(slopes, [root, -root * paid(far) / delta, 0, 0], points)[floor]
    at_zero = 0.0 if injection_cost is None else (injection_cost - b) / a
    return at_zero * np.exp(growth) + gain


def insurer_barrier(premium, claim_rate, delta, barrier, u, cuts=(), paid=None):
    """For claims that are exponential with mean 1, where m(u) = E h(u - claim) has m' = h - m.

    At the barrier the surplus stays until the next claim, and pays `paid` or else its premium.
    """
    premium, rate = _function(premium), _function(claim_rate)

    def slopes(x, z):
        return [((rate(x) + delta) * z[0] - rate(x) * z[1]) / premium(x), z[0] - z[1]]

    states = _integrate(slopes, [1, 0], sorted({0.0, u, barrier, *cuts}))
    h, m = states[barrier]
    paid = premium(barrier) if paid is None else paid
    return states[u][0] * paid / ((rate(barrier) + delta) * h - rate(barrier) * m)
