"""However a function is written, it means what it returns for one number."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import dpopt as dp
from dpopt import _checks as checks

POINTS = np.linspace(0, 10, 1001)


def stepped(u):
    return 2 if u < 1 else 1.6 + 0.001 * u


def briefly_fractional(u):
    return 2.5 if 5.095 < u < 5.115 else 2


def in_place(u):
    u *= 2
    u += 1
    return u


def arrays_only(u):
    values = np.ones(len(u))
    values[u > 3] = 1.5
    return values


@pytest.mark.parametrize(
    ("function", "meaning"),
    [
        (stepped, stepped),
        (np.vectorize(stepped), stepped),
        (lambda u: 1.0 * np.vectorize(stepped)(u), stepped),
        (lambda u: 1.0 * np.vectorize(stepped)(np.asarray(u)), stepped),
        (lambda u: u + np.vectorize(briefly_fractional)(u), lambda u: u + briefly_fractional(u)),
        (np.vectorize(lambda u: u > 1 and 0.5), lambda u: 0.5 * (u > 1)),
        (lambda u: np.max([u, 1]), lambda u: max(u, 1)),
        (lambda u: max(np.max(u), 1), lambda u: max(u, 1)),
        (lambda u: 2 if np.all(u < 4) else 3, lambda u: 2 if u < 4 else 3),
        (lambda u: np.piecewise(u, [u < 1], [2, 1.5]), lambda u: 2 if u < 1 else 1.5),
        (lambda u: np.full_like(u, 1.5), lambda u: 1.5),
        (lambda u: 3, lambda u: 3),
        (in_place, lambda u: 2 * u + 1),
        (arrays_only, lambda u: 1.5 if u > 3 else 1),
        (lambda u: 1 + 1 / (1 + math.exp(200 * u)), lambda u: 1.5 - math.tanh(100 * u) / 2),
    ],
)
@pytest.mark.parametrize("count", [1, 3, None])
def test_ways_to_write_a_function(function, meaning, count):
    points = POINTS[:: 1 if count is None else 1000 // count][:count].copy()
    expected = [meaning(x) for x in points.tolist()]
    assert checks.call("premium", function, points) == pytest.approx(expected, rel=1e-13)
    assert points[0] == 0


def test_poles_and_overflow_in_pythons_math_are_infinite():
    found = checks.call("penalty", lambda x: math.exp(x) - math.log(x), np.array([0, 1, 1e4]))
    assert found.tolist() == [math.inf, math.e, math.inf]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u: math.sqrt(5 - u), "premium fails at 5.01"),
        (lambda u: u * 1j, "premium must take one amount and return one real number"),
        (lambda u: None, "premium must take one amount and return one real number"),
    ],
)
def test_a_function_that_gives_no_number_is_named(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        checks.call("premium", function, POINTS)


def test_a_vectorized_premium_that_starts_with_an_integer():
    def premium(u):
        return 2 if u == 0 else 2 + 0.3 * math.tanh(u)

    # With exponential claims, I' = V - I and c V' = (1 + δ) V - I, where I = E[V(u - claim)].
    def slopes(u, state):
        return [(1.02 * state[0] - state[1]) / premium(u), state[0] - state[1]]

    path = integrate.solve_ivp(slopes, (0, 4), [1, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    for function in (premium, np.vectorize(premium), lambda u: np.vectorize(premium)(u)):
        model = dp.CramerLundberg(
            premium=function, claim_rate=1, claims=stats.expon(), discount_rate=0.02
        )
        found = dp.evaluate(model, dp.Barrier(4), 4)
        assert found == pytest.approx(path[0] / slopes(4, path)[0], rel=1e-6)


def test_a_scalar_penalty():
    # Under the barrier 0 the first claim ruins, and E[max(claim, 1)] = 1 + 1/e.
    model = dp.CramerLundberg(premium=2, claim_rate=1, claims=stats.expon(), discount_rate=0.25)
    for method in ("exact", "grid"):
        found = dp.gerber_shiu(model, 0, lambda x: max(x, 1), dp.Barrier(0), method=method)
        assert found == pytest.approx((1 + 1 / math.e) / 1.25, rel=1e-6)
